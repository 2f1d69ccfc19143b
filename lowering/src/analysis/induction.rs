//! The variables of a loop: their ranges, how far each round moves them, and the bounds that
//! follow from the number of rounds.

use alloc::vec::Vec;

use super::assume::{Impossible, Learnt};
use super::build::Phi;
use super::facts::Reading;
use super::flow::Place;
use super::graph::{Expression, Kind, Node};
use super::joins::Way;
use super::linear::small;
use super::walk::Analysis;
use crate::catalogue::Dir;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::clif::Operator::*;
use crate::range::{Bounds, Range};

const SIGNS: [Sign; 2] = [Unsigned, Signed];

/// How many nodes are looked at for one variable.
const REACH: u32 = 24;

/// Bounds on the exact difference between two values: read as unsigned, and as signed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Drift([Bounds; 2]);

impl Drift {
    pub(super) const ANY: Self = Self([Bounds::UNKNOWN; 2]);
    pub(super) const NONE: Self = Self([Bounds::new(0, 0); 2]);

    pub(super) fn by(self, sign: Sign) -> Bounds {
        self.0[sign as usize]
    }

    fn map(self, change: impl Fn(Sign, Bounds) -> Bounds) -> Self {
        Self(SIGNS.map(|sign| change(sign, self.by(sign))))
    }

    fn hull(self, other: Self) -> Self {
        self.map(|sign, own| own.hull(other.by(sign)))
    }
}

/// A phi of a loop's header.
#[derive(Clone, Copy)]
pub(super) struct Variable {
    /// The guess of what the back edges pass.
    back: Range,
    /// The guess of how far one round moves it.
    pub(super) drift: Drift,
    /// The guess that a round adds another variable, and at most this much more, unsigned.
    feed: Option<(u32, i128)>,
    /// What the current walk enters with.
    entry: Range,
    /// The variable from whose range the number of rounds follows, and its reading.
    counter: Option<(u32, Sign)>,
    /// How far from its entry value it can get in all rounds.
    total: Drift,
}

