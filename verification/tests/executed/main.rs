//! The tests that run on every executor, or need a tool.
//!
//! A test whose tool is missing is skipped with the reason, or fails if `FLAGLESS_NO_SKIP` is set.

mod catalogue;
mod functions;
mod linking;
mod ordinary;
mod solver;
mod verifier;

// The twins that the pass is tested on are the verifier's too.
#[path = "../../../lowering/tests/common/mod.rs"]
mod common;
#[path = "../../../lowering/tests/twins/mod.rs"]
mod twins;

use std::error::Error;
use std::{env, io};

use flagless_harness::{ErrorKind, Executor, Target};
use flagless_verification::differential::MACHINES;
use libtest_mimic::{Arguments, Completion, Trial};

type Test = Result<(), Box<dyn Error>>;

/// A test for each machine.
type Case = fn(&Target, Executor) -> Test;

fn trial(name: impl Into<String>, test: impl FnOnce() -> Test + Send + 'static) -> Trial {
    Trial::ignorable_test(name, || {
        let Err(error) = test() else { return Ok(Completion::Completed) };
        let is_missing = error
            .downcast_ref::<flagless_harness::Error>()
            .is_some_and(|error| error.kind() == ErrorKind::Unavailable)
            || error
                .downcast_ref::<io::Error>()
                .is_some_and(|error| error.kind() == io::ErrorKind::NotFound)
            || error.downcast_ref().is_some_and(flagless_verify::Error::is_missing_solver);
        if is_missing && env::var_os("FLAGLESS_NO_SKIP").is_none() {
            Ok(Completion::ignored_with(error))
        } else {
            Err(error.into())
        }
    })
}

fn name((spec, executor): (&str, Executor), test: &str) -> String {
    format!("{executor}::{}::{test}", spec.replace(' ', "+"))
}

fn on_each_machine(tests: &[(&'static str, Case)]) -> impl Iterator<Item = Trial> {
    MACHINES.into_iter().flat_map(move |machine @ (spec, executor)| {
        let on_machine = move |&(test, run): &(&str, Case)| {
            trial(name(machine, test), move || run(&spec.parse()?, executor))
        };
        tests.iter().map(on_machine)
    })
}

/// The order matters: the native executors fork, which is slower once a test has used much memory.
fn main() {
    let mut trials =
        vec![trial("host::every_16_by_8_bit_division", catalogue::every_16_by_8_bit_division)];
    trials.extend(on_each_machine(&catalogue::TESTS));
    for machine in MACHINES {
        for (level, settings) in [("none", "opt_level=none"), ("speed", "opt_level=speed")] {
            let generated = name(machine, &format!("{level}::generated_functions"));
            trials.push(trial(generated.clone(), move || {
                functions::generated(machine, settings, &generated)
            }));
            trials.push(trial(
                name(machine, &format!("{level}::rules_at_their_boundaries")),
                move || functions::rules_at_their_boundaries(machine, settings),
            ));
        }
    }
    trials.extend([
        trial("translator_agrees_with_execution", solver::translator_agrees_with_execution),
        trial("planted_faults_yield_counterexamples", solver::planted_faults_yield_counterexamples),
        trial("a_riscv64_object_links_into_c", linking::object_runs_under_qemu),
    ]);
    trials.extend(verifier::TESTS.map(|(name, test)| trial(format!("verifier::{name}"), test)));
    trials.extend(on_each_machine(&ordinary::TESTS));
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
