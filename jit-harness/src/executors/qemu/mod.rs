//! riscv64, aarch64 and s390x machine code under qemu-user.
//!
//! The program is linked with a small server into a static executable. One qemu process then takes
//! batches of records on its standard input, and survives their traps.

mod elf;
mod guest;

use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};

use super::fault::Fault;
use super::{Batch, Machine, Stop};
use crate::image::{Conventions, Errors, Image, Linked, link, word_bytes};
use crate::program::{MOST_STACK_BYTES, Program};
use crate::record::SLOT_BYTES;
use crate::{Error, Target};
use guest::{Guest, Header, SIGBUS, SIGILL, SIGPROF, SIGSEGV};

pub(super) struct Qemu {
    target: Target,
    guest: &'static Guest,
    code: Linked,
    start: u64,
    stack_bytes: u64,
    errors: Errors,
    /// Absent after the process has died; the next batch starts another.
    process: Option<Process>,
}

impl Qemu {
    pub(super) fn load(program: &Program, target: &Target) -> Result<Self, Error> {
        let guest = Guest::of(target)?;
        let conventions = Conventions { has_libcalls: false, adapt: &|_, _| Ok(()) };
        let Image { mut pieces, errors } = Image::compile(program, target, &conventions)?;
        let start = guest.append_server(&mut pieces, target)?;
        let code = link(&pieces, guest::CODE, target)?;
        let (start, stack_bytes) = (code.addresses[start], program.stack_bytes());
        let mut qemu =
            Self { target: target.clone(), guest, code, start, stack_bytes, errors, process: None };
        qemu.process = Some(qemu.spawn()?);
        Ok(qemu)
    }

    fn spawn(&self) -> Result<Process, Error> {
        let name = self.guest.command;
        let executable = elf::executable(
            self.guest,
            &self.target,
            &self.code.bytes,
            self.start,
            self.stack_bytes,
        )?;
        // The file is needed only until the server's greeting, so not even a kill leaves it behind.
        let mut file =
            tempfile::Builder::new().prefix("flagless-").tempfile().map_err(Error::failed)?;
        file.write_all(&executable).map_err(Error::failed)?;
        file.as_file().set_permissions(PermissionsExt::from_mode(0o700)).map_err(Error::failed)?;
        let mut command = Command::new(name);
        command.arg("-cpu").arg(self.guest.cpu(&self.target)).arg(file.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut process = Process(command.spawn().map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => Error::unavailable(format!("{name} is not on PATH")),
            _ => Error::failed(format!("cannot start {name}: {error}")),
        })?);
        if process.receive(&mut [0; Header::BYTES]).is_err() {
            let mut complaint = String::new();
            process.0.stderr.take().map(|mut stderr| stderr.read_to_string(&mut complaint));
            return Err(Error::unavailable(format!("{name} did not start: {}", complaint.trim())));
        }
        Ok(process)
    }

    /// Sends as many records as the server has room for, and reads back those that returned.
    fn exchange(&self, process: &mut Process, batch: &mut Batch<'_>) -> io::Result<Header> {
        let stride = batch.stride * SLOT_BYTES;
        let count = (batch.records.len() / batch.stride).min(guest::RECORD_BYTES / stride);
        let bytes = &mut batch.records.as_flattened_mut()[..count * stride];
        let request = Header::request(self.code.addresses[batch.entry], count, stride, batch.limit);
        process.send(request.map(|word| word_bytes(word, &self.target)).as_flattened())?;
        process.send(bytes)?;

        let mut words = [[0; 8]; Header::WORDS];
        process.receive(words.as_flattened_mut())?;
        // Swapping the bytes is its own inverse.
        let word = |bytes| u64::from_le_bytes(word_bytes(u64::from_le_bytes(bytes), &self.target));
        let header = Header::reply(words.map(word));
        let results = header.returned.checked_mul(stride).and_then(|end| bytes.get_mut(..end));
        process.receive(results.ok_or(io::ErrorKind::InvalidData)?)?;
        Ok(if header.returned == count { Header { signal: 0, ..header } } else { header })
    }
}

impl Machine for Qemu {
    fn entry(&self, program: &Program, index: usize) -> Result<usize, Error> {
        self.errors.entry(program, index)
    }

    fn run(&mut self, _: &Program, mut batch: Batch<'_>) -> Result<Stop, Error> {
        let name = self.guest.command;
        let mut process = self.process.take().map_or_else(|| self.spawn(), Ok)?;
        let Header { returned, signal, pc, address } = self
            .exchange(&mut process, &mut batch)
            .map_err(|error| Error::failed(format!("{name} stopped answering: {error}")))?;
        self.process = Some(process);
        let (fault, site) = match signal {
            0 => return Ok(Stop { returned, cause: None }),
            SIGPROF => return Ok(Stop::at_timer(returned)),
            SIGSEGV | SIGBUS => (Fault::Access(address), pc),
            SIGILL => (Fault::IllegalInstruction, pc.wrapping_sub(self.guest.trap_offset)),
            _ => (Fault::Signal(signal), pc.wrapping_sub(self.guest.trap_offset)),
        };
        let stack_end = guest::STACK_TOP - self.stack_bytes;
        let guard = stack_end - MOST_STACK_BYTES..stack_end;
        let cause = Some(fault.explain(self.code.traps.get(&site), guard, name)?);
        Ok(Stop { returned, cause })
    }
}

/// A qemu that ends with its owner. If the owner is killed, the server reads the end of its input
/// and exits by itself.
struct Process(Child);

impl Process {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.stdin.as_mut().ok_or(io::ErrorKind::BrokenPipe)?.write_all(bytes)
    }

    fn receive(&mut self, bytes: &mut [u8]) -> io::Result<()> {
        self.0.stdout.as_mut().ok_or(io::ErrorKind::BrokenPipe)?.read_exact(bytes)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only if the process is gone already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
