//! A sum or a product, whichever it is.

use super::problem::{Checked, Problem};
use super::substitute::Substitute;
use super::{product, sum};
use crate::catalogue::{Arith, Op};
use crate::range::Risk;

pub(crate) fn solve<'g>(p: Problem<'_, 'g>, arith: Arith) -> Checked<'g> {
    match (substitute(p, arith), arith) {
        (Some(substitute), _) => substitute.code(p, arith),
        (None, Arith::Sum(dir)) => sum::without_carry(p, dir),
        (None, Arith::Product) => product::checked(p),
    }
}

/// The substitute for the native instruction, if the flag is tested and is not known.
fn substitute(p: Problem<'_, '_>, arith: Arith) -> Option<Substitute> {
    let (op, [x, y]) = (Op::checking(arith, p.sign), [&p.x.range, &p.y.range]);
    if !p.demand.branches() {
        return None;
    }
    let found = Substitute::find(p.x.word.backend(), op, [x, y])?;
    let is_known = matches!(x.risk(arith, p.sign, y), Risk::Never | Risk::Always);
    (!is_known).then_some(found)
}