/// Guessing and testing. A guess or a change is stored at once, where the next phi can read it before
/// it is proved. That is safe, since each brings another walk, and only one that changes nothing counts.
impl Analysis<'_> {
    pub(super) fn guess_variables(&mut self, header: Place, back: &[Way]) {
        let program = self.program;
        for &index in &program.bodies[header as usize].phis {
            let phi = program.phis[index as usize];
            let (full, mut seen) =
                (Range::full(program.graph.bits(phi.node)), Vec::from([phi.node]));
            let Some(entry) = self.passed_on(phi, self.ways(header)) else { continue };
            let mut guessed = entry;
            for &(edge, _) in back {
                self.add_sources(header, phi, edge, &mut seen, &mut guessed);
            }
            let drift = self.drift(phi, back);
            let feed = self.feed(phi, back).filter(|_| drift.by(Unsigned).min >= 0);
            let variable =
                Variable { back: guessed, drift, feed, entry, counter: None, total: Drift::ANY };
            self.loops.variables[index as usize] =
                (guessed != full || drift != Drift::ANY).then_some(variable);
        }
    }

    /// Widens `range` by what a phi gets on an edge, where that is not only passed around.
    fn add_sources(
        &self,
        header: Place,
        phi: Phi,
        edge: usize,
        seen: &mut Vec<Node>,
        range: &mut Range,
    ) {
        let argument = self.program.argument(phi, edge);
        match self.program.graph.get(argument).kind {
            _ if seen.contains(&argument) || range.includes(self.passed(phi, edge)) => {}
            Kind::Phi(inner)
                if self.program.phis[inner as usize].place >= header
                    && seen.len() < REACH as usize =>
            {
                let (inner, mut theirs) = (self.program.phis[inner as usize], *range);
                seen.push(argument);
                for (index, &edge) in self.flow.incoming(inner.place).iter().enumerate() {
                    if self.edges[edge as usize].is_some() {
                        self.add_sources(header, inner, index, seen, &mut theirs);
                    }
                }
                *range = range.join(&theirs.meet(self.passed(phi, edge)).unwrap_or(*range));
            }
            _ => *range = range.join(self.passed(phi, edge)),
        }
    }

    /// The constant that each back edge adds to a phi, perhaps with wrapping.
    fn constant_step(&self, phi: Phi, edges: impl Iterator<Item = usize>) -> Option<i128> {
        let mut steps =
            edges.map(|edge| match self.program.graph.get(self.program.argument(phi, edge)) {
                Expression { kind: Kind::Apply(operator @ (Add | Sub)), args: [x, y, _], bits }
                    if x == phi.node =>
                {
                    let step = i128::from(small(self.program.graph.as_constant(y)?, bits, Signed)?);
                    Some(if operator == Add { step } else { -step })
                }
                _ => None,
            });
        let first = steps.next()??;
        steps.all(|step| step == Some(first)).then_some(first)
    }

    /// Whether either node is a phi that takes constant steps, which are not known not to wrap.
    pub(super) fn has_wrapping_step(&self, header: Place, x: Node, y: Node) -> bool {
        let back = self.flow.forward_count(header)..self.flow.incoming(header).len();
        [x, y].into_iter().any(|node| {
            let is_known = self.variable(node).is_some_and(|variable| variable.drift != Drift::ANY);
            !is_known
                && self
                    .phi_at(header, node)
                    .and_then(|phi| self.constant_step(phi, back.clone()))
                    .is_some()
        })
    }

    /// Guesses that an ordering will keep the constant steps of `node` from wrapping.
    pub(super) fn guess_step(&mut self, header: Place, back: &[Way], node: Node, sign: Sign) {
        let (Some(phi), Kind::Phi(index)) =
            (self.phi_at(header, node), self.program.graph.get(node).kind)
        else {
            return;
        };
        let Some(step) = self.constant_step(phi, back.iter().map(|way| way.0)) else { return };
        let full = Range::full(self.program.graph.bits(node));
        let unknown = Variable {
            back: full,
            drift: Drift::ANY,
            feed: None,
            entry: full,
            counter: None,
            total: Drift::ANY,
        };
        self.loops.variables[index as usize].get_or_insert(unknown).drift.0[sign as usize] =
            Bounds::new(step, step);
    }

    /// Weakens each guess that fails on a back edge, and returns whether all held.
    pub(super) fn test_variables(&mut self, header: Place, back: &[Way]) -> bool {
        let (program, mut has_held) = (self.program, true);
        for &index in &program.bodies[header as usize].phis {
            let (phi, Some(old)) =
                (program.phis[index as usize], self.loops.variables[index as usize])
            else {
                continue;
            };
            let mut new = old;
            if !back
                .iter()
                .all(|&(edge, _)| old.entry.join(&old.back).includes(self.passed(phi, edge)))
            {
                new.back = Range::full(old.back.bits());
            }
            if old.drift != Drift::ANY && !back.is_empty() {
                let seen = self.drift(phi, back);
                new.drift = old.drift.map(|sign, guessed| guessed.widened(seen.by(sign)));
            }
            new.feed = old.feed.filter(|&(source, most)| {
                back.is_empty()
                    || self.feed(phi, back).is_some_and(|seen| seen.0 == source && seen.1 <= most)
            });
            has_held &= (new.back, new.drift, new.feed) == (old.back, old.drift, old.feed);
            self.loops.variables[index as usize] = Some(new);
        }
        has_held
    }

    fn drift(&mut self, phi: Phi, back: &[Way]) -> Drift {
        let mut drift = None::<Drift>;
        for &(edge, mark) in back {
            self.facts.go_to(mark);
            let own = self.distance(phi, self.program.argument(phi, edge), &mut REACH.clone());
            drift = Some(drift.map_or(own, |drift| drift.hull(own)));
        }
        drift.unwrap_or(Drift::ANY)
    }

    /// Bounds on `node` minus the phi `origin`.
    fn distance(&mut self, origin: Phi, node: Node, reach: &mut u32) -> Drift {
        let Expression { kind, args: [x, y, z], .. } = self.program.graph.get(node);
        if node == origin.node {
            return Drift::NONE;
        }
        if *reach == 0 || self.program.graph.nodes[node].home < origin.place {
            return Drift::ANY;
        }
        *reach -= 1;
        self.refresh(node);
        match kind {
            Kind::Apply(operator @ (Add | Sub))
                if SIGNS.iter().any(|&sign| self.is_exact(node, sign)) =>
            {
                let (mut from, mut step) = (self.distance(origin, x, reach), y);
                if from == Drift::ANY && operator == Add {
                    (from, step) = (self.distance(origin, y, reach), x);
                }
                let dir = if operator == Add { Dir::Add } else { Dir::Sub };
                from.map(|sign, from| match self.is_exact(node, sign) {
                    true => from.step(dir, self.facts.recorded(step).bounds(sign)),
                    false => Bounds::UNKNOWN,
                })
            }
            Kind::Apply(Shr(Unsigned) | Div(Unsigned) | And | Min(Unsigned)) => {
                let max = self.distance(origin, x, reach).by(Unsigned).max;
                Drift([Bounds::new(i128::MIN, max), Bounds::UNKNOWN])
            }
            Kind::Apply(Select) => {
                self.distance(origin, y, reach).hull(self.distance(origin, z, reach))
            }
            Kind::Phi(index) => {
                let phi = self.program.phis[index as usize];
                let total =
                    match (self.flow.loop_end(phi.place), self.loops.variables[index as usize]) {
                        (None, _) => Drift::NONE,
                        (Some(_), Some(inner)) if phi.place > origin.place => inner.total,
                        _ => return Drift::ANY,
                    };
                let (now, mut drift) = (self.facts.now(), None::<Drift>);
                for (edge, mark) in
                    self.ways(phi.place).take(REACH as usize + 1).collect::<Vec<_>>()
                {
                    *reach = reach.saturating_sub(1);
                    self.facts.go_to(mark);
                    let own = self.distance(origin, self.program.argument(phi, edge), reach);
                    drift = Some(drift.map_or(own, |drift| drift.hull(own)));
                    if drift == Some(Drift::ANY) {
                        break;
                    }
                }
                self.facts.go_to(now);
                let is_complete = self.flow.incoming(phi.place).len() <= REACH as usize;
                drift
                    .filter(|_| is_complete)
                    .unwrap_or(Drift::ANY)
                    .map(|sign, own| own.step(Dir::Add, total.by(sign)))
            }
            _ => Drift::ANY,
        }
    }

    /// The variable that each round adds to this one, and the most that it adds beyond that.
    fn feed(&mut self, phi: Phi, back: &[Way]) -> Option<(u32, i128)> {
        let &[(edge, mark)] = back else { return None };
        let next = self.program.argument(phi, edge);
        let Expression { kind: Kind::Apply(Add), args: [x, y, _], .. } =
            self.program.graph.get(next)
        else {
            return None;
        };
        let added = if x == phi.node { y } else { Some(x).filter(|_| y == phi.node)? };
        self.facts.go_to(mark);
        let candidates = self.program.graph.get(added).args;
        let source = [added, candidates[0], candidates[1]]
            .into_iter()
            .filter(|_| self.program.graph.as_constant(added).is_none())
            .find_map(|node| self.phi_at(phi.place, node).filter(|_| node != phi.node))?;
        let Kind::Phi(index) = self.program.graph.get(source.node).kind else { return None };
        let most = self.distance(source, added, &mut REACH.clone()).by(Unsigned).max;
        (self.is_exact(next, Unsigned) && most != i128::MAX).then_some((index, most))
    }
}

