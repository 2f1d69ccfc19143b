//! A sum or a product, whichever it is.

use super::problem::{Checked, Problem};
use super::{product, sum};
use crate::catalogue::Arith;

pub(crate) fn solve<'g>(p: Problem<'_, 'g>, arith: Arith) -> Checked<'g> {
    match arith {
        Arith::Sum(dir) => sum::without_carry(p, dir),
        Arith::Product => product::checked(p),
    }
}
