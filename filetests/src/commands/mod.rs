//! The `test` commands, one to a file. The pass runs before each.

mod compile;
mod lower;
mod optimize;
mod run;
mod verifier;
mod verify;

use std::collections::BTreeMap;

use flagless_harness::Target;

use crate::definition::Definition;
use crate::expectation::{Golden, filecheck};
use crate::source::Edit;
use crate::{ClifFile, Diagnostic, Options};
pub(crate) use run::Run;

pub(crate) trait Command {
    /// The words that may follow the command's name.
    fn options(&self) -> &'static [&'static str] {
        &[]
    }

    /// Runs the command for one target. An error ends it; what it records in `case` does not.
    fn run(&self, case: &mut Case<'_>) -> Result<(), Diagnostic>;
}

/// The command of this name, if it is one of ours.
pub(crate) fn named(name: &str) -> Option<&'static dyn Command> {
    Some(match name {
        "run" => &Run::Compiled,
        "interpret" => &Run::Interpreted,
        "lower" => &lower::Lower,
        "optimize" => &optimize::Optimize,
        "compile" => &compile::Compile,
        "verifier" => &verifier::Verifier,
        "verify" => &verify::Verify,
        _ => return None,
    })
}

const PRECISE_OUTPUT: &str = "precise-output";

/// One command on one target, and what it has found.
pub(crate) struct Case<'a> {
    pub(crate) file: &'a ClifFile,
    pub(crate) target: &'a Target,
    pub(crate) options: &'a Options,
    pub(crate) words: &'a [String],
    pub(crate) diagnostics: Vec<Diagnostic>,
    pub(crate) printed: Vec<String>,
    pub(crate) goldens: &'a mut Goldens,
}

/// With `bless`: each golden as it should be, and whether that is a change, by its first line.
pub(crate) type Goldens = BTreeMap<usize, (Edit, bool)>;

impl Case<'_> {
    fn has(&self, option: &str) -> bool {
        self.words.iter().any(|word| word == option)
    }

    /// Compares a function's output with what its comments expect.
    fn expect(&mut self, definition: &Definition, actual: &str) {
        if !self.has(PRECISE_OUTPUT) {
            return self.diagnostics.extend(filecheck(self.file, definition, actual).err());
        }
        let golden = Golden::find(self.file, definition, actual);
        let difference = golden.difference();
        if !self.options.bless {
            return self.diagnostics.extend(difference);
        }
        let edit = golden.edit();
        match self.goldens.get(&edit.lines.start) {
            None => _ = self.goldens.insert(edit.lines.start, (edit, difference.is_some())),
            Some((other, _)) if *other == edit => {}
            Some(_) => self.diagnostics.push(self.file.place().line(definition.first_line).bad_input(
                "the file's targets or commands give different output, so no one expectation fits them",
            )),
        }
    }
}
