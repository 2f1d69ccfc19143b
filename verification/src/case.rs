//! One function to test the pass on.

use cranelift_codegen::data_value::{DataValue, DisplayDataValues};
use cranelift_codegen::ir::instructions::InstructionFormat;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, Function, TrapCode, Type};
use cranelift_codegen::verify_function;
use flagless::{Lowering, Method, Op};
use flagless_harness::{Executor, Target};

use crate::contexts::Context;
use crate::evaluator::Evaluator;
use crate::parse;

/// The one function that a case may call.
pub(crate) const CALLEE: &str =
    "function %same(i32) -> i32 tail {\nblock0(v0: i32):\n    return v0\n}\n";

/// The trap of a fact that is false.
pub const FALSE_FACT: TrapCode = TrapCode::unwrap_user(99);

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

    pub(crate) fn tries_calls(&self) -> bool {
        self.text.contains("try_call")
    }

    /// The function before and after the pass, which must give valid CLIF that needs no more.
    ///
    /// # Errors
    ///
    /// What is wrong with the pass's output.
    pub fn lower(&self, target: &Target) -> Result<[Function; 2], String> {
        self.lower_by(&self.lowering, target)
    }

    fn lower_by(&self, lowering: &Lowering, target: &Target) -> Result<[Function; 2], String> {
        let original = self.function(target.isa().pointer_type());
        let mut lowered = original.clone();
        let report = lowering.run(&mut lowered, target.isa()).map_err(|error| error.to_string())?;
        verify_function(&lowered, target.isa())
            .map_err(|errors| format!("{errors}\n{original}{lowered}"))?;
        if report.expansions().is_empty() && lowered != original {
            return Err(format!(
                "the report is empty, but the function has changed:\n{original}{lowered}"
            ));
        }
        // A second run may know more, since the first has removed branches.
        let again = self
            .lowering
            .run(&mut lowered.clone(), target.isa())
            .map_err(|error| error.to_string())?;
        // It knows less of an expansion than of the operation, and nothing of an assumption. What the
        // first run knew of those may have spared a narrow division the test that Pulley needs.
        match again.expansions().iter().find(|again| {
            let may_be_spared = again.op == Op::Sdiv && again.ty.bits() < 32;
            // The backend's own instruction may gain from what the first run has removed around it.
            let is_optional = matches!(target.isa().name(), "x64" | "aarch64" | "s390x")
                && again.method == Method::Default
                && self.lowering == self.lowering.clone().expand_all(false)
                && again
                    .op
                    .opcode(again.ty)
                    .is_some_and(|opcode| opcode.format() == InstructionFormat::Binary)
                && again.flag.is_some();
            again.op != Op::Test
                && !is_optional
                && again.spelling.is_none()
                && again.removed.is_none()
                && !may_be_spared
        }) {
            Some(expansion) => {
                Err(format!("a second run expands more: {expansion}\n{original}{lowered}"))
            }
            None => Ok([original, lowered]),
        }
    }

    /// Compares the evaluations of the function before and after the pass.
    ///
    /// # Errors
    ///
    /// The first difference.
    pub fn evaluate(&self, target: &Target) -> Result<(), String> {
        self.compare(self.lower(target)?, target)
    }

    /// The same, with each fact of the analysis asserted, and after a second run of the pass.
    ///
    /// # Errors
    ///
    /// The first difference.
    pub fn evaluate_facts(&self, target: &Target) -> Result<(), String> {
        self.compare(
            self.lower_by(&self.lowering.clone().assert_facts(FALSE_FACT), target)?,
            target,
        )?;
        let [original, mut twice] = self.lower(target)?;
        self.lowering.run(&mut twice, target.isa()).map_err(|error| error.to_string())?;
        self.compare([original, twice], target)
    }

    fn compare(&self, [original, lowered]: [Function; 2], target: &Target) -> Result<(), String> {
        let [mut before, mut after] =
            [&original, &lowered].map(|func| Evaluator::new(func).throwing());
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
        text + if self.tries_calls() { CALLEE } else { "" }
    }
}

pub(crate) fn values(patterns: &[u128], types: &[AbiParam]) -> Vec<DataValue> {
    let typed = patterns.iter().zip(types);
    typed
        .map(|(bits, param)| DataValue::read_from_slice_le(&bits.to_le_bytes(), param.value_type))
        .collect()
}