/// What follows from the guesses.
impl Analysis<'_> {
    pub(super) fn enter_variables(&mut self, header: Place, ways: &[Way]) -> Learnt {
        let (program, mut counter) = (self.program, None);
        let phis = || {
            program.bodies[header as usize]
                .phis
                .iter()
                .map(|&index| (index, program.phis[index as usize]))
        };
        for (index, phi) in phis() {
            let Some(mut variable) = self.loops.variables[index as usize] else { continue };
            variable.entry = self.passed_on(phi, ways.iter().copied()).ok_or(Impossible)?;
            (variable.counter, variable.total) =
                (None, variable.drift.map(|_, step| step.repeated(i128::MAX)));
            self.loops.variables[index as usize] = Some(variable);
            let range = variable
                .entry
                .join(&variable.back)
                .meet(&variable.moved(i128::MAX, None))
                .and_then(|range| variable.on_stride(range))
                .ok_or(Impossible)?;
            self.facts.learn_range(phi.node, range);
        }
        for (index, phi) in phis() {
            let Some(variable) = self.loops.variables[index as usize] else { continue };
            for sign in SIGNS {
                let rounds = variable.rounds(sign, self.facts.recorded(phi.node));
                if rounds < counter.map_or(i128::MAX, |(fewest, _)| fewest) {
                    counter = Some((rounds, (index, sign)));
                }
                // A variable that moves one way stays on that side of where it started.
                let (&[(edge, _)], step) = (ways, variable.drift.by(sign)) else { continue };
                let start = program.argument(phi, edge);
                self.renew_narrowings();
                (step.min >= 0).then(|| self.bound(start, phi.node, sign, 0)).transpose()?;
                (step.max <= 0).then(|| self.bound(phi.node, start, sign, 0)).transpose()?;
            }
        }
        let Some((rounds, counter)) = counter else { return Ok(()) };
        for (index, _) in phis() {
            if let Some(variable) = &mut self.loops.variables[index as usize] {
                variable.counter = Some(counter)
                    .filter(|counter| counter.0 != index && variable.drift != Drift::ANY);
                variable.total = variable.drift.map(|_, step| step.repeated(rounds));
            }
        }
        Ok(())
    }

    fn variable(&self, node: Node) -> Option<&Variable> {
        let Kind::Phi(index) = self.program.graph.get(node).kind else { return None };
        self.loops.variables.get(index as usize)?.as_ref()
    }

    /// The node whose range bounds the rounds that have moved this phi.
    #[inline]
    pub(super) fn counter_of(&self, phi: u32) -> Option<Node> {
        let (counter, _) = self.loops.variables.get(phi as usize)?.as_ref()?.counter?;
        Some(self.program.phis[counter as usize].node)
    }

    /// The range of a phi while its counter is in `counted`.
    pub(super) fn accumulated(&self, phi: u32, counted: &Range) -> Range {
        let variables = &self.loops.variables;
        let moved = || {
            let variable = variables[phi as usize].as_ref()?;
            let (counter, sign) = variable.counter?;
            let feed = variable
                .feed
                .and_then(|(source, more)| Some((variables[source as usize].as_ref()?, more)));
            Some(variable.moved(variables[counter as usize].as_ref()?.rounds(sign, counted), feed))
        };
        moved()
            .unwrap_or(Range::full(self.program.graph.bits(self.program.phis[phi as usize].node)))
    }

    /// Whether a node is, or is one step from, a variable that takes equal steps greater than 1.
    pub(super) fn has_stride(&self, node: Node) -> bool {
        let Expression { kind, args: [base, ..], .. } = self.program.graph.get(node);
        kind != Kind::Constant
            && [node, base]
                .iter()
                .filter_map(|&node| self.variable(node))
                .any(|variable| SIGNS.iter().any(|&sign| variable.stride(sign).is_some()))
    }

    /// A number that divides the difference of two nodes.
    pub(super) fn common_stride(&self, x: Node, y: Node, sign: Sign) -> i128 {
        let stride = [x, y]
            .into_iter()
            .find_map(|node| self.variable(self.affine(node, sign).0.node)?.stride(sign));
        let agrees = |&step: &i128| {
            self.residue(x, sign, step).is_some_and(|own| Some(own) == self.residue(y, sign, step))
        };
        stride.filter(agrees).unwrap_or(1)
    }

    /// The remainder of a node by a positive `modulus`, if it is known.
    fn residue(&self, node: Node, sign: Sign, modulus: i128) -> Option<i128> {
        let (reading, offset) = self.affine(node, sign);
        let Expression { kind, args: [_, y, _], bits } = self.program.graph.get(reading.node);
        let of_range = |range: &Range| residue_of(range, reading.sign, modulus);
        let own = of_range(self.facts.recorded(reading.node)).or_else(|| {
            match (kind, self.variable(reading.node)) {
                (Kind::Apply(Mul), _) => {
                    let factor =
                        small(self.program.graph.as_constant(y)?, bits, self.exact_sign(reading)?)?;
                    (i128::from(factor) % modulus == 0).then_some(0)
                }
                (_, Some(variable))
                    if variable.stride(sign)? % modulus == 0 && self.is_read_as(reading, sign) =>
                {
                    // The steps were exact by this sign, so the entry is read by it too.
                    of_range(&variable.entry)
                        .filter(|_| reading.sign == sign || variable.entry.is_never_negative())
                }
                _ => None,
            }
        })?;
        Some((own % modulus + offset % modulus).rem_euclid(modulus))
    }

    /// Whether a reading is the one by `sign`.
    pub(super) fn is_read_as(&self, reading: Reading, sign: Sign) -> bool {
        reading.sign == sign || self.facts.recorded(reading.node).is_never_negative()
    }
}

