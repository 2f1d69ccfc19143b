//! Where paths meet: what holds on all of them, and what returns once a later test shows which
//! one was taken.

use alloc::vec::Vec;

use super::assume::{Impossible, Learnt};
use super::build::Phi;
use super::facts::{Lesson, Mark, Ordering, State};
use super::flow::Place;
use super::graph::Node;
use super::walk::Analysis;
use crate::range::Range;

/// How many of an edge's newest lessons are compared with the other edges', or taken over.
const LESSONS: usize = 32;

/// The most edges into a block for which a test of a phi is traced back.
const EDGES: usize = 16;

/// A way into a block: its index among the incoming edges, and the facts on it.
pub(super) type Way = (usize, Mark);

impl Analysis<'_> {
    /// The forward edges into a block that control can take.
    pub(super) fn ways(&self, place: Place) -> impl Iterator<Item = Way> + Clone {
        let edges = &self.flow.incoming(place)[..self.flow.forward_count(place)];
        edges
            .iter()
            .enumerate()
            .filter_map(|(index, &edge)| Some((index, self.edges[edge as usize]?)))
    }

    /// What the argument of a phi can be on the incoming edge with this index.
    pub(super) fn passed(&self, phi: Phi, edge: usize) -> &Range {
        self.facts.stored(self.passed[phi.first as usize + edge])
    }

    pub(super) fn passed_on(&self, phi: Phi, ways: impl Iterator<Item = Way>) -> Option<Range> {
        ways.map(|(edge, _)| *self.passed(phi, edge)).reduce(|a, b| a.join(&b))
    }

    /// The facts at the end of a block's dominator, which all its edges start from.
    pub(super) fn base(&self, place: Place) -> Option<Mark> {
        self.flow
            .dominator(place)
            .map_or(Some(Mark::default()), |dominator| self.ends[dominator as usize])
    }

    /// Goes to the start of a block. The phis of a loop's header are left to the loop.
    pub(super) fn enter(&mut self, place: Place) -> Learnt {
        let base = self.base(place).ok_or(Impossible)?;
        if self.flow.is_opaque(place) {
            self.facts.go_to(base);
            return Ok(());
        }
        let is_header = self.flow.loop_end(place).is_some();
        self.renew_narrowings();
        let mut ways = self.ways(place);
        let first = ways.next().ok_or(Impossible)?;
        if ways.next().is_none() {
            drop(ways);
            self.facts.go_to(first.1);
            return if is_header { Ok(()) } else { self.link(place, first.0) };
        }
        drop(ways);
        let ways: Vec<_> = self.ways(place).collect();
        self.facts.go_to(base);
        self.keep_common(base, &ways)?;
        if is_header { Ok(()) } else { self.merge_phis(place, &ways) }
    }

    /// Learns that each phi is its argument on one edge.
    fn link(&mut self, place: Place, edge: usize) -> Learnt {
        let program = self.program;
        for phi in program.phis_of(place) {
            self.facts.learn(phi.node, |state| {
                (state.same_as, state.evaluated) =
                    (program.argument(phi, edge).into(), Mark::default());
            });
        }
        for phi in program.phis_of(place) {
            let argument = program.argument(phi, edge);
            // On the edge itself its range is as it was passed; elsewhere that has to be restored.
            self.refresh(argument);
            let both = self.passed(phi, edge).meet(self.facts.recorded(phi.node));
            self.narrow(argument, both)?;
        }
        Ok(())
    }

    fn merge_phis(&mut self, place: Place, ways: &[Way]) -> Learnt {
        let program = self.program;
        for phi in program.phis_of(place) {
            let passed = self.passed_on(phi, ways.iter().copied()).ok_or(Impossible)?;
            let old = self.facts.recorded(phi.node);
            let new = old.meet(&passed).ok_or(Impossible)?;
            if new != *old {
                self.facts.learn_range(phi.node, new);
            }
            let first = program.argument(phi, ways[0].0);
            if ways.iter().all(|&(edge, _)| program.argument(phi, edge) == first) {
                self.facts.learn(phi.node, |state| state.same_as = first.into());
            }
        }
        Ok(())
    }

    /// Learns what each of the ways has learnt since `base`.
    fn keep_common(&mut self, base: Mark, ways: &[Way]) -> Learnt {
        let (mut states, mut orderings) =
            (Vec::<(Node, Range, [bool; 2])>::new(), Vec::<Ordering>::new());
        let facts = &self.facts;
        let lessons = |&(_, mark): &Way| facts.lessons(base, mark).take(LESSONS);
        let newest = |state| facts.orderings(state).next();
        // The way that has learnt least comes last as a rule, and most often leaves nothing.
        let (first, others) =
            if lessons(&ways[0]).nth(4).is_none() { ways.split_first() } else { ways.split_last() }
                .ok_or(Impossible)?;
        for (node, state, lesson) in lessons(first) {
            let is_shared =
                || others.iter().take(2).all(|way| lessons(way).any(|(other, ..)| other == node));
            match lesson {
                _ if !is_shared() => {}
                Lesson::Ordering => orderings.extend(newest(state)),
                _ if states.iter().any(|&(known, ..)| known == node) => {}
                _ => states.push((node, *facts.stored(state.range), state.is_exact)),
            }
        }
        for way in others {
            states.retain_mut(|(node, range, is_exact)| {
                let Some((_, state, _)) = lessons(way).find(|(other, ..)| other == node) else {
                    return false;
                };
                *range = range.join(facts.stored(state.range));
                *is_exact = [0, 1].map(|sign| is_exact[sign] && state.is_exact[sign]);
                true
            });
            orderings.retain_mut(|ordering| {
                let theirs = lessons(way)
                    .filter(|(.., lesson)| *lesson == Lesson::Ordering)
                    .filter_map(|(_, state, _)| newest(state));
                let same =
                    theirs.filter(|other| (other.low, other.high) == (ordering.low, ordering.high));
                same.map(|other| other.slack)
                    .min()
                    .inspect(|&slack| ordering.slack = ordering.slack.max(slack))
                    .is_some()
            });
        }
        self.facts.work += 4 * ways.len();
        orderings.into_iter().for_each(|ordering| self.remember(ordering));
        states
            .into_iter()
            .try_for_each(|(node, range, is_exact)| self.adopt(node, &range, is_exact, None))
    }

    /// Adds what was known of a node elsewhere. Its consequences were lessons there too.
    fn adopt(
        &mut self,
        node: Node,
        range: &Range,
        is_exact: [bool; 2],
        same_as: Option<Node>,
    ) -> Learnt {
        let State { range: mut id, is_exact: was_exact, same_as: was_same, .. } =
            self.facts.state(node);
        let old = self.facts.stored(id);
        let new = old.meet(range).ok_or(Impossible)?;
        let is_exact = [0, 1].map(|sign| is_exact[sign] || was_exact[sign]);
        let same_as = was_same.expand().or(same_as).into();
        if new != *old {
            id = self.facts.store(new);
        } else if (is_exact, same_as) == (was_exact, was_same) {
            return Ok(());
        }
        self.facts.learn(node, |state| {
            *state = State { range: id, is_exact, same_as, evaluated: Mark::default(), ..*state };
        });
        Ok(())
    }

    /// After a phi has been narrowed, learns from the edges that can have given it such a value.
    pub(super) fn retrace(&mut self, phi: u32) -> Learnt {
        let phi = self.program.phis[phi as usize];
        let place = phi.place;
        if self.flow.loop_end(place).is_some() || self.flow.incoming(place).len() > EDGES {
            return Ok(());
        }
        let is_possible =
            |&(edge, _): &Way| self.passed(phi, edge).meet(self.facts.recorded(phi.node)).is_some();
        if self.ways(place).all(|way| is_possible(&way)) {
            return Ok(());
        }
        let ways: Vec<_> = self.ways(place).filter(is_possible).collect();
        match ways[..] {
            [] => Err(Impossible),
            [(edge, _)] => self.retrace_edge(place, edge),
            _ => {
                self.keep_common(self.base(place).ok_or(Impossible)?, &ways)?;
                self.merge_phis(place, &ways)
            }
        }
    }

    /// Learns that a block, which heads no loop, was last entered by the edge with this index.
    ///
    /// What held on that edge still does: facts never pass a back edge, so no value that they name
    /// has been computed again since. And the edge's facts are of the current walk: a phi is reached
    /// only from a value that is available here, so its block lies on the way here.
    pub(super) fn retrace_edge(&mut self, place: Place, edge: usize) -> Learnt {
        let mark = self.edges[self.flow.incoming(place)[edge] as usize].ok_or(Impossible)?;
        let base = self.base(place).ok_or(Impossible)?;
        let lessons: Vec<_> = self.facts.lessons(base, mark).take(LESSONS).collect();
        for (node, state, lesson) in lessons.into_iter().rev() {
            let ordering = self.facts.orderings(state).next();
            match ordering.filter(|_| lesson == Lesson::Ordering) {
                Some(ordering) => self.remember(ordering),
                None => {
                    let range = *self.facts.stored(state.range);
                    self.adopt(node, &range, state.is_exact, state.same_as.expand())?;
                }
            }
        }
        self.link(place, edge)
    }
}
