//! Each operation, method and width, against the reference.

use flagless::Method;
use flagless_harness::sweep::{Cell, Effort, Sweep, Verdict};
use flagless_harness::{ErrorKind, Executor, Target};
use flagless_verification::Arithmetic;

use crate::{Case, Test};

pub(crate) const TESTS: [(&str, Case); 3] = [
    ("catalogue", plain),
    ("catalogue_optimised", optimised),
    ("catalogue_all_expanded", all_expanded),
];

fn agrees(sweep: &Sweep, keep: impl Fn(&Cell) -> bool) -> Test {
    let cells: Vec<_> = Cell::with_casts().filter(keep).collect();
    let (mut failures, mut skip) = (Vec::new(), Ok(()));
    sweep.run(&cells, |cell, verdict| match verdict {
        Verdict::Agrees(count) => assert!(count > 0, "{cell} had no inputs"),
        Verdict::NotRun(error) if error.kind() == ErrorKind::Unavailable => {
            skip = Err(error.into())
        }
        other => failures.push(format!("{cell}: {other:?}")),
    })?;
    if failures.is_empty() { skip } else { Err(failures.join("\n").into()) }
}

fn plain(target: &Target, executor: Executor) -> Test {
    // These repeat an executor, with nearly the same code.
    let is_variant = target.to_string().contains("has_") || target.to_string().ends_with("be");
    let effort = if is_variant { Effort::Quick } else { Effort::Standard };
    // The interpreter would take a third of the suite's time. `.ci/run` gives it the rest.
    let is_kept = |cell: &Cell| executor != Executor::Interpreter || cell.method == Method::Default;
    agrees(&Sweep::new(target).executor(executor).effort(effort), is_kept)
}

fn optimised(target: &Target, executor: Executor) -> Test {
    let sweep = Sweep::new(&target.set("opt_level=speed")?).executor(executor);
    agrees(&sweep.effort(Effort::Quick).seed(1), |_| true)
}

fn all_expanded(target: &Target, executor: Executor) -> Test {
    let sweep = Sweep::new(&target.set("opt_level=speed")?).executor(executor).expand_all(true);
    agrees(&sweep.effort(Effort::Quick).seed(2), |cell| cell.method == Method::Default)
}

pub(crate) fn every_16_by_8_bit_division() -> Test {
    let sweep = Sweep::new(&Target::host()?).effort(Effort::Exhaustive);
    agrees(&sweep, |cell| {
        Arithmetic::of(cell.op) == Arithmetic::LongDivision && cell.ty.bits() == 8
    })
}
