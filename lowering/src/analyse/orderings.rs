//! Orderings that hold at the start of every round of a loop.
//!
//! A candidate may be anything. It counts once it is proved by induction: it holds on each way into
//! the loop, and if it is supposed of one round, it holds on each back edge for the next. The facts
//! on those edges do not rest on it, and the supposition is forgotten.

use alloc::vec::Vec;
use cranelift_codegen::ir::Block;

use super::assume::Learner;
use super::drift::SIGNS;
use super::evaluate::refresh;
use super::expressions::{Expression, FlagKind, Node, NodeKind};
use super::facts::Facts;
use super::limits;
use super::paths::{Paths, Way};
use super::program::{Event, Exit};
use super::prove::{in_each_case, is_ordered};
use super::variables::Variable;
use crate::catalogue::Sign::{self, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::Operator::{Add, And, Or, Select, Sub};
use crate::find::Place;
use crate::range::{Bounds, Range};

/// `low <= high + slack` at the header. Each side is a phi of it, or is fixed before the loop.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Invariant {
    pub(super) low: Node,
    pub(super) high: Node,
    pub(super) sign: Sign,
    /// -1 or 0.
    pub(super) slack: i8,
}

#[derive(Clone, Copy)]
struct Candidate {
    /// The strongest that is worth trying.
    invariant: Invariant,
    /// The comparison that suggests it, which says more once it is supposed.
    test: Option<Node>,
}

/// A loop that has just been walked.
pub(super) struct Walked<'a> {
    pub(super) paths: &'a Paths<'a>,
    /// Its header comes first.
    pub(super) blocks: &'a [Block],
    pub(super) place: Place,
    pub(super) variables: &'a [Variable],
}

