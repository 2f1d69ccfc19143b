//! Division of values that are wider than a register, out of word-sized divisions.

mod blocks;
mod steps;

pub(crate) use blocks::divide_i128;
pub(crate) use steps::two_by_one;
