//! Reading the definitions of values, whatever their aliases and the form of their instructions.

use core::slice;
use cranelift_codegen::entity::EntityRef;
use cranelift_codegen::ir::{Block, Function, Inst, InstructionData, Opcode, Value, ValueDef};

use super::bits::{ones, sign_extend};
use super::line;
use super::operator::{Operator, Term};
use super::values::{Decoded, Resolved, Values, resolve};
use crate::catalogue::Op;
use crate::catalogue::Sign::{self, Signed, Unsigned};

/// An operator and its operands.
#[derive(Clone, Copy)]
pub(crate) struct Applied {
    pub(crate) operator: Operator,
    /// Those beyond the operator's arity mean nothing.
    pub(crate) args: [Term; 3],
    /// The width of the first operand.
    pub(crate) bits: u32,
}

/// Where an integer comes from.
#[derive(Clone, Copy)]
pub(crate) enum Definition {
    Constant(u128),
    Applied(Applied),
    /// The extension of this many unknown bits: a flag, or an extending load.
    Extended(Sign, u32),
    Parameter(Block, usize),
    Unknown,
}

/// A function, to be read only.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'f> {
    pub(crate) func: &'f Function,
    values: Option<&'f Values>,
}

impl<'f> Reader<'f> {
    /// For a function whose chains of aliases are short, or for a few lookups.
    pub(crate) fn new(func: &'f Function) -> Self {
        Self { func, values: None }
    }

    /// One that looks each value up once.
    pub(crate) fn remembering(func: &'f Function, values: &'f Values) -> Self {
        Self { func, values: Some(values) }
    }

    #[inline]
    fn resolved(self, value: Value) -> Resolved {
        match self.values {
            Some(values) => values.resolve(&self.func.dfg, value),
            None => Resolved::of(&self.func.dfg, value),
        }
    }

    /// The value behind any aliases, or `None` if `value` has no definition.
    #[inline]
    pub(crate) fn resolve(self, value: Value) -> Option<Value> {
        match self.values {
            Some(values) => values.resolve(&self.func.dfg, value).value.expand(),
            None => resolve(&self.func.dfg, value),
        }
    }

    /// The same, for a scalar integer only, with its width.
    #[inline]
    pub(crate) fn integer(self, value: Value) -> Option<(Value, u32)> {
        let Resolved { value, bits, .. } = self.resolved(value);
        Some((value.expand().filter(|_| bits > 0)?, bits.into()))
    }

    /// The width of an integer.
    #[inline]
    pub(crate) fn bits(self, value: Value) -> u32 {
        self.integer(value).map_or(128, |(_, bits)| bits)
    }

    /// The instruction that defines a value.
    #[inline]
    pub(crate) fn inst(self, value: Value) -> Option<Inst> {
        self.resolved(value).inst.expand()
    }

    #[inline]
    pub(super) fn decoded(self, value: Value) -> Decoded {
        match self.values.map(|values| values.decoded[value.index()].get()) {
            None | Some(Decoded::NotLookedUp) => self.decode(value),
            Some(known) => known,
        }
    }

    #[inline(never)]
    fn decode(self, value: Value) -> Decoded {
        let Resolved { inst, bits, .. } = self.resolved(value);
        let decoded = match inst.expand().map(|inst| &self.func.dfg.insts[inst]) {
            Some(InstructionData::UnaryImm { imm, .. }) if bits <= 64 => {
                let pattern = imm.bits() as u64 & ones(bits.into()) as u64;
                Decoded::Constant([pattern as u32, (pattern >> 32) as u32])
            }
            Some(InstructionData::Load { .. }) | None => Decoded::Other,
            Some(data) => self.decode_result(data, value, bits.into()).unwrap_or(Decoded::Other),
        };
        self.values.inspect(|values| values.decoded[value.index()].set(decoded));
        decoded
    }

    /// `value` is an integer, and no alias.
    #[inline]
    pub(crate) fn definition(self, value: Value) -> Definition {
        use Opcode::*;
        match self.decoded(value) {
            Decoded::Constant(halves) => return Definition::Constant(joined(halves)),
            Decoded::Other | Decoded::Slot(..) => {}
            _ => {
                return self
                    .applied(Term::Value(value))
                    .map_or(Definition::Unknown, Definition::Applied);
            }
        }
        let dfg = &self.func.dfg;
        let (opcode, index) = match dfg.value_def(value) {
            ValueDef::Result(inst, index) => (dfg.insts[inst].opcode(), index),
            ValueDef::Param(block, index) => return Definition::Parameter(block, index),
            ValueDef::Union(..) => return Definition::Unknown,
        };
        match opcode {
            Uload8 => Definition::Extended(Unsigned, 8),
            Uload16 => Definition::Extended(Unsigned, 16),
            Uload32 => Definition::Extended(Unsigned, 32),
            Sload8 => Definition::Extended(Signed, 8),
            Sload16 => Definition::Extended(Signed, 16),
            Sload32 => Definition::Extended(Signed, 32),
            Fcmp | VanyTrue | VallTrue => Definition::Extended(Unsigned, 1),
            _ if index == 1 && Op::from_opcode(opcode).is_some() => {
                Definition::Extended(Unsigned, 1)
            }
            _ => Definition::Unknown,
        }
    }

