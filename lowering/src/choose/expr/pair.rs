//! i128 as two i64 halves.
//!
//! Pulley lacks most i128 instructions and riscv64 branches in some, so of the
//! arithmetic only addition and subtraction ever reach the function at this width.

use cranelift_codegen::ir::Opcode;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I64, I128};

use super::by_constant::{signed_by_power, unsigned_by_constant};
use super::graph::{ABSENT, Flag, Recipe, Word};
use crate::catalogue::Part;
use crate::catalogue::Sign::{self, Signed, Unsigned};

impl<'g> Word<'g> {
    /// The i128 with these i64 halves.
    pub(crate) fn join(low: Self, high: Self) -> Self {
        let concatenate = Recipe::Instruction(Opcode::Iconcat);
        low.graph.node(concatenate, I128, [low.id, high.id, ABSENT])
    }

    /// The low and high half of an i128.
    pub(crate) fn halves(self) -> (Self, Self) {
        let node = self.graph.get(self.id);
        if node.recipe == Recipe::Instruction(Opcode::Iconcat) {
            return (self.graph.word(node.args[0]), self.graph.word(node.args[1]));
        }
        let low = self.unary(Opcode::Isplit, I64);
        (low, low.second_result(I64))
    }
}

pub(super) fn constant(x: Word<'_>) -> Option<u128> {
    let (low, high) = x.halves();
    Some(high.constant()? << 64 | low.constant()?)
}

pub(super) fn binary<'g>(opcode: Opcode, x: Word<'g>, y: Word<'g>) -> Word<'g> {
    use Opcode::*;
    let ((x0, x1), (y0, y1)) = (x.halves(), y.halves());
    match opcode {
        // Unshielded, the optimiser may turn these into an `ineg`, which Pulley lacks at i128.
        Iadd | Isub if x.backend().has_i128_sum => {
            x.shield_constant().instruction(opcode, y.shield_constant())
        }
        Iadd => {
            let low = x0 + y0;
            Word::join(low, x1 + y1 + low.lt(Unsigned, x0).bit(I64))
        }
        Isub => Word::join(x0 - y0, x1 - y1 - x0.lt(Unsigned, y0).bit(I64)),
        Imul => Word::join(x0 * y0, x0.mulhi(Unsigned, y0) + x1 * y0 + x0 * y1),
        Umulhi => x.full_product(Unsigned, y).1,
        Smulhi => x.full_product(Signed, y).1,
        Band => Word::join(x0 & y0, x1 & y1),
        Bor => Word::join(x0 | y0, x1 | y1),
        Bxor => Word::join(x0 ^ y0, x1 ^ y1),
        Sdiv => signed_division(x, Part::Quotient, y),
        Srem => signed_division(x, Part::Remainder, y),
        // `udiv` and `urem`, which otherwise become several blocks when they are emitted.
        _ => {
            let part = if opcode == Udiv { Part::Quotient } else { Part::Remainder };
            y.constant()
                .and_then(|k| unsigned_by_constant(x, part, k))
                .unwrap_or_else(|| x.instruction(opcode, y))
        }
    }
}

fn signed_division<'g>(x: Word<'g>, part: Part, y: Word<'g>) -> Word<'g> {
    y.constant().and_then(|k| signed_by_power(x, part, k as i128)).unwrap_or_else(|| {
        let sign = if part == Part::Quotient { x ^ y } else { x }.sign_mask();
        x.abs().divide(Unsigned, part, y.abs()).negate_if(sign)
    })
}

impl<'g> Word<'g> {
    /// The low and high half of the double-width product.
    pub(crate) fn full_product(self, sign: Sign, y: Self) -> (Self, Self) {
        if self.ty != I128 {
            return (self * y, self.mulhi(sign, y));
        }
        let (x1, y1) = (self.halves().1, y.halves().1);
        let (low, [t, u]) = low_product(sign, self, y);
        let top = Self::join(x1 * y1, x1.mulhi(sign, y1));
        (low, top + t.resize(sign, I128) + u.resize(sign, I128))
    }

    /// The low half of the product of two i128, and the 64 bits above it.
    pub(crate) fn three_word_product(self, sign: Sign, y: Self) -> (Self, Self) {
        let (low, [t, u]) = low_product(sign, self, y);
        (low, self.halves().1 * y.halves().1 + t + u)
    }
}

/// The low half of a schoolbook product, and what each cross product carries into the high half.
fn low_product<'g>(sign: Sign, x: Word<'g>, y: Word<'g>) -> (Word<'g>, [Word<'g>; 2]) {
    // The high halves carry the sign; the low ones are unsigned. A partial product plus one half
    // never overflows 128 bits.
    let ((x0, x1), (y0, y1)) = (x.halves(), y.halves());
    let plus = |product: Word<'g>, half: Word<'g>| (product + half.resize(Unsigned, I128)).halves();
    let (t0, t1) = plus(cross_product(sign, x1, y0), x0.mulhi(Unsigned, y0));
    let (u0, u1) = plus(cross_product(sign, y1, x0), t0);
    (Word::join(x0 * y0, u0), [t1, u1])
}

/// The 128-bit product of a high half, read by `sign`, and an unsigned low half.
fn cross_product<'g>(sign: Sign, high: Word<'g>, low: Word<'g>) -> Word<'g> {
    let upper = match (sign, low.top()) {
        (Unsigned, _) | (_, Flag::Known(_, false)) => high.mulhi(sign, low),
        // Read as unsigned, a negative half is 2^64 too large.
        _ => high.mulhi(Unsigned, low) - (high.sign_mask() & low),
    };
    Word::join(high * low, upper)
}

pub(super) fn shl(x: Word<'_>, amount: u32) -> Word<'_> {
    let (low, high) = x.halves();
    match amount {
        0 => x,
        1..64 => Word::join(low << amount, high << amount | low.shr(Unsigned, 64 - amount)),
        _ => Word::join(low.literal(0), low << (amount - 64)),
    }
}

pub(super) fn shr(x: Word<'_>, sign: Sign, amount: u32) -> Word<'_> {
    let (low, high) = x.halves();
    match (amount, sign) {
        (0, _) => x,
        (1..64, _) => {
            Word::join(low.shr(Unsigned, amount) | high << (64 - amount), high.shr(sign, amount))
        }
        (_, Unsigned) => Word::join(high.shr(sign, amount - 64), high.literal(0)),
        (_, Signed) => Word::join(high.shr(sign, amount - 64), high.sign_mask()),
    }
}

/// The complement plus one, where the low half carries only if it wraps to 0.
pub(super) fn negate_if<'g>(x: Word<'g>, mask: Word<'g>) -> Word<'g> {
    let (low, high) = x.halves();
    let negated = low.negate_if(mask);
    Word::join(negated, (high ^ mask) + negated.lt(Unsigned, low ^ mask).bit(I64))
}

pub(super) fn nlz(x: Word<'_>) -> Word<'_> {
    let (low, high) = x.halves();
    high.nlz() + (low.nlz() & high.eq(0).mask(I64))
}

/// `cc` is "not equal", or a strict "less than".
pub(super) fn compare<'g>(cc: IntCC, x: Word<'g>, y: Word<'g>) -> Flag<'g> {
    let ((x0, x1), (y0, y1)) = (x.halves(), y.halves());
    if cc == IntCC::NotEqual {
        return ((x0 ^ y0) | (x1 ^ y1)).ne(0);
    }
    Flag::compare(cc, x1, y1) | (x1.eq(y1) & x0.lt(Unsigned, y0))
}
