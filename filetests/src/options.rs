//! What the caller may change about how a file is treated.

use std::time::Duration;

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
    /// Expands what the backend has too.
    pub expand_all: bool,
    /// Methods, applied after the file's.
    pub methods: Vec<Method>,
    /// The executor, in place of the best one for each target.
    pub executor: Option<Executor>,
    /// How long one call may take, in place of the harness's default.
    pub time_limit: Option<Duration>,
    /// Rewrites `precise-output` expectations to match, instead of failing.
    pub bless: bool,
}
