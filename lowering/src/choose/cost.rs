//! An estimate of how many machine instructions some pure CLIF takes. It decides whether a check
//! that was written by hand gains from being rewritten.

use alloc::vec::Vec;

use super::backend::Backend;
use crate::catalogue::Sign::{self, Signed};
use crate::clif::Operator::{self, *};
use crate::clif::{Relation, sign_extend};

/// One value. Its arguments are the indices of other steps.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    /// It is there anyway. The operator that made it may have extended it.
    Given(Option<Operator>),
    Constant(i128),
    /// With the width of the first argument.
    Apply(Operator, u32, [usize; 3]),
    /// The flag of one of the backend's overflow instructions.
    NativeFlag,
}

/// The steps of a check, of which `flag` is the truth value.
pub(crate) struct Steps {
    pub(crate) steps: Vec<Step>,
    pub(crate) flag: usize,
    /// The wrapped result, if anything else reads it.
    pub(crate) value: Option<usize>,
}

impl Steps {
    /// `is_tested` says that the flag goes to a branch.
    pub(crate) fn cost(mut self, backend: &Backend, is_tested: bool) -> u32 {
        let repeated = backend.optimises && !self.move_constant() && self.repeats_value(is_tested);
        let cost = |(index, step): (usize, &Step)| {
            let is_fused = is_tested && index == self.flag;
            match *step {
                Step::Given(_) | Step::Constant(_) => 0,
                Step::NativeFlag if is_fused => 2 * u32::from(!backend.fuses_flags),
                Step::NativeFlag => 1,
                Step::Apply(Compare(cc), bits, args) => {
                    self.comparison(backend, Relation::of(cc), bits, args, is_fused)
                }
                Step::Apply(Extend(_), 8, _) if self.is_byte_factor(backend, index) => 0,
                // Anything else has to be compared with zero.
                Step::Apply(operator, bits, args) => {
                    self.operation(backend, operator, bits, args) + u32::from(is_fused)
                }
            }
        };
        self.steps.iter().enumerate().map(cost).sum::<u32>() + u32::from(repeated)
    }

    /// Makes `x + a == b` into `x == b - a`, as the optimiser will, if the flag is that.
    fn move_constant(&mut self) -> bool {
        if let Step::Apply(Compare(cc), bits, [sum, b, _]) = self.steps[self.flag]
            && let Step::Apply(operator @ (Add | Sub), _, [x, a, _]) = self.steps[sum]
            && let (Step::Constant(a), Step::Constant(b)) = (self.steps[a], self.steps[b])
            && Relation::of(cc).order.is_none()
        {
            let moved = if operator == Add { b.wrapping_sub(a) } else { b.wrapping_add(a) };
            self.steps[self.flag] = Step::Apply(Compare(cc), bits, [x, self.steps.len(), x]);
            self.steps.push(Step::Constant(sign_extend(moved as u128, bits)));
            return true;
        }
        false
    }

    /// Whether the optimiser computes the result a second time. It does so for a sum with a constant
    /// in each block that reads it, and narrows wide arithmetic whose low bits are read.
    fn repeats_value(&self, is_tested: bool) -> bool {
        let is_constant = |at: usize| matches!(self.steps[at], Step::Constant(_));
        match self.value.map(|at| self.steps[at]) {
            Some(Step::Apply(Add | Sub, _, [x, y, _])) => {
                let is_native = matches!(self.steps[self.flag], Step::NativeFlag);
                is_tested && !is_native && (is_constant(x) || is_constant(y))
            }
            Some(Step::Apply(Reduce, _, [wide, ..])) => {
                matches!(self.steps[wide], Step::Apply(Add | Sub | Mul, ..))
            }
            _ => false,
        }
    }

    fn is_byte_factor(&self, backend: &Backend, at: usize) -> bool {
        let is_product =
            |step: &Step| matches!(step, Step::Apply(Mul, 16, args) if args.contains(&at));
        backend.multiplies_bytes && self.steps.iter().any(is_product)
    }

    fn operation(
        &self,
        backend: &Backend,
        operator: Operator,
        bits: u32,
        [x, y, _]: [usize; 3],
    ) -> u32 {
        let constants = match operator.arity() {
            2 if !matches!(operator, Shl | Shr(_)) => {
                let has_immediate = !matches!(operator, Mul | MulHigh(_));
                self.loading(backend, x, has_immediate && operator.commutes())
                    + self.loading(backend, y, has_immediate)
            }
            _ => 0,
        };
        constants
            + match (operator, bits) {
                (Reduce | HighHalf | Concat | Copy, _) => 0,
                (Extend(sign), ..64) => self.extension(backend, x, sign, bits),
                (Select, _) => 3,
                (Add | Sub, 128) if backend.has_i128_sum => 2,
                (Add | Sub, 128) => 4,
                (Mul | MulHigh(_) | Shl | Shr(_), 128) => 6,
                (_, 128) => 2,
                (MulHigh(sign), ..64) if backend.is_64_bit_only => {
                    2 + self.extension(backend, x, sign, bits)
                        + self.extension(backend, y, sign, bits)
                }
                (MulHigh(_), _) if !backend.is_64_bit_only => 2,
                (Shr(sign), ..32) => 1 + self.extension(backend, x, sign, bits),
                _ => 1,
            }
    }

    fn comparison(
        &self,
        backend: &Backend,
        relation: Relation,
        bits: u32,
        [x, y, _]: [usize; 3],
        is_fused: bool,
    ) -> u32 {
        if !backend.is_64_bit_only {
            let narrow = if bits < 32 && !backend.has_native_flags() { 2 } else { 0 };
            let constants = self.loading(backend, x, true) + self.loading(backend, y, true);
            return constants + narrow + if bits == 128 { 4 } else { 1 } + u32::from(!is_fused);
        }
        let (sign, is_zero) =
            (relation.order.unwrap_or(Signed), |at| matches!(self.steps[at], Step::Constant(0)));
        let operand =
            |at| self.loading(backend, at, !is_fused) + self.extension(backend, at, sign, bits);
        operand(x)
            + operand(y)
            + match relation.order {
                _ if bits == 128 => 6,
                _ if is_fused => 0,
                Some(_) => 1 + u32::from(relation.negated),
                None => 1 + u32::from(!is_zero(x) && !is_zero(y)),
            }
    }

    /// What it takes to get a step into a register, if it is a constant.
    fn loading(&self, backend: &Backend, at: usize, has_immediate: bool) -> u32 {
        match self.steps[at] {
            Step::Constant(k) if backend.has_cheap_constants => i32::try_from(k).is_err().into(),
            Step::Constant(0) => 0,
            Step::Constant(-2048..2048) => (!has_immediate).into(),
            Step::Constant(k) if k % 4096 == 0 && i32::try_from(k).is_ok() => 1,
            Step::Constant(_) => 2,
            _ => 0,
        }
    }

    fn extension(&self, backend: &Backend, at: usize, sign: Sign, bits: u32) -> u32 {
        let maker = match self.steps[at] {
            Step::Constant(0) => return 0,
            Step::Constant(_) => None,
            Step::Given(maker) => maker,
            Step::Apply(maker, ..) => Some(maker),
            Step::NativeFlag => None,
        };
        let is_free = maker.is_some_and(|maker| backend.extends_freely(maker, sign, bits));
        if is_free { 0 } else { backend.extension_cost(sign, bits).into() }
    }
}
