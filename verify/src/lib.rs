//! Proves that a function means the same after Flagless as before.
//!
//! Two functions are equal if, for every input and any number of rounds of their loops, they give the
//! same results or the same trap, after the same stores and calls. What reaches a Spectre guard or
//! the address of a movable load has to be equal on a mispredicted path too.
//!
//! The proof shares no code with the pass's analysis, and believes nothing that the pass tells it.
//! It needs the SMT solver `z3` on `PATH`.
//!
//! ```no_run
//! use cranelift_codegen::{ir::Function, isa::TargetIsa};
//! use flagless_verify::{Verdict, Verifier};
//!
//! fn lower_and_check(func: &mut Function, isa: &dyn TargetIsa) -> Result<(), Box<dyn std::error::Error>> {
//!     let original = func.clone();
//!     flagless::lower(func, isa)?;
//!     match Verifier::new()?.verify(&original, func, isa)? {
//!         Verdict::Refuted(counterexample) => panic!("{counterexample}"),
//!         verdict => println!("{}: {verdict}", func.name),
//!     }
//!     Ok(())
//! }
//! ```

#![forbid(unsafe_code)]

mod code;
mod error;
mod meaning;
mod pair;
mod partners;
mod proof;
mod run;
mod search;
mod smt;
mod speculation;
mod stop;
mod term;
mod verdict;
mod verifier;

pub use error::Error;
pub use verdict::{Counterexample, Verdict};
pub use verifier::Verifier;
