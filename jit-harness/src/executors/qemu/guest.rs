//! The server that runs inside qemu. It is CLIF but for two stubs, so it needs no cross toolchain.

use std::time::Duration;

use object::elf::{EM_AARCH64, EM_RISCV, EM_S390};
use target_lexicon::Architecture;

use crate::image::{Piece, name};
use crate::program::{MOST_STACK_BYTES, callees, redirect};
use crate::{Error, Target};

// The address space. The gaps are unmapped, so that an overflow of the stack faults.
pub(super) const CODE: u64 = 0x1000_0000;
/// The signal stack, then the header, then the records.
pub(super) const DATA: u64 = 0x3000_0000;
pub(super) const DATA_BYTES: u64 = SIGNAL_STACK_BYTES + 0x1_0000 + RECORD_BYTES as u64;
pub(super) const STACK_TOP: u64 = 3 * MOST_STACK_BYTES;
pub(super) const RECORD_BYTES: usize = 1 << 20;
const SIGNAL_STACK_BYTES: u64 = 0x2_0000;

// The signal numbers are the same on all three guests.
pub(super) const SIGILL: u64 = 4;
pub(super) const SIGBUS: u64 = 7;
pub(super) const SIGSEGV: u64 = 11;
pub(super) const SIGPROF: u64 = 27;

/// What precedes the records in both directions; `server.clif` has the layout.
#[derive(Clone, Copy)]
pub(super) struct Header {
    pub(super) returned: usize,
    pub(super) signal: u64,
    pub(super) pc: u64,
    pub(super) address: u64,
}

impl Header {
    pub(super) const WORDS: usize = 10;
    pub(super) const BYTES: usize = 8 * Self::WORDS;

    pub(super) fn request(
        entry: u64,
        count: usize,
        stride: usize,
        limit: Duration,
    ) -> [u64; Self::WORDS] {
        // A zero time would turn the timer off.
        let (seconds, micros) = (limit.as_secs().min(1 << 24), limit.subsec_micros().max(1).into());
        [entry, count as u64, stride as u64, 0, 0, 0, 0, 0, seconds, micros]
    }

    pub(super) fn reply([address, _, _, returned, signal, pc, ..]: [u64; Self::WORDS]) -> Self {
        Self { returned: returned as usize, signal, pc, address }
    }
}

/// What differs between the guests.
pub(super) struct Guest {
    pub(super) command: &'static str,
    pub(super) elf_machine: u16,
    /// How far past its trap code the program counter of a trap is.
    pub(super) trap_offset: u64,
    /// The offset of the program counter in a `ucontext_t`.
    pc_offset: u64,
    /// read, write, exit_group, rt_sigaction, sigaltstack, setitimer.
    syscalls: [u64; 6],
    /// `syscall(a, b, c, d, number)`.
    syscall_stub: &'static [u32],
    /// `switch(stack_pointer, function)`.
    switch_stub: &'static [u32],
}

const GENERIC_SYSCALLS: [u64; 6] = [63, 64, 94, 134, 132, 103];

const RISCV64: Guest = Guest {
    command: "qemu-riscv64",
    elf_machine: EM_RISCV,
    trap_offset: 0,
    pc_offset: 176,
    syscalls: GENERIC_SYSCALLS,
    // mv a7, a4; ecall; ret
    syscall_stub: &[0x0007_0893, 0x0000_0073, 0x0000_8067],
    // mv sp, a0; jr a1
    switch_stub: &[0x0005_0113, 0x0005_8067],
};

const AARCH64: Guest = Guest {
    command: "qemu-aarch64",
    elf_machine: EM_AARCH64,
    trap_offset: 0,
    pc_offset: 440,
    syscalls: GENERIC_SYSCALLS,
    // mov x8, x4; svc #0; ret
    syscall_stub: &[0xaa04_03e8, 0xd400_0001, 0xd65f_03c0],
    // mov sp, x0; br x1
    switch_stub: &[0x9100_001f, 0xd61f_0020],
};

