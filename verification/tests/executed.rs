//! Contexts and generated functions on every executor, and the SMT translator against execution.
//!
//! A test whose tool is missing is skipped with the reason, or fails if `FLAGLESS_NO_SKIP` is set.
//! `FLAGLESS_SEEDS=A..B` chooses the generated functions.

use std::env;
use std::error::Error;
use std::io;
use std::path::Path;

use cranelift_codegen::ir::{Function, Opcode};
use flagless::Method;
use flagless_harness::sweep::{Cell, Sweep, boundaries};
use flagless_harness::{ErrorKind, Executor, Target};
use flagless_verification::differential::{Case, MACHINES, execute, execute_generated};
use flagless_verification::evaluator::Evaluator;
use flagless_verification::smt::{Answer, Claim, Query};
use flagless_verification::{contexts, generator};
use libtest_mimic::{Arguments, Completion, Trial};

const PATIENCE: std::time::Duration = std::time::Duration::from_secs(60);

type Test = Result<(), Box<dyn Error>>;

fn trial(name: String, test: impl FnOnce() -> Test + Send + 'static) -> Trial {
    Trial::ignorable_test(name, || {
        let Err(error) = test() else { return Ok(Completion::Completed) };
        let is_missing = error
            .downcast_ref::<flagless_harness::Error>()
            .is_some_and(|error| error.kind() == ErrorKind::Unavailable)
            || error
                .downcast_ref::<io::Error>()
                .is_some_and(|error| error.kind() == io::ErrorKind::NotFound);
        if is_missing && env::var_os("FLAGLESS_NO_SKIP").is_none() {
            Ok(Completion::ignored_with(error))
        } else {
            Err(error.into())
        }
    })
}

fn generated_functions(machine: (&str, Executor), settings: &str, name: &str) -> Test {
    let seeds = env::var("FLAGLESS_SEEDS").unwrap_or("0..60".into());
    let (first, end) = seeds.split_once("..").ok_or("FLAGLESS_SEEDS is not like 0..1000")?;
    let all: Vec<_> = (first.parse()?..end.parse()?).map(generator::choices).collect();
    for batch in all.chunks(60) {
        if let Some(filetest) = execute_generated(batch, machine, settings)? {
            let path =
                Path::new(env!("CARGO_TARGET_TMPDIR")).join(name.replace("::", "-") + ".clif");
            std::fs::write(&path, &filetest)?;
            return Err(format!("shrunk to {}:\n{filetest}", path.display()).into());
        }
    }
    Ok(())
}

/// A few contexts for each operation, type and rule that the target has.
fn rules_at_their_boundaries((spec, executor): (&str, Executor), settings: &str) -> Test {
    let target = spec.parse::<Target>()?.set(settings)?;
    let (mut all, mut seen, mut cases) =
        (contexts::all(), std::collections::HashSet::new(), Vec::new());
    fastrand::Rng::with_seed(settings.len() as u64).shuffle(&mut all);
    for context in all.iter().take(15_000) {
        let mut func =
            flagless_verification::parse(&context.text("f"), target.isa().pointer_type());
        let rule = flagless::lower(&mut func, target.isa())?
            .expansions()
            .last()
            .map(|expansion| expansion.rule);
        if seen.insert((context.op, context.ty, rule)) {
            cases.push(Case::of(context, &format!("f{}", cases.len())));
        }
    }
    let fault = execute(&cases, &target, executor)?;
    fault.map_or(Ok(()), |(index, fault)| Err(format!("{fault}\n{}", cases[index].text).into()))
}

/// The evaluator is compared with machine code above, and here the translation with the evaluator:
/// of the original for the specification, and of the lowered function for the plain instructions.
fn translator_agrees_with_execution() -> Test {
    let (target, mut rng) =
        ("riscv64".parse::<Target>()?.set("opt_level=speed")?, fastrand::Rng::with_seed(0));
    let mut functions = Vec::new();
    for cell in Cell::all().filter(|cell| matches!(cell.method, Method::Default | Method::Nlz)) {
        let params = cell.signature().params;
        let args: Vec<_> = params
            .iter()
            .filter_map(|param| rng.choice(boundaries(param.value_type.bits())))
            .collect();
        functions.push(([cell.function(), Sweep::new(&target).lowered(cell)?], args));
    }
    for context in rng.choose_multiple(contexts::all(), 60) {
        functions
            .push((Case::of(&context, "f").lower(&target)?, rng.choice(context.inputs()).unwrap()));
    }
    for (index, (pair, args)) in functions.iter().enumerate() {
        let (func, outcome) = (&pair[index % 2], Evaluator::new(&pair[0]).run(args));
        assert_eq!(
            Query::departs_from(func, args, &outcome).solve(PATIENCE)?,
            Answer::Proved,
            "{args:x?}\n{func}"
        );
    }
    let ([func, _], args) = &functions[0];
    let wrong = Evaluator::new(func).run(args).map(|results| vec![results[0] ^ 1, results[1]]);
    assert_eq!(
        Query::departs_from(func, args, &wrong).solve(PATIENCE)?,
        Answer::Refuted(args.clone())
    );
    Ok(())
}

/// Replaces the first `from` in a real expansion by `to`.
fn planted_faults_yield_counterexamples() -> Test {
    let faults = [
        ("sadd_overflow.i64 by sign", Opcode::Band, Opcode::Bor),
        ("smul_overflow.i32 by high", Opcode::Smulhi, Opcode::Umulhi),
        ("udiv_overflow.i128 by default", Opcode::Bor, Opcode::Band),
        ("urem_overflow.i16 by default", Opcode::Bor, Opcode::Band),
    ];
    for (name, from, to) in faults {
        let cell = Cell::all().find(|cell| cell.to_string() == name).unwrap();
        let lowered = Sweep::new(&"riscv64".parse()?).lowered(cell)?.to_string();
        let planted: Function = cranelift_reader::parse_functions(&lowered.replacen(
            &from.to_string(),
            &to.to_string(),
            1,
        ))?
        .remove(0);
        let pair = [cell.function(), planted];
        let claim = if cell.ty.bits() == 128 { Claim::Result(1) } else { Claim::Everything };
        let Answer::Refuted(args) = Query::new(&[&pair], claim).solve(PATIENCE)? else {
            panic!("{name} was not refuted")
        };
        assert_ne!(
            Evaluator::new(&pair[0]).run(&args),
            Evaluator::new(&pair[1]).run(&args),
            "{name}"
        );
    }
    Ok(())
}

fn main() {
    let mut trials = vec![
        trial("translator_agrees_with_execution".into(), translator_agrees_with_execution),
        trial("planted_faults_yield_counterexamples".into(), planted_faults_yield_counterexamples),
    ];
    for machine @ (spec, executor) in MACHINES {
        for settings in ["opt_level=none", "opt_level=speed"] {
            let name = |test| {
                format!("{executor}::{}::{}::{test}", spec.replace(' ', "+"), &settings[10..])
            };
            let generated = name("generated_functions");
            trials.push(trial(generated.clone(), move || {
                generated_functions(machine, settings, &generated)
            }));
            trials.push(trial(name("rules_at_their_boundaries"), move || {
                rules_at_their_boundaries(machine, settings)
            }));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
