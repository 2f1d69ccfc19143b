//! Lowering functions and comparing what they do with the evaluation of the originals.

use cranelift_codegen::data_value::DisplayDataValues;
use flagless_harness::{Error, ErrorKind, Executor, Outcome, Runner, Target};

use crate::case::{CALLEE, Case, values};
use crate::evaluator::{Evaluation, Evaluator};
use crate::generator::generate;
use crate::parse;

/// Each executor, with the targets whose lowerings differ.
pub const MACHINES: [(&str, Executor); 10] = [
    ("host", Executor::Host),
    ("riscv64", Executor::Emulator),
    ("riscv64 has_zba has_zbb has_zbs has_c", Executor::Emulator),
    ("pulley32", Executor::Pulley),
    ("pulley64", Executor::Pulley),
    ("pulley64be", Executor::Pulley),
    ("riscv64", Executor::Qemu),
    ("aarch64", Executor::Qemu),
    ("s390x", Executor::Qemu),
    ("riscv64", Executor::Interpreter),
];

/// A trap costs a process on some executors, so a case gets only this many.
const MOST_TRAPS: usize = 3;

/// Executes the cases, which have different names, and returns the index and the fault of the
/// first that goes wrong.
///
/// # Errors
///
/// If the executor is not available.
pub fn execute(
    cases: &[Case],
    target: &Target,
    executor: Executor,
) -> Result<Option<(usize, String)>, Error> {
    let (mut originals, mut functions) = (Vec::new(), Vec::new());
    for (index, case) in cases.iter().enumerate() {
        match case.lower(target) {
            Ok([original, lowered]) => (originals.push(original), functions.push(lowered)),
            Err(fault) => return Ok(Some((index, fault))),
        };
    }
    functions.push(parse(CALLEE, target.isa().pointer_type()));
    let mut runner = Runner::new(&functions, target)?.executor(executor);
    for (index, (case, func)) in cases.iter().zip(&originals).enumerate() {
        // Cranelift's interpreter has no `try_call`, and the emulator no float registers for one to
        // save. qemu runs those cases for riscv64.
        if matches!(executor, Executor::Interpreter | Executor::Emulator) && case.tries_calls() {
            continue;
        }
        let (mut evaluator, mut traps) = (Evaluator::new(func), 0);
        let calls = case
            .inputs
            .iter()
            .map(|args| (values(args, &func.signature.params), evaluator.run(args)));
        let (args, expected): (Vec<_>, Vec<Evaluation>) = calls
            .filter(|(_, expected)| {
                traps += usize::from(expected.is_err());
                expected.is_ok() || traps <= MOST_TRAPS
            })
            .unzip();
        let outcomes = match runner.call_many(&func.name.to_string(), &args) {
            Err(error) if error.kind() != ErrorKind::Unavailable => {
                return Ok(Some((index, error.to_string())));
            }
            outcomes => outcomes?,
        };
        for ((args, expected), actual) in args.iter().zip(expected).zip(outcomes) {
            let expected = expected.map_or_else(Outcome::Trapped, |results| {
                Outcome::Returned(values(&results, &func.signature.returns))
            });
            if actual != expected {
                return Ok(Some((
                    index,
                    format!("{} gives {actual}, not {expected}", DisplayDataValues(args)),
                )));
            }
        }
    }
    Ok(None)
}

/// The smallest choices found that still satisfy `fails`.
pub fn shrink(mut choices: Vec<u8>, fails: impl Fn(&[u8]) -> bool) -> Vec<u8> {
    loop {
        let before = choices.clone();
        for length in [64, 16, 8, 6, 5, 4, 3, 2, 1] {
            for start in (0..choices.len().saturating_sub(length - 1)).rev() {
                let shorter = [
                    &choices[..start.min(choices.len())],
                    &choices[choices.len().min(start + length)..],
                ]
                .concat();
                if shorter.len() < choices.len() && fails(&shorter) {
                    choices = shorter;
                }
            }
        }
        for index in 0..choices.len() {
            let old = std::mem::take(&mut choices[index]);
            if old != 0 && !fails(&choices) {
                choices[index] = old;
            }
        }
        if choices == before {
            return choices;
        }
    }
}

/// Executes the functions that `all_choices` generate. A failure is shrunk, and returned as a
/// filetest that starts with the fault.
///
/// # Errors
///
/// If the executor is not available.
pub fn execute_generated(
    all_choices: &[Vec<u8>],
    (spec, executor): (&str, Executor),
    settings: &str,
) -> Result<Option<String>, Error> {
    let target = spec.parse::<Target>()?.set(settings)?;
    let generate = |choices: &[u8], name: &str| {
        let mut case = generate(choices, name);
        // Cranelift's Pulley backend has no Spectre guard.
        if executor == Executor::Pulley {
            case.text = case.text.replace("select_spectre_guard", "select");
        }
        case
    };
    let cases: Vec<_> = all_choices
        .iter()
        .enumerate()
        .map(|(index, choices)| generate(choices, &format!("f{index}")))
        .collect();
    let Some((index, first_fault)) = execute(&cases, &target, executor)? else { return Ok(None) };
    let fault =
        |choices: &[u8]| execute(&[generate(choices, "f")], &target, executor).ok().flatten();
    let smallest = shrink(all_choices[index].clone(), |choices| fault(choices).is_some());
    let fault = fault(&smallest).map_or(first_fault, |(_, fault)| fault);
    let filetest = generate(&smallest, "f").filetest(spec, settings, executor);
    Ok(Some(format!(";; On {target} ({executor}): {}\n{filetest}", fault.replace('\n', "\n;; "))))
}
