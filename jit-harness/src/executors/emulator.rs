//! riscv64 machine code in ckb-vm, which implements RV64IMAC with Zba, Zbb, Zbc and Zbs.

use std::time::Duration;

use ckb_vm::decoder::{Decoder, build_decoder};
use ckb_vm::machine::VERSION2;
use ckb_vm::registers::{A0, RA, SP};
use ckb_vm::{
    CoreMachine, DefaultCoreMachine, DefaultMachine, DefaultMachineBuilder, ISA_A, ISA_B, ISA_IMC,
    Memory, SupportMachine,
};
use cranelift_codegen::ir::{Function, Opcode};

use super::fault::Fault;
use super::guarded_memory::GuardedMemory;
use super::{Batch, Cause, Deadline, Machine, Stop};
use crate::contents::instructions;
use crate::image::{Conventions, Errors, Image, Linked, link};
use crate::program::{MOST_STACK_BYTES, Program};
use crate::record::{SLOT_BYTES, Slot};
use crate::{Error, Target};

// From the bottom up: nothing, the stack, the record, the code.
const RECORD: u64 = 3 * MOST_STACK_BYTES;
const CODE: u64 = RECORD + 0x1_0000;
/// The address that a trampoline returns to.
const EXIT: u64 = 0x100;

pub(super) struct Emulator {
    machine: DefaultMachine<DefaultCoreMachine<u64, GuardedMemory>>,
    decoder: Box<Decoder>,
    code: Linked,
    errors: Errors,
    stack_end: u64,
}

impl Emulator {
    pub(super) fn load(program: &Program, target: &Target) -> Result<Self, Error> {
        let conventions = Conventions { has_libcalls: false, adapt: &integers_only };
        let Image { pieces, errors } = Image::compile(program, target, &conventions)?;
        let code = link(&pieces, CODE, target)?;
        let isa = ISA_IMC | ISA_A | ISA_B;
        let mut core =
            DefaultCoreMachine::<u64, GuardedMemory>::new_with_memory(isa, VERSION2, u64::MAX, 0);
        let stack_end = RECORD - program.stack_bytes();
        *core.memory_mut() = GuardedMemory::with_code(stack_end..CODE, &code.bytes);
        let machine = DefaultMachineBuilder::new(core).build();
        let decoder = Box::new(build_decoder::<u64>(isa, VERSION2));
        Ok(Self { machine, decoder, code, errors, stack_end })
    }

    fn call(
        &mut self,
        entry: u64,
        record: &mut [Slot],
        limit: Duration,
    ) -> Result<Option<Cause>, Error> {
        let Self { machine, decoder, code, stack_end, .. } = self;
        machine.memory_mut().store_bytes(RECORD, record.as_flattened()).map_err(Error::failed)?;
        for (register, value) in [(SP, RECORD), (A0, RECORD), (RA, EXIT)] {
            machine.set_register(register, value);
        }
        machine.update_pc(entry);
        machine.commit_pc();
        let mut deadline = Deadline::new(limit);
        while *machine.pc() != EXIT {
            let pc = *machine.pc();
            if let Err(error) = machine.step(decoder) {
                let fault = match error {
                    _ if pc < CODE => return Ok(Some(Cause::Access(None))),
                    ckb_vm::Error::MemOutOfBound => Fault::Access(machine.memory().fault),
                    _ => Fault::IllegalInstruction,
                };
                let guard = *stack_end - MOST_STACK_BYTES..*stack_end;
                return fault.explain(code.traps.get(&pc), guard, "the emulator").map(Some);
            }
            if deadline.has_passed() {
                return Ok(Some(Cause::TimeLimit));
            }
        }
        let results = machine.memory_mut().read(RECORD, record.len() * SLOT_BYTES);
        record.as_flattened_mut().copy_from_slice(results.map_err(Error::failed)?);
        Ok(None)
    }
}

fn integers_only(func: &mut Function, _: &Target) -> Result<(), Error> {
    if instructions(func).any(|inst| func.dfg.insts[inst].opcode() == Opcode::Debugtrap) {
        return Err(Error::unavailable("the emulator would ignore `debugtrap`"));
    }
    let params = func.layout.blocks().flat_map(|block| func.dfg.block_params(block));
    let results = instructions(func).flat_map(|inst| func.dfg.inst_results(inst));
    match params.chain(results).map(|&value| func.dfg.value_type(value)).find(|ty| !ty.is_int()) {
        Some(ty) => Err(Error::unavailable(format!("the emulator has no {ty}"))),
        None => Ok(()),
    }
}

impl Machine for Emulator {
    fn entry(&self, program: &Program, index: usize) -> Result<usize, Error> {
        self.errors.entry(program, index)
    }

    fn run(&mut self, _: &Program, batch: Batch<'_>) -> Result<Stop, Error> {
        let (entry, limit) = (self.code.addresses[batch.entry], batch.limit);
        batch.each(|record| self.call(entry, record, limit))
    }
}
