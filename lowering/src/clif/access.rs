//! What an instruction does to memory.

use cranelift_codegen::ir::{Endianness, Inst, InstructionData, Opcode, StackSlot, Value};

use super::bits::sign_extend;
use super::line;
use super::operator::{Operator, Term};
use super::reader::{Applied, Reader};
use super::values::Decoded;

/// What an offset counts from.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Base {
    Slot(StackSlot),
    Value(Value),
}

/// Some bytes of memory, and the order in which they are read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Location {
    pub(crate) base: Base,
    pub(crate) offset: i64,
    pub(crate) bytes: u32,
    pub(crate) is_big_endian: Option<bool>,
}

impl Location {
    /// Whether two locations with one base share a byte, also where addresses wrap at 32 bits.
    pub(crate) fn overlaps(self, other: Self) -> bool {
        let starts_in = |a: Self, b: Self| ((a.offset - b.offset) as u32) < b.bytes;
        starts_in(self, other) || starts_in(other, self)
    }
}

/// A plain load or store of a whole value.
#[derive(Clone, Copy)]
pub(crate) struct Access {
    /// What is loaded or stored.
    pub(crate) value: Value,
    pub(crate) location: Location,
    pub(crate) is_readonly: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Effect {
    Load(Access),
    Store(Access),
    /// It may write anything that it can get an address of, or let another thread's writes be seen.
    Any,
}

/// Whether an instruction may write to memory, or let another thread's writes be seen.
#[inline]
pub(crate) fn may_write(opcode: Opcode) -> bool {
    opcode.can_store() || opcode.is_call() || opcode.other_side_effects()
}

impl Reader<'_> {
    #[inline]
    pub(crate) fn effect(self, inst: Inst) -> Option<Effect> {
        let (dfg, data) = (&self.func.dfg, &self.func.dfg.insts[inst]);
        let opcode = data.opcode();
        let writes = may_write(opcode);
        if !writes && !opcode.can_load() {
            return None;
        }
        let access = || {
            let ((base, added), offset, (order, is_readonly)) = match *data {
                InstructionData::Load { opcode: Opcode::Load, arg, flags, offset }
                | InstructionData::Store { opcode: Opcode::Store, args: [_, arg], flags, offset } =>
                {
                    let flags = line::flags_data(dfg, flags)?;
                    // Such a load may give anything, whatever was stored or loaded before it.
                    if !writes && line::is_volatile(flags) {
                        return None;
                    }
                    (
                        self.base_and_offset(self.integer(arg)?.0),
                        offset.into(),
                        (flags.explicit_endianness(), flags.readonly()),
                    )
                }
                _ => {
                    let (slot, offset) = line::slot_and_offset(data)?;
                    ((Base::Slot(slot), 0), offset, (None, false))
                }
            };
            let values = if writes { dfg.inst_args(inst) } else { dfg.inst_results(inst) };
            let value = self.resolve(*values.first()?)?;
            // A dynamic vector has no size.
            let bytes = Some(dfg.value_type(value).bytes()).filter(|&bytes| bytes > 0)?;
            let is_big_endian = order.map(|order| order == Endianness::Big);
            Some(Access {
                value,
                location: Location {
                    base,
                    offset: added + i64::from(offset),
                    bytes,
                    is_big_endian,
                },
                is_readonly,
            })
        };
        match (access(), writes) {
            (Some(access), true) => Some(Effect::Store(access)),
            (Some(access), false) => Some(Effect::Load(access)),
            (None, writes) => writes.then_some(Effect::Any),
        }
    }

    /// An address without the constants that were added to it. They are small, so that their sum
    /// is too.
    #[inline]
    pub(crate) fn base_and_offset(self, mut value: Value) -> (Base, i64) {
        let mut offset = 0;
        for _ in 0..4 {
            match self.decoded(value) {
                Decoded::Slot(slot, within) => {
                    return (Base::Slot(slot), offset + i64::from(within));
                }
                Decoded::Applied(Operator::Add, ..) | Decoded::Immediate => {}
                _ => break,
            }
            let sum = self.applied(Term::Value(value));
            let Some(Applied { operator: Operator::Add, args: [Term::Value(x), y, _], bits }) = sum
            else {
                break;
            };
            let added = self.constant(y).map(|k| sign_extend(k, bits));
            let Some(added) = added.filter(|k| k.unsigned_abs() < 1 << 24) else { break };
            (value, offset) = (x, offset + added as i64);
        }
        (Base::Value(value), offset)
    }
}
