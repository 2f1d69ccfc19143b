//! CLIF as the older lines of Cranelift print it. What has an exact equivalent in 0.135 is translated,
//! and for the rest there is advice.

mod advice;
mod instruction;
mod statement;
mod translate;

pub(crate) use advice::advice;
pub(crate) use translate::{Draft, Translation, translate};
