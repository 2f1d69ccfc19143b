//! The record of what the pass did, and of why a check stays.

mod explanation;
mod record;

pub use explanation::{Explanation, Integer, Interval, Obstacle};
pub use record::{Expansion, Report, Totals};
