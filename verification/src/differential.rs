//! Lowering functions and comparing what they do with the evaluation of the originals.

use cranelift_codegen::data_value::{DataValue, DisplayDataValues};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, Function, Type};
use cranelift_codegen::verify_function;
use flagless::Lowering;
use flagless_harness::{Error, ErrorKind, Executor, Outcome, Runner, Target};

use crate::contexts::Context;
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

/// A function, how to lower it, and what to call it with.
pub struct Case {
    /// CLIF, with `POINTER` for the pointer type.
    pub text: String,
    /// Whether the blocks after the entry are laid out backwards, against their dominators.
    pub reversed: bool,
    /// The configuration of the pass.
    pub lowering: Lowering,
    /// The same, as the words of a `flagless:` directive.
    pub options: String,
    /// Lists of arguments.
    pub inputs: Vec<Vec<u128>>,
}

impl Case {
    /// The context with the default lowering.
    pub fn of(context: &Context, name: &str) -> Self {
        Self {
            text: context.text(name),
            reversed: false,
            lowering: Lowering::new(),
            options: String::new(),
            inputs: context.inputs(),
        }
    }

    fn function(&self, pointer: Type) -> Function {
        let mut func = parse(&self.text, pointer);
        let layout = &mut func.layout;
        let blocks: Vec<_> = layout.blocks().skip(1).filter(|_| self.reversed).collect();
        for &block in blocks.iter().rev() {
            let insts: Vec<_> = layout.block_insts(block).collect();
            layout.remove_block_and_insts(block);
            layout.append_block(block);
            insts.into_iter().for_each(|inst| layout.append_inst(inst, block));
        }
        func
    }

    /// The function before and after the pass, which must give valid CLIF and be idempotent.
    ///
    /// # Errors
    ///
    /// What is wrong with the pass's output.
    pub fn lower(&self, target: &Target) -> Result<[Function; 2], String> {
        let original = self.function(target.isa().pointer_type());
        let mut lowered = original.clone();
        self.lowering.run(&mut lowered, target.isa()).map_err(|error| error.to_string())?;
        verify_function(&lowered, target.isa()).map_err(|errors| format!("{errors}\n{lowered}"))?;
        let again =
            self.lowering.run(&mut lowered, target.isa()).map_err(|error| error.to_string())?;
        if !again.expansions().is_empty() {
            return Err(format!("a second run expands more:\n{again}"));
        }
        Ok([original, lowered])
    }

    /// Compares the evaluations of the function before and after the pass.
    ///
    /// # Errors
    ///
    /// The first difference.
    pub fn evaluate(&self, target: &Target) -> Result<(), String> {
        let [original, lowered] = self.lower(target)?;
        let (mut before, mut after) = (Evaluator::new(&original), Evaluator::new(&lowered));
        self.inputs.iter().try_for_each(|args| match (before.run(args), after.run(args)) {
            (expected, actual) if expected == actual => Ok(()),
            (expected, actual) => Err(format!(
                "on {target}, {args:x?} gives {actual:x?}, not {expected:x?}:\n{original}{lowered}"
            )),
        })
    }

    /// A filetest that expects what the evaluator does.
    pub fn filetest(&self, spec: &str, settings: &str, executor: Executor) -> String {
        let func =
            self.function(spec.parse().map_or(I64, |target: Target| target.isa().pointer_type()));
        let command = if executor == Executor::Interpreter { "interpret" } else { "run" };
        let target = if spec == "host" { String::new() } else { format!("target {spec}\n") };
        let mut text = format!(
            "test {command}\nset {settings}\n{target}; flagless: {}\n\n{func}",
            self.options
        );
        for args in &self.inputs {
            let shown: Vec<_> =
                values(args, &func.signature.params).iter().map(ToString::to_string).collect();
            let call = format!("{}({})", func.name, shown.join(", "));
            text += &match Evaluator::new(&func).run(args) {
                Ok(results) => format!(
                    "; run: {call} == {}\n",
                    DisplayDataValues(&values(&results, &func.signature.returns))
                ),
                Err(code) => format!("; trap: {call} == {code}\n"),
            };
        }
        text
    }
}

fn values(patterns: &[u128], types: &[AbiParam]) -> Vec<DataValue> {
    let typed = patterns.iter().zip(types);
    typed
        .map(|(bits, param)| DataValue::read_from_slice_le(&bits.to_le_bytes(), param.value_type))
        .collect()
}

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
    let mut runner = Runner::new(&functions, target)?.executor(executor);
    for (index, (case, func)) in cases.iter().zip(&originals).enumerate() {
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
