//! The range of a result, from those of the operands.

use cranelift_codegen::ir::condcodes::IntCC;

use super::exact::End;
use super::set::{Range, Span, bias};
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::{Operator, Relation, ones, sign_extend};

impl Range {
    /// The result, which has `bits` bits. Operands beyond the operator's arity are not read.
    pub(crate) fn of(operator: Operator, bits: u32, [x, y, z]: [&Self; 3]) -> Self {
        use Operator::*;
        let full = Self::full(bits);
        let count = |low: u32, high: u32| {
            full.with(Unsigned, Span { low: low.into(), high: high.into() }).settled()
        };
        let leading_zeros = |pattern: u128| pattern.leading_zeros() - (128 - bits);
        match operator {
            Add => x.sum(Dir::Add, y),
            Sub => x.sum(Dir::Sub, y),
            Mul => x.product(y),
            MulHigh(sign) => x.high_product(sign, y),
            Div(sign) => x.total_quotient(sign, y),
            Rem(sign) => x.remainder(sign, y),
            And => {
                let high = x.span(Unsigned).high.min(y.span(Unsigned).high);
                let below = full.with(Unsigned, Span { low: 0, high });
                below.with_bits(x.must & y.must, x.may & y.may).settled()
            }
            Or => {
                let ([a, b], [c, d]) = (x.ends(Unsigned), y.ends(Unsigned));
                let between =
                    full.with(Unsigned, Span { low: a.max(c), high: b.saturating_add(d) });
                between.with_bits(x.must | y.must, x.may | y.may).settled()
            }
            // A complement keeps the intervals, which known bits alone would lose.
            Xor if y.as_constant() == Some(x.mask()) => y.sum(Dir::Sub, x),
            Xor => {
                let must = x.must & !y.may | y.must & !x.may;
                full.with_bits(must, (x.may | y.may) & !(x.must & y.must)).settled()
            }
            Shl => x.shifted_left(y.amounts(bits)),
            Shr(sign) => x.shifted_right(sign, y.amounts(bits)),
            RotateLeft | RotateRight => match y.amounts(bits) {
                [amount, most] if amount == most => {
                    let left = if operator == RotateLeft { amount } else { (bits - amount) % bits };
                    x.permuted(|p| p << left | p.unbounded_shr(bits - left))
                }
                _ => full,
            },
            Min(sign) | Max(sign) => {
                let pick = if operator == Min(sign) { u128::min } else { u128::max };
                let (a, b) = (x.span(sign), y.span(sign));
                let span = Span { low: pick(a.low, b.low), high: pick(a.high, b.high) };
                x.join(y).with(sign, span).settled()
            }
            Compare(cc) => Self::boolean(x.compare(cc, y)),
            Concat => {
                let (low, high) = (x.extend(Unsigned, bits), y.extend(Signed, bits));
                high.shifted_left([x.bits; 2]).sum(Dir::Add, &low)
            }
            Select => match x.truth() {
                Some(holds) => *if holds { y } else { z },
                None => y.join(z),
            },
            BitSelect => {
                let must = x.must & y.must | !x.may & z.must | y.must & z.must;
                full.with_bits(must, x.may & y.may | !x.must & z.may).settled()
            }
            Abs => {
                let [min, max] = x.signed_ends();
                let (a, b) = (min.unsigned_abs(), max.unsigned_abs());
                let low = if min <= 0 && max >= 0 { 0 } else { a.min(b) };
                full.with(Unsigned, Span { low, high: a.max(b) }).settled()
            }
            LeadingZeros => {
                let [min, max] = x.ends(Unsigned);
                count(leading_zeros(max), leading_zeros(min))
            }
            LeadingSigns => {
                let signs = |end: i128| leading_zeros((end ^ end >> 127) as u128) - 1;
                let [min, max] = x.signed_ends();
                count(signs(min).min(signs(max)), bits - 1)
            }
            TrailingZeros => {
                let [min, max] = x.ends(Unsigned);
                let most = if min == 0 { bits } else { max.ilog2() };
                count(x.may.trailing_zeros().min(bits), x.must.trailing_zeros().min(most))
            }
            Population => {
                let least = x.must.count_ones().max((x.truth() == Some(true)).into());
                count(least, x.may.count_ones())
            }
            ReverseBits => x.permuted(|p| p.reverse_bits() >> (128 - bits)),
            ReverseBytes => x.permuted(|p| p.swap_bytes() >> (128 - bits)),
            Mask => {
                let mask = |holds: bool| Self::constant(bits, if holds { u128::MAX } else { 0 });
                x.truth().map_or_else(|| mask(true).join(&mask(false)), mask)
            }
            Extend(sign) => x.extend(sign, bits),
            Reduce => x.reduce(bits),
            HighHalf => x.shifted_right(Signed, [bits; 2]).reduce(bits),
            Copy => *x,
        }
    }

