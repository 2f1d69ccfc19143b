//! Each transfer function against the concrete operation: on every range of 3 bits, and on seeded
//! ranges of each real width.

use alloc::collections::BTreeSet;
use alloc::vec::Vec;
use cranelift_codegen::ir::condcodes::IntCC;
use num_bigint::BigInt;

use super::bounds::Risk;
use super::set::{Range, Span, bias};
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::Operator::{self, *};
use crate::clif::{ones, sign_extend};

const SIGNS: [Sign; 2] = [Unsigned, Signed];
const ARITHMETIC: [Arith; 3] = [Arith::Sum(Dir::Add), Arith::Sum(Dir::Sub), Arith::Product];

/// A range, and patterns that it has.
type Sample = (Range, Vec<u128>);

fn has(range: &Range, pattern: u128) -> bool {
    let in_span = |sign| {
        let (span, rank) = (range.span(sign), pattern ^ bias(sign, range.bits));
        span.low <= rank && rank <= span.high
    };
    SIGNS.into_iter().all(in_span) && range.must & !pattern == 0 && pattern & !range.may == 0
}

/// Every combination of two spans and known bits, before they have been made to agree.
fn raw(bits: u32) -> impl Iterator<Item = Range> {
    let pairs = move || (0..=ones(bits)).flat_map(|high| (0..=high).map(move |low| (low, high)));
    let spans = move || pairs().map(|(low, high)| Span { low, high });
    let both = spans().flat_map(move |a| spans().map(move |b| [a, b]));
    let known = move || pairs().filter(|(must, may)| must & !may == 0);
    both.flat_map(move |spans| known().map(move |(must, may)| Range { spans, must, may, bits }))
}

fn members(range: Range) -> Sample {
    (range, (0..=range.mask()).filter(|&pattern| has(&range, pattern)).collect())
}

fn every(bits: u32) -> Vec<Sample> {
    let distinct: BTreeSet<_> = raw(bits).filter_map(|range| range.agreed()).collect();
    distinct.into_iter().map(members).collect()
}

/// The hulls of a few patterns near powers of two.
fn seeded(bits: u32, count: usize) -> Vec<Sample> {
    let mut rng = fastrand::Rng::with_seed(bits.into());
    let mut sample = || {
        let anchors = [0, 1 << rng.u32(..bits), 1 << (bits - 1), rng.u128(..) >> rng.u32(..128)];
        let (anchor, reach) = (anchors[rng.usize(..4)], rng.u32(..bits).min(rng.u32(..bits)));
        let anchor = if rng.bool() { anchor } else { anchor.wrapping_neg() };
        let near = |_| anchor.wrapping_add(rng.u128(..) & ones(reach)).wrapping_sub(1) & ones(bits);
        let patterns: Vec<_> = (0..3).map(near).collect();
        let ranges = patterns.iter().map(|&pattern| Range::constant(bits, pattern));
        (ranges.reduce(|a, b| a.join(&b)).unwrap(), patterns)
    };
    (0..count).map(|_| sample()).collect()
}

/// Calls `check` with each pair of samples of one width.
fn each_pair(mut check: impl FnMut(&Sample, &Sample)) {
    let widths = [8, 32, 64, 128].map(|bits| seeded(bits, 50));
    for samples in widths.iter().chain([&every(3)]) {
        samples.iter().for_each(|x| samples.iter().for_each(|y| check(x, y)));
    }
}

fn pairs<'a>(x: &'a Sample, y: &'a Sample) -> impl Iterator<Item = (u128, u128)> + 'a {
    x.1.iter().flat_map(|&a| y.1.iter().map(move |&b| (a, b)))
}

fn exact(sign: Sign, pattern: u128, bits: u32) -> BigInt {
    if sign == Signed { sign_extend(pattern, bits).into() } else { pattern.into() }
}

fn wrapped(value: BigInt, bits: u32) -> u128 {
    (value & BigInt::from(ones(bits))).try_into().unwrap()
}

