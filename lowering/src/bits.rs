//! Bit patterns of the integer types.

use cranelift_codegen::ir::Type;

/// All the bits of a type of at most 64 bits.
#[inline]
pub(crate) fn mask(ty: Type) -> u64 {
    u64::MAX >> (64 - ty.bits())
}

/// The signed value of the low bits of `bits`.
#[inline]
pub(crate) fn signed(bits: u128, ty: Type) -> i128 {
    let unused = 128 - ty.bits();
    (bits << unused) as i128 >> unused
}
