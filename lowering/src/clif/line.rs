//! What differs between Cranelift's lines. No other file has a `cfg` for one.
//!
//! The package for an older line sets `cranelift_before` to each later line up to 0.135.

use cranelift_codegen::ir::{
    Block, DataFlowGraph, ExtFuncData, ExternalName, Function, Inst, InstructionData, MemFlags,
    SigRef, StackSlot,
};

use super::operator::{Operator, Term};

/// The 135 of 0.135.
pub(crate) const LINE: u32 = {
    let (version, mut at, mut line) = (cranelift_codegen::VERSION.as_bytes(), "0.".len(), 0);
    while version[at] != b'.' {
        line = 10 * line + (version[at] - b'0') as u32;
        at += 1;
    }
    line
};

/// The declaration of a function that may be anywhere.
pub(crate) fn import(name: ExternalName, signature: SigRef) -> ExtFuncData {
    ExtFuncData {
        name,
        signature,
        colocated: false,
        #[cfg(not(cranelift_before = "128"))]
        patchable: false,
    }
}

/// Calls `note` with each slot that the embedder can find while the function runs: by its key, or by a
/// debug tag.
#[cfg(not(cranelift_before = "126"))]
pub(crate) fn published_slots(func: &Function, mut note: impl FnMut(StackSlot)) {
    for (slot, _) in func.sized_stack_slots.iter().filter(|(_, data)| data.key.is_some()) {
        note(slot);
    }
    if func.debug_tags.is_empty() {
        return;
    }
    for inst in func.layout.blocks().flat_map(|block| func.layout.block_insts(block)) {
        for tag in func.debug_tags.get(inst) {
            if let cranelift_codegen::ir::DebugTag::StackSlot(slot) = *tag {
                note(slot);
            }
        }
    }
}

#[cfg(cranelift_before = "126")]
pub(crate) fn published_slots(_: &Function, _: impl FnMut(StackSlot)) {}

/// What the flags of an access say. The newer lines keep that in a table of the function.
#[cfg(not(cranelift_before = "133"))]
type FlagsData = cranelift_codegen::ir::MemFlagsData;

#[cfg(cranelift_before = "133")]
type FlagsData = MemFlags;

/// `None` if the flags do not exist.
#[cfg(not(cranelift_before = "133"))]
#[inline]
pub(super) fn flags_data(dfg: &DataFlowGraph, flags: MemFlags) -> Option<FlagsData> {
    dfg.mem_flags.is_valid(flags).then(|| dfg.mem_flags[flags])
}

#[cfg(cranelift_before = "133")]
#[inline]
pub(super) fn flags_data(_: &DataFlowGraph, flags: MemFlags) -> Option<FlagsData> {
    Some(flags)
}

/// `None` if the function's table of flags is full.
#[cfg(not(cranelift_before = "133"))]
fn flags_for(dfg: &mut DataFlowGraph, data: FlagsData) -> Option<MemFlags> {
    dfg.mem_flags.insert(data).ok()
}

#[cfg(cranelift_before = "133")]
fn flags_for(_: &mut DataFlowGraph, data: FlagsData) -> Option<MemFlags> {
    Some(data)
}

/// The flags of a plain `bitcast`; `None` if the function's table of flags is full.
pub(crate) fn no_flags(dfg: &mut DataFlowGraph) -> Option<MemFlags> {
    flags_for(dfg, FlagsData::new())
}

/// Only the newest lines have this flag, so it is asked for by name.
#[inline]
pub(super) fn is_volatile(flags: FlagsData) -> bool {
    let mut with_it = flags;
    with_it.set_by_name("volatile") == Ok(true) && with_it == flags
}

/// Whether Cranelift may run a load anywhere that it has the address, as it does arithmetic.
#[inline]
pub(crate) fn is_movable_load(dfg: &DataFlowGraph, data: &InstructionData) -> bool {
    let InstructionData::Load { flags, .. } = *data else { return false };
    flags_data(dfg, flags)
        .is_some_and(|flags| flags.can_move() && flags.readonly() && flags.notrap())
}

