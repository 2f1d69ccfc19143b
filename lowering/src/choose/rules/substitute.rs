//! Plain code that is shorter than the backend's own overflow instruction, where the flag is tested.
//!
//! Unless a backend [fuses](Backend::fuses) that flag with its test, it copies the flag to a register
//! and tests the copy: `add; seto; test; jnz`. A comparison always fuses, so a check that one comparison
//! can decide takes `add; cmp; jl`. The counts below include the branch, and leave out register moves.

use super::problem::{Checked, Problem};
use crate::catalogue::Dir::{Add, Sub};
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Arith, Op};
use crate::choose::backend::{Backend, Machine};
use crate::choose::expr::{Flag, Word};
use crate::range::{Bounds, Range};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Substitute {
    /// One operand is a constant, and the other has to lie within these limits.
    Limits(Bounds),
    /// The unsigned `x - y` borrows if `x < y`.
    Borrow,
    /// The operand with this index moves only one way, so the result may not lie on its other side.
    Overshoot { start: usize, rises: bool },
    /// The unsigned `x + k` wraps to less than `k`.
    BelowConstant,
    /// A product by 2 to this power loses no bit.
    ShiftedOut(u32),
    /// The high half of a product only extends the low half.
    HighHalf,
}

impl Substitute {
    /// The substitute for an operation on operands in these ranges, if one is shorter.
    pub(crate) fn find(backend: &Backend, op: Op, operands: [&Range; 2]) -> Option<Self> {
        let (arith, bits) = (op.arith()?, operands[0].bits());
        if bits > 64 || backend.fuses(op, bits) {
            return None;
        }
        let [x, y] = operands.map(|range| range.bounds(op.sign()));
        let constants =
            operands.map(|range| range.as_constant().map(|_| range.bounds(op.sign()).min));
        let facts = Situation { arith, sign: op.sign(), bits, x, y, constants };
        match backend.machine {
            Machine::X86 => facts.on_x86(),
            Machine::Aarch64 => facts.on_aarch64(),
            Machine::S390x | Machine::Other => None,
        }
    }

    pub(super) fn code<'g>(self, p: Problem<'_, 'g>, arith: Arith) -> Checked<'g> {
        let (sign, x, y) = (p.sign, p.x.word, p.y.word);
        // As in `find`, an operand is a constant by its range.
        let (variable, other) = if p.x.range.as_constant().is_some() { (p.y, x) } else { (p.x, y) };
        let value = match arith {
            Arith::Sum(dir) => x.step(dir, y),
            Arith::Product => variable.word.times(other),
        };
        // Cranelift would compute a sum with a constant again behind the branch, and so needs a shield.
        let compared = if other.constant().is_some() { value.shield() } else { value };
        match self {
            Self::Limits(allowed) => {
                let flag = outside(sign, variable.word, variable.bounds(sign), allowed);
                Checked::new("within limits", value, flag)
            }
            Self::Borrow if y.constant() == Some(1) => Checked::new("borrow", value, x.eq(0)),
            Self::Borrow => Checked::new("borrow", value, x.lt(Unsigned, y)),
            Self::Overshoot { start, rises } => {
                let start = [x, y][start];
                let flag = if rises { compared.lt(sign, start) } else { compared.gt(sign, start) };
                Checked::new("overshoot", compared, flag)
            }
            Self::BelowConstant if other.constant() == Some(1) => {
                Checked::new("below the constant", compared, compared.eq(0))
            }
            Self::BelowConstant => {
                Checked::new("below the constant", compared, compared.lt(sign, other))
            }
            Self::ShiftedOut(amount) => {
                let x = variable.word;
                let flag = match sign {
                    Unsigned => x.shr(Unsigned, x.bits() - amount).ne(0),
                    Signed => value.shr(Signed, amount).ne(x),
                };
                Checked::new("lost bits", value, flag)
            }
            Self::HighHalf => {
                // A bare constant would be loaded on both sides of the branch.
                let other =
                    if other.constant().is_some() { other.shield_constant() } else { other };
                let (low, high) = variable.word.full_product(sign, other);
                let extension = if sign == Signed { low.sign_mask() } else { low.literal(0) };
                Checked::new("high half", low, high.ne(extension))
            }
        }
    }
}

