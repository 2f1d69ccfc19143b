//! The instructions that are worth matching, by opcodes alone. Most comparisons are no check, and a
//! function that has none should pay little for them. To miss one only leaves it as it was written.

use alloc::vec::Vec;
use cranelift_codegen::entity::EntityRef;
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, Value};

use crate::catalogue::Op;
use crate::catalogue::Sign::{self, Unsigned};
use crate::clif::Operator::{self, *};
use crate::clif::{self, Reader, Relation, Term, line, sign_extend};

/// How many levels of truth values a check may have.
const LEVELS: u8 = 4;

/// How many instructions a subtraction may come before its comparison, and after it.
const BEFORE: usize = 4;
const AFTER: usize = 8;

/// It is shown the instructions in the order of their numbers.
#[derive(Default)]
pub(crate) struct Sieve {
    pub(super) candidates: Vec<Inst>,
    /// The last unsigned comparison, if that is a check only beside a subtraction.
    waiting: Option<(Inst, [Value; 2])>,
    /// The last subtraction, and its operands. A constant stands for one that may add it.
    subtraction: Option<(Inst, Option<[Value; 2]>)>,
}

impl Sieve {
    #[inline]
    pub(crate) fn note(&mut self, reader: Reader<'_>, inst: Inst, data: &InstructionData) {
        use InstructionData::*;
        let is_candidate = match *data {
            UnaryImm { imm, .. } => {
                // It may be negative, in one of the types.
                let pattern = imm.bits();
                if pattern < 0 || pattern >> 31 == 1 || pattern >> 15 == 1 || pattern >> 7 == 1 {
                    self.note_subtraction(reader, inst, None);
                }
                false
            }
            Binary { opcode: Opcode::Isub, args } => {
                return self.note_subtraction(reader, inst, Some(args));
            }
            IntCompare { cond, args: args @ [x, y], .. } => {
                let order = Relation::of(cond).order;
                may_be_result(reader, x, y, order)
                    || may_be_result(reader, y, x, order)
                    || order == Some(Unsigned) && self.note_order(reader, inst, args)
                    || order.is_none() && is_compound(reader, args)
            }
            Binary { opcode: Opcode::Band | Opcode::Bor | Opcode::Bxor, args } => {
                is_compound(reader, args)
            }
            Binary { opcode, args: [x, _] } => {
                opcode == Opcode::Ushr && has_signs_or_exact(reader, x)
            }
            Ternary { opcode: Opcode::Select, args: [condition, x, y] } => {
                is_bare_condition(reader, condition) || is_compound(reader, [x, y])
            }
            Brif { arg, .. } | CondTrap { arg, .. } => is_bare_condition(reader, arg),
            _ if line::has_immediate(data) => {
                self.note_subtraction(reader, inst, None);
                matches!(clif::operator(data), Some(Compare(_) | Shr(Unsigned)))
            }
            _ => false,
        };
        if is_candidate {
            self.candidates.push(inst);
        }
    }

    fn note_subtraction(&mut self, reader: Reader<'_>, inst: Inst, operands: Option<[Value; 2]>) {
        self.subtraction = Some((inst, operands));
        let is_its_own = |&mut (comparison, sides): &mut (Inst, _)| {
            inst.index() - comparison.index() <= AFTER && may_belong(reader, sides, operands)
        };
        self.candidates.extend(self.waiting.take_if(is_its_own).map(|(comparison, _)| comparison));
    }

    /// Returns whether a comparison may belong to the last subtraction. If not, it waits for the next.
    fn note_order(&mut self, reader: Reader<'_>, inst: Inst, sides: [Value; 2]) -> bool {
        let belongs = self.subtraction.is_some_and(|(last, operands)| {
            inst.index() - last.index() <= BEFORE && may_belong(reader, sides, operands)
        });
        self.waiting = (!belongs).then_some((inst, sides));
        belongs
    }
}

