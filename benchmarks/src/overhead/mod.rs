//! What the pass itself costs, in time and memory.

mod memory;
mod shapes;

use std::time::{Duration, Instant};

use cranelift_codegen::Context;
use cranelift_codegen::ir::Function;
use flagless::Report;
use flagless_harness::Target;

use crate::Result;
use crate::real::{Crates, Form, crates, needs_pass};
use crate::table::Table;
use crate::toolchain::{Isa, optimising};

const RUNS: usize = 10;

/// The third is Cranelift's own default: no optimiser, and the verifier on.
const SETTINGS: [&str; 3] = [
    "opt_level=speed enable_verifier=false",
    "opt_level=none enable_verifier=false",
    "opt_level=none",
];

pub(crate) fn measure() -> Result<String> {
    Ok(format!("{}\n{}\n{}", in_all()?, share_of_compilation()?, growth()?))
}

/// The pass and the compilation together, against compiling the input as it is.
fn in_all() -> Result<Table> {
    let mut table = Table::new(&["compile time", "`speed`", "`none`", "`none`, verifying"]);
    for name in ["x86_64", "aarch64"] {
        let (target, mut native) = (optimising(name)?, all(&crates()?.checked));
        native.retain(|func| !needs_pass(func, &target));
        let increase = |settings: &&str| {
            let [pass, compile, alone] =
                time_stages(&native, &target.clone().set(settings)?, true)?;
            Ok(format!("{:+.0}%", 100.0 * ((pass + compile).div_duration_f64(alone) - 1.0)))
        };
        table.row(name, SETTINGS.iter().map(increase).collect::<Result<Vec<_>>>()?);
    }
    Ok(table)
}

fn all(form: &Form) -> Vec<Function> {
    Vec::from_iter(form.functions.iter().map(|(_, func)| func.clone()))
}

fn share_of_compilation() -> Result<Table> {
    let Crates { checked, by_hand, unchecked } = crates()?;
    let (mut without_checks, riscv64) = (all(unchecked), Isa::Rv64g.target()?);
    without_checks
        .retain(|func| flagless::lower(&mut func.clone(), riscv64.isa()) == Ok(Report::default()));
    let inputs = [
        ("the real crates", all(checked)),
        ("the same, written by hand", all(by_hand)),
        ("their functions that have no check", without_checks),
        ("nothing but checks", vec![shapes::build(shapes::dense, 300)]),
    ];
    let mut table = Table::new(&["pass / compilation", "`speed`", "`none`", "`none`, verifying"]);
    for (what, functions) in inputs {
        for name in ["riscv64", "x86_64"] {
            let share = |settings: &&str| {
                let [pass, compile, _] =
                    time_stages(&functions, &optimising(name)?.set(settings)?, false)?;
                Ok(format!("{:.1}%", 100.0 * pass.div_duration_f64(compile)))
            };
            table.row(
                format!("{what}, {name}"),
                SETTINGS.iter().map(share).collect::<Result<Vec<_>>>()?,
            );
        }
    }
    Ok(table)
}

/// The time for the pass, for compiling its output and, if that `is_possible`, for compiling its
/// input. Each function counts with its best run.
fn time_stages(
    functions: &[Function],
    target: &Target,
    is_possible: bool,
) -> Result<[Duration; 3]> {
    let (mut ctx, mut best) = (Context::new(), vec![[Duration::MAX; 3]; functions.len()]);
    let mut compile = |func| {
        ctx.clear();
        ctx.func = func;
        let start = Instant::now();
        ctx.compile(target.isa(), &mut Default::default()).map_err(|error| error.inner)?;
        Result::Ok(start.elapsed())
    };
    // Each has a round of its own, since a compilation is quicker right after one of the same function.
    for _ in 0..RUNS {
        for (func, best) in functions.iter().zip(&mut best) {
            let (mut lowered, start) = (func.clone(), Instant::now());
            flagless::lower(&mut lowered, target.isa())?;
            best[0] = best[0].min(start.elapsed());
            best[1] = best[1].min(compile(lowered)?);
        }
        for (func, best) in functions.iter().zip(&mut best) {
            best[2] =
                best[2].min(if is_possible { compile(func.clone())? } else { Duration::ZERO });
        }
    }
    Ok([0, 1, 2].map(|stage| best.iter().map(|times| times[stage]).sum()))
}

fn growth() -> Result<Table> {
    let target = Isa::Rv64g.target()?;
    let mut table =
        Table::new(&["time and peak memory for each block", "5,000 blocks", "50,000 blocks"]);
    for (name, fill) in shapes::SHAPES {
        let mut row = Vec::new();
        for blocks in [5_000, 50_000] {
            let (func, mut best, mut bytes) = (shapes::build(fill, blocks), Duration::MAX, 0);
            for _ in 0..3 {
                let (mut func, start) = (func.clone(), Instant::now());
                let (report, peak) = memory::peak(|| flagless::lower(&mut func, target.isa()));
                (best, bytes) = (report.map(|_| best.min(start.elapsed()))?, peak);
            }
            row.push(format!(
                "{:.1} µs, {} B",
                best.as_secs_f64() * 1e6 / blocks as f64,
                bytes / blocks
            ));
        }
        table.row(name, row);
    }
    Ok(table)
}
