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

/// The machine may change its speed, so only the times of one round are compared. The median counts.
const ROUNDS: usize = 31;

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
            let target = target.clone().set(settings)?;
            let ratio = median(|compiler| {
                let [pass, compile] = compiler.with_pass(&native, &target)?;
                Ok((pass + compile).div_duration_f64(compiler.alone(&native, &target)?))
            })?;
            Ok(format!("{:+.0}%", 100.0 * (ratio - 1.0)))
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
                let target = optimising(name)?.set(settings)?;
                let ratio = median(|compiler| {
                    let [pass, compile] = compiler.with_pass(&functions, &target)?;
                    Ok(pass.div_duration_f64(compile))
                })?;
                Ok(format!("{:.1}%", 100.0 * ratio))
            };
            table.row(
                format!("{what}, {name}"),
                SETTINGS.iter().map(share).collect::<Result<Vec<_>>>()?,
            );
        }
    }
    Ok(table)
}

fn median(mut round: impl FnMut(&mut Compiler) -> Result<f64>) -> Result<f64> {
    let mut compiler = Compiler(Context::new());
    let mut ratios = (0..ROUNDS).map(|_| round(&mut compiler)).collect::<Result<Vec<_>>>()?;
    ratios.sort_by(f64::total_cmp);
    Ok(ratios[ROUNDS / 2])
}

/// It uses one context for all functions, as a front end does. It takes a whole list at a time, since a
/// compilation is quicker right after one of the same function.
struct Compiler(Context);

impl Compiler {
    fn compile(&mut self, func: Function, target: &Target) -> Result<Duration> {
        self.0.clear();
        self.0.func = func;
        let start = Instant::now();
        self.0.compile(target.isa(), &mut Default::default()).map_err(|error| error.inner)?;
        Ok(start.elapsed())
    }

    fn alone(&mut self, functions: &[Function], target: &Target) -> Result<Duration> {
        functions.iter().map(|func| self.compile(func.clone(), target)).sum()
    }

    /// The time for the pass, and that for compiling its output.
    fn with_pass(&mut self, functions: &[Function], target: &Target) -> Result<[Duration; 2]> {
        let [mut pass, mut compile] = [Duration::ZERO; 2];
        for func in functions {
            let (mut lowered, start) = (func.clone(), Instant::now());
            flagless::lower(&mut lowered, target.isa())?;
            pass += start.elapsed();
            compile += self.compile(lowered, target)?;
        }
        Ok([pass, compile])
    }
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
