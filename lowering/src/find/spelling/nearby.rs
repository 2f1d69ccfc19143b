//! The arithmetic that stands near a comparison, which tells a check from a test that looks the same.
//!
//! "Near" is by the order in which the front end made the instructions. That takes no list of each
//! value's users, and to miss one only leaves a check as it was written.

use cranelift_codegen::entity::EntityRef;
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, Value};

use crate::clif::{self, Applied, Operator, Reader, Term, line, sign_extend};

/// How many instructions are looked at before another, and after it. An i128 constant takes three.
const BEFORE: usize = 12;
const AFTER: usize = 24;

/// The sums, products and cuts near `inst` that read `operand`, each with its definition.
pub(super) fn readers(
    reader: Reader<'_>,
    inst: Inst,
    operand: Term,
) -> impl Iterator<Item = (Value, Applied)> {
    use Operator::*;
    let func = reader.func;
    let is_operand = move |&arg: &Value| reader.resolve(arg).map(Term::Value) == Some(operand);
    let reads = move |&inst: &Inst| match &func.dfg.insts[inst] {
        InstructionData::Binary { opcode: Opcode::Iadd | Opcode::Isub | Opcode::Imul, args } => {
            args.iter().any(is_operand)
        }
        InstructionData::Unary { opcode: Opcode::Ireduce | Opcode::Isplit, arg } => is_operand(arg),
        data => {
            line::has_immediate(data)
                && matches!(clif::operator(data), Some(Add | Sub | Mul))
                && func.dfg.inst_args(inst).iter().any(is_operand)
        }
    };
    let near =
        inst.index().saturating_sub(BEFORE)..func.dfg.num_insts().min(inst.index() + AFTER + 1);
    near.map(Inst::new).filter(reads).filter_map(move |inst| {
        let (result, _) = reader.integer(*func.dfg.inst_results(inst).first()?)?;
        func.layout
            .inst_block(inst)
            .and(reader.applied(Term::Value(result)))
            .map(|applied| (result, applied))
    })
}

/// Whether one side of a comparison may be subtracted from the other near it. A constant may be one
/// off, since the comparison may have been turned.
pub(super) fn may_subtract(reader: Reader<'_>, inst: Inst, [x, y]: [Term; 2], bits: u32) -> bool {
    let (variable, other) = if reader.constant(x).is_some() { (y, x) } else { (x, y) };
    let size = |term| reader.constant(term).map(|k| sign_extend(k, bits).unsigned_abs());
    let is_other = |term| {
        term == other || size(term).zip(size(other)).is_some_and(|(a, b)| a.abs_diff(b) <= 1)
    };
    readers(reader, inst, variable).any(|(_, Applied { operator, args: [a, b, _], .. })| {
        (operator == Operator::Sub || operator == Operator::Add && size(other).is_some())
            && (is_other(a) || is_other(b))
    })
}
