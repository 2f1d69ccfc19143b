//! Every test that leads to a panic: of an index, a slice, a shift or a divisor too.

use std::collections::HashSet;

use flagless::{Lowering, Method};

use super::program::{Program, workloads};
use super::source::{self, Counted};
use super::trace::{self, Counts};
use super::translate::Style;
use super::{Form, agree};
use crate::Result;
use crate::table::Table;
use crate::toolchain::Platform;

/// How many of them each workload executes on riscv64.
pub(crate) fn measure() -> Result<String> {
    let [module, _] = source::modules(Counted::All)?;
    let (form, riscv64) = (Form::of(&module, Style::Instructions), Platform::Riscv64);
    let programs = [
        Program::build(&module, &[], riscv64)?,
        form.build(riscv64, &Lowering::new())?,
        form.build(riscv64, &Lowering::new().method(Method::Book))?,
    ];
    let counted: HashSet<_> = form.functions.iter().map(|(name, _)| name.as_str()).collect();
    let mut details = Table::new(&[
        "tests executed",
        "LLVM",
        "Flagless",
        "`book`",
        "Flagless: taken",
        "instructions",
    ]);
    let (mut shares, mut taken, mut worst) = ([0.0; 3], [0.0; 3], [0.0_f64; 3]);
    let names = workloads(&module);
    for workload in &names {
        let runs = programs.iter().map(|program| trace::count(program, workload, &counted));
        let runs = runs.collect::<Result<Vec<Counts>>>()?;
        agree(workload, runs.iter().map(|run| run.checksum))?;
        let ratio = |part: u64, whole: u64| part as f64 / whole.max(1) as f64;
        for (side, run) in runs.iter().enumerate() {
            shares[side] += ratio(run.checks, runs[2].checks);
            taken[side] += ratio(run.taken, run.checks) / names.len() as f64;
            worst[side] = worst[side].max(ratio(run.checks, runs[0].checks));
        }
        let counts =
            [runs[0].checks, runs[1].checks, runs[2].checks, runs[1].taken, runs[1].instructions];
        details.row(workload, counts.map(|count| count.to_string()));
    }
    let mut summary =
        Table::new(&["all tests that lead to a panic, riscv64", "LLVM", "Flagless", "`book`"]);
    summary.row(
        "tests executed, relative to LLVM",
        shares.map(|share| format!("{:.2}", share / shares[0])),
    );
    summary.row("the same in the worst workload", worst.map(|ratio| format!("{ratio:.2}")));
    summary.row(
        "tests that pass by a taken branch",
        taken.map(|share| format!("{:.0}%", 100.0 * share)),
    );
    Ok(format!("{summary}\n{details}"))
}
