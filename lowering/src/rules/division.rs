//! Division. The flag is found first, and decides whether the divisor is replaced by 1.

use cranelift_codegen::ir::types::I128;

use super::{Checked, Problem};
use crate::catalogue::Part;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::division::two_by_one;
use crate::expr::{Flag, Word};
use crate::formulas::Terms;
use crate::formulas::division::{long_high, long_shift, nonzero};

pub(crate) fn checked<'g>(p: Problem<'_, 'g>, part: Part) -> Checked<'g> {
    let (x, y) = (p.x.word, p.y.word);
    let never = Flag::Known(x.graph, false);
    let by_zero = if p.y.may_be(0) { y.eq(0) } else { never };
    let too_large = if quotient_may_overflow(p) { ((x ^ x.min()) | !y).eq(0) } else { never };
    let flag = by_zero.or_disjoint(too_large);
    let (rule, divisor) = match (flag, too_large) {
        (Flag::Known(_, false), _) => ("safe divisor", y),
        _ if p.demand.guarded => ("guarded", y),
        (_, Flag::Known(_, false)) => ("zero test", nonzero(y)),
        _ => ("direct", flag.choose(y.literal(1), y)),
    };
    Checked::new(rule, x.divide(p.sign, part, divisor), flag)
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
