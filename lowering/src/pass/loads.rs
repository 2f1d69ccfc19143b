//! Lets a narrow load extend its value, which costs nothing, where a check would have to.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{Function, Inst, InstructionData, Opcode, Value};

use super::recognise::Task;
use crate::backend::Backend;
use crate::catalogue::Kind;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::context::resolve;
use crate::site::Site;

/// Extends the loads behind the narrow operands of `inst` in the way that its check needs.
pub(super) fn extend_operands(func: &mut Function, inst: Inst, task: Task, backend: &Backend) {
    let sign = match (task.op.kind(), task.ty) {
        _ if !backend.is_64_bit_only || task.ty.bits() >= 64 => return,
        // Even the unsigned ones compare sign-extended operands.
        (Kind::Sum(_) | Kind::SumWithCarry(_) | Kind::TrappingAdd, I32) => Signed,
        (Kind::Sum(_) | Kind::SumWithCarry(_) | Kind::Product, _) => task.op.sign(),
        _ => return,
    };
    for index in 0..2 {
        extend(func, func.dfg.inst_args(inst)[index], sign);
    }
}

/// If `value` comes from a plain narrow load, makes it the low bits of an extending one.
fn extend(func: &mut Function, value: Value, sign: Sign) -> Option<()> {
    let (value, load) = (func.dfg.resolve_aliases(value), func.dfg.value_def(value).inst()?);
    let InstructionData::Load { opcode: Opcode::Load, arg, flags, offset } = func.dfg.insts[load]
    else {
        return None;
    };
    let ty = func.dfg.value_type(value);
    let opcode = match (sign, ty) {
        (Unsigned, I8) => Opcode::Uload8,
        (Unsigned, I16) => Opcode::Uload16,
        (Unsigned, I32) => Opcode::Uload32,
        (Signed, I8) => Opcode::Sload8,
        (Signed, I16) => Opcode::Sload16,
        (Signed, I32) => Opcode::Sload32,
        _ => return None,
    };
    // Cranelift forwards a store to a plain load only, and for a stack slot that is worth more.
    let address = func.dfg.value_def(resolve(&func.dfg, arg)?).inst();
    if address.is_some_and(|address| func.dfg.insts[address].opcode() == Opcode::StackAddr) {
        return None;
    }
    func.layout.inst_block(load)?;

    func.dfg.insts[load] = InstructionData::Load { opcode, arg, flags, offset };
    let arg = func.dfg.replace_result(value, I64);
    let srcloc = func.srcloc(load);
    let mut cursor = FuncCursor::new(func).with_srcloc(srcloc).after_inst(load);
    cursor.place(InstructionData::Unary { opcode: Opcode::Ireduce, arg }, ty, Some(value));
    Some(())
}
