//! What the pass would do for each function of a file, without changing the file.

use cranelift_codegen::ir::Function;
use cranelift_codegen::ir::entities::AnyEntity;
use flagless::{Expansion, Op, Report};
use flagless_harness::{Listing, Target};

use crate::definition::Definition;
use crate::{ClifFile, Diagnostic, Options};

/// One function, with the pass and without.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Survey {
    /// Its name.
    pub name: String,
    /// The line on which it starts.
    pub line: usize,
    /// What the pass did.
    pub report: Report,
    /// The checks that stay, each with its line, in the order of the file.
    pub kept: Vec<(usize, Expansion)>,
    /// The bytes of its machine code without the pass, or why there is none.
    pub size_without: Result<usize, String>,
    /// The same with the pass.
    pub size_with: Result<usize, String>,
}

impl ClifFile {
    /// Runs the pass on each function, and compiles it both ways. A function that has no check, and that
    /// the pass does not change, is left out.
    ///
    /// One that does not verify, or that the pass refuses, gives an error in its place.
    pub fn survey(&self, target: &Target, options: &Options) -> Vec<Result<Survey, Diagnostic>> {
        let survey = |definition| self.survey_one(definition, target, options).transpose();
        self.functions.iter().filter_map(survey).collect()
    }

    fn survey_one(
        &self,
        definition: &Definition,
        target: &Target,
        options: &Options,
    ) -> Result<Option<Survey>, Diagnostic> {
        let (lowered, mut reports) =
            self.lower_one(definition, std::slice::from_ref(target), options)?;
        let report = reports.pop().unwrap_or_default();
        if report.totals().found() == 0 && report.expansions().is_empty() {
            return Ok(None);
        }
        let size = |mut func: Function| {
            definition.name_bare_symbols(&self.source, &mut func);
            let code = Listing::compile(&func, target).map_err(|error| error.to_string())?;
            Ok(code.size())
        };
        let size_without = match intrinsic(&definition.func, &report) {
            Some(op) => Err(format!("it calls the intrinsic flagless_{op}")),
            None => size(definition.func.clone()),
        };
        let line = |entity: AnyEntity| definition.line_of(&self.source, entity);
        let kept = report.checks().filter(|check| check.removed.is_none());
        let mut kept = Vec::from_iter(kept.map(|check| (line(check.inst.into()), *check)));
        kept.sort_by_key(|&(line, _)| line);
        Ok(Some(Survey {
            name: definition.func.name.to_string(),
            line: definition.first_line,
            report,
            kept,
            size_without,
            size_with: size(lowered),
        }))
    }
}

/// An operation that `original` has as a call, which only the pass can answer.
fn intrinsic(original: &Function, report: &Report) -> Option<Op> {
    let is_call = |entry: &&Expansion| {
        original.dfg.inst_is_valid(entry.inst) && original.dfg.insts[entry.inst].opcode().is_call()
    };
    report.expansions().iter().find(is_call).map(|entry| entry.op)
}
