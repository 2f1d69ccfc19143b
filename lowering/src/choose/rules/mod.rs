//! The default method: rules that pick the shortest sequence for an operation in its context.
//!
//! Costs in comments count rv64g instructions unless they name another backend.

mod arithmetic;
pub(crate) mod cast;
mod compare;
pub(crate) mod division;
mod problem;
mod product;
pub(crate) mod rounded;
pub(crate) mod saturate;
pub(crate) mod shift;
mod substitute;
pub(crate) mod sum;

pub(crate) use arithmetic::solve;
pub(crate) use problem::{Checked, Problem};
pub(crate) use substitute::Substitute;
