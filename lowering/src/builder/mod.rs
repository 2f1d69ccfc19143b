//! The builder extension: checked operations, expanded where they are written.

mod checked;
mod form;
mod multiword;
mod product;
mod unexpanded;

pub use checked::{CheckedBuilder, CheckedExt};
pub use form::{Flagged, Form, Mask, Predicate, Trapping};
