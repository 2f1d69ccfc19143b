//! The named methods: each is a formula that is true on overflow.
//!
//! A formula knows nothing of the pass, the target or the operands' origin. In the texts, `N` is
//! the width, `top` is bit `N-1`, `eqv(a, b)` is `~(a ^ b)`, `c` is the carry or borrow in,
//! `r` the wrapped result, and a `u` or `s` after an operator says unsigned or signed.

pub(crate) mod division;
pub(crate) mod product;
pub(crate) mod sum;

use crate::catalogue::{Dir, Kind, Sign};
use crate::expr::{Flag, Word};
use crate::{Method, Op};

/// The inputs of a formula.
#[derive(Clone, Copy)]
pub(crate) struct Terms<'g> {
    pub(crate) x: Word<'g>,
    pub(crate) y: Word<'g>,
    /// The carry or borrow into a sum.
    pub(crate) c: Flag<'g>,
}

impl<'g> Terms<'g> {
    /// Terms without a carry in.
    pub(crate) fn new(x: Word<'g>, y: Word<'g>) -> Self {
        Self { x, y, c: Flag::Known(x.graph, false) }
    }

    /// The carry as a word.
    fn carry(self) -> Word<'g> {
        self.c.bit(self.x.ty)
    }

    /// The wrapped `x + y + c` or `x - y - c`.
    pub(crate) fn sum(self, dir: Dir) -> Word<'g> {
        self.x.step(dir, self.y).step(dir, self.carry())
    }
}

/// One method's test for one operation.
#[derive(Clone, Copy)]
pub(crate) struct Formula {
    pub(crate) text: &'static str,
    pub(crate) flag: for<'g> fn(Terms<'g>) -> Flag<'g>,
}

const fn formula(text: &'static str, flag: for<'g> fn(Terms<'g>) -> Flag<'g>) -> Option<Formula> {
    Some(Formula { text, flag })
}

/// The formula of that name for `op`, if there is one.
pub(crate) fn find(op: Op, method: Method) -> Option<Formula> {
    match (op.kind(), op.sign()) {
        (Kind::SumWithCarry(_), _) if method == Method::Compare => None,
        (Kind::Sum(dir) | Kind::SumWithCarry(dir), Sign::Signed) => sum::signed(dir, method),
        (Kind::Sum(dir) | Kind::SumWithCarry(dir), Sign::Unsigned) => sum::unsigned(dir, method),
        (Kind::TrappingAdd, _) => sum::unsigned(Dir::Add, method),
        (Kind::Product, sign) => product::find(sign, method),
        (Kind::Division(_), sign) => division::find(sign, method),
        (Kind::LongDivision, sign) => division::find_long(sign, method),
        _ => None,
    }
}