    /// The operator that defines an operand, if one does.
    #[inline(always)]
    pub(crate) fn applied(self, term: Term) -> Option<Applied> {
        let Term::Value(value) = term else { return None };
        match self.decoded(value) {
            Decoded::Applied(operator, bits, [x, y, z]) => {
                let args = [Term::Value(x), Term::Value(y), Term::Value(z)];
                Some(Applied { operator, args, bits: bits.into() })
            }
            Decoded::Immediate => self.with_immediate(self.inst(value)?, self.bits(value)),
            _ => None,
        }
    }

    /// The wider value whose low bits an operand is defined to be.
    #[inline]
    pub(crate) fn reduced(self, term: Term) -> Option<Value> {
        match self.applied(term)? {
            Applied { operator: Operator::Reduce, args: [Term::Value(wide), ..], .. } => Some(wide),
            _ => None,
        }
    }

    #[inline]
    fn decode_result(self, data: &InstructionData, value: Value, bits: u32) -> Option<Decoded> {
        use InstructionData::*;
        let is_first = || matches!(self.func.dfg.value_def(value), ValueDef::Result(_, 0));
        let (operator, args): (_, &[Value]) = match data {
            IntCompare { cond, args, .. } => (Operator::Compare(*cond), args),
            Binary { opcode, .. } if Op::from_opcode(*opcode).is_some() && !is_first() => {
                return None;
            }
            Binary { opcode, args } | IntAddTrap { opcode, args, .. } => {
                (Operator::of(*opcode)?, args)
            }
            Unary { opcode: Opcode::Ineg | Opcode::Bnot, .. } => return Some(Decoded::Immediate),
            Unary { opcode: Opcode::Isplit, arg } if !is_first() => {
                (Operator::HighHalf, slice::from_ref(arg))
            }
            Unary { opcode, arg } | LoadNoOffset { opcode, arg, .. } => {
                (Operator::of(*opcode)?, slice::from_ref(arg))
            }
            Ternary { opcode, args } => (Operator::of(*opcode)?, args),
            _ if data.opcode() == Opcode::StackAddr => {
                return line::slot_and_offset(data)
                    .map(|(slot, offset)| Decoded::Slot(slot, offset));
            }
            _ => return line::immediate_form(data).map(|_| Decoded::Immediate),
        };
        let x = self.integer(args[0])?;
        let operand = |at: usize| args.get(at).map_or(Some(x), |&arg| self.integer(arg));
        let (y, z) = (operand(1)?, operand(2)?);
        let is_valid = args.len() == operator.arity() && operator.admits(bits, [x.1, y.1, z.1]);
        is_valid.then_some(Decoded::Applied(operator, x.1 as u8, [x.0, y.0, z.0]))
    }

    #[inline(never)]
    fn with_immediate(self, inst: Inst, result: u32) -> Option<Applied> {
        let (operator, terms) = match &self.func.dfg.insts[inst] {
            &InstructionData::Unary { opcode: Opcode::Ineg, arg } => {
                (Operator::Sub, [Term::Constant(0), Term::Value(arg)])
            }
            &InstructionData::Unary { arg, .. } => {
                (Operator::Xor, [Term::Value(arg), Term::Constant(u128::MAX)])
            }
            data => line::immediate_form(data)?,
        };
        let at = usize::from(matches!(terms[0], Term::Constant(_)));
        let (Term::Value(x), Term::Constant(k)) = (terms[at], terms[1 - at]) else { return None };
        let ((x, bits), mut args) = (self.integer(x)?, [Term::Constant(0); 3]);
        (args[at], args[1 - at]) = (Term::Value(x), Term::Constant(k & ones(bits)));
        operator.admits(result, [bits; 3]).then_some(Applied { operator, args, bits })
    }

    /// The bits of an operand that is written as a constant.
    #[inline]
    pub(crate) fn constant(self, term: Term) -> Option<u128> {
        let value = match term {
            Term::Constant(bits) => return Some(bits),
            Term::Value(value) => value,
        };
        match self.decoded(value) {
            Decoded::Constant(halves) => Some(joined(halves)),
            // An i128 constant is put together from narrower ones.
            Decoded::Applied(Operator::Extend(_) | Operator::Concat, ..) => {
                self.widened(term, self.bits(value))
            }
            _ => None,
        }
    }

    #[inline(never)]
    fn widened(self, term: Term, result: u32) -> Option<u128> {
        let Applied { operator, args: [x, y, _], bits } = self.applied(term)?;
        let low = self.constant(x)?;
        match operator {
            Operator::Extend(Signed) => Some(sign_extend(low, bits) as u128 & ones(result)),
            Operator::Concat => Some(self.constant(y)? << bits | low),
            _ => Some(low),
        }
    }
}

#[inline]
fn joined([low, high]: [u32; 2]) -> u128 {
    (u64::from(high) << 32 | u64::from(low)).into()
}
