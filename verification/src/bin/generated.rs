//! Proves the pass on generated functions, or saves them for another build of it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use clap::Parser;
use flagless_verification::generator::{choices, generate_for_solver};
use flagless_verification::{in_parallel, oracle};
use flagless_verify::{Verdict, Verifier};

/// Proves the pass on generated functions. It fails if any is refuted.
#[derive(Parser)]
struct Arguments {
    /// The first seed
    first: u64,
    /// The seed after the last
    end: u64,
    /// How long one function may take, in milliseconds
    #[arg(long, default_value_t = 2000)]
    time_limit: u64,
    /// Only write each function to SEED.clif in this folder
    #[arg(long)]
    save: Option<PathBuf>,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let Arguments { first, end, time_limit, save } = Arguments::parse();
    let Some(folder) = save else { return prove(first..end, Duration::from_millis(time_limit)) };
    for seed in first..end {
        let case = generate_for_solver(&choices(seed), "f");
        let text = format!("set enable_pinned_reg\n; flagless: {}\n\n{}", case.options, case.text);
        std::fs::write(folder.join(format!("{seed}.clif")), text.replace("POINTER", "i64"))?;
    }
    Ok(())
}

fn prove(seeds: Range<u64>, limit: Duration) -> Result<(), Box<dyn std::error::Error>> {
    let (verifier, targets, seeds) =
        (Verifier::new()?.time_limit(limit), oracle::targets(), Vec::from_iter(seeds));
    let judge = |&seed: &u64| {
        oracle::judge(&choices(seed), &targets[seed as usize % targets.len()], &verifier)
    };
    let (mut counts, mut faults) = (BTreeMap::<_, usize>::new(), 0);
    for (seed, outcome) in seeds.iter().zip(in_parallel(&seeds, judge)) {
        match outcome {
            Ok(Verdict::Undecided(reason)) if reason.starts_with("it could not") => {
                *counts.entry("undecided: a step does not follow".to_string()).or_default() += 1;
            }
            Ok(verdict) => *counts.entry(verdict.to_string()).or_default() += 1,
            Err(fault) => {
                println!("seed {seed}: {fault}");
                faults += 1;
            }
        }
    }
    counts.iter().for_each(|(verdict, count)| println!("{count} {verdict}"));
    if faults == 0 { Ok(()) } else { Err(format!("{faults} of {} are wrong", seeds.len()).into()) }
}
