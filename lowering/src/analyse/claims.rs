//! The facts as claims about values, for those who check them: at run time, or with a solver.

use alloc::collections::BTreeMap;
use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::ir::{Function, Value};

use super::evaluate::refresh;
use super::expressions::Node;
use super::facts::{Facts, Ordering};
use super::program::Position;
use crate::catalogue::Sign;
use crate::find::{Flow, Place};
use crate::range::Range;

/// How far up the dominator tree a value is looked for.
const CLIMB: usize = 256;

#[derive(Clone, Copy)]
pub(crate) enum Claim {
    NeverReached,
    Within(Value, Range),
    /// The first is at most the second plus a slack, in exact integers.
    Ordered([(Value, Sign); 2], i64),
}

/// Gives each node a value that may be used at the point of a claim.
pub(super) struct Claimer<'a> {
    func: &'a Function,
    flow: &'a Flow,
    /// By place, that of a block which dominates it.
    dominators: Vec<Place>,
    /// The value that each node was last seen in, and the place of its block.
    holders: BTreeMap<Node, (Place, Value)>,
}

impl<'a> Claimer<'a> {
    pub(super) fn new(func: &'a Function, flow: &'a Flow) -> Self {
        let mut claimer =
            Self { func, flow, dominators: vec![0; flow.order().len()], holders: BTreeMap::new() };
        for (place, &block) in
            flow.order().iter().enumerate().filter(|&(_, &block)| !flow.is_opaque(block))
        {
            let sources = flow.forward(block).iter().filter_map(|edge| flow.place(edge.from));
            claimer.dominators[place] = sources.reduce(|a, b| claimer.common(a, b)).unwrap_or(0);
        }
        claimer
    }

    /// A block that dominates both.
    fn common(&self, mut a: Place, mut b: Place) -> Place {
        for _ in 0..CLIMB {
            if a == b {
                return a;
            }
            (a, b) = (a.min(b), self.dominators[a.max(b) as usize]);
        }
        0
    }

    /// What is known of a value that has just been defined, and of the operands that gave it. The
    /// values have to come in the order of the flow.
    pub(super) fn claims(
        &mut self,
        facts: &mut Facts<'_>,
        position: Position,
        value: Value,
        node: Node,
    ) -> Vec<Claim> {
        let place = match position {
            Position::Start(block) => self.flow.place(block),
            Position::After(inst) => self.flow.place_of(self.func, inst),
        };
        let Some(place) = place else { return Vec::new() };
        self.holders.insert(node, (place, value));
        refresh(facts, node);
        let holder = |node| {
            let &(home, value) = self.holders.get(&node)?;
            (self.common(home, place) == home).then_some(value)
        };
        let ordered = |Ordering { low, high, slack }| {
            Some(Claim::Ordered(
                [(holder(low.node)?, low.sign), (holder(high.node)?, high.sign)],
                slack,
            ))
        };
        let mut claims = Vec::new();
        for &node in [node].iter().chain(facts.expressions.operands(node)) {
            claims.extend(holder(node).map(|value| Claim::Within(value, *facts.range(node))));
            claims.extend(facts.orderings(node).take(4).filter_map(ordered));
        }
        claims
    }
}
