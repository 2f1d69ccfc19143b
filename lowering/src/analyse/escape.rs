//! The stack slots that may change other than by a plain store to a known place in them.
//!
//! An *address* is a value that [`Reader::base_and_offset`] traces to a slot. A slot has escaped once
//! one of its addresses is read by anything but a plain access through it, or the sum that makes
//! another address. So whatever else points into the slot has come by way of an escape.

use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{BlockCall, Inst, InstructionData, Opcode, StackSlot, Value};
use cranelift_codegen::packed_option::PackedOption;

use crate::clif::{Base, Effect, Reader, line};
use crate::find::Flow;

/// The slots that have escaped, or that a collector or a debugger may rewrite.
pub(super) fn escaped_slots(reader: Reader<'_>, flow: &Flow) -> EntitySet<StackSlot> {
    let mut search = Escapes {
        reader,
        slots: SecondaryMap::new(),
        escaped: EntitySet::new(),
        shows_frame: false,
    };
    search.slots.resize(reader.func.dfg.num_values());
    // In this order an address comes before its uses.
    for &block in flow.order() {
        for inst in reader.func.layout.block_insts(block) {
            search.note(inst);
        }
    }
    line::published_slots(reader.func, |slot| _ = search.escaped.insert(slot));
    if search.shows_frame {
        search.escaped.extend(reader.func.sized_stack_slots.keys());
    }
    search.escaped
}

struct Escapes<'a> {
    reader: Reader<'a>,
    /// The slot of each address.
    slots: SecondaryMap<Value, PackedOption<StackSlot>>,
    escaped: EntitySet<StackSlot>,
    /// Whether the function gives away where its frame is.
    shows_frame: bool,
}

impl Escapes<'_> {
    #[inline]
    fn slot_of(&self, value: Value) -> Option<StackSlot> {
        self.slots[self.reader.resolve(value)?].expand()
    }

    #[inline]
    fn note(&mut self, inst: Inst) {
        use InstructionData::*;
        let dfg = &self.reader.func.dfg;
        let data = &dfg.insts[inst];
        let is_address = |value: &Value| self.slot_of(*value).is_some();
        let passes_address = |edge: &BlockCall| {
            edge.args(&dfg.value_lists).filter_map(|arg| arg.as_value()).any(|arg| is_address(&arg))
        };
        let is_concerned = match data {
            UnaryImm { .. } | Load { .. } | Trap { .. } => false,
            // An address can be put together again from comparisons with it.
            Binary { args, .. } | IntCompare { args, .. } | Store { args, .. } => {
                args.iter().any(is_address)
            }
            Unary { arg, .. } | CondTrap { arg, .. } => is_address(arg),
            Jump { destination, .. } => passes_address(destination),
            Brif { arg, blocks, .. } => is_address(arg) || blocks.iter().any(passes_address),
            _ => true,
        };
        if is_concerned {
            self.note_use(inst);
        }
    }

    /// Notes an instruction that may read an address, or name a slot.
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
                let data = &dfg.insts[inst];
                self.escaped.extend(line::slot_and_offset(data).map(|(slot, _)| slot));
                self.shows_frame |= matches!(
                    data.opcode(),
                    Opcode::GetStackPointer | Opcode::GetFramePointer | Opcode::StackSwitch
                );
                let entries = data.opcode().is_call().then(|| dfg.user_stack_map_entries(inst));
                self.escaped
                    .extend(entries.flatten().into_iter().flatten().map(|entry| entry.slot));
            }
        }
    }
}
