//! The child's side: it makes the calls on a stack of its own, and survives their traps.

use std::mem::zeroed;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use libc::{SIGBUS, SIGFPE, SIGILL, SIGPROF, SIGSEGV, SIGTRAP, c_int, c_void};

use super::{Call, Interruption, Isolate, SIGNAL_STACK_BYTES};

const SIGNALS: [c_int; 6] = [SIGILL, SIGFPE, SIGSEGV, SIGBUS, SIGTRAP, SIGPROF];
/// The descriptor of the socket. The child closes all above it.
const SOCKET: c_int = 3;

struct Server<'a> {
    isolate: &'a Isolate,
    call: Call<'a>,
}

/// Set in the child only. It points into a frame that is never left.
static SERVER: AtomicPtr<Server<'static>> = AtomicPtr::new(ptr::null_mut());

pub(super) fn start(isolate: &Isolate, socket: c_int, call: Call<'_>) -> ! {
    let mut server = Server { isolate, call };
    SERVER.store((&raw mut server).cast(), Relaxed);
    keep_only(socket);
    catch_signals(isolate);
    serve_on_empty_stack(isolate)
}

/// Another child or a qemu ends when its input does, which a copy of that input would prevent.
fn keep_only(socket: c_int) {
    // SAFETY: the child never returns to the owners of these descriptors.
    unsafe {
        libc::dup2(socket, SOCKET);
        #[cfg(target_os = "linux")]
        if libc::syscall(libc::SYS_close_range, SOCKET + 1, c_int::MAX, 0) == 0 {
            return;
        }
        (SOCKET + 1..1024.max(2 * socket)).for_each(|other| _ = libc::close(other));
    }
}

fn catch_signals(isolate: &Isolate) {
    let stack = libc::stack_t {
        ss_sp: isolate.shared.base.cast(),
        ss_flags: 0,
        ss_size: SIGNAL_STACK_BYTES,
    };
    // SAFETY: all zeros is a valid `sigaction`, every pointer is to a live local, and the signal
    // stack stays mapped until the child exits. The handler has the signature of SA_SIGINFO.
    unsafe {
        let mut action: libc::sigaction = zeroed();
        action.sa_sigaction = on_signal as *const () as usize;
        // The handler never returns, so no signal may be blocked while it runs.
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_NODEFER;
        libc::sigemptyset(&mut action.sa_mask);
        libc::sigprocmask(libc::SIG_SETMASK, &action.sa_mask, ptr::null_mut());
        libc::sigaltstack(&stack, ptr::null_mut());
        for signal in SIGNALS {
            libc::sigaction(signal, &action, ptr::null_mut());
        }
    }
}

fn serve_on_empty_stack(isolate: &Isolate) -> ! {
    let serve = || {
        // A panic must not unwind off the stack.
        exit(catch_unwind(AssertUnwindSafe(serve)).is_err().into())
    };
    // SAFETY: the stack is mapped and aligned to pages. The frames that it may still hold are those
    // of a call that trapped, which own nothing and are never returned to.
    unsafe { psm::replace_stack(isolate.stack.base(), isolate.stack.bytes(), serve) }
}

/// Serves batches until the parent closes the socket.
fn serve() {
    // SAFETY: `start` set the pointer. Any earlier borrow belongs to a frame that was abandoned.
    let Server { isolate, call } = unsafe { &mut *SERVER.load(Relaxed) };
    let (header, mut byte) = (isolate.header(), 0_u8);
    // SAFETY: `byte` is a live local.
    while unsafe { libc::read(SOCKET, (&raw mut byte).cast(), 1) } == 1 {
        let (entry, stride) = (header.entry.load(Relaxed), header.stride.load(Relaxed));
        set_timer(header.microseconds.load(Relaxed));
        for index in 0..header.count.load(Relaxed) {
            if let Some(interruption) = call(entry, isolate.records().wrapping_add(index * stride))
            {
                note(isolate, interruption);
                break;
            }
            header.returned.store(index + 1, Relaxed);
        }
        reply();
    }
}

/// This timer counts the child's own processor time, so a busy machine does not trip it.
fn set_timer(microseconds: u64) {
    let time = |all: u64| libc::timeval {
        tv_sec: (all / 1_000_000) as _,
        tv_usec: (all % 1_000_000) as _,
    };
    let timer = libc::itimerval { it_value: time(microseconds), it_interval: time(0) };
    // SAFETY: `timer` is a live local.
    unsafe { libc::setitimer(libc::ITIMER_PROF, &timer, ptr::null_mut()) };
}

fn note(isolate: &Isolate, Interruption { code, pc, address }: Interruption) {
    let header = isolate.header();
    header.pc.store(pc, Relaxed);
    header.address.store(address, Relaxed);
    header.code.store(code, Relaxed);
}

fn reply() {
    set_timer(0);
    // SAFETY: the byte is a live constant. If the parent is gone, the next read says so.
    unsafe { libc::write(SOCKET, [0_u8].as_ptr().cast(), 1) };
}

fn exit(status: c_int) -> ! {
    // SAFETY: `_exit` has no preconditions, and runs none of the parent's exit handlers.
    unsafe { libc::_exit(status) }
}

extern "C" fn on_signal(code: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    set_timer(0);
    // SAFETY: with SA_SIGINFO the kernel passes a valid `siginfo_t` and `ucontext_t`, and `start`
    // set `SERVER` before it installed this handler.
    let (address, context, isolate) = unsafe {
        (
            (*info).si_addr().addr(),
            &*context.cast::<libc::ucontext_t>(),
            (*SERVER.load(Relaxed)).isolate,
        )
    };
    note(isolate, Interruption { code, pc: program_counter(context), address });
    // After anything but a trap, the state of this process is in doubt. And only Linux notices that
    // a handler has left its stack without returning.
    if !matches!(code, SIGILL | SIGFPE | SIGTRAP) || cfg!(not(target_os = "linux")) {
        exit(0);
    }
    reply();
    serve_on_empty_stack(isolate)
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
