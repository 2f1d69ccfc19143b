//! The facts as claims about values, for the mode in which the code asserts them.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use cranelift_codegen::ir::{Block, Inst, Value};

use super::Claiming;
use super::facts::Ordering;
use super::flow::Place;
use super::graph::Node;
use super::walk::Analysis;
use crate::catalogue::Sign;
use crate::range::Range;

/// A point in a function.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Position {
    Start(Block),
    After(Inst),
}

#[derive(Clone, Copy)]
pub(crate) enum Claim {
    NeverReached,
    Within(Value, Range),
    /// The first is at most the second plus a slack, in exact integers.
    Ordered([(Value, Sign); 2], i64),
}

#[derive(Default)]
pub(super) struct Claims {
    by_block: BTreeMap<Place, Vec<(Position, Claim)>>,
    /// The value that each node was last seen in, and its block.
    holders: BTreeMap<Node, (Place, Value)>,
    defined: BTreeMap<Place, Vec<Node>>,
}

impl Claims {
    /// Drops what an earlier visit to a block has claimed.
    #[inline]
    pub(super) fn forget(&mut self, place: Place) {
        if self.by_block.is_empty() && self.defined.is_empty() {
            return;
        }
        self.by_block.remove(&place);
        for node in self.defined.remove(&place).into_iter().flatten() {
            self.holders.remove(&node);
        }
    }

    pub(super) fn finish(self) -> Vec<(Position, Claim)> {
        self.by_block.into_values().flatten().collect()
    }
}

impl Analysis<'_> {
    #[inline]
    pub(super) fn claim_reach(&mut self, place: Place, is_reached: bool) {
        if self.options.claims != Claiming::Nothing && !is_reached {
            let claim = (Position::Start(self.flow.block(place)), Claim::NeverReached);
            self.claims.by_block.entry(place).or_default().push(claim);
        }
    }

    /// Claims what is known of a value that has just been defined, and of the operands that gave
    /// it. Its node is `None` if the point is never reached.
    pub(super) fn claim(
        &mut self,
        place: Place,
        position: Position,
        value: Value,
        node: Option<Node>,
    ) {
        let mut claims = Vec::from_iter(node.is_none().then_some(Claim::NeverReached));
        if let Some(node) = node {
            self.claims.holders.insert(node, (place, value));
            self.claims.defined.entry(place).or_default().push(node);
            self.refresh(node);
            let holder = |node| {
                let &(home, value) = self.claims.holders.get(&node)?;
                self.flow.dominates(home, place).then_some(value)
            };
            let expression = self.program.graph.get(node);
            for &node in [node].iter().chain(&expression.args[..expression.kind.arity()]) {
                claims.extend(
                    holder(node).map(|value| Claim::Within(value, *self.facts.recorded(node))),
                );
                claims.extend(self.facts.orderings(self.facts.state(node)).take(4).filter_map(
                    |Ordering { low, high, slack }| {
                        Some(Claim::Ordered(
                            [(holder(low.node)?, low.sign), (holder(high.node)?, high.sign)],
                            slack,
                        ))
                    },
                ));
            }
        }
        self.claims
            .by_block
            .entry(place)
            .or_default()
            .extend(claims.into_iter().map(|claim| (position, claim)));
    }
}
