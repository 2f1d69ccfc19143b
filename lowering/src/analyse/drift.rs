//! How far the rounds of a loop move a value. This is arithmetic alone.

use crate::catalogue::Dir;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::range::{Bounds, Range, Risk};

pub(super) const SIGNS: [Sign; 2] = [Unsigned, Signed];

/// The number of rounds of a loop that nothing bounds.
pub(super) const ANY_NUMBER: i128 = i128::MAX;

/// What one value differs from another by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Drift {
    /// Bounds on the exact difference, with both read as unsigned, and with both read as signed.
    exact: [Bounds; 2],
    /// Bounds on some integer that gives the difference once it has wrapped.
    wrapping: Bounds,
    /// How many low bits the two share.
    shared_bits: u32,
}

impl Drift {
    pub(super) const NONE: Self =
        Self { exact: [Bounds::new(0, 0); 2], wrapping: Bounds::new(0, 0), shared_bits: u32::MAX };

    /// That of an operation whose result is at most its operand, unsigned.
    pub(super) const DOWNWARDS: Self = Self {
        exact: [Bounds::new(i128::MIN, 0), Bounds::UNKNOWN],
        wrapping: Bounds::UNKNOWN,
        shared_bits: 0,
    };

    /// That of adding or subtracting `step`, which `is_exact` or may wrap, by each sign.
    pub(super) fn of_step(dir: Dir, step: &Range, is_exact: [bool; 2]) -> Self {
        let by = |sign| Bounds::new(0, 0).step(dir, step.bounds(sign));
        let exact =
            SIGNS.map(|sign| if is_exact[sign as usize] { by(sign) } else { Bounds::UNKNOWN });
        Self { exact, wrapping: by(Signed), shared_bits: step.known_bits().1.trailing_zeros() }
    }

    pub(super) fn by(self, sign: Sign) -> Bounds {
        self.exact[sign as usize]
    }

    /// Whether nothing is known of the exact difference.
    pub(super) fn is_unbounded(self) -> bool {
        self.exact == [Bounds::UNKNOWN; 2]
    }

    fn combined(self, other: Self, combine: impl Fn(Bounds, Bounds) -> Bounds) -> Self {
        Self {
            exact: SIGNS.map(|sign| combine(self.by(sign), other.by(sign))),
            wrapping: combine(self.wrapping, other.wrapping),
            shared_bits: self.shared_bits.min(other.shared_bits),
        }
    }

    /// This one or the other.
    pub(super) fn or(self, other: Self) -> Self {
        self.combined(other, Bounds::hull)
    }

    /// This one, and then the other.
    pub(super) fn then(self, other: Self) -> Self {
        self.combined(other, |first, second| first.step(Dir::Add, second))
    }

    /// This one, from no times up to `rounds` times.
    pub(super) fn repeated(self, rounds: i128) -> Self {
        self.combined(self, |step, _| step.repeated(rounds))
    }

    /// What a value in `start` can become.
    pub(super) fn applied_to(self, start: &Range) -> Range {
        let mut range = start.modulo(self.shared_bits);
        for sign in SIGNS {
            // An integer that fits the type is the value that it wraps to.
            let unwrapped = start.bounds(sign).step(Dir::Add, self.wrapping);
            let fits = unwrapped.risk(sign, start.bits()) == Risk::Never;
            let bounds =
                if fits { unwrapped } else { start.bounds(sign).step(Dir::Add, self.by(sign)) };
            range = range.within(sign, bounds).unwrap_or(range);
        }
        range
    }
}

/// A value that each round moves the same way, by at least 1.
#[derive(Clone, Copy)]
pub(super) struct Counter {
    pub(super) sign: Sign,
    pub(super) start: Bounds,
    pub(super) step: Bounds,
}

impl Counter {
    /// The most rounds after which it can be in `range`.
    pub(super) fn rounds(&self, range: &Range) -> i128 {
        let moved = range.bounds(self.sign).step(Dir::Sub, self.start);
        match (self.step.min, self.step.max) {
            (1.., _) if moved.max != i128::MAX => moved.max.max(0) / self.step.min,
            (_, ..0) if moved.min != i128::MIN => moved.min.min(0) / self.step.max,
            _ => ANY_NUMBER,
        }
    }
}

/// A value that each round moves by `drift`, or sets back into `start`, while a counter counts.
#[derive(Clone, Copy)]
pub(super) struct Accumulator {
    pub(super) start: Range,
    pub(super) drift: Drift,
    pub(super) counter: Counter,
}

impl Accumulator {
    /// What it can be while its counter is in `counted`.
    pub(super) fn range(&self, counted: &Range) -> Range {
        self.drift.repeated(self.counter.rounds(counted)).applied_to(&self.start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each i8 that some rounds lead to is in the range that the drift gives, and a counter that does
    /// not wrap allows at least those rounds.
    #[test]
    fn a_drift_covers_each_round() {
        let mut rng = fastrand::Rng::with_seed(0);
        for _ in 0..20_000 {
            let (first, step, dir) =
                (rng.u8(..), rng.i8(-9..=9) as u8, [Dir::Add, Dir::Sub][rng.usize(..2)]);
            let (start, amount) =
                (Range::constant(8, first.into()), Range::constant(8, step.into()));
            let (mut value, mut is_exact, rounds) = (start, [true; 2], rng.i128(0..40));
            for _ in 0..rounds {
                let arith = crate::catalogue::Arith::Sum(dir);
                is_exact = SIGNS.map(|sign| {
                    is_exact[sign as usize] && value.risk(arith, sign, &amount) == Risk::Never
                });
                value = Range::of(arith.into(), 8, [&value, &amount, &amount]);
            }
            let drift =
                Drift::of_step(dir, &amount, is_exact.map(|is_exact| is_exact && rng.bool()));
            for most in [rounds, rounds + 1, ANY_NUMBER] {
                assert!(drift.repeated(most).applied_to(&start).includes(&value));
            }
            for sign in SIGNS {
                let counter = Counter { sign, start: start.bounds(sign), step: drift.by(sign) };
                assert!([rounds, ANY_NUMBER].contains(&counter.rounds(&value)));
            }
        }
    }
}
