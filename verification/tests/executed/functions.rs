//! Contexts and generated functions, against the evaluator.
//!
//! `FLAGLESS_SEEDS=A..B` chooses the generated functions.

use std::collections::HashSet;
use std::env;
use std::path::Path;
use std::sync::LazyLock;

use flagless_harness::{Executor, Target};
use flagless_verification::case::Case;
use flagless_verification::contexts::{self, Context};
use flagless_verification::differential::{execute, execute_generated};
use flagless_verification::{generator, parse};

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
    static SAMPLE: LazyLock<Vec<Context>> = LazyLock::new(|| {
        let mut all = contexts::all();
        fastrand::Rng::with_seed(0).shuffle(&mut all);
        all[..30_000].to_vec()
    });
    let (mut seen, mut cases) = (HashSet::new(), Vec::new());
    // Each optimisation level gets a half of its own.
    for context in SAMPLE.iter().skip(usize::from(settings.ends_with("speed"))).step_by(2) {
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