impl Walked<'_> {
    /// The orderings that can be proved of the loop.
    pub(super) fn orderings(&self, facts: &mut Facts<'_>) -> Vec<Invariant> {
        let strongest = |Candidate { invariant, test }| {
            let mut weaker = (invariant.slack..=0).map(|slack| Invariant { slack, ..invariant });
            weaker.find(|&invariant| self.is_proved(facts, invariant, test))
        };
        self.candidates().into_iter().filter_map(strongest).collect()
    }

    fn is_proved(&self, facts: &mut Facts<'_>, invariant: Invariant, test: Option<Node>) -> bool {
        let (paths, header) = (self.paths, self.blocks[0]);
        let Invariant { low, high, sign, slack } = invariant;
        let ranges = [low, high].map(|side| self.range_of(facts, side).map(|range| (side, range)));
        let suppose = |facts: &mut Facts<'_>| {
            for &(side, range) in ranges.iter().flatten() {
                Learner::new(facts).narrow(side, Some(range))?;
            }
            Learner::new(facts).bound(low, high, sign, slack)
        };
        let holds_on = |facts: &mut Facts<'_>, way: Way<'_>, is_supposed: bool| {
            let sides = [low, high].map(|side| paths.program.across(way.edge, side));
            let goal = |facts: &mut Facts<'_>| {
                let is_impossible = is_supposed
                    && test.is_some_and(|test| Learner::new(facts).reconsider(test).is_err());
                sides.iter().for_each(|&side| refresh(facts, side));
                is_impossible || is_ordered(facts, sides[0], sides[1], sign, slack.into())
            };
            if facts.is_spent() {
                return false;
            }
            facts.go_to(way.mark);
            facts.tentatively(|facts| match is_supposed {
                false => goal(facts),
                true => {
                    suppose(facts).is_err()
                        || goal(facts)
                        || in_each_case(facts, paths, &sides, limits::INVARIANT_SPLITS, &goal)
                }
            })
        };
        paths.ways(paths.flow.forward(header)).all(|way| holds_on(facts, way, false))
            && paths.ways(paths.flow.backward(header)).all(|way| holds_on(facts, way, true))
    }

    /// What has been proved of a node's range at the header, if it is a variable.
    fn range_of(&self, facts: &Facts<'_>, node: Node) -> Option<Range> {
        let variable = self.variables.iter().find(|variable| variable.phi.node == node)?;
        variable.range(&self.paths.entering(facts, variable.phi)?)
    }

    fn candidates(&self) -> Vec<Candidate> {
        let (program, mut candidates) = (self.paths.program, Vec::new());
        for &block in self.blocks {
            for event in program.events_of(block) {
                if let Event::Require(literal) = event {
                    self.suggest(literal.flag, 2, &mut candidates);
                }
            }
            if let Exit::Branch(literal) = program.body(block).exit {
                self.suggest(literal.flag, 2, &mut candidates);
            }
        }
        for variable in self.variables {
            // A select may reset it, as the index of a ring is.
            for way in self.paths.ways(self.paths.flow.backward(self.blocks[0])).take(limits::CASES)
            {
                let next = program.expressions.get(program.argument(variable.phi, way.edge));
                if next.kind == NodeKind::Apply(Select) {
                    self.suggest(next.args[0], 2, &mut candidates);
                }
            }
        }
        self.suggest_pairs(&mut candidates);
        candidates
    }

    /// Adds the orderings that a test in the loop may keep up.
    fn suggest(&self, flag: Node, depth: u8, candidates: &mut Vec<Candidate>) {
        let expressions = &self.paths.program.expressions;
        let Expression { kind, args: [x, y, _], .. } = *expressions.get(flag);
        let signs: &[Sign] = match kind {
            _ if expressions.home(flag) < self.place => return,
            NodeKind::Flag(FlagKind::Differ) => &SIGNS,
            // The range of a variable has all that there is to its order with a constant.
            _ if expressions.is_constant(x)
                || expressions.is_constant(y) && kind != NodeKind::Flag(FlagKind::Not) =>
            {
                return;
            }
            NodeKind::Flag(FlagKind::Less(sign)) => &[sign],
            NodeKind::Flag(FlagKind::Overflow(Arith::Sum(Dir::Sub), Unsigned)) => &[Unsigned],
            NodeKind::Apply(And | Or) | NodeKind::Flag(FlagKind::Not) if depth > 0 => {
                return expressions
                    .operands(flag)
                    .iter()
                    .for_each(|&part| self.suggest(part, depth - 1, candidates));
            }
            _ => return,
        };
        let (Some(a), Some(b)) = (self.at_header(x), self.at_header(y)) else { return };
        // A test of the next value keeps the variable short of its limit.
        let slack = if (a, b) == (x, y) { 0 } else { -1 };
        for &sign in signs {
            for (low, high) in [(a, b), (b, a)] {
                self.add(Invariant { low, high, sign, slack }, Some(flag), candidates);
            }
        }
    }

    /// Adds that one variable stays behind another which counts up, where both start alike.
    fn suggest_pairs(&self, candidates: &mut Vec<Candidate>) {
        let (program, edges) = (self.paths.program, self.paths.flow.forward(self.blocks[0]));
        let start =
            |variable: &Variable| edges.first().map(|edge| program.argument(variable.phi, edge));
        for ahead in self.variables {
            let counts_up =
                |&sign: &Sign| ahead.steady_drift().is_some_and(|drift| drift.by(sign).min > 0);
            let Some(sign) = SIGNS.into_iter().find(counts_up) else { continue };
            for behind in self.variables.iter().filter(|behind| start(behind) == start(ahead)) {
                self.add(
                    Invariant { low: behind.phi.node, high: ahead.phi.node, sign, slack: 0 },
                    None,
                    candidates,
                );
            }
        }
    }

    fn add(&self, invariant: Invariant, test: Option<Node>, candidates: &mut Vec<Candidate>) {
        let Invariant { low, high, sign, .. } = invariant;
        // A variable that only falls stays below its start, which is known without a proof.
        let drift = |node| match self.variables.iter().find(|variable| variable.phi.node == node) {
            Some(variable) => variable.steady_drift().map(|drift| drift.by(sign)),
            None => Some(Bounds::new(0, 0)),
        };
        let keeps_itself = drift(low).is_some_and(|drift| drift.max <= 0)
            && drift(high).is_some_and(|drift| drift.min >= 0);
        let is_new = candidates.iter().all(|other| other.invariant != invariant);
        if low != high && !keeps_itself && is_new && candidates.len() < limits::CANDIDATES {
            candidates.push(Candidate { invariant, test });
        }
    }

    /// The node at the header behind a side of a test: that side, or the phi whose next value it is.
    fn at_header(&self, node: Node) -> Option<Node> {
        let (program, header) = (self.paths.program, self.blocks[0]);
        let is_own = |node| program.as_phi(node).is_some_and(|phi| phi.block == header);
        match *program.expressions.get(node) {
            _ if program.expressions.home(node) < self.place || is_own(node) => Some(node),
            Expression { kind: NodeKind::Apply(Add | Sub), args: [x, y, _], .. } => {
                [x, y].into_iter().find(|&side| is_own(side))
            }
            _ => {
                let edge = self.paths.flow.backward(header).first()?;
                program
                    .phis_of(header)
                    .find(|&phi| program.argument(phi, edge) == node)
                    .map(|phi| phi.node)
            }
        }
    }
}
