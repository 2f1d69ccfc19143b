//! Sums and products before they wrap: whether they fit, and what follows if they do.

use super::bounds::Risk;
use super::set::{Range, Span, bias};
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::ones;

/// Where an exact result lies, relative to its type.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum End {
    Below,
    Rank(u128),
    Above,
}

impl End {
    #[inline]
    fn unsigned(value: Option<u128>, otherwise: Self, bits: u32) -> Self {
        value.map_or(
            otherwise,
            |value| if value > ones(bits) { Self::Above } else { Self::Rank(value) },
        )
    }

    /// A `value` that is missing is beyond i128, and negative if `is_low`.
    #[inline]
    fn signed(value: Option<i128>, is_low: bool, bits: u32) -> Self {
        let max = ones(bits - 1) as i128;
        match value {
            Some(value) if value > max => Self::Above,
            Some(value) if value < !max => Self::Below,
            Some(value) => Self::Rank((value as u128).wrapping_add(bias(Signed, bits))),
            None if is_low => Self::Below,
            None => Self::Above,
        }
    }

    #[inline]
    fn span([low, high]: [Self; 2], bits: u32) -> Span {
        Span { low: low.clamped(bits), high: high.clamped(bits) }
    }

    /// The nearest rank in the type.
    #[inline]
    fn clamped(self, bits: u32) -> u128 {
        match self {
            Self::Below => 0,
            Self::Rank(rank) => rank,
            Self::Above => ones(bits),
        }
    }
}

impl Range {
    /// The least and the greatest exact result.
    #[inline]
    pub(super) fn extremes(&self, arith: Arith, sign: Sign, y: &Self) -> [End; 2] {
        let bits = self.bits;
        if sign == Unsigned {
            let ([a, b], [c, d]) = (self.ends(sign), y.ends(sign));
            let (ends, otherwise) = match arith {
                Arith::Sum(Dir::Add) => ([a.checked_add(c), b.checked_add(d)], End::Above),
                Arith::Sum(Dir::Sub) => ([a.checked_sub(d), b.checked_sub(c)], End::Below),
                Arith::Product => ([a.checked_mul(c), b.checked_mul(d)], End::Above),
            };
            return [
                End::unsigned(ends[0], otherwise, bits),
                End::unsigned(ends[1], otherwise, bits),
            ];
        }
        let ([a, b], [c, d]) = (self.signed_ends(), y.signed_ends());
        match arith {
            Arith::Sum(Dir::Add) => [
                End::signed(a.checked_add(c), a < 0, bits),
                End::signed(b.checked_add(d), b < 0, bits),
            ],
            Arith::Sum(Dir::Sub) => [
                End::signed(a.checked_sub(d), a < 0, bits),
                End::signed(b.checked_sub(c), b < 0, bits),
            ],
            Arith::Product => {
                let [a, b, c, d] = [(a, c), (a, d), (b, c), (b, d)]
                    .map(|(x, y)| End::signed(x.checked_mul(y), (x < 0) != (y < 0), bits));
                [a.min(b).min(c).min(d), a.max(b).max(c).max(d)]
            }
        }
    }

    /// Whether, and which way, the exact result can leave the type.
    #[inline]
    pub(crate) fn risk(&self, arith: Arith, sign: Sign, y: &Self) -> Risk {
        match self.extremes(arith, sign, y) {
            [End::Rank(_), End::Rank(_)] => Risk::Never,
            [End::Above, _] | [_, End::Below] => Risk::Always,
            [End::Rank(_), _] => Risk::Above,
            [_, End::Rank(_)] => Risk::Below,
            _ => Risk::Either,
        }
    }

    /// The exact result, clamped to the type. That includes each result that fits.
    #[inline]
    pub(crate) fn saturating(&self, arith: Arith, sign: Sign, y: &Self) -> Self {
        Self::full(self.bits)
            .with(sign, End::span(self.extremes(arith, sign, y), self.bits))
            .settled()
    }

    /// The values of this result that `x` and `y` can give without wrapping.
    #[inline]
    pub(crate) fn without_wrapping(
        &self,
        (arith, sign): (Arith, Sign),
        x: &Self,
        y: &Self,
    ) -> Option<Self> {
        self.narrowed(sign, End::span(x.extremes(arith, sign, y), self.bits))
    }

    /// The values of this operand for which the exact result, with `other`, can be in `result`.
    /// A difference has this operand on the left if `is_first`.
    pub(crate) fn exact_operand(
        &self,
        (arith, sign): (Arith, Sign),
        is_first: bool,
        other: &Self,
        result: &Self,
    ) -> Option<Self> {
        let (add, sub) = (Arith::Sum(Dir::Add), Arith::Sum(Dir::Sub));
        let ends = match arith {
            Arith::Sum(Dir::Add) => result.extremes(sub, sign, other),
            Arith::Sum(Dir::Sub) if is_first => result.extremes(add, sign, other),
            Arith::Sum(Dir::Sub) => other.extremes(sub, sign, result),
            Arith::Product if other.contains(0) => return Some(*self),
            Arith::Product => {
                // The one quotient that does not fit, and that `quotient` leaves out, is no operand.
                return self.meet(&result.quotient(sign, other));
            }
        };
        if matches!(ends, [End::Above, _] | [_, End::Below]) {
            return None;
        }
        self.narrowed(sign, End::span(ends, self.bits))
    }

    /// The exact `x * 2^y`: whether it never leaves the type.
    pub(crate) fn shift_fits(&self, sign: Sign, amount: &Self) -> bool {
        let most = amount.span(Unsigned).high;
        self.truth() == Some(false)
            || most < self.bits.into() && self.fits(sign, self.bits - most as u32)
    }
}
