//! Where paths meet: what holds on all of them, and what returns once a later test shows which one
//! was taken.
//!
//! Call a leaf *settled* at some point if no block before its own, in the order of the flow, has run
//! since it was last defined.
//!
//! - The leaves of a value are settled wherever it may be used. Each block can be reached by forward
//!   edges alone, so if an earlier one had run since, there would be a way here around the definition.
//! - The facts at a point speak only of leaves that are settled there, and whose blocks are not later.
//!   A forward edge keeps that so. A loop has only its header and later blocks, so it defines none of
//!   the leaves in the facts that it was entered with. Any other block starts from the root. So no fact
//!   outlives the value that it is about.
//! - Where a phi is settled, nothing that the facts on its last edge speak of has been defined again.
//!   Those are still true, and their leaves are settled too, so they may be taken over.

use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::entity::EntityRef;
use cranelift_codegen::ir::Block;

use super::assume::{Impossible, Learner, Learnt};
use super::evaluate::refresh;
use super::expressions::{Literal, Node, RangeId};
use super::facts::{Facts, Lesson, Mark, Ordering, State, Tie};
use super::limits;
use super::program::{Phi, Program};
use crate::find::{Edge, Flow};
use crate::range::Range;

/// An edge that control can take, and the facts on it.
#[derive(Clone, Copy)]
pub(super) struct Way<'a> {
    pub(super) edge: &'a Edge,
    pub(super) mark: Mark,
}

pub(super) struct Paths<'a> {
    pub(super) flow: &'a Flow,
    pub(super) program: &'a Program,
    /// Whether there is time for more than ranges and single orderings.
    pub(super) is_thorough: bool,
    /// By edge; `None` if control cannot take it, or if the walk has not got there.
    edges: Vec<Option<Mark>>,
    /// The range of each argument of a phi, on its edge.
    passed: Vec<RangeId>,
    /// By block, the last point that all its ways have in common.
    forks: Vec<Mark>,
}

/// Edges.
impl<'a> Paths<'a> {
    pub(super) fn new(flow: &'a Flow, program: &'a Program, is_thorough: bool) -> Self {
        Self {
            flow,
            program,
            is_thorough,
            edges: vec![None; flow.edge_count()],
            passed: vec![RangeId::FLAG; program.arguments.len()],
            forks: vec![Mark::ROOT; program.bodies.len()],
        }
    }

    /// Notes that the current facts hold on an edge.
    pub(super) fn take(&mut self, facts: &mut Facts<'_>, edge: &Edge) {
        for phi in self.program.phis_of(edge.to) {
            let argument = self.program.argument(phi, edge);
            refresh(facts, argument);
            self.passed[phi.slot(edge)] = facts.state(argument).range;
        }
        self.edges[edge.id as usize] = Some(facts.now());
    }

    /// Notes that control never takes an edge.
    pub(super) fn close(&mut self, edge: &Edge) {
        self.edges[edge.id as usize] = None;
    }

    /// Those of `edges` that control can take.
    #[inline]
    pub(super) fn ways(&self, edges: &'a [Edge]) -> impl Iterator<Item = Way<'a>> + Clone {
        edges.iter().filter_map(|edge| Some(Way { edge, mark: self.edges[edge.id as usize]? }))
    }

    /// What a phi is given on one way.
    #[inline]
    pub(super) fn passed<'f>(&self, facts: &'f Facts<'_>, phi: Phi, way: Way<'_>) -> &'f Range {
        &facts.ranges[self.passed[phi.slot(way.edge)]]
    }

    /// What a phi is given on the forward edges.
    pub(super) fn entering(&self, facts: &Facts<'_>, phi: Phi) -> Option<Range> {
        let mut ways = self.ways(self.flow.forward(phi.block));
        let first = *self.passed(facts, phi, ways.next()?);
        Some(ways.fold(first, |all, way| all.join(self.passed(facts, phi, way))))
    }

    /// Whether a block is a join of few enough edges to take them one by one.
    pub(super) fn has_cases(&self, block: Block) -> bool {
        self.flow.backward(block).is_empty() && self.flow.incoming(block).len() <= limits::CASES
    }
}

