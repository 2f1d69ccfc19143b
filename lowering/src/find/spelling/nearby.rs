//! The arithmetic that stands near a comparison, which tells a check from a test that looks the same.
//!
//! "Near" is by the order in which the front end made the instructions. That takes no list of each
//! value's users, and to miss one only leaves a check as it was written.

use cranelift_codegen::entity::EntityRef;
use cranelift_codegen::ir::{Inst, Value};

use crate::clif::{self, Applied, Operator, Reader, Term};

/// How many instructions are looked at before the comparison, and after it.
const BEFORE: usize = 6;
const AFTER: usize = 12;

/// The sums, products and cuts near `inst` that read `operand`, each with its definition.
pub(super) fn readers(
    reader: Reader<'_>,
    inst: Inst,
    operand: Term,
) -> impl Iterator<Item = (Value, Applied)> {
    use Operator::*;
    let func = reader.func;
    let near =
        inst.index().saturating_sub(BEFORE)..func.dfg.num_insts().min(inst.index() + AFTER + 1);
    near.map(Inst::new)
        .filter(|&inst| {
            matches!(clif::operator(&func.dfg.insts[inst]), Some(Add | Sub | Mul | Reduce))
        })
        .filter_map(move |inst| {
            let (result, _) = reader.integer(*func.dfg.inst_results(inst).first()?)?;
            let applied = reader.applied(Term::Value(result))?;
            let reads =
                applied.args[..2].contains(&operand) && func.layout.inst_block(inst).is_some();
            reads.then_some((result, applied))
        })
}

/// Whether one side of a comparison may be subtracted from the other near it.
pub(super) fn may_subtract(reader: Reader<'_>, inst: Inst, [x, y]: [Term; 2]) -> bool {
    let (variable, other) = if reader.constant(x).is_some() { (y, x) } else { (x, y) };
    let has_constant = reader.constant(other).is_some();
    readers(reader, inst, variable).any(|(_, Applied { operator, args, .. })| match operator {
        Operator::Sub => has_constant || args[..2].contains(&other),
        Operator::Add => has_constant,
        _ => false,
    })
}
