//! The subcommands, and how their shared arguments reach the libraries.

pub(crate) mod check;
pub(crate) mod compile;
pub(crate) mod lower;
pub(crate) mod methods;
pub(crate) mod run;
pub(crate) mod test;

use std::path::Path;

use flagless_filetests::{ClifFile, Diagnostic, Options};
use flagless_harness::{Error, Target};

use crate::arguments::{Backend, Execution, Pass};

const STANDARD_INPUT: &str = "-";

fn open(path: &Path) -> Result<ClifFile, Diagnostic> {
    if path == STANDARD_INPUT {
        return ClifFile::read(Path::new("<stdin>"), std::io::stdin());
    }
    ClifFile::open(path)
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
        options.executor = execution.and_then(|execution| execution.executor);
        options.time_limit = execution.and_then(|execution| execution.time_limit);
        options
    }
}
