//! Proofs that a function does the same after the pass as before, in bit-vector SMT.

pub mod obligations;
mod solver;
mod specification;
mod term;
mod translate;

use cranelift_codegen::ir::Function;

pub use solver::Answer;
use translate::{Behaviour, translate};

/// What is to be shown equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// Whether the function traps, and with which code.
    Trap,
    /// One result, wherever the original returns.
    Result(usize),
    /// The trap and all the results.
    Everything,
}

/// A claim about pairs of functions, which all have the same parameters.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Query {
    script: String,
    inputs: usize,
}

impl Query {
    /// Asks for arguments on which the two functions of some pair differ. The checked operations
    /// of both mean what the specification says, so the first should be the original.
    pub fn new(pairs: &[&[Function; 2]], claim: Claim) -> Self {
        let mut script = declare_inputs(&pairs[0][0]);
        let mut differences = String::new();
        for (index, pair) in pairs.iter().enumerate() {
            let [before, after] =
                [0, 1].map(|side| translate(&pair[side], &format!("f{index}_{side}"), &mut script));
            differences += &difference(&before, &after, claim);
        }
        script += &format!("(assert (or false {differences}))\n");
        Self { script, inputs: pairs[0][0].signature.params.len() }
    }

    /// Asks whether the translation of `func` can do anything but `outcome` on `args`.
    pub fn departs_from(
        func: &Function,
        args: &[u128],
        outcome: &crate::evaluator::Evaluation,
    ) -> Self {
        let mut script = declare_inputs(func);
        let actual = translate(func, "f", &mut script);
        for (index, (&arg, param)) in args.iter().zip(&func.signature.params).enumerate() {
            script += &format!(
                "(assert (= x{index} {}))\n",
                term::Term::constant(arg, param.value_type.bits())
            );
        }
        let patterns = outcome.iter().flatten().zip(&actual.results);
        let expected = Behaviour {
            trap: translate::trap_term(outcome.as_ref().err().copied()),
            results: patterns
                .map(|(&bits, result)| term::Term::constant(bits, result.bits))
                .collect(),
        };
        script += &format!("(assert (or {}))\n", difference(&expected, &actual, Claim::Everything));
        Self { script, inputs: args.len() }
    }
}

fn declare_inputs(func: &Function) -> String {
    let params = func.signature.params.iter().enumerate();
    params
        .map(|(index, param)| {
            format!("(declare-const x{index} (_ BitVec {}))\n", param.value_type.bits())
        })
        .collect()
}

/// Alternatives, of which one holds if the claim is false.
fn difference(before: &Behaviour, after: &Behaviour, claim: Claim) -> String {
    let returns = before.trap.equals(&translate::trap_term(None));
    let results = before.results.iter().zip(&after.results).enumerate();
    let results =
        results.filter(|(index, _)| [Claim::Everything, Claim::Result(*index)].contains(&claim));
    let trap = matches!(claim, Claim::Trap | Claim::Everything)
        .then(|| format!("(distinct {} {})", before.trap, after.trap));
    results
        .map(|(_, (before, after))| format!("(and {returns} (distinct {before} {after}))"))
        .chain(trap)
        .collect()
}
