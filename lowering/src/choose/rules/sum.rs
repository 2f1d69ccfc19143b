//! Addition and subtraction, with or without a carry in.

use cranelift_codegen::ir::types::{I32, I128};

use super::compare::{less, outside};
use super::problem::{Checked, Problem, native};
use crate::catalogue::Arith;
use crate::catalogue::Dir::{self, Add, Sub};
use crate::catalogue::Sign::{Signed, Unsigned};
use crate::choose::context::Operand;
use crate::choose::expr::{Flag, Word};
use crate::choose::formulas::{self, Terms};
use crate::range::{Bounds, Risk};

pub(crate) fn checked<'g>(p: Problem<'_, 'g>, dir: Dir, c: Flag<'g>) -> Checked<'g> {
    let p = if dir == Add { p.commuted() } else { p };
    let carry = match c {
        Flag::Known(_, set) => Bounds::new(set.into(), set.into()),
        _ => Bounds::new(0, 1),
    };
    let bounds = match dir {
        Sub if p.x.word.is(p.y.word) => Bounds::new(0, 0),
        _ => p.x.bounds(p.sign).step(dir, p.y.bounds(p.sign)),
    }
    .step(dir, carry);
    Sum { p, dir, c, has_carry: carry.max == 1, bounds }.choose()
}

pub(super) fn without_carry<'g>(p: Problem<'_, 'g>, dir: Dir) -> Checked<'g> {
    checked(p, dir, Flag::Known(p.x.word.graph, false))
}

/// `-x`.
pub(crate) fn negation<'g>(p: Problem<'_, 'g>) -> Checked<'g> {
    let zero = Operand::opaque(p.x.word.literal(0));
    without_carry(Problem { x: &zero, y: p.x, ..p }, Sub)
}

/// `|x|`, which overflows only if it comes out negative.
pub(crate) fn magnitude<'g>(x: &Operand<'g>) -> Checked<'g> {
    let value = if x.bounds(Signed).min >= 0 { x.word } else { x.word.abs() };
    if x.may_be(-1 << (x.word.bits() - 1)) {
        Checked::new("sign of the result", value, value.top())
    } else {
        Checked::known("cannot overflow", value, false)
    }
}

#[derive(Clone, Copy)]
struct Sum<'a, 'g> {
    p: Problem<'a, 'g>,
    dir: Dir,
    c: Flag<'g>,
    has_carry: bool,
    /// Of the exact result.
    bounds: Bounds,
}

