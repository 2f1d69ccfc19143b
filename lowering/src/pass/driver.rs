//! Running the pass.

use alloc::collections::BTreeMap;
use cranelift_codegen::Context;
use cranelift_codegen::ir::Function;
use cranelift_codegen::isa::TargetIsa;

use super::config::Lowering;
use crate::analyse::{Claiming, Findings, Options};
use crate::catalogue::Method;
use crate::choose::Backend;
use crate::clif::{Reader, Values};
use crate::decide::Policy;
use crate::error::Error;
use crate::find::{Found, Intrinsics, Names, Sought};
use crate::report::Report;
use crate::rewrite;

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

impl Lowering {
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
}

/// The steps.
impl Lowering {
    pub(crate) fn run_with_names(
        &self,
        func: &mut Function,
        isa: &dyn TargetIsa,
        name_of: Names<'_, '_>,
    ) -> Result<Report, Error> {
        // Whatever can fail comes before the first change.
        let intrinsics = Intrinsics::declared_in(func, name_of)?;
        let mut values = Values::of(&func.dfg);
        let reader = Reader::remembering(func, &values);
        let Some(found) = self.find(reader, &intrinsics, isa)? else {
            return Ok(Report::default());
        };

        let (backend, method_for) = (self.backend(isa), |op| self.method_for(op));
        let policy = Policy {
            reader,
            found: &found,
            backend: &backend,
            method_for: &method_for,
            decides_tests: self.decides_tests(),
        };
        let claiming = self.assertion_code().map_or(Claiming::Nothing, |_| Claiming::Everything);
        let mut findings = analyse(&policy, claiming);
        let claims = core::mem::take(&mut findings.claims);
        let mut plan = policy.plan(findings);
        let explanations = if self.explains { policy.explanations(&plan) } else { BTreeMap::new() };

        if let Some(code) = self.assertion_code() {
            rewrite::assert_facts(func, &claims, &mut plan, backend, code);
            values = Values::of(&func.dfg);
        }
        rewrite::carry_out(func, values, &found, &mut plan, backend);
        if plan.has_changes() {
            intrinsics.retire(func, backend.takes_any_signature, isa.default_call_conv());
        }
        Ok(Report { explanations, ..plan.report() })
    }

    pub(super) fn find(
        &self,
        reader: Reader<'_>,
        intrinsics: &Intrinsics,
        isa: &dyn TargetIsa,
    ) -> Result<Option<Found>, Error> {
        let sought = Sought {
            tests: self.decides_tests(),
            spellings: &|op| self.recognises(op),
            narrow_divisions: &|| Backend::of(isa).misses_narrow_overflow,
        };
        Found::in_function(reader, intrinsics, &sought)
    }
}

/// The findings, if the policy has a use for any.
pub(super) fn analyse(policy: &Policy<'_>, claims: Claiming) -> Findings {
    let &Policy { reader, found, backend, method_for, decides_tests } = policy;
    if !decides_tests
        && found.operations.iter().all(|own| method_for(own.instance.op) != Method::Default)
    {
        return Findings::none(found);
    }
    let options = Options { is_thorough: backend.optimises, decides_tests, claims };
    Findings::of(reader, found, options, |operation| policy.wants_operands(operation))
}
