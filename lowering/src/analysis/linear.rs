//! How values compare: bounds on sums of a few nodes, by replacing one after another with its
//! definition or with what it is known to be below or above.

use alloc::vec::Vec;

use super::facts::{Ordering, Reading};
use super::graph::{Expression, Kind, Node};
use super::walk::Analysis;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::clif::Operator::*;
use crate::clif::sign_extend;
use crate::range::Bounds;

/// The most nodes in a sum.
const TERMS: usize = 4;

/// The most sums that one query tries.
const TRIES: usize = 24;

/// `constant` plus each reading times its factor, in exact integers.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Sum {
    /// In order, with those that are absent last.
    terms: [Option<(Reading, i64)>; TERMS],
    constant: i128,
}

impl Sum {
    fn with(mut self, reading: Reading, factor: i64) -> Option<Self> {
        let at =
            self.terms.iter().position(|term| term.is_none_or(|(other, _)| other >= reading))?;
        match self.terms[at] {
            Some((other, old)) if other == reading => match old.checked_add(factor)? {
                0 => return Some(self.without(at)),
                factor => self.terms[at] = Some((reading, factor)),
            },
            _ if self.terms[TERMS - 1].is_some() => return None,
            _ => {
                self.terms.copy_within(at..TERMS - 1, at + 1);
                self.terms[at] = Some((reading, factor));
            }
        }
        Some(self)
    }

    fn without(mut self, at: usize) -> Self {
        self.terms.copy_within(at + 1.., at);
        self.terms[TERMS - 1] = None;
        self
    }

    fn offset(self, amount: i128, factor: i64) -> Option<Self> {
        Some(Self {
            constant: self.constant.checked_add(amount.checked_mul(factor.into())?)?,
            ..self
        })
    }
}

/// Nodes as integers.
impl Analysis<'_> {
    /// The reading that stands for this one in orderings, and what to add to it.
    pub(super) fn affine(&self, node: Node, sign: Sign) -> (Reading, i128) {
        let (mut reading, mut offset) = (Reading { node, sign }, 0);
        for _ in 0..8 {
            let Some((inner, added)) = self.unwrapped(reading) else { break };
            (reading, offset) = (inner, offset + added);
        }
        (self.usual(reading), offset)
    }

    /// Both readings of a value that is not negative are the same, and the unsigned one is used.
    fn usual(&self, reading: Reading) -> Reading {
        let is_either = self.facts.recorded(reading.node).is_never_negative();
        if is_either { Reading { sign: Unsigned, ..reading } } else { reading }
    }

    /// An operand that differs from this reading by a constant.
    fn unwrapped(&self, reading @ Reading { node, sign }: Reading) -> Option<(Reading, i128)> {
        let Expression { kind, bits, args: [x, y, z] } = self.program.graph.get(node);
        let range = |node| self.facts.recorded(node);
        let same = |node, sign| Some((Reading { node, sign }, 0));
        match kind {
            Kind::Phi(_) => same(self.facts.state(node).same_as.expand()?, sign),
            Kind::Apply(Extend(Unsigned)) => same(x, Unsigned),
            Kind::Apply(Extend(Signed)) if sign == Signed || range(x).is_never_negative() => {
                same(x, Signed)
            }
            Kind::Apply(Reduce) if range(x).fits(sign, bits) => same(x, sign),
            Kind::Apply(Select) => same(if range(x).truth()? { y } else { z }, sign),
            Kind::Apply(operator @ (Add | Sub)) => {
                let pattern = self.program.graph.as_constant(y)?;
                let sign = self.exact_sign(reading)?;
                let amount = i128::from(small(pattern, bits, sign)?);
                Some((Reading { node: x, sign }, if operator == Add { amount } else { -amount }))
            }
            _ => None,
        }
    }

    /// The least `high - low` that one recorded ordering shows.
    pub(super) fn gap(&self, low: Node, high: Node, sign: Sign) -> Option<i128> {
        if [low, high].iter().any(|&node| self.program.graph.is_constant(node)) {
            return None;
        }
        let ((low, added), (high, allowed)) = (self.affine(low, sign), self.affine(high, sign));
        let is_it = |ordering: &Ordering| {
            (self.usual(ordering.low), self.usual(ordering.high)) == (low, high)
        };
        let orderings = self.facts.orderings(self.facts.state(low.node));
        let slack = orderings
            .filter(is_it)
            .map(|ordering| ordering.slack)
            .chain((low == high).then_some(0))
            .min()?;
        Some(allowed - added - i128::from(slack))
    }

    /// Whether a node, or what it is a constant away from, has been compared with anything.
    pub(super) fn is_near_ordering(&self, node: Node) -> bool {
        let base = self.program.graph.get(node).args[0];
        !self.program.graph.is_constant(node)
            && [node, base].iter().any(|&node| self.facts.state(node).has_orderings())
    }

    /// `sum + factor * node`.
    pub(super) fn plus(&mut self, sum: Sum, factor: i64, node: Node, sign: Sign) -> Option<Sum> {
        self.refresh(node);
        let (reading, offset) = self.affine(node, sign);
        match self.facts.recorded(reading.node).bounds(reading.sign) {
            Bounds { min, max } if min == max => sum.offset(min.checked_add(offset)?, factor),
            _ if factor == 0 => Some(sum),
            _ => sum.with(reading, factor)?.offset(offset, factor),
        }
    }

    /// `x - y`.
    pub(super) fn difference(&mut self, x: Node, y: Node, sign: Sign) -> Option<Sum> {
        let sum = self.plus(Sum::default(), 1, x, sign)?;
        self.plus(sum, -1, y, sign)
    }
}

