//! Bit patterns of the integer types.

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I8, I16, I32, I64, I128};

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

/// The low `count` bits, of which there are at most 128.
#[inline]
pub(crate) fn ones(count: u32) -> u128 {
    // A table is quicker than a shift of two words.
    static ONES: [u128; 129] = {
        let (mut table, mut count) = ([0; 129], 1);
        while count < table.len() {
            table[count] = table[count - 1] << 1 | 1;
            count += 1;
        }
        table
    };
    ONES[count as usize]
}

/// The signed value of the low `bits` bits of `pattern`.
#[inline]
pub(crate) fn sign_extend(pattern: u128, bits: u32) -> i128 {
    let top = ones(bits - 1) + 1;
    (pattern & ones(bits) ^ top).wrapping_sub(top) as i128
}

/// The same, for the bits of `ty`.
#[inline]
pub(crate) fn signed(pattern: u128, ty: Type) -> i128 {
    sign_extend(pattern, ty.bits())
}

/// The bits in a scalar integer type.
#[inline]
pub(crate) fn width(ty: Type) -> Option<u32> {
    match ty {
        I8 => Some(8),
        I16 => Some(16),
        I32 => Some(32),
        I64 => Some(64),
        I128 => Some(128),
        _ => None,
    }
}