const S390X: Guest = Guest {
    command: "qemu-s390x",
    elf_machine: EM_S390,
    trap_offset: 1,
    pc_offset: 48,
    syscalls: [3, 4, 248, 174, 186, 104],
    // lgr %r1, %r6; svc 0; br %r14
    syscall_stub: &[0xb904_0016, 0x0a00_07fe],
    // lgr %r15, %r2; br %r3; nopr
    switch_stub: &[0xb904_00f2, 0x07f3_0700],
};

impl Guest {
    pub(super) fn of(target: &Target) -> Result<&'static Self, Error> {
        match target.architecture() {
            Architecture::Riscv64(_) => Ok(&RISCV64),
            Architecture::Aarch64(_) => Ok(&AARCH64),
            Architecture::S390x => Ok(&S390X),
            other => Err(Error::unavailable(format!("the qemu executor has no {other}"))),
        }
    }

    /// The value of `-cpu`. Older releases have no `max` for RISC-V.
    pub(super) fn cpu(&self, target: &Target) -> String {
        if self.elf_machine != EM_RISCV {
            return "max".into();
        }
        let options = target.features().into_iter().filter_map(|feature| match feature {
            "has_v" => Some(",v=true,vlen=128,vext_spec=v1.0".into()),
            "has_zbkb" | "has_zcb" | "has_zfa" | "has_zicond" => {
                Some(format!(",{}=true", &feature[4..]))
            }
            _ => None,
        });
        options.fold("rv64".into(), |cpu, option: String| cpu + &option)
    }

    /// Adds the server's code, and returns the index of the piece at which the process starts.
    pub(super) fn append_server(
        &self,
        pieces: &mut Vec<Piece>,
        target: &Target,
    ) -> Result<usize, Error> {
        let target = target.set("opt_level=none is_pic=false")?;
        let functions =
            cranelift_reader::parse_functions(&self.server_source()).map_err(Error::failed)?;
        let mut names = vec!["%syscall".to_owned(), "%switch".to_owned()];
        names.extend(functions.iter().map(|func| func.name.to_string()));
        let first = pieces.len();
        let index_of = |name: &str| first + names.iter().take_while(|other| *other != name).count();

        let bytes_of =
            if self.elf_machine == EM_S390 { u32::to_be_bytes } else { u32::to_le_bytes };
        for stub in [self.syscall_stub, self.switch_stub] {
            pieces.push(Piece {
                bytes: stub.iter().copied().flat_map(bytes_of).collect(),
                ..Piece::default()
            });
        }
        for func in &functions {
            let mut linked = func.clone();
            callees(func).for_each(|callee| {
                redirect(&mut linked, callee.reference, name(index_of(&callee.name)), false)
            });
            // A trap in the server itself must not pass for one in the function under test.
            pieces.push(Piece {
                traps: Vec::new(),
                ..Piece::compile(linked, pieces.len(), &target)?
            });
        }
        Ok(index_of("%start"))
    }

    fn server_source(&self) -> String {
        let header = DATA + SIGNAL_STACK_BYTES;
        let syscalls = ["READ", "WRITE", "EXIT", "SIGACTION", "SIGALTSTACK", "SETITIMER"];
        let layout = [
            ("SIGNAL_STACK_BYTES", SIGNAL_STACK_BYTES),
            ("SIGNAL_STACK", DATA),
            ("HEADER_BYTES", Header::BYTES as u64),
            ("HEADER", header),
            ("SCRATCH", header + 0x100),
            ("RECORDS", header + 0x1_0000),
            // s390x callees save registers above the stack pointer.
            ("STACK_TOP", STACK_TOP - 0x100),
            ("PC_OFFSET", self.pc_offset),
        ];
        let constants = syscalls.into_iter().zip(self.syscalls).chain(layout);
        constants.fold(include_str!("server.clif").to_owned(), |source, (name, value)| {
            source.replace(&format!("${name}"), &value.to_string())
        })
    }
}
