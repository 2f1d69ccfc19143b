//! Loops: guess what holds at the header, walk the body, and test the guess on the back edges.
//!
//! The first walk assumes nothing, so it is right, and the guesses come from what it saw. A walk
//! counts only if all that it assumed holds on each back edge, which makes it true by induction.
//! So a guess may be anything, and soundness rests on [`Analysis::test`] alone.

use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::entity::EntitySet;

use super::assume::Learnt;
use super::build::{Event, Exit, Phi, Program};
use super::flow::{Flow, Place};
use super::graph::{Expression, Kind, Node};
use super::induction::{Drift, Variable};
use super::joins::Way;
use super::walk::Analysis;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::{Operator, Relation};
use crate::range::Range;

/// How many loops may lie one inside the other and each be walked again. Those further out assume
/// nothing, which keeps the time linear.
const NEST: u8 = 4;

/// Nor does a loop around others, if it has more blocks than this. It costs most, and gains least.
const OUTER_BLOCKS: u32 = 64;

/// After this many walks, a loop whose guesses still fail assumes nothing.
const WALKS: u8 = 4;

/// The most orderings that are guessed for a loop.
const ORDERINGS: usize = 8;

/// The guess that `low <= high + slack` at the header. Each is a phi of it, or fixed in the loop.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Invariant {
    low: Node,
    high: Node,
    sign: Sign,
    slack: i8,
}

#[derive(Clone, Default)]
struct Loop {
    /// The last block with a check that depends on one of its phis.
    last_use: Option<Place>,
    /// How many loops lie one inside the other within it.
    height: u8,
    has_guessed: bool,
    invariants: Vec<Invariant>,
}

pub(super) struct Loops {
    /// By header.
    all: Vec<Loop>,
    /// By phi.
    pub(super) variables: Vec<Option<Variable>>,
    /// The headers around the current block, each with the number of its walks so far.
    open: Vec<(Place, u8)>,
}

impl Loops {
    pub(super) fn of(flow: &Flow, program: &Program) -> Self {
        let mut loops = Self { all: Vec::new(), variables: Vec::new(), open: Vec::new() };
        if program.phis.iter().all(|phi| flow.loop_end(phi.place).is_none()) {
            return loops;
        }
        (loops.all, loops.variables) =
            (vec![Loop::default(); flow.len()], vec![None; program.phis.len()]);
        let (mut seen, mut pending) =
            (EntitySet::with_capacity(program.graph.nodes.len()), Vec::new());
        // The loops that are complete, with the innermost or nearest last.
        let mut inner: Vec<Place> = Vec::new();
        for place in flow.places().rev() {
            let checks = program.events_of(place).iter().filter_map(|event| match *event {
                Event::Check(index) => program.checks[index as usize],
                _ => None,
            });
            pending.extend(checks.flat_map(|check| check.operands));
            while let Some(node) = pending.pop() {
                let Expression { kind, args, .. } = program.graph.get(node);
                match kind {
                    _ if !seen.insert(node) => {}
                    Kind::Phi(phi) => {
                        let phi = program.phis[phi as usize];
                        loops.all[phi.place as usize].last_use.get_or_insert(place);
                        pending.extend(
                            (0..flow.incoming(phi.place).len())
                                .map(|edge| program.argument(phi, edge)),
                        );
                    }
                    _ => pending.extend(&args[..kind.arity()]),
                }
            }
            if let Some(end) = flow.loop_end(place) {
                while let Some(child) = inner.pop_if(|child| *child < end) {
                    let height = loops.all[child as usize].height.saturating_add(1);
                    loops.all[place as usize].height = loops.all[place as usize].height.max(height);
                }
                inner.push(place);
            }
        }
        loops
    }

    pub(super) fn outermost_open(&self) -> Option<Place> {
        self.open.first().map(|&(header, _)| header)
    }
}

