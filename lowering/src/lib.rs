//! Checked integer arithmetic for Cranelift, on every target.
//!
//! [`lower`] removes the checks that cannot fire: of overflow, of an index, or of anything else. It
//! expands the overflow instructions that a backend refuses, as RISC-V and Pulley do almost all,
//! into ordinary, branch-free CLIF. And it supplies what CLIF lacks everywhere: checked division,
//! shifts and casts, saturation, and multiplication and division at i128.
//!
//! ```
//! use cranelift_codegen::{Context, isa, settings};
//!
//! let func = cranelift_reader::parse_functions(
//!     "function %add(i32, i32) -> i32, i8 {
//!      block0(v0: i32, v1: i32):
//!          v2, v3 = sadd_overflow v0, v1
//!          return v2, v3
//!      }",
//! )?
//! .remove(0);
//! let isa = isa::lookup_by_name("riscv64")?.finish(settings::Flags::new(settings::builder()))?;
//! let mut ctx = Context::for_function(func);
//!
//! flagless::lower(&mut ctx.func, &*isa)?;
//!
//! assert!(ctx.compile(&*isa, &mut Default::default()).is_ok());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! There are four ways in:
//!
//! - the pass: [`lower`], or [`Lowering`] to configure it, or to run it on a `Context`;
//! - `lower_context`, for a `Context` that belongs to a `Module`;
//! - `LoweringModule`, which wraps a `JITModule` or `ObjectModule` and runs the pass itself;
//! - the builder extension [`CheckedExt`], which expands an operation where it is written.
//!
//! # Features
//!
//! None is on by default. The crate is `no_std` with `alloc`, and turns on no Cranelift backend.
//!
//! | feature | adds |
//! |---|---|
//! | `frontend` | [`CheckedExt`] for cranelift-frontend's `FunctionBuilder` |
//! | `module` | `LoweringModule` and `lower_context`; cranelift-module needs `std` |
//! | `object` | `module`, and `finish` on a wrapped `ObjectModule` |

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

// The packages for other Cranelift lines have this file as a module, and import these from it.
pub(crate) mod analyse;
pub mod builder;
pub(crate) mod catalogue;
pub(crate) mod choose;
pub(crate) mod clif;
pub(crate) mod decide;
pub(crate) mod error;
pub(crate) mod find;
pub(crate) mod pass;
pub(crate) mod range;
pub(crate) mod report;
pub(crate) mod rewrite;

pub use builder::CheckedExt;
pub use catalogue::{Method, Op};
pub use error::{Error, ErrorKind};
pub use find::{declare_cast, declare_intrinsic};
#[doc(hidden)]
pub use pass::hints;
pub use pass::{Lowering, lower};
#[cfg(feature = "module")]
pub use pass::{LoweringModule, lower_context};
pub use report::{Expansion, Explanation, Integer, Interval, Obstacle, Report, Totals};
