//! What an instruction does to memory.

use cranelift_codegen::ir::{Endianness, Inst, InstructionData, Opcode, StackSlot, Value};

use super::{Reader, line};

/// What an offset counts from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Address {
    Value(Value),
    Slot(StackSlot),
}

/// A plain load or store of a whole value.
#[derive(Clone, Copy)]
pub(crate) struct Access {
    /// What is loaded or stored.
    pub(crate) value: Value,
    pub(crate) address: Address,
    pub(crate) offset: i32,
    pub(crate) bytes: u32,
    pub(crate) order: Option<Endianness>,
}

#[derive(Clone, Copy)]
pub(crate) enum Effect {
    Load(Access),
    Store(Access),
    /// It may write anything that it can get an address of, or let another thread's writes be seen.
    Any,
}

impl Reader<'_> {
    #[inline]
    pub(crate) fn effect(self, inst: Inst) -> Option<Effect> {
        let (dfg, data) = (&self.func.dfg, &self.func.dfg.insts[inst]);
        let opcode = data.opcode();
        let writes = opcode.can_store() || opcode.is_call() || opcode.other_side_effects();
        if !writes && !opcode.can_load() {
            return None;
        }
        let access = || {
            let (address, offset, order) = match *data {
                InstructionData::Load { opcode: Opcode::Load, arg, flags, offset }
                | InstructionData::Store { opcode: Opcode::Store, args: [_, arg], flags, offset } => {
                    let address = Address::Value(self.integer(arg)?.0);
                    (address, offset.into(), line::byte_order(dfg, flags)?)
                }
                _ => {
                    let (slot, offset) = line::slot_and_offset(data)?;
                    (Address::Slot(slot), offset, None)
                }
            };
            let values = if writes { dfg.inst_args(inst) } else { dfg.inst_results(inst) };
            let value = self.resolve(*values.first()?)?;
            // A dynamic vector has no size.
            let bytes = Some(dfg.value_type(value).bytes()).filter(|&bytes| bytes > 0)?;
            Some(Access { value, address, offset, bytes, order })
        };
        match (access(), writes) {
            (Some(access), true) => Some(Effect::Store(access)),
            (Some(access), false) => Some(Effect::Load(access)),
            (None, writes) => writes.then_some(Effect::Any),
        }
    }
}
