//! Nodes as exact integers, by the facts as they are recorded. Nothing here changes them.

use super::expressions::{Expression, Node, NodeKind};
use super::facts::{Facts, Ordering, Reading, Tie};
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::clif::Operator::*;
use crate::range::{Bounds, Risk};

/// Whether a node is a sum or product that does not wrap.
pub(super) fn is_exact(facts: &Facts<'_>, node: Node, sign: Sign) -> bool {
    let Expression { kind: NodeKind::Apply(operator), args: [x, y, _], .. } =
        *facts.expressions.get(node)
    else {
        return false;
    };
    let fits = |arith| facts.range(x).risk(arith, sign, facts.range(y)) == Risk::Never;
    facts.state(node).is_exact[sign as usize] || operator.arith().is_some_and(fits)
}

/// The sign by which the operands of an exact sum or product add up to this reading of it.
pub(super) fn exact_sign(facts: &Facts<'_>, Reading { node, sign }: Reading) -> Option<Sign> {
    if is_exact(facts, node, sign) {
        return Some(sign);
    }
    let other = sign.other();
    (facts.range(node).is_never_negative() && is_exact(facts, node, other)).then_some(other)
}

/// The value of a node, if that is known and small enough for a factor or an offset.
#[inline]
pub(super) fn small(facts: &Facts<'_>, node: Node, sign: Sign) -> Option<i64> {
    let range = facts.range(node);
    range.as_constant()?;
    let Bounds { min, max } = range.bounds(sign);
    i64::try_from(min).ok().filter(|&value| min == max && value != i64::MIN)
}

/// Both readings of a value that is not negative are the same, and the unsigned one is used.
#[inline]
pub(super) fn usual(facts: &Facts<'_>, reading: Reading) -> Reading {
    let is_either = reading.sign == Signed && facts.range(reading.node).is_never_negative();
    if is_either { Reading { sign: Unsigned, ..reading } } else { reading }
}

/// The reading that stands for this one in orderings, and what to add to it.
#[inline]
pub(super) fn affine(facts: &Facts<'_>, node: Node, sign: Sign) -> (Reading, i128) {
    const WRAPPERS: usize = 8;
    let (mut reading, mut offset) = (Reading { node, sign }, 0);
    for _ in 0..WRAPPERS {
        let Some((inner, added)) = unwrapped(facts, reading) else { break };
        reading = inner;
        offset += i128::from(added);
    }
    (usual(facts, reading), offset)
}

/// Another reading that differs from this one by a constant.
fn unwrapped(
    facts: &Facts<'_>,
    reading @ Reading { node, sign }: Reading,
) -> Option<(Reading, i64)> {
    let Expression { kind, bits, args: [x, y, z] } = *facts.expressions.get(node);
    let same = |node, sign| Some((Reading { node, sign }, 0));
    match kind {
        NodeKind::Phi(_) if let Tie::Same(source) = facts.state(node).tie => same(source, sign),
        NodeKind::Apply(Extend(Unsigned)) => same(x, Unsigned),
        NodeKind::Apply(Extend(Signed)) if sign == Signed || facts.range(x).is_never_negative() => {
            same(x, Signed)
        }
        NodeKind::Apply(Reduce) if facts.range(x).fits(sign, bits) => same(x, sign),
        NodeKind::Apply(Select) => same(if facts.range(x).truth()? { y } else { z }, sign),
        NodeKind::Apply(operator @ (Add | Sub)) if facts.expressions.is_constant(y) => {
            let sign = exact_sign(facts, reading)?;
            let amount = small(facts, y, sign)?;
            Some((Reading { node: x, sign }, if operator == Add { amount } else { -amount }))
        }
        // a * y / y is a, if the product is exact and y is not 0.
        NodeKind::Apply(Div(own)) if facts.expressions.get(x).kind == NodeKind::Apply(Mul) => {
            let [a, b, _] = facts.expressions.get(x).args;
            let factor = if b == y { a } else { Some(b).filter(|_| a == y)? };
            (facts.range(y).truth()? && is_exact(facts, x, own)).then(|| same(factor, sign))?
        }
        _ => None,
    }
}

/// The least `high - low` that one recorded ordering shows.
pub(super) fn gap(facts: &Facts<'_>, low: Node, high: Node, sign: Sign) -> Option<i128> {
    if facts.expressions.is_constant(low) || facts.expressions.is_constant(high) {
        return None;
    }
    let ((low, added), (high, allowed)) = (affine(facts, low, sign), affine(facts, high, sign));
    if low == high {
        return Some(allowed - added);
    }
    let is_it = |ordering: &Ordering| {
        ordering.high.node == high.node
            && (usual(facts, ordering.low), usual(facts, ordering.high)) == (low, high)
    };
    let slack = facts.orderings(low.node).filter(is_it).map(|ordering| ordering.slack).min()?;
    Some(allowed - added - i128::from(slack))
}
