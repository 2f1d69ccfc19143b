//! Step 5: carrying out the plan. Only this step changes a function, and it cannot fail.
//!
//! It decides nothing by facts of its own. Each edit either uses a verdict of the plan, or leaves every
//! value as it was. [`steps`] has their order.

mod assert;
mod blocks;
mod direct;
mod edit;
mod expand;
mod fold;
mod handlers;
mod loads;
mod movable;
mod native;
mod outline;
mod propagate;
mod rare;
mod replace;
mod respell;
mod sink;
mod steps;
mod uses;

pub(crate) use assert::assert_facts;
pub(crate) use steps::carry_out;
