//! Why each check that the plan does not remove stays. No change to the function rests on this.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::ir::Inst;
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};

use super::plan::{Plan, Ruling};
use super::policy::Policy;
use super::remedy;
use crate::analyse::{Claiming, Doubt, Findings, Limit, Options, Outcome, doubts};
use crate::catalogue::Method;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::choose::Request;
use crate::choose::context::{Demand, Registers, Use};
use crate::choose::expr::{Flag, Graph};
use crate::clif::{self, Applied, Operator, Reader, Relation, Term};
use crate::find::{Operation, spelling};
use crate::range::{Range, Seen};
use crate::report::{Explanation, Interval, Obstacle};

/// The most wrappers around a comparison.
const WRAPPERS: usize = 6;

/// What has to be true of a check's operands for it to pass.
#[derive(Clone, Copy)]
enum Requirement {
    /// The operation does not overflow.
    Fits(Operation),
    Comparison(IntCC),
    /// Nothing that one bound could give: the check is a `br_table`, or combines several.
    Other,
}

/// A check that may stay.
struct Undecided {
    requirement: Requirement,
    /// Each with its width.
    operands: Vec<(Term, u32)>,
    /// The truth of its flag or its condition with which it fails.
    fails_if: Option<bool>,
    /// One that the configuration or a guard sets.
    obstacle: Option<Obstacle>,
}

impl Policy<'_> {
    /// By the instruction of the check. The function is as yet unchanged.
    pub(crate) fn explanations(&self, plan: &Plan) -> BTreeMap<Inst, Explanation> {
        let undecided = self.undecided_checks(plan);
        let options = Options {
            is_thorough: self.backend.optimises,
            decides_tests: self.decides_tests,
            claims: Claiming::Nothing,
        };
        let wanted =
            undecided.iter().map(|(&inst, check)| (inst, check.operands.clone())).collect();
        let mut doubts = doubts(self.reader, self.found, options, &wanted);
        let gone_with_effort = match options.is_thorough {
            true => BTreeSet::new(),
            false => self.passing(Options { is_thorough: true, ..options }),
        };
        let explain = |(inst, check): (Inst, Undecided)| {
            let mut explanation = match doubts.remove(&inst) {
                Some(doubt) => self.explanation(&check, &doubt),
                // The analysis answers for each check that control can get to.
                None => Explanation {
                    obstacle: check.obstacle.or(Some(Obstacle::Unreachable)),
                    ..Explanation::default()
                },
            };
            if check.obstacle.is_none() && gone_with_effort.contains(&inst) {
                explanation.obstacle = Some(Obstacle::OptLevel);
            }
            (inst, explanation)
        };
        undecided.into_iter().map(explain).collect()
    }

    /// A spelling may have the instruction of its test, and then replaces that here.
    fn undecided_checks(&self, plan: &Plan) -> BTreeMap<Inst, Undecided> {
        let mut undecided = BTreeMap::new();
        for ruling in plan.rulings.iter().filter(|ruling| {
            ruling.test.is_check && !matches!(ruling.outcome, Some(Outcome::Known(_)))
        }) {
            let (requirement, operands) = requirement(self.reader, ruling);
            let is_guarded = self.found.exposed.contains(ruling.test.inst)
                || self.is_close_to_guard(ruling.tested.0);
            let obstacle = is_guarded.then_some(Obstacle::Guard);
            let fails_if = ruling.test.passes_if.map(|passes_if| !passes_if);
            undecided
                .insert(ruling.test.inst, Undecided { requirement, operands, fails_if, obstacle });
        }
        for task in plan.tasks.iter().filter(|task| task.verdict.is_none()) {
            let Operation { inst, instance, args, .. } = task.operation;
            let obstacle = match task.method() {
                Method::Default => self.is_guarded(&task.operation).then_some(Obstacle::Guard),
                _ => Some(Obstacle::NamedMethod),
            };
            let operands =
                args.into_iter().zip(instance.operand_types().map(|ty| ty.bits())).collect();
            undecided.insert(
                inst,
                Undecided {
                    requirement: Requirement::Fits(task.operation),
                    operands,
                    fails_if: Some(true),
                    obstacle,
                },
            );
        }
        undecided
    }

    /// The checks that an analysis with these options shows to pass.
    fn passing(&self, options: Options) -> BTreeSet<Inst> {
        let Findings { verdicts, outcomes, .. } =
            Findings::of(self.reader, self.found, options, |_| false);
        let operations = self.found.operations.iter().zip(verdicts);
        let operations =
            operations.filter_map(|(own, verdict)| (!verdict?.holds).then_some(own.inst));
        let tests = self.found.tests.iter().zip(outcomes).filter_map(|(test, outcome)| {
            let Outcome::Known(verdict) = outcome? else { return None };
            (Some(verdict.holds) == test.passes_if).then_some(test.inst)
        });
        operations.chain(tests).collect()
    }

    fn explanation(
        &self,
        check: &Undecided,
        Doubt { ranges, truth, limit }: &Doubt,
    ) -> Explanation {
        let limit = limit.map(|limit| match limit {
            Limit::Budget => Obstacle::Budget,
            Limit::Nest => Obstacle::NestedLoops,
            Limit::Irreducible => Obstacle::IrreducibleLoop,
            Limit::Phis => Obstacle::BlockParameters,
        });
        let is_certain = truth.is_some() && *truth == check.fails_if
            || self.outcome(check.requirement, ranges) == Some(false);
        let certainty = match check.requirement {
            Requirement::Fits(_) => Obstacle::AlwaysOverflows,
            _ => Obstacle::AlwaysFails,
        };
        let obstacle = check.obstacle.or(is_certain.then_some(certainty)).or(limit);
        // A promise would not be used there.
        let has_remedy = check.obstacle.is_none() && !is_certain && limit != Some(Obstacle::Budget);

        let mut explanation = Explanation { obstacle, ..Explanation::default() };
        for (at, (&(term, bits), known)) in check.operands.iter().zip(ranges).enumerate() {
            let is_repeat = check.operands[..at].iter().any(|&(earlier, _)| earlier == term);
            let (Term::Value(value), None, false) = (term, self.reader.constant(term), is_repeat)
            else {
                continue;
            };
            let sign = reading(check.requirement, known);
            explanation.operands.push(Interval::new(value, sign, known, &Range::full(bits)));
            let passes = |narrowed: &Range| {
                let own = |(&(other, _), range)| *if other == term { narrowed } else { range };
                let ranges = Vec::from_iter(check.operands.iter().zip(ranges).map(own));
                self.outcome(check.requirement, &ranges) == Some(true)
            };
            let remedy = has_remedy.then(|| remedy::widest(known, sign, passes)).flatten();
            explanation
                .remedies
                .extend(remedy.map(|remedy| Interval::new(value, sign, &remedy, known)));
        }
        explanation
    }

    /// Whether a check passes, if the ranges of its operands decide that.
    fn outcome(&self, requirement: Requirement, ranges: &[Range]) -> Option<bool> {
        match requirement {
            Requirement::Fits(Operation { instance, args, .. }) => {
                let operands =
                    [0, 1, 2].map(|at| Seen::new(ranges[at.min(ranges.len() - 1)], None));
                let demand = Demand { flag: Use::Value, ..Demand::default() };
                let request = Request::new(instance, Method::Default, args, &operands, demand);
                let graph = Graph::new(*self.backend);
                match request.expand(&graph, self.reader, &Registers::default()).flag {
                    Flag::Known(_, overflows) => Some(!overflows),
                    _ => None,
                }
            }
            Requirement::Comparison(cc) => ranges[0].compare(cc, &ranges[1]),
            Requirement::Other => None,
        }
    }
}

