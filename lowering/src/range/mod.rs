//! What an integer of any width can be: a signed and an unsigned interval, and known bits.

mod agree;
mod backward;
mod bounds;
mod definition;
mod exact;
mod forward;
mod set;
#[cfg(test)]
mod tests;

pub(crate) use bounds::{Bounds, Risk};
pub(crate) use definition::Seen;
pub(crate) use set::{Range, Span};
