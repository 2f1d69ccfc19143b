//! What a rule is given, what it returns, and the steps that several rules share.

use super::compare::does_not_fit;
use crate::catalogue::{Arith, Op, Sign};
use crate::choose::context::{Demand, Operand, Use};
use crate::choose::expr::{Flag, Word};
use crate::range::{Bounds, Risk};

/// The results of an operation, not yet emitted.
#[derive(Clone, Copy)]
pub(crate) struct Checked<'g> {
    pub(crate) value: Word<'g>,
    /// The second value of a long division.
    pub(crate) remainder: Option<Word<'g>>,
    pub(crate) flag: Flag<'g>,
    /// The exact result in 64 bits, if `value` is cut from it.
    pub(crate) exact: Option<Word<'g>>,
    /// The quotient of an i128 division, if it is to be kept for the remainder.
    pub(crate) quotient: Option<Word<'g>>,
    pub(crate) rule: &'static str,
}

impl<'g> Checked<'g> {
    pub(crate) fn new(rule: &'static str, value: Word<'g>, flag: Flag<'g>) -> Self {
        Self { value, remainder: None, flag, exact: None, quotient: None, rule }
    }

    /// A value whose flag is known, or is not wanted.
    pub(crate) fn known(rule: &'static str, value: Word<'g>, overflows: bool) -> Self {
        Self::new(rule, value, Flag::Known(value.graph, overflows))
    }
}

/// A checked sum or product of two operands.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a, 'g> {
    pub(crate) sign: Sign,
    pub(crate) x: &'a Operand<'g>,
    pub(crate) y: &'a Operand<'g>,
    pub(crate) demand: Demand,
}

impl<'g> Problem<'_, 'g> {
    pub(super) fn is_narrow(self) -> bool {
        self.x.word.bits() < 64
    }

    /// What it costs to extend both operands to 64 bits.
    pub(super) fn extension_cost(self, sign: Sign) -> u8 {
        self.x.cost(sign) + if self.x.word.is(self.y.word) { 0 } else { self.y.cost(sign) }
    }

    /// With a constant on the right, or else an accumulator on the left.
    pub(super) fn commuted(self) -> Self {
        let swaps = self.x.word.constant().is_some() || (self.y.is_carried && !self.x.is_carried);
        if swaps { Self { x: self.y, y: self.x, ..self } } else { self }
    }

    /// The plain operation, if there is nothing to check. `compute` works at any width.
    pub(super) fn unchecked(
        self,
        risk: Risk,
        compute: impl Fn(Word<'g>, Word<'g>) -> Word<'g>,
    ) -> Option<Checked<'g>> {
        let plain = || compute(self.x.word, self.y.word);
        Some(match if self.demand.is_proved() { Risk::Never } else { risk } {
            Risk::Never if self.stays_extended() => {
                let exact = compute(self.x.wide(self.sign), self.y.wide(self.sign)).shield();
                let value = exact.resize(self.sign, self.x.word.ty);
                Checked { exact: Some(exact), ..Checked::known("cannot overflow", value, false) }
            }
            Risk::Never => Checked::known("cannot overflow", plain(), false),
            Risk::Always => Checked::known("always overflows", plain(), true),
            _ if self.demand.flag == Use::Unused => Checked::known("flag unused", plain(), false),
            _ => return None,
        })
    }

    /// Whether a link in a chain of checks can work on 64 bits for nothing, and so hand the next
    /// link its extension.
    fn stays_extended(self) -> bool {
        let is_wanted = self.demand.feeds_check && self.x.word.backend().is_64_bit_only;
        is_wanted && self.x.word.bits() <= 64 && self.extension_cost(self.sign) == 0
    }

    /// The results from `exact`, which is the whole result of narrow operands in 64 bits.
    pub(super) fn widened(self, exact: Word<'g>, bounds: Bounds) -> Checked<'g> {
        let exact = exact.shield();
        let value = exact.resize(self.sign, self.x.word.ty);
        let flag = does_not_fit(exact, bounds, value, self.sign, self.demand);
        Checked { exact: Some(exact), ..Checked::new("widened", value, flag) }
    }
}

/// The value and flag from the backend's own overflow instruction, if it may be used.
pub(super) fn native<'g>(
    arith: Arith,
    sign: Sign,
    x: Word<'g>,
    y: Word<'g>,
) -> Option<(Word<'g>, Flag<'g>)> {
    let op = Op::checking(arith, sign);
    let opcode = op.instruction().filter(|_| x.backend().handles(op, x.ty))?;
    Some(x.native(opcode, y))
}
