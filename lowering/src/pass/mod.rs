//! The pass: how it is configured and called, and the [driver] that takes a function through the five
//! steps.

mod config;
mod driver;
pub mod hints;
#[cfg(feature = "module")]
mod module;

pub use config::Lowering;
pub use driver::lower;
#[cfg(feature = "module")]
pub use module::{LoweringModule, lower_context};
