//! What is said about a file: a skip, a failure, or bad input.

use std::fmt;
use std::path::{Path, PathBuf};

use flagless_harness::ErrorKind;

/// How bad a [`Diagnostic`] is, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Severity {
    /// Something could not be run here.
    Skipped,
    /// An expectation was not met.
    Failed,
    /// The file, or an argument, is not valid.
    BadInput,
}

/// A message about a place in a file. It displays as `file:line: cause`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    severity: Severity,
    path: PathBuf,
    line: Option<usize>,
    message: String,
}

impl Diagnostic {
    /// How bad it is.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// The line, counted from 1, if the cause has one.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", Place { path: &self.path, line: self.line }, self.message)
    }
}

impl std::error::Error for Diagnostic {}

/// Something that a diagnostic can be about.
#[derive(Clone, Copy)]
pub(crate) struct Place<'a> {
    pub(crate) path: &'a Path,
    pub(crate) line: Option<usize>,
}

impl fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        self.line.map_or(Ok(()), |line| write!(f, ":{line}"))
    }
}

impl<'a> Place<'a> {
    pub(crate) fn file(path: &'a Path) -> Self {
        Self { path, line: None }
    }

    /// Line 0 is how cranelift-reader says "nowhere".
    pub(crate) fn line(self, line: usize) -> Self {
        Self { line: Some(line).filter(|&line| line > 0), ..self }
    }

    fn say(self, severity: Severity, message: impl fmt::Display) -> Diagnostic {
        let message = message.to_string().trim_end().to_owned();
        Diagnostic { severity, path: self.path.to_owned(), line: self.line, message }
    }

    pub(crate) fn skipped(self, reason: impl fmt::Display) -> Diagnostic {
        self.say(Severity::Skipped, reason)
    }

    pub(crate) fn failed(self, cause: impl fmt::Display) -> Diagnostic {
        self.say(Severity::Failed, cause)
    }

    pub(crate) fn bad_input(self, cause: impl fmt::Display) -> Diagnostic {
        self.say(Severity::BadInput, cause)
    }

    pub(crate) fn harness(self, error: flagless_harness::Error) -> Diagnostic {
        match error.kind() {
            ErrorKind::Input => self.bad_input(error),
            ErrorKind::Unavailable => self.skipped(error),
            _ => self.failed(error),
        }
    }
}
