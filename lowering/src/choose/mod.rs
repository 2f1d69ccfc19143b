//! Step 4: the code for an operation that stays, on one target.
//!
//! A [`Request`] goes to a named method's [formula](formulas), or to the [rules] of the default
//! method. Both are written in [expressions](expr), and nothing here changes a function until one
//! of those is emitted. The builder comes in at this step.

mod backend;
pub(crate) mod context;
pub(crate) mod cost;
pub(crate) mod expr;
mod formulas;
mod request;
mod rules;

pub(crate) use backend::{Backend, Machine};
pub(crate) use request::Request;
pub(crate) use rules::division::suspect_divisor;
pub(crate) use rules::{Checked, Substitute};
