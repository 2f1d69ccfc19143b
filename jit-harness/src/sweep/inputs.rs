//! The operands that a sweep tries.

use cranelift_codegen::ir::types::I8;
use fastrand::Rng;
use flagless::Op;

use super::{Cell, Effort};

type Operands = [u128; 3];

/// A trap costs a new process on some executors, so a sweep tries only this many for each cell.
const MOST_TRAPS: usize = 24;

pub(super) fn operands(
    cell: Cell,
    effort: Effort,
    seed: u64,
) -> Box<dyn Iterator<Item = Operands>> {
    let params = cell.signature().params;
    let (x_bits, y_bits) = (params[0].value_type.bits(), cell.ty.bits());
    let is_complete =
        cell.ty == I8 && effort >= if x_bits == 8 { Effort::Standard } else { Effort::Exhaustive };
    let pairs: Box<dyn Iterator<Item = (u128, u128)>> = if is_complete {
        let ys = if params.len() == 1 { 1 } else { 256 };
        Box::new((0..1 << x_bits).flat_map(move |x| (0..ys).map(move |y| (x, y))))
    } else {
        let ys = boundaries(y_bits);
        let mut pairs: Vec<_> =
            boundaries(x_bits).into_iter().flat_map(|x| ys.iter().map(move |&y| (x, y))).collect();
        let mut rng = Rng::with_seed(seed);
        let count = [100, 1000, 20_000][effort as usize];
        pairs.extend((0..count).flat_map(|_| random_pairs(&mut rng, x_bits, y_bits)));
        // Where a shift or a cast starts to fail, each power of two is a boundary.
        let powers = (0..x_bits).flat_map(|log| {
            [1 << log, (1 << log) - 1, u128::MAX << log, !(1 << log)].map(|x: u128| (x, log))
        });
        let mask = u128::MAX >> (128 - x_bits);
        let amounts = |log: u32| {
            [x_bits - log, x_bits - log - 1, x_bits.saturating_sub(log + 2), x_bits + log]
                .map(u128::from)
        };
        if matches!(cell.op, Op::UshlOverflow | Op::SshlOverflow) || params.len() == 1 {
            pairs.extend(powers.flat_map(|(x, log)| amounts(log).map(|y| (x & mask, y))));
        }
        // So that the traps which are kept are of every kind.
        rng.shuffle(&mut pairs);
        Box::new(pairs.into_iter())
    };

    // Any non-zero byte is a carry. The one that goes with a pair varies with the pair.
    let carries = if params.len() == 3 { 2 } else { 1 };
    let carry = |x: u128, y: u128| [1, 1, 2, 0x80, 0xff, 1 + x % 255][(x % 6 + y % 6) as usize % 6];
    let all = pairs
        .flat_map(move |(x, y)| [0, carry(x, y)].into_iter().take(carries).map(move |c| [x, y, c]));
    if !matches!(cell.op, Op::UaddOverflowTrap | Op::Udiv | Op::Sdiv | Op::Urem | Op::Srem) {
        return Box::new(all);
    }
    let mut traps = Vec::new();
    Box::new(all.filter(move |&operands| match cell.expected(operands) {
        Ok(_) => true,
        Err(code) => {
            traps.push(code);
            traps.iter().filter(|&&other| other == code).count() <= MOST_TRAPS
        }
    }))
}

/// The bit patterns at which arithmetic of this width changes its behaviour: those near zero, the
/// limits, and the square roots of the limits.
pub fn boundaries(bits: u32) -> Vec<u128> {
    let mask = u128::MAX >> (128 - bits);
    let anchors = [
        0,
        2,
        1 << (bits / 2 - 1),
        (mask >> 1).isqrt(),
        1 << (bits / 2),
        1 << (bits - 2),
        1 << (bits - 1),
    ];
    let near =
        anchors.into_iter().flat_map(|anchor: u128| [anchor.wrapping_sub(1), anchor, anchor + 1]);
    let mut patterns: Vec<_> = near.flat_map(|n| [n & mask, n.wrapping_neg() & mask]).collect();
    patterns.sort_unstable();
    patterns.dedup();
    patterns
}

/// A pair of any sizes, and pairs that lie at the edge of overflow for each kind of operation.
fn random_pairs(rng: &mut Rng, x_bits: u32, y_bits: u32) -> [(u128, u128); 4] {
    let (x, y) = (any_size(rng, x_bits), any_size(rng, y_bits));
    let mask = u128::MAX >> (128 - y_bits);
    let limit = if rng.bool() { mask } else { mask >> 1 };
    let sum = if rng.bool() { limit.wrapping_sub(y) } else { limit.wrapping_add(y) };
    let product = limit / y.max(1);
    // For a long division, a quotient near the limit; else a remainder near zero or the divisor.
    let multiple =
        y.wrapping_mul(if x_bits > y_bits && rng.bool() { limit } else { x % product.max(1) });
    let mut signed = |value: u128| if rng.u8(..4) == 0 { value.wrapping_neg() } else { value };
    let pairs = [x, sum, product, multiple].map(|x| (signed(x), signed(y)));
    pairs.map(|(x, y)| {
        (x.wrapping_add(rng.u128(0..4)).wrapping_sub(1) & (u128::MAX >> (128 - x_bits)), y & mask)
    })
}

/// A number of any length, often with the long runs of equal bits that make carries travel.
fn any_size(rng: &mut Rng, bits: u32) -> u128 {
    let mut pattern = rng.u128(..);
    for _ in 0..rng.u8(..3) {
        let run = (u128::MAX >> rng.u32(..128)) << rng.u32(..128);
        pattern = if rng.bool() { pattern | run } else { pattern & !run };
    }
    pattern >> (128 - bits) >> if rng.bool() { 0 } else { rng.u32(..bits) }
}
