//! What one round of a loop does to each phi of its header, and the ranges that follow.
//!
//! The facts on a back edge hold in every round, whatever the phis were at its start. So what is read
//! from them here does too, and the ranges follow by induction on the rounds, with no hypothesis.

use super::drift::{ANY_NUMBER, Counter, Drift, SIGNS};
use super::evaluate::refresh;
use super::expressions::{Expression, Node, NodeKind};
use super::facts::Facts;
use super::limits;
use super::paths::{Paths, Way};
use super::program::Phi;
use super::reading::is_exact;
use crate::catalogue::Dir;
use crate::catalogue::Sign::Unsigned;
use crate::clif::Operator::*;
use crate::range::Range;

/// How a value comes from a phi. Each part is `None` if no path is of that kind.
#[derive(Clone, Copy, Default)]
pub(super) struct Descent {
    /// What it differs from the phi by, on the paths where it is computed from that.
    pub(super) drift: Option<Drift>,
    /// What it is on the other paths.
    pub(super) reset: Option<Range>,
    /// What it is on the paths where it is not the phi itself.
    pub(super) new: Option<Range>,
}

/// A phi of a loop's header.
#[derive(Clone, Copy)]
pub(super) struct Variable {
    pub(super) phi: Phi,
    /// From the start of one round to that of the next.
    pub(super) round: Descent,
    /// The most rounds that the loop makes.
    pub(super) rounds: i128,
}

fn either<T>(a: Option<T>, b: Option<T>, both: impl FnOnce(T, T) -> T) -> Option<T> {
    match (a, b) {
        (Some(a), Some(b)) => Some(both(a, b)),
        (a, b) => a.or(b),
    }
}

impl Descent {
    fn reset_to(range: Range) -> Self {
        Self { drift: None, reset: Some(range), new: Some(range) }
    }

    fn or(self, other: Self) -> Self {
        let join = |a: Range, b: Range| a.join(&b);
        Self {
            drift: either(self.drift, other.drift, Drift::or),
            reset: either(self.reset, other.reset, join),
            new: either(self.new, other.new, join),
        }
    }

    /// The same, for a value that is known to be in `range`. An empty part has no path.
    fn within(self, range: &Range) -> Self {
        let narrowed = |part: Option<Range>| part?.meet(range);
        Self { drift: self.drift, reset: narrowed(self.reset), new: narrowed(self.new) }
    }
}

impl Variable {
    /// Where it counts from: its `entry`, or what it has been reset to.
    pub(super) fn start(&self, entry: &Range) -> Range {
        self.round.reset.map_or(*entry, |reset| reset.join(entry))
    }

    /// What it can be at the start of any round.
    pub(super) fn range(&self, entry: &Range) -> Option<Range> {
        let drift = self.round.drift.unwrap_or(Drift::NONE).repeated(self.rounds);
        let values = self.round.new.map_or(*entry, |new| new.join(entry));
        values.meet(&drift.applied_to(&self.start(entry)))
    }

    /// What each round moves it by, if none resets it.
    pub(super) fn steady_drift(&self) -> Option<Drift> {
        self.round.drift.filter(|_| self.round.reset.is_none())
    }

    /// It as a counter of the rounds by each sign, which may bound nothing.
    pub(super) fn counters(&self, entry: &Range) -> impl Iterator<Item = Counter> {
        let drift = self.steady_drift();
        SIGNS.into_iter().filter_map(move |sign| {
            Some(Counter { sign, start: entry.bounds(sign), step: drift?.by(sign) })
        })
    }
}

/// Reads a variable off the facts of a walk through its loop. `inner` gives those of the loops inside.
pub(super) fn variable(
    facts: &mut Facts<'_>,
    paths: &Paths<'_>,
    phi: Phi,
    inner: &dyn Fn(Phi) -> Option<Variable>,
) -> Variable {
    let mut tracer = Tracer { facts, paths, origin: phi, inner, steps: limits::TRACE };
    let round = tracer.on_ways(phi, paths.ways(paths.flow.backward(phi.block)));
    Variable { phi, round, rounds: ANY_NUMBER }
}

