//! Signed division that rounds down, or to a remainder that is not negative.
//!
//! It is an unsigned division: for y > 0, floor(x / y) is ~(~x / y) where x is negative. That takes
//! no remainder to correct the quotient by, and MIN / -1 wraps by itself.

use cranelift_codegen::ir::types::I64;

use super::compare::needs_extension;
use super::{Checked, Problem, division};
use crate::catalogue::Sign::{Signed, Unsigned};
use crate::catalogue::{Part, Rounding};
use crate::context::Operand;
use crate::expr::Word;
use crate::formulas::division::nonzero;

pub(crate) fn checked<'g>(p: Problem<'_, 'g>, part: Part, rounding: Rounding) -> Checked<'g> {
    let (ty, flag) = (p.x.word.ty, division::fails(p).1);
    if let Some(k) =
        p.y.word.constant().filter(|k| k.is_power_of_two() && p.y.range.is_never_negative())
    {
        let value = if part == Part::Quotient {
            p.x.word.shr(Signed, k.ilog2())
        } else {
            p.x.word & (k - 1) as i128
        };
        return Checked::new("shift", value, flag);
    }
    let [x, y] =
        [p.x, p.y].map(|own| if needs_extension(own.word) { own.wide(Signed) } else { own.word });
    let y = if p.y.may_be(0) && !p.demand.guarded { nonzero(y) } else { y };
    let sign_of = |own: &Operand<'g>, word: Word<'g>| match own.bounds(Signed) {
        bounds if bounds.min >= 0 => word.literal(0),
        bounds if bounds.max < 0 => word.literal(-1),
        _ => word.sign_mask(),
    };
    let y_sign = sign_of(p.y, y);
    let divisor = y.negate_if(y_sign);
    // floor(x / y) is floor(-x / -y), where -x may be 2^(N-1), and so has a sign of its own.
    let turns = rounding == Rounding::Floor && y_sign.constant() != Some(0);
    let (dividend, sign) = match turns {
        true if x.ty == I64 && ty != I64 => (x.negate_if(y_sign), x.negate_if(y_sign).sign_mask()),
        true => (x.negate_if(y_sign), (x ^ y_sign).lt(Signed, y_sign).mask(x.ty)),
        false => (x, sign_of(p.x, x)),
    };
    let floor = (dividend ^ sign).quotient(Unsigned, divisor) ^ sign;
    let value = match (part, rounding) {
        (Part::Remainder, _) if !turns && sign.constant() == Some(0) => {
            x.divide(Unsigned, part, divisor)
        }
        (Part::Quotient, Rounding::Floor) => floor,
        (Part::Quotient, Rounding::Euclid) => floor.negate_if(y_sign),
        (Part::Remainder, Rounding::Floor) => x - floor * y,
        (Part::Remainder, Rounding::Euclid) => x - floor * divisor,
    };
    let value = if value.ty == ty { value } else { value.shield().resize(Signed, ty) };
    Checked::new("complement", value, flag)
}
