//! Pulley bytecode, through pulley-interpreter.

use std::ptr::NonNull;

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{AbiParam, Function, InstBuilder, InstructionData, Opcode, TrapCode};
use pulley_interpreter::XReg;
use pulley_interpreter::interp::{DoneReason, TrapKind, Val, Vm};

use super::isolate::{Interruption, Isolate};
use super::{Batch, Cause, Machine, Stop};
use crate::contents::instructions;
use crate::image::{Conventions, Errors, Image, Linked, link};
use crate::program::Program;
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

/// How many arguments or results Pulley's convention has registers for, in each of its classes.
const REGISTERS: u32 = 15;
/// The interpreter's own stack. That of the bytecode is part of the [`Vm`].
const NATIVE_STACK_BYTES: u64 = 1 << 20;

pub(super) struct Pulley {
    vm: Vm,
    code: Linked,
    errors: Errors,
    isolate: Isolate,
}

impl Pulley {
    pub(super) fn load(program: &Program, target: &Target) -> Result<Self, Error> {
        if usize::BITS != 64 {
            return Err(Error::unavailable("the pulley executor needs a 64-bit host"));
        }
        let vm = Vm::with_stack(program.stack_bytes() as usize).map_err(Error::failed)?;
        let top = vm.state()[XReg::sp].get_i64();
        let adapt = &|func: &mut Function, target: &Target| widen_addresses(func, target, top);
        let conventions = Conventions { has_libcalls: false, adapt };
        let Image { pieces, errors } = Image::compile(program, target, &conventions)?;
        let isolate = Isolate::new(NATIVE_STACK_BYTES)?;
        Ok(Self { vm, code: link(&pieces, 0, target)?, errors, isolate })
    }
}

/// The interpreter dereferences whole host pointers, of which pulley32 code computes only the low
/// half. The stack is the only memory that a function has, so an access between the stack pointer
/// and `top` gets the upper half from there. Any other gets none, or it might reach the harness's
/// own memory and return what it finds.
fn widen_addresses(func: &mut Function, target: &Target, top: i64) -> Result<(), Error> {
    if target.isa().pointer_type() != I32 {
        return Ok(());
    }
    let refuse = |what| Err(Error::unavailable(format!("pulley32 {what} needs a 32-bit host")));
    // The backend computes the addresses of these itself, in 32 bits.
    for signature in func.dfg.signatures.values().chain([&func.signature]) {
        if !fits_registers(&signature.params) || !fits_registers(&signature.returns) {
            return refuse("with arguments or results in memory");
        }
    }
    for inst in instructions(func).collect::<Vec<_>>() {
        let (position, offset) = match func.dfg.insts[inst] {
            InstructionData::Load { offset, .. } => (0, offset),
            InstructionData::Store { offset, .. } => (1, offset),
            ref data if data.opcode() == Opcode::FuncAddr => {
                return refuse("with function pointers");
            }
            InstructionData::NullAry {
                opcode: Opcode::GetFramePointer | Opcode::GetReturnAddress,
            } => return refuse("that reads its own frame"),
            _ => continue,
        };
        let address = func.dfg.inst_args(inst)[position];
        let mut pos = FuncCursor::new(func).at_inst(inst);
        let stack = pos.ins().get_stack_pointer(I64);
        let low = pos.ins().ireduce(I32, stack);
        let distance = pos.ins().isub(address, low);
        let distance = pos.ins().sextend(I64, distance);
        let near = pos.ins().iadd(stack, distance);
        let [offset, top] = [offset.into(), top].map(|number| pos.ins().iconst(I64, number));
        let (reach, room) = (pos.ins().iadd(distance, offset), pos.ins().isub(top, stack));
        let is_on_stack = pos.ins().icmp(IntCC::UnsignedLessThan, reach, room);
        let stray = pos.ins().uextend(I64, address);
        pos.func.dfg.inst_args_mut(inst)[position] = pos.ins().select(is_on_stack, near, stray);
    }
    Ok(())
}

fn fits_registers(values: &[AbiParam]) -> bool {
    let types = || values.iter().map(|value| value.value_type);
    let integers: u32 = types().filter(|ty| ty.is_int()).map(|ty| ty.bytes().div_ceil(8)).sum();
    integers <= REGISTERS && types().filter(|ty| !ty.is_int()).count() <= REGISTERS as usize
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
        let Self { vm, code, isolate, .. } = self;
        let base = NonNull::from(&code.bytes[..]).cast::<u8>();
        let (sp, fp, lr) = (vm.state()[XReg::sp], vm.fp(), vm.lr());
        let mut call = |entry: usize, record: *mut Slot| {
            let entry = base.map_addr(|base| base.saturating_add(code.addresses[entry] as usize));
            // SAFETY: `entry` is the start of a trampoline, which takes one pointer, in bytecode
            // that Cranelift produced. Whatever memory that touches belongs to a child process.
            let (code, pc) = match unsafe { vm.call(entry, &[Val::from(record)], []) } {
                DoneReason::ReturnToHost(_) => return None,
                DoneReason::Trap { pc, kind } => (trap_report(kind), pc),
                DoneReason::CallIndirectHost { resume, .. } => (HOST_CALL, resume),
            };
            vm.state_mut()[XReg::sp] = sp;
            // SAFETY: these are the registers of the machine before any call.
            unsafe {
                vm.set_fp(fp);
                vm.set_lr(lr);
            }
            let pc = pc.addr().get().wrapping_sub(base.addr().get());
            Some(Interruption { code, pc, address: 0 })
        };
        isolate.run(batch, &mut call, |at, guard| {
            Ok(match (at.code, code.traps.get(&(at.pc as u64))) {
                (TRAP, Some(site)) => Cause::Trap(site.code),
                (DIVISION_BY_ZERO, _) => Cause::Trap(TrapCode::INTEGER_DIVISION_BY_ZERO),
                (INTEGER_OVERFLOW, _) => Cause::Trap(TrapCode::INTEGER_OVERFLOW),
                (BAD_CONVERSION, _) => Cause::Trap(TrapCode::BAD_CONVERSION_TO_INTEGER),
                (TRAP | HOST_CALL, _) => {
                    Cause::Crash("bytecode without a trap code stopped the interpreter".into())
                }
                (STACK_OVERFLOW, _) => Cause::StackOverflow,
                // A signal has the address of the interpreter's code, and not of the bytecode.
                _ => at.fault().explain(None, guard, "this processor")?,
            })
        })
    }
}
