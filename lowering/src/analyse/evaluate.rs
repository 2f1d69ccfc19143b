//! The range of a node at the current point, from its operands' ranges.
//!
//! A node keeps the range that it was last given, which stays true. It is evaluated again only when
//! it is asked for, and an operand has changed since.

use super::drift::SIGNS;
use super::expressions::{Expression, Node, NodeKind, RangeId};
use super::facts::{Facts, Mark, State, Tie};
use super::limits;
use super::reading::gap;
use crate::catalogue::Sign::Unsigned;
use crate::catalogue::{Arith, Dir};
use crate::range::{Bounds, Range};

/// Brings the recorded range of a node up to date.
#[inline]
pub(super) fn refresh(facts: &mut Facts<'_>, node: Node) {
    refresh_to(facts, node, limits::EVALUATION);
}

/// Returns when the node last changed.
#[inline]
fn refresh_to(facts: &mut Facts<'_>, node: Node, depth: u8) -> Mark {
    let is_leaf = facts.expressions.operands(node).is_empty() && facts.state(node).tie == Tie::None;
    if !is_leaf && depth > 0 && facts.is_first_visit(node) {
        refresh_operands(facts, node, depth - 1);
    }
    facts.state(node).changed
}

fn refresh_operands(facts: &mut Facts<'_>, node: Node, depth: u8) {
    let mut newest = Mark::ROOT;
    if let Tie::Same(source) | Tie::Counted(source, _) = facts.state(node).tie {
        newest = refresh_to(facts, source, depth);
    }
    for &operand in facts.expressions.operands(node) {
        newest = newest.max(refresh_to(facts, operand, depth));
    }
    facts.spend(1);
    if newest > facts.state(node).evaluated {
        let state = evaluated(facts, node, *facts.state(node));
        facts.derive(node, state);
    }
}

/// `state`, narrowed to what the recorded ranges of the node's operands allow. It is to be recorded next.
pub(super) fn evaluated(facts: &mut Facts<'_>, node: Node, old: State) -> State {
    let Expression { kind, bits, args: [x, y, z] } = *facts.expressions.get(node);
    let mut state = State { evaluated: facts.next(), ..old };
    let operands = [facts.range(x), facts.range(y), facts.range(z)];
    let computed = match (kind, old.tie) {
        // Most nodes are flags, whose ranges are at hand.
        (NodeKind::Flag(own), _) => {
            if old.range == RangeId::FLAG
                && let Some(holds) = own.truth(operands)
            {
                state.range = RangeId::of_truth(holds);
                state.changed = state.evaluated;
            }
            return state;
        }
        (_, Tie::Same(source)) => *facts.range(source),
        (_, Tie::Counted(counter, index)) => {
            facts.accumulators[index as usize].range(facts.range(counter))
        }
        (NodeKind::Apply(operator), _) if let Some(arith) = operator.arith() => {
            arithmetic(facts, arith, [x, y], &mut state.is_exact)
        }
        _ => kind.range(bits, operands),
    };
    // If they have nothing in common this point is never reached, and either will do.
    let known = &facts.ranges[old.range];
    if !computed.includes(known)
        && let Some(new) = known.meet(&computed).filter(|new| !new.includes(known))
    {
        state.range = facts.ranges.add(new);
    }
    if (state.range, state.is_exact) != (old.range, old.is_exact) {
        state.changed = state.evaluated;
    }
    state
}

/// A sum or product, which may be known not to wrap. An ordering shows that of a difference.
fn arithmetic(
    facts: &Facts<'_>,
    arith: Arith,
    [a, b]: [Node; 2],
    is_exact: &mut [bool; 2],
) -> Range {
    let (x, y) = (facts.range(a), facts.range(b));
    let mut range = Range::of(arith.into(), x.bits(), [x, y, y]);
    for sign in SIGNS {
        let is_exact = &mut is_exact[sign as usize];
        let least = match arith {
            Arith::Sum(Dir::Sub) if *is_exact || sign == Unsigned => gap(facts, b, a, sign),
            Arith::Product if a == b => Some(0),
            _ => None,
        };
        *is_exact |=
            arith == Arith::Sum(Dir::Sub) && sign == Unsigned && least.is_some_and(|gap| gap >= 0);
        if *is_exact {
            range = range.without_wrapping((arith, sign), x, y).unwrap_or(range);
            range = least
                .and_then(|least| range.within(sign, Bounds::new(least, i128::MAX)))
                .unwrap_or(range);
        }
    }
    range
}
