//! Native calls in a forked child, so that a trap, a crash or an endless loop ends only the child.

use std::mem::{size_of, zeroed};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicPtr, AtomicUsize};
use std::{io, ptr};

use libc::{SIGBUS, SIGFPE, SIGILL, SIGPROF, SIGSEGV, SIGTRAP, c_int, c_void};

use super::{Batch, Cause, STRAY_ACCESS, Stop};
use crate::Error;
use crate::record::{SLOT_BYTES, Slot};

const SIGNALS: [c_int; 6] = [SIGILL, SIGFPE, SIGSEGV, SIGBUS, SIGTRAP, SIGPROF];
const SIGNAL_STACK_BYTES: usize = 128 << 10;

/// Why a call did not return.
#[derive(Clone, Copy)]
pub(super) struct Interruption {
    /// A signal, or a negative code that the call itself reported.
    pub(super) code: c_int,
    pub(super) pc: usize,
}

impl Interruption {
    /// What to report if the address has no trap code.
    pub(super) fn crash(self) -> Cause {
        Cause::Crash(match self.code {
            SIGSEGV | SIGBUS => STRAY_ACCESS.to_owned(),
            signal => format!("signal {signal}"),
        })
    }
}

/// The start of the memory that parent and child share. The records follow it.
#[repr(C, align(16))]
struct Header {
    returned: AtomicUsize,
    code: AtomicI32,
    pc: AtomicUsize,
}

/// Set in the child only, for its signal handler.
static HEADER: AtomicPtr<Header> = AtomicPtr::new(ptr::null_mut());

/// Runs `call` on each record in a child process. `call` must not allocate or take a lock, since
/// the parent's other threads do not exist there. `explain` runs in the parent.
pub(super) fn run(
    batch: Batch<'_>,
    call: impl FnMut(*mut Slot) -> Option<Interruption>,
    explain: impl FnOnce(Interruption) -> Cause,
) -> Result<Stop, Error> {
    let count = batch.records.len() / batch.stride;
    let shared = Shared::new(batch.records)?;
    // SAFETY: the child makes only async-signal-safe calls, as `call` is required to, and leaves
    // through `_exit`, so it never touches state that another thread held at the fork.
    let status = match unsafe { libc::fork() } {
        -1 => return Err(os_error("fork")),
        0 => child(&shared, &batch, call),
        pid => wait(pid)?,
    };
    let header = shared.header();
    let returned = header.returned.load(Relaxed).min(count);
    shared.copy_out(&mut batch.records[..returned * batch.stride]);
    let cause = match header.code.load(Relaxed) {
        _ if returned == count => None,
        SIGPROF => return Ok(Stop::at_timer(returned)),
        0 => Some(Cause::Crash(format!("the process ended with wait status {status}"))),
        code => Some(explain(Interruption { code, pc: header.pc.load(Relaxed) })),
    };
    Ok(Stop { returned, cause })
}

fn child(
    shared: &Shared,
    batch: &Batch<'_>,
    mut call: impl FnMut(*mut Slot) -> Option<Interruption>,
) -> ! {
    HEADER.store(ptr::from_ref(shared.header()).cast_mut(), Relaxed);
    catch_signals(shared, batch);
    // A panic must not unwind into the copy of the parent's callers.
    let finished = catch_unwind(AssertUnwindSafe(|| {
        for index in 0..batch.records.len() / batch.stride {
            if let Some(interruption) = call(shared.records().wrapping_add(index * batch.stride)) {
                report(interruption);
            }
            shared.header().returned.store(index + 1, Relaxed);
        }
    }));
    // SAFETY: `_exit` has no preconditions, and runs none of the parent's exit handlers.
    unsafe { libc::_exit(finished.is_err().into()) }
}

fn catch_signals(shared: &Shared, batch: &Batch<'_>) {
    let stack =
        libc::stack_t { ss_sp: shared.signal_stack(), ss_flags: 0, ss_size: SIGNAL_STACK_BYTES };
    // A zero time would turn the timer off.
    let micros = batch.limit.subsec_micros().max(1);
    let it_value =
        libc::timeval { tv_sec: batch.limit.as_secs().min(1 << 24) as _, tv_usec: micros as _ };
    let timer = libc::itimerval { it_value, it_interval: libc::timeval { tv_sec: 0, tv_usec: 0 } };
    // SAFETY: all zeros is a valid `sigaction`, every pointer is to a live local, and the signal
    // stack stays mapped until the child exits. The handler has the signature of SA_SIGINFO.
    unsafe {
        let mut action: libc::sigaction = zeroed();
        action.sa_sigaction = on_signal as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigemptyset(&mut action.sa_mask);
        libc::sigprocmask(libc::SIG_SETMASK, &action.sa_mask, ptr::null_mut());
        libc::sigaltstack(&stack, ptr::null_mut());
        for signal in SIGNALS {
            libc::sigaction(signal, &action, ptr::null_mut());
        }
        // This timer counts the child's own processor time, so a busy machine does not trip it.
        libc::setitimer(libc::ITIMER_PROF, &timer, ptr::null_mut());
    }
}