/// A number that each value in `range` is congruent to, if there is one.
fn residue_of(range: &Range, sign: Sign, modulus: i128) -> Option<i128> {
    match range.bounds(sign) {
        Bounds { min, max } if min == max => Some(min),
        _ => (modulus.count_ones() == 1
            && modulus.ilog2() <= range.known_low_bits().min(range.bits() - 1))
        .then(|| (range.known_bits().0 % modulus as u128) as i128),
    }
}

impl Variable {
    /// The size of its steps, if they are all the same and greater than 1. It is at most 2^64, so
    /// that sums of residues fit an i128.
    fn stride(&self, sign: Sign) -> Option<i128> {
        let Bounds { min, max } = self.drift.by(sign);
        min.checked_abs().filter(|&step| min == max && (2..=1 << 64).contains(&step))
    }

    /// The part of `range` between the first and the last value that equal steps can reach.
    fn on_stride(&self, range: Range) -> Option<Range> {
        SIGNS.into_iter().filter(|_| range.bits() < 128).try_fold(range, |range, sign| {
            let start = self
                .stride(sign)
                .and_then(|step| Some((step, residue_of(&self.entry, sign, step)?)));
            let Some((step, start)) = start else { return Some(range) };
            let Bounds { min, max } = range.bounds(sign);
            range.within(
                sign,
                Bounds::new(
                    min + (start - min).rem_euclid(step),
                    max - (max - start).rem_euclid(step),
                ),
            )
        })
    }

