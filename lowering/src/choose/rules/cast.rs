//! A change of width or of sign.

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I16, I64, I128};

use super::compare::{does_not_fit, needs_extension};
use super::problem::{Checked, Problem};
use crate::catalogue::Sign::{self, Signed, Unsigned};

pub(crate) fn checked<'g>(p: Problem<'_, 'g>, to_sign: Sign, to: Type) -> Checked<'g> {
    let (x, range) = (p.x.word, &p.x.range);
    // The flag can read the extension to a word too, so that there is only one.
    let extends = p.sign == Signed && to_sign == Unsigned && to.bits() > x.bits();
    let word = if extends && p.demand.value { p.x.wide(p.sign) } else { x };
    let value = word.resize(p.sign, to);
    let are_signed = p.sign == Signed && to_sign == Signed;
    // Unless both are signed, what fits is not negative, and has at most this many bits.
    let digits =
        (to.bits() - u32::from(to_sign == Signed)).min(x.bits() - u32::from(p.sign == Signed));
    let always_fits = if are_signed {
        range.fits(Signed, to.bits().min(x.bits()))
    } else {
        range.fits(Unsigned, digits)
    };
    if always_fits {
        return Checked::known("cannot overflow", value, false);
    }
    let flag = match x.ty {
        _ if !are_signed && digits == x.bits() - 1 => word.top(),
        I128 => {
            let (low, high) = x.halves();
            let excess = match (are_signed, digits) {
                (true, 63) => high ^ low.sign_mask(),
                (true, _) => {
                    let extended = value.resize(Signed, I64).shield();
                    (high ^ extended.sign_mask()) | (low ^ extended)
                }
                (false, 64) => high,
                (false, _) => high | low.shr(Unsigned, digits),
            };
            excess.ne(0)
        }
        _ if are_signed => {
            does_not_fit(p.x.wide(Signed), range.bounds(Signed), value, Signed, p.demand)
        }
        I16 if needs_extension(x) => p.x.wide(Unsigned).shr(Unsigned, digits).ne(0),
        _ => x.shr(Unsigned, digits).ne(0),
    };
    Checked::new("range test", value, flag)
}
