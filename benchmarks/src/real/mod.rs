//! Published Rust crates with their overflow checks on, under LLVM and under Cranelift.

mod machines;
mod panics;
mod program;
mod proofs;
mod source;
mod syntax;
mod trace;
mod translate;

use std::collections::HashSet;
use std::sync::OnceLock;

use cranelift_codegen::ir::{Function, TrapCode};
use flagless::{Lowering, Method, Op};
use flagless_harness::{Listing, Target};

use crate::Result;
use crate::chart::Chart;
use crate::table::Table;
use crate::toolchain::{Platform, optimising};
pub(crate) use machines::{added, growth};
pub(crate) use panics::measure as every_panic;
use program::{Program, workloads};
pub(crate) use proofs::{prove_all, prove_some};
use source::Counted;
use trace::Counts;
use translate::Style;

/// How often the builds take turns on the host, and how many rounds each has in a turn.
const TURNS: u32 = 60;
const ROUNDS: u32 = 40;

type Functions = Vec<(String, Function)>;

/// One module of LLVM's IR, and its functions as CLIF.
pub(crate) struct Form {
    module: String,
    pub(crate) functions: Functions,
}

pub(crate) struct Crates {
    pub(crate) checked: Form,
    pub(crate) by_hand: Form,
    pub(crate) unchecked: Form,
}

pub(crate) fn crates() -> Result<&'static Crates> {
    static CRATES: OnceLock<Crates> = OnceLock::new();
    if let Some(crates) = CRATES.get() {
        return Ok(crates);
    }
    let [checked, unchecked] = source::modules(Counted::Overflows)?;
    Ok(CRATES.get_or_init(|| Crates {
        checked: Form::of(&checked, Style::Instructions),
        by_hand: Form::of(&checked, Style::ByHand),
        unchecked: Form::of(&unchecked, Style::Instructions),
    }))
}

impl Form {
    fn of(module: &str, style: Style) -> Self {
        Self { functions: translate::module(module, style), module: module.into() }
    }

    /// `is_lowered` picks the functions that get the pass.
    fn build_with(
        &self,
        platform: Platform,
        lowering: &Lowering,
        is_lowered: impl Fn(&Function) -> bool,
    ) -> Result<Program> {
        let (target, mut functions) = (platform.target()?, self.functions.clone());
        for (_, func) in functions.iter_mut().filter(|(_, func)| is_lowered(func)) {
            lowering.run(func, target.isa())?;
        }
        Program::build(&self.module, &functions, platform)
    }

    fn build(&self, platform: Platform, lowering: &Lowering) -> Result<Program> {
        self.build_with(platform, lowering, |_| true)
    }
}

fn agree(workload: &str, checksums: impl IntoIterator<Item = u64>) -> Result<()> {
    match HashSet::<u64>::from_iter(checksums).len() {
        1 => Ok(()),
        _ => Err(format!("the builds of {workload} disagree").into()),
    }
}

/// What each workload executes on riscv64.
pub(crate) fn measure(chart: &mut Chart) -> Result<String> {
    let (Crates { checked, by_hand, unchecked }, default, riscv64) =
        (crates()?, Lowering::new(), Platform::Riscv64);
    let programs = [
        Program::build(&checked.module, &[], riscv64)?,
        checked.build(riscv64, &default)?,
        by_hand.build(riscv64, &default)?,
        checked.build(riscv64, &Lowering::new().method(Method::Book))?,
        Program::build(&unchecked.module, &[], riscv64)?,
        unchecked.build(riscv64, &default)?,
    ];
    let counted: HashSet<_> = checked.functions.iter().map(|(name, _)| name.as_str()).collect();
    let mut details = Table::new(&[
        "workload",
        "checks executed",
        "instructions added",
        "unchecked: LLVM / Cranelift",
    ]);
    let (names, mut means) = (workloads(&checked.module), [[0.0; 4]; 2]);
    for workload in &names {
        let runs = programs.iter().map(|program| trace::count(program, workload, &counted));
        let runs = runs.collect::<Result<Vec<Counts>>>()?;
        agree(workload, runs.iter().map(|run| run.checksum))?;
        let (all_checks, plain) = (runs[3].checks, [runs[4].instructions, runs[5].instructions]);
        let added =
            [0, 1, 2, 3].map(|side| runs[side].instructions as i64 - plain[side.min(1)] as i64);
        for side in 0..4 {
            let Counts { checks, taken, .. } = runs[side];
            let shares = [(checks as f64, all_checks), (taken as f64, checks)];
            for (means, (part, whole)) in means.iter_mut().zip(shares) {
                means[side] += part / whole.max(1) as f64 / names.len() as f64;
            }
        }
        let show = |[llvm, ours, by_hand, book]: [i64; 4]| {
            format!("{llvm} / **{ours}** / {by_hand} / {book}")
        };
        let checks = [0, 1, 2, 3].map(|side| runs[side].checks as i64);
        details.row(workload, [show(checks), show(added), format!("{} / {}", plain[0], plain[1])]);
    }
    let [checks, taken] = means;
    let mut summary =
        Table::new(&["overflow checks, riscv64", "LLVM", "Flagless", "written by hand", "`book`"]);
    summary.row(
        "checks executed, relative to LLVM",
        checks.map(|share| format!("{:.2}", share / checks[0])),
    );
    summary.row(
        "checks that pass by a taken branch",
        taken.map(|share| format!("{:.0}%", 100.0 * share)),
    );
    chart.add(
        "checks executed in real crates",
        [Some(checks[1] / checks[0]), Some(checks[3] / checks[0]), None],
    );
    let all = source::definitions().find_iter(&checked.module).count();
    Ok(format!(
        "{summary}\n{} of {all} functions are translated and counted. Each entry is LLVM / **Flagless** / \
         written by hand / `book`.\n\n{details}\n{}",
        counted.len(),
        removals(checked)?
    ))
}

