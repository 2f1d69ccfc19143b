//! Finding the operations in a function, and refusing the malformed ones.

use alloc::vec::Vec;
use cranelift_codegen::entity::EntityRef;
use cranelift_codegen::ir::types::{I8, I16, I128, INVALID};
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, Value};

use super::intrinsics::Intrinsics;
use crate::analysis::{Question, Roots, Written};
use crate::catalogue::{Instance, Kind, Op};
use crate::choose::Backend;
use crate::clif::{self, Operator, Reader, Term, line};
use crate::error::Error;
use crate::find::spelling::Candidates;

/// What one look at each instruction finds.
#[derive(Default)]
pub(super) struct Found {
    /// The instructions and intrinsic calls, which are well-formed.
    pub(super) operations: Vec<Question>,
    /// The divisions of i8 and i16, for a backend that gets their overflow wrong.
    narrow_divisions: Vec<Inst>,
    pub(super) candidates: Candidates,
    pub(super) roots: Roots,
    /// The `get_exception_handler_address` instructions.
    pub(super) handler_addresses: Vec<Inst>,
}

impl Found {
    /// Most functions have no operation, so this reads the table of instructions from end to end,
    /// which is faster than following the layout.
    pub(super) fn in_function(
        reader: Reader<'_>,
        intrinsics: &Intrinsics,
        wants_spellings: bool,
    ) -> Result<Self, Error> {
        let (func, mut found) = (reader.func, Self::default());
        for inst in (0..func.dfg.num_insts()).map(Inst::new) {
            let data = &func.dfg.insts[inst];
            let (op, declared) = match *data {
                InstructionData::Call { func_ref, .. }
                | InstructionData::TryCall { func_ref, .. }
                | InstructionData::FuncAddr { func_ref, .. } => match intrinsics.get(func_ref) {
                    Some(instance) => (Some(instance.op), Some(instance)),
                    None => continue,
                },
                _ => (
                    Op::from_opcode(data.opcode()).or_else(|| clif::divides_by_immediate(data)),
                    None,
                ),
            };
            let is_placed = || func.layout.inst_block(inst).is_some();
            if let Some(op) = op.filter(|_| is_placed()) {
                let ty =
                    func.dfg.inst_results(inst).first().map(|&value| func.dfg.value_type(value));
                if ty == Some(I128)
                    || !matches!(op.kind(), Kind::PlainDivision(_) | Kind::HighProduct)
                {
                    found.operations.push(
                        validate(reader, inst, op, declared).map_err(|error| error.at(inst))?,
                    );
                    continue;
                }
                found
                    .narrow_divisions
                    .extend((op == Op::Sdiv && matches!(ty, Some(I8 | I16))).then_some(inst));
            } else if data.opcode() == Opcode::SelectSpectreGuard && is_placed() {
                found.roots.guards.push(inst);
            } else if line::is_movable_load(&func.dfg, data) && is_placed() {
                found.roots.movable_loads.push(inst);
            } else if line::named_block(&mut { *data }).is_some() && is_placed() {
                found.handler_addresses.push(inst);
            }
            if wants_spellings {
                found.candidates.note(reader, inst);
            }
        }
        Ok(found)
    }

    /// Whether there may be anything to do, beside the spellings.
    pub(super) fn is_empty(&self) -> bool {
        self.operations.is_empty() && self.narrow_divisions.is_empty()
    }

    /// Makes operations of the narrow divisions, if `backend` would let their overflow pass.
    pub(super) fn add_narrow_divisions(&mut self, reader: Reader<'_>, backend: &Backend) {
        let divisions = self.narrow_divisions.iter().filter(|_| backend.misses_narrow_overflow);
        self.operations.extend(divisions.filter_map(|&inst| {
            let result = reader.func.dfg.first_result(inst);
            let applied = reader.applied(Term::Value(result))?;
            let instance = Op::Sdiv.at(reader.func.dfg.value_type(result));
            Some(Question { inst, instance, args: applied.args, written: Written::Whole })
        }));
    }
}

fn validate(
    reader: Reader<'_>,
    inst: Inst,
    op: Op,
    declared: Option<Instance>,
) -> Result<Question, Error> {
    let dfg = &reader.func.dfg;
    match dfg.insts[inst].opcode() {
        Opcode::FuncAddr => return Err(Error::intrinsic_use(op, "has its address taken")),
        Opcode::ReturnCall => return Err(Error::intrinsic_use(op, "is called by `return_call`")),
        Opcode::TryCall => return Err(Error::intrinsic_use(op, "is called by `try_call`")),
        _ => {}
    }
    let type_of =
        |&value: &Value| reader.resolve(value).map_or(INVALID, |value| dfg.value_type(value));
    let operands = dfg.inst_args(inst).iter().map(type_of);
    let results = dfg.inst_results(inst).iter().map(type_of);
    let instance = declared.unwrap_or(op.at(results.clone().next().unwrap_or(INVALID)));
    let question = |args| Question { inst, instance, args, written: Written::Whole };
    if clif::divides_by_immediate(&dfg.insts[inst]).is_some()
        && let Some(applied) = reader.applied(Term::Value(dfg.first_result(inst)))
        && matches!(applied.operator, Operator::Div(_) | Operator::Rem(_))
    {
        return Ok(question(applied.args));
    }
    let well_formed = op.types().contains(&instance.ty)
        && operands.clone().eq(instance.operand_types())
        && results.clone().eq(instance.result_types());
    if !well_formed {
        let (operands, results): (Vec<_>, Vec<_>) = (operands.collect(), results.collect());
        return Err(Error::malformed(op, &operands, &results, declared));
    }
    let mut args = [Term::Constant(0); 3];
    let values = dfg.inst_args(inst).iter().filter_map(|&value| reader.resolve(value));
    args.iter_mut().zip(values).for_each(|(arg, value)| *arg = Term::Value(value));
    Ok(question(args))
}
