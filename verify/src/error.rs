//! Why there is no verdict.

use std::{fmt, io};

/// The solver is missing or broken, or a function is not valid CLIF.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    message: String,
    is_missing_solver: bool,
}

impl Error {
    /// Whether the cause is that z3 is not installed.
    pub fn is_missing_solver(&self) -> bool {
        self.is_missing_solver
    }

    pub(crate) fn new(message: impl fmt::Display) -> Self {
        Self { message: message.to_string(), is_missing_solver: false }
    }

    pub(crate) fn solver(cause: impl fmt::Display) -> Self {
        Self::new(format!("the solver z3 failed: {cause}"))
    }

    pub(crate) fn no_solver(cause: io::Error) -> Self {
        if cause.kind() != io::ErrorKind::NotFound {
            return Self::solver(cause);
        }
        let message = "proofs need the SMT solver z3, which is not on PATH. Install it with \
                       `apt install z3`, `brew install z3` or `pip install z3-solver`";
        Self { message: message.into(), is_missing_solver: true }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
