//! One look at each instruction: the operations, of which malformed ones are refused, and whatever
//! else the pass has to know of before it does any more.

use alloc::vec::Vec;
use cranelift_codegen::entity::EntityRef;
use cranelift_codegen::ir::types::{I8, I16, I128, INVALID};
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, Value};

use super::intrinsics::Intrinsics;
use super::operation::Operation;
use super::spelling::Sieve;
use crate::catalogue::{Instance, Kind, Op};
use crate::clif::{self, Operator, Reader, Term, line};
use crate::error::Error;

/// Each instruction here is in the layout, but for those in the `sieve`, the `selects` and the `trapping`.
#[derive(Default)]
pub(super) struct Scan {
    /// The overflow instructions and the calls of intrinsics.
    pub(super) operations: Vec<Operation>,
    /// The `sdiv` of i8 and i16, which are operations for a backend that lets their overflow pass.
    pub(super) narrow_divisions: Vec<Operation>,
    /// The instructions that may give or test a flag that is written by hand.
    pub(super) sieve: Sieve,
    pub(super) selects: Vec<Inst>,
    pub(super) guards: Vec<Inst>,
    pub(super) movable_loads: Vec<Inst>,
    /// The `get_exception_handler_address` instructions.
    pub(super) handler_addresses: Vec<Inst>,
    /// The conditional traps and the divisions.
    pub(super) trapping: Vec<Inst>,
    /// Whether there is a `trap`, or a conditional one.
    pub(super) has_traps: bool,
}

impl Scan {
    /// Most functions have no check, so this reads the table of instructions from end to end, which
    /// is faster than following the layout.
    pub(super) fn of(reader: Reader<'_>, intrinsics: &Intrinsics) -> Result<Self, Error> {
        use InstructionData::*;
        let (func, mut scan) = (reader.func, Self::default());
        for inst in (0..func.dfg.num_insts()).map(Inst::new) {
            let data = &func.dfg.insts[inst];
            let is_placed = || func.layout.inst_block(inst).is_some();
            match *data {
                Jump { .. } | Store { .. } | Unary { .. } => continue,
                Load { .. } => {
                    if line::is_movable_load(&func.dfg, data) && is_placed() {
                        scan.movable_loads.push(inst);
                    }
                    continue;
                }
                Call { func_ref, .. } | TryCall { func_ref, .. } | FuncAddr { func_ref, .. } => {
                    if let Some(instance) = intrinsics.get(func_ref).filter(|_| is_placed()) {
                        scan.operations.push(validate(reader, inst, instance.op, Some(instance))?);
                    }
                    continue;
                }
                Trap { .. } => scan.has_traps = true,
                CondTrap { .. } => {
                    scan.has_traps = true;
                    scan.trapping.push(inst);
                }
                Ternary { opcode: Opcode::Select, .. } => scan.selects.push(inst),
                Ternary { opcode: Opcode::SelectSpectreGuard, .. } if is_placed() => {
                    scan.guards.push(inst)
                }
                _ if line::named_block(&mut { *data }).is_some() && is_placed() => {
                    scan.handler_addresses.push(inst)
                }
                _ => {}
            }
            match Op::from_opcode(data.opcode()).or_else(|| clif::divides_by_immediate(data)) {
                Some(op) if is_placed() => scan.note_arithmetic(reader, inst, op)?,
                None => scan.sieve.note(reader, inst, data),
                _ => {}
            }
        }
        Ok(scan)
    }

    /// Every backend has division and the high product, except at i128.
    fn note_arithmetic(&mut self, reader: Reader<'_>, inst: Inst, op: Op) -> Result<(), Error> {
        let dfg = &reader.func.dfg;
        let is_plain = matches!(op.kind(), Kind::PlainDivision(_) | Kind::HighProduct);
        self.trapping.extend(is_plain.then_some(inst));
        match dfg.inst_results(inst).first().map(|&value| (value, dfg.value_type(value))) {
            Some((value, ty @ (I8 | I16))) if op == Op::Sdiv => {
                let applied = reader.applied(Term::Value(value));
                let division =
                    applied.map(|applied| Operation::whole(inst, op.at(ty), applied.args));
                self.narrow_divisions.extend(division);
            }
            result if is_plain && result.is_none_or(|(_, ty)| ty != I128) => {}
            _ => self.operations.push(validate(reader, inst, op, None)?),
        }
        Ok(())
    }
}

fn validate(
    reader: Reader<'_>,
    inst: Inst,
    op: Op,
    declared: Option<Instance>,
) -> Result<Operation, Error> {
    let dfg = &reader.func.dfg;
    let misuse = match dfg.insts[inst].opcode() {
        Opcode::FuncAddr => Some("has its address taken"),
        Opcode::ReturnCall => Some("is called by `return_call`"),
        Opcode::TryCall => Some("is called by `try_call`"),
        _ => None,
    };
    if let Some(misuse) = misuse {
        return Err(Error::intrinsic_use(op, misuse).at(inst));
    }
    let type_of =
        |&value: &Value| reader.resolve(value).map_or(INVALID, |value| dfg.value_type(value));
    let operands = dfg.inst_args(inst).iter().map(type_of);
    let results = dfg.inst_results(inst).iter().map(type_of);
    let instance = declared.unwrap_or(op.at(results.clone().next().unwrap_or(INVALID)));
    if clif::divides_by_immediate(&dfg.insts[inst]).is_some()
        && let Some(applied) = reader.applied(Term::Value(dfg.first_result(inst)))
        && matches!(applied.operator, Operator::Div(_) | Operator::Rem(_))
    {
        return Ok(Operation::whole(inst, instance, applied.args));
    }
    let well_formed = op.types().contains(&instance.ty)
        && operands.clone().eq(instance.operand_types())
        && results.clone().eq(instance.result_types());
    if !well_formed {
        let (operands, results): (Vec<_>, Vec<_>) = (operands.collect(), results.collect());
        return Err(Error::malformed(op, &operands, &results, declared).at(inst));
    }
    let mut args = [Term::Constant(0); 3];
    for (arg, &value) in args.iter_mut().zip(dfg.inst_args(inst)) {
        *arg = Term::Value(reader.resolve(value).unwrap_or(value));
    }
    Ok(Operation::whole(inst, instance, args))
}
