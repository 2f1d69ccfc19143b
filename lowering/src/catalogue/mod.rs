//! The operations and methods that exist. Tests, proofs and benchmarks all walk these lists.

mod instance;
mod method;
mod op;

pub(crate) use instance::{INTRINSIC_PREFIX, Instance};
pub use method::Method;
pub use op::Op;
pub(crate) use op::{Arith, Dir, Kind, Part, Rounding, Sign};