    /// The outcome of a comparison, if it is known.
    #[inline]
    pub(crate) fn compare(&self, cc: IntCC, y: &Self) -> Option<bool> {
        let relation = Relation::of(cc);
        let (x, y) = relation.arrange(self, y);
        let is_below = |sign, x: &Self, y: &Self| x.span(sign).high < y.span(sign).low;
        let holds = match relation.order {
            Some(sign) if is_below(sign, x, y) => true,
            Some(sign) if x.span(sign).low >= y.span(sign).high => false,
            None if x.must & !y.may != 0 || y.must & !x.may != 0 => true,
            None if [Unsigned, Signed].iter().any(|&s| is_below(s, x, y) || is_below(s, y, x)) => {
                true
            }
            None if x.as_constant().is_some() && y.as_constant().is_some() => false,
            _ => return None,
        };
        Some(holds != relation.negated)
    }

    fn sum(&self, dir: Dir, y: &Self) -> Self {
        // A difference is x + !y + 1. A bit is known where both operands' and the carry are, and
        // the carry is known where the least and the greatest sum have the same.
        let (must, may, carry) =
            if dir == Dir::Add { (y.must, y.may, 0) } else { (!y.may, !y.must, 1) };
        let least = self.must.wrapping_add(must).wrapping_add(carry);
        let most = self.may.wrapping_add(may).wrapping_add(carry);
        let unknown = (self.must ^ self.may) | (must ^ may) | (least ^ most);
        let mut sum = Self::full(self.bits).with_bits(least & !unknown, least | unknown);
        for sign in [Unsigned, Signed] {
            // The patterns form an arc, which is an interval unless it passes the type's end.
            let (a, b) = (self.span(sign), y.span(sign));
            let first = match dir {
                Dir::Add => a.low.wrapping_add(y.ends(sign)[0]),
                Dir::Sub => a.low.wrapping_sub(y.ends(sign)[1]),
            };
            let low = first & self.mask();
            let high = low.checked_add(a.high - a.low).and_then(|n| n.checked_add(b.high - b.low));
            if let Some(high) = high.filter(|&high| high <= self.mask()) {
                sum = sum.with(sign, Span { low, high });
            }
        }
        sum.settled()
    }

    fn product(&self, y: &Self) -> Self {
        let zeros = self.may.trailing_zeros() + y.may.trailing_zeros();
        let known = ones(self.known_low_bits().min(y.known_low_bits()).max(zeros).min(self.bits));
        let low_bits = self.must.wrapping_mul(y.must);
        let mut product = Self::full(self.bits).with_bits(low_bits & known, low_bits | !known);
        for sign in [Unsigned, Signed] {
            if let [End::Rank(low), End::Rank(high)] = self.extremes(Arith::Product, sign, y) {
                product = product.with(sign, Span { low, high });
            }
        }
        product.settled()
    }

    fn high_product(&self, sign: Sign, y: &Self) -> Self {
        let (bits, wide) = (self.bits, 2 * self.bits);
        if wide <= 128 {
            let product = self.extend(sign, wide).product(&y.extend(sign, wide));
            return product.shifted_right(sign, [bits; 2]).reduce(bits);
        }
        if sign == Signed && !(self.is_never_negative() && y.is_never_negative()) {
            return Self::full(bits);
        }
        let length = |x: &Self| 128 - x.span(Unsigned).high.leading_zeros();
        Self::up_to(bits, ones((length(self) + length(y)).saturating_sub(bits)))
    }

    /// A divisor of 0 counts as 1, and MIN / -1 wraps.
    fn total_quotient(&self, sign: Sign, y: &Self) -> Self {
        if y.truth() == Some(false) {
            return *self;
        }
        let quotient = self.quotient(sign, y);
        let min = bias(Signed, self.bits);
        match sign {
            _ if y.contains(0) => quotient.join(self),
            Signed if y.contains(u128::MAX) && self.contains(min) => {
                quotient.join(&Self::constant(self.bits, min))
            }
            _ => quotient,
        }
    }

    /// The quotients that exist and fit.
    pub(super) fn quotient(&self, sign: Sign, y: &Self) -> Self {
        let full = Self::full(self.bits);
        if sign == Unsigned {
            let ([a, b], [c, d]) = (self.ends(sign), y.ends(sign));
            return full.with(sign, Span { low: a / d.max(1), high: b / c.max(1) }).settled();
        }
        // The extremes come from the ends of the divisor's negative and positive parts.
        let ([a, b], [c, d]) = (self.signed_ends(), y.signed_ends());
        let divisors =
            [c, d.min(-1), c.max(1), d].into_iter().filter(|&k| k != 0 && c <= k && k <= d);
        let quotients = divisors.flat_map(|k| [a.saturating_div(k), b.saturating_div(k)]);
        let (min, max) = quotients.fold((i128::MAX, i128::MIN), |(a, b), q| (a.min(q), b.max(q)));
        full.between(min, max)
    }

