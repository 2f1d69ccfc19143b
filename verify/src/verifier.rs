//! The order in which a proof and a counterexample are looked for.

use std::collections::BTreeMap;
use std::thread;
use std::time::{Duration, Instant};

use cranelift_codegen::ir::{ExternalName, Function};
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::verify_function;
use cranelift_module::Module;
use flagless_harness::catch_panic;

use crate::code::Code;
use crate::pair::Pair;
use crate::proof::{self, Prover};
use crate::smt::{self, Solver};
use crate::stop::Stop;
use crate::term::Terms;
use crate::{Error, Verdict, search};

/// Terms are as deep as a function is long, and are followed by recursion.
const STACK: usize = 1 << 30;

/// Compares functions. One serves any number of threads.
#[derive(Clone, Debug)]
pub struct Verifier {
    limit: Duration,
    /// The intrinsics that a module imports, by their index.
    intrinsics: BTreeMap<u32, String>,
}

impl Verifier {
    /// How long one function may take unless [`time_limit`](Self::time_limit) says otherwise.
    pub const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(60);

    /// A verifier with the default time limit.
    ///
    /// # Errors
    ///
    /// If the solver is not installed. The message says how to get it.
    pub fn new() -> Result<Self, Error> {
        smt::check_installed()?;
        Ok(Self { limit: Self::DEFAULT_TIME_LIMIT, intrinsics: BTreeMap::new() })
    }

    /// Leaves a function undecided after `limit`.
    #[must_use]
    pub fn time_limit(self, limit: Duration) -> Self {
        // A longer one may not be added to the time of day.
        Self { limit: limit.min(Duration::from_secs(u32::MAX.into())), ..self }
    }

    /// Knows the intrinsics that `module` has imported so far. Without this they are calls like any
    /// other, and a function that has lost one is refuted.
    #[must_use]
    pub fn with_imports_of(mut self, module: &dyn Module) -> Self {
        for (id, declaration) in module.declarations().get_functions() {
            let name = declaration.name.clone().filter(|name| name.starts_with("flagless_"));
            self.intrinsics.extend(name.map(|name| (id.as_u32(), name)));
        }
        self
    }

    /// Whether `changed` means what `original` does, on `isa`.
    ///
    /// # Errors
    ///
    /// If either function is not valid CLIF, or the solver fails.
    pub fn verify(
        &self,
        original: &Function,
        changed: &Function,
        isa: &dyn TargetIsa,
    ) -> Result<Verdict, Error> {
        for (which, func) in [("original", original), ("changed", changed)] {
            let errors = catch_panic("Cranelift's verifier", || verify_function(func, isa))
                .map_err(Error::new)?;
            errors.map_err(|errors| {
                Error::new(format!(
                    "the {which} function is not valid: {}",
                    errors.to_string().trim()
                ))
            })?;
        }
        if original == changed {
            return Ok(Verdict::Proved);
        }
        if (&original.signature, original.stack_limit) != (&changed.signature, changed.stack_limit)
        {
            return Ok(Verdict::Undecided(
                "the two differ in their signature or stack limit".into(),
            ));
        }
        thread::scope(|scope| {
            let work = || catch_panic("the verifier", || self.compare(original, changed, isa));
            let worker = thread::Builder::new()
                .stack_size(STACK)
                .spawn_scoped(scope, work)
                .map_err(Error::new)?;
            worker.join().expect("its panics are caught").map_err(Error::new)?
        })
    }

    fn compare(
        &self,
        original: &Function,
        changed: &Function,
        isa: &dyn TargetIsa,
    ) -> Result<Verdict, Error> {
        let written = [original, changed].map(|func| self.with_intrinsics_named(func));
        let mut resolved = written.clone();
        resolved.iter_mut().for_each(|func| func.dfg.resolve_all_aliases());
        let [original, changed] = [0, 1].map(|side| Code::of(&resolved[side], &written[side]));
        match self.decide(&Pair::new(&original, &changed, isa)) {
            Ok(verdict) => Ok(verdict),
            Err(stop) => self.reason(stop).map(Verdict::Undecided),
        }
    }

    fn decide(&self, pair: &Pair<'_>) -> Result<Verdict, Stop> {
        let start = Instant::now();
        let (end, mut solver) = (start + self.limit, Solver::new(start + self.limit.mul_f64(0.8)));
        // Most faults show at once, and that costs a right function little.
        if let Some(found) = search::by_chance(pair, 10_000, end)? {
            return Ok(Verdict::Refuted(found));
        }
        let Err(stop) = prove(pair, &mut solver) else { return Ok(Verdict::Proved) };
        let reason = self.reason(stop)?;
        solver.deadline = end.min(Instant::now() + self.limit / 4);
        let found = match search::by_chance(pair, 100_000, solver.deadline)? {
            None => search::by_solver(pair, &mut solver),
            found => Ok(found),
        };
        match found {
            Ok(Some(found)) => Ok(Verdict::Refuted(found)),
            Err(Stop::Failed(error)) => Err(error.into()),
            _ => Ok(Verdict::Undecided(reason)),
        }
    }

    fn reason(&self, stop: Stop) -> Result<String, Error> {
        match stop {
            Stop::OutOfTime => Ok(format!("no proof within the time limit of {:?}", self.limit)),
            Stop::Unsupported(what) => Ok(format!("there is no way to prove {what}")),
            Stop::Unproved(what) => Ok(format!("it could not be shown {what}")),
            Stop::Failed(error) => Err(error),
        }
    }

    fn with_intrinsics_named(&self, func: &Function) -> Function {
        let mut named = func.clone();
        for data in named.dfg.ext_funcs.values_mut() {
            if let ExternalName::User(index) = data.name
                && let Some(name) =
                    func.params.user_named_funcs().get(index).filter(|name| name.namespace == 0)
                && let Some(intrinsic) = self.intrinsics.get(&name.index)
            {
                data.name = ExternalName::testcase(intrinsic);
            }
        }
        named
    }
}

/// Tries again for as long as more effort may help. What the solver has answered is remembered.
fn prove(pair: &Pair<'_>, solver: &mut Solver) -> Result<(), Stop> {
    let mut attempt = 0;
    loop {
        let mut terms = Terms::default();
        let mut prover = Prover::new(&mut terms, solver, attempt);
        match proof::prove(&mut prover, pair) {
            Err(Stop::Unproved(_)) if prover.has_spared_effort => attempt += 1,
            outcome => return outcome,
        }
    }
}
