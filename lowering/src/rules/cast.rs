//! A change of width or of sign.

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I16, I64, I128};

use super::compare::{does_not_fit, needs_extension};
use super::{Checked, Problem};
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::expr::{Flag, Word};

pub(crate) fn checked<'g>(p: Problem<'_, 'g>, to_sign: Sign, to: Type) -> Checked<'g> {
    let (x, range) = (p.x.word, &p.x.range);
    let value = x.resize(p.sign, to);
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
        _ if !are_signed && digits == x.bits() - 1 => negative(x, value, p),
        I128 => {
            let (low, high) = x.halves();
            let excess = match (are_signed, digits) {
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

/// The top bit of `x`, from its sign extension if the value is that.
fn negative<'g>(x: Word<'g>, value: Word<'g>, p: Problem<'_, 'g>) -> Flag<'g> {
    if p.sign == Signed && p.demand.value && value.bits() > x.bits() {
        value.top()
    } else {
        x.top()
    }
}