/// How many of the checks in the code go, on each target.
fn removals(form: &Form) -> Result<Table> {
    let names = ["riscv64", "pulley64", "x86_64", "aarch64", "s390x"];
    let count = |name: &&str| {
        let (target, mut removed, mut all) = (optimising(name)?, 0, 0);
        for (_, func) in &form.functions {
            let report = flagless::lower(&mut func.clone(), target.isa())?;
            let checks = report.expansions().iter().chain(report.untouched());
            for check in checks.filter(|check| {
                check.flag.is_some() && check.spelling.is_none() && check.op != Op::Test
            }) {
                (removed, all) = (removed + u32::from(check.removed.is_some()), all + 1);
            }
        }
        Ok(format!("{removed} of {all}"))
    };
    let mut table = Table::new(&[&["in the code"][..], &names].concat());
    table.row("checks removed", names.iter().map(count).collect::<Result<Vec<_>>>()?);
    Ok(table)
}

pub(crate) fn needs_pass(func: &Function, target: &Target) -> bool {
    let mut callees =
        func.dfg.ext_funcs.values().map(|callee| callee.name.display(None).to_string());
    callees.any(|name| name.starts_with("%flagless_")) || Listing::compile(func, target).is_err()
}

/// The time of each workload on the host.
pub(crate) fn on_host() -> Result<String> {
    let (Crates { checked, by_hand, unchecked }, default, host) =
        (crates()?, Lowering::new(), Platform::Host);
    let target = host.target()?;
    let without = |form: &Form| form.build_with(host, &default, |func| needs_pass(func, &target));
    let programs = [
        without(checked)?,
        checked.build(host, &default)?,
        without(by_hand)?,
        by_hand.build(host, &default)?,
        without(unchecked)?,
    ];
    let mut table = Table::new(&[
        "µs",
        "no pass",
        "Flagless",
        "by hand, no pass",
        "by hand, Flagless",
        "unchecked",
    ]);
    let (names, mut logs) = (workloads(&checked.module), [0.0; 5]);
    for workload in &names {
        let (mut best, mut checksums) = ([u64::MAX; 5], Vec::new());
        for (side, program) in (0..TURNS).flat_map(|_| programs.iter().enumerate()) {
            let (checksum, time) = program.run("env", workload, ROUNDS)?;
            best[side] = best[side].min(time);
            checksums.push(checksum);
        }
        agree(workload, checksums)?;
        logs.iter_mut()
            .zip(best)
            .for_each(|(log, time)| *log += (time as f64 / best[0] as f64).ln());
        table.row(workload, best.map(|time| format!("{:.1}", time as f64 / 1e3)));
    }
    table.row(
        "**geometric mean, relative**",
        logs.map(|log| format!("{:.3}", (log / names.len() as f64).exp())),
    );
    let lowered = checked.functions.iter().filter(|(_, func)| needs_pass(func, &target)).count();
    Ok(format!(
        "{table}\nCranelift cannot compile {lowered} functions without the pass, so they get it in every column.\n"
    ))
}

/// Runs the workloads on the host with every fact of the analysis asserted.
pub(crate) fn assert_facts() -> Result<String> {
    let Crates { checked, by_hand, .. } = crates()?;
    let asserting = Lowering::new().assert_facts(TrapCode::unwrap_user(3));
    let programs = [
        Program::build(&checked.module, &[], Platform::Host)?,
        checked.build(Platform::Host, &asserting)?,
        by_hand.build(Platform::Host, &asserting)?,
    ];
    let names = workloads(&checked.module);
    for workload in &names {
        let checksums = programs.iter().map(|program| Ok(program.run("env", workload, 1)?.0));
        agree(workload, checksums.collect::<Result<Vec<_>>>()?)?;
    }
    Ok(format!(
        "With every fact asserted, all {} workloads give LLVM's checksums, in both forms.\n",
        names.len()
    ))
}
