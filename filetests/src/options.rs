//! What the caller may change about how a file is treated.

use std::time::Duration;

use cranelift_codegen::ir::TrapCode;
use flagless::Method;
use flagless_harness::{Executor, Target};

/// Overrides for a file's own header and directives. The default overrides nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The target, in place of the file's. It gets the file's `set` lines.
    pub target: Option<Target>,
    /// Shared settings, such as `opt_level=speed`, applied after the file's.
    pub settings: Vec<String>,
    /// Leaves the pass out, so that Cranelift gets each function as it is written.
    pub no_pass: bool,
    /// Expands what the backend has too.
    pub expand_all: bool,
    /// Methods, applied after the file's.
    pub methods: Vec<Method>,
    /// Leaves the checks that are written by hand as they are.
    pub no_recognise: bool,
    /// Makes the code assert what the analysis finds, and trap with this code where it is false.
    pub assert_facts: Option<TrapCode>,
    /// Makes each line about a check that stays say why.
    pub explain: bool,
    /// The executor, in place of the best one for each target.
    pub executor: Option<Executor>,
    /// How long one call may take, in place of the harness's default.
    pub time_limit: Option<Duration>,
    /// Rewrites `precise-output` expectations to match, instead of failing.
    pub bless: bool,
}
