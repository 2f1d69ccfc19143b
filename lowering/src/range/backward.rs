//! The range of an operand, from that of the result. `None` means that no value gives that result.

use super::set::{Range, Span, bias};
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::clif::{Operator, ones};

impl Range {
    /// The values of this operand with which `operator` can give `result`. The operator has one
    /// operand, or `other` beside this one, which is on the left if `is_first`.
    pub(crate) fn operand_of(
        &self,
        operator: Operator,
        is_first: bool,
        other: &Self,
        result: &Self,
    ) -> Option<Self> {
        use Operator::*;
        let inverse = |undo, x, y| self.meet(&Self::of(undo, self.bits, [x, y, y]));
        let at_least = |sign| self.with(sign, Span { high: u128::MAX, ..result.span(sign) });
        let at_most = |sign| self.with(sign, Span { low: 0, ..result.span(sign) });
        match operator {
            Add => inverse(Sub, result, other),
            Sub if is_first => inverse(Add, result, other),
            Sub => inverse(Sub, other, result),
            Xor => inverse(Xor, result, other),
            And => at_least(Unsigned).with_bits(result.must, result.may | !other.must).agreed(),
            Or => at_most(Unsigned).with_bits(result.must & !other.may, result.may).agreed(),
            Min(sign) => at_least(sign).agreed(),
            Max(sign) => at_most(sign).agreed(),
            Shr(sign) if is_first => match other.amounts(self.bits) {
                [amount, most] if amount == most && result.fits(sign, self.bits - amount) => {
                    let [low, high] = result.ends(sign).map(|end| (end << amount) & self.mask());
                    let rank = |pattern| pattern ^ bias(sign, self.bits);
                    self.with(sign, Span { low: rank(low), high: rank(high | ones(amount)) })
                        .agreed()
                }
                _ => Some(*self),
            },
            Mask => result.truth().map_or(Some(*self), |holds| self.being(holds)),
            Extend(_) => self.meet(&result.reduce(self.bits)),
            Reduce => match [Unsigned, Signed].into_iter().find(|&s| self.fits(s, result.bits)) {
                Some(sign) => self.meet(&result.extend(sign, self.bits)),
                None => self.with_bits(result.must, result.may | !result.mask()).agreed(),
            },
            Copy => self.meet(result),
            _ => Some(*self),
        }
    }

    /// The values that are not zero if `holds`, and else zero.
    #[inline]
    pub(crate) fn being(&self, holds: bool) -> Option<Self> {
        match self.truth() {
            Some(known) => (known == holds).then_some(*self),
            None if !holds => Some(Self::constant(self.bits, 0)),
            None if self.may == 1 => Some(Self::constant(self.bits, 1)),
            None => self.without(0),
        }
    }

    /// The values that can be below one of `other` if `is_low`, and else above one. They may equal
    /// it, unless the order `is_strict`.
    #[inline]
    pub(crate) fn ordered(
        &self,
        sign: Sign,
        is_low: bool,
        is_strict: bool,
        other: &Self,
    ) -> Option<Self> {
        let (Span { low, high }, gap) = (other.span(sign), u128::from(is_strict));
        let allowed = match is_low {
            true => Span { low: 0, high: high.checked_sub(gap)? },
            false => Span { low: low.checked_add(gap)?, high: u128::MAX },
        };
        self.narrowed(sign, allowed)
    }
}
