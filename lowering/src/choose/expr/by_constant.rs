//! Division of an i128 by a constant, without a branch.

use cranelift_codegen::ir::types::{I64, I128};

use super::graph::Word;
use crate::catalogue::Part;
use crate::catalogue::Sign::{Signed, Unsigned};

/// The unsigned quotient or remainder, for a `k` that is a power of two or fits a word.
pub(crate) fn unsigned_by_constant(x: Word<'_>, part: Part, k: u128) -> Option<Word<'_>> {
    if k.is_power_of_two() {
        return Some(if part == Part::Quotient {
            x.shr(Unsigned, k.ilog2())
        } else {
            x & (k - 1) as i128
        });
    }
    let (k, (x0, x1)) = (u64::try_from(k).ok().filter(|&k| k != 0)?, x.halves());
    let (q1, r1) = by_word(x1, k);
    let (q0, r0) = match r1.constant() {
        Some(0) => by_word(x0, k),
        _ if k >> 32 == 0 => by_digit((x0, r1), k),
        _ => by_reciprocal((x0, r1), k),
    };
    Some(if part == Part::Quotient { Word::join(q0, q1) } else { r0.resize(Unsigned, I128) })
}

/// The signed quotient or remainder, for a `k` whose magnitude is a power of two above 1.
pub(crate) fn signed_by_power(x: Word<'_>, part: Part, k: i128) -> Option<Word<'_>> {
    let log = Some(k.unsigned_abs()).filter(|&k| k.is_power_of_two() && k > 1)?.ilog2();
    // A negative dividend is first moved up, so that the shift rounds towards zero.
    let biased = x + x.sign_mask().shr(Unsigned, 128 - log);
    Some(match part {
        Part::Quotient if k < 0 => -biased.shr(Signed, log),
        Part::Quotient => biased.shr(Signed, log),
        Part::Remainder => x - (biased & -1 << log),
    })
}

/// Cranelift's optimiser makes this a multiplication.
fn by_word(x: Word<'_>, k: u64) -> (Word<'_>, Word<'_>) {
    let quotient = x.quotient(Unsigned, x.literal(k.into()));
    (quotient, x - quotient * i128::from(k))
}

/// With 2^64 = a k + b, `high` is worth `a` whole divisors and a rest. So is the carry of adding
/// that rest to `low`, after which the sum is too small to carry again.
fn by_digit<'g>((low, high): (Word<'g>, Word<'g>), k: u64) -> (Word<'g>, Word<'g>) {
    let (a, b) = ((1 << 64) / i128::from(k), (1 << 64) % i128::from(k));
    let words = (high + (low + high * b).lt(Unsigned, low).bit(I64)).shield();
    let (more, rest) = by_word((low + words * b).shield(), k);
    (more + words * a, rest)
}

/// Möller and Granlund's division of two words by one, with its reciprocal. `high` is below `k`.
fn by_reciprocal<'g>((low, high): (Word<'g>, Word<'g>), k: u64) -> (Word<'g>, Word<'g>) {
    let shift = k.leading_zeros();
    let (d, u) = (low.literal((k << shift).into()), Word::join(low, high) << shift);
    let reciprocal = low.literal((u128::MAX / u128::from(k << shift)) as i128);
    let (u0, u1) = u.halves();
    let (q0, q1) = (Word::join(u1 * reciprocal, u1.mulhi(Unsigned, reciprocal)) + u).halves();
    let guess = q1 + 1;
    let rest = u0 - guess * d;
    let too_high = rest.gt(Unsigned, q0).mask(I64);
    let quotient = guess + too_high + (rest + (d & too_high)).ge(Unsigned, d).bit(I64);
    (quotient, low - quotient * i128::from(k))
}
