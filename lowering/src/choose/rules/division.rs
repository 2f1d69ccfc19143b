//! Division. The flag is found first, and decides whether the divisor is replaced by 1.

use cranelift_codegen::ir::types::{I32, I64, I128};

use super::compare::{less, needs_extension};
use super::problem::{Checked, Problem};
use crate::catalogue::Part;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::choose::context::Operand;
use crate::choose::expr::{Flag, Word, two_by_one};
use crate::choose::formulas::Terms;
use crate::choose::formulas::division::{long_high, long_shift, nonzero};

/// What other divisions of the same operands have to do with this one's quotient.
#[derive(Clone, Copy)]
pub(crate) enum Quotient<'g> {
    Private,
    Wanted,
    Known(Word<'g>),
}

pub(crate) fn checked<'g>(p: Problem<'_, 'g>, part: Part, quotient: Quotient<'g>) -> Checked<'g> {
    if let Some(checked) = in_words(p, |p| self::checked(p, part, Quotient::Private)) {
        return checked;
    }
    let (y, (rule, flag)) = (p.y.word, fails(p));
    let (rule, divisor) = match flag {
        Flag::Known(_, false) => (rule, y),
        _ if p.demand.fits => ("guarded", y),
        _ if may_overflow(p) && part == Part::Remainder && y.ty != I128 => (rule, modulus(y, flag)),
        _ if may_overflow(p) => (rule, flag.choose(y.literal(1), y)),
        _ => (rule, nonzero(y)),
    };
    Checked { flag, ..divided(rule, p, part, divisor, quotient) }
}

/// A divisor that leaves no remainder where the division `fails`: 1 for 0, and -2 for MIN's -1.
pub(super) fn modulus<'g>(y: Word<'g>, fails: Flag<'g>) -> Word<'g> {
    y ^ fails.bit(y.ty)
}

/// The flag of a checked division, and its rule.
pub(super) fn fails<'g>(p: Problem<'_, 'g>) -> (&'static str, Flag<'g>) {
    match (may_overflow(p), p.y.may_be(0)) {
        (true, _) => ("direct", fails_signed(p)),
        (false, true) => ("zero test", p.y.word.eq(0)),
        (false, false) => ("safe divisor", Flag::Known(p.x.word.graph, false)),
    }
}

fn divided<'g>(
    rule: &'static str,
    p: Problem<'_, 'g>,
    part: Part,
    y: Word<'g>,
    quotient: Quotient<'g>,
) -> Checked<'g> {
    let x = p.x.word;
    // The unsigned division needs no test for overflow, nor at i128 the magnitudes.
    let sign = if p.x.range.is_never_negative() && p.y.range.is_never_negative() {
        Unsigned
    } else {
        p.sign
    };
    let quotient = match quotient {
        Quotient::Known(quotient) => quotient,
        Quotient::Wanted if y.constant().is_none() => x.quotient(sign, y),
        _ => return Checked::known(rule, x.divide(sign, part, y), false),
    };
    let (low, high) = quotient.halves();
    let quotient = Word::join(low, high);
    let value = if part == Part::Quotient { quotient } else { x - quotient * y };
    Checked { quotient: Some(quotient), ..Checked::known(rule, value, false) }
}

/// An i128 division as one of words, if the operands and the quotient are known to fit those.
fn in_words<'g>(
    p: Problem<'_, 'g>,
    divide: impl Fn(Problem<'_, 'g>) -> Checked<'g>,
) -> Option<Checked<'g>> {
    let fit = |sign| p.x.word.ty == I128 && p.x.range.fits(sign, 64) && p.y.range.fits(sign, 64);
    let sign = [Unsigned, p.sign].into_iter().find(|&sign| fit(sign))?;
    let narrow = Problem { sign, x: &p.x.low_half(), y: &p.y.low_half(), ..p };
    let checked = (!may_overflow(narrow)).then(|| divide(narrow))?;
    Some(Checked { value: checked.value.resize(sign, I128), rule: "in words", ..checked })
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
        I32 if !x.backend().has_cheap_constants => {
            wide_x.lt(Signed, Operand::sum(x - 1).wide(Signed))
        }
        _ => wide_x.lt(Signed, (-1 << (x.bits() - 1)) + 1),
    };
    if y.constant().is_some() {
        return is_min;
    }
    // -y is 0 for a divisor of 0, and 1 for one of -1.
    (-wide_y).le(Unsigned, is_min.bit(wide_y.ty))
}

/// Whether `y` is -1, or 0 if it may be. A signed division by anything else does not fail.
pub(crate) fn suspect_divisor<'g>(y: &Operand<'g>, may_be_zero: bool) -> Flag<'g> {
    if may_be_zero {
        return less(Unsigned, &Operand::sum(y.word + 1), &Operand::opaque(y.word.literal(2)));
    }
    if needs_extension(y.word) { y.wide(Signed).eq(-1) } else { y.word.eq(-1) }
}

/// CLIF's own division. The flag says when to trap for overflow; a zero divisor traps by itself.
pub(crate) fn plain<'g>(p: Problem<'_, 'g>, part: Part, quotient: Quotient<'g>) -> Checked<'g> {
    let (x, y) = (p.x.word, p.y.word);
    if let Some(checked) = in_words(p, |p| plain(p, part, Quotient::Private)) {
        return checked;
    }
    let checked =
        divided(if x.ty == I128 { "word steps" } else { "widened" }, p, part, y, quotient);
    if part == Part::Remainder || p.demand.fits || !may_overflow(p) {
        return checked;
    }
    // Only MIN / -1 gives a negative quotient from operands of one sign.
    Checked { flag: (checked.value & !(x ^ y).sign_mask()).top(), ..checked }
}

/// Whether this may be the signed MIN / -1.
pub(super) fn may_overflow(p: Problem<'_, '_>) -> bool {
    p.sign == Signed && p.y.may_be(-1) && p.x.may_be(-1 << (p.x.word.bits() - 1))
}

pub(crate) fn long<'g>(p: Problem<'_, 'g>) -> Checked<'g> {
    let (x, y) = (p.x.word, p.y.word);
    match p.sign {
        _ if p.demand.is_proved() => {
            long_values("guarded", p.sign, x, y, Flag::Known(x.graph, false))
        }
        Unsigned => long_values("high", p.sign, x, y, long_high(Terms::new(x, y))),
        Signed => long_values("shift", p.sign, x, y, long_shift(Terms::new(x, y))),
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
