//! Reading CLIF, whatever the Cranelift line, the aliases and the form of an instruction.

mod access;
mod aliases;
pub(crate) mod line;
mod operator;

use cranelift_codegen::ir::types::{I8, I16, I32, I64, I128};
use cranelift_codegen::ir::{
    Block, DataFlowGraph, Function, Inst, InstructionData, Opcode, Type, Value, ValueDef,
};

use crate::Op;
use crate::bits::{ones, sign_extend};
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Kind, Part};
pub(crate) use access::{Access, Base, Cell, Effect};
pub(crate) use aliases::{Aliases, resolve};
pub(crate) use operator::{Operator, Relation, less_than};

/// An operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Term {
    /// It is an integer, and no alias.
    Value(Value),
    /// A constant that has no instruction. It has the type of the value beside it.
    Constant(u128),
}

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
    aliases: Option<&'f Aliases>,
}

impl<'f> Reader<'f> {
    /// For a function whose chains of aliases are short, or for a few lookups.
    pub(crate) fn new(func: &'f Function) -> Self {
        Self { func, aliases: None }
    }

    pub(crate) fn with_aliases(func: &'f Function, aliases: &'f Aliases) -> Self {
        Self { func, aliases: Some(aliases) }
    }

    /// The value behind any aliases, or `None` if `value` has no definition.
    #[inline]
    pub(crate) fn resolve(self, value: Value) -> Option<Value> {
        match self.aliases {
            Some(aliases) => aliases.resolve(&self.func.dfg, value),
            None => resolve(&self.func.dfg, value),
        }
    }

    /// The same, for a scalar integer only, with its width.
    #[inline]
    pub(crate) fn integer(self, value: Value) -> Option<(Value, u32)> {
        let value = self.resolve(value)?;
        Some((value, width(self.func.dfg.value_type(value))?))
    }

    /// The width of an integer that is no alias.
    #[inline]
    pub(crate) fn bits(self, value: Value) -> u32 {
        width(self.func.dfg.value_type(value)).unwrap_or(128)
    }

    /// The instruction that defines a value that is no alias.
    #[inline]
    pub(crate) fn inst(self, value: Value) -> Option<Inst> {
        self.func.dfg.value_def(value).inst()
    }

    /// `value` is an integer, and no alias.
    #[inline]
    pub(crate) fn definition(self, value: Value) -> Definition {
        use Opcode::*;
        let dfg = &self.func.dfg;
        let (data, index) = match dfg.value_def(value) {
            ValueDef::Result(inst, index) => (&dfg.insts[inst], index),
            ValueDef::Param(block, index) => return Definition::Parameter(block, index),
            ValueDef::Union(..) => return Definition::Unknown,
        };
        let bits = self.bits(value);
        match (*data, data.opcode(), index) {
            (InstructionData::UnaryImm { imm, .. }, ..) if bits <= 64 => {
                Definition::Constant(imm.bits() as u128 & ones(bits))
            }
            (_, Uload8, _) => Definition::Extended(Unsigned, 8),
            (_, Uload16, _) => Definition::Extended(Unsigned, 16),
            (_, Uload32, _) => Definition::Extended(Unsigned, 32),
            (_, Sload8, _) => Definition::Extended(Signed, 8),
            (_, Sload16, _) => Definition::Extended(Signed, 16),
            (_, Sload32, _) => Definition::Extended(Signed, 32),
            (_, Fcmp | VanyTrue | VallTrue, _) => Definition::Extended(Unsigned, 1),
            (_, opcode, 1) if Op::from_opcode(opcode).is_some() => {
                Definition::Extended(Unsigned, 1)
            }
            _ => self.read(data, index, bits).map_or(Definition::Unknown, Definition::Applied),
        }
    }

    /// The operator that defines an operand, if one does.
    #[inline]
    pub(crate) fn applied(self, term: Term) -> Option<Applied> {
        let Term::Value(value) = term else { return None };
        let ValueDef::Result(inst, index) = self.func.dfg.value_def(value) else { return None };
        self.read(&self.func.dfg.insts[inst], index, self.bits(value))
    }

