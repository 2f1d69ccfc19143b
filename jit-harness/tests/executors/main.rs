//! Every executor, on the whole catalogue and on ordinary functions.
//!
//! A test whose tool is missing is skipped with the reason, or fails if `FLAGLESS_NO_SKIP` is set.

mod linking;
mod ordinary;

use flagless_harness::sweep::{Cell, Effort, Sweep, Verdict};
use flagless_harness::{Error, ErrorKind, Executor, Target};
use libtest_mimic::{Arguments, Completion, Trial};

const MACHINES: [(&str, Executor); 10] = [
    ("host", Executor::Host),
    ("riscv64", Executor::Emulator),
    ("riscv64 has_zba has_zbb has_zbs has_c", Executor::Emulator),
    ("pulley32", Executor::Pulley),
    ("pulley64", Executor::Pulley),
    ("pulley64be", Executor::Pulley),
    ("riscv64", Executor::Qemu),
    ("aarch64", Executor::Qemu),
    ("s390x", Executor::Qemu),
    ("riscv64", Executor::Interpreter),
];

/// Why a test did not pass.
enum Unfinished {
    Skipped(String),
    Failed(String),
}

impl From<Error> for Unfinished {
    fn from(error: Error) -> Self {
        match error.kind() {
            ErrorKind::Unavailable => Self::Skipped(error.to_string()),
            _ => Self::Failed(error.to_string()),
        }
    }
}

type Test = Result<(), Unfinished>;

fn trial(name: String, test: impl FnOnce() -> Test + Send + 'static) -> Trial {
    Trial::ignorable_test(name, || match test() {
        Ok(()) => Ok(Completion::Completed),
        Err(Unfinished::Skipped(why)) if std::env::var_os("FLAGLESS_NO_SKIP").is_none() => {
            Ok(Completion::ignored_with(why))
        }
        Err(Unfinished::Skipped(why) | Unfinished::Failed(why)) => Err(why.into()),
    })
}

fn agrees(sweep: &Sweep, keep: impl Fn(&Cell) -> bool) -> Test {
    let cells: Vec<_> = Cell::all().filter(keep).collect();
    let (mut failures, mut skip) = (Vec::new(), Ok(()));
    sweep.run(&cells, |cell, verdict| match verdict {
        Verdict::Agrees(count) => assert!(count > 0, "{cell} had no inputs"),
        Verdict::NotRun(error) if error.kind() == ErrorKind::Unavailable => {
            skip = Err(error.into())
        }
        other => failures.push(format!("{cell}: {other:?}")),
    })?;
    if failures.is_empty() { skip } else { Err(Unfinished::Failed(failures.join("\n"))) }
}

fn main() {
    let mut trials =
        vec![trial("a_riscv64_object_links_into_c".into(), linking::object_runs_under_qemu)];
    for (spec, executor) in MACHINES {
        let name = |test: &str| format!("{executor}::{}::{test}", spec.replace(' ', "+"));
        let sweep = move |settings: &str| -> Result<Sweep, Error> {
            Ok(Sweep::new(&spec.parse::<Target>()?.set(settings)?).executor(executor))
        };
        // These two repeat an executor, with nearly the same code.
        let is_variant = spec.contains("has_") || spec.ends_with("be");
        let effort = if is_variant { Effort::Quick } else { Effort::Standard };
        trials.push(trial(name("catalogue"), move || agrees(&sweep("")?.effort(effort), |_| true)));
        trials.push(trial(name("catalogue_optimised"), move || {
            agrees(&sweep("opt_level=speed")?.effort(Effort::Quick).seed(1), |_| true)
        }));
        trials.push(trial(name("catalogue_all_expanded"), move || {
            let sweep = sweep("opt_level=speed")?.effort(Effort::Quick).seed(2).expand_all(true);
            agrees(&sweep, |cell| cell.method == flagless::Method::Default)
        }));
        for (test, run) in ordinary::TESTS {
            trials.push(trial(name(test), move || run(&spec.parse()?, executor)));
        }
    }
    trials.push(trial("host::every_16_by_8_bit_division".into(), || {
        let sweep = Sweep::new(&Target::host()?).effort(Effort::Exhaustive);
        agrees(&sweep, |cell| cell.op.name().contains("long") && cell.ty.bits() == 8)
    }));
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
