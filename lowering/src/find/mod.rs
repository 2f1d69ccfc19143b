//! Step 1: the operations and tests of a function, its flow of control, and what in it matters to a
//! guard. Nothing here changes a function, and only here can the pass fail.

mod exposed;
mod flow;
mod found;
mod handlers;
mod intrinsics;
mod operation;
mod scan;
pub(crate) mod spelling;
mod test;

pub(crate) use flow::{Edge, Flow, Loop, Place};
pub(crate) use found::{Found, Sought};
pub(crate) use handlers::{Handler, branches_before};
#[cfg(feature = "module")]
pub(crate) use intrinsics::intrinsic_named;
pub(crate) use intrinsics::{Intrinsics, Names, declare};
pub use intrinsics::{declare_cast, declare_intrinsic};
pub(crate) use operation::{Operation, Written};
pub(crate) use test::Test;