    fn remainder(&self, sign: Sign, y: &Self) -> Self {
        if sign == Unsigned {
            let ([_, most], [least, greatest]) = (self.ends(sign), y.ends(sign));
            if most < least {
                return *self;
            }
            // The bits below the divisor's lowest pass through, unless it is 0, which leaves nothing.
            let kept = if least == 0 { 0 } else { ones(y.may.trailing_zeros().min(self.bits)) };
            let high = most.min(greatest.saturating_sub(1));
            let below = Self::full(self.bits).with(sign, Span { low: 0, high });
            return below.with_bits(self.must & kept, self.may | !kept).settled();
        }
        let ([a, b], [c, d]) = (self.signed_ends(), y.signed_ends());
        let most = c.unsigned_abs().max(d.unsigned_abs()).saturating_sub(1) as i128;
        Self::full(self.bits).between(a.clamp(-most, 0), b.clamp(0, most))
    }

    /// The signed values from `min` to `max`, as far as the type has them.
    fn between(&self, min: i128, max: i128) -> Self {
        let limit = ones(self.bits - 1) as i128;
        let rank = |n: i128| (n.clamp(!limit, limit) as u128).wrapping_add(bias(Signed, self.bits));
        self.with(Signed, Span { low: rank(min), high: rank(max) }).settled()
    }

    /// The least and the greatest amount by which this shifts a value of `bits` bits.
    pub(super) fn amounts(&self, bits: u32) -> [u32; 2] {
        match self.ends(Unsigned) {
            [low, high] if high < bits.into() => [low as u32, high as u32],
            _ if bits.is_power_of_two() => [self.must, self.may].map(|p| p as u32 % bits),
            _ => [0, bits - 1],
        }
    }

    fn shifted_left(&self, [least, most]: [u32; 2]) -> Self {
        let mut shifted = match least == most {
            true => Self::full(self.bits).with_bits(self.must << least, self.may << least),
            false => Self::full(self.bits).with_bits(0, !ones(self.may.trailing_zeros()) << least),
        };
        if self.fits(Unsigned, self.bits - most) {
            let [low, high] = self.ends(Unsigned);
            shifted = shifted.with(Unsigned, Span { low: low << least, high: high << most });
        }
        if !self.fits(Signed, self.bits - most) {
            return shifted.settled();
        }
        let [min, max] = self.signed_ends();
        shifted.between((min << least).min(min << most), (max << least).max(max << most))
    }

    fn shifted_right(&self, sign: Sign, [least, most]: [u32; 2]) -> Self {
        let shift = |pattern: u128| match sign {
            Unsigned => pattern >> least,
            Signed => (sign_extend(pattern, self.bits) >> least) as u128,
        };
        let mut shifted = Self::full(self.bits);
        if least == most {
            shifted = shifted.with_bits(shift(self.must), shift(self.may));
        }
        if sign == Unsigned {
            let [low, high] = self.ends(sign);
            return shifted.with(sign, Span { low: low >> most, high: high >> least }).settled();
        }
        let [min, max] = self.signed_ends();
        shifted.between((min >> least).min(min >> most), (max >> least).max(max >> most))
    }

    /// The result of moving the bits around.
    fn permuted(&self, permute: impl Fn(u128) -> u128) -> Self {
        Self::full(self.bits).with_bits(permute(self.must), permute(self.may)).settled()
    }

    pub(crate) fn extend(&self, sign: Sign, bits: u32) -> Self {
        if sign == Unsigned || self.is_never_negative() {
            // The top bit is known to be clear, so the parts agree as they are.
            let (span, bias) = (self.span(Unsigned), bias(Signed, bits));
            let spans = [span, Span { low: span.low + bias, high: span.high + bias }];
            return Self { spans, bits, ..*self };
        }
        let extend = |pattern| sign_extend(pattern, self.bits) as u128 & ones(bits);
        let ([low, high], [min, max]) = (self.ends(Unsigned).map(extend), self.signed_ends());
        let wide = Self::full(bits).with_bits(extend(self.must), extend(self.may));
        wide.with(Unsigned, Span { low, high }).between(min, max)
    }

    pub(crate) fn reduce(&self, bits: u32) -> Self {
        let mut narrow = Self::full(bits).with_bits(self.must, self.may);
        for (from, to) in
            [(Unsigned, Unsigned), (Unsigned, Signed), (Signed, Unsigned), (Signed, Signed)]
        {
            let (span, low) = (self.span(from), (self.ends(from)[0] ^ bias(to, bits)) & ones(bits));
            if span.high - span.low <= ones(bits) - low {
                narrow = narrow.with(to, Span { low, high: low + (span.high - span.low) });
            }
        }
        narrow.settled()
    }
}
