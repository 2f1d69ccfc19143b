//! Lets a narrow load extend its value, which costs nothing, where a check would have to.
//!
//! Cranelift hoists, merges and forwards plain loads only. So where it optimises, a load changes
//! only if none of that could have happened to it.

use alloc::vec::Vec;
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{Block, Inst, InstructionData, Opcode, Value, ValueDef};

use super::edit::Editor;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Kind, Method};
use crate::choose::Backend;
use crate::choose::context::Use;
use crate::clif::{Access, Base, Effect, Location, Reader};
use crate::decide::Plan;
use crate::find::Flow;

/// How many instructions are searched, in each direction, for an access to the same place.
const REACH: usize = 48;

/// Extends the loads behind the narrow operands of each check in the way that it needs.
pub(super) fn extend_operands(
    editor: &mut Editor<'_>,
    flow: &Flow,
    plan: &Plan,
    backend: &Backend,
) {
    for task in plan.tasks.iter().filter(|task| {
        backend.is_64_bit_only && task.is_replaced && task.method() == Method::Default
    }) {
        let (inst, instance) = (task.operation.inst, task.operation.instance);
        let sign = match (instance.op.kind(), instance.ty) {
            (_, ty) if ty.bits() >= 64 || task.verdict.is_some() || !editor.is_placed(inst) => {
                continue;
            }
            _ if task
                .operation
                .flag(editor.func)
                .is_some_and(|flag| editor.uses.use_of(flag) == Use::Unused) =>
            {
                continue;
            }
            // Even the unsigned ones compare sign-extended operands.
            (Kind::Sum(_) | Kind::SumWithCarry(_) | Kind::TrappingAdd, I32) => Signed,
            (Kind::Sum(_) | Kind::SumWithCarry(_) | Kind::Product, _) => instance.op.sign(),
            _ => continue,
        };
        for index in 0..2 {
            extend(
                editor,
                backend.optimises.then_some(flow),
                plan,
                editor.func.dfg.inst_args(inst)[index],
                sign,
            );
        }
    }
}

/// If `value` comes from a plain narrow load, makes it the low bits of an extending one. With
/// `flow`, only if the optimiser has no use for the load.
fn extend(
    editor: &mut Editor<'_>,
    flow: Option<&Flow>,
    plan: &Plan,
    value: Value,
    sign: Sign,
) -> Option<()> {
    let reader = editor.reader();
    let value = reader.resolve(value)?;
    let (load, ty) = (reader.inst(value)?, reader.func.dfg.value_type(value));
    let InstructionData::Load { opcode: Opcode::Load, arg, flags, offset } =
        reader.func.dfg.insts[load]
    else {
        return None;
    };
    let opcode = match (sign, ty) {
        (Unsigned, I8) => Opcode::Uload8,
        (Unsigned, I16) => Opcode::Uload16,
        (Unsigned, I32) => Opcode::Uload32,
        (Signed, I8) => Opcode::Sload8,
        (Signed, I16) => Opcode::Sload16,
        (Signed, I32) => Opcode::Sload32,
        _ => return None,
    };
    let (Effect::Load(access), Some(next)) =
        (reader.effect(load)?, reader.func.layout.next_inst(load))
    else {
        return None;
    };
    let is_alone = |flow| {
        [true, false]
            .into_iter()
            .all(|is_forward| is_alone(reader, flow, plan, load, access, is_forward))
    };
    flow.is_none_or(|flow| !access.is_readonly && is_alone(flow)).then_some(())?;

    editor.func.dfg.insts[load] = InstructionData::Load { opcode, arg, flags, offset };
    let arg = editor.func.dfg.replace_result(value, I64);
    let cut = editor.insert(
        next,
        InstructionData::Unary { opcode: Opcode::Ireduce, arg },
        ty,
        Some(value),
    );
    editor.func.set_srcloc(cut, editor.func.srcloc(load));
    Some(())
}

/// Whether each path from `load`, in one direction, ends or writes to memory before any access
/// that may be to the same place.
fn is_alone(
    reader: Reader<'_>,
    flow: &Flow,
    plan: &Plan,
    load: Inst,
    access: Access,
    is_forward: bool,
) -> bool {
    let (layout, insts) = (&reader.func.layout, &reader.func.dfg.insts);
    let step = |inst| if is_forward { layout.next_inst(inst) } else { layout.prev_inst(inst) };
    let (mut pending, mut seen) = (Vec::from([load]), Vec::<Block>::new());
    for _ in 0..REACH {
        let Some(inst) = pending.pop() else { return true };
        match reader.effect(inst).filter(|_| inst != load) {
            Some(Effect::Load(other) | Effect::Store(other))
                if may_be_same(reader, flow, access.location, other.location) =>
            {
                return false;
            }
            // Other flags may name another region of memory.
            Some(Effect::Store(_)) if insts[inst].memflags() == insts[load].memflags() => continue,
            Some(Effect::Any)
                if insts[inst].opcode().is_call() && plan.replacing(inst).is_none() =>
            {
                continue;
            }
            _ => {}
        }
        let block = layout.inst_block(inst).filter(|&block| flow.place(block).is_some());
        match (step(inst), block) {
            (Some(next), _) => pending.push(next),
            (None, Some(block)) => {
                let edges = if is_forward { flow.outgoing(block) } else { flow.incoming(block) };
                for edge in edges.iter().take(REACH) {
                    let (block, end) = match is_forward {
                        true => (edge.to, layout.first_inst(edge.to)),
                        false => (edge.from, layout.last_inst(edge.from)),
                    };
                    if !seen.contains(&block) {
                        seen.push(block);
                        pending.extend(end);
                    }
                }
            }
            (None, None) => {}
        }
        // Around a loop the search has been here.
        pending.retain(|&inst| inst != load);
    }
    pending.is_empty()
}

/// The optimiser may find two addresses equal, unless they start from different slots, or from
/// different parameters that it cannot see through.
fn may_be_same(reader: Reader<'_>, flow: &Flow, a: Location, b: Location) -> bool {
    let is_root = |base| match base {
        Base::Slot(_) => true,
        Base::Value(value) => match reader.func.dfg.value_def(value) {
            ValueDef::Param(block, _) => {
                flow.place(block).is_some() && flow.incoming(block).len() != 1
            }
            _ => false,
        },
    };
    a.bytes == b.bytes
        && if a.base == b.base {
            a.offset == b.offset
        } else {
            !is_root(a.base) || !is_root(b.base)
        }
}
