//! What a formula is, and what it reads.

use crate::catalogue::Dir;
use crate::choose::expr::{Flag, Word};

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
    pub(super) fn carry(self) -> Word<'g> {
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

pub(super) const fn formula(
    text: &'static str,
    flag: for<'g> fn(Terms<'g>) -> Flag<'g>,
) -> Option<Formula> {
    Some(Formula { text, flag })
}
