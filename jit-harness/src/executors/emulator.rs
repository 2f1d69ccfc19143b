//! riscv64 machine code in ckb-vm, which implements RV64IMAC with Zba, Zbb, Zbc and Zbs.

use std::time::Duration;

use ckb_vm::decoder::{Decoder, build_decoder};
use ckb_vm::machine::VERSION2;
use ckb_vm::registers::{A0, RA, SP};
use ckb_vm::{
    CoreMachine, DefaultCoreMachine, DefaultMachine, DefaultMachineBuilder, ISA_A, ISA_B, ISA_IMC,
    Memory, RISCV_MAX_MEMORY, SupportMachine,
};
use cranelift_codegen::ir::Function;

use super::guarded_memory::GuardedMemory;
use super::{Batch, Cause, Deadline, Machine, STRAY_ACCESS, Stop};
use crate::image::{Conventions, Errors, Image, Linked, link};
use crate::program::{Program, instructions};
use crate::record::{SLOT_BYTES, Slot};
use crate::{Error, Target};

// From the bottom up: nothing, the stack, the record, the code.
const STACK_END: u64 = 0x1_0000;
const RECORD: u64 = STACK_END + (1 << 20);
const CODE: u64 = RECORD + 0x1_0000;
/// The address that a trampoline returns to.
const EXIT: u64 = 0x100;

pub(super) struct Emulator {
    machine: DefaultMachine<DefaultCoreMachine<u64, GuardedMemory>>,
    decoder: Box<Decoder>,
    code: Linked,
    errors: Errors,
}

impl Emulator {
    pub(super) fn load(program: &Program, target: &Target) -> Result<Self, Error> {
        let conventions = Conventions { has_libcalls: false, adapt: integers_only };
        let Image { pieces, errors } = Image::compile(program, target, &conventions)?;
        let code = link(&pieces, CODE, target)?;
        let isa = ISA_IMC | ISA_A | ISA_B;
        let mut core = DefaultCoreMachine::<u64, GuardedMemory>::new_with_memory(
            isa,
            VERSION2,
            u64::MAX,
            RISCV_MAX_MEMORY,
        );
        core.memory_mut().writable = STACK_END..CODE;
        core.memory_mut()
            .store_bytes(CODE, &code.bytes)
            .map_err(|_| Error::unavailable("the code does not fit the emulator's 4 MiB"))?;
        let decoder = Box::new(build_decoder::<u64>(isa, VERSION2));
        Ok(Self { machine: DefaultMachineBuilder::new(core).build(), decoder, code, errors })
    }

    fn call(
        &mut self,
        entry: u64,
        record: &mut [Slot],
        limit: Duration,
    ) -> Result<Option<Cause>, Error> {
        let Self { machine, decoder, code, .. } = self;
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
                let in_code = (CODE..CODE + code.bytes.len() as u64).contains(&pc);
                return match (code.traps.get(&pc), error) {
                    (Some(&code), _) => Ok(Some(Cause::Trap(code))),
                    (None, ckb_vm::Error::InvalidInstruction { instruction, .. })
                        if in_code && instruction != 0 =>
                    {
                        Err(Error::unavailable(format!(
                            "the emulator lacks the instruction {instruction:#010x}"
                        )))
                    }
                    _ => Ok(Some(Cause::Crash(STRAY_ACCESS.into()))),
                };
            }
            if deadline.has_passed() {
                return Ok(Some(Cause::TimeLimit));
            }
        }
        let results = &machine.memory().flat[RECORD as usize..][..record.len() * SLOT_BYTES];
        record.as_flattened_mut().copy_from_slice(results);
        Ok(None)
    }
}

fn integers_only(func: &mut Function, _: &Target) -> Result<(), Error> {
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