/// A constant that is small enough for a factor or an offset.
pub(super) fn small(pattern: u128, bits: u32, sign: Sign) -> Option<i64> {
    match sign {
        Signed => sign_extend(pattern, bits).try_into().ok().filter(|&n| n != i64::MIN),
        Unsigned => pattern.try_into().ok(),
    }
}

/// The search.
impl Analysis<'_> {
    /// A bound that `sum` does not exceed. The search ends at one that is at most `enough`.
    pub(super) fn most(&mut self, sum: Sum, enough: i128) -> i128 {
        let (mut sums, mut best) = (core::mem::take(&mut self.sums), i128::MAX);
        sums.clear();
        sums.push(sum);
        // Breadth first, so that a short proof is found whatever else there is to try.
        let (mut judged, mut expanded) = (0, 0);
        while expanded < sums.len() {
            best =
                sums[judged..].iter().filter_map(|sum| self.by_ranges(sum)).fold(best, i128::min);
            judged = sums.len();
            if best <= enough || sums.len() >= TRIES {
                break;
            }
            self.expand(sums[expanded], &mut sums);
            expanded += 1;
        }
        self.facts.work += 4 * sums.len();
        self.sums = sums;
        best
    }

    fn by_ranges(&self, sum: &Sum) -> Option<i128> {
        sum.terms.iter().flatten().try_fold(
            sum.constant,
            |total, &(Reading { node, sign }, factor)| {
                let Bounds { min, max } = self.facts.recorded(node).bounds(sign);
                let end = if factor > 0 { max } else { min };
                let is_bounded = end != i128::MAX && end != i128::MIN;
                total.checked_add(end.checked_mul(factor.into()).filter(|_| is_bounded)?)
            },
        )
    }

    /// Adds the sums that one step shows to be no less than `sum`.
    fn expand(&mut self, sum: Sum, sums: &mut Vec<Sum>) {
        let mut add = |new: Option<Sum>| {
            let is_weaker = |new: &Sum| {
                sums.iter().any(|old| old.terms == new.terms && old.constant <= new.constant)
            };
            sums.extend(new.filter(|new| !is_weaker(new)));
        };
        for at in (0..TERMS).rev() {
            let Some((reading, factor)) = sum.terms[at] else { continue };
            let rest = sum.without(at);
            self.by_definition(rest, reading, factor, &mut add);
            let mut others = [None; 6];
            let found =
                self.facts.orderings(self.facts.state(reading.node)).filter_map(|ordering| {
                    let (own, other) = if factor > 0 {
                        (ordering.low, ordering.high)
                    } else {
                        (ordering.high, ordering.low)
                    };
                    (self.usual(own) == reading).then_some((other, ordering.slack))
                });
            others.iter_mut().zip(found).for_each(|(slot, found)| *slot = Some(found));
            for (other, slack) in others.into_iter().flatten() {
                let replaced = self.plus(rest, factor, other.node, other.sign);
                add(replaced.and_then(|sum| sum.offset(slack.into(), factor.checked_abs()?)));
            }
        }
        add(self.recombined(sum));
    }

    /// Replaces `factor * reading` by its operands.
    fn by_definition(
        &mut self,
        rest: Sum,
        reading: Reading,
        factor: i64,
        add: &mut impl FnMut(Option<Sum>),
    ) {
        let Expression { kind, bits, args: [x, y, _] } = self.program.graph.get(reading.node);
        if kind.arity() < 2 {
            return;
        }
        let range = |node| *self.facts.recorded(node);
        // Whether these are read alike, as numbers that are not negative.
        let is_plain = |node| reading.sign == Unsigned || range(node).is_never_negative();
        let is_read = |sign| sign == reading.sign || range(reading.node).is_never_negative();
        let (is_high, k) = (factor > 0, self.program.graph.as_constant(y));
        let divisor = match kind {
            Kind::Apply(Shr(_)) => {
                k.and_then(|k| 1_i64.checked_shl(k as u32 % bits)).filter(|&d| d > 0)
            }
            _ => k.and_then(|k| small(k, bits, Signed)).filter(|&d| d > 0),
        };
        match kind {
            Kind::Apply(operator @ (Add | Sub)) => {
                let Some(sign) = self.exact_sign(reading) else { return };
                let second = if operator == Add { Some(factor) } else { factor.checked_neg() };
                let first = self.plus(rest, factor, x, sign);
                add(first.zip(second).and_then(|(sum, factor)| self.plus(sum, factor, y, sign)));
            }
            Kind::Apply(Mul) => match (self.exact_sign(reading), k, self.dividend([x, y])) {
                (Some(sign), Some(k), _) => {
                    let factor = small(k, bits, sign).and_then(|k| factor.checked_mul(k));
                    add(factor.and_then(|factor| self.plus(rest, factor, x, sign)));
                }
                (_, _, Some(dividend)) if is_high && is_plain(reading.node) => {
                    add(self.plus(rest, factor, dividend, Unsigned))
                }
                _ => {}
            },
            Kind::Apply(Shl) if range(x).shift_fits(reading.sign, &range(y)) => {
                let power = k.filter(|&k| k < 62).and_then(|k| factor.checked_mul(1 << k));
                add(power.and_then(|factor| self.plus(rest, factor, x, reading.sign)));
            }
            // d * (x / d) lies from x - (d - 1) to x.
            Kind::Apply(operator @ (Shr(sign) | Div(sign)))
                if range(x).is_never_negative()
                    && (operator == Shr(sign)
                        || sign == Unsigned
                        || range(y).is_never_negative())
                    || sign == Unsigned && is_plain(reading.node) =>
            {
                match divisor.filter(|&d| factor % d == 0) {
                    Some(d) => {
                        let sum = self.plus(rest, factor / d, x, Unsigned);
                        add(sum.and_then(|sum| {
                            sum.offset(if is_high { 0 } else { (1 - d).into() }, factor / d)
                        }));
                    }
                    None if is_high => add(self.plus(rest, factor, x, Unsigned)),
                    None => {}
                }
            }
            Kind::Apply(Rem(sign))
                if is_high
                    && (sign == Unsigned && is_plain(reading.node)
                        || range(x).is_never_negative() && range(y).is_never_negative()) =>
            {
                // By a divisor of 0 the remainder is 0 too, and so not below it.
                let gap = if range(y).contains(0) { 0 } else { -1 };
                add(self.plus(rest, factor, x, Unsigned));
                add(self.plus(rest, factor, y, Unsigned).and_then(|sum| sum.offset(gap, factor)));
            }
            Kind::Apply(operator @ (And | Or))
                if is_high == (operator == And) && is_plain(reading.node) =>
            {
                [x, y]
                    .into_iter()
                    .for_each(|operand| add(self.plus(rest, factor, operand, Unsigned)));
            }
            Kind::Apply(operator @ (Min(sign) | Max(sign)))
                if is_high == (operator == Min(sign)) && is_read(sign) =>
            {
                [x, y].into_iter().for_each(|operand| add(self.plus(rest, factor, operand, sign)));
            }
            Kind::Saturated(arith, Unsigned)
                if is_plain(reading.node)
                    && is_high == (Sub == arith.into())
                    && Mul != arith.into() =>
            {
                add(self.plus(rest, factor, x, Unsigned));
            }
            _ => {}
        }
    }

    /// The `n` of `(n / y) * y`, unsigned, which that product does not exceed.
    pub(super) fn dividend(&self, [x, y]: [Node; 2]) -> Option<Node> {
        [(x, y), (y, x)].into_iter().find_map(|(quotient, divisor)| {
            let Expression { kind, args, .. } = self.program.graph.get(quotient);
            (kind == Kind::Apply(Div(Unsigned)) && args[1] == divisor).then_some(args[0])
        })
    }

    /// The same sum of two nodes, as the one node that the function has for it.
    fn recombined(&mut self, sum: Sum) -> Option<Sum> {
        let [Some((x, a)), Some((y, b)), None, _] = sum.terms else { return None };
        let graph = &self.program.graph;
        let (node, factor) = match (a.checked_add(b)?, graph.bits(x.node) == graph.bits(y.node)) {
            (_, true) if a == b => (graph.find(Add, x.node, y.node)?, a),
            (0, true) => match graph.find(Sub, x.node, y.node) {
                Some(node) => (node, a),
                None => (graph.find(Sub, y.node, x.node)?, b),
            },
            _ => return None,
        };
        let reads = |sign| [x, y].iter().all(|&own| self.usual(Reading { sign, ..own }) == own);
        let sign = [Unsigned, Signed]
            .into_iter()
            .find(|&sign| reads(sign) && self.facts.state(node).is_exact[sign as usize])?;
        self.plus(Sum { constant: sum.constant, ..Sum::default() }, factor, node, sign)
    }
}