    /// The most rounds after which it can be in `range`; `i128::MAX` if there is no bound.
    fn rounds(&self, sign: Sign, range: &Range) -> i128 {
        let (moved, step) =
            (range.bounds(sign).step(Dir::Sub, self.entry.bounds(sign)), self.drift.by(sign));
        match (step.min, step.max) {
            (1.., _) if moved.max != i128::MAX => moved.max.max(0) / step.min,
            (_, ..0) if moved.min != i128::MIN => moved.min.min(0) / step.max,
            _ => i128::MAX,
        }
    }

    /// Its range after at most so many rounds. `feed` is the variable that each adds, and the rest.
    fn moved(&self, rounds: i128, feed: Option<(&Self, i128)>) -> Range {
        let mut range = Range::full(self.entry.bits());
        for sign in SIGNS {
            let mut total = self.drift.by(sign).repeated(rounds);
            if let Some((source, more)) = feed.filter(|_| sign == Unsigned && rounds < 1 << 40) {
                // Round k adds at most the source's entry, k of its steps, and the rest.
                let first = source.entry.bounds(sign).step(Dir::Add, Bounds::new(more, more));
                let growth = source.drift.by(sign).repeated(rounds * (rounds - 1) / 2);
                total.max = total.max.min(first.repeated(rounds).step(Dir::Add, growth).max);
            }
            range =
                range.within(sign, self.entry.bounds(sign).step(Dir::Add, total)).unwrap_or(range);
        }
        range
    }
}