/// The result in `to` bits.
fn concrete(operator: Operator, bits: u32, to: u32, [x, y, z]: [u128; 3]) -> u128 {
    let (sx, sy, amount) = (sign_extend(x, bits), sign_extend(y, bits), (y % bits as u128) as u32);
    let order = |sign| if sign == Signed { sx.cmp(&sy) } else { x.cmp(&y) };
    let rotate = |left: u32| x << left | x.unbounded_shr(bits - left);
    let leading_zeros = |x: u128| u128::from(x.leading_zeros() - (128 - bits));
    let result = match operator {
        Add => x.wrapping_add(y),
        Sub => x.wrapping_sub(y),
        Mul => x.wrapping_mul(y),
        MulHigh(sign) => wrapped((exact(sign, x, bits) * exact(sign, y, bits)) >> bits, bits),
        Div(_) if y == 0 => x,
        Rem(_) if y == 0 => 0,
        Div(Unsigned) => x / y,
        Div(Signed) => sx.wrapping_div(sy) as u128,
        Rem(Unsigned) => x % y,
        Rem(Signed) => sx.wrapping_rem(sy) as u128,
        And => x & y,
        Or => x | y,
        Xor => x ^ y,
        Shl => x << amount,
        Shr(Unsigned) => x >> amount,
        Shr(Signed) => (sx >> amount) as u128,
        RotateLeft => rotate(amount),
        RotateRight => rotate((bits - amount) % bits),
        Min(sign) => [y, x][usize::from(order(sign).is_lt())],
        Max(sign) => [x, y][usize::from(order(sign).is_lt())],
        Compare(cc) => {
            let order = order(if cc.unsigned() == cc { Unsigned } else { Signed });
            u128::from(match cc.unsigned() {
                IntCC::Equal => order.is_eq(),
                IntCC::NotEqual => order.is_ne(),
                IntCC::UnsignedLessThan => order.is_lt(),
                IntCC::UnsignedLessThanOrEqual => order.is_le(),
                IntCC::UnsignedGreaterThan => order.is_gt(),
                _ => order.is_ge(),
            })
        }
        Concat => y << bits | x,
        Select => [z, y][usize::from(x != 0)],
        BitSelect => x & y | !x & z,
        Abs => sx.unsigned_abs(),
        LeadingZeros => leading_zeros(x),
        LeadingSigns => leading_zeros(if sx < 0 { !sx } else { sx } as u128) - 1,
        TrailingZeros => x.trailing_zeros().min(bits).into(),
        Population => x.count_ones().into(),
        ReverseBits => x.reverse_bits() >> (128 - bits),
        ReverseBytes => x.swap_bytes() >> (128 - bits),
        Mask => [0, u128::MAX][usize::from(x != 0)],
        Extend(Signed) => sx as u128,
        Extend(Unsigned) | Reduce | Copy => x,
        HighHalf => x >> to,
    };
    result & ones(to)
}

fn binary_operators() -> impl Iterator<Item = Operator> {
    let by_sign =
        SIGNS.into_iter().flat_map(|s| [MulHigh(s), Div(s), Rem(s), Shr(s), Min(s), Max(s)]);
    let comparisons = IntCC::all().iter().map(|&cc| Compare(cc));
    let plain = [Add, Sub, Mul, And, Or, Xor, Shl, RotateLeft, RotateRight, Concat];
    plain.into_iter().chain(by_sign).chain(comparisons)
}

fn result_bits(operator: Operator, bits: u32) -> u32 {
    match operator {
        Compare(_) => 8,
        Concat | Extend(_) => 2 * bits,
        Reduce | HighHalf => bits / 2,
        _ => bits,
    }
}

#[test]
fn agreeing_loses_no_pattern_and_adds_none() {
    for range in raw(3) {
        assert_eq!(range.agreed().map_or(Vec::new(), |agreed| members(agreed).1), members(range).1);
    }
}

#[test]
fn binary_results_are_in_range() {
    each_pair(|x, y| {
        for operator in binary_operators() {
            let (bits, to) = (x.0.bits, result_bits(operator, x.0.bits));
            let Some(range) = (to <= 128).then(|| Range::of(operator, to, [&x.0, &y.0, &y.0]))
            else {
                continue;
            };
            for result in pairs(x, y).map(|(a, b)| concrete(operator, bits, to, [a, b, 0])) {
                assert!(has(&range, result), "{operator:?} {x:?} {y:?}: {result} {range:?}");
            }
        }
    });
}

#[test]
fn unary_results_and_operands_are_in_range() {
    let operators = [
        Abs,
        LeadingZeros,
        LeadingSigns,
        TrailingZeros,
        Population,
        ReverseBits,
        ReverseBytes,
        Mask,
        Extend(Unsigned),
        Extend(Signed),
        Reduce,
        HighHalf,
        Copy,
    ];
    let samples = [8, 16, 32, 64, 128].map(|bits| seeded(bits, 500)).concat();
    for (x, patterns) in samples.iter().chain(&every(4)) {
        for operator in operators {
            let to = result_bits(operator, x.bits);
            if to > 128 || operator == ReverseBytes && x.bits < 8 {
                continue;
            }
            let range = Range::of(operator, to, [x; 3]);
            for &a in patterns {
                let result = concrete(operator, x.bits, to, [a; 3]);
                assert!(has(&range, result), "{operator:?} {x:?}: {a}");
                for seen in [range, Range::constant(to, result)] {
                    let back = x.operand_of(operator, true, x, &seen);
                    assert!(back.is_some_and(|back| has(&back, a)), "{operator:?} {x:?}: {a}");
                }
            }
        }
    }
}

