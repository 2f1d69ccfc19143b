//! Saturating arithmetic: the checked operation, then a choice of limit.

use super::arithmetic::solve;
use super::problem::{Checked, Problem};
use crate::catalogue::Sign::{Signed, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::choose::context::{Demand, Use};

pub(crate) fn clamped<'g>(p: Problem<'_, 'g>, arith: Arith) -> Checked<'g> {
    let (x, y) = (p.x.word, p.y.word);
    if p.demand.is_proved() {
        return solve(p, arith);
    }
    let flag = if x.backend().has_select { Use::Condition } else { Use::Value };
    let checked =
        solve(Problem { demand: Demand { value: true, flag, ..Demand::default() }, ..p }, arith);
    // MAX where the exact result is positive, and its complement, MIN, where it is negative.
    let limit = match (p.sign, arith) {
        (Unsigned, Arith::Sum(Dir::Sub)) => x.literal(0),
        (Unsigned, _) => x.literal(-1),
        (Signed, Arith::Sum(_)) => checked.value.sign_mask() ^ x.min(),
        (Signed, Arith::Product) => (x ^ y).sign_mask() ^ x.max(),
    };
    Checked::known(checked.rule, checked.flag.choose(limit, checked.value), false)
}
