//! Division of values that are wider than a register, out of word-sized divisions.

mod blocks;
mod constant;
mod steps;

pub(crate) use blocks::divide_i128;
pub(crate) use constant::{signed_by_power, unsigned_by_constant};
pub(crate) use steps::two_by_one;