/// Whether `x`, which is within `bounds`, is outside `allowed`.
fn outside(sign: Sign, x: Word<'_>, bounds: Bounds, allowed: Bounds) -> Flag<'_> {
    match (bounds.min < allowed.min, bounds.max > allowed.max) {
        (false, _) => x.gt(sign, allowed.max),
        (true, false) => x.lt(sign, allowed.min),
        (true, true) => (x - allowed.min).gt(Unsigned, allowed.max - allowed.min),
    }
}

/// What the choice depends on.
#[derive(Clone, Copy)]
struct Situation {
    arith: Arith,
    sign: Sign,
    bits: u32,
    x: Bounds,
    y: Bounds,
    constants: [Option<i128>; 2],
}

impl Situation {
    /// The native code takes 4. A comparison can have any constant, and any width.
    fn on_x86(self) -> Option<Substitute> {
        match (self.limits(), self.arith) {
            // A test of both ends takes an addition too, whose constant at i64 has to be loaded.
            (Some((variable, allowed)), _) => {
                let has_one_end = variable.min >= allowed.min || variable.max <= allowed.max;
                (has_one_end || self.bits == 32).then_some(Substitute::Limits(allowed))
            }
            (None, Arith::Sum(Sub)) if self.sign == Unsigned => Some(Substitute::Borrow),
            (None, _) => self.overshoot(),
        }
    }

    /// The native code takes 4 for a sum and up to 6 for a product, and loads any constant. A limit
    /// would take up to four instructions to load.
    fn on_aarch64(self) -> Option<Substitute> {
        let [x, y] = self.constants;
        let (constant, is_immediate) = (y.or(x), |k: Option<i128>| k.is_some_and(|k| k < 4096));
        match (self.arith, self.sign) {
            (Arith::Sum(Add), Unsigned) if is_immediate(constant) => {
                Some(Substitute::BelowConstant)
            }
            (Arith::Sum(Sub), Unsigned) if is_immediate(y) || constant.is_none() => {
                Some(Substitute::Borrow)
            }
            (Arith::Sum(_), _) => self.overshoot(),
            _ if let Some(k @ 2..) = constant
                && k.count_ones() == 1
                && self.bits >= 32 =>
            {
                Some(Substitute::ShiftedOut(k.ilog2()))
            }
            _ => (self.bits == 64).then_some(Substitute::HighHalf),
        }
    }

    /// If one operand is a constant: the bounds of the other, and those within which the result fits.
    fn limits(self) -> Option<(Bounds, Bounds)> {
        let all = Bounds::of_width(self.sign, self.bits);
        let (variable, k, is_first) = match self.constants {
            [None, Some(k)] => (self.x, k, false),
            [Some(k), None] => (self.y, k, true),
            _ => return None,
        };
        let [a, b] = match self.arith {
            Arith::Sum(Add) => [all.min - k, all.max - k],
            Arith::Sum(Sub) if is_first => [k - all.min, k - all.max],
            Arith::Sum(Sub) => [all.min + k, all.max + k],
            // Division rounds towards zero, which is inwards at both ends.
            Arith::Product => [all.min.checked_div(k)?, all.max.checked_div(k)?],
        };
        Some((variable, Bounds::new(a.min(b), a.max(b)).intersect(all)?))
    }

    /// For a sum in which the sign of one operand is known.
    fn overshoot(self) -> Option<Substitute> {
        let Arith::Sum(dir) = self.arith else { return None };
        let direction = |step: Bounds| match (step.min >= 0, step.max <= 0) {
            (false, false) => None,
            (is_positive, _) => Some(is_positive == (dir == Add)),
        };
        let from_x = direction(self.y).map(|rises| Substitute::Overshoot { start: 0, rises });
        let from_y = direction(self.x).map(|rises| Substitute::Overshoot { start: 1, rises });
        match dir {
            // To compare with a constant, it would have to be loaded.
            Add if self.constants[0].is_some() => from_y,
            Add => from_x.or(from_y),
            Sub => from_x,
        }
    }
}
