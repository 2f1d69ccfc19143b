//! Intervals of exact integers, and what they say about overflow.

use crate::catalogue::{Dir, Sign};
use crate::clif::ones;

/// The integers from `min` to `max`. An end at the limit of `i128` means that there is no bound on
/// that side, so arithmetic saturates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bounds {
    pub(crate) min: i128,
    pub(crate) max: i128,
}

/// Whether, and which way, a result can leave its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Risk {
    Never,
    Always,
    Above,
    Below,
    Either,
}

impl Bounds {
    /// Any integer.
    pub(crate) const UNKNOWN: Self = Self { min: i128::MIN, max: i128::MAX };

    pub(crate) const fn new(min: i128, max: i128) -> Self {
        Self { min, max }
    }

    /// The values of a type. For i128 they stop short of the ends that mean "no bound".
    #[inline]
    pub(crate) fn of_width(sign: Sign, bits: u32) -> Self {
        match (sign, bits) {
            (Sign::Unsigned, 128) => Self::new(0, i128::MAX - 1),
            (Sign::Signed, 128) => Self::new(i128::MIN + 1, i128::MAX - 1),
            (Sign::Unsigned, _) => Self::new(0, ones(bits) as i128),
            (Sign::Signed, _) => Self::new(!ones(bits - 1) as i128, ones(bits - 1) as i128),
        }
    }

    /// The values in either, and between them.
    pub(crate) fn hull(self, other: Self) -> Self {
        Self::new(self.min.min(other.min), self.max.max(other.max))
    }

    /// The sums of up to `times` such values, where `i128::MAX` is any number.
    pub(crate) fn repeated(self, times: i128) -> Self {
        let min = if times == i128::MAX && self.min < 0 {
            i128::MIN
        } else {
            self.min.min(0).saturating_mul(times)
        };
        Self::new(min, self.max.max(0).saturating_mul(times))
    }

    /// The values in both, if there are any.
    pub(crate) fn intersect(self, other: Self) -> Option<Self> {
        let both = Self::new(self.min.max(other.min), self.max.min(other.max));
        (both.min <= both.max).then_some(both)
    }

    pub(crate) fn step(self, dir: Dir, y: Self) -> Self {
        // A missing bound stays missing: a later step must not make a finite one out of it.
        let add = |a: i128, b: i128, missing| {
            if a == missing || b == missing { missing } else { a.saturating_add(b) }
        };
        let negate = |end| match end {
            i128::MIN => i128::MAX,
            i128::MAX => i128::MIN,
            _ => -end,
        };
        let y = if dir == Dir::Add { y } else { Self::new(negate(y.max), negate(y.min)) };
        Self::new(add(self.min, y.min, i128::MIN), add(self.max, y.max, i128::MAX))
    }

    pub(crate) fn times(self, y: Self) -> Self {
        let [a, b] = [y.min, y.max].map(|y| self.min.saturating_mul(y));
        let [c, d] = [y.min, y.max].map(|y| self.max.saturating_mul(y));
        Self::new(a.min(b).min(c).min(d), a.max(b).max(c).max(d))
    }

    /// The risk that an exact result within these bounds does not fit a type.
    pub(crate) fn risk(self, sign: Sign, bits: u32) -> Risk {
        let limits = Self::of_width(sign, bits);
        match (self.min < limits.min, self.max > limits.max) {
            (false, false) => Risk::Never,
            // At i128 the limits are not exact, so to be beyond them proves nothing.
            _ if bits != 128 && self.intersect(limits).is_none() => Risk::Always,
            (false, true) => Risk::Above,
            (true, false) => Risk::Below,
            (true, true) => Risk::Either,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_unbounded_stays_at_risk() {
        let (one, zero) = (Bounds::new(1, 1), Bounds::new(0, 0));
        for dir in [Dir::Add, Dir::Sub] {
            assert_eq!(Bounds::UNKNOWN.step(dir, one), Bounds::UNKNOWN);
            assert_eq!(one.step(dir, Bounds::UNKNOWN), Bounds::UNKNOWN);
        }
        for sign in [Sign::Unsigned, Sign::Signed] {
            assert_eq!(Bounds { max: i128::MAX, ..zero }.risk(sign, 128), Risk::Above);
            assert_eq!(Bounds { min: i128::MIN, ..zero }.risk(sign, 128), Risk::Below);
        }
    }
}
