//! Learning from a test that control has passed: from a result back to its operands.
//!
//! Each rule records only what is true of all values that agree with the facts and with what it is
//! told. It may stop anywhere, and does when it has narrowed [enough](limits::NARROWINGS) nodes.

use super::drift::SIGNS;
use super::evaluate::{evaluated, refresh};
use super::expressions::{Expression, FlagKind, Literal, Node, NodeKind, RangeId};
use super::facts::{Facts, Ordering, Reading, State, Tie};
use super::limits;
use super::reading::{affine, gap};
use crate::catalogue::Sign::{self, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::Operator;
use crate::range::{Bounds, Range, Risk};

/// The facts contradict each other, so control does not get here.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Impossible;

pub(super) type Learnt = Result<(), Impossible>;

/// Learns the consequences of one thing.
pub(super) struct Learner<'f, 'e> {
    pub(super) facts: &'f mut Facts<'e>,
    narrowings: u32,
    /// Some phis that have been narrowed, and are tied to nothing. That may show which edge gave them.
    pub(super) narrowed_phis: [Option<Node>; 2],
}

/// Ranges.
impl<'f, 'e> Learner<'f, 'e> {
    pub(super) fn new(facts: &'f mut Facts<'e>) -> Self {
        Self { facts, narrowings: limits::NARROWINGS, narrowed_phis: [None; 2] }
    }

    pub(super) fn assume(&mut self, Literal { flag, holds }: Literal) -> Learnt {
        refresh(self.facts, flag);
        self.set(flag, holds)
    }

    /// Learns again from a flag that is known, whose operands may have been narrowed since.
    pub(super) fn reconsider(&mut self, flag: Node) -> Learnt {
        refresh(self.facts, flag);
        self.facts.range(flag).truth().map_or(Ok(()), |holds| self.learn_from_flag(flag, holds))
    }

    fn set(&mut self, flag: Node, holds: bool) -> Learnt {
        match self.facts.state(flag).range {
            known if known == RangeId::of_truth(holds) => Ok(()),
            RangeId::FLAG if matches!(self.facts.expressions.get(flag).kind, NodeKind::Flag(_)) => {
                self.facts.learn(flag, |state| state.range = RangeId::of_truth(holds));
                self.learn_from_flag(flag, holds)
            }
            _ => self.narrow(flag, self.facts.range(flag).being(holds)),
        }
    }

    /// Learns that `node` is in `range`, which is `None` if it is empty.
    #[inline]
    pub(super) fn narrow(&mut self, node: Node, range: Option<Range>) -> Learnt {
        let range = range.as_ref().ok_or(Impossible)?;
        if range.includes(self.facts.range(node)) {
            Ok(())
        } else {
            self.narrow_further(node, range)
        }
    }

    fn narrow_further(&mut self, node: Node, range: &Range) -> Learnt {
        let old = self.facts.range(node);
        let new = if old.includes(range) { range } else { &old.meet(range).ok_or(Impossible)? };
        if new.includes(old) || self.narrowings == 0 {
            return Ok(());
        }
        self.narrowings -= 1;
        self.facts.learn_range(node, *new);
        self.narrow_operands(node, new)?;
        self.narrow_partners(node)
    }

    /// Learns that an integer is at least `min`, and at most `max`.
    #[inline]
    fn confine(&mut self, Reading { node, sign }: Reading, bounds: Bounds) -> Learnt {
        let range = self.facts.range(node);
        let old = range.bounds(sign);
        if bounds.min <= old.min && old.max <= bounds.max {
            return Ok(());
        }
        self.narrow(node, range.within(sign, bounds))
    }

    fn narrow_operands(&mut self, node: Node, result: &Range) -> Learnt {
        let Expression { kind, args: [x, y, z], .. } = *self.facts.expressions.get(node);
        match kind {
            NodeKind::Phi(_) if let Tie::Same(source) = self.facts.state(node).tie => {
                self.narrow(source, Some(*result))
            }
            NodeKind::Phi(_) => {
                self.narrowed_phis = [
                    Some(node),
                    self.narrowed_phis[usize::from(self.narrowed_phis[0] == Some(node))],
                ];
                Ok(())
            }
            NodeKind::Flag(_) => {
                result.truth().map_or(Ok(()), |holds| self.learn_from_flag(node, holds))
            }
            // If only one arm can give the result, that one was chosen.
            NodeKind::Apply(Operator::Select) => {
                let [then, otherwise] = [y, z].map(|arm| self.facts.range(arm).meet(result));
                let holds = match (self.facts.range(x).truth(), then, otherwise) {
                    (Some(holds), ..) => holds,
                    (None, Some(_), Some(_)) => return Ok(()),
                    (None, then, _) => then.is_some(),
                };
                self.set(x, holds)?;
                if holds { self.narrow(y, then) } else { self.narrow(z, otherwise) }
            }
            NodeKind::Apply(operator) if operator.arity() < 3 => {
                let is_exact = self.facts.state(node).is_exact;
                if let Some(arith) = operator.arith().filter(|_| is_exact != [false; 2]) {
                    let mut signs = SIGNS.into_iter().filter(|&sign| is_exact[sign as usize]);
                    return signs.try_for_each(|sign| self.narrow_exact(arith, sign, [x, y, node]));
                }
                self.narrow_sides(operator.arity(), [x, y], |own, is_first, other| {
                    own.operand_of(operator, is_first, other, result)
                })
            }
            _ => Ok(()),
        }
    }

    /// Narrows each operand that is no constant to what `allowed` gives for its range, whether it is
    /// the first, and the range of the other.
    #[inline]
    fn narrow_sides(
        &mut self,
        arity: usize,
        [x, y]: [Node; 2],
        allowed: impl Fn(&Range, bool, &Range) -> Option<Range>,
    ) -> Learnt {
        for (own, is_first, other) in [(x, true, y), (y, false, x)].into_iter().take(arity) {
            if !self.facts.expressions.is_constant(own) {
                self.narrow(
                    own,
                    allowed(self.facts.range(own), is_first, self.facts.range(other)),
                )?;
            }
        }
        Ok(())
    }
}

/// Flags.
impl Learner<'_, '_> {
    fn learn_from_flag(&mut self, flag: Node, holds: bool) -> Learnt {
        let Expression { kind: NodeKind::Flag(own), args: args @ [x, y, _], .. } =
            *self.facts.expressions.get(flag)
        else {
            return Ok(());
        };
        match (own, holds) {
            (FlagKind::Not, _) => self.set(x, !holds),
            (FlagKind::Less(sign), true) => self.bound(x, y, sign, -1),
            (FlagKind::Less(sign), false) => self.bound(y, x, sign, 0),
            (FlagKind::Differ, true) => self.separate(x, y),
            (FlagKind::Differ, false) => self.equate(x, y),
            (FlagKind::Overflow(arith, sign), false) => self.fit(arith, sign, args),
            (FlagKind::Overflow(Arith::Sum(dir), sign), true) => self.overflow(dir, sign, args),
            _ => Ok(()),
        }
    }

    fn equate(&mut self, x: Node, y: Node) -> Learnt {
        self.narrow_sides(2, [x, y], |own, _, other| own.meet(other))?;
        for sign in SIGNS {
            self.order(x, y, sign, 0)?;
            self.order(y, x, sign, 0)?;
        }
        Ok(())
    }

    /// Of two values that differ and are in order, the lower is lower by a whole step.
    fn separate(&mut self, x: Node, y: Node) -> Learnt {
        if let Some(pattern) = self.facts.range(y).as_constant() {
            return self.narrow(x, self.facts.range(x).without(pattern));
        }
        for sign in SIGNS {
            for (low, high) in [(x, y), (y, x)] {
                let is_below =
                    self.facts.range(low).span(sign).high <= self.facts.range(high).span(sign).low;
                if is_below || gap(self.facts, low, high, sign) == Some(0) {
                    self.bound(low, high, sign, -1)?;
                }
            }
        }
        Ok(())
    }

    /// Learns that a sum or product did not overflow.
    fn fit(&mut self, arith: Arith, sign: Sign, args @ [x, y, value]: [Node; 3]) -> Learnt {
        // The result may have been simplified to something else.
        let result = self.facts.expressions.get(value);
        if result.kind != NodeKind::Apply(arith.into()) || result.args[..2] != [x, y] {
            return Ok(());
        }
        let mut state = *self.facts.state(value);
        state.is_exact[sign as usize] = true;
        let state = evaluated(self.facts, value, state);
        self.facts.learn(value, |own| *own = State { changed: own.changed, ..state });
        self.narrow_exact(arith, sign, args)
    }

    fn narrow_exact(&mut self, arith: Arith, sign: Sign, [x, y, value]: [Node; 3]) -> Learnt {
        let result = *self.facts.range(value);
        self.narrow_sides(2, [x, y], |own, is_first, other| {
            own.exact_operand((arith, sign), is_first, other, &result)
        })?;
        if arith == Arith::Sum(Dir::Sub) {
            let Bounds { min, max } = result.bounds(sign);
            self.order(y, x, sign, min.saturating_neg())?;
            self.order(x, y, sign, max)?;
        }
        Ok(())
    }

    /// Learns that a sum or difference did overflow. Where the exact result lies above the type, the
    /// wrapped one is 2^N less, and so is below `x`, and below a `y` that is added. And the reverse.
    fn overflow(&mut self, dir: Dir, sign: Sign, [x, y, value]: [Node; 3]) -> Learnt {
        let is_above = match self.facts.range(x).risk(Arith::Sum(dir), sign, self.facts.range(y)) {
            _ if sign == Unsigned => dir == Dir::Add,
            Risk::Above => true,
            Risk::Below => false,
            _ => return Ok(()),
        };
        refresh(self.facts, value);
        let second = if dir == Dir::Add { (value, y) } else { (y, x) };
        for (a, b) in [(value, x), second] {
            if is_above { self.bound(a, b, sign, -1) } else { self.bound(b, a, sign, -1) }?;
        }
        Ok(())
    }
}

/// Orderings.
impl Learner<'_, '_> {
    /// Learns that `low <= high + slack`, where the slack is -1 or 0, and narrows both.
    pub(super) fn bound(&mut self, low: Node, high: Node, sign: Sign, slack: i8) -> Learnt {
        let is_strict = slack < 0;
        self.narrow_sides(2, [low, high], |own, is_low, other| {
            own.ordered(sign, is_low, is_strict, other)
        })?;
        self.order(low, high, sign, slack.into())
    }

    /// Records that `low <= high + slack`, unless ranges say as much or the slack is of no use.
    fn order(&mut self, low: Node, high: Node, sign: Sign, slack: i128) -> Learnt {
        const USEFUL: core::ops::Range<i128> = -1 << 32..1 << 32;
        let (below, above) = (self.facts.range(low), self.facts.range(high));
        if !USEFUL.contains(&slack)
            || below.as_constant().is_some()
            || above.as_constant().is_some()
        {
            return Ok(());
        }
        let most = below.bounds(sign).step(Dir::Sub, above.bounds(sign)).max;
        let ((low, added), (high, allowed)) =
            (affine(self.facts, low, sign), affine(self.facts, high, sign));
        match i64::try_from(slack + allowed - added) {
            Ok(..0) if low == high => return Err(Impossible),
            Ok(own) if most > slack && low.node != high.node => {
                self.facts.learn_ordering(Ordering { low, high, slack: own })
            }
            _ => {}
        }
        Ok(())
    }

    /// Hands the new bounds of a node on to those that it has been compared with.
    #[inline]
    fn narrow_partners(&mut self, node: Node) -> Learnt {
        if !self.facts.state(node).has_orderings() {
            return Ok(());
        }
        let mut orderings = [None; limits::ORDERINGS / 2];
        for (slot, ordering) in orderings.iter_mut().zip(self.facts.orderings(node)) {
            *slot = Some(ordering);
        }
        for Ordering { low, high, slack } in orderings.into_iter().flatten() {
            let slack = Bounds::new(slack.into(), slack.into());
            if low.node == node {
                let min = self.facts.range(node).bounds(low.sign).step(Dir::Sub, slack).min;
                self.confine(high, Bounds::new(min, i128::MAX))?;
            } else {
                let max = self.facts.range(node).bounds(high.sign).step(Dir::Add, slack).max;
                self.confine(low, Bounds::new(i128::MIN, max))?;
            }
        }
        Ok(())
    }
}
