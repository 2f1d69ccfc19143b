//! An estimate of how many machine instructions some pure CLIF takes. It decides whether a check
//! that was written by hand gains from being rewritten.
//!
//! Cranelift may merge instructions, or repeat them, in more ways than are listed here. So the code as
//! it is written gets the [least](Side::Least) that it may cost, and its replacement the
//! [most](Side::Most): in doubt, a check stays as it is. `verification/tests/lengths.rs` holds this
//! against the compiler.

use alloc::vec::Vec;

use super::backend::{Backend, Machine};
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Kind, Op};
use crate::clif::Operator::{self, *};
use crate::clif::{Relation, ones, sign_extend};

/// One value. Its arguments are the indices of other steps.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    /// It is there anyway. The operator that made it may have extended it.
    Given(Option<Operator>),
    Constant(i128),
    /// With the width of the first argument.
    Apply(Operator, u32, [usize; 3]),
    /// One of the backend's overflow instructions, with its flag.
    Native(Op, u32, [usize; 2]),
}

/// The steps of a check, of which `flag` is the truth value.
pub(crate) struct Steps {
    pub(crate) steps: Vec<Step>,
    pub(crate) flag: usize,
    /// The wrapped result, if anything else reads it.
    pub(crate) value: Option<usize>,
}

/// What takes the flag. The branch, the trap or the `select` itself does not count.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Consumer {
    Branch,
    Select,
    Register,
}

/// Which way to err.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Least,
    Most,
}

/// The cost of what the estimate has no figure for.
const UNKNOWN: u32 = 100;

impl Steps {
    pub(crate) fn cost(&self, backend: &Backend, consumer: Consumer, side: Side) -> u32 {
        // Its flags take four instructions to test, and its plain code merges more than is listed here.
        if (backend.machine, side) == (Machine::S390x, Side::Most) {
            return UNKNOWN;
        }
        let estimate = Estimate { code: self, backend, consumer, side };
        let repeated = backend.optimises && estimate.repeats_value();
        (0..self.steps.len()).map(|at| estimate.step(at)).sum::<u32>() + u32::from(repeated)
    }

    /// Does to the steps what Cranelift's optimiser will.
    pub(crate) fn optimise(&mut self) {
        self.move_constant();
        (0..self.steps.len()).for_each(|at| _ = self.narrow_product(at));
    }

    /// Makes the upper half of an i128 product into a high product of words, if a step is that.
    fn narrow_product(&mut self, at: usize) -> Option<()> {
        let Step::Apply(Reduce, 128, [shift, ..]) = self.steps[at] else { return None };
        let Step::Apply(Shr(sign), _, [product, ..]) = self.steps[shift] else { return None };
        let Step::Apply(Mul, _, [x, y, _]) = self.steps[product] else { return None };
        let is_word = |at| match self.steps[at] {
            Step::Apply(maker, bits, _) => (maker, bits) == (Extend(sign), 64),
            Step::Given(maker) => maker == Some(Extend(sign)),
            _ => false,
        };
        if !is_word(x) && !is_word(y) {
            return None;
        }
        self.steps[at] = Step::Apply(MulHigh(sign), 64, [x, y, y]);
        if let Some(value) = self.value {
            self.steps[value] = Step::Apply(Mul, 64, [x, y, y]);
        }
        for step in [shift, product, x, y] {
            self.steps[step] = Step::Given(None);
        }
        Some(())
    }

    /// Makes `x + a == b` into `x == b - a`, if the flag is that.
    fn move_constant(&mut self) {
        if let Step::Apply(Compare(cc), bits, [sum, b, _]) = self.steps[self.flag]
            && let Step::Apply(operator @ (Add | Sub), _, [x, a, _]) = self.steps[sum]
            && let (Step::Constant(a), Step::Constant(b)) = (self.steps[a], self.steps[b])
            && Relation::of(cc).order.is_none()
        {
            let moved = if operator == Add { b.wrapping_sub(a) } else { b.wrapping_add(a) };
            self.steps[self.flag] = Step::Apply(Compare(cc), bits, [x, self.steps.len(), x]);
            self.steps.push(Step::Constant(sign_extend(moved as u128, bits)));
            if self.value != Some(sum) {
                self.steps[sum] = Step::Given(None);
            }
        }
    }
}

