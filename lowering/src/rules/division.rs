//! Division. The flag is found first, and decides whether the divisor is replaced by 1.

use cranelift_codegen::ir::types::{I64, I128};

use super::compare::needs_extension;
use super::{Checked, Problem};
use crate::catalogue::Part;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::division::two_by_one;
use crate::expr::{Flag, Word};
use crate::formulas::Terms;
use crate::formulas::division::{long_high, long_shift, nonzero};

pub(crate) fn checked<'g>(p: Problem<'_, 'g>, part: Part) -> Checked<'g> {
    let (x, y) = (p.x.word, p.y.word);
    let (rule, flag, safe_divisor) = if quotient_may_overflow(p) {
        let flag = fails_signed(p);
        ("direct", flag, flag.choose(y.literal(1), y))
    } else if p.y.may_be(0) && y.constant().is_none_or(|bits| bits == 0) {
        ("zero test", y.eq(0), nonzero(y))
    } else {
        return Checked::known("safe divisor", x.divide(p.sign, part, y), false);
    };
    let (rule, divisor) = if p.demand.guarded { ("guarded", y) } else { (rule, safe_divisor) };
    Checked::new(rule, x.divide(p.sign, part, divisor), flag)
}

/// Whether `y` is 0, or this is MIN / -1.
fn fails_signed<'g>(p: Problem<'_, 'g>) -> Flag<'g> {
    let (x, y) = (p.x.word, p.y.word);
    if x.ty == I128 {
        let ((x0, x1), (y0, y1)) = (x.halves(), y.halves());
        // Only MIN rises when 1 is taken from it.
        let is_min = x1.lt(Signed, x1 - x0.eq(0).bit(I64));
        return ((y0 ^ y1) | (y0 + (y0 & is_min.bit(I64)))).eq(0);
    }
    let [wide_x, wide_y] =
        [p.x, p.y].map(|v| if needs_extension(x) { v.wide(Signed) } else { v.word });
    let is_min = match x.ty {
        // The constant would take two instructions to load, and one more to compare with.
        I64 if !x.backend().has_cheap_constants => x.lt(Signed, x - 1),
        _ => wide_x.lt(Signed, (-1 << (x.bits() - 1)) + 1),
    };
    if y.constant().is_some() {
        return is_min;
    }
    // -y is 0 for a divisor of 0, and 1 for one of -1.
    (-wide_y).le(Unsigned, is_min.bit(wide_y.ty))
}

/// CLIF's own division. The flag says when to trap for overflow; a zero divisor traps by itself.
pub(crate) fn plain<'g>(p: Problem<'_, 'g>, part: Part) -> Checked<'g> {
    let (x, y) = (p.x.word, p.y.word);
    let value = x.divide(p.sign, part, y);
    if part == Part::Remainder || p.demand.guarded || !quotient_may_overflow(p) {
        return Checked::known("word steps", value, false);
    }
    // Only MIN / -1 gives a negative quotient from operands of one sign.
    Checked::new("word steps", value, (value & !(x ^ y).sign_mask()).top())
}

/// Whether this may be the signed MIN / -1.
fn quotient_may_overflow(p: Problem<'_, '_>) -> bool {
    p.sign == Signed && p.y.may_be(-1) && p.x.may_be(-1 << (p.x.word.bits() - 1))
}

pub(crate) fn long<'g>(sign: Sign, x: Word<'g>, y: Word<'g>) -> Checked<'g> {
    match sign {
        Unsigned => long_values("high", sign, x, y, long_high(Terms::new(x, y))),
        Signed => long_values("shift", sign, x, y, long_shift(Terms::new(x, y))),
    }
}

/// The quotient and remainder of a long division that overflows where `flag` is set.
pub(crate) fn long_values<'g>(
    rule: &'static str,
    sign: Sign,
    x: Word<'g>,
    y: Word<'g>,
    flag: Flag<'g>,
) -> Checked<'g> {
    // 0 / 1 cannot trap, and gives the zeros that an overflow calls for.
    let (x, y) = (flag.choose(x.literal(0), x), flag.choose(y.literal(1), y));
    let quotient = match (x.ty, sign) {
        (I128, Unsigned) => two_by_one(x.halves(), y),
        (I128, Signed) => {
            two_by_one(x.abs().halves(), y.abs()).negate_if((x.halves().1 ^ y).sign_mask())
        }
        _ => x.quotient(sign, y.resize(sign, x.ty)).shield().resize(sign, y.ty),
    };
    let remainder = x.resize(sign, y.ty) - quotient * y;
    Checked { remainder: Some(remainder), ..Checked::new(rule, quotient, flag) }
}
