//! Making a file's calls.

use std::collections::HashSet;

use flagless_harness::{ErrorKind, Executor, Runner, Target};

use crate::directive::{Call, Expected};
use crate::{ClifFile, Diagnostic, Options};

/// What came of some calls on one target.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Execution {
    /// For each call that was made, a line such as `%f(1, 2) -> [3, 0]`.
    pub results: Vec<String>,
    /// The lines of `results` that `print` directives asked for.
    pub printed: Vec<String>,
    /// The calls that failed or were skipped.
    pub diagnostics: Vec<Diagnostic>,
}

impl ClifFile {
    /// Lowers the file for `target` and executes its `run`, `print` and `trap` directives, or else
    /// `call`, which is like `%f(1, 2)` or `%f(1, 2) == 3`.
    ///
    /// # Errors
    ///
    /// As for [`lower`](Self::lower), and if `call` is invalid or there is nothing to call.
    pub fn execute(
        &self,
        target: &Target,
        options: &Options,
        call: Option<&str>,
    ) -> Result<Execution, Diagnostic> {
        let Some(text) = call.map(str::trim) else {
            if self.calls.is_empty() {
                self.lower(target, options)?;
                return Err(self
                    .place()
                    .bad_input("nothing to run: there is no `run:`, `print:` or `trap:` line"));
            }
            return self.make_calls(&self.calls, target, options.executor, options);
        };
        let directive = if text.contains('=') { "run" } else { "print" };
        let directive = format!("{directive}: %{}", text.strip_prefix('%').unwrap_or(text));
        let call = Call::parse(&directive, None, &|name| self.function(name));
        let call = call.map_err(|cause| self.place().bad_input(format!("`{text}`: {cause}")))?;
        self.make_calls(&[call], target, options.executor, options)
    }

    pub(crate) fn make_calls(
        &self,
        calls: &[Call],
        target: &Target,
        executor: Option<Executor>,
        options: &Options,
    ) -> Result<Execution, Diagnostic> {
        let functions = self.lower(target, options)?;
        let mut names = HashSet::new();
        if let Some(twice) = self.functions.iter().find(|f| !names.insert(f.func.name.to_string()))
        {
            return Err(self
                .place()
                .line(twice.first_line)
                .bad_input(format!("{} is defined twice", twice.func.name)));
        }
        let runner =
            Runner::new(&functions, target).map_err(|error| self.place().harness(error))?;
        let runner = executor.into_iter().fold(runner, Runner::executor);
        let mut runner = options.time_limit.into_iter().fold(runner, Runner::time_limit);

        let mut execution = Execution::default();
        for group in calls.chunk_by(|a, b| a.function == b.function) {
            let args: Vec<_> = group.iter().map(|call| &call.args).collect();
            let outcomes = runner.call_many(&group[0].function, &args).unwrap_or_else(|error| {
                let place = self.place().line(group[0].line);
                // A file makes no promise about a target that was forced on it.
                let is_foreign = error.kind() == ErrorKind::Refused && options.target.is_some();
                execution.diagnostics.push(if is_foreign {
                    place.skipped(error)
                } else {
                    place.harness(error)
                });
                Vec::new()
            });
            for (call, outcome) in group.iter().zip(outcomes) {
                let result = format!("{call} -> {outcome}");
                if !call.accepts(&outcome) {
                    let cause =
                        format!("{call} on {target}: expected {}, got {outcome}", call.expected);
                    execution.diagnostics.push(self.place().line(call.line).failed(cause));
                } else if let Expected::AnyValues = call.expected {
                    execution.printed.push(result.clone());
                }
                execution.results.push(result);
            }
        }
        Ok(execution)
    }
}
