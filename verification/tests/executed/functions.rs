//! Contexts and generated functions, against the evaluator.
//!
//! `FLAGLESS_SEEDS=A..B` chooses the generated functions.

use std::collections::HashSet;
use std::env;
use std::path::Path;

use flagless_harness::{Executor, Target};
use flagless_verification::differential::{Case, execute, execute_generated};
use flagless_verification::{contexts, generator, parse};

use crate::Test;

pub(crate) fn generated(machine: (&str, Executor), settings: &str, name: &str) -> Test {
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
pub(crate) fn rules_at_their_boundaries(
    (spec, executor): (&str, Executor),
    settings: &str,
) -> Test {
    let target = spec.parse::<Target>()?.set(settings)?;
    let (mut all, mut seen, mut cases) = (contexts::all(), HashSet::new(), Vec::new());
    fastrand::Rng::with_seed(settings.len() as u64).shuffle(&mut all);
    for context in all.iter().take(15_000) {
        let mut func = parse(&context.text("f"), target.isa().pointer_type());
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