/// Entering a block.
impl Paths<'_> {
    /// Goes to the start of a block. Nothing is learnt of the phis of a loop's header.
    pub(super) fn enter(&mut self, facts: &mut Facts<'_>, block: Block) -> Learnt {
        if self.flow.is_opaque(block) {
            facts.go_to(Mark::ROOT);
            return Ok(());
        }
        let is_header = self.flow.loop_at(block).is_some();
        let mut others = self.ways(self.flow.forward(block));
        let first = others.next().ok_or(Impossible)?;
        let (mut fork, mut last, mut count) = (first.mark, first.mark, 1);
        for way in others {
            // Neighbours are close in the tree, and the earliest of their forks is that of all.
            fork = fork.min(facts.common(last, way.mark));
            last = way.mark;
            count += 1;
        }
        self.forks[block.index()] = fork;
        facts.go_to(fork);
        if self.is_thorough && (2..=limits::CASES).contains(&count) {
            self.keep_common(facts, block)?;
        }
        match count {
            _ if is_header => Ok(()),
            1 => self.tie_phis(&mut Learner::new(facts), first),
            _ => self.merge_phis(facts, first),
        }
    }

    /// Learns that each phi is its argument on one way.
    fn tie_phis(&self, learner: &mut Learner<'_, '_>, way: Way<'_>) -> Learnt {
        for phi in self.program.phis_of(way.edge.to) {
            let argument = self.program.argument(phi, way.edge);
            let facts = &mut *learner.facts;
            let range =
                self.passed(facts, phi, way).meet(facts.range(phi.node)).ok_or(Impossible)?;
            let id = facts.ranges.add(range);
            facts.learn(phi.node, |state| (state.tie, state.range) = (Tie::Same(argument), id));
            learner.narrow(argument, Some(range))?;
        }
        Ok(())
    }

    fn merge_phis(&self, facts: &mut Facts<'_>, first: Way<'_>) -> Learnt {
        let edges = self.flow.forward(first.edge.to);
        for phi in self.program.phis_of(first.edge.to) {
            let range = self.entering(facts, phi).ok_or(Impossible)?;
            let argument = self.program.argument(phi, first.edge);
            if self.ways(edges).all(|way| self.program.argument(phi, way.edge) == argument) {
                facts.learn(phi.node, |state| state.tie = Tie::Same(argument));
            }
            if !range.includes(facts.range(phi.node)) {
                facts.learn_range(phi.node, range);
            }
        }
        Ok(())
    }

    /// Learns what each way into a block has learnt since their fork.
    fn keep_common(&self, facts: &mut Facts<'_>, block: Block) -> Learnt {
        let (fork, ways) = (self.forks[block.index()], self.ways(self.flow.forward(block)));
        // The way that left the fork first has often learnt least.
        let Some(first) = ways.clone().map(|way| way.mark).min() else { return Ok(()) };
        // One test alone tells its two sides opposite things.
        let is_test = |lesson: &Lesson| matches!(lesson, Lesson::State(node, _) if facts.expressions.base(*node) == RangeId::FLAG);
        let last = ways.clone().map(|way| way.mark).max().unwrap_or(first);
        if facts.lessons(fork, last).filter(is_test).take(2).count() == 1 {
            return Ok(());
        }
        let mut common: Vec<(Lesson, Option<Range>)> = Vec::new();
        for lesson in facts.lessons(fork, first) {
            let mut others = ways
                .clone()
                .filter(|way| way.mark != first)
                .map(|way| facts.lessons(fork, way.mark));
            match lesson {
                Lesson::Ordering(mut own) => {
                    let is_common = others.all(|mut lessons| {
                        let slack = lessons.find_map(|other| slack_of(other, own));
                        slack.inspect(|&slack| own.slack = own.slack.max(slack)).is_some()
                    });
                    common.extend(is_common.then_some((Lesson::Ordering(own), None)));
                }
                _ if is_test(&lesson) => {}
                Lesson::State(node, mut own) => {
                    let mut range = None;
                    let is_common = others.all(|mut lessons| {
                        let Some(other) = lessons.find_map(|other| state_of(other, node)) else {
                            return false;
                        };
                        range = Some(
                            range
                                .unwrap_or(facts.ranges[own.range])
                                .join(&facts.ranges[other.range]),
                        );
                        own.is_exact =
                            [0, 1].map(|sign| own.is_exact[sign] && other.is_exact[sign]);
                        true
                    });
                    own.tie = Tie::None;
                    common.extend(is_common.then_some((Lesson::State(node, own), range)));
                }
            }
        }
        facts.spend(limits::LESSONS);
        common.into_iter().try_for_each(|(lesson, range)| adopt(facts, lesson, range))
    }
}

