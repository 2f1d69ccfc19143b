//! How the pass is configured, and called.

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;
use cranelift_codegen::Context;
use cranelift_codegen::ir::{Function, TrapCode, UserExternalName};
use cranelift_codegen::isa::TargetIsa;

use super::Names;
use super::report::Report;
use crate::catalogue::{Kind, Method, Op};
use crate::choose::Backend;
use crate::error::Error;

/// Removes the checks in `func` that cannot fire, and expands the checked arithmetic that the
/// backend for `isa` lacks.
///
/// This is [`Lowering::run`] with the default configuration.
///
/// # Errors
///
/// If an overflow instruction is malformed or an intrinsic is misused. `func` is then unchanged.
pub fn lower(func: &mut Function, isa: &dyn TargetIsa) -> Result<Report, Error> {
    Lowering::new().run(func, isa)
}

/// A configuration of the pass, which can be run on any number of functions, targets and threads.
///
/// ```
/// use flagless::{Lowering, Method, Op};
///
/// let lowering = Lowering::new().method(Method::Book).method(Method::Halves);
/// assert_eq!(lowering.method_for(Op::UaddOverflow), Method::Halves);
/// assert_eq!(lowering.method_for(Op::SaddOverflow), Method::Sign);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Lowering {
    expand_all: bool,
    methods: Vec<Method>,
    ignores_spellings: bool,
    assertion_code: Option<TrapCode>,
    /// A module's imports that have the prefix of the intrinsics, by their index.
    pub(crate) imports: BTreeMap<u32, String>,
}

impl Lowering {
    /// The default: expand what the backend lacks, by [`Method::Default`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to expand the instructions that the backend compiles well by itself too.
    #[must_use]
    pub fn expand_all(mut self, all: bool) -> Self {
        self.expand_all = all;
        self
    }

    /// Uses `method` for the operations that have it, in place of any method chosen before. The
    /// other operations keep theirs.
    ///
    /// An operation with a named method is expanded even where the backend has it, except for
    /// `uadd_overflow_trap`, which only [`expand_all`](Self::expand_all) expands. Its check is
    /// never removed, and one that is written by hand is left alone.
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.methods.push(method);
        self
    }

    /// Whether to recognise the checks that are written in plain instructions. The default is to.
    #[must_use]
    pub fn recognise(mut self, recognise: bool) -> Self {
        self.ignores_spellings = !recognise;
        self
    }

    /// Makes the code assert each fact that the analysis finds, and trap with `code` where one is
    /// false. The code is many times larger. This is for testing the pass, and a front end's
    /// assumptions.
    #[must_use]
    pub fn assert_facts(mut self, code: TrapCode) -> Self {
        self.assertion_code = Some(code);
        self
    }

    /// The method that an expansion of `op` uses.
    pub fn method_for(&self, op: Op) -> Method {
        self.methods.iter().rev().find_map(|method| method.resolve(op)).unwrap_or_default()
    }

    /// Runs the pass on `func`, which is to be compiled for `isa`. It is deterministic.
    ///
    /// The pass may add and remove blocks, so a flow graph that was computed before is stale.
    /// [`run_context`](Self::run_context) takes care of a `Context`'s.
    ///
    /// # Errors
    ///
    /// If an overflow instruction is malformed or an intrinsic is misused. `func` is then
    /// unchanged. The pass checks only what it expands: the rest is for Cranelift's verifier.
    pub fn run(&self, func: &mut Function, isa: &dyn TargetIsa) -> Result<Report, Error> {
        self.run_with_names(func, isa, &|name| self.import(name))
    }

    /// Runs the pass on the function of `ctx`, and brings the context's flow graph, dominator tree
    /// and loop analysis up to date, if it has computed them.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run).
    pub fn run_context(&self, ctx: &mut Context, isa: &dyn TargetIsa) -> Result<Report, Error> {
        self.run_context_with_names(ctx, isa, &|name| self.import(name))
    }

    pub(crate) fn run_context_with_names(
        &self,
        ctx: &mut Context,
        isa: &dyn TargetIsa,
        name_of: Names<'_, '_>,
    ) -> Result<Report, Error> {
        let report = self.run_with_names(&mut ctx.func, isa, name_of)?;
        let has_loops = ctx.loop_analysis.is_valid();
        if !report.expansions().is_empty()
            && (has_loops || ctx.domtree.is_valid() || ctx.cfg.is_valid())
        {
            ctx.flowgraph();
            if has_loops {
                ctx.compute_loop_analysis();
            }
        }
        Ok(report)
    }

    fn import(&self, name: &UserExternalName) -> Option<&str> {
        self.imports.get(&name.index).filter(|_| name.namespace == 0).map(String::as_str)
    }

    pub(super) fn recognises(&self) -> bool {
        !self.ignores_spellings
    }

    pub(super) fn assertion_code(&self) -> Option<TrapCode> {
        self.assertion_code
    }

    /// The backend, less the instructions that this configuration expands.
    pub(super) fn backend(&self, isa: &dyn TargetIsa) -> Backend {
        let mut backend = Backend::of(isa);
        if self.expand_all || !self.methods.is_empty() {
            let named =
                |op: Op| op.kind() != Kind::TrappingAdd && self.method_for(op) != Method::Default;
            Op::all()
                .filter(|&op| self.expand_all || named(op))
                .for_each(|op| backend.withhold(op));
        }
        backend
    }
}
