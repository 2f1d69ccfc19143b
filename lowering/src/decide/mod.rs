//! Step 3: which of the findings may be used, and what is to become of each operation and test.
//!
//! This is the only way from a finding to the rewriter. An instruction that is
//! exposed to a guard gets nothing here but what its operands' definitions show.

mod plan;
mod policy;
mod source;

pub(crate) use plan::{Fate, Plan, Ruling, Task};
pub(crate) use policy::Policy;
