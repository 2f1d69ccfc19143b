//! The stack slots that may change other than by a plain store to a known place in them.

use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, StackSlot, Value};

use crate::clif::{self, Base, Effect, Reader, line};

/// The slots whose address goes anywhere but to a plain access, or that a collector may rewrite.
#[inline(never)]
pub(super) fn escaped_slots(reader: Reader<'_>) -> EntitySet<StackSlot> {
    let (layout, mut escaped) = (&reader.func.layout, EntitySet::new());
    for block in layout.blocks() {
        for inst in layout.block_insts(block).filter(|&inst| !is_plainly_harmless(reader, inst)) {
            note(reader, inst, &mut escaped);
        }
    }
    escaped
}

#[inline]
fn slot_of(reader: Reader<'_>, value: Value) -> Option<StackSlot> {
    match reader.base_and_offset(reader.integer(value)?.0).0 {
        Base::Slot(slot) => Some(slot),
        Base::Value(_) => None,
    }
}

/// A quick answer for the common instructions.
#[inline]
fn is_plainly_harmless(reader: Reader<'_>, inst: Inst) -> bool {
    use InstructionData::*;
    let (dfg, is_clear) = (&reader.func.dfg, |value| slot_of(reader, value).is_none());
    let passes_none = || {
        let mut args = clif::edges(dfg, inst).iter().flat_map(|edge| edge.args(&dfg.value_lists));
        args.all(|arg| arg.as_value().is_none_or(is_clear))
    };
    match dfg.insts[inst] {
        Load { .. } | UnaryImm { .. } | Trap { .. } => true,
        Store { opcode: Opcode::Store, args: [value, _], .. } => {
            reader.integer(value).is_some() && is_clear(value)
        }
        Binary { args: [x, y], .. } | IntCompare { args: [x, y], .. } => is_clear(x) && is_clear(y),
        Unary { arg, .. } | CondTrap { arg, .. } => is_clear(arg),
        Brif { arg, .. } => is_clear(arg) && passes_none(),
        Jump { .. } => passes_none(),
        data => data.opcode() == Opcode::StackAddr,
    }
}

fn note(reader: Reader<'_>, inst: Inst, escaped: &mut EntitySet<StackSlot>) {
    let (func, slot_of) = (reader.func, |value| slot_of(reader, value));
    let (data, results) = (&func.dfg.insts[inst], func.dfg.inst_results(inst));
    match (data.opcode(), reader.effect(inst)) {
        (Opcode::GetStackPointer | Opcode::GetFramePointer | Opcode::StackSwitch, _) => {
            escaped.extend(func.sized_stack_slots.keys());
        }
        (_, Some(Effect::Load(_))) => {}
        (_, Some(Effect::Store(access))) => escaped.extend(slot_of(access.value)),
        // The result is itself an address in the slot, and its own uses decide.
        (_, None) if matches!(*results, [result] if slot_of(result).is_some()) => {}
        (opcode, effect) => {
            escaped.extend(func.dfg.inst_values(inst).filter_map(slot_of));
            escaped.extend(effect.and(line::slot_and_offset(data)).map(|(slot, _)| slot));
            let entries = opcode.is_call().then(|| func.dfg.user_stack_map_entries(inst));
            escaped.extend(entries.flatten().into_iter().flatten().map(|entry| entry.slot));
        }
    }
}
