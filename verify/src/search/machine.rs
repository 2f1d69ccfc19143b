//! Executing a counterexample as machine code.

use cranelift_codegen::data_value::DataValue;
use cranelift_codegen::ir::Function;
use cranelift_codegen::isa;
use flagless::{Lowering, Method};
use flagless_harness::{Outcome, Runner, Target};

use crate::pair::Pair;
use crate::verdict::Executed;

/// The call, if both functions can be executed, and do differ.
pub(super) fn execute(pair: &Pair<'_>, call: &str, args: &[DataValue]) -> Option<Executed> {
    let isa = isa::Builder::from_target_isa(pair.isa).finish(pair.isa.flags().clone()).ok()?;
    let target = Target::from(isa).with_any_signature().ok()?;
    let before = outcome(pair.original.written, &target, args)?;
    let after = outcome(pair.changed.written, &target, args)?;
    let line = match &before {
        Outcome::Returned(results) if results.is_empty() => format!("; print: {call}"),
        Outcome::Returned(_) => format!("; run: {call} == {before}"),
        Outcome::Trapped(code) => format!("; trap: {call} == {code}"),
        _ => return None,
    };
    // As text, a NaN equals itself.
    (before.to_string() != after.to_string()).then(|| Executed {
        line,
        outcomes: format!(
            "executed on {}, the original gives {before}, and the changed function {after}",
            pair.isa.name()
        ),
    })
}

/// What a backend lacks is expanded by the book's formulas, which remove nothing.
fn outcome(func: &Function, target: &Target, args: &[DataValue]) -> Option<Outcome> {
    let run = |func: &Function| {
        Runner::new(std::slice::from_ref(func), target)?.call(&func.name.to_string(), args)
    };
    run(func).ok().or_else(|| {
        let mut expanded = func.clone();
        Lowering::new()
            .method(Method::Book)
            .recognise(false)
            .run(&mut expanded, target.isa())
            .ok()?;
        run(&expanded).ok()
    })
}
