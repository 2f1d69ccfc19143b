//! Recognising the overflow checks that a front end has written in plain instructions, so that one
//! which stays can be made shorter.

#[macro_use]
mod pattern;
mod index;
mod matcher;
mod model;
mod nearby;
mod recognise;
mod sieve;
mod table;
mod view;

// The proofs compile the patterns and the table too, and give them this name in their own way.
use crate::catalogue::Op;
pub(super) use recognise::recognise;
pub(super) use sieve::Sieve;
pub(crate) use view::unwrapped;
