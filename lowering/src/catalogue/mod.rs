//! The operations and methods that exist. Tests, proofs and benchmarks all walk these lists.

mod method;
mod op;

pub use method::Method;
pub use op::Op;
pub(crate) use op::{Arith, Dir, INTRINSIC_PREFIX, Kind, Part, Sign};
