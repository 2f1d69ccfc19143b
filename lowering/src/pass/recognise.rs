//! Finding the operations in a function, and refusing the malformed ones.

use alloc::vec::Vec;
use cranelift_codegen::entity::{EntityRef, EntitySet, SecondaryMap};
use cranelift_codegen::ir::types::{I128, INVALID};
use cranelift_codegen::ir::{DataFlowGraph, Function, Inst, InstructionData, Opcode, Type, Value};

use super::{Intrinsics, Lowering};
use crate::backend::Backend;
use crate::catalogue::Kind;
use crate::{Error, Method, Op};

/// A well-formed operation.
pub(super) struct Found {
    inst: Inst,
    op: Op,
    ty: Type,
}

/// Every operation in the layout. Most functions have none, so this reads the table of
/// instructions from end to end, which is faster than following the layout.
pub(super) fn operations(func: &Function, intrinsics: &Intrinsics) -> Result<Vec<Found>, Error> {
    let mut found = Vec::new();
    for inst in (0..func.dfg.num_insts()).map(Inst::new) {
        let (op, declared) = match func.dfg.insts[inst] {
            InstructionData::Call { func_ref, .. }
            | InstructionData::TryCall { func_ref, .. }
            | InstructionData::FuncAddr { func_ref, .. } => match intrinsics.get(func_ref) {
                Some((op, ty)) => (op, Some(ty)),
                None => continue,
            },
            ref data => match Op::from_opcode(data.opcode()) {
                Some(op) => (op, None),
                None => continue,
            },
        };
        if func.layout.inst_block(inst).is_some() {
            let ty = validate(&func.dfg, inst, op, declared).map_err(|error| error.at(inst))?;
            found.extend(ty.map(|ty| Found { inst, op, ty }));
        }
    }
    Ok(found)
}

/// The operation's type; `None` for an ordinary division or high product below i128.
fn validate(
    dfg: &DataFlowGraph,
    inst: Inst,
    op: Op,
    declared: Option<Type>,
) -> Result<Option<Type>, Error> {
    match dfg.insts[inst].opcode() {
        Opcode::FuncAddr => return Err(Error::intrinsic_use(op, "has its address taken")),
        Opcode::ReturnCall => return Err(Error::intrinsic_use(op, "is called by `return_call`")),
        Opcode::TryCall => return Err(Error::intrinsic_use(op, "is called by `try_call`")),
        _ => {}
    }
    let type_of =
        |&value: &Value| if dfg.value_is_valid(value) { dfg.value_type(value) } else { INVALID };
    let operands = dfg.inst_args(inst).iter().map(type_of);
    let results = dfg.inst_results(inst).iter().map(type_of);
    let ty = declared.or(results.clone().next()).unwrap_or(INVALID);
    if matches!(op.kind(), Kind::PlainDivision(_) | Kind::HighProduct) && ty != I128 {
        return Ok(None);
    }
    let is_valid = |ty: Type| declared.map_or(op.opcode(ty).is_some(), |declared| declared == ty);
    let well_formed = op.types().contains(&ty)
        && is_valid(ty)
        && operands.clone().eq(op.operand_types(ty))
        && results.clone().eq(op.result_types(ty));
    if !well_formed {
        let valid: Vec<_> = op.types().iter().copied().filter(|&ty| is_valid(ty)).collect();
        let (operands, results): (Vec<_>, Vec<_>) = (operands.collect(), results.collect());
        return Err(Error::malformed(op, &operands, &results, &valid));
    }
    Ok(Some(ty))
}

/// One instruction to expand.
#[derive(Clone, Copy)]
pub(super) struct Task {
    pub(super) op: Op,
    pub(super) ty: Type,
    pub(super) method: Method,
    /// The operands are known not to overflow.
    pub(super) guarded: bool,
}

/// What the pass is going to do.
#[derive(Default)]
pub(super) struct Plan {
    tasks: SecondaryMap<Inst, Option<Task>>,
    len: usize,
    /// The checked divisions among the tasks.
    pub(super) divisions: Vec<Inst>,
    /// The i8 values that are 0 or 1; at first, the flags.
    pub(super) booleans: EntitySet<Value>,
}

impl Plan {
    pub(super) fn new(
        func: &Function,
        found: Vec<Found>,
        backend: &Backend,
        config: &Lowering,
    ) -> Self {
        let mut plan = Self::default();
        // From the end, so that the tables grow only once.
        for Found { inst, op, ty } in found.into_iter().rev() {
            if op.has_flag() {
                plan.booleans.insert(func.dfg.inst_results(inst)[op.value_count()]);
            }
            if func.dfg.insts[inst].opcode() == Opcode::Call || !backend.handles(op) {
                plan.add(inst, Task { op, ty, method: config.method_for(op), guarded: false });
            }
        }
        plan
    }

    pub(super) fn add(&mut self, inst: Inst, task: Task) {
        if let Kind::Division(_) = task.op.kind() {
            self.divisions.push(inst);
        }
        self.tasks[inst] = Some(task);
        self.len += 1;
    }

    #[inline]
    pub(super) fn task(&self, inst: Inst) -> Option<Task> {
        self.tasks[inst]
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn is_empty(&self) -> bool {
        self.len == 0
    }
}