extern "C" fn on_signal(code: c_int, _: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: with SA_SIGINFO the kernel passes a valid `ucontext_t`.
    let context = unsafe { &*context.cast::<libc::ucontext_t>() };
    report(Interruption { code, pc: program_counter(context) })
}

fn report(Interruption { code, pc }: Interruption) -> ! {
    // SAFETY: the child set `HEADER` to its live mapping before it installed any handler or made
    // any call. `_exit` has no preconditions.
    unsafe {
        let header = &*HEADER.load(Relaxed);
        header.pc.store(pc, Relaxed);
        header.code.store(code, Relaxed);
        libc::_exit(0)
    }
}

/// The address of the instruction that raised a signal.
fn program_counter(context: &libc::ucontext_t) -> usize {
    let machine = &context.uc_mcontext;
    cfg_select! {
        all(target_os = "linux", target_arch = "x86_64") => machine.gregs[libc::REG_RIP as usize] as usize,
        all(target_os = "linux", target_arch = "aarch64") => machine.pc as usize,
        all(target_os = "linux", target_arch = "riscv64") => machine.__gregs[libc::REG_PC] as usize,
        // The address is past the instruction, and Cranelift records a trap at its last byte.
        all(target_os = "linux", target_arch = "s390x") => machine.psw.addr as usize - 1,
        // SAFETY: the kernel points `uc_mcontext` at the saved state of the thread.
        all(target_os = "macos", target_arch = "x86_64") => unsafe { (**machine).__ss.__rip as usize },
        // SAFETY: as above.
        all(target_os = "macos", target_arch = "aarch64") => unsafe { (**machine).__ss.__pc as usize },
        // Cranelift has no backend here, so no trap is a signal.
        _ => { let _ = machine; 0 }
    }
}

fn wait(pid: libc::pid_t) -> Result<c_int, Error> {
    let mut status = 0;
    // SAFETY: `status` is a live local.
    while unsafe { libc::waitpid(pid, &mut status, 0) } == -1 {
        if io::Error::last_os_error().kind() != io::ErrorKind::Interrupted {
            return Err(os_error("waitpid"));
        }
    }
    Ok(status)
}

fn os_error(call: &str) -> Error {
    Error::failed(format!("{call} failed: {}", io::Error::last_os_error()))
}

/// One mapping that survives the fork as shared memory: signal stack, header, records.
struct Shared {
    base: *mut u8,
    record_bytes: usize,
}

impl Shared {
    const RECORDS: usize = SIGNAL_STACK_BYTES + size_of::<Header>();

    fn new(records: &[Slot]) -> Result<Self, Error> {
        let record_bytes = records.len() * SLOT_BYTES;
        let (access, kind) =
            (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_SHARED | libc::MAP_ANON);
        // SAFETY: a new anonymous mapping overlaps nothing.
        let base = unsafe {
            libc::mmap(ptr::null_mut(), Self::RECORDS + record_bytes, access, kind, -1, 0)
        };
        if base == libc::MAP_FAILED {
            return Err(os_error("mmap"));
        }
        let shared = Self { base: base.cast(), record_bytes };
        // SAFETY: the mapping was sized for these records.
        unsafe { shared.records().copy_from_nonoverlapping(records.as_ptr(), records.len()) };
        Ok(shared)
    }

    fn signal_stack(&self) -> *mut c_void {
        self.base.cast()
    }

    fn header(&self) -> &Header {
        // SAFETY: the place is inside the mapping and aligned, and the header is all atomics, for
        // which any bytes are valid and which both processes may write.
        unsafe { &*self.base.add(SIGNAL_STACK_BYTES).cast() }
    }

    fn records(&self) -> *mut Slot {
        self.base.wrapping_add(Self::RECORDS).cast()
    }

    fn copy_out(&self, records: &mut [Slot]) {
        let count = records.len().min(self.record_bytes / SLOT_BYTES);
        // SAFETY: both sides hold `count` slots, and the child, which wrote them, has ended.
        unsafe { self.records().copy_to_nonoverlapping(records.as_mut_ptr(), count) };
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping, and nothing borrows it any more.
        unsafe { libc::munmap(self.base.cast(), Self::RECORDS + self.record_bytes) };
    }
}
