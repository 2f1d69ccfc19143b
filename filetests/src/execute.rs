//! Making a file's calls.

use std::collections::HashSet;

use flagless_harness::{Error, ErrorKind, Executor, Outcome, Runner, Target};

use crate::call::{Call, Expected, Verb, split_name};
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
            if self.own_calls()?.is_empty() {
                self.lower(target, options)?;
                return Err(self
                    .place()
                    .bad_input("nothing to run: there is no `run:`, `print:` or `trap:` line"));
            }
            return self.make_calls(&self.calls.valid, target, options.executor, options);
        };
        let verb = if text.contains('=') { Verb::Run } else { Verb::Print };
        let named = if split_name(text).0.is_empty() { format!("%{text}") } else { text.into() };
        let (name, rest) = split_name(&named);
        let func = self.function(name).ok_or_else(|| format!("unknown function {name}"));
        let call = func.and_then(|func| Call::parse(verb, rest, func));
        let call = call.map_err(|cause| self.place().bad_input(format!("`{text}`: {cause}")))?;
        self.make_calls(&[call], target, options.executor, options)
    }

    pub(crate) fn own_calls(&self) -> Result<&[Call], Diagnostic> {
        self.calls.invalid.clone().map_or(Ok(&self.calls.valid), Err)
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
            let mut last_error = None;
            for (call, outcome) in group.iter().zip(outcomes(&mut runner, group)) {
                let outcome = match outcome {
                    Ok(outcome) => outcome,
                    Err(error) if last_error.as_ref() == Some(&error) => continue,
                    Err(error) => {
                        let place = self.place().line(call.line);
                        // A file makes no promise about a target that was forced on it.
                        let is_foreign =
                            error.kind() == ErrorKind::Refused && options.target.is_some();
                        last_error = Some(error.clone());
                        execution.diagnostics.push(if is_foreign {
                            place.skipped(error)
                        } else {
                            place.harness(error)
                        });
                        continue;
                    }
                };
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

/// Makes calls to one function. One that has no outcome does not cost the others theirs.
fn outcomes(runner: &mut Runner, calls: &[Call]) -> Vec<Result<Outcome, Error>> {
    let args: Vec<_> = calls.iter().map(|call| &call.args).collect();
    match runner.call_many(&calls[0].function, &args) {
        Ok(outcomes) => outcomes.into_iter().map(Ok).collect(),
        Err(error) if calls.len() == 1 => vec![Err(error)],
        Err(_) => calls.iter().map(|call| runner.call(&call.function, &call.args)).collect(),
    }
}
