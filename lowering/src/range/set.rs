//! A range as a set: making one, asking it, and combining two.

use super::bounds::Bounds;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::clif::{ones, sign_extend};

/// The ranks from `low` to `high`. A value's rank is how far it lies above the least of its type,
/// so ranks compare alike for both signs, and fit 128 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Span {
    pub(crate) low: u128,
    pub(crate) high: u128,
}

impl Span {
    #[inline]
    fn meet(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.min(other.high) }
    }

    #[inline]
    fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }
}

/// The patterns that lie in both spans and have the known bits. The three parts have been made to
/// agree, but may still describe no pattern at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Range {
    /// Read as unsigned, then as signed.
    pub(super) spans: [Span; 2],
    /// The bits that are set in every pattern.
    pub(super) must: u128,
    /// The bits that are set in some pattern.
    pub(super) may: u128,
    pub(super) bits: u32,
}

/// Making one.
impl Range {
    #[inline]
    pub(crate) fn full(bits: u32) -> Self {
        Self { spans: [Span { low: 0, high: ones(bits) }; 2], must: 0, may: ones(bits), bits }
    }

    /// The low bits of `pattern`.
    #[inline]
    pub(crate) fn constant(bits: u32, pattern: u128) -> Self {
        let pattern = pattern & ones(bits);
        let point = |sign| {
            let rank = pattern ^ bias(sign, bits);
            Span { low: rank, high: rank }
        };
        Self { spans: [point(Unsigned), point(Signed)], must: pattern, may: pattern, bits }
    }

    /// 0 to `high`.
    #[inline]
    pub(crate) fn up_to(bits: u32, high: u128) -> Self {
        Self::full(bits).with(Unsigned, Span { low: 0, high }).settled()
    }

    /// The extension of `from` unknown bits.
    pub(crate) fn extended(bits: u32, sign: Sign, from: u32) -> Self {
        if from < bits { Self::full(from).extend(sign, bits) } else { Self::full(bits) }
    }

    /// An i8 that is 1 if something `holds`, or may be either.
    #[inline]
    pub(crate) fn boolean(holds: Option<bool>) -> Self {
        let (low, high) = holds.map_or((0, 1), |holds| (holds.into(), holds.into()));
        let spans = [Span { low, high }, Span { low: low + 128, high: high + 128 }];
        Self { spans, must: low, may: high, bits: 8 }
    }

    /// Narrows one span, and leaves the other parts to be [`agreed`](Self::agreed).
    #[inline]
    pub(super) fn with(mut self, sign: Sign, span: Span) -> Self {
        self.spans[sign as usize] = self.span(sign).meet(span);
        self
    }

    /// The values whose ranks are in `span`, if there can be any.
    #[inline]
    pub(crate) fn narrowed(&self, sign: Sign, span: Span) -> Option<Self> {
        let own = self.span(sign);
        if span.low <= own.low && own.high <= span.high {
            Some(*self)
        } else {
            self.with(sign, span).agreed()
        }
    }

    #[inline]
    pub(super) fn with_bits(self, must: u128, may: u128) -> Self {
        Self { must: self.must | must & self.mask(), may: self.may & may, ..self }
    }

    /// [`agreed`](Self::agreed), for a result. An empty one never arises, so anything will do.
    #[inline]
    pub(super) fn settled(self) -> Self {
        self.agreed().unwrap_or_else(|| Self::full(self.bits))
    }
}

/// What a pattern and its rank differ by.
#[inline]
pub(super) fn bias(sign: Sign, bits: u32) -> u128 {
    match sign {
        Unsigned => 0,
        Signed => ones(bits - 1) + 1,
    }
}

/// Asking one.
impl Range {
    #[inline]
    pub(crate) fn bits(&self) -> u32 {
        self.bits
    }

    #[inline]
    pub(super) fn mask(&self) -> u128 {
        ones(self.bits)
    }

    #[inline]
    pub(crate) fn span(&self, sign: Sign) -> Span {
        self.spans[sign as usize]
    }

    /// The patterns of the least and the greatest value.
    #[inline]
    pub(crate) fn ends(&self, sign: Sign) -> [u128; 2] {
        let (span, bias) = (self.span(sign), bias(sign, self.bits));
        [span.low ^ bias, span.high ^ bias]
    }

    #[inline]
    pub(super) fn signed_ends(&self) -> [i128; 2] {
        let (span, bias) = (self.span(Signed), bias(Signed, self.bits));
        [span.low.wrapping_sub(bias) as i128, span.high.wrapping_sub(bias) as i128]
    }

