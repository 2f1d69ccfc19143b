//! Learning from a test that control has passed: from a result back to its operands.

use cranelift_codegen::ir::condcodes::{CondCode, IntCC};

use super::facts::Ordering;
use super::graph::{BOOLEAN, Expression, Kind, Node, outcome};
use super::walk::Analysis;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::{Operator, Relation, less_than};
use crate::range::{Bounds, Range};

/// The facts contradict each other, so control does not get here.
pub(super) struct Impossible;

pub(super) type Learnt = Result<(), Impossible>;

/// How many nodes one test may narrow.
const NARROWINGS: u32 = 48;

impl Analysis<'_> {
    /// Learns that `node` is not zero if `holds`, and else that it is.
    pub(super) fn assume(&mut self, node: Node, holds: bool) -> Learnt {
        self.refresh(node);
        self.renew_narrowings();
        self.narrow_truth(node, holds)
    }

    /// The same, by the recorded range. Most tests are of a flag, whose ranges are at hand.
    pub(super) fn narrow_truth(&mut self, node: Node, holds: bool) -> Learnt {
        if self.facts.state(node).range != BOOLEAN {
            return self.narrow(node, self.facts.recorded(node).being(holds));
        }
        self.facts.learn(node, |state| state.range = outcome(holds));
        self.narrow_operands(node, &self.program.graph.ranges[outcome(holds) as usize])
    }

    /// Learns that `node` is in `range`, which is `None` if it is empty.
    pub(super) fn confine(&mut self, node: Node, range: Option<Range>) -> Learnt {
        self.narrowings = NARROWINGS;
        self.narrow(node, range)
    }

    pub(super) fn renew_narrowings(&mut self) {
        self.narrowings = NARROWINGS;
    }

    #[inline]
    pub(super) fn narrow(&mut self, node: Node, range: Option<Range>) -> Learnt {
        let range = range.as_ref().ok_or(Impossible)?;
        if range.includes(self.facts.recorded(node)) {
            Ok(())
        } else {
            self.narrow_further(node, range)
        }
    }

    fn narrow_further(&mut self, node: Node, range: &Range) -> Learnt {
        let old = self.facts.recorded(node);
        let new = match old.includes(range) {
            true => range,
            false => &old.meet(range).ok_or(Impossible)?,
        };
        if new.includes(old) || self.narrowings == 0 {
            return Ok(());
        }
        self.narrowings -= 1;
        self.facts.learn_range(node, *new);
        self.narrow_operands(node, new)
    }

    fn narrow_operands(&mut self, node: Node, result: &Range) -> Learnt {
        let Expression { kind, args: args @ [x, y, z], .. } = self.program.graph.get(node);
        match (kind, result.truth()) {
            (Kind::Phi(phi), _) => match self.facts.state(node).same_as.expand() {
                Some(source) => self.narrow(source, Some(*result)),
                None => self.retrace(phi),
            },
            (Kind::Apply(Operator::Compare(cc)), Some(holds)) => {
                self.relate(if holds { cc } else { cc.complement() }, x, y)
            }
            (Kind::Apply(Operator::Select), _) => {
                let [then, otherwise] = [y, z].map(|arm| self.facts.recorded(arm).meet(result));
                let holds = match (self.facts.recorded(x).truth(), then, otherwise) {
                    (Some(holds), ..) => holds,
                    (None, Some(_), Some(_)) => return Ok(()),
                    (None, then, _) => then.is_some(),
                };
                self.narrow(x, self.facts.recorded(x).being(holds))?;
                if holds { self.narrow(y, then) } else { self.narrow(z, otherwise) }
            }
            (Kind::Apply(operator), _) if operator.arity() < 3 => {
                for (side, operand, other) in self.variable_sides(operator.arity(), x, y) {
                    let (range, other) = (self.facts.recorded(operand), self.facts.recorded(other));
                    self.narrow(operand, range.operand_of(operator, side == 0, other, result))?;
                }
                let Some(arith) = operator.arith() else { return Ok(()) };
                let is_exact = self.facts.state(node).is_exact;
                let mut signs =
                    [Unsigned, Signed].into_iter().filter(|&sign| is_exact[sign as usize]);
                signs.try_for_each(|sign| self.narrow_exact(arith, sign, [x, y, node]))
            }
            (Kind::Overflow(arith, sign), Some(false)) => self.fit(arith, sign, args),
            (Kind::Overflow(Arith::Sum(Dir::Sub), Unsigned), Some(true)) => {
                self.relate(less_than(Unsigned), x, y)
            }
            _ => Ok(()),
        }
    }

    /// Each operand that is no constant, with its index and the other operand.
    fn variable_sides(
        &self,
        arity: usize,
        x: Node,
        y: Node,
    ) -> impl Iterator<Item = (usize, Node, Node)> + use<> {
        let is_constant = |node| self.program.graph.is_constant(node);
        let sides = usize::from(is_constant(x))..arity.min(2 - usize::from(is_constant(y)));
        sides.map(move |side| if side == 0 { (0, x, y) } else { (1, y, x) })
    }

    /// Learns that a sum or product did not overflow.
    fn fit(&mut self, arith: Arith, sign: Sign, args: [Node; 3]) -> Learnt {
        let Some(value) = self.result_of(arith, args) else { return Ok(()) };
        self.facts.learn(value, |state| state.is_exact[sign as usize] = true);
        self.reevaluate(value, self.program.graph.get(value));
        self.narrow_exact(arith, sign, args)
    }

    fn narrow_exact(&mut self, arith: Arith, sign: Sign, [x, y, value]: [Node; 3]) -> Learnt {
        let result = *self.facts.recorded(value);
        for (side, operand, other) in self.variable_sides(2, x, y) {
            let (range, other) = (self.facts.recorded(operand), self.facts.recorded(other));
            self.narrow(operand, range.exact_operand((arith, sign), side == 0, other, &result))?;
        }
        let Bounds { min, max } = result.bounds(sign);
        if arith == Arith::Sum(Dir::Sub) {
            self.order(y, x, sign, min.saturating_neg());
            self.order(x, y, sign, max);
        }
        Ok(())
    }

    /// Learns that `x cc y`.
    pub(super) fn relate(&mut self, cc: IntCC, x: Node, y: Node) -> Learnt {
        for (side, operand, other) in self.variable_sides(2, x, y) {
            let (range, other) = (self.facts.recorded(operand), self.facts.recorded(other));
            self.narrow(
                operand,
                range.satisfying(if side == 0 { cc } else { cc.swap_args() }, other),
            )?;
        }
        let relation = Relation::of(cc);
        let (x, y) = relation.arrange(x, y);
        match (relation.order, relation.negated) {
            (Some(sign), false) => self.order(x, y, sign, -1),
            (Some(sign), true) => self.order(y, x, sign, 0),
            (None, true) => {
                for sign in [Unsigned, Signed] {
                    self.order(x, y, sign, 0);
                    self.order(y, x, sign, 0);
                }
            }
            (None, false) => return self.differ(x, y),
        }
        Ok(())
    }

    /// Of two values that differ and are in order, the lower is lower by a whole step.
    fn differ(&mut self, x: Node, y: Node) -> Learnt {
        let is_ordered = [x, y].iter().any(|&node| self.is_near_ordering(node));
        if !is_ordered && !self.has_stride(x) && !self.has_stride(y) {
            return Ok(());
        }
        for (low, high, sign) in
            [(x, y, Unsigned), (y, x, Unsigned), (x, y, Signed), (y, x, Signed)]
        {
            let [below, above] = [low, high].map(|node| self.facts.recorded(node).span(sign));
            if below.high <= above.low || self.gap(low, high, sign).is_some_and(|gap| gap >= 0) {
                let step = self.common_stride(low, high, sign);
                self.bound(low, high, sign, -step)?;
            }
        }
        Ok(())
    }

    /// Learns that `low <= high + slack`, and narrows both.
    pub(super) fn bound(&mut self, low: Node, high: Node, sign: Sign, slack: i128) -> Learnt {
        let slack = Bounds::new(slack, slack);
        let max = self.facts.recorded(high).bounds(sign).step(Dir::Add, slack).max;
        self.narrow(low, self.facts.recorded(low).within(sign, Bounds::new(i128::MIN, max)))?;
        let min = self.facts.recorded(low).bounds(sign).step(Dir::Sub, slack).min;
        self.narrow(high, self.facts.recorded(high).within(sign, Bounds::new(min, i128::MAX)))?;
        self.order(low, high, sign, slack.min);
        Ok(())
    }

    /// Records that `low <= high + slack`, unless ranges say as much or the slack is of no use.
    fn order(&mut self, low: Node, high: Node, sign: Sign, slack: i128) {
        const USEFUL: core::ops::Range<i128> = -1 << 32..1 << 32;
        let is_constant = |node| self.facts.recorded(node).as_constant().is_some();
        if !USEFUL.contains(&slack) || is_constant(low) || is_constant(high) {
            return;
        }
        let most = self
            .facts
            .recorded(low)
            .bounds(sign)
            .step(Dir::Sub, self.facts.recorded(high).bounds(sign))
            .max;
        let ((low, added), (high, allowed)) = (self.affine(low, sign), self.affine(high, sign));
        if most > slack
            && low.node != high.node
            && let Ok(slack) = i64::try_from(slack + allowed - added)
        {
            self.remember(Ordering { low, high, slack });
        }
    }

    pub(super) fn remember(&mut self, new: Ordering) {
        let implies =
            |old: Ordering| (old.low, old.high) == (new.low, new.high) && old.slack <= new.slack;
        if !self.facts.orderings(self.facts.state(new.low.node)).any(implies) {
            self.facts.learn_ordering(new);
        }
    }
}
