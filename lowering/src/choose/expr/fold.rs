//! Arithmetic on constants, and the identities that let a zero half or a zero carry vanish.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I128;
use cranelift_codegen::ir::{Opcode, Type};

use super::graph::Word;
use crate::clif::signed;

/// `x opcode y` without a new instruction, where that is possible. A commutative operation has its
/// constant on the right.
pub(super) fn binary<'g>(opcode: Opcode, x: Word<'g>, y: Word<'g>) -> Option<Word<'g>> {
    use Opcode::*;
    if opcode == Isub && x.is(y) {
        return Some(x.literal(0));
    }
    let k = y.constant()?;
    if let Some(bits) = x.constant().and_then(|j| evaluate(opcode, x.ty, j, k)) {
        return Some(x.literal(bits as i128));
    }
    match (opcode, signed(k, y.ty)) {
        (Iadd | Isub | Bor | Bxor | Ishl | Ushr | Sshr, 0) | (Imul | Udiv | Sdiv, 1) => Some(x),
        (Band, -1) => Some(x),
        (Band | Imul | Umulhi | Smulhi, 0) | (Bor, -1) => Some(y),
        (Umulhi | Urem | Srem, 1) => Some(x.literal(0)),
        _ => None,
    }
}

/// `None` where the instruction would trap, or needs more than 128 bits.
fn evaluate(opcode: Opcode, ty: Type, x: u128, y: u128) -> Option<u128> {
    let (sx, sy) = (signed(x, ty), signed(y, ty));
    Some(match opcode {
        Opcode::Iadd => x.wrapping_add(y),
        Opcode::Isub => x.wrapping_sub(y),
        Opcode::Imul => x.wrapping_mul(y),
        Opcode::Umulhi if ty != I128 => (x * y) >> ty.bits(),
        Opcode::Smulhi if ty != I128 => ((sx * sy) >> ty.bits()) as u128,
        Opcode::Udiv => x.checked_div(y)?,
        Opcode::Urem => x.checked_rem(y)?,
        Opcode::Sdiv => sx.checked_div(sy)? as u128,
        Opcode::Srem => sx.checked_rem(sy)? as u128,
        Opcode::Band => x & y,
        Opcode::Bor => x | y,
        Opcode::Bxor => x ^ y,
        Opcode::Ishl => x << (y % u128::from(ty.bits())),
        Opcode::Ushr => x >> (y % u128::from(ty.bits())),
        Opcode::Sshr => (sx >> (y % u128::from(ty.bits()))) as u128,
        _ => return None,
    })
}

/// The outcome of a comparison, where it is known. A constant is on the right.
pub(super) fn comparison(cc: IntCC, x: Word<'_>, y: Word<'_>) -> Option<bool> {
    let (ty, known_x) = (x.ty, x.constant());
    let (x, y) = match (known_x, y.constant()) {
        _ if x.is(y) => (0, 0),
        (Some(x), Some(y)) => (x, y),
        (None, Some(0)) if cc == IntCC::UnsignedLessThan => return Some(false),
        _ => return None,
    };
    Some(match cc {
        IntCC::Equal => x == y,
        IntCC::NotEqual => x != y,
        IntCC::UnsignedLessThan => x < y,
        IntCC::UnsignedLessThanOrEqual => x <= y,
        IntCC::UnsignedGreaterThan => x > y,
        IntCC::UnsignedGreaterThanOrEqual => x >= y,
        IntCC::SignedLessThan => signed(x, ty) < signed(y, ty),
        IntCC::SignedLessThanOrEqual => signed(x, ty) <= signed(y, ty),
        IntCC::SignedGreaterThan => signed(x, ty) > signed(y, ty),
        IntCC::SignedGreaterThanOrEqual => signed(x, ty) >= signed(y, ty),
    })
}
