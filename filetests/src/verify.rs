//! Pairing a file's functions with what they have become, for a proof.

use cranelift_codegen::ir::Function;
use flagless_harness::Target;
use flagless_verify::{Verdict, Verifier};

use crate::definition::Definition;
use crate::diagnostic::Place;
use crate::{ClifFile, Diagnostic, Options};

/// A function of a file, and another that should mean the same. It displays as `file:line: %name`.
pub struct Comparison<'a> {
    pub(crate) place: Place<'a>,
    original: &'a Function,
    changed: Function,
    target: &'a Target,
}

impl Comparison<'_> {
    /// Proves or refutes that they mean the same.
    ///
    /// # Errors
    ///
    /// If the solver fails.
    pub fn verify(&self, verifier: &Verifier) -> Result<Verdict, Diagnostic> {
        let verdict = verifier.verify(self.original, &self.changed, self.target.isa());
        verdict.map_err(|error| self.place.bad_input(error))
    }

    pub(crate) fn name(&self) -> String {
        self.original.name.to_string()
    }
}

impl std::fmt::Display for Comparison<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}: {}", self.place, self.name())
    }
}

impl ClifFile {
    /// Each function, with what the pass makes of it for `target`.
    ///
    /// # Errors
    ///
    /// As for [`lower`](Self::lower).
    pub fn compared_with_pass<'a>(
        &'a self,
        target: &'a Target,
        options: &Options,
    ) -> Result<Vec<Comparison<'a>>, Diagnostic> {
        self.comparisons(target, |definition| {
            Ok(self.lower_one(definition, std::slice::from_ref(target), options)?.0)
        })
    }

    /// Each function, with the one of its name in `other`. Several of one name are taken in order.
    ///
    /// # Errors
    ///
    /// If `other` lacks one, or a function of either file is not valid for `target`.
    pub fn compared_with<'a>(
        &'a self,
        other: &ClifFile,
        target: &'a Target,
    ) -> Result<Vec<Comparison<'a>>, Diagnostic> {
        let mut unclaimed = Vec::from_iter(&other.functions);
        self.comparisons(target, |definition| {
            let name = definition.func.name.to_string();
            let index = unclaimed.iter().position(|own| own.func.name.to_string() == name);
            let missing =
                || other.place().bad_input(format!("there is no function {name} to compare with"));
            let namesake = unclaimed.remove(index.ok_or_else(missing)?);
            self.check_valid(definition, target)?;
            other.check_valid(namesake, target)?;
            Ok(namesake.func.clone())
        })
    }

    fn comparisons<'a>(
        &'a self,
        target: &'a Target,
        mut changed: impl FnMut(&Definition) -> Result<Function, Diagnostic>,
    ) -> Result<Vec<Comparison<'a>>, Diagnostic> {
        if self.functions.is_empty() {
            return Err(self.place().bad_input("nothing to verify: the file has no function"));
        }
        let compare = |definition: &'a Definition| {
            let place = self.place().line(definition.first_line);
            Ok(Comparison {
                place,
                original: &definition.func,
                changed: changed(definition)?,
                target,
            })
        };
        self.functions.iter().map(compare).collect()
    }
}