    #[inline]
    fn read(self, data: &InstructionData, index: usize, bits: u32) -> Option<Applied> {
        use InstructionData::*;
        let (mut args, mut widths) = ([Term::Constant(0); 3], [0; 3]);
        let mut set = |at: usize, value| {
            let (value, bits) = self.integer(value)?;
            (args[at], widths[at]) = (Term::Value(value), bits);
            Some(())
        };
        let (operator, count) = match (*data, index) {
            (IntCompare { cond, args: [x, y], .. }, _) => {
                set(0, x).and(set(1, y))?;
                (Operator::Compare(cond), 2)
            }
            (Binary { opcode, args: [x, y] } | IntAddTrap { opcode, args: [x, y], .. }, 0) => {
                let operator = Operator::of(opcode)?;
                set(0, x).and(set(1, y))?;
                (operator, 2)
            }
            (Unary { opcode: Opcode::Ineg, arg }, _) => {
                set(1, arg)?;
                widths[0] = widths[1];
                (Operator::Sub, 2)
            }
            (Unary { opcode: Opcode::Bnot, arg }, _) => {
                set(0, arg)?;
                (args[1], widths[1]) = (Term::Constant(ones(widths[0])), widths[0]);
                (Operator::Xor, 2)
            }
            (Unary { opcode, arg } | LoadNoOffset { opcode, arg, .. }, _) => {
                let operator = if index == 0 { Operator::of(opcode)? } else { Operator::HighHalf };
                set(0, arg)?;
                (operator, 1)
            }
            (Ternary { opcode, args: [x, y, z] }, 0) => {
                let operator = Operator::of(opcode)?;
                set(0, x).and(set(1, y)).and(set(2, z))?;
                (operator, 3)
            }
            _ => {
                let (operator, terms) = line::immediate_form(data)?;
                let at = usize::from(matches!(terms[0], Term::Constant(_)));
                let (Term::Value(x), Term::Constant(k)) = (terms[at], terms[1 - at]) else {
                    return None;
                };
                set(at, x)?;
                (args[1 - at], widths[1 - at]) = (Term::Constant(k & ones(widths[at])), widths[at]);
                (operator, 2)
            }
        };
        let is_valid = count == operator.arity() && operator.admits(bits, widths);
        is_valid.then_some(Applied { operator, args, bits: widths[0] })
    }

    /// The bits of an operand that is written as a constant.
    #[inline]
    pub(crate) fn constant(self, term: Term) -> Option<u128> {
        let value = match term {
            Term::Constant(bits) => return Some(bits),
            Term::Value(value) => value,
        };
        let bits = self.bits(value);
        match self.func.dfg.insts[self.inst(value)?] {
            InstructionData::UnaryImm { imm, .. } if bits <= 64 => {
                Some(imm.bits() as u128 & ones(bits))
            }
            // An i128 constant is put together from narrower ones.
            InstructionData::Unary { opcode: Opcode::Uextend | Opcode::Sextend, .. }
            | InstructionData::Binary { opcode: Opcode::Iconcat, .. } => self.widened(term, bits),
            _ => None,
        }
    }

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

/// The bits in a scalar integer type.
#[inline]
pub(crate) fn width(ty: Type) -> Option<u32> {
    match ty {
        I8 => Some(8),
        I16 => Some(16),
        I32 => Some(32),
        I64 => Some(64),
        I128 => Some(128),
        _ => None,
    }
}

/// The operator that an instruction would apply, if its types are right.
#[inline]
pub(crate) fn operator(data: &InstructionData) -> Option<Operator> {
    match *data {
        InstructionData::IntCompare { cond, .. } => Some(Operator::Compare(cond)),
        InstructionData::Unary { opcode: Opcode::Ineg, .. } => Some(Operator::Sub),
        InstructionData::Unary { opcode: Opcode::Bnot, .. } => Some(Operator::Xor),
        _ => Operator::of(data.opcode()).or_else(|| Some(line::immediate_form(data)?.0)),
    }
}

/// The division that an instruction such as `udiv_imm` is.
#[inline]
pub(crate) fn divides_by_immediate(data: &InstructionData) -> Option<Op> {
    match line::immediate_form(data)?.0 {
        Operator::Div(sign) => Op::find(Kind::PlainDivision(Part::Quotient), sign),
        Operator::Rem(sign) => Op::find(Kind::PlainDivision(Part::Remainder), sign),
        _ => None,
    }
}

/// The operand that a `brif`, a conditional trap or a `select` compares with zero.
#[inline]
pub(crate) fn condition(data: &InstructionData) -> Option<Value> {
    match *data {
        InstructionData::Brif { arg, .. } | InstructionData::CondTrap { arg, .. } => Some(arg),
        InstructionData::Ternary { opcode: Opcode::Select, args } => Some(args[0]),
        _ => None,
    }
}

/// The edges out of the block that `inst` ends. A jump table's default comes first.
#[inline]
pub(crate) fn edges(dfg: &DataFlowGraph, inst: Inst) -> &[cranelift_codegen::ir::BlockCall] {
    dfg.insts[inst].branch_destination(&dfg.jump_tables, &dfg.exception_tables)
}
