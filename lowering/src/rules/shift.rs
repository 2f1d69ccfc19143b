//! A left shift, which has overflowed if shifting back does not give the operand.

use cranelift_codegen::ir::types::{I32, I64, I128};

use super::compare::{less, needs_extension};
use super::{Checked, Problem};
use crate::catalogue::Arith;
use crate::catalogue::Sign::Unsigned;
use crate::clif::less_than;
use crate::context::Operand;
use crate::expr::Flag;

pub(crate) fn checked<'g>(p: Problem<'_, 'g>) -> Checked<'g> {
    let (x, bits) = (p.x.word, p.x.word.bits());
    match p.y.word.constant() {
        // The factor is positive by either sign.
        Some(amount) if amount < (bits - 1).into() && x.ty != I128 => {
            return Problem { y: &Operand::opaque(x.literal(1 << amount)), ..p }
                .solve(Arith::Product);
        }
        Some(amount) if amount < bits.into() => {
            let value = x << amount as u32;
            return Checked::new("shifted back", value, value.shr(p.sign, amount as u32).ne(x));
        }
        _ => {}
    }
    let width = Operand::opaque(x.literal(bits.into()));
    let is_short = match p.y.range.compare(less_than(Unsigned), &width.range) {
        Some(known) => Flag::Known(x.graph, known),
        None => less(Unsigned, p.y, &width),
    };
    let amount = if x.ty == I128 { p.y.word.halves().0 } else { p.y.word };
    // In a whole register, the shifts need not mask their amount, nor extend their operand.
    let wide = if needs_extension(x) && x.ty != I32 { p.x.wide(p.sign) } else { x };
    let value = is_short.keep(wide.shl_by(amount));
    let (value, flag) = if wide.ty == I64 && x.ty != I64 {
        let value = value.shield().resize(p.sign, x.ty);
        (value, value.resize(p.sign, I64).shield().shr_by(p.sign, amount).ne(wide))
    } else {
        (value, value.shr_by(p.sign, amount).ne(x))
    };
    let never = p.x.range.shift_fits(p.sign, &p.y.range);
    if never {
        Checked::known("cannot overflow", value, false)
    } else {
        Checked::new("shifted back", value, flag)
    }
}