impl<'a, 'g> Sum<'a, 'g> {
    fn choose(self) -> Checked<'g> {
        let Sum { p, dir, c, .. } = self;
        let (x, y) = (p.x.word, p.y.word);
        let risk = self.bounds.risk(p.sign, x.bits());
        let compute = |x, y| Terms { x, y, c }.sum(dir);
        if let Some(checked) = p.unchecked(risk, compute).or_else(|| self.native()) {
            return checked;
        }
        if let Some(flag) = self.constant_predicate() {
            return Checked::new("range test", compute(x, y), flag);
        }
        if self.widening_pays() {
            return p.widened(compute(p.x.wide(p.sign), p.y.wide(p.sign)), self.bounds);
        }
        match p.sign {
            Unsigned => self.unsigned(),
            Signed => self.signed(risk),
        }
    }

    fn terms(self) -> Terms<'g> {
        Terms { x: self.p.x.word, y: self.p.y.word, c: self.c }
    }

    fn native(self) -> Option<Checked<'g>> {
        let step = |x, y| native(Arith::Sum(self.dir), self.p.sign, x, y);
        let (partial, first) = step(self.p.x.word, self.p.y.word)?;
        if !self.has_carry {
            return Some(Checked::new("native", partial, first));
        }
        // In a chain, the next carry should not wait for the addition of this one. A carry passes
        // through only a partial result that is at the end of the range.
        if let (Unsigned, Flag::Bit(_), ..=64) = (self.p.sign, self.c, partial.bits()) {
            let passes = partial.eq(if self.dir == Add { -1 } else { 0 });
            let value = partial.step(self.dir, self.c.bit(partial.ty));
            return Some(Checked::new("native", value, first | (self.c & passes)));
        }
        // A signed second step can undo the overflow of the first, as in MIN + -1 + 1.
        let (value, second) = step(partial, self.c.bit(partial.ty))?;
        Some(Checked::new("native", value, first ^ second))
    }

    /// With a constant and no use for the value, the flag is one comparison of the other operand.
    fn constant_predicate(self) -> Option<Flag<'g>> {
        let Problem { sign, x, y, demand } = self.p;
        let applies = !demand.value && !self.has_carry && x.word.ty != I128;
        y.word.constant().filter(|_| applies)?;
        let undo = if self.dir == Add { Sub } else { Add };
        Some(outside(sign, x, Bounds::of_width(sign, x.word.bits()).step(undo, y.bounds(sign))))
    }

    /// Whether to compute the exact result in 64 bits. Once checked, that result is the extension
    /// that the next operation of a chain needs.
    fn widening_pays(self) -> bool {
        let Sum { p, has_carry, .. } = self;
        if !p.is_narrow() {
            return false;
        }
        let cost = p.extension_cost(p.sign);
        match (p.sign, p.x.word.ty) {
            (Unsigned, I32) if has_carry => cost <= 2,
            (Unsigned, I32) => false,
            (Unsigned, _) => true,
            (Signed, I32) if self.start_of_step().is_some() && !has_carry => false,
            (Signed, _) if p.demand.branches() => true,
            // Against `sign`, which needs no extension.
            (Signed, I32) => cost < 2,
            (Signed, _) => cost <= 2,
        }
    }

    fn unsigned(self) -> Checked<'g> {
        let Sum { p, dir, c, .. } = self;
        let (x, y) = (p.x.word, p.y.word);
        if dir == Add && x.is(y) {
            return Checked::new("doubled", self.terms().sum(dir), x.top());
        }
        // At most one of two steps carries, so a branch can compare them and need not combine them.
        let compares = p.demand.branches() && x.backend().has_free_booleans;
        let either = |[a, b]: [Flag<'g>; 2]| if compares { a ^ b } else { a.or_disjoint(b) };
        if x.ty == I128 && (self.has_carry || !x.backend().has_i128_sum) {
            let ((x0, x1), (y0, y1)) = (x.halves(), y.halves());
            let limb = |x, y, c| carries_out(dir, &Operand::opaque(x), &Operand::opaque(y), c);
            let (low, [first, second]) = limb(x0, y0, c);
            let (high, carries) = limb(x1, y1, first.or_disjoint(second));
            return Checked::new("limbs", Word::join(low, high), either(carries));
        }
        let (value, carries) = carries_out(dir, p.x, p.y, c);
        Checked::new("carry out", value, either(carries))
    }

    fn signed(self, risk: Risk) -> Checked<'g> {
        let Sum { p, dir, .. } = self;
        let (x, y, value) = (p.x.word, p.y.word, self.terms().sum(dir));
        if !self.has_carry && x.ty != I128 {
            if let Some(checked) = self.one_way(risk) {
                return checked;
            }
            if dir == Add && x.is(y) {
                return Checked::new("doubled", value, (value ^ x).top());
            }
            if !p.is_narrow() && x.backend().has_free_booleans {
                let flag = match dir {
                    Add if p.x.is_carried => x.lt(Signed, 0) ^ value.lt(Signed, y),
                    Add => value.lt(Signed, x) ^ y.lt(Signed, 0),
                    Sub => x.lt(Signed, y) ^ value.lt(Signed, 0),
                };
                return Checked::new("compare", value, flag);
            }
        }
        let value = carry_first(self.terms(), dir);
        Checked::new("sign", value, formulas::sum::sign_of(dir, x, y, value))
    }

    /// The operand from which the other one, whose sign is known, steps away.
    fn start_of_step(self) -> Option<&'a Operand<'g>> {
        let Problem { x, y, .. } = self.p;
        let has_one_sign = |b: Bounds| b.min >= 0 || b.max <= 0;
        match self.dir {
            _ if has_one_sign(y.bounds(Signed)) => Some(x),
            Add if has_one_sign(x.bounds(Signed)) => Some(y),
            _ => None,
        }
    }

    /// Half the check, where the sign of one operand is known.
    fn one_way(self, risk: Risk) -> Option<Checked<'g>> {
        let (x, y, sum) = (self.p.x.bounds(Signed), self.p.y.word, self.terms().sum(self.dir));
        let (value, flag) = match self.start_of_step() {
            // A step has overflowed if it ends on the wrong side of its start.
            Some(start) => {
                let end = Operand::sum(sum);
                let (low, high) = if risk == Risk::Above { (&end, start) } else { (start, &end) };
                (end.word, less(Signed, low, high))
            }
            // Too high, x - y comes out negative from a negative y; too low, neither is negative.
            None if x.min >= 0 => (sum, (sum & y).top()),
            None if x.max < 0 => (sum, !(sum | y).top()),
            None => return None,
        };
        Some(Checked::new("one way", value, flag))
    }
}

/// The sum, in the order that frees the carry's register soonest.
fn carry_first(Terms { x, y, c }: Terms<'_>, dir: Dir) -> Word<'_> {
    x.step(dir, c.bit(x.ty)).step(dir, y)
}

/// The unsigned `x + y + c` or `x - y - c`, and the carry or borrow out of each of its steps.
fn carries_out<'g>(
    dir: Dir,
    x: &Operand<'g>,
    y: &Operand<'g>,
    c: Flag<'g>,
) -> (Word<'g>, [Flag<'g>; 2]) {
    let (partial, first) = carrying_step(dir, x, y);
    if let Flag::Known(_, false) = c {
        return (partial.word, [first, c]);
    }
    let value = Operand::sum(partial.word.step(dir, c.bit(partial.word.ty)));
    let second = match dir {
        Add => less(Unsigned, &value, &partial),
        Sub => less(Unsigned, &partial, &value),
    };
    (value.word, [first, second])
}

/// The unsigned `x + y` or `x - y`, and its carry or borrow out, from whichever of the two
/// possible comparisons needs less to be extended or loaded.
fn carrying_step<'g>(dir: Dir, x: &Operand<'g>, y: &Operand<'g>) -> (Operand<'g>, Flag<'g>) {
    let result = Operand::sum(x.word.step(dir, y.word));
    let y_must_load = y.word.constant().is_some() && !y.word.backend().has_cheap_constants;
    let [x_cost, y_cost] = [x, y]
        .map(|operand| if x.word.backend().is_64_bit_only { operand.cost(Signed) } else { 0 });
    let flag = match dir {
        Add if y.word.constant().is_some() => less(Unsigned, &result, x),
        Add if (y_cost, y.is_carried) < (x_cost, x.is_carried) => less(Unsigned, &result, y),
        Add => less(Unsigned, &result, x),
        Sub if y_must_load || y_cost > 0 || x.word.constant().is_some() => {
            less(Unsigned, x, &result)
        }
        Sub => less(Unsigned, x, y),
    };
    (result, flag)
}
