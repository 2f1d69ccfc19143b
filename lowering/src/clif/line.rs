//! What differs between Cranelift's lines. No other file has a `cfg` for one.
//!
//! The package for an older line sets `cranelift_before` to each later line up to 0.135.

use cranelift_codegen::ir::{
    DataFlowGraph, Endianness, ExtFuncData, ExternalName, InstructionData, MemFlags, SigRef,
    StackSlot,
};

use super::{Operator, Term};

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

/// The flags of a plain `bitcast`; `None` if the function's table of flags is full.
#[cfg(not(cranelift_before = "133"))]
pub(crate) fn no_flags(dfg: &mut DataFlowGraph) -> Option<MemFlags> {
    dfg.mem_flags.insert(cranelift_codegen::ir::MemFlagsData::new()).ok()
}

#[cfg(cranelift_before = "133")]
pub(crate) fn no_flags(_: &mut DataFlowGraph) -> Option<MemFlags> {
    Some(MemFlags::new())
}

/// The byte order that an access names, and whether its memory never changes; `None` if its flags
/// do not exist.
#[cfg(not(cranelift_before = "133"))]
pub(super) fn order_and_constancy(
    dfg: &DataFlowGraph,
    flags: MemFlags,
) -> Option<(Option<Endianness>, bool)> {
    let flags = dfg.mem_flags.is_valid(flags).then(|| dfg.mem_flags[flags])?;
    Some((flags.explicit_endianness(), flags.readonly()))
}

#[cfg(cranelift_before = "133")]
pub(super) fn order_and_constancy(
    _: &DataFlowGraph,
    flags: MemFlags,
) -> Option<(Option<Endianness>, bool)> {
    Some((flags.explicit_endianness(), flags.readonly()))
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