struct Tracer<'t, 'e> {
    facts: &'t mut Facts<'e>,
    paths: &'t Paths<'t>,
    origin: Phi,
    inner: &'t dyn Fn(Phi) -> Option<Variable>,
    /// How many more nodes may be looked at.
    steps: u32,
}

impl<'t> Tracer<'t, '_> {
    /// How the arguments of `phi` come from the origin.
    fn on_ways(&mut self, phi: Phi, ways: impl Iterator<Item = Way<'t>>) -> Descent {
        let (now, mut all) = (self.facts.now(), Descent::default());
        for way in ways {
            let argument = self.paths.program.argument(phi, way.edge);
            let passed = *self.paths.passed(self.facts, phi, way);
            if self.may_follow(argument) {
                self.facts.go_to(way.mark);
            }
            all = all.or(self.trace(argument).within(&passed));
            self.facts.spend(8);
        }
        self.facts.go_to(now);
        all
    }

    /// Whether the facts of its edge can say more of a node than the range that it was passed with.
    fn may_follow(&self, node: Node) -> bool {
        let expressions = self.facts.expressions;
        let is_inside = expressions.home(node) >= expressions.home(self.origin.node);
        self.steps > 0 && node != self.origin.node && is_inside && !self.facts.is_spent()
    }

    fn trace(&mut self, node: Node) -> Descent {
        if node == self.origin.node {
            return Descent { drift: Some(Drift::NONE), ..Descent::default() };
        }
        let anything = Descent::reset_to(self.facts.ranges[self.facts.expressions.base(node)]);
        if !self.may_follow(node) {
            return anything;
        }
        self.steps -= 1;
        refresh(self.facts, node);
        let range = *self.facts.range(node);
        self.follow(node, &range).unwrap_or(anything).within(&range)
    }

    fn follow(&mut self, node: Node, range: &Range) -> Option<Descent> {
        let Expression { kind, args: [x, y, z], .. } = *self.facts.expressions.get(node);
        let (from, step) = match kind {
            NodeKind::Apply(operator @ (Add | Sub)) => {
                let (mut from, mut amount) = (self.trace(x), y);
                if from.drift.is_none() && operator == Add {
                    (from, amount) = (self.trace(y), x);
                }
                let dir = if operator == Add { Dir::Add } else { Dir::Sub };
                let exact = SIGNS.map(|sign| is_exact(self.facts, node, sign));
                (from, Drift::of_step(dir, self.facts.range(amount), exact))
            }
            NodeKind::Apply(Shr(Unsigned) | Div(Unsigned) | And | Min(Unsigned)) => {
                (self.trace(x), Drift::DOWNWARDS)
            }
            NodeKind::Apply(Select) => return Some(self.trace(y).or(self.trace(z))),
            NodeKind::Phi(_) => return self.follow_phi(self.paths.program.as_phi(node)?, range),
            _ => return None,
        };
        Some(after(from, step, range))
    }

    fn follow_phi(&mut self, phi: Phi, range: &Range) -> Option<Descent> {
        let (paths, block) = (self.paths, phi.block);
        let entries = paths.ways(paths.flow.forward(block));
        if paths.flow.backward(block).is_empty() {
            return Some(self.on_ways(phi, entries));
        }
        // A variable of an inner loop has made all its rounds. Another of the same loop is unknown.
        let inner = (self.inner)(phi).filter(|_| block != self.origin.block)?;
        let entry = self.on_ways(phi, entries);
        let Some(new) = inner.round.new else { return Some(entry) };
        let total = inner.round.drift.unwrap_or(Drift::NONE).repeated(inner.rounds);
        let moved = after(
            entry.or(Descent { reset: inner.round.reset, ..Descent::default() }),
            total,
            range,
        );
        Some(Descent { new: Some(entry.new.map_or(new, |old| old.join(&new))), ..moved })
    }
}

/// What `from` becomes by a `step`, after which it is in `range`.
fn after(from: Descent, step: Drift, range: &Range) -> Descent {
    Descent {
        drift: from.drift.map(|drift| drift.then(step)),
        reset: from.reset.map(|reset| step.applied_to(&reset)),
        new: Some(*range),
    }
}