impl Analysis<'_> {
    /// At a loop's header, learns what is guessed of it.
    #[inline]
    pub(super) fn enter_loop(&mut self, header: Place) -> Learnt {
        let Some(end) = self.flow.loop_end(header) else { return Ok(()) };
        let heights = if end - header <= OUTER_BLOCKS { NEST } else { 1 };
        let is_wanted = |own: &Loop| own.last_use.is_some() && own.height < heights;
        if !self.loops.all.get(header as usize).is_some_and(is_wanted) {
            return Ok(());
        }
        if self.loops.open.last().is_none_or(|&(open, _)| open != header) {
            self.loops.open.push((header, 0));
        }
        let ways: Vec<_> = self.ways(header).collect();
        let mut invariants = core::mem::take(&mut self.loops.all[header as usize].invariants);
        invariants.retain_mut(|invariant| self.weaken(header, &ways, invariant).is_some());
        self.loops.all[header as usize].invariants = invariants.clone();
        self.enter_variables(header, &ways)?;
        invariants.into_iter().try_for_each(|Invariant { low, high, sign, slack }| {
            self.renew_narrowings();
            [low, high].into_iter().for_each(|node| self.refresh(node));
            self.bound(low, high, sign, slack.into())
        })
    }

    /// The block to visit after `place`.
    pub(super) fn after(&mut self, place: Place) -> Place {
        while let Some(&(header, walks)) = self.loops.open.last()
            && self.flow.loop_end(header) == Some(place + 1)
        {
            self.loops.open.pop();
            if self.needs_another_walk(header, walks + 1) {
                self.loops.open.push((header, walks + 1));
                return header;
            }
        }
        place + 1
    }

    fn needs_another_walk(&mut self, header: Place, walks: u8) -> bool {
        let incoming =
            self.flow.incoming(header).iter().enumerate().skip(self.flow.forward_count(header));
        let back: Vec<Way> = incoming
            .filter_map(|(index, &edge)| Some((index, self.edges[edge as usize]?)))
            .collect();
        let has_time = 2 * self.facts.work < self.budget;
        if !self.loops.all[header as usize].has_guessed {
            let guesses = has_time && self.is_worth_guessing(header) && self.guess(header, &back);
            self.loops.all[header as usize].has_guessed = guesses;
            return guesses;
        }
        if self.test(header, &back) {
            return false;
        }
        if walks + 1 >= WALKS || !has_time {
            self.loops.all[header as usize].invariants.clear();
            for &phi in &self.program.bodies[header as usize].phis {
                self.loops.variables[phi as usize] = None;
            }
        }
        true
    }

    /// Whether a check that depends on the loop is still to come, or has stayed.
    fn is_worth_guessing(&self, header: Place) -> bool {
        let end = self.flow.loop_end(header).unwrap_or(header);
        let has_stayed = |event: &Event| match *event {
            Event::Check(index) => {
                self.findings[index as usize].is_some_and(|finding| finding.0.verdict.is_none())
            }
            _ => false,
        };
        self.loops.all[header as usize].last_use >= Some(end)
            || self.loops.open.last().is_some()
            || (header..end).any(|place| self.program.events_of(place).iter().any(has_stayed))
    }

    /// Weakens each guess that fails on a back edge, and returns whether all held.
    fn test(&mut self, header: Place, back: &[Way]) -> bool {
        let mut invariants = core::mem::take(&mut self.loops.all[header as usize].invariants);
        let mut has_held = true;
        invariants.retain_mut(|invariant| {
            let outcome = self.weaken(header, back, invariant);
            has_held &= outcome == Some(false);
            outcome.is_some()
        });
        self.loops.all[header as usize].invariants = invariants;
        self.test_variables(header, back) && has_held
    }

    /// Makes an invariant hold on each of `ways`. Returns whether that changed it, or `None` if it
    /// would then be of no use.
    fn weaken(&mut self, header: Place, ways: &[Way], invariant: &mut Invariant) -> Option<bool> {
        let (now, old) = (self.facts.now(), invariant.slack);
        let most = ways.iter().map(|&(edge, mark)| {
            let [low, high] =
                [invariant.low, invariant.high].map(|node| self.across(header, edge, node));
            self.facts.go_to(mark);
            self.most_on_paths(header, [low, high], invariant.sign, old.into(), 3)
        });
        let most = most.fold(old.into(), i128::max);
        self.facts.go_to(now);
        invariant.slack = i8::try_from(most).ok().filter(|&slack| slack <= 0)?;
        Some(invariant.slack != old)
    }

    /// The node that `node` stands for at the start of `place`, if entered by this edge.
    fn across(&self, place: Place, edge: usize, node: Node) -> Node {
        self.phi_at(place, node).map_or(node, |phi| self.program.argument(phi, edge))
    }

    pub(super) fn phi_at(&self, place: Place, node: Node) -> Option<Phi> {
        let Kind::Phi(phi) = self.program.graph.get(node).kind else { return None };
        Some(self.program.phis[phi as usize]).filter(|phi| phi.place == place)
    }

    /// A bound on `low - high`, which follows phis inside the loop back to their edges.
    fn most_on_paths(
        &mut self,
        header: Place,
        [low, high]: [Node; 2],
        sign: Sign,
        enough: i128,
        depth: u8,
    ) -> i128 {
        let most = self.difference(low, high, sign).map_or(i128::MAX, |sum| self.most(sum, enough));
        let ends = [low, high].map(|node| self.affine(node, sign));
        let home = |node| self.program.graph.nodes[node].home;
        let place = home(ends[0].0.node).max(home(ends[1].0.node));
        // Each side has to be a phi of that block, or to be fixed before it.
        let is_ready = ends.iter().all(|(reading, _)| {
            (home(reading.node) < place || self.phi_at(place, reading.node).is_some())
                && self.is_read_as(*reading, sign)
        });
        if most <= enough
            || depth == 0
            || !is_ready
            || place <= header
            || !self.is_narrow_join(place)
        {
            return most;
        }
        let (offset, now, mut worst) = (ends[0].1 - ends[1].1, self.facts.now(), i128::MIN);
        for (edge, mark) in self.ways(place).collect::<Vec<_>>() {
            let sides = ends.map(|(reading, _)| self.across(place, edge, reading.node));
            self.facts.go_to(mark);
            match self.most_on_paths(header, sides, sign, enough - offset, depth - 1) {
                i128::MAX => worst = i128::MAX,
                bound => worst = worst.max(bound.saturating_add(offset)),
            }
            if worst > 0 {
                worst = i128::MAX;
                break;
            }
        }
        self.facts.go_to(now);
        most.min(worst)
    }

    /// Whether a block is a join of few enough edges to take them one by one.
    pub(super) fn is_narrow_join(&self, place: Place) -> bool {
        self.flow.loop_end(place).is_none() && self.flow.incoming(place).len() <= 8
    }

    /// Makes the guesses, and returns whether there is any.
    fn guess(&mut self, header: Place, back: &[Way]) -> bool {
        let entries: Vec<_> = self.ways(header).collect();
        let mut invariants = Vec::new();
        let end = self.flow.loop_end(header).unwrap_or(header);
        for place in header..end {
            let required = self.program.events_of(place).iter().filter_map(|event| match *event {
                Event::Require(node, _) => Some(node),
                _ => None,
            });
            let branch = match self.program.bodies[place as usize].exit {
                Exit::Branch(node) => Some(node),
                _ => None,
            };
            required
                .chain(branch)
                .for_each(|test| self.suggest(header, back, test, 3, &mut invariants));
        }
        self.guess_variables(header, back);
        invariants.retain(|invariant| self.is_promising(header, invariant));
        invariants.truncate(ORDERINGS);
        invariants.retain_mut(|invariant| self.weaken(header, &entries, invariant).is_some());
        for &Invariant { low, high, sign, .. } in &invariants {
            [low, high].into_iter().for_each(|node| self.guess_step(header, back, node, sign));
        }
        let phis = &self.program.bodies[header as usize].phis;
        let is_any = !invariants.is_empty()
            || phis.iter().any(|&phi| self.loops.variables[phi as usize].is_some());
        self.loops.all[header as usize].invariants = invariants;
        is_any
    }

    /// Adds the orderings that a test in the loop may keep up.
    fn suggest(
        &self,
        header: Place,
        back: &[Way],
        test: Node,
        depth: u8,
        invariants: &mut Vec<Invariant>,
    ) {
        let Expression { kind, args: [x, y, _], .. } = self.program.graph.get(test);
        let signs = match (kind, depth.checked_sub(1)) {
            (Kind::Apply(Operator::Compare(cc)), _) => {
                Relation::of(cc).order.map_or([Unsigned, Signed], |sign| [sign; 2])
            }
            (Kind::Overflow(Arith::Sum(Dir::Sub), Unsigned), _) => [Unsigned; 2],
            (
                Kind::Apply(Operator::And | Operator::Or | Operator::Xor | Operator::Extend(_)),
                Some(depth),
            ) => {
                return [x, y][..kind.arity()]
                    .iter()
                    .for_each(|&part| self.suggest(header, back, part, depth, invariants));
            }
            _ => return,
        };
        // The header's node behind a side of the test, and whether the side is its next value.
        let side = |node: Node| {
            let is_next =
                |phi: &Phi| back.iter().any(|&(edge, _)| self.program.argument(*phi, edge) == node);
            match self.program.graph.nodes[node].home < header
                || self.phi_at(header, node).is_some()
            {
                true => Some((node, false)),
                false => {
                    self.program.phis_of(header).take(16).find(is_next).map(|phi| (phi.node, true))
                }
            }
        };
        let (Some((x, x_is_next)), Some((y, y_is_next))) = (side(x), side(y)) else { return };
        if x == y || [x, y].iter().all(|&node| self.phi_at(header, node).is_none()) {
            return;
        }
        for (sign, (low, high)) in
            signs.into_iter().flat_map(|sign| [(sign, (x, y)), (sign, (y, x))])
        {
            let invariant = Invariant { low, high, sign, slack: -i8::from(x_is_next || y_is_next) };
            if invariants.len() < 4 * ORDERINGS && !invariants.contains(&invariant) {
                invariants.push(invariant);
            }
        }
    }

    /// Whether an ordering is neither settled by the way its sides move, nor by their types.
    fn is_promising(&self, header: Place, &Invariant { low, high, sign, .. }: &Invariant) -> bool {
        let drift = |node| match self.program.graph.get(node).kind {
            Kind::Phi(phi) if self.phi_at(header, node).is_some() => {
                self.loops.variables[phi as usize].map_or(Drift::ANY, |variable| variable.drift)
            }
            _ => Drift::NONE,
        };
        let is_at = |node, end: usize| {
            let limit = Range::full(self.program.graph.bits(node)).ends(sign)[end];
            self.program.graph.as_constant(node) == Some(limit)
        };
        let keeps_itself = drift(low).by(sign).max <= 0 && drift(high).by(sign).min >= 0;
        let is_constant =
            [low, high].iter().any(|&node| self.program.graph.as_constant(node).is_some());
        let is_settled = keeps_itself && is_constant || is_at(low, 0) || is_at(high, 1);
        !is_settled || self.has_wrapping_step(header, low, high)
    }
}
