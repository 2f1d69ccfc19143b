//! Native calls in a forked child, so that a crash or an endless loop ends only the child.
//!
//! A fork takes time in proportion to the parent's memory, so one child serves batch after batch
//! until it crashes. A byte on a socket says whose turn it is, and the rest is in shared memory.

mod child;

use std::io::{self, Read, Write};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicU64, AtomicUsize};

use libc::{SIGBUS, SIGILL, SIGPROF, SIGSEGV, c_int};

use super::fault::Fault;
use super::mapping::{Mapping, Stack};
use super::{Batch, Cause, Stop};
use crate::Error;
use crate::record::{SLOT_BYTES, Slot};

const SIGNAL_STACK_BYTES: usize = 128 << 10;
const RECORD_BYTES: usize = 1 << 20;

/// Why a call did not return.
#[derive(Clone, Copy)]
pub(super) struct Interruption {
    /// A signal, or a negative code that the call itself reported.
    pub(super) code: c_int,
    pub(super) pc: usize,
    /// What an access that faulted was to.
    pub(super) address: usize,
}

impl Interruption {
    pub(super) fn fault(self) -> Fault {
        match self.code {
            SIGSEGV | SIGBUS => Fault::Access(self.address as u64),
            SIGILL => Fault::IllegalInstruction,
            signal => Fault::Signal(signal as u64),
        }
    }
}

/// A request and its reply. The records follow it.
#[repr(C, align(16))]
struct Header {
    entry: AtomicUsize,
    count: AtomicUsize,
    stride: AtomicUsize,
    microseconds: AtomicU64,
    returned: AtomicUsize,
    code: AtomicI32,
    pc: AtomicUsize,
    address: AtomicUsize,
}

/// Makes one call, given the entry of its batch and its record.
type Call<'a> = &'a mut dyn FnMut(usize, *mut Slot) -> Option<Interruption>;

pub(super) struct Isolate {
    /// The signal stack, the header, the records.
    shared: Mapping,
    stack: Stack,
    /// Absent before the first batch, and after a crash.
    child: Option<(libc::pid_t, UnixStream)>,
}

impl Isolate {
    const RECORDS: usize = SIGNAL_STACK_BYTES + size_of::<Header>();

    pub(super) fn new(stack_bytes: u64) -> Result<Self, Error> {
        let failed = |error| Error::failed(format!("no memory for a child process: {error}"));
        let shared = Mapping::shared(Self::RECORDS + RECORD_BYTES).map_err(failed)?;
        Ok(Self { shared, stack: Stack::new(stack_bytes as usize).map_err(failed)?, child: None })
    }

    /// Runs `call` on each record in the child. `explain` runs in the parent, and gets the
    /// addresses at which an access is an overflow of the stack.
    ///
    /// `call` must not allocate or take a lock, since the parent's other threads do not exist in
    /// the child. It must be the same for every batch, since the child keeps the first.
    pub(super) fn run(
        &mut self,
        batch: Batch<'_>,
        call: Call<'_>,
        explain: impl FnOnce(Interruption, Range<u64>) -> Result<Cause, Error>,
    ) -> Result<Stop, Error> {
        let count = batch.records.len().min(RECORD_BYTES / SLOT_BYTES) / batch.stride;
        let (header, records) = (self.header(), &mut batch.records[..count * batch.stride]);
        header.entry.store(batch.entry, Relaxed);
        header.count.store(count, Relaxed);
        header.stride.store(batch.stride, Relaxed);
        // A zero time would turn the timer off.
        header.microseconds.store(batch.limit.as_micros().clamp(1, 1 << 44) as u64, Relaxed);
        header.returned.store(0, Relaxed);
        header.code.store(0, Relaxed);
        // SAFETY: the mapping has room for these records, and any child is waiting for its turn.
        unsafe { self.records().copy_from_nonoverlapping(records.as_ptr(), records.len()) };

        let status = self
            .exchange(call)
            .map_err(|error| Error::failed(format!("no child process: {error}")))?;
        let header = self.header();
        let returned = header.returned.load(Relaxed).min(count);
        // SAFETY: both sides hold that many slots, and the child is waiting or has ended.
        unsafe {
            self.records().copy_to_nonoverlapping(records.as_mut_ptr(), returned * batch.stride)
        };
        let cause = match header.code.load(Relaxed) {
            _ if returned == count => None,
            SIGPROF => return Ok(Stop::at_timer(returned)),
            0 => Some(Cause::Crash(format!("the process ended with wait status {status}"))),
            code => {
                let (pc, address) = (header.pc.load(Relaxed), header.address.load(Relaxed));
                Some(explain(Interruption { code, pc, address }, self.stack.guard())?)
            }
        };
        Ok(Stop { returned, cause })
    }

    /// Gives the child its turn. Returns its wait status if it ends, and otherwise 0.
    fn exchange(&mut self, call: Call<'_>) -> io::Result<c_int> {
        let (pid, mut socket) = self.child.take().map_or_else(|| self.fork(call), Ok)?;
        if socket.write_all(&[0]).and_then(|()| socket.read_exact(&mut [0])).is_err() {
            return end(pid);
        }
        self.child = Some((pid, socket));
        Ok(0)
    }

    fn fork(&self, call: Call<'_>) -> io::Result<(libc::pid_t, UnixStream)> {
        let (ours, theirs) = UnixStream::pair()?;
        // SAFETY: the child makes only async-signal-safe calls, as `call` is required to, and
        // leaves through `_exit`, so it never touches state that another thread held at the fork.
        match unsafe { libc::fork() } {
            -1 => Err(io::Error::last_os_error()),
            0 => child::start(self, theirs.as_raw_fd(), call),
            pid => Ok((pid, ours)),
        }
    }

    fn header(&self) -> &Header {
        // SAFETY: the place is inside the mapping and aligned, and the header is all atomics, for
        // which any bytes are valid and which both processes may write.
        unsafe { &*self.shared.base.add(SIGNAL_STACK_BYTES).cast() }
    }

    fn records(&self) -> *mut Slot {
        self.shared.base.wrapping_add(Self::RECORDS).cast()
    }
}

impl Drop for Isolate {
    fn drop(&mut self) {
        // This fails only if the child is gone already.
        let _ = self.child.take().map(|(pid, _)| end(pid));
    }
}

/// Ends a child, unless it has ended by itself, and returns its wait status.
fn end(pid: libc::pid_t) -> io::Result<c_int> {
    let mut status = 0;
    // SAFETY: the process is our child and has not been waited for, so its number is still its own.
    unsafe { libc::kill(pid, libc::SIGKILL) };
    // SAFETY: `status` is a live local.
    while unsafe { libc::waitpid(pid, &mut status, 0) } == -1 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok(status)
}
