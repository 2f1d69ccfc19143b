//! Judging the pass on a generated function by `flagless-verify`.

use std::time::Duration;

use flagless::{Lowering, Method};
use flagless_harness::{Listing, Target};
use flagless_verify::{Verdict, Verifier};

use crate::differential::shrink;
use crate::generator::generate_for_solver;

/// The targets that generated functions are proved for.
pub fn targets() -> [Target; 4] {
    let target = |(spec, level): (&str, &str)| {
        let settings = format!("opt_level={level} enable_pinned_reg");
        spec.parse::<Target>().and_then(|target| target.set(&settings)).expect("the harness has it")
    };
    [("riscv64", "speed"), ("x86_64", "speed"), ("pulley64", "speed"), ("riscv64", "none")]
        .map(target)
}

/// The verdict on the function that `choices` generate, which is never a refutation.
///
/// # Errors
///
/// What is wrong with the pass's output, for the smallest function that shows it.
pub fn judge(choices: &[u8], target: &Target, verifier: &Verifier) -> Result<Verdict, String> {
    judge_once(choices, target, verifier).map_err(|fault| {
        let hasty = verifier.clone().time_limit(Duration::from_millis(100));
        let smallest =
            shrink(choices.into(), |choices| judge_once(choices, target, &hasty).is_err());
        judge_once(&smallest, target, verifier).err().unwrap_or(fault)
    })
}

fn judge_once(choices: &[u8], target: &Target, verifier: &Verifier) -> Result<Verdict, String> {
    let [original, lowered] = generate_for_solver(choices, "f").lower(target)?;
    let fault = |cause: String| format!("on {target}, {cause}\n{original}{lowered}");
    if lowered.dfg.signatures.len() > original.dfg.signatures.len() {
        return Err(fault("the pass has left a declaration".into()));
    }
    // Backends refuse much of what is generated, but the pass must not be the cause.
    if let Err(error) = Listing::compile(&lowered, target) {
        let mut plain = original.clone();
        let is_expanded =
            Lowering::new().method(Method::Book).run(&mut plain, target.isa()).is_ok();
        if is_expanded
            && Listing::compile(&plain, target).is_ok()
            && Listing::compile(&original, target).is_ok()
        {
            return Err(fault(format!("it no longer compiles: {error}")));
        }
    }
    match verifier
        .verify(&original, &lowered, target.isa())
        .map_err(|error| fault(error.to_string()))?
    {
        refuted @ Verdict::Refuted(_) => Err(fault(format!("it is {refuted}"))),
        verdict => Ok(verdict),
    }
}
