//! The instructions that are worth matching, by opcodes alone. Most comparisons are no check, and a
//! function that has none should pay little for them. To miss one only leaves it as it was written.

use alloc::vec::Vec;
use cranelift_codegen::entity::EntityRef;
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, Value};

use super::nearby::{AFTER, BEFORE};
use crate::catalogue::Op;
use crate::catalogue::Sign::Unsigned;
use crate::clif::Operator::{self, *};
use crate::clif::{self, Reader, Relation, Term, line, sign_extend};

/// How many levels of truth values a check may have.
const LEVELS: u8 = 4;

/// It is shown the instructions in the order of their numbers.
#[derive(Default)]
pub(crate) struct Sieve {
    pub(super) candidates: Vec<Inst>,
    /// The last few comparisons that are a check only if a subtraction stands near them.
    waiting: [Option<Inst>; 4],
    last_subtraction: Option<Inst>,
}

impl Sieve {
    #[inline]
    pub(crate) fn note(&mut self, reader: Reader<'_>, inst: Inst, data: &InstructionData) {
        use InstructionData::*;
        let is_candidate = match *data {
            UnaryImm { imm, .. } => return self.note_constant(inst, imm.bits()),
            Binary { opcode: Opcode::Isub, .. } => return self.note_subtraction(inst),
            IntCompare { cond, args, .. } => {
                self.note_comparison(reader, inst, Relation::of(cond), args)
            }
            Binary { opcode: Opcode::Band | Opcode::Bor | Opcode::Bxor, args } => {
                is_compound(reader, args)
            }
            Binary { opcode, args: [x, _] } => {
                opcode == Opcode::Ushr && matches!(maker(reader, x), Some(Add | Sub | And | Or))
            }
            Ternary { opcode: Opcode::Select, args: [condition, x, y] } => {
                is_bare_condition(reader, condition) || is_compound(reader, [x, y])
            }
            Brif { arg, .. } | CondTrap { arg, .. } => is_bare_condition(reader, arg),
            _ if line::has_immediate(data) => {
                self.note_subtraction(inst);
                matches!(clif::operator(data), Some(Compare(_) | Shr(Unsigned)))
            }
            _ => false,
        };
        if is_candidate {
            self.candidates.push(inst);
        }
    }

    /// A small constant is subtracted by adding its negation too.
    #[inline]
    fn note_constant(&mut self, inst: Inst, pattern: i64) {
        if pattern < 0 || pattern >> 31 == 1 || pattern >> 15 == 1 || pattern >> 7 == 1 {
            self.note_subtraction(inst);
        }
    }

    fn note_subtraction(&mut self, inst: Inst) {
        self.last_subtraction = Some(inst);
        let waiting = core::mem::take(&mut self.waiting).into_iter().flatten();
        self.candidates
            .extend(waiting.filter(|comparison| inst.index() - comparison.index() <= AFTER).rev());
    }

    fn note_comparison(
        &mut self,
        reader: Reader<'_>,
        inst: Inst,
        relation: Relation,
        [x, y]: [Value; 2],
    ) -> bool {
        let sides = [(x, y), (y, x)];
        if sides.into_iter().any(|(own, other)| may_be_result(reader, own, other, relation)) {
            return true;
        }
        let is_near =
            self.last_subtraction.is_some_and(|last| inst.index() - last.index() <= BEFORE);
        if relation.order == Some(Unsigned) && !is_near {
            self.waiting.rotate_right(1);
            self.waiting[0] = Some(inst);
        }
        relation.order == Some(Unsigned) && is_near
    }
}

#[inline]
fn definition<'f>(reader: Reader<'f>, value: Value) -> Option<&'f InstructionData> {
    Some(&reader.func.dfg.insts[reader.inst(value)?])
}

#[inline]
fn maker(reader: Reader<'_>, value: Value) -> Option<Operator> {
    clif::operator(definition(reader, value)?)
}

/// Whether one side of a comparison may have the result of an operation in it.
fn may_be_result(reader: Reader<'_>, own: Value, other: Value, relation: Relation) -> bool {
    let Some(data) = definition(reader, own) else { return false };
    let constant = || reader.constant(Term::Value(reader.integer(other)?.0));
    // The constants of the table lie near 0 or a power of two, and are at least 2^7 if not near 0.
    let is_limit = |k| {
        let size = sign_extend(k, reader.bits(other)).unsigned_abs();
        size <= 2 || (size - 2..=size + 2).any(|near| near >= 128 && near.is_power_of_two())
    };
    match (clif::operator(data), data) {
        (Some(Add | Sub), InstructionData::Binary { args, .. })
            if relation.order.is_some() && constant().is_none() =>
        {
            args.iter().any(|&arg| reader.resolve(arg) == reader.resolve(other))
                || maker(reader, other) == Some(Or)
                || is_complement(reader, args)
        }
        (Some(Add | Sub), _) => relation.order.is_some() || constant().is_none_or(is_limit),
        (Some(Mul | Shl | Shr(_) | And | Or | Xor | Reduce | MulHigh(_)), _) => {
            constant().is_none_or(is_limit)
                || relation.order.is_some() && maker(reader, own) == Some(Reduce)
        }
        (Some(Compare(_) | Extend(_)), _) => {
            relation.order.is_none() && matches!(maker(reader, other), Some(Compare(_) | Extend(_)))
        }
        _ => false,
    }
}

/// `-1 - y`, which is `~y`.
fn is_complement(reader: Reader<'_>, &[x, _]: &[Value; 2]) -> bool {
    matches!(maker(reader, x), Some(Extend(_) | Concat))
        || matches!(definition(reader, x), Some(InstructionData::UnaryImm { .. }))
}

/// A condition that is a comparison is found as that, and one that is no arithmetic spells nothing.
#[inline]
fn is_bare_condition(reader: Reader<'_>, condition: Value) -> bool {
    let is_arithmetic = |data: &InstructionData| {
        !matches!(data, InstructionData::IntCompare { .. })
            && Op::from_opcode(data.opcode()).is_none_or(|op| !op.has_flag())
    };
    definition(reader, condition)
        .is_some_and(|data| is_arithmetic(data) && clif::operator(data).is_some())
}

/// Whether two truth values that are combined may make a check.
fn is_compound(reader: Reader<'_>, [x, y]: [Value; 2]) -> bool {
    let may_be_truth = |value| {
        matches!(
            maker(reader, value),
            Some(Compare(_) | Shr(Unsigned) | Extend(_) | Reduce | Xor | Or | And | Select)
        )
    };
    may_be_truth(y)
        && may_be_truth(x)
        && (has_arithmetic(reader, x, LEVELS) || has_arithmetic(reader, y, LEVELS))
}

/// Each such check looks at a sum or product, or at the least value of a type.
fn has_arithmetic(reader: Reader<'_>, value: Value, depth: u8) -> bool {
    let Some(data) = definition(reader, value) else { return false };
    match (clif::operator(data), data) {
        (_, InstructionData::UnaryImm { imm, .. }) => {
            imm.bits() != 0 && imm.bits().trailing_zeros() + 1 >= reader.bits(value)
        }
        (Some(Add | Sub | Mul | Shl | Concat), _) => true,
        (Some(_), _) if depth == 0 || line::has_immediate(data) => true,
        (Some(_), _) => data
            .arguments(&reader.func.dfg.value_lists)
            .iter()
            .any(|&arg| has_arithmetic(reader, arg, depth - 1)),
        (None, _) => false,
    }
}
