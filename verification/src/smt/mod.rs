//! Proofs that a function does the same after the pass as before, in bit-vector SMT.

pub mod obligations;
mod products;
mod script;
mod solver;
mod specification;
mod term;
mod translate;

use cranelift_codegen::ir::Function;

use script::Script;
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
    /// Both sides may well have the same product, whose value then need not matter.
    shares_product: bool,
}

impl Query {
    /// Asks for arguments on which the two functions differ. The checked operations of both mean
    /// what the specification says, so the first should be the original.
    pub fn new(pair: &[Function; 2], claim: Claim) -> Self {
        Self::all([(pair, claim)].into_iter())
    }

    /// The same, where a product of 64-bit words is any function that has a few of its properties.
    /// A proof holds for the real product too, but a counterexample is void.
    pub fn with_opaque_products(pair: &[Function; 2], claim: Claim) -> Self {
        let mut script = Script::default();
        script.lemmas = Some(Vec::new());
        let [before, after] = pair.each_ref().map(|func| translate(func, &mut script));
        let lemmas = script.lemmas.take().unwrap_or_default().concat();
        let goal = format!("(and true {lemmas} (or false {}))", difference(&before, &after, claim));
        let query = Self::asserting(&pair[0], &script, &goal);
        Self { script: format!("{}{}", products::DECLARATION, query.script), ..query }
    }

    /// The same as [`new`](Self::new), where the products are all of two factors of this sign and width.
    pub fn with_one_product(signed: bool, bits: u32, pair: &[Function; 2], claim: Claim) -> Self {
        let mut script = Script::default();
        script.only_product = Some((signed, bits));
        let [before, after] = pair.each_ref().map(|func| translate(func, &mut script));
        let goal = format!("(or false {})", difference(&before, &after, claim));
        Self { shares_product: true, ..Self::asserting(&pair[0], &script, &goal) }
    }

    /// Asks for arguments on which any of the claims, of which there is at least one, is false.
    fn all<'a>(claims: impl Iterator<Item = (&'a [Function; 2], Claim)>) -> Self {
        let (mut script, mut differences, mut any) = (Script::default(), String::new(), None);
        for (pair, claim) in claims {
            let [before, after] = pair.each_ref().map(|func| translate(func, &mut script));
            differences += &difference(&before, &after, claim);
            any = Some(&pair[0]);
        }
        Self::asserting(
            any.expect("there is a claim"),
            &script,
            &format!("(or false {differences})"),
        )
    }

    fn asserting(func: &Function, script: &Script, goal: &str) -> Self {
        Self {
            script: declare_inputs(func) + &script.assertion(goal),
            inputs: func.signature.params.len(),
            shares_product: false,
        }
    }

    /// Asks whether the translation of `func` can do anything but `outcome` on `args`.
    pub fn departs_from(
        func: &Function,
        args: &[u128],
        outcome: &crate::evaluator::Evaluation,
    ) -> Self {
        let mut script = Script::default();
        let actual = translate(func, &mut script);
        let typed = args.iter().zip(&func.signature.params).enumerate();
        let given: String = typed
            .map(|(index, (&arg, param))| {
                format!("(= x{index} {})", term::Term::constant(arg, param.value_type.bits()))
            })
            .collect();
        let patterns = outcome.iter().flatten().zip(&actual.results);
        let expected = Behaviour {
            trap: translate::trap_term(outcome.as_ref().err().copied()),
            results: patterns
                .map(|(&bits, result)| term::Term::constant(bits, result.bits))
                .collect(),
        };
        let departs = difference(&expected, &actual, Claim::Everything);
        Self::asserting(func, &script, &format!("(and {given} (or false {departs}))"))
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