/// Looking back.
impl Paths<'_> {
    /// Learns that a literal is true, and so perhaps which edges control has come by.
    pub(super) fn assume(&self, facts: &mut Facts<'_>, literal: Literal) -> Learnt {
        self.learn(facts, |learner| learner.assume(literal))
    }

    /// Learns what `teach` tells, and so perhaps which edges control has come by.
    #[inline]
    pub(super) fn learn(
        &self,
        facts: &mut Facts<'_>,
        teach: impl FnOnce(&mut Learner<'_, '_>) -> Learnt,
    ) -> Learnt {
        let mut learner = Learner::new(facts);
        teach(&mut learner)?;
        // Each round has narrowed a phi, and the learner narrows only so many.
        while let Some(node) = learner.narrowed_phis.iter_mut().find_map(Option::take) {
            self.retrace(&mut learner, node)?;
        }
        Ok(())
    }

    /// If only one way can have given a phi a value in its range, that one was taken.
    fn retrace(&self, learner: &mut Learner<'_, '_>, node: Node) -> Learnt {
        let facts = &*learner.facts;
        let Some(phi) = self.program.as_phi(node) else { return Ok(()) };
        if !self.has_cases(phi.block) || facts.state(node).tie != Tie::None {
            return Ok(());
        }
        let is_possible =
            |way: &Way<'_>| self.passed(facts, phi, *way).meet(facts.range(node)).is_some();
        let mut possible = self.ways(self.flow.incoming(phi.block)).filter(is_possible);
        let way = possible.next().ok_or(Impossible)?;
        if possible.next().is_some() {
            return Ok(());
        }
        self.came_by(learner, way)
    }

    /// Learns that a block, which heads no loop, was last entered by this way.
    pub(super) fn came_by(&self, learner: &mut Learner<'_, '_>, way: Way<'_>) -> Learnt {
        let lessons: Vec<_> =
            learner.facts.lessons(self.forks[way.edge.to.index()], way.mark).collect();
        for lesson in lessons {
            adopt(learner.facts, lesson, None)?;
        }
        self.tie_phis(learner, way)
    }
}

fn state_of(lesson: Lesson, node: Node) -> Option<State> {
    match lesson {
        Lesson::State(own, state) if own == node => Some(state),
        _ => None,
    }
}

fn slack_of(lesson: Lesson, like: Ordering) -> Option<i64> {
    match lesson {
        Lesson::Ordering(own) if (own.low, own.high) == (like.low, like.high) => Some(own.slack),
        _ => None,
    }
}

/// Adds what was learnt elsewhere, with `range` in place of its own. Its consequences were lessons
/// there too.
fn adopt(facts: &mut Facts<'_>, lesson: Lesson, range: Option<Range>) -> Learnt {
    let (node, other) = match lesson {
        Lesson::State(node, other) => (node, other),
        Lesson::Ordering(ordering) => {
            facts.learn_ordering(ordering);
            return Ok(());
        }
    };
    let (old, mut new) = (*facts.state(node), *facts.state(node));
    new.is_exact = [0, 1].map(|sign| old.is_exact[sign] || other.is_exact[sign]);
    if old.tie == Tie::None {
        new.tie = other.tie;
    }
    let (known, told) = (facts.range(node), range.as_ref().unwrap_or(&facts.ranges[other.range]));
    if !told.includes(known) {
        let both = known.meet(told).ok_or(Impossible)?;
        new.range = facts.ranges.add(both);
    }
    if (new.range, new.is_exact, new.tie) != (old.range, old.is_exact, old.tie) {
        facts.learn(node, |state| {
            (state.range, state.is_exact, state.tie) = (new.range, new.is_exact, new.tie);
            state.evaluated = Mark::ROOT;
        });
    }
    Ok(())
}
