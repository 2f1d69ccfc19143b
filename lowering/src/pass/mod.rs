//! The pass: recognise an operation, learn its context, choose a method, emit it, replace it.

mod intrinsics;
mod loads;
mod recognise;
mod replace;
mod sink;
mod survey;
mod walk;

use alloc::vec::Vec;
use cranelift_codegen::ir::{Function, UserExternalName};
use cranelift_codegen::isa::TargetIsa;

use crate::backend::Backend;
use crate::catalogue::Kind;
use crate::{Error, Method, Op, Report};
use intrinsics::Intrinsics;
#[cfg(feature = "module")]
pub(crate) use intrinsics::intrinsic_named;
use recognise::Plan;
use survey::Survey;

/// Expands the checked arithmetic in `func` that the backend for `isa` lacks.
///
/// This is [`Lowering::run`] with the default configuration.
///
/// # Errors
///
/// If an overflow instruction is malformed or an intrinsic is misused. `func` is then unchanged.
pub fn lower(func: &mut Function, isa: &dyn TargetIsa) -> Result<Report, Error> {
    Lowering::new().run(func, isa)
}

/// A configuration of the pass, which can be run on any number of functions and targets.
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
    /// `uadd_overflow_trap`, which only [`expand_all`](Self::expand_all) expands.
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.methods.push(method);
        self
    }

    /// The method that an expansion of `op` uses.
    pub fn method_for(&self, op: Op) -> Method {
        self.methods.iter().rev().find_map(|method| method.resolve(op)).unwrap_or_default()
    }

    /// Runs the pass on `func`, which is to be compiled for `isa`.
    ///
    /// The pass is deterministic, and a second run changes nothing.
    ///
    /// # Errors
    ///
    /// If an overflow instruction is malformed or an intrinsic is misused. `func` is then
    /// unchanged. The pass checks only what it expands: the rest is for Cranelift's verifier.
    pub fn run(&self, func: &mut Function, isa: &dyn TargetIsa) -> Result<Report, Error> {
        self.run_with_names(func, isa, &|_| None)
    }

    /// `name_of` gives the symbol behind a user-defined name, which may be an intrinsic's.
    pub(crate) fn run_with_names<'n>(
        &self,
        func: &mut Function,
        isa: &dyn TargetIsa,
        name_of: &dyn Fn(&UserExternalName) -> Option<&'n str>,
    ) -> Result<Report, Error> {
        // Whatever can fail comes before the first change.
        let intrinsics = Intrinsics::declared_in(func, name_of)?;
        let found = recognise::operations(func, &intrinsics)?;
        if found.is_empty() {
            return Ok(Report::default());
        }
        let backend = self.backend(isa);
        let mut plan = Plan::new(func, found, &backend, self);
        if plan.is_empty() {
            return Ok(Report::default());
        }
        let survey = Survey::of(func, &mut plan.booleans);
        sink::guarded_divisions(func, &mut plan, &survey, &backend);
        Ok(walk::expand(func, plan, &survey, backend))
    }

    /// The backend, less the instructions that this configuration expands.
    fn backend(&self, isa: &dyn TargetIsa) -> Backend {
        let mut backend = Backend::of(isa);
        if *self != Self::default() {
            let named =
                |op: Op| op.kind() != Kind::TrappingAdd && self.method_for(op) != Method::Default;
            Op::all()
                .filter(|&op| self.expand_all || named(op))
                .for_each(|op| backend.withhold(op));
        }
        backend
    }
}
