//! What comes of comparing two functions.

use std::fmt;

use cranelift_codegen::data_value::DataValue;

/// Whether two functions mean the same. It displays as a word, and then any details.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Verdict {
    /// They do, for every input.
    Proved,
    /// They do not.
    Refuted(Counterexample),
    /// Neither was shown. This is why, for people to read.
    Undecided(String),
}

/// An input on which both functions have been executed, and differ.
#[derive(Clone, Debug, PartialEq)]
pub struct Counterexample {
    pub(crate) call: String,
    pub(crate) arguments: Vec<DataValue>,
    /// What else has to be so: the memory, the results of calls, and the mispredictions.
    pub(crate) conditions: Vec<String>,
    pub(crate) difference: String,
    pub(crate) executed: Option<Executed>,
}

/// A call that has been made on the machine code of both functions.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Executed {
    pub(crate) line: String,
    pub(crate) outcomes: String,
}

impl Counterexample {
    /// The arguments of the call.
    pub fn arguments(&self) -> &[DataValue] {
        &self.arguments
    }

    /// A filetest directive, such as `; run: %f(1) == 2`, that has been executed as machine code: the
    /// original passes it, and the changed function does not. There is none if the difference needs
    /// memory, a callee or a misprediction, or if no executor can run the code.
    pub fn directive(&self) -> Option<&str> {
        self.executed.as_ref().map(|executed| executed.line.as_str())
    }
}

impl fmt::Display for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "for {}, {}", self.call, self.difference)?;
        self.conditions.iter().try_for_each(|condition| write!(f, "\n  where {condition}"))?;
        match &self.executed {
            Some(Executed { line, outcomes }) => write!(f, "\n  {outcomes}:\n  {line}"),
            None => Ok(()),
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Proved => f.write_str("proved"),
            Self::Refuted(counterexample) => write!(f, "refuted: {counterexample}"),
            Self::Undecided(reason) => write!(f, "undecided: {reason}"),
        }
    }
}
