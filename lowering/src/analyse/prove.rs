//! Whether a literal is true at the current point.
//!
//! A search may suppose things, one case after another. Its cases cover all that can have happened,
//! and it forgets what it has supposed before it returns.

use cranelift_codegen::ir::Block;

use super::drift::SIGNS;
use super::evaluate::refresh;
use super::expressions::{Expression, FlagKind, Literal, Node, NodeKind};
use super::facts::{Facts, Reading, Tie};
use super::limits;
use super::linear::Combination;
use super::paths::Paths;
use super::reading::{gap, is_exact, small};
use crate::catalogue::Sign::{self, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::Operator;
use crate::find::Place;
use crate::range::{Bounds, Risk};

/// How deep a flag is taken apart, and how deep its operands are searched for a choice.
const CONNECTIVES: u8 = 3;
const OPERANDS: u8 = 4;

/// What a search for a bound is charged.
const SEARCH_STEPS: usize = 8 * limits::SUMS;

/// A truth value that is the same in each execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Verdict {
    pub(crate) holds: bool,
    /// What shows it, for people to read.
    pub(crate) why: &'static str,
}

/// What a value depends on that can be taken case by case.
#[derive(Clone, Copy)]
enum Choice {
    Edge(Block),
    Condition(Node),
}

/// The truth of a literal, if ranges or one ordering show it. This takes no search.
pub(super) fn at_once(facts: &mut Facts<'_>, Literal { flag, holds }: Literal) -> Option<Verdict> {
    refresh(facts, flag);
    let verdict = |is_set, why| Some(Verdict { holds: is_set == holds, why });
    let Expression { kind, args: args @ [x, y, _], .. } = *facts.expressions.get(flag);
    let sign = match (facts.range(flag).truth(), kind) {
        (Some(is_set), NodeKind::Flag(own))
            if own.truth(args.map(|arg| facts.range(arg))).is_none() =>
        {
            return verdict(is_set, "an earlier test");
        }
        (Some(is_set), _) => return verdict(is_set, "ranges"),
        (None, NodeKind::Flag(FlagKind::Less(sign))) => sign,
        (None, NodeKind::Flag(FlagKind::Overflow(Arith::Sum(Dir::Sub), Unsigned))) => Unsigned,
        _ => return None,
    };
    if gap(facts, y, x, sign).is_some_and(|gap| gap >= 0) {
        return verdict(false, "orderings");
    }
    gap(facts, x, y, sign).filter(|&gap| gap > 0).and(verdict(true, "orderings"))
}

/// What shows a literal to be true, if a search finds anything.
pub(super) fn search(
    facts: &mut Facts<'_>,
    paths: &Paths<'_>,
    literal: Literal,
) -> Option<&'static str> {
    let goal = |facts: &mut Facts<'_>| {
        refresh(facts, literal.flag);
        is_true(facts, literal)
    };
    facts.tentatively(|facts| match goal(facts) {
        true => Some("orderings"),
        false => in_each_case(facts, paths, &[literal.flag], limits::SPLITS, &goal)
            .then_some("each path"),
    })
}

/// Whether `x - y` is shown to be at most `most`.
pub(super) fn is_ordered(facts: &mut Facts<'_>, x: Node, y: Node, sign: Sign, most: i128) -> bool {
    facts.spend(SEARCH_STEPS);
    Combination::difference(facts, x, y, sign).is_some_and(|sum| sum.is_at_most(facts, most))
}

/// Whether a literal is shown to be true without a split into cases.
pub(super) fn is_true(facts: &mut Facts<'_>, literal: Literal) -> bool {
    is_true_to(facts, literal, CONNECTIVES)
}

fn is_true_to(facts: &mut Facts<'_>, Literal { flag, holds }: Literal, depth: u8) -> bool {
    if let Some(known) = facts.range(flag).truth() {
        return known == holds;
    }
    let Expression { kind, args: [x, y, _], .. } = *facts.expressions.get(flag);
    // An operand of a flag may be a wider number, of which nothing is shown here but by its range.
    let mut part = |flag, holds| depth > 0 && is_true_to(facts, Literal { flag, holds }, depth - 1);
    match (kind, holds) {
        (NodeKind::Flag(FlagKind::Not), _) => part(x, !holds),
        (NodeKind::Apply(Operator::Or), true) | (NodeKind::Apply(Operator::And), false) => {
            part(x, holds) || part(y, holds)
        }
        (NodeKind::Apply(Operator::Or), false) => part(x, false) && part(y, false),
        (NodeKind::Apply(Operator::And), true) => {
            part(x, true)
                && part(y, true)
                && [x, y].iter().all(|&part| facts.range(part).fits(Unsigned, 1))
        }
        (NodeKind::Flag(FlagKind::Less(sign)), true) => is_ordered(facts, x, y, sign, -1),
        (NodeKind::Flag(FlagKind::Less(sign)), false) => is_ordered(facts, y, x, sign, 0),
        (NodeKind::Flag(FlagKind::Differ), true) => SIGNS
            .into_iter()
            .any(|sign| is_ordered(facts, x, y, sign, -1) || is_ordered(facts, y, x, sign, -1)),
        (NodeKind::Flag(FlagKind::Differ), false) => SIGNS
            .into_iter()
            .any(|sign| is_ordered(facts, x, y, sign, 0) && is_ordered(facts, y, x, sign, 0)),
        (NodeKind::Flag(FlagKind::Overflow(arith, sign)), false) => fits(facts, arith, sign, x, y),
        _ => false,
    }
}

