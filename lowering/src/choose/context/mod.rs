//! An operation's surroundings: what the registers of its operands hold, and the use of its results.

mod demand;
mod learn;
mod operand;
mod registers;

pub(crate) use demand::{Demand, Use};
pub(crate) use learn::Surroundings;
pub(crate) use operand::Operand;
pub(crate) use registers::{Checkpoint, Fit, Registers, SharedDivision};
