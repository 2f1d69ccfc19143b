//! Calling functions, on whichever executor can run them.

use std::time::Duration;

use cranelift_codegen::data_value::DataValue;
use cranelift_codegen::ir::{Function, Signature};

use crate::executors::{Batch, Cause, Machine};
use crate::program::Program;
use crate::record::{self, Slot};
use crate::{Error, ErrorKind, Executor, Outcome, Target};

/// The most parameters or results of a function that the harness calls.
const MOST_SLOTS: usize = 4096;

/// A set of functions, compiled for a target, that can be called.
///
/// The functions are run as they are given, so run the pass first. They may call each other by
/// name. If one does not compile, the others can still be called. They may also name functions and
/// data that are not there: only a call that gets to one is an error.
///
/// The stack has 8 MiB more than the slots of all the functions, up to 1 GiB.
pub struct Runner {
    program: Program,
    target: Target,
    /// The executors to try, each loaded at its first use.
    machines: Vec<(Executor, Option<Loaded>)>,
    limit: Duration,
}

type Loaded = Result<Box<dyn Machine>, Error>;

impl Runner {
    /// How long a call may take unless [`time_limit`](Self::time_limit) says otherwise.
    pub const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(5);

    /// A runner that picks, for each function, the first executor that can run its machine code:
    /// the host, the emulator, Pulley or qemu.
    ///
    /// # Errors
    ///
    /// If a function does not verify, or two have the same name.
    pub fn new(functions: &[Function], target: &Target) -> Result<Self, Error> {
        let machines =
            Executor::candidates(target).into_iter().map(|executor| (executor, None)).collect();
        let program = Program::new(functions, target)?;
        Ok(Self { program, target: target.clone(), machines, limit: Self::DEFAULT_TIME_LIMIT })
    }

    /// Uses `executor` and no other.
    #[must_use]
    pub fn executor(self, executor: Executor) -> Self {
        Self { machines: vec![(executor, None)], ..self }
    }

    /// Stops a call that takes longer than `limit`.
    #[must_use]
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { limit, ..self }
    }

    /// Calls the function `name`, with or without its `%`.
    ///
    /// # Errors
    ///
    /// If there is no such function, the arguments do not match it, it does not compile, or no
    /// executor can run it. A trap or a crash is an [`Outcome`], not an error.
    pub fn call(&mut self, name: &str, args: &[DataValue]) -> Result<Outcome, Error> {
        Ok(self.call_many(name, &[args])?.remove(0))
    }

    /// Calls the function once for each list of arguments. That is much faster than one by one.
    ///
    /// # Errors
    ///
    /// As for [`call`](Self::call).
    pub fn call_many(
        &mut self,
        name: &str,
        calls: &[impl AsRef<[DataValue]>],
    ) -> Result<Vec<Outcome>, Error> {
        let index = self.program.index_of(name)?;
        let signature = self.program.functions[index].signature.clone();
        let stride = record::slots(&signature);
        let mut records = Vec::new();
        for args in calls {
            check_arguments(name, &signature, args.as_ref())?;
            records.extend(
                args.as_ref()
                    .iter()
                    .map(record::encode)
                    .chain(std::iter::repeat(Slot::default()))
                    .take(stride),
            );
        }
        let unfinished = self.run(index, &mut records)?;
        let returned = |record| Outcome::Returned(record::decode(record, &signature.returns));
        let mut outcomes: Vec<_> = records.chunks(stride).map(returned).collect();
        for (call, outcome) in unfinished {
            outcomes[call] = outcome;
        }
        Ok(outcomes)
    }

    /// Replaces arguments by results in `records`, and lists in order the calls that did not return.
    pub(crate) fn run(
        &mut self,
        index: usize,
        records: &mut [Slot],
    ) -> Result<Vec<(usize, Outcome)>, Error> {
        let Self { program, target, machines, limit } = self;
        let stride = record::slots(&program.functions[index].signature);
        if stride > MOST_SLOTS {
            return Err(Error::unavailable(format!(
                "the harness passes at most {MOST_SLOTS} values"
            )));
        }
        let mut reasons = Vec::new();
        // An executor may give up halfway, when it meets an instruction that it lacks.
        let arguments = if machines.len() > 1 { records.to_vec() } else { Vec::new() };
        for (executor, machine) in machines {
            let machine = machine.get_or_insert_with(|| executor.load(program, target));
            let result = machine.as_mut().map_err(|error| error.clone()).and_then(|machine| {
                let entry = machine.entry(program, index)?;
                let batch = Batch { entry, records, stride, limit: *limit };
                run_all(&mut **machine, program, index, batch)
            });
            match result {
                Err(error) if error.kind() == ErrorKind::Unavailable => {
                    reasons.push(error.to_string())
                }
                result => return result,
            }
            records[..arguments.len()].copy_from_slice(&arguments);
        }
        reasons.dedup();
        Err(Error::unavailable(reasons.join(", and ")))
    }
}

fn run_all(
    machine: &mut dyn Machine,
    program: &Program,
    index: usize,
    batch: Batch<'_>,
) -> Result<Vec<(usize, Outcome)>, Error> {
    let count = batch.records.len() / batch.stride;
    let (mut next, mut window, mut unfinished) = (0, count, Vec::new());
    while next < count {
        let end = count.min(next + window);
        let records = &mut batch.records[next * batch.stride..end * batch.stride];
        let stop = machine.run(program, Batch { records, ..batch })?;
        next += stop.returned;
        // What follows a trap is sent again, so send little while traps are frequent.
        window = 2 * stop.returned + 16;
        if let Some(cause) = stop.cause {
            unfinished.push((next, outcome(cause, program, index, batch.limit)?));
            next += 1;
        }
    }
    Ok(unfinished)
}

/// How a call of function `index` ended, unless it met something that the program lacks.
fn outcome(
    cause: Cause,
    program: &Program,
    index: usize,
    limit: Duration,
) -> Result<Outcome, Error> {
    let undefined = &program.undefined;
    if let Cause::Access(_) = cause
        && undefined.has_data()
        && let Some(error) = undefined.accessed(&program.reachable(index)?)
    {
        return Err(error);
    }
    Ok(match cause {
        Cause::Trap(code) if undefined.owns(code) => {
            return Err(undefined.called(
                &program.functions[index],
                &program.reachable(index)?,
                code,
            ));
        }
        Cause::Trap(code) | Cause::Access(Some(code)) => Outcome::Trapped(code),
        Cause::Access(None) => Outcome::Crashed("stray memory access".into()),
        Cause::StackOverflow => Outcome::Crashed("stack overflow in the executor".into()),
        Cause::Crash(cause) => Outcome::Crashed(cause),
        Cause::TimeLimit => Outcome::TimedOut(limit),
    })
}

fn check_arguments(name: &str, signature: &Signature, args: &[DataValue]) -> Result<(), Error> {
    // A vector argument is only bytes, and does not know its lanes.
    let fits = args.len() == signature.params.len()
        && args.iter().zip(&signature.params).all(|(arg, param)| match param.value_type {
            ty if ty.is_vector() => arg.is_vector() && arg.ty().bytes() == ty.bytes(),
            ty => arg.ty() == ty,
        });
    if fits {
        return Ok(());
    }
    let given: Vec<_> = args.iter().map(|arg| arg.ty().to_string()).collect();
    Err(Error::input(format!("{name}{signature} cannot be called with ({})", given.join(", "))))
}