fn fits(facts: &mut Facts<'_>, arith: Arith, sign: Sign, x: Node, y: Node) -> bool {
    let factors = match arith {
        _ if sign == Unsigned && is_smaller(facts, arith, x, y) => return true,
        Arith::Sum(Dir::Add) => [1, 1],
        Arith::Sum(Dir::Sub) => [1, -1],
        Arith::Product if let Some(factor) = small(facts, y, sign) => [factor, 0],
        Arith::Product => return false,
    };
    let risk = facts.range(x).risk(arith, sign, facts.range(y));
    let limits = Bounds::of_width(sign, facts.expressions.bits(x));
    let mut is_at_most = |direction: i64, most| {
        facts.spend(SEARCH_STEPS);
        let sum = Combination::ZERO.plus(facts, direction * factors[0], x, sign);
        let sum = sum.and_then(|sum| sum.plus(facts, direction * factors[1], y, sign));
        sum.is_some_and(|sum| sum.is_at_most(facts, most))
    };
    (risk == Risk::Below || is_at_most(1, limits.max))
        && (risk == Risk::Above || is_at_most(-1, -limits.min))
}

/// Whether an unsigned sum or product is no greater than one that has fitted.
fn is_smaller(facts: &Facts<'_>, arith: Arith, x: Node, y: Node) -> bool {
    let has_fitted = |factor: Node, other| {
        facts.orderings(factor).any(|ordering| {
            let is_greater = ordering.low == Reading { node: factor, sign: Unsigned }
                && ordering.high.sign == Unsigned
                && ordering.slack <= 0;
            let greater = || facts.expressions.find(arith.into(), ordering.high.node, other);
            is_greater && greater().is_some_and(|result| is_exact(facts, result, Unsigned))
        })
    };
    arith != Arith::Sum(Dir::Sub) && (has_fitted(x, y) || has_fitted(y, x))
}

/// Whether `goal` is met in each way that the newest choice behind some `nodes` can have gone. A
/// case that does not meet it may be split again, up to `splits` times in all.
pub(super) fn in_each_case(
    facts: &mut Facts<'_>,
    paths: &Paths<'_>,
    nodes: &[Node],
    splits: u8,
    goal: &dyn Fn(&mut Facts<'_>) -> bool,
) -> bool {
    let choices = nodes.iter().filter_map(|&node| choice_behind(facts, paths, node, OPERANDS));
    let Some((_, choice)) = choices.max_by_key(|&(home, _)| home).filter(|_| splits > 0) else {
        return false;
    };
    let is_met = |facts: &mut Facts<'_>| {
        !facts.is_spent() && (goal(facts) || in_each_case(facts, paths, nodes, splits - 1, goal))
    };
    match choice {
        Choice::Edge(block) => paths.ways(paths.flow.incoming(block)).all(|way| {
            facts.tentatively(|facts| {
                paths.learn(facts, |learner| paths.came_by(learner, way)).is_err() || is_met(facts)
            })
        }),
        Choice::Condition(flag) => [true, false].into_iter().all(|holds| {
            facts.tentatively(|facts| {
                paths.assume(facts, Literal { flag, holds }).is_err() || is_met(facts)
            })
        }),
    }
}

fn choice_behind(
    facts: &Facts<'_>,
    paths: &Paths<'_>,
    node: Node,
    depth: u8,
) -> Option<(Place, Choice)> {
    let expressions = facts.expressions;
    let Expression { kind, args: [x, y, z], .. } = *expressions.get(node);
    let behind = |node| choice_behind(facts, paths, node, depth.checked_sub(1)?);
    match (kind, facts.state(node).tie) {
        (_, Tie::Same(source)) => behind(source),
        (NodeKind::Phi(_), _) => {
            let block = paths.program.as_phi(node)?.block;
            paths.has_cases(block).then_some((expressions.home(node), Choice::Edge(block)))
        }
        (NodeKind::Apply(Operator::Select), _) => match facts.range(x).truth() {
            Some(holds) => behind(if holds { y } else { z }),
            None => Some((expressions.home(node), Choice::Condition(x))),
        },
        _ => expressions
            .operands(node)
            .iter()
            .filter_map(|&operand| behind(operand))
            .max_by_key(|&(home, _)| home),
    }
}
