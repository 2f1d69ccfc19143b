//! The ways to run a function, behind one trait.

mod emulator;
mod fault;
mod guarded_memory;
#[cfg(any(target_os = "linux", target_os = "macos"))]
mod host;
mod interpreter;
#[cfg(any(target_os = "linux", target_os = "macos"))]
mod isolate;
#[cfg(any(target_os = "linux", target_os = "macos"))]
mod mapping;
#[cfg(any(target_os = "linux", target_os = "macos"))]
mod pulley;
#[cfg(target_os = "linux")]
mod qemu;

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use cranelift_codegen::ir::TrapCode;
use target_lexicon::{Architecture, Triple};

use crate::program::Program;
use crate::record::Slot;
use crate::{Error, Target};

/// A way to run functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Executor {
    /// This machine, through cranelift-jit, in a child process. That contains crashes and endless
    /// loops, but it runs native code and is no sandbox.
    Host,
    /// riscv64 machine code in an embedded emulator, which has no floats or vectors.
    Emulator,
    /// Pulley bytecode, in a child process. Its loads and stores are native, so it is no sandbox
    /// either.
    Pulley,
    /// riscv64, aarch64 or s390x machine code under the qemu-user that is on `PATH`.
    Qemu,
    /// Cranelift's interpreter of CLIF, whatever the target.
    Interpreter,
}

impl Executor {
    const ALL: [Self; 5] =
        [Self::Host, Self::Emulator, Self::Pulley, Self::Qemu, Self::Interpreter];

    /// The executors that run machine code for `target`, best first.
    pub(crate) fn candidates(target: &Target) -> Vec<Self> {
        let fitting: Vec<_> =
            Self::ALL.into_iter().filter(|e| *e != Self::Interpreter && e.fits(target)).collect();
        // With none, the host explains what is wrong.
        if fitting.is_empty() { vec![Self::Host] } else { fitting }
    }

    fn fits(self, target: &Target) -> bool {
        use Architecture::*;
        match (self, target.architecture(), Triple::host().architecture) {
            (Self::Host, Riscv64(_), Riscv64(_)) => true,
            (Self::Host, architecture, host) => architecture == host,
            (Self::Emulator, Riscv64(_), _) | (Self::Qemu, Riscv64(_) | Aarch64(_) | S390x, _) => {
                true
            }
            (Self::Pulley, ..) => target.is_pulley(),
            (executor, ..) => executor == Self::Interpreter,
        }
    }

    pub(crate) fn load(
        self,
        program: &Program,
        target: &Target,
    ) -> Result<Box<dyn Machine>, Error> {
        if !self.fits(target) {
            return Err(Error::unavailable(format!(
                "the {self} executor cannot run {} code",
                target.architecture()
            )));
        }
        Ok(match self {
            Self::Emulator => Box::new(emulator::Emulator::load(program, target)?),
            Self::Interpreter => Box::new(interpreter::Interpreter),
            #[cfg(any(target_os = "linux", target_os = "macos"))]
            Self::Host => Box::new(host::Host::load(program, target)?),
            #[cfg(any(target_os = "linux", target_os = "macos"))]
            Self::Pulley => Box::new(pulley::Pulley::load(program, target)?),
            #[cfg(target_os = "linux")]
            Self::Qemu => Box::new(qemu::Qemu::load(program, target)?),
            #[cfg(not(target_os = "linux"))]
            _ => return Err(Error::unavailable(format!("this system has no {self} executor"))),
        })
    }
}

impl fmt::Display for Executor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Host => "host",
            Self::Emulator => "emulator",
            Self::Pulley => "pulley",
            Self::Qemu => "qemu",
            Self::Interpreter => "interpreter",
        })
    }
}

impl FromStr for Executor {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.into_iter().find(|executor| executor.to_string() == name).ok_or_else(|| {
            let valid = Self::ALL.map(|executor| executor.to_string()).join(", ");
            Error::input(format!("unknown executor `{name}`; the executors are {valid}"))
        })
    }
}

/// A program, loaded into an executor.
pub(crate) trait Machine {
    /// What [`Batch::entry`] is for function `index`, if this machine can run that.
    fn entry(&self, program: &Program, index: usize) -> Result<usize, Error>;

    /// Makes the calls in order, until one does not return. It may also stop early without a
    /// cause. The records of the calls that returned hold their results; the rest are unchanged.
    fn run(&mut self, program: &Program, batch: Batch<'_>) -> Result<Stop, Error>;
}

/// Calls to one function.
pub(crate) struct Batch<'a> {
    pub(crate) entry: usize,
    pub(crate) records: &'a mut [Slot],
    /// The number of slots in a record.
    pub(crate) stride: usize,
    /// How long one call may take.
    pub(crate) limit: Duration,
}

pub(crate) struct Stop {
    pub(crate) returned: usize,
    /// What ended the next call.
    pub(crate) cause: Option<Cause>,
}

#[derive(Clone)]
pub(crate) enum Cause {
    Trap(TrapCode),
    /// An access to memory that is not there, with its trap code if it has one.
    Access(Option<TrapCode>),
    /// The executor's own stack is full, which is never a trap of the program.
    StackOverflow,
    Crash(String),
    TimeLimit,
}

impl Batch<'_> {
    /// Runs a batch on a machine that makes one call at a time.
    fn each(
        self,
        mut call: impl FnMut(&mut [Slot]) -> Result<Option<Cause>, Error>,
    ) -> Result<Stop, Error> {
        let mut stop = Stop { returned: 0, cause: None };
        for record in self.records.chunks_mut(self.stride) {
            stop.cause = call(record)?;
            if stop.cause.is_some() {
                break;
            }
            stop.returned += 1;
        }
        Ok(stop)
    }
}

impl Stop {
    /// The end of a batch that had one timer for all its calls. Only the first is known to have
    /// had the whole time; a later one gets another try.
    fn at_timer(returned: usize) -> Self {
        Self { returned, cause: (returned == 0).then_some(Cause::TimeLimit) }
    }
}

/// A time limit for a loop that runs guest instructions, which reads the clock only now and then.
struct Deadline {
    limit: Duration,
    steps: u32,
    start: Option<std::time::Instant>,
}

impl Deadline {
    fn new(limit: Duration) -> Self {
        Self { limit, steps: 0, start: None }
    }

    /// Counts one step.
    #[inline]
    fn has_passed(&mut self) -> bool {
        self.steps = self.steps.wrapping_add(1);
        self.steps.is_multiple_of(1 << 14)
            && self.start.get_or_insert_with(std::time::Instant::now).elapsed() > self.limit
    }
}
