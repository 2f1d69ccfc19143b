//! `test lower`: the CLIF after the pass.

use super::{Case, Command, PRECISE_OUTPUT};
use crate::Diagnostic;

pub(super) struct Lower;

impl Command for Lower {
    fn options(&self) -> &'static [&'static str] {
        &[PRECISE_OUTPUT]
    }

    fn run(&self, case: &mut Case<'_>) -> Result<(), Diagnostic> {
        let file = case.file;
        for (func, definition) in
            file.lower_as_declared(case.target, case.options)?.iter().zip(&file.functions)
        {
            case.expect(definition, &func.to_string());
        }
        Ok(())
    }
}
