//! Signed division that rounds down, or to a remainder that is not negative.

use cranelift_codegen::ir::types::{I64, I128};

use super::compare::needs_extension;
use super::division;
use super::problem::{Checked, Problem};
use crate::catalogue::Sign::{Signed, Unsigned};
use crate::catalogue::{Part, Rounding};
use crate::choose::context::Operand;
use crate::choose::expr::{Flag, Word};
use crate::choose::formulas::division::nonzero;

pub(crate) fn checked<'g>(p: Problem<'_, 'g>, part: Part, rounding: Rounding) -> Checked<'g> {
    let (ty, flag) = (p.x.word.ty, division::fails(p).1);
    let is_positive = p.y.range.is_never_negative();
    let checked = match (p.y.word.constant(), part) {
        (Some(k), Part::Quotient) if k.is_power_of_two() && is_positive => {
            Checked::new("shift", p.x.word.shr(Signed, k.ilog2()), flag)
        }
        (Some(k), Part::Remainder) if k.is_power_of_two() && is_positive => {
            Checked::new("shift", p.x.word & (k - 1) as i128, flag)
        }
        (None, Part::Remainder)
            if ty != I128 && !(is_positive && p.x.range.is_never_negative()) =>
        {
            Checked::new("adjusted", adjusted_remainder(p, rounding, flag), flag)
        }
        _ => by_complement(p, part, rounding, flag),
    };
    match checked.value {
        value if value.ty == ty => checked,
        value => Checked { value: value.shield().resize(Signed, ty), ..checked },
    }
}

/// The operands, at a width at which they can be compared.
fn extended<'g>(p: Problem<'_, 'g>) -> [Word<'g>; 2] {
    [p.x, p.y].map(|own| if needs_extension(own.word) { own.wide(Signed) } else { own.word })
}

/// The sign mask of `word`, which is `operand` or its extension.
fn sign_of<'g>(operand: &Operand<'g>, word: Word<'g>) -> Word<'g> {
    match operand.bounds(Signed) {
        bounds if bounds.min >= 0 => word.literal(0),
        bounds if bounds.max < 0 => word.literal(-1),
        _ => word.sign_mask(),
    }
}

/// All ones if `x`, negated where `sign` is, is negative. The negation of MIN is not.
fn sign_after_negation<'g>(x: Word<'g>, sign: Word<'g>) -> Word<'g> {
    match sign.constant() {
        Some(0) => x.sign_mask(),
        _ => (x ^ sign).lt(Signed, sign).mask(x.ty),
    }
}

/// CLIF's remainder, moved by one divisor where it has the wrong sign.
fn adjusted_remainder<'g>(p: Problem<'_, 'g>, rounding: Rounding, fails: Flag<'g>) -> Word<'g> {
    let [x, y] = extended(p);
    let y_sign = sign_of(p.y, y);
    let divisor = if p.demand.fits { y } else { division::modulus(y, fails) };
    let rest = x.divide(Signed, Part::Remainder, divisor);
    match rounding {
        Rounding::Floor => rest + (y & sign_after_negation(rest, y_sign)),
        Rounding::Euclid => rest + (y.negate_if(y_sign) & rest.sign_mask()),
    }
}

/// An unsigned division: for y > 0, floor(x / y) is ~(~x / y) where x is negative. That takes no
/// remainder to correct the quotient by, and MIN / -1 wraps by itself.
fn by_complement<'g>(
    p: Problem<'_, 'g>,
    part: Part,
    rounding: Rounding,
    mut flag: Flag<'g>,
) -> Checked<'g> {
    let (ty, [x, unsafe_y]) = (p.x.word.ty, extended(p));
    let needs_replacing = p.y.may_be(0) && !p.demand.fits;
    let y = if needs_replacing { nonzero(unsafe_y) } else { unsafe_y };
    let y_sign = sign_of(p.y, y);
    let divisor = y.negate_if(y_sign);
    // floor(x / y) is floor(-x / -y), where -x may be 2^(N-1), and so has a sign of its own.
    let turns = rounding == Rounding::Floor && y_sign.constant() != Some(0);
    let (dividend, sign) = match turns {
        true if x.ty != ty => (x.negate_if(y_sign), x.negate_if(y_sign).sign_mask()),
        true => (x.negate_if(y_sign), sign_after_negation(x, y_sign)),
        false => (x, sign_of(p.x, x)),
    };
    let magnitude = (dividend ^ sign).quotient(Unsigned, divisor);
    let floor = magnitude ^ sign;
    let mut value = match (part, rounding) {
        (Part::Remainder, _) if !turns && sign.constant() == Some(0) => {
            x.divide(Unsigned, part, divisor)
        }
        (Part::Quotient, Rounding::Floor) => floor,
        (Part::Quotient, Rounding::Euclid) => floor.negate_if(y_sign),
        (Part::Remainder, Rounding::Floor) => x - floor * y,
        (Part::Remainder, Rounding::Euclid) => x - floor * divisor,
    };
    // A quotient that is computed anyway shows MIN / -1: only that one reaches 2^(N-1).
    let is_computed = p.demand.value && part == Part::Quotient;
    if is_computed && needs_replacing && x.ty == I64 && division::may_overflow(p) {
        let overflows = match turns {
            true => magnitude.shr(Unsigned, ty.bits() - 1),
            false => {
                let before = (floor ^ y_sign).shield();
                let wrapped = before.resize(Signed, ty) - y_sign.resize(Signed, ty);

                value = wrapped.resize(Signed, I64).shield();
                value.lt(Signed, before).bit(I64).shield()
            }
        };
        flag = Flag::Bit(overflows | unsafe_y.eq(0).bit(I64));
    }
    Checked::new("complement", value, flag)
}
