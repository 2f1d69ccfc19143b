//! Pulley bytecode, through pulley-interpreter.

use std::ptr::NonNull;

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Function, InstBuilder, InstructionData, Opcode, TrapCode};
use pulley_interpreter::interp::{DoneReason, TrapKind, Val, Vm};

use super::isolate::{self, Interruption};
use super::{Batch, Cause, Machine, STRAY_ACCESS, Stop};
use crate::image::{Conventions, Errors, Image, Linked, link};
use crate::program::{Program, instructions};
use crate::record::Slot;
use crate::{Error, Target};

// What the child reports in place of a signal.
const TRAP: i32 = -1;
const STACK_OVERFLOW: i32 = -2;
const HOST_CALL: i32 = -3;
// Division and conversion bytecodes report these themselves, and have no entry in the trap table.
const DIVISION_BY_ZERO: i32 = -4;
const INTEGER_OVERFLOW: i32 = -5;
const BAD_CONVERSION: i32 = -6;

/// How many results Pulley's convention has integer registers for.
const RESULT_REGISTERS: u32 = 15;

pub(super) struct Pulley {
    vm: Vm,
    code: Linked,
    errors: Errors,
}

impl Pulley {
    pub(super) fn load(program: &Program, target: &Target) -> Result<Self, Error> {
        if usize::BITS != 64 {
            return Err(Error::unavailable("the pulley executor needs a 64-bit host"));
        }
        let conventions = Conventions { has_libcalls: false, adapt: widen_addresses };
        let Image { pieces, errors } = Image::compile(program, target, &conventions)?;
        Ok(Self { vm: Vm::new().map_err(Error::failed)?, code: link(&pieces, 0, target)?, errors })
    }
}

/// The interpreter dereferences whole host pointers, of which pulley32 code computes only the low
/// half. The stack is the only memory that a function has, so each access gets the upper half from
/// the stack pointer.
fn widen_addresses(func: &mut Function, target: &Target) -> Result<(), Error> {
    if target.isa().pointer_type() != I32 {
        return Ok(());
    }
    let refuse = |what| Err(Error::unavailable(format!("pulley32 {what} needs a 32-bit host")));
    let registers =
        func.signature.returns.iter().map(|result| result.value_type.bytes().div_ceil(8));
    if registers.sum::<u32>() > RESULT_REGISTERS {
        return refuse("with results in memory");
    }
    for inst in instructions(func).collect::<Vec<_>>() {
        let position = match func.dfg.insts[inst] {
            InstructionData::Load { .. } => 0,
            InstructionData::Store { .. } => 1,
            ref data if data.opcode() == Opcode::FuncAddr => {
                return refuse("with function pointers");
            }
            _ => continue,
        };
        let address = func.dfg.inst_args(inst)[position];
        let mut pos = FuncCursor::new(func).at_inst(inst);
        let stack = pos.ins().get_stack_pointer(I64);
        let low = pos.ins().ireduce(I32, stack);
        let distance = pos.ins().isub(address, low);
        let distance = pos.ins().sextend(I64, distance);
        pos.func.dfg.inst_args_mut(inst)[position] = pos.ins().iadd(stack, distance);
    }
    Ok(())
}

fn trap_report(kind: Option<TrapKind>) -> i32 {
    match kind {
        Some(TrapKind::StackOverflow) => STACK_OVERFLOW,
        Some(TrapKind::DivideByZero) => DIVISION_BY_ZERO,
        Some(TrapKind::IntegerOverflow) => INTEGER_OVERFLOW,
        Some(TrapKind::BadConversionToInteger) => BAD_CONVERSION,
        _ => TRAP,
    }
}

impl Machine for Pulley {
    fn entry(&self, program: &Program, index: usize) -> Result<usize, Error> {
        self.errors.entry(program, index)
    }

    fn run(&mut self, _: &Program, batch: Batch<'_>) -> Result<Stop, Error> {
        let Self { vm, code, .. } = self;
        let base = NonNull::from(&code.bytes[..]).cast::<u8>();
        let entry = base.map_addr(|base| base.saturating_add(code.addresses[batch.entry] as usize));
        let call = |record: *mut Slot| {
            // SAFETY: `entry` is the start of a trampoline, which takes one pointer, in bytecode
            // that Cranelift produced. Whatever memory that touches belongs to a child process.
            let (code, pc) = match unsafe { vm.call(entry, &[Val::from(record)], []) } {
                DoneReason::ReturnToHost(_) => return None,
                DoneReason::Trap { pc, kind } => (trap_report(kind), pc),
                DoneReason::CallIndirectHost { resume, .. } => (HOST_CALL, resume),
            };
            Some(Interruption { code, pc: pc.addr().get().wrapping_sub(base.addr().get()) })
        };
        isolate::run(batch, call, |at| match (at.code, code.traps.get(&(at.pc as u64))) {
            (TRAP, Some(&code)) => Cause::Trap(code),
            (DIVISION_BY_ZERO, _) => Cause::Trap(TrapCode::INTEGER_DIVISION_BY_ZERO),
            (INTEGER_OVERFLOW, _) => Cause::Trap(TrapCode::INTEGER_OVERFLOW),
            (BAD_CONVERSION, _) => Cause::Trap(TrapCode::BAD_CONVERSION_TO_INTEGER),
            (TRAP | HOST_CALL, _) => {
                Cause::Crash("bytecode without a trap code stopped the interpreter".into())
            }
            (STACK_OVERFLOW, _) => Cause::Crash(STRAY_ACCESS.into()),
            _ => at.crash(),
        })
    }
}
