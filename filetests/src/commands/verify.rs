//! `test verify`: a proof that the pass keeps the meaning of each function.

use flagless_verify::{Verdict, Verifier};

use super::{Case, Command};
use crate::Diagnostic;

pub(super) struct Verify;

impl Command for Verify {
    fn run(&self, case: &mut Case<'_>) -> Result<(), Diagnostic> {
        let place = case.file.place();
        if case.options.no_pass {
            return Err(place.skipped("without the pass there is nothing to prove"));
        }
        let comparisons = case.file.compared_with_pass(case.target, case.options)?;
        let verifier = Verifier::new().map_err(|error| match error.is_missing_solver() {
            true => place.skipped(error),
            false => place.failed(error),
        })?;
        let verifier = case.options.time_limit.into_iter().fold(verifier, Verifier::time_limit);
        for comparison in comparisons {
            let verdict = comparison.verify(&verifier)?;
            let message = format!("{} is {verdict}", comparison.name());
            match verdict {
                Verdict::Proved => {}
                Verdict::Refuted(_) => case.diagnostics.push(comparison.place.failed(message)),
                _ => case.diagnostics.push(comparison.place.skipped(message)),
            }
        }
        Ok(())
    }
}