/// Takes `can_move` from a movable load, and leaves its other flags. Cranelift's table has room for
/// 65,535 sets of those, and in a function that has filled it the load stays as it is.
pub(crate) fn fix_in_place(dfg: &mut DataFlowGraph, load: Inst) {
    let Some(old) = dfg.insts[load].memflags().and_then(|flags| flags_data(dfg, flags)) else {
        return;
    };
    let mut new = FlagsData::new().with_notrap().with_alias_region(old.alias_region());
    // By name, since the setters differ between the lines. To lack either flag would be safe.
    for name in ["readonly"].into_iter().chain(old.aligned().then_some("aligned")) {
        let is_known = new.set_by_name(name);
        debug_assert_eq!(is_known, Ok(true));
    }
    if let Some(order) = old.explicit_endianness() {
        new.set_endianness(order);
    }
    if let (Some(new), InstructionData::Load { flags, .. }) =
        (flags_for(dfg, new), &mut dfg.insts[load])
    {
        *flags = new;
    }
}

/// The block that a `get_exception_handler_address` names.
#[cfg(not(cranelift_before = "125"))]
#[inline]
pub(crate) fn named_block(data: &mut InstructionData) -> Option<&mut Block> {
    match data {
        InstructionData::ExceptionHandlerAddress { block, .. } => Some(block),
        _ => None,
    }
}

/// This line has no such instruction.
#[cfg(cranelift_before = "125")]
#[inline]
pub(crate) fn named_block(_: &mut InstructionData) -> Option<&mut Block> {
    None
}

/// The slot and offset of a `stack_addr`, or of the older lines' `stack_load` and `stack_store`.
#[inline]
pub(crate) fn slot_and_offset(data: &InstructionData) -> Option<(StackSlot, i32)> {
    match *data {
        #[cfg(cranelift_before = "134")]
        InstructionData::StackStore { stack_slot, offset, .. }
        | InstructionData::StackLoad { stack_slot, offset, .. } => {
            Some((stack_slot, offset.into()))
        }
        #[cfg(not(cranelift_before = "134"))]
        InstructionData::StackAddr { stack_slot, offset, .. } => Some((stack_slot, offset.into())),
        _ => None,
    }
}

/// `iadd_imm` and the like, as the plain operation. The constant is not yet cut to the type.
#[cfg(cranelift_before = "133")]
#[inline]
pub(super) fn immediate_form(data: &InstructionData) -> Option<(Operator, [Term; 2])> {
    use crate::catalogue::Sign::{Signed, Unsigned};
    use cranelift_codegen::ir::Opcode::*;
    // The extensions, which matter at i128, are those of Cranelift's legalizer.
    let extend = |imm: cranelift_codegen::ir::immediates::Imm64, sign| match sign {
        Signed => Term::Constant(imm.bits() as u128),
        Unsigned => Term::Constant((imm.bits() as u64).into()),
    };
    let (opcode, arg, imm) = match *data {
        InstructionData::IntCompareImm { cond, arg, imm, .. } => {
            return Some((Operator::Compare(cond), [Term::Value(arg), extend(imm, Signed)]));
        }
        InstructionData::BinaryImm64 { opcode, arg, imm } => (opcode, Term::Value(arg), imm),
        _ => return None,
    };
    let (operator, sign) = match opcode {
        IrsubImm => return Some((Operator::Sub, [extend(imm, Signed), arg])),
        IaddImm => (Operator::Add, Signed),
        ImulImm => (Operator::Mul, Signed),
        SdivImm => (Operator::Div(Signed), Signed),
        SremImm => (Operator::Rem(Signed), Signed),
        UdivImm => (Operator::Div(Unsigned), Unsigned),
        UremImm => (Operator::Rem(Unsigned), Unsigned),
        BandImm => (Operator::And, Unsigned),
        BorImm => (Operator::Or, Unsigned),
        BxorImm => (Operator::Xor, Unsigned),
        IshlImm => (Operator::Shl, Unsigned),
        UshrImm => (Operator::Shr(Unsigned), Unsigned),
        SshrImm => (Operator::Shr(Signed), Unsigned),
        RotlImm => (Operator::RotateLeft, Unsigned),
        RotrImm => (Operator::RotateRight, Unsigned),
        _ => return None,
    };
    Some((operator, [arg, extend(imm, sign)]))
}

/// This line has no immediate forms.
#[cfg(not(cranelift_before = "133"))]
#[inline]
pub(super) fn immediate_form(_: &InstructionData) -> Option<(Operator, [Term; 2])> {
    None
}

/// Whether an instruction has one of those forms.
#[inline]
pub(crate) fn has_immediate(data: &InstructionData) -> bool {
    immediate_form(data).is_some()
}
