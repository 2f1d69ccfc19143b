//! Each operation of the catalogue, as expressions.

use cranelift_codegen::ir::condcodes::IntCC;

use super::expressions::{Expressions, FlagKind, Node, NodeKind};
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Arith, Dir, Instance, Kind, Part, Rounding};
use crate::clif::Operator::{self, *};
use crate::clif::ones;

/// What an operation gives. A part that is missing is unknown, or does not exist.
#[derive(Clone, Copy, Default)]
pub(super) struct Meaning {
    pub(super) value: Option<Node>,
    /// The flag; for an operation without one, whether it traps or saturates for overflow.
    pub(super) flag: Option<Node>,
}

impl Expressions {
    pub(super) fn operation(&mut self, instance: Instance, [x, y, c]: [Node; 3]) -> Meaning {
        let (sign, bits) = (instance.op.sign(), instance.ty.bits());
        let both = |[value, flag]: [Node; 2]| Meaning { value: Some(value), flag: Some(flag) };
        match instance.op.kind() {
            Kind::Sum(dir) => both(self.checked(Arith::Sum(dir), sign, x, y)),
            Kind::TrappingAdd => both(self.checked(Arith::Sum(Dir::Add), sign, x, y)),
            Kind::Product => both(self.checked(Arith::Product, sign, x, y)),
            Kind::Negation => {
                let zero = self.constant(bits, 0);
                both(self.checked(Arith::Sum(Dir::Sub), sign, zero, x))
            }
            Kind::Magnitude => {
                both([self.unary(Abs, bits, x), self.compare(IntCC::Equal, x, 1 << (bits - 1))])
            }
            Kind::SumWithCarry(dir) => {
                let (step, is_set) = (Arith::Sum(dir).into(), self.compare(IntCC::NotEqual, c, 0));
                let (partial, carry) =
                    (self.binary(step, x, y), self.resize(Unsigned, bits, is_set));
                let flag = self.flag(FlagKind::CarryOverflow(dir, sign), [x, y, is_set]);
                both([self.binary(step, partial, carry), flag])
            }
            Kind::Saturating(arith) => {
                let [_, flag] = self.checked(arith, sign, x, y);
                both([self.intern(NodeKind::Saturated(arith, sign), bits, [x, y, x]), flag])
            }
            Kind::Division(part) => {
                let value = self.binary(dividing(part, sign), x, y);
                both(self.checked_division(part, sign, [x, y], value))
            }
            Kind::RoundedDivision(part, rounding) => {
                let truncated = self.binary(dividing(part, sign), x, y);
                let value = self.rounded(part, rounding, [x, y], truncated);
                both(self.checked_division(part, sign, [x, y], value))
            }
            Kind::PlainDivision(part) => {
                let value = self.binary(dividing(part, sign), x, y);
                let overflows =
                    (dividing(part, sign) == Div(Signed)).then(|| self.is_min_by_minus_one(x, y));
                Meaning { value: Some(value), flag: overflows }
            }
            Kind::LongDivision if sign == Unsigned => {
                let high = self.unary(HighHalf, bits, x);
                let fails = self.apply(Compare(IntCC::UnsignedGreaterThanOrEqual), 8, [high, y, y]);
                Meaning { value: None, flag: Some(fails) }
            }
            Kind::LongDivision => Meaning::default(),
            Kind::HighProduct => {
                Meaning { value: Some(self.binary(MulHigh(sign), x, y)), flag: None }
            }
            Kind::Shift => {
                let (shifted, zero) = (self.binary(Shl, x, y), self.constant(bits, 0));
                let is_short = self.compare(IntCC::UnsignedLessThan, y, bits.into());
                let flag = self.flag(FlagKind::ShiftOverflow(sign), [x, y, x]);
                both([self.apply(Select, bits, [is_short, shifted, zero]), flag])
            }
            Kind::Cast(to_sign) => {
                let to = instance.to.bits();
                both([self.resize(sign, to, x), self.does_not_fit(x, sign, to_sign, to)])
            }
            Kind::Assumption | Kind::Test => Meaning::default(),
        }
    }

    /// The results of a division that gives `value` unless it fails.
    fn checked_division(
        &mut self,
        part: Part,
        sign: Sign,
        [x, y]: [Node; 2],
        value: Node,
    ) -> [Node; 2] {
        let (bits, mut fails) = (self.bits(x), self.compare(IntCC::Equal, y, 0));
        if sign == Signed {
            let overflows = self.is_min_by_minus_one(x, y);
            fails = self.binary(Or, fails, overflows);
        }
        let by_one = if part == Part::Quotient { x } else { self.constant(bits, 0) };
        [self.apply(Select, bits, [fails, by_one, value]), fails]
    }

    /// The quotient or remainder, from the `truncated` one.
    fn rounded(
        &mut self,
        part: Part,
        rounding: Rounding,
        [x, y]: [Node; 2],
        truncated: Node,
    ) -> Node {
        let (bits, remainder) = (self.bits(x), self.binary(Rem(Signed), x, y));
        let is_low = self.compare(IntCC::SignedLessThan, remainder, 0);
        let is_high = self.compare(IntCC::SignedGreaterThan, remainder, 0);
        let y_is_negative = self.compare(IntCC::SignedLessThan, y, 0);
        let (step, [down, up]) = match part {
            Part::Quotient => (self.constant(bits, 1), [Sub, Add]),
            Part::Remainder => (y, [Add, Sub]),
        };
        let mut moved = |condition, direction| {
            let moved = self.binary(direction, truncated, step);
            self.apply(Select, bits, [condition, moved, truncated])
        };
        let by_negative =
            if rounding == Rounding::Floor { moved(is_high, down) } else { moved(is_low, up) };
        let by_positive = moved(is_low, down);
        self.apply(Select, bits, [y_is_negative, by_negative, by_positive])
    }

    fn does_not_fit(&mut self, x: Node, sign: Sign, to_sign: Sign, to: u32) -> Node {
        let digits = |sign, bits| bits - u32::from(sign == Signed);
        let (has, allowed) = (digits(sign, self.bits(x)), digits(to_sign, to));
        let above =
            if sign == Signed { IntCC::SignedGreaterThan } else { IntCC::UnsignedGreaterThan };
        let is_high = self.compare(above, x, ones(allowed.min(has)));
        if sign == Unsigned {
            return is_high;
        }
        let least = if to_sign == Signed { !ones(allowed.min(has)) } else { 0 };
        let is_low = self.compare(IntCC::SignedLessThan, x, least);
        self.binary(Or, is_low, is_high)
    }
}

fn dividing(part: Part, sign: Sign) -> Operator {
    if part == Part::Quotient { Div(sign) } else { Rem(sign) }
}
