//! Bit patterns of the integer types.

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I8, I16, I32};

/// All the bits of a type of at most 64 bits.
#[inline]
pub(crate) fn mask(ty: Type) -> u64 {
    match ty {
        I8 => u8::MAX.into(),
        I16 => u16::MAX.into(),
        I32 => u32::MAX.into(),
        _ => u64::MAX,
    }
}

/// The signed value of the low bits of `bits`.
#[inline]
pub(crate) fn signed(bits: u128, ty: Type) -> i128 {
    let unused = 128 - ty.bits();
    (bits << unused) as i128 >> unused
}
