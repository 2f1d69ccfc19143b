//! How the pass is configured, and called.

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;
use cranelift_codegen::ir::{TrapCode, UserExternalName};
use cranelift_codegen::isa::TargetIsa;

use crate::catalogue::{Kind, Method, Op};
use crate::choose::Backend;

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
    pub(super) explains: bool,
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
    /// never removed, and one that is written by hand is left alone. So are all plain tests.
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.methods.push(method);
        self
    }

    /// Whether to look at the checks that are written in plain instructions: to decide any test, and
    /// to shorten the overflow checks among those that stay. The default is to.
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

    /// Whether the report is to say [why](crate::Report::why) each check stays. That takes several
    /// times as long as the pass itself, and does not change the code. The default is not to.
    #[must_use]
    pub fn explain(mut self, explain: bool) -> Self {
        self.explains = explain;
        self
    }

    /// The method that an expansion of `op` uses.
    pub fn method_for(&self, op: Op) -> Method {
        self.methods.iter().rev().find_map(|method| method.resolve(op)).unwrap_or_default()
    }

    pub(super) fn import(&self, name: &UserExternalName) -> Option<&str> {
        self.imports.get(&name.index).filter(|_| name.namespace == 0).map(String::as_str)
    }

    /// Whether to recognise the spellings of an operation.
    pub(super) fn recognises(&self, op: Op) -> bool {
        !self.ignores_spellings && self.method_for(op) == Method::Default
    }

    /// Whether plain tests may be changed.
    pub(super) fn decides_tests(&self) -> bool {
        !self.ignores_spellings
            && (self.methods.is_empty() || Op::all().all(|op| self.recognises(op)))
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
