//! What the other compilers call an operation.

use flagless::Op;
use flagless_harness::reference::is_signed;

/// `add`, `sub` or `mul`, for CLIF's overflow instructions that give a flag.
pub(crate) fn verb(op: Op) -> Option<&'static str> {
    use Op::*;
    match op {
        UaddOverflow | SaddOverflow | UaddOverflowCin | SaddOverflowCin => Some("add"),
        UsubOverflow | SsubOverflow | UsubOverflowBin | SsubOverflowBin => Some("sub"),
        UmulOverflow | SmulOverflow => Some("mul"),
        _ => None,
    }
}

/// The same, where it is known to be one of those.
pub(crate) fn plain(op: Op) -> &'static str {
    verb(op).expect("a sum or a product")
}

/// LLVM's intrinsic, without its type.
pub(crate) fn intrinsic(op: Op) -> String {
    format!("llvm.{}{}.with.overflow", if is_signed(op) { 's' } else { 'u' }, plain(op))
}

pub(crate) fn builtin(op: Op) -> String {
    format!("__builtin_{}_overflow", plain(op))
}

/// The C type of this width.
pub(crate) fn c_type(signed: bool, bits: u32) -> String {
    let base = ["char", "short", "int", "long", "__int128"][bits.ilog2() as usize - 3];
    format!("{}signed {base}", if signed { "" } else { "un" })
}
