//! Cranelift-style filetests, with the Flagless pass in front.
//!
//! ```
//! use flagless_filetests::{ClifFile, Options};
//!
//! let text = "test run
//!     target riscv64
//!
//!     function %double(i8) -> i8, i8 {
//!     block0(v0: i8):
//!         v1, v2 = sadd_overflow v0, v0
//!         return v1, v2
//!     }
//!     ; run: %double(64) == [-128, 1]";
//! let file = ClifFile::read("double.clif".as_ref(), text.as_bytes())?;
//!
//! let results = file.test(&Options::default());
//! assert_eq!((results[0].name.as_str(), results[0].severity()), ("run on riscv64", None));
//! # Ok::<(), flagless_filetests::Diagnostic>(())
//! ```

#![forbid(unsafe_code)]

mod blocks;
mod call;
mod commands;
mod definition;
mod diagnostic;
mod directive;
mod execute;
mod expectation;
mod file;
mod limits;
mod lowered;
mod older;
mod options;
mod pasted;
mod print;
mod reader;
mod replace;
mod source;
mod splice;
mod suite;
mod survey;
mod verify;
mod words;

pub use diagnostic::{Diagnostic, Severity};
pub use execute::Execution;
pub use file::ClifFile;
pub use lowered::LoweredFile;
pub use options::Options;
pub use suite::{TestResult, find_files};
pub use survey::Survey;
pub use verify::Comparison;