/// What a plain test requires, and of which operands.
fn requirement(reader: Reader<'_>, ruling: &Ruling) -> (Requirement, Vec<(Term, u32)>) {
    let Some((tested, bits)) = reader.integer(ruling.tested.0) else {
        return (Requirement::Other, Vec::new());
    };
    let (term, is_table) =
        (Term::Value(tested), clif::condition(&reader.func.dfg.insts[ruling.test.inst]).is_none());
    let Some(passes_if) = ruling.test.passes_if.filter(|_| !is_table) else {
        return (Requirement::Other, vec![(term, bits)]);
    };
    let (cc, operands) = match comparison(reader, term) {
        Some((cc, [x, y], bits)) => (cc, vec![(x, bits), (y, bits)]),
        None => match compared(reader, term, WRAPPERS) {
            operands if operands.is_empty() => {
                (IntCC::NotEqual, vec![(term, bits), (Term::Constant(0), bits)])
            }
            operands => return (Requirement::Other, operands),
        },
    };
    (Requirement::Comparison(if passes_if { cc } else { cc.complement() }), operands)
}

/// The comparison that is true just where `term` is not zero, with its operands and their width.
fn comparison(reader: Reader<'_>, mut term: Term) -> Option<(IntCC, [Term; 2], u32)> {
    let is_truth = |term| !compared(reader, term, WRAPPERS).is_empty();
    let mut is_negated = false;
    for _ in 0..WRAPPERS {
        let applied @ Applied { operator, args: [x, y, _], bits } = reader.applied(term)?;
        match (spelling::unwrapped(reader, &applied, is_truth), operator) {
            (Some((inner, negates)), _) => (term, is_negated) = (inner, is_negated != negates),
            (None, Operator::Compare(cc)) => {
                return Some((if is_negated { cc.complement() } else { cc }, [x, y], bits));
            }
            _ => break,
        }
    }
    None
}

/// The operands of the comparisons that a truth value is made of. There are none if it is any other value.
fn compared(reader: Reader<'_>, term: Term, depth: usize) -> Vec<(Term, u32)> {
    use Operator::*;
    let Some(Applied { operator, args: [x, y, _], bits }) =
        reader.applied(term).filter(|_| depth > 0)
    else {
        return Vec::new();
    };
    let inside = |term| compared(reader, term, depth - 1);
    match operator {
        Compare(_) => vec![(x, bits), (y, bits)],
        Extend(_) | Reduce => inside(x),
        And | Or | Xor if reader.constant(y).is_some_and(|k| k <= 1) => inside(x),
        And | Or | Xor => match [inside(x), inside(y)] {
            parts if parts.iter().any(Vec::is_empty) => Vec::new(),
            parts => parts.concat(),
        },
        _ => Vec::new(),
    }
}

/// The sign with which to show an operand: that of its check, or else the one that says more.
fn reading(requirement: Requirement, range: &Range) -> Sign {
    let own = match requirement {
        Requirement::Fits(operation) => Some(operation.instance.op.sign()),
        Requirement::Comparison(cc) => Relation::of(cc).order,
        Requirement::Other => None,
    };
    let width = |sign| range.span(sign).high - range.span(sign).low;
    own.unwrap_or(if width(Signed) < width(Unsigned) { Signed } else { Unsigned })
}