/// Whether a comparison of two `sides` may be about a subtraction with these operands.
fn may_belong(reader: Reader<'_>, sides: [Value; 2], operands: Option<[Value; 2]>) -> bool {
    let is_constant = |value| constant(reader, value).is_some();
    let is_side = |value| {
        sides.iter().any(|&side| {
            reader.resolve(side) == reader.resolve(value) || is_constant(side) && is_constant(value)
        })
    };
    operands.map_or_else(
        || sides.into_iter().any(is_constant),
        |operands| operands.into_iter().all(is_side),
    )
}

fn constant(reader: Reader<'_>, value: Value) -> Option<i128> {
    let (value, bits) = reader.integer(value)?;
    Some(sign_extend(reader.constant(Term::Value(value))?, bits))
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
fn may_be_result(reader: Reader<'_>, own: Value, other: Value, order: Option<Sign>) -> bool {
    let Some((operator, data)) =
        definition(reader, own).and_then(|data| Some((clif::operator(data)?, data)))
    else {
        return false;
    };
    let args = data.arguments(&reader.func.dfg.value_lists);
    let is_other = |&arg: &Value| reader.resolve(arg) == reader.resolve(other);
    let is_near = |wanted: i128| {
        args.iter().any(|&arg| constant(reader, arg).is_some_and(|k| k.abs_diff(wanted) <= 1))
    };
    let by_operands = match (operator, order) {
        // The result against an operand, or the complement of one against the other.
        (Add | Sub | Xor, Some(_)) => {
            args.iter().any(is_other)
                || args.len() == 1
                || maker(reader, other) == Some(Or)
                || constant(reader, other).is_some_and(is_near)
                || operator != Add && is_near(-1)
        }
        // Two words that differ.
        (Sub | Xor, None)
            if constant(reader, other) == Some(0)
                && args.iter().all(|&arg| constant(reader, arg).is_none()) =>
        {
            true
        }
        // One step past an end of the type.
        (Add | Sub, None) => constant(reader, other).is_some() && (is_near(0) || args.len() == 1),
        // Two signs.
        (Shr(_), None) => maker(reader, other) == Some(operator),
        _ => false,
    };
    by_operands || !matches!(operator, Extend(_)) && has_signs_or_exact(reader, own)
}

/// Whether a word may have an exact result or a high product in it, or combine the signs of others.
fn has_signs_or_exact(reader: Reader<'_>, mut value: Value) -> bool {
    for _ in 0..LEVELS {
        let Some(data) = definition(reader, value) else { return false };
        let (Some(operator), args) =
            (clif::operator(data), data.arguments(&reader.func.dfg.value_lists))
        else {
            return false;
        };
        let is_made =
            |&arg: &Value, wanted: fn(Operator) -> bool| maker(reader, arg).is_some_and(wanted);
        let is_it = match operator {
            MulHigh(_) => true,
            Add | Sub | Mul | Shl => {
                args.iter().any(|arg| is_made(arg, |own| matches!(own, Extend(_) | MulHigh(_))))
            }
            And | Or | Xor => {
                args.iter().any(|arg| {
                    is_made(arg, |own| {
                        matches!(own, And | Or | Xor | Add | Sub | MulHigh(_) | Extend(_))
                    })
                }) && args.iter().all(|&arg| constant(reader, arg).is_none())
            }
            Shr(_) | Reduce => false,
            _ => return false,
        };
        match args.iter().find(|&&arg| constant(reader, arg).is_none()) {
            Some(&next) if !is_it => value = next,
            _ => return is_it,
        }
    }
    false
}

/// Whether a condition that is no comparison may spell a check.
#[inline]
fn is_bare_condition(reader: Reader<'_>, condition: Value) -> bool {
    let is_plain = |data: &InstructionData| {
        matches!(data, InstructionData::IntCompare { .. })
            || Op::from_opcode(data.opcode()).is_some_and(Op::has_flag)
    };
    definition(reader, condition).is_some_and(|data| !is_plain(data))
        && (matches!(maker(reader, condition), Some(Add | Sub))
            || has_signs_or_exact(reader, condition))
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
