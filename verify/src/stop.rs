//! Why a proof or a search ends early.

use crate::Error;

pub(crate) enum Stop {
    OutOfTime,
    /// The function has something that the verifier has no meaning for.
    Unsupported(String),
    /// A step that the proof needs does not follow from what is known.
    Unproved(String),
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}
