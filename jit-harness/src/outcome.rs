//! How a call ends.

use std::fmt;
use std::time::Duration;

use cranelift_codegen::data_value::{DataValue, DisplayDataValues};
use cranelift_codegen::ir::TrapCode;

/// How a call ended. None of these harms the harness.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Outcome {
    /// It returned these values.
    Returned(Vec<DataValue>),
    /// It trapped.
    Trapped(TrapCode),
    /// It did something for which it has no trap code, such as overflow the stack.
    Crashed(String),
    /// It was stopped at this time limit.
    TimedOut(Duration),
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Outcome::Returned(values) => DisplayDataValues(values).fmt(f),
            Outcome::Trapped(code) => write!(f, "trap {code}"),
            Outcome::Crashed(cause) => write!(f, "a crash: {cause}"),
            Outcome::TimedOut(limit) => write!(f, "no result within the time limit of {limit:?}"),
        }
    }
}