#[test]
fn selections_are_in_range() {
    let all = every(2);
    for (operator, x) in all.iter().flat_map(|x| [(Select, x), (BitSelect, x)]) {
        for (y, z) in all.iter().flat_map(|y| all.iter().map(move |z| (y, z))) {
            let range = Range::of(operator, 2, [&x.0, &y.0, &z.0]);
            for (&a, (b, c)) in x.1.iter().flat_map(|a| pairs(y, z).map(move |rest| (a, rest))) {
                assert!(has(&range, concrete(operator, 2, 2, [a, b, c])));
            }
        }
    }
}

/// The operand itself is the full range here: narrowing another is a [`Range::meet`].
#[test]
fn binary_operands_are_in_range() {
    let (all, booleans) = (every(3), [Some(false), Some(true), None].map(Range::boolean));
    let results: Vec<_> = all.iter().map(|sample| sample.0).collect();
    for operator in binary_operators().filter(|&operator| operator != Concat) {
        let (to, full) = (result_bits(operator, 3), Range::full(3));
        let results = if to == 8 { &booleans[..] } else { &results };
        for ((other, patterns), result) in
            all.iter().flat_map(|y| results.iter().map(move |r| (y, r)))
        {
            for is_first in [true, false] {
                let back = full.operand_of(operator, is_first, other, result);
                for a in (0..8).filter(|&a| !back.is_some_and(|back| has(&back, a))) {
                    for &b in patterns {
                        let args = if is_first { [a, b, 0] } else { [b, a, 0] };
                        let gives = has(result, concrete(operator, 3, to, args));
                        assert!(!gives, "{operator:?} {args:?} {other:?} {result:?}");
                    }
                }
            }
        }
    }
}

#[test]
fn exact_results_fit_as_claimed() {
    each_pair(|x, y| {
        let bits = x.0.bits;
        for (arith, sign) in ARITHMETIC.into_iter().flat_map(|a| SIGNS.map(|sign| (a, sign))) {
            let [min, max] = Range::full(bits).ends(sign).map(|end| exact(sign, end, bits));
            let (risk, clamped) = (x.0.risk(arith, sign, &y.0), x.0.saturating(arith, sign, &y.0));
            let operands = [(x, true, y), (y, false, x)]
                .map(|(x, is_first, y)| x.0.exact_operand((arith, sign), is_first, &y.0, &clamped));
            for (a, b) in pairs(x, y) {
                let (left, right) = (exact(sign, a, bits), exact(sign, b, bits));
                let result = match arith {
                    Arith::Sum(Dir::Add) => left + right,
                    Arith::Sum(Dir::Sub) => left - right,
                    Arith::Product => left * right,
                };
                let (is_low, is_high) = (result < min, result > max);
                let agrees = match risk {
                    Risk::Never => !is_low && !is_high,
                    Risk::Always => is_low || is_high,
                    Risk::Above => !is_low,
                    Risk::Below => !is_high,
                    Risk::Either => true,
                };
                let result = wrapped(result.clamp(min.clone(), max.clone()), bits);
                assert!(agrees && has(&clamped, result), "{arith:?} {sign:?} {x:?} {y:?}");
                if !is_low && !is_high {
                    let result = Range::constant(bits, result);
                    let alone = x.0.exact_operand((arith, sign), true, &y.0, &result);
                    for (range, pattern) in [(operands[0], a), (operands[1], b), (alone, a)] {
                        assert!(range.is_some_and(|r| has(&r, pattern)), "{arith:?} {x:?} {y:?}");
                    }
                }
            }
        }
    });
}

#[test]
fn the_set_operations_keep_their_members() {
    each_pair(|x, y| {
        let (bits, kept) = (x.0.bits, |range: Option<Range>, a| range.is_some_and(|r| has(&r, a)));
        for (a, b) in pairs(x, y) {
            assert!(has(&x.0.join(&y.0), a) && has(&x.0.join(&y.0), b) && x.0.contains(a));
            assert!(kept(if a == b { x.0.meet(&y.0) } else { x.0.without(b) }, a));
            assert!(kept(x.0.being(a != 0), a) && (!y.0.includes(&x.0) || has(&y.0, a)));
            for sign in SIGNS {
                assert!(!has(&y.0, a) || kept(x.0.within(sign, y.0.bounds(sign)), a));
                let is_whole = |shift: u32| {
                    let shifted = exact(sign, a, bits) << shift;
                    shifted == exact(sign, wrapped(shifted.clone(), bits), bits)
                };
                assert!(!x.0.shift_fits(sign, &y.0) || is_whole(b.min(200) as u32));
            }
        }
    });
}

#[test]
fn constants_give_constants() {
    for operator in [Add, Sub, Mul, And, Or, Xor, Shl, Shr(Signed), Div(Signed), Div(Unsigned)] {
        let [x, y] = [0xf3, 5].map(|pattern| Range::constant(8, pattern));
        let result = Range::of(operator, 8, [&x, &y, &y]).as_constant();
        assert_eq!(result, Some(concrete(operator, 8, 8, [0xf3, 5, 0])), "{operator:?}");
    }
}
