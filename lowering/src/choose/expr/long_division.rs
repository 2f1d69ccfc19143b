//! The branch-free steps: Knuth's Algorithm D, with half a word for a digit.

use cranelift_codegen::ir::types::{I64, I128};

use super::graph::Word;
use crate::catalogue::Sign::Unsigned;

/// The quotient of the two words `(low, high)` by `y`. It must fit a word: `high < y`.
pub(crate) fn two_by_one<'g>((low, high): (Word<'g>, Word<'g>), y: Word<'g>) -> Word<'g> {
    let (shift, y) = normalise(y);
    by_normalised((low.shl_by(shift), shifted_high((low, high), shift)), y)
}

/// [`two_by_one`] for a `y` of one digit, which needs no estimates.
pub(super) fn two_by_digit<'g>((low, high): (Word<'g>, Word<'g>), y: Word<'g>) -> Word<'g> {
    let (half, (first, second)) = (y.bits() / 2, digits(low));
    let upper = high << half | first;
    let q1 = upper.quotient(Unsigned, y);
    q1 << half | ((upper - q1 * y) << half | second).quotient(Unsigned, y)
}

/// The quotient of two i128 or one more, where the high half of `y` is not zero.
pub(super) fn scaled_estimate<'g>(x: Word<'g>, y: Word<'g>) -> Word<'g> {
    // This divides by the leading 64 bits of y alone. Halving x first keeps it from overflowing.
    let (shift, _) = normalise(y.halves().1);
    let scaled = by_normalised(x.shr(Unsigned, 1).halves(), shifted_high(y.halves(), shift));
    scaled.shr_by(Unsigned, !shift)
}

/// The quotient and remainder of two i128, from the quotient or one more.
pub(super) fn corrected<'g>(x: Word<'g>, y: Word<'g>, estimate: Word<'g>) -> (Word<'g>, Word<'g>) {
    // One less cannot overflow in the multiplication, and is then right or one too small.
    let under = estimate - estimate.ne(0).bit(I64);
    let rest = x - under.resize(Unsigned, I128) * y;
    let exact = rest.lt(Unsigned, y);
    ((under + (!exact).bit(I64)).resize(Unsigned, I128), rest - exact.choose(y.literal(0), y))
}

/// The number of leading zeros of a non-zero `y`, and `y` shifted left by it.
fn normalise(mut y: Word<'_>) -> (Word<'_>, Word<'_>) {
    if y.backend().has_clz {
        return (y.nlz(), y.shl_by(y.nlz()));
    }
    // The backend's own `clz` would be a loop over the bits. Search by halves instead.
    let mut total = y.literal(0);
    for log in (0..y.bits().ilog2()).rev() {
        let shift = y.shr(Unsigned, y.bits() - (1 << log)).eq(0).bit(y.ty) << log;
        (total, y) = (total + shift, y.shl_by(shift));
    }
    (total, y)
}

/// The high word of `(low, high) << shift`.
fn shifted_high<'g>((low, high): (Word<'g>, Word<'g>), shift: Word<'g>) -> Word<'g> {
    // Amounts count modulo N, so `!shift` is N - 1 - shift. Two steps allow for a shift of 0.
    high.shl_by(shift) | low.shr(Unsigned, 1).shr_by(Unsigned, !shift)
}

/// [`two_by_one`] for a `y` whose top bit is set.
fn by_normalised<'g>((low, high): (Word<'g>, Word<'g>), y: Word<'g>) -> Word<'g> {
    let half = y.bits() / 2;
    let (first, second) = digits(low);
    let q1 = next_digit(high, first, y);
    let q0 = next_digit((high << half | first) - q1 * y, second, y);
    q1 << half | q0
}

/// The quotient of `rest`, followed by one more digit, by `y`, where `rest < y`.
fn next_digit<'g>(rest: Word<'g>, digit: Word<'g>, y: Word<'g>) -> Word<'g> {
    let (y1, y0) = digits(y);
    // With y normalised, its first digit gives an estimate that is at most 2 too large.
    let estimate = rest.quotient(Unsigned, y1);
    let available = (rest - estimate * y1) << (y.bits() / 2) | digit;
    let needed = estimate * y0;
    let once = available.lt(Unsigned, needed).bit(y.ty);
    let twice = ((needed - available) & -once).gt(Unsigned, y).bit(y.ty);
    estimate - once - twice
}

/// The high and the low digit.
fn digits(x: Word<'_>) -> (Word<'_>, Word<'_>) {
    let half = x.bits() / 2;
    (x.shr(Unsigned, half), (x << half).shr(Unsigned, half))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::choose::Backend;
    use crate::choose::expr::Graph;
    use cranelift_codegen::ir::types::I8;
    use cranelift_codegen::{isa, settings};

    /// The steps work at any width, and on constants they fold to the answer. With 4-bit digits
    /// every divisor can meet every quotient, and the rare second correction is common.
    #[test]
    fn two_by_one_finds_every_8_bit_quotient() {
        let flags = settings::Flags::new(settings::builder());
        let isa = isa::lookup_by_name("riscv64").unwrap().finish(flags).unwrap();
        let mut graph = Graph::new(Backend::of(&*isa));
        for y in 1..256 {
            for x in (0..256).flat_map(|q| [q * y, q * y + y / 2, q * y + y - 1]) {
                graph.clear();
                let word = |bits| graph.constant(I8, bits);
                let quotient = two_by_one((word(x), word(x >> 8)), word(y));
                assert_eq!(quotient.constant(), Some((x / y) as u128), "{x} / {y}");
            }
        }
    }
}
