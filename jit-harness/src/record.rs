//! How arguments and results travel: one record for each call, the same on every executor.
//!
//! A record has a 16-byte, little-endian slot for each argument. The results overwrite them.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::data_value::DataValue;
use cranelift_codegen::ir::types::{I64, I128};
use cranelift_codegen::ir::{
    AbiParam, Endianness, ExtFuncData, ExternalName, Function, InstBuilder, MemFlagsData,
    Signature, Type, UserExternalName, UserFuncName,
};
use cranelift_codegen::isa::TargetIsa;

pub(crate) type Slot = [u8; SLOT_BYTES];
pub(crate) const SLOT_BYTES: usize = 16;

/// The number of slots in a record for this signature.
pub(crate) fn slots(signature: &Signature) -> usize {
    signature.params.len().max(signature.returns.len()).max(1)
}

/// The slot for the low bits of `bits`. Above a narrow integer is garbage, which reaches the
/// callee's register and so exposes code that relies on an extension.
#[inline]
pub(crate) fn slot(bits: u128, ty: Type) -> Slot {
    let garbage = (bits as u64 ^ 0x5a).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
    match ty.bits() {
        width @ ..64 => u128::from(garbage << width) | bits & ((1 << width) - 1),
        _ => bits,
    }
    .to_le_bytes()
}

pub(crate) fn encode(value: &DataValue) -> Slot {
    let mut bytes = [0; SLOT_BYTES];
    value.write_to_slice_le(&mut bytes);
    slot(u128::from_le_bytes(bytes), value.ty())
}

pub(crate) fn decode(record: &[Slot], types: &[AbiParam]) -> Vec<DataValue> {
    let typed = record.iter().zip(types);
    typed.map(|(slot, param)| DataValue::read_from_slice_le(slot, param.value_type)).collect()
}

/// A function that takes the 64-bit address of a record, and calls `callee` with it.
pub(crate) fn trampoline(
    callee: UserExternalName,
    signature: &Signature,
    isa: &dyn TargetIsa,
    near: bool,
) -> Function {
    let mut own = Signature::new(isa.default_call_conv());
    own.params.push(AbiParam::new(I64));
    let mut func = Function::with_name_signature(UserFuncName::testcase("trampoline"), own);
    let name = ExternalName::user(func.declare_imported_user_function(callee));
    let sig_ref = func.import_signature(signature.clone());
    let callee = func.import_function(ExtFuncData {
        name,
        signature: sig_ref,
        colocated: near,
        patchable: false,
    });
    let block = func.dfg.make_block();
    let record = func.dfg.append_block_param(block, I64);

    let mut pos = FuncCursor::new(&mut func);
    pos.insert_block(block);
    let flags = MemFlagsData::new().with_notrap().with_endianness(Endianness::Little);
    let offsets = (0..).step_by(SLOT_BYTES);
    let mut args = Vec::new();
    for (param, offset) in signature.params.iter().zip(offsets.clone()) {
        let mut load = |ty, offset: i32| pos.ins().load(ty, flags, record, offset);
        args.push(match param.value_type {
            I128 => {
                let (low, high) = (load(I64, offset), load(I64, offset + 8));
                pos.ins().iconcat(low, high)
            }
            ty if ty.is_int() && ty != I64 => {
                let with_garbage = load(I64, offset);
                pos.ins().ireduce(ty, with_garbage)
            }
            ty => load(ty, offset),
        });
    }
    let call = pos.ins().call(callee, &args);
    for (result, offset) in pos.func.dfg.inst_results(call).to_vec().into_iter().zip(offsets) {
        if pos.func.dfg.value_type(result) == I128 {
            let (low, high) = pos.ins().isplit(result);
            pos.ins().store(flags, low, record, offset);
            pos.ins().store(flags, high, record, offset + 8);
        } else {
            pos.ins().store(flags, result, record, offset);
        }
    }
    pos.ins().return_(&[]);
    func
}
