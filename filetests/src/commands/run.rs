//! `test run` and `test interpret`: the `run`, `print` and `trap` directives.

use flagless_harness::Executor;

use super::{Case, Command};
use crate::Diagnostic;

pub(crate) enum Run {
    Compiled,
    Interpreted,
}

impl Command for Run {
    fn run(&self, case: &mut Case<'_>) -> Result<(), Diagnostic> {
        let executor = match self {
            Run::Compiled => case.options.executor,
            Run::Interpreted => Some(Executor::Interpreter),
        };
        let execution =
            case.file.make_calls(case.file.own_calls()?, case.target, executor, case.options)?;
        if case.file.calls.valid.is_empty() {
            return Err(case.file.place().skipped("there is no `run:`, `print:` or `trap:` line"));
        }
        (case.printed, case.diagnostics) = (execution.printed, execution.diagnostics);
        Ok(())
    }
}
