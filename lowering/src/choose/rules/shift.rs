//! A left shift by any amount.

use cranelift_codegen::ir::types::{I64, I128};

use super::arithmetic::solve;
use super::compare::{less, needs_extension};
use super::problem::{Checked, Problem};
use crate::catalogue::Arith;
use crate::catalogue::Sign::{Signed, Unsigned};
use crate::choose::context::Operand;
use crate::choose::expr::{Flag, Word};
use crate::clif::less_than;
use crate::range::Bounds;

pub(crate) fn checked<'g>(p: Problem<'_, 'g>) -> Checked<'g> {
    let (x, bits) = (p.x.word, p.x.word.bits());
    let checked = match p.y.word.constant() {
        // The factor is positive by either sign.
        Some(amount) if amount < (bits - 1).into() && x.ty != I128 => {
            let factor = Operand::opaque(x.literal(1 << amount));
            return solve(Problem { y: &factor, ..p }, Arith::Product);
        }
        Some(amount) if amount < bits.into() => {
            let value = x << amount as u32;
            Checked::new("shifted back", value, value.shr(p.sign, amount as u32).ne(x))
        }
        _ if x.ty == I128 => by_halves(p),
        _ if p.sign == Unsigned => up_to_limit(p),
        _ if bits < 32 => widened(p),
        _ => shifted_back(p),
    };
    match p.x.range.shift_fits(p.sign, &p.y.range) {
        true => Checked::known("cannot overflow", checked.value, false),
        false => checked,
    }
}

/// Whether the amount is below `limit`.
fn is_below<'g>(amount: &Operand<'g>, limit: u32) -> Flag<'g> {
    let limit = Operand::opaque(amount.word.literal(limit.into()));
    match amount.range.compare(less_than(Unsigned), &limit.range) {
        Some(known) => Flag::Known(amount.word.graph, known),
        None => less(Unsigned, amount, &limit),
    }
}

/// Unsigned: the greatest operand that fits is MAX shifted the other way, or 0 for a long shift.
fn up_to_limit<'g>(p: Problem<'_, 'g>) -> Checked<'g> {
    let (ty, amount) = (p.x.word.ty, p.y.word);
    // In a whole register, a shift need not mask its amount, nor extend its operand.
    let x = if ty.bits() < 32 { p.x.wide(Unsigned) } else { p.x.word };
    let kept = is_below(p.y, ty.bits()).mask(x.ty).shield();
    let limit = kept.shr(Unsigned, x.bits() - ty.bits()).shr_by(Unsigned, amount);
    let value = x.shl_by(amount) & kept;
    if x.ty == ty {
        return Checked::new("limit", value, less(Unsigned, &Operand::opaque(limit), p.x));
    }
    Checked::new("limit", value.shield().resize(Unsigned, ty), limit.lt(Unsigned, x))
}

/// Signed and narrow: a shift by the width loses as much as a longer one, and fits a register.
fn widened<'g>(p: Problem<'_, 'g>) -> Checked<'g> {
    let (bits, amount) = (i128::from(p.x.word.bits()), p.y.wide(Unsigned));
    let amount = match is_below(p.y, p.x.word.bits()) {
        Flag::Known(_, true) => p.y.word,
        _ => ((amount - bits) & (amount - bits).sign_mask()) + bits,
    };
    p.widened(p.x.wide(Signed).shl_by(amount), Bounds::of_width(Signed, 32))
}

/// Signed: it has overflowed if shifting back does not give the operand.
fn shifted_back<'g>(p: Problem<'_, 'g>) -> Checked<'g> {
    let (x, amount) = (p.x.word, p.y.word);
    let value = is_below(p.y, x.bits()).keep(x).shl_by(amount).shield();
    let back = value.shr_by(Signed, amount);
    // A 32-bit difference is extended for nothing, where the operands of a comparison are not.
    let flag = match needs_extension(x) {
        true => (back - x).resize(Signed, I64).shield().ne(0),
        false => back.ne(x),
    };
    Checked::new("shifted back", value, flag)
}

/// The limit of [`up_to_limit`], for each half of an i128.
fn by_halves<'g>(p: Problem<'_, 'g>) -> Checked<'g> {
    let (x, (amount, beyond)) = (p.x.word, p.y.word.halves());
    let words = amount.shr(Unsigned, 6);
    let [near, far] = match is_below(p.y, 64) {
        Flag::Known(_, true) => [-1, 0].map(|mask| amount.literal(mask)),
        _ => [0, 1].map(|count| ((words ^ count) | beyond).eq(0).mask(I64).shield()),
    };
    let (x0, x1) = x.halves();
    // Amounts count modulo 64 in a word, so `!amount` is 63 - amount. Two steps allow for 0.
    let (low, carried) = (x0.shl_by(amount), x0.shr(Unsigned, 1).shr_by(Unsigned, !amount));
    let value = Word::join(low & near, ((x1.shl_by(amount) | carried) & near) | (low & far));
    // A signed shift may drop the bits that equal the one below them.
    let (t0, t1) = if p.sign == Signed { x ^ (x << 1) } else { x }.halves();
    let limits = (far.shr_by(Unsigned, amount) | near, near.shr_by(Unsigned, amount));
    Checked::new("limit", value, t0.gt(Unsigned, limits.0) | t1.gt(Unsigned, limits.1))
}