    /// The bits that are set in every pattern, and those that are set in some.
    pub(crate) fn known_bits(&self) -> (u128, u128) {
        (self.must, self.may)
    }

    /// How many of the low bits are known.
    #[inline]
    pub(crate) fn known_low_bits(&self) -> u32 {
        (self.must ^ self.may).trailing_zeros().min(self.bits)
    }

    /// The values as integers. At i128, an end that is out of reach becomes "no bound". The other
    /// end stops short of the limits, so that it is never taken for that, nor is its negation.
    #[inline]
    pub(crate) fn bounds(&self, sign: Sign) -> Bounds {
        let [min, max] = match sign {
            Unsigned => {
                let (Span { low, high }, most) = (self.spans[0], i128::MAX as u128);
                [low.min(most) as i128, high.min(most) as i128]
            }
            Signed => self.signed_ends(),
        };
        Bounds::new(min.min(i128::MAX - 1), max.max(i128::MIN + 2))
    }

    #[inline]
    pub(crate) fn as_constant(&self) -> Option<u128> {
        (self.must == self.may).then_some(self.must)
    }

    /// Whether it is not zero, if that is known.
    #[inline]
    pub(crate) fn truth(&self) -> Option<bool> {
        match self.span(Unsigned) {
            Span { low: 1.., .. } => Some(true),
            Span { high: 0, .. } => Some(false),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn is_never_negative(&self) -> bool {
        self.may <= ones(self.bits - 1)
    }

    /// Whether it can have the low bits of `pattern`.
    pub(crate) fn contains(&self, pattern: u128) -> bool {
        self.includes(&Self::constant(self.bits, pattern))
    }

    #[inline]
    pub(crate) fn includes(&self, other: &Self) -> bool {
        let has = |own: Span, other: Span| own.low <= other.low && other.high <= own.high;
        has(self.spans[0], other.spans[0])
            && has(self.spans[1], other.spans[1])
            && other.may & !self.may == 0
            && self.must & !other.must == 0
    }

    /// Whether each value is the extension of its low `bits` bits.
    pub(crate) fn fits(&self, sign: Sign, bits: u32) -> bool {
        match sign {
            Unsigned => self.span(sign).high <= ones(bits),
            Signed => self.signed_ends().iter().all(|&end| sign_extend(end as u128, bits) == end),
        }
    }
}

/// Combining them.
impl Range {
    /// What is in either.
    #[inline]
    pub(crate) fn join(&self, other: &Self) -> Self {
        let spans = [self.spans[0].hull(other.spans[0]), self.spans[1].hull(other.spans[1])];
        Self { spans, must: self.must & other.must, may: self.may | other.may, bits: self.bits }
    }

    /// What is in both, if anything can be.
    #[inline]
    pub(crate) fn meet(&self, other: &Self) -> Option<Self> {
        if other.includes(self) {
            Some(*self)
        } else if self.includes(other) {
            Some(*other)
        } else {
            self.overlap(other)
        }
    }

    #[inline(never)]
    fn overlap(&self, other: &Self) -> Option<Self> {
        let both = self.with(Unsigned, other.spans[0]).with(Signed, other.spans[1]);
        both.with_bits(other.must, other.may).agreed()
    }

    /// The values within `bounds`, if there can be any.
    pub(crate) fn within(&self, sign: Sign, bounds: Bounds) -> Option<Self> {
        // `None` below the type, and the greatest rank above it.
        let rank = |value: i128| match value.unsigned_abs() {
            below if value < 0 => bias(sign, self.bits).checked_sub(below),
            above => Some(bias(sign, self.bits).saturating_add(above)),
        };
        let high = if bounds.max == i128::MAX { u128::MAX } else { rank(bounds.max)? };
        self.narrowed(sign, Span { low: rank(bounds.min).unwrap_or(0), high })
    }

    /// Each value whose low `count` bits are those of one of these.
    pub(crate) fn modulo(&self, count: u32) -> Self {
        let low = ones(count.min(self.bits));
        Self::full(self.bits).with_bits(self.must & low, self.may | !low).settled()
    }

    /// The values other than `pattern`, if there can be any.
    pub(crate) fn without(&self, pattern: u128) -> Option<Self> {
        let mut rest = *self;
        for sign in [Unsigned, Signed] {
            let (rank, span) = (pattern ^ bias(sign, self.bits), &mut rest.spans[sign as usize]);
            match (span.low == rank, span.high == rank) {
                (true, true) => return None,
                (true, false) => span.low += 1,
                (false, true) => span.high -= 1,
                (false, false) => {}
            }
        }
        if rest == *self { Some(rest) } else { rest.agreed() }
    }
}