struct Estimate<'a> {
    code: &'a Steps,
    backend: &'a Backend,
    consumer: Consumer,
    side: Side,
}

impl Estimate<'_> {
    fn step(&self, at: usize) -> u32 {
        let is_fused = self.consumer != Consumer::Register && at == self.code.flag;
        match self.code.steps[at] {
            Step::Given(_) | Step::Constant(_) => 0,
            Step::Native(op, bits, args) => self.native(op, bits, args),
            Step::Apply(_, _, args) if self.is_folded(args) => 0,
            Step::Apply(Compare(cc), bits, args) => {
                self.comparison(Relation::of(cc), bits, args, is_fused)
            }
            Step::Apply(operator, bits, args) if self.may_be_merged(at, operator, bits, args) => 0,
            // Anything else has to be compared with zero.
            Step::Apply(operator, bits, args) => {
                self.operation(operator, bits, args) + u32::from(is_fused)
            }
        }
    }

    fn constant(&self, at: usize) -> Option<i128> {
        match self.code.steps[at] {
            Step::Constant(k) => Some(k),
            _ => None,
        }
    }

    fn is_folded(&self, args: [usize; 3]) -> bool {
        let is_constant = |&at: &usize| self.constant(at).is_some();
        self.side == Side::Least && self.backend.optimises && args.iter().all(is_constant)
    }

    fn at_most(&self, cost: u32) -> u32 {
        if self.side == Side::Most { cost } else { 0 }
    }

    /// Whether the optimiser computes the result a second time. It narrows wide arithmetic whose low
    /// bits are read, and repeats a sum with a constant in each block that reads it.
    fn repeats_value(&self) -> bool {
        let steps = &self.code.steps;
        let Some(value) = self.code.value else { return false };
        let is_read =
            |step: &Step| matches!(step, Step::Apply(_, _, args) if args.contains(&value));
        match steps[value] {
            Step::Apply(Add | Sub, _, [x, y, _]) => {
                let has_constant = self.constant(x).or(self.constant(y)).is_some();
                // A trap that leaves the line ends its block too.
                let ends_block = self.consumer == Consumer::Branch
                    && (self.side == Side::Most || self.backend.prefers_branches());
                ends_block && has_constant && steps.iter().any(is_read)
            }
            Step::Apply(Reduce, _, [wide, ..]) => {
                matches!(steps[wide], Step::Apply(Add | Sub | Mul, ..))
            }
            _ => false,
        }
    }

    /// Whether a step of the old code may become part of the instruction that reads it.
    fn may_be_merged(
        &self,
        at: usize,
        operator: Operator,
        bits: u32,
        own_args: [usize; 3],
    ) -> bool {
        let is_only_flag = self.backend.optimises && self.code.value.is_none();
        let is_merged_into = |step: &Step| {
            let &Step::Apply(reader, width, args @ [x, y, _]) = step else { return false };
            let tests_zero = matches!(reader, Compare(cc) if Relation::of(cc).order.is_none())
                && self.constant(y) == Some(0);
            args.contains(&at)
                && match (self.backend.machine, operator, reader) {
                    // The optimiser finds a high product, and one instruction multiplies bytes.
                    (Machine::X86, Extend(_), Mul) => is_only_flag || (bits, width) == (8, 16),
                    (Machine::X86, Mul, Shr(_)) => is_only_flag,
                    (Machine::Aarch64, Extend(_), Add | Sub) => y == at,
                    (Machine::Aarch64, Mul | Shl, Add | Sub) => true,
                    // The optimiser makes one extension of the two shifts.
                    (Machine::Aarch64, Shl, Shr(Unsigned)) => self.backend.optimises && bits == 64,
                    (_, Xor, And | Or) => {
                        self.backend.has_clz && self.constant(own_args[1]) == Some(-1)
                    }
                    // The optimiser compares the operands of two complements, and those of a difference.
                    (_, Xor, Compare(_)) => {
                        is_only_flag
                            && [x, y]
                                .iter()
                                .any(|&at| matches!(self.code.steps[at], Step::Given(Some(Xor))))
                    }
                    (_, Sub, Compare(cc)) => {
                        is_only_flag && Relation::of(cc).order == Some(Unsigned)
                    }
                    (_, And, _) => tests_zero && !self.backend.is_64_bit_only,
                    (_, Add | Sub, Add | Sub) => {
                        self.backend.optimises
                            && self.constant(y).and(self.constant(own_args[1])).is_some()
                    }
                    _ => false,
                }
        };
        self.side == Side::Least && self.code.steps.iter().any(is_merged_into)
    }

    fn native(&self, op: Op, bits: u32, args: [usize; 2]) -> u32 {
        let (machine, is_product) = (self.backend.machine, op.kind() == Kind::Product);
        let arithmetic = match (machine, bits) {
            (Machine::S390x | Machine::Other, _) => return UNKNOWN,
            (_, 128) => 2,
            (Machine::X86, _) => 1,
            // With a constant, the optimiser finds many ways to shorten the plain product.
            (Machine::Aarch64, ..32)
                if is_product && args.iter().any(|&at| self.constant(at).is_some()) =>
            {
                return UNKNOWN;
            }
            (Machine::Aarch64, ..32) => 3 + u32::from(is_product),
            (Machine::Aarch64, _) if is_product => 1 + bits / 32,
            (Machine::Aarch64, _) => 1,
        };
        let has_immediate = machine == Machine::X86 && (bits >= 32 || !is_product);
        let constants: u32 = args.map(|at| self.loading(at, bits, has_immediate)).iter().sum();
        let flag = match self.consumer {
            Consumer::Register => 1,
            _ if self.backend.fuses(op, bits) => 0,
            Consumer::Branch if self.backend.branches_on_bits() => 1,
            _ => 2,
        };
        arithmetic + constants + flag
    }

    fn operation(&self, operator: Operator, bits: u32, [x, y, _]: [usize; 3]) -> u32 {
        let backend = self.backend;
        let constants = match operator.arity() {
            2 if !matches!(operator, Shl | Shr(_)) => {
                let has_immediate = match operator {
                    Mul => backend.has_cheap_constants && backend.machine != Machine::Aarch64,
                    _ => !matches!(operator, MulHigh(_)),
                };
                self.loading(x, bits, has_immediate && operator.commutes())
                    + self.loading(y, bits, has_immediate)
            }
            _ => 0,
        };
        constants
            + match (operator, bits) {
                (Copy, _) => self.at_most(self.loading(x, bits, false)),
                (Reduce | HighHalf | Concat, _) => 0,
                (Extend(sign), ..64) => self.extension(x, sign, bits),
                (Select, _) => 3,
                (Add | Sub, 128) if backend.has_i128_sum => 2,
                (Add | Sub, 128) => 4,
                (Mul | MulHigh(_) | Shl | Shr(_), 128) => 6,
                (_, 128) => 2,
                (MulHigh(sign), ..64) if backend.is_64_bit_only => {
                    2 + self.extension(x, sign, bits) + self.extension(y, sign, bits)
                }
                // The high byte has to be shifted down.
                (MulHigh(_), 8) if backend.machine == Machine::X86 => 2,
                (MulHigh(_), _) if backend.machine == Machine::X86 => 1 + self.at_most(1),
                (Shr(sign), ..32) if backend.machine != Machine::X86 => {
                    1 + self.extension(x, sign, bits)
                }
                // Pulley masks the amount first.
                (Shl, ..32) if !backend.has_native_flags() && !backend.is_64_bit_only => {
                    1 + self.at_most(2)
                }
                _ => 1,
            }
    }

    fn comparison(
        &self,
        relation: Relation,
        bits: u32,
        [x, y, _]: [usize; 3],
        is_fused: bool,
    ) -> u32 {
        let backend = self.backend;
        let is_branch = is_fused && self.consumer == Consumer::Branch;
        let has_zero = [x, y].iter().any(|&at| self.constant(at) == Some(0));
        let sign = relation.order.unwrap_or(Signed);
        if backend.is_64_bit_only {
            let operand = |at| self.loading(at, bits, !is_fused) + self.extension(at, sign, bits);
            let test = match relation.order {
                _ if bits == 128 => 6,
                _ if is_fused => 0,
                Some(_) => 1 + u32::from(relation.negated),
                None => 1 + u32::from(!has_zero),
            };
            return operand(x) + operand(y) + test;
        }
        let (test, has_immediate) = match (backend.machine, bits) {
            (_, 128) => (2 + self.at_most(2), false),
            (Machine::X86, _) => (1, true),
            // `cbz`, or for one bit of any width `tbz`.
            (Machine::Aarch64, _) if is_branch && has_zero && relation.order.is_none() => {
                (self.at_most((bits < 32).into()), true)
            }
            (Machine::Aarch64, ..32) if has_zero && relation.order.is_none() => (1, true),
            (Machine::Aarch64, ..32) => (2, sign == Unsigned),
            (Machine::Aarch64, _) => (1, true),
            // Pulley has branches that compare, and only those have an immediate.
            (_, ..32) => (u32::from(!is_branch) + 1 + self.at_most(1), is_branch),
            _ => (u32::from(!is_branch), is_branch),
        };
        let to_register = u32::from(!is_fused && backend.has_native_flags());
        self.loading(x, bits, has_immediate)
            + self.loading(y, bits, has_immediate)
            + test
            + to_register
    }

    /// What it takes to get a step into a register, if it is a constant.
    fn loading(&self, at: usize, bits: u32, has_immediate: bool) -> u32 {
        let Some(k) = self.constant(at) else { return 0 };
        match self.backend.machine {
            _ if self.backend.is_64_bit_only => match k {
                0 => 0,
                -2048..2048 => (!has_immediate).into(),
                _ if k % 4096 == 0 && i32::try_from(k).is_ok() => 1,
                _ => 2 + self.at_most((k.unsigned_abs() > 0x7fff_f000).into()),
            },
            // A constant that is too long for an instruction is read from memory by it.
            Machine::X86 => (!has_immediate).into(),
            Machine::Aarch64 if has_immediate && (0..4096).contains(&k) => 0,
            // A mask, or the negation of a small number, may be an immediate too.
            Machine::Aarch64 if self.side == Side::Least => (!has_immediate).into(),
            Machine::Aarch64 => moves(k as u128 & ones(bits), bits),
            _ if has_immediate && (0..=i32::MAX.into()).contains(&k) => 0,
            _ => self.at_most(1),
        }
    }

    fn extension(&self, at: usize, sign: Sign, bits: u32) -> u32 {
        let maker = match self.code.steps[at] {
            Step::Constant(0) => return 0,
            Step::Constant(_) | Step::Native(..) => None,
            Step::Given(maker) => maker,
            Step::Apply(maker, ..) => Some(maker),
        };
        // On aarch64 that is a register move.
        let is_move = self.backend.machine == Machine::Aarch64 && (sign, bits) == (Unsigned, 32);
        let is_free = maker.is_some_and(|maker| self.backend.extends_freely(maker, sign, bits));
        if is_free || is_move && self.side == Side::Least {
            return 0;
        }
        self.backend.extension_cost(sign, bits).into()
    }
}

/// The instructions with which aarch64 loads a pattern: one for each 16 bits that differ from a
/// background of zeros or of ones.
fn moves(pattern: u128, bits: u32) -> u32 {
    let chunks = (0..bits.max(32) / 16).map(|index| (pattern >> (16 * index)) as u16);
    let unlike = |background| chunks.clone().filter(|&chunk| chunk != background).count() as u32;
    unlike(0).min(unlike(u16::MAX)).max(1)
}
