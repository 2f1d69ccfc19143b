//! The range of a node at the current point, from its operands' ranges.

use cranelift_codegen::entity::EntityRef;

use super::facts::{Lesson, Mark, Reading, State};
use super::graph::{BOOLEAN, Expression, Kind, Node, outcome};
use super::walk::Analysis;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::Operator;
use crate::range::{Bounds, Range, Risk};

/// How deep a node is evaluated for the first time.
const DEPTH: u8 = 24;

/// How deep a node that has a range looks for operands that have since been narrowed.
const AGAIN: u8 = 3;

impl Analysis<'_> {
    #[inline]
    pub(super) fn range(&mut self, node: Node) -> Range {
        self.refresh(node);
        *self.facts.recorded(node)
    }

    /// Brings the recorded range up to date.
    #[inline]
    pub(super) fn refresh(&mut self, node: Node) {
        self.refresh_to(node, DEPTH);
    }

    /// Returns when the node last changed.
    #[inline]
    fn refresh_to(&mut self, node: Node, depth: u8) -> Mark {
        let (epoch, reached) = self.refreshed[node.index()];
        match self.program.graph.get(node).kind {
            Kind::Constant => Mark::default(),
            Kind::Unknown => self.facts.state(node).changed,
            _ if depth == 0 || epoch == self.facts.epoch && reached >= depth.min(AGAIN) => {
                self.facts.state(node).changed
            }
            _ => self.refresh_derived(node, depth),
        }
    }

    #[inline(never)]
    fn refresh_derived(&mut self, node: Node, depth: u8) -> Mark {
        self.refreshed[node.index()] = (self.facts.epoch, depth);
        let (mut expression, state) = (self.program.graph.get(node), self.facts.state(node));
        let (mut depth, mut arity) = (depth - 1, expression.kind.arity());
        if let Kind::Phi(phi) = expression.kind {
            let source = state.same_as.expand().or_else(|| self.counter_of(phi));
            let Some(source) = source else { return state.changed };
            (expression.args, arity) = ([source; 3], 1);
        }
        let is_new = state.evaluated == Mark::default();
        if !is_new {
            depth = depth.min(AGAIN - 1);
        }
        let mut newest = Mark::default();
        for &arg in &expression.args[..arity] {
            newest = newest.max(self.refresh_to(arg, depth));
        }
        if is_new || newest > state.evaluated {
            self.reevaluate(node, expression)
        } else {
            state.changed
        }
    }

    /// Narrows a node to what its operands' recorded ranges allow.
    pub(super) fn reevaluate(&mut self, node: Node, expression: Expression) -> Mark {
        let mut state = self.facts.state(node);
        let (before, [x, y, _]) = ((state.range, state.is_exact), expression.args);
        match expression.kind {
            // Most nodes are flags, whose ranges are at hand.
            Kind::Apply(Operator::Compare(cc)) if x != y => {
                let holds = self.facts.recorded(x).compare(cc, self.facts.recorded(y));
                state.range = holds.filter(|_| state.range == BOOLEAN).map_or(state.range, outcome);
            }
            _ => {
                let computed = self.computed(expression, &mut state);
                let old = self.facts.stored(state.range);
                // If they have nothing in common this point is never reached, and either will do.
                if !computed.includes(old)
                    && let Some(new) = old.meet(&computed).filter(|new| !new.includes(old))
                {
                    state.range = self.facts.store(new);
                }
            }
        }
        state.evaluated = self.facts.next();
        if (state.range, state.is_exact) != before {
            state.changed = state.evaluated;
        }
        self.facts.record(node, state, Lesson::None);
        state.changed
    }

    fn computed(&self, Expression { kind, bits, args }: Expression, state: &mut State) -> Range {
        let range = |at: usize| self.facts.recorded(args[at]);
        let (x, y, z) = (range(0), range(1), range(2));
        let flag = |risk| match risk {
            Risk::Never => Range::boolean(Some(false)),
            risk => Range::boolean((risk == Risk::Always).then_some(true)),
        };
        match kind {
            Kind::Phi(_) if state.same_as.is_some() => *x,
            Kind::Phi(phi) => self.accumulated(phi, x),
            Kind::Apply(Operator::Select) => self.selected(args),
            Kind::Apply(Operator::Compare(cc)) if args[0] == args[1] => {
                let any = Range::constant(x.bits(), 0);
                Range::boolean(any.compare(cc, &any))
            }
            Kind::Apply(operator) => match operator.arith() {
                Some(arith) => self.arithmetic(arith, args, state),
                None => Range::of(operator, bits, [x, y, z]),
            },
            Kind::Overflow(arith, sign) if self.has_fitted(arith, sign, args) => flag(Risk::Never),
            Kind::Overflow(arith, sign) => flag(x.risk(arith, sign, y)),
            Kind::Saturated(arith, sign) => x.saturating(arith, sign, y),
            Kind::CarryOverflow(dir, sign) => {
                let exact = x.bounds(sign).step(dir, y.bounds(sign)).step(dir, z.bounds(Unsigned));
                flag(exact.risk(sign, x.bits()))
            }
            Kind::ShiftOverflow(sign) => Range::boolean(x.shift_fits(sign, y).then_some(false)),
            Kind::Constant | Kind::Unknown => Range::full(bits),
        }
    }

    /// The node of a flag's result, unless that has been simplified to something else.
    pub(super) fn result_of(&self, arith: Arith, [x, y, value]: [Node; 3]) -> Option<Node> {
        let Expression { kind, args, .. } = self.program.graph.get(value);
        (kind == Kind::Apply(arith.into()) && args[..2] == [x, y]).then_some(value)
    }

    pub(super) fn has_fitted(&self, arith: Arith, sign: Sign, args: [Node; 3]) -> bool {
        self.result_of(arith, args)
            .is_some_and(|value| self.facts.state(value).is_exact[sign as usize])
    }

    fn arithmetic(&self, arith: Arith, [a, b, _]: [Node; 3], state: &mut State) -> Range {
        let (x, y) = (self.facts.recorded(a), self.facts.recorded(b));
        let mut range = Range::of(arith.into(), x.bits(), [x, y, y]);
        for sign in [Unsigned, Signed] {
            let gap = (arith == Arith::Sum(Dir::Sub)).then(|| self.gap(b, a, sign)).flatten();
            state.is_exact[sign as usize] |= sign == Unsigned && gap.is_some_and(|gap| gap >= 0);
            if state.is_exact[sign as usize] {
                range = range.without_wrapping((arith, sign), x, y).unwrap_or(range);
                let least = gap.or((arith == Arith::Product && a == b).then_some(0));
                let above =
                    least.and_then(|least| range.within(sign, Bounds::new(least, i128::MAX)));
                range = above.unwrap_or(range);
            }
        }
        range
    }

    /// A `select`, each of whose arms is narrowed by the comparison that chooses it.
    fn selected(&self, [condition, then, otherwise]: [Node; 3]) -> Range {
        let test = self.program.graph.get(condition);
        let arm = |node, holds| {
            let range = self.facts.recorded(node);
            let outcome = self.facts.recorded(condition).being(holds)?;
            let side = test.args[..2].iter().position(|&arg| arg == node);
            match (test.kind, side) {
                (Kind::Apply(operator @ Operator::Compare(_)), Some(side)) => range.operand_of(
                    operator,
                    side == 0,
                    self.facts.recorded(test.args[1 - side]),
                    &outcome,
                ),
                _ => Some(*range),
            }
        };
        match (arm(then, true), arm(otherwise, false)) {
            (Some(a), Some(b)) => a.join(&b),
            (a, b) => a.or(b).unwrap_or(*self.facts.recorded(then)),
        }
    }

    /// Whether a sum or product of the recorded operands does not wrap.
    pub(super) fn is_exact(&self, node: Node, sign: Sign) -> bool {
        let Expression { kind: Kind::Apply(operator), args: [x, y, _], .. } =
            self.program.graph.get(node)
        else {
            return false;
        };
        let fits =
            |arith| self.facts.recorded(x).risk(arith, sign, self.facts.recorded(y)) == Risk::Never;
        self.facts.state(node).is_exact[sign as usize] || operator.arith().is_some_and(fits)
    }

    /// The sign by which the operands of an exact sum or product add up to this reading of it.
    pub(super) fn exact_sign(&self, Reading { node, sign }: Reading) -> Option<Sign> {
        let is_either = self.facts.recorded(node).is_never_negative();
        [sign, sign.other()]
            .into_iter()
            .take(1 + usize::from(is_either))
            .find(|&sign| self.is_exact(node, sign))
    }
}
