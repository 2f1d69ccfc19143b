//! Runs functions of a linked riscv64 program in ckb-vm, and counts the instructions they retire.

use std::collections::HashMap;

use ckb_vm::decoder::{Decoder, build_decoder};
use ckb_vm::machine::VERSION2;
use ckb_vm::registers::{A0, A1, GP, RA, SP};
use ckb_vm::{
    CoreMachine, DefaultCoreMachine, DefaultMachine, DefaultMachineBuilder, FlatMemory, ISA_B,
    ISA_IMC, Memory, RISCV_MAX_MEMORY, SupportMachine,
};
use object::{Object, ObjectSegment, ObjectSymbol};

use crate::Result;

/// Free memory for arguments.
pub(crate) const DATA: u64 = 0x20_0000;
const EXIT: u64 = 0x100;
const RETURN: u32 = 0x0000_8067;

pub(crate) struct Machine {
    vm: DefaultMachine<DefaultCoreMachine<u64, FlatMemory<u64>>>,
    decoder: Box<Decoder>,
    symbols: HashMap<String, u64>,
}

pub(crate) struct Call {
    pub(crate) results: [u64; 2],
    pub(crate) retired: u64,
    /// Those that are not `mv` or `ret`.
    pub(crate) work: u64,
}

impl Machine {
    pub(crate) fn load(elf: &[u8]) -> Result<Self> {
        let isa = ISA_IMC | ISA_B;
        let core = DefaultCoreMachine::new_with_memory(isa, VERSION2, u64::MAX, RISCV_MAX_MEMORY);
        let file = object::File::parse(elf)?;
        let symbols = file
            .symbols()
            .filter_map(|symbol| Some((symbol.name().ok()?.to_owned(), symbol.address())));
        let mut machine = Self {
            vm: DefaultMachineBuilder::new(core).build(),
            decoder: Box::new(build_decoder::<u64>(isa, VERSION2)),
            symbols: symbols.collect(),
        };
        for segment in file.segments() {
            machine.write(segment.address(), segment.data()?)?;
        }
        Ok(machine)
    }

    pub(crate) fn write(&mut self, address: u64, bytes: &[u8]) -> Result<()> {
        Ok(self.vm.memory_mut().store_bytes(address, bytes)?)
    }

    pub(crate) fn read_i128(&mut self, address: u64) -> Result<u128> {
        Ok(u128::from_le_bytes(self.vm.memory_mut().load_bytes(address, 16)?[..].try_into()?))
    }

    pub(crate) fn call(&mut self, name: &str, args: &[u64]) -> Result<Call> {
        let Self { vm, decoder, symbols } = self;
        let globals = symbols.get("__global_pointer$").copied().unwrap_or(0);
        let setup = [(SP, DATA), (RA, EXIT), (GP, globals)];
        setup
            .into_iter()
            .chain((A0..).zip(args.iter().copied()))
            .for_each(|(register, value)| vm.set_register(register, value));
        vm.update_pc(*symbols.get(name).ok_or(format!("no symbol {name}"))?);
        vm.commit_pc();
        let (mut retired, mut work) = (0, 0);
        while *vm.pc() != EXIT {
            let pc = *vm.pc();
            let word = vm.memory_mut().execute_load32(pc)?;
            let is_move = word & 0xfff0_707f == 0x13 && word >> 15 != 0;
            work += u64::from(!is_move && word != RETURN);
            vm.step(decoder).map_err(|error| format!("{name}({args:x?}): {error}"))?;
            retired += 1;
        }
        Ok(Call { results: [A0, A1].map(|register| vm.registers()[register]), retired, work })
    }
}

/// The registers that pass an i128.
pub(crate) fn halves(value: u128) -> [u64; 2] {
    [value as u64, (value >> 64) as u64]
}
