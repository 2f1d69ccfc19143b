//! Multiplication.

use cranelift_codegen::ir::types::{I32, I64, I128};

use super::compare::outside;
use super::problem::{Checked, Problem, native};
use super::sum;
use crate::catalogue::Sign::{Signed, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::choose::expr::Word;
use crate::choose::formulas::{self, Terms};
use crate::range::{Bounds, Risk};

pub(crate) fn checked<'g>(p: Problem<'_, 'g>) -> Checked<'g> {
    let p = p.commuted();
    let mut bounds = p.x.bounds(p.sign).times(p.y.bounds(p.sign));
    if p.x.word.is(p.y.word) && p.x.word.ty != I128 {
        bounds.min = bounds.min.max(0);
    }
    // The product of two words is one of words, whatever their type.
    let signs = [Unsigned, Signed].into_iter().filter(|&sign| sign == Unsigned || p.sign == Signed);
    let fits =
        |sign: &_| p.x.word.ty == I128 && p.x.range.fits(*sign, 64) && p.y.range.fits(*sign, 64);
    match signs.into_iter().find(fits) {
        Some(sign)
            if sign == p.sign
                || p.x.range.risk(Arith::Product, p.sign, &p.y.range) == Risk::Never =>
        {
            let (low, high) = p.x.low_half().word.full_product(sign, p.y.low_half().word);
            Checked::known("cannot overflow", Word::join(low, high), false)
        }
        _ => choose(p, bounds),
    }
}

fn choose<'g>(p: Problem<'_, 'g>, bounds: Bounds) -> Checked<'g> {
    let (x, y) = (p.x.word, p.y.word);
    if let Some(checked) = p.unchecked(bounds.risk(p.sign, x.bits()), Word::times) {
        return checked;
    }
    if let Some((value, flag)) = native(Arith::Product, p.sign, x, y) {
        return Checked::new("native", value, flag);
    }
    if let Some(checked) = by_constant(p).or_else(|| aligned_high(p)) {
        return checked;
    }
    if p.is_narrow() {
        return p.widened(p.x.wide(p.sign).times(p.y.wide(p.sign)), bounds);
    }
    match (x.ty, p.sign) {
        (I128, Unsigned) => return partial_products(x, y),
        (I128, Signed) => return three_words(x, y),
        _ => {}
    }
    // A constant factor is needed before and after the branch, and should be loaded only once.
    let shields = y.constant().is_some() && x.backend().is_64_bit_only;
    let y = if shields { y.shield_constant() } else { y };
    let (value, flag) = formulas::product::high(p.sign, Terms::new(x, y));
    Checked::new("high", value, flag)
}

/// The checks for a constant factor, where they beat the general one. 0 and 1 never get here.
fn by_constant<'g>(p: Problem<'_, 'g>) -> Option<Checked<'g>> {
    let (x, backend) = (p.x.word, p.x.word.backend());
    let Bounds { min: k, max } = p.y.bounds(p.sign);
    match k {
        _ if k != max => return None,
        -1 => return Some(sum::negation(p)),
        2 => return Some(sum::without_carry(Problem { y: p.x, ..p }, Dir::Add)),
        _ if x.ty == I128 => return None,
        _ => {}
    }
    let value = x.times(p.y.word);
    let limits_are_cheap = backend.has_cheap_constants;
    if !limits_are_cheap && k > 0 && k.count_ones() == 1 {
        let shifted_out = match (p.sign, x.ty) {
            (Unsigned, I32 | I64) => Some(x.shr(Unsigned, x.bits() - k.ilog2()).ne(0)),
            (Signed, I64) => Some(value.shr(Signed, k.ilog2()).ne(x)),
            _ => None,
        };
        if let Some(flag) = shifted_out {
            return Some(Checked::new("shifted out", value, flag));
        }
    }
    // On riscv64 a limit takes two instructions to load, as much as the multiplication that it
    // replaces. It pays only where it saves a zero extension too, or the whole product.
    let saves_extension = p.sign == Unsigned && p.x.cost(Unsigned) > p.x.cost(Signed);
    let saves_product = !p.demand.value && p.sign == Unsigned;
    if !(limits_are_cheap || saves_extension || saves_product) {
        return None;
    }
    // Division rounds towards zero, which is inwards at both ends.
    let limits = Bounds::of_width(p.sign, x.bits());
    let (a, b) = (limits.min / k, limits.max / k);
    let flag = outside(p.sign, p.x, Bounds::new(a.min(b), a.max(b)));
    if saves_extension {
        // An x that passes is below half the range, where both its extensions are the same.
        let exact = p.x.wide(Signed).times(p.y.wide(Unsigned)).shield();
        let value = exact.resize(Unsigned, x.ty);
        return Some(Checked { exact: Some(exact), ..Checked::new("range test", value, flag) });
    }
    Some(Checked::new("range test", value, flag))
}

/// Unsigned i32: with both operands moved to the top of their registers, the high product is the
/// exact one. That takes one shift from either extension, where a zero extension takes two.
fn aligned_high<'g>(p: Problem<'_, 'g>) -> Option<Checked<'g>> {
    if p.sign != Unsigned || p.x.word.ty != I32 || p.y.word.constant().is_some() {
        return None;
    }
    let shifts = if p.x.word.is(p.y.word) { 1 } else { 2 };
    if p.extension_cost(Signed) + shifts > p.extension_cost(Unsigned) {
        return None;
    }
    let exact = (p.x.wide(Signed) << 32).mulhi(Unsigned, p.y.wide(Signed) << 32);
    let bounds = p.x.bounds(Unsigned).times(p.y.bounds(Unsigned));
    Some(Checked { rule: "aligned high", ..p.widened(exact, bounds) })
}

/// Unsigned i128: the product fits only if one high half is zero, the remaining cross product
/// fits in 64 bits, and adding it to the high half of the low product does not carry.
fn partial_products<'g>(x: Word<'g>, y: Word<'g>) -> Checked<'g> {
    let ((x0, x1), (y0, y1)) = (x.halves(), y.halves());
    let multiply = |a, b| native(Arith::Product, Unsigned, a, b);
    let upper = x0.mulhi(Unsigned, y0);
    let native_parts =
        multiply(x1, y0).zip(multiply(x0, y1)).and_then(|((a, a_wide), (b, b_wide))| {
            let (high, carry) = native(Arith::Sum(Dir::Add), Unsigned, upper, a + b)?;
            Some((high, (x1.ne(0) & y1.ne(0)) | (a_wide | b_wide) | carry))
        });
    let (high, flag) = native_parts.unwrap_or_else(|| {
        let high = upper + (x1 * y0 + x0 * y1).shield();
        let [x_long, y_long, carry] =
            [x1.ne(0), y1.ne(0), high.lt(Unsigned, upper)].map(|flag| flag.bit(I64).shield());
        // One chain, which the optimiser must not rebalance: riscv64 has six registers that are
        // sure to need no stack frame, and the operands take four.
        let parts = [x1.mulhi(Unsigned, y0), x0.mulhi(Unsigned, y1), carry];
        (high, parts.into_iter().fold(x_long & y_long, |all, part| all.shield() | part).ne(0))
    });
    Checked::new("partial products", Word::join(x0 * y0, high), flag)
}

/// Signed i128: the product fits only if one factor is short, at most 2^64 in magnitude. It is then
/// at most 2^191, so its third word tells whether it fits, and the fourth is not needed.
fn three_words<'g>(x: Word<'g>, y: Word<'g>) -> Checked<'g> {
    let is_short = |factor: Word<'g>| (factor.halves().1 + 1).lt(Unsigned, 2).bit(I64);
    let (value, third) = x.three_word_product(Signed, y);
    let excess = third ^ value.halves().1.sign_mask();
    Checked::new("three words", value, excess.ge(Unsigned, is_short(x) | is_short(y)))
}
