//! The stack slots that may change other than by a plain store to a known place in them.
//!
//! An *address* is a value that [`Reader::base_and_offset`] traces to a slot. A slot has escaped once
//! one of its addresses is read by anything but a plain access through it, or the sum that makes
//! another address. So whatever else points into the slot has come by way of an escape.

use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, StackSlot, Value};
use cranelift_codegen::packed_option::PackedOption;

use crate::clif::{self, Base, Effect, Reader, line};
use crate::find::Flow;

/// The slots that have escaped, or that a collector may rewrite.
pub(super) fn escaped_slots(reader: Reader<'_>, flow: &Flow) -> EntitySet<StackSlot> {
    let mut search = Escapes { reader, slots: SecondaryMap::new(), escaped: EntitySet::new() };
    search.slots.resize(reader.func.dfg.num_values());
    // In this order an address comes before its uses.
    for &block in flow.order() {
        for inst in reader.func.layout.block_insts(block) {
            search.note(inst);
        }
    }
    search.escaped
}

struct Escapes<'a> {
    reader: Reader<'a>,
    /// The slot of each address.
    slots: SecondaryMap<Value, PackedOption<StackSlot>>,
    escaped: EntitySet<StackSlot>,
}

impl Escapes<'_> {
    #[inline]
    fn slot_of(&self, value: Value) -> Option<StackSlot> {
        self.slots[self.reader.resolve(value)?].expand()
    }

    #[inline]
    fn note(&mut self, inst: Inst) {
        let dfg = &self.reader.func.dfg;
        let data = &dfg.insts[inst];
        let mut reads_address = false;
        match data {
            InstructionData::UnaryImm { .. } | InstructionData::Load { .. } => return,
            _ => clif::each_operand(dfg, inst, |value, _| {
                reads_address |= self.slot_of(value).is_some()
            }),
        };
        match data.opcode() {
            Opcode::GetStackPointer | Opcode::GetFramePointer | Opcode::StackSwitch => {
                self.escaped.extend(self.reader.func.sized_stack_slots.keys());
            }
            opcode if opcode.is_call() => {
                let entries = dfg.user_stack_map_entries(inst).into_iter().flatten();
                self.escaped.extend(entries.map(|entry| entry.slot));
            }
            _ => {}
        }
        if reads_address || line::slot_and_offset(data).is_some() {
            self.note_use(inst);
        }
    }

    /// Notes an instruction that reads an address, or names a slot.
    fn note_use(&mut self, inst: Inst) {
        let (reader, dfg) = (self.reader, &self.reader.func.dfg);
        let effect = reader.effect(inst);
        if let (None, &[result]) = (effect, dfg.inst_results(inst))
            && reader.integer(result).is_some()
            && let (Base::Slot(slot), _) = reader.base_and_offset(result)
        {
            self.slots[result] = slot.into();
            return;
        }
        match effect {
            Some(Effect::Load(_)) => {}
            Some(Effect::Store(access)) => self.escaped.extend(self.slot_of(access.value)),
            _ => {
                for value in dfg.inst_values(inst) {
                    self.escaped.extend(self.slot_of(value));
                }
                self.escaped.extend(line::slot_and_offset(&dfg.insts[inst]).map(|(slot, _)| slot));
            }
        }
    }
}
