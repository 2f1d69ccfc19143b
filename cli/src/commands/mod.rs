//! The subcommands, and how their shared arguments reach the libraries.

pub(crate) mod check;
pub(crate) mod compile;
pub(crate) mod lower;
pub(crate) mod methods;
pub(crate) mod report;
pub(crate) mod run;
pub(crate) mod test;
pub(crate) mod verify;

use std::path::Path;

use cranelift_codegen::ir::TrapCode;
use flagless_filetests::{ClifFile, Diagnostic, Options};
use flagless_harness::{Error, Target};

use crate::arguments::{Backend, Execution, OptionalPass, Pass};
use crate::console::Console;

const STANDARD_INPUT: &str = "-";

fn open(path: &Path, options: &Options, console: &mut Console) -> Result<ClifFile, Diagnostic> {
    let file = if path == STANDARD_INPUT {
        ClifFile::read_for(Path::new("<stdin>"), std::io::stdin(), options)?
    } else {
        ClifFile::open_for(path, options)?
    };
    file.warnings().iter().for_each(|warning| console.note(warning));
    Ok(file)
}

impl Backend {
    /// The target of a command that has no file.
    fn or_host(&self) -> Result<Target, Error> {
        self.target.clone().map_or_else(Target::host, Ok)?.set(&self.settings.join(" "))
    }
}

impl Pass {
    fn options(&self, execution: Option<&Execution>) -> Options {
        let mut options = Options::default();
        options.target = self.backend.target.clone();
        options.settings = self.backend.settings.clone();
        options.expand_all = self.all;
        options.methods = self.methods.clone();
        options.no_recognise = self.no_recognise;
        options.assert_facts = self.assert_facts.then_some(TrapCode::unwrap_user(250));
        options.executor = execution.and_then(|execution| execution.executor);
        options.time_limit = execution.and_then(|execution| execution.time_limit);
        options
    }
}

impl OptionalPass {
    fn options(&self, execution: Option<&Execution>) -> Options {
        let mut options = self.pass.options(execution);
        options.no_pass = self.no_pass;
        options
    }
}
