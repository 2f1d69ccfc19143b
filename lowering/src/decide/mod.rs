//! Step 3: which of the findings may be used, and what is to become of each operation and test.
//!
//! This is the only way from a finding to the rewriter. Where an instruction is exposed to a guard,
//! its results and its choice of an edge rest on nothing but its operands' definitions. A trap that
//! only stands near one may still go, since that changes no value on any path.

mod explain;
mod plan;
mod policy;
mod remedy;
mod source;

pub(crate) use plan::{Fate, Plan, Ruling, Task};
pub(crate) use policy::Policy;
