//! Bounds on sums of a few nodes, in exact integers. It reads the facts, and changes nothing.
//!
//! A search replaces one term after another by something that is no less: by its definition, or by
//! what it has been compared with. So each sum that it comes to is at least the first, and the ranges
//! of any one of them give a bound.

use super::expressions::{Expression, Node, NodeKind};
use super::facts::{Facts, Reading};
use super::limits;
use super::reading::{affine, exact_sign, small, usual};
use crate::catalogue::Sign::{self, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::Operator::*;
use crate::range::Bounds;

/// The most nodes in a sum.
const TERMS: usize = 4;

/// `constant` plus each reading times its factor, all divided by `divisor` and rounded down.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Combination {
    /// In order, with those that are absent last.
    terms: [Option<(Reading, i64)>; TERMS],
    constant: i128,
    divisor: i64,
}

/// Each step gives `None` if the sum would have too many terms, or too large a number.
impl Combination {
    pub(super) const ZERO: Self = Self { terms: [None; TERMS], constant: 0, divisor: 1 };

    /// `x - y`.
    pub(super) fn difference(facts: &Facts<'_>, x: Node, y: Node, sign: Sign) -> Option<Self> {
        Self::ZERO.plus(facts, 1, x, sign)?.plus(facts, -1, y, sign)
    }

    /// Adds `factor * node` to what is divided.
    pub(super) fn plus(
        self,
        facts: &Facts<'_>,
        factor: i64,
        node: Node,
        sign: Sign,
    ) -> Option<Self> {
        let (reading, offset) = affine(facts, node, sign);
        match facts.range(reading.node).bounds(reading.sign) {
            Bounds { min, max } if min == max => self.offset(factor, min.checked_add(offset)?),
            _ if factor == 0 => Some(self),
            _ => self.with(factor, reading)?.offset(factor, offset),
        }
    }

    fn with(mut self, factor: i64, reading: Reading) -> Option<Self> {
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

    fn offset(self, factor: i64, amount: i128) -> Option<Self> {
        Some(Self {
            constant: self.constant.checked_add(amount.checked_mul(factor.into())?)?,
            ..self
        })
    }

    /// The same number, with all its parts multiplied by a positive `scale`.
    fn scaled(mut self, scale: i64) -> Option<Self> {
        for (_, factor) in self.terms.iter_mut().flatten() {
            *factor = factor.checked_mul(scale)?;
        }
        self.constant = self.constant.checked_mul(scale.into())?;
        self.divisor = self.divisor.checked_mul(scale)?;
        Some(self)
    }

    /// The most that it can be by the ranges of its terms.
    fn by_ranges(&self, facts: &Facts<'_>) -> Option<i128> {
        let mut total = self.constant;
        for &(Reading { node, sign }, factor) in self.terms.iter().flatten() {
            let Bounds { min, max } = facts.range(node).bounds(sign);
            let end = Some(if factor > 0 { max } else { min })
                .filter(|&end| end != i128::MAX && end != i128::MIN)?;
            total = total.checked_add(end.checked_mul(factor.into())?)?;
        }
        Some(if self.divisor == 1 { total } else { total.div_euclid(self.divisor.into()) })
    }

    /// Whether it is shown to be at most `most`.
    pub(super) fn is_at_most(self, facts: &Facts<'_>, most: i128) -> bool {
        let mut search =
            Search { facts, most, sums: [self; limits::SUMS], count: 0, is_proved: false };
        search.add(Some(self));
        // Breadth first, so that a short proof is found whatever else there is to try.
        let mut next = 0;
        while !search.is_proved && next < search.count {
            search.expand(search.sums[next]);
            next += 1;
        }
        search.is_proved
    }
}

struct Search<'a> {
    facts: &'a Facts<'a>,
    most: i128,
    /// The first `count` have been judged, and are to be expanded.
    sums: [Combination; limits::SUMS],
    count: usize,
    is_proved: bool,
}

impl Search<'_> {
    fn add(&mut self, sum: Option<Combination>) {
        let Some(new) = sum else { return };
        self.is_proved |= new.by_ranges(self.facts).is_some_and(|bound| bound <= self.most);
        let is_better = |old: &Combination| {
            (old.terms, old.divisor) == (new.terms, new.divisor) && old.constant <= new.constant
        };
        if self.count < limits::SUMS && !self.sums[..self.count].iter().any(is_better) {
            self.sums[self.count] = new;
            self.count += 1;
        }
    }

    /// Adds the sums that one step shows to be no less than `sum`.
    fn expand(&mut self, sum: Combination) {
        let facts = self.facts;
        for at in (0..TERMS).rev() {
            let Some((reading, factor)) = sum.terms[at].filter(|_| !self.is_proved) else {
                continue;
            };
            let rest = sum.without(at);
            self.by_definition(rest, factor, reading);
            for ordering in facts.orderings(reading.node) {
                let (own, other) = if factor > 0 {
                    (ordering.low, ordering.high)
                } else {
                    (ordering.high, ordering.low)
                };
                if own.node == reading.node && usual(facts, own) == reading {
                    let replaced = rest.plus(facts, factor, other.node, other.sign);
                    self.add(
                        replaced.and_then(|sum| {
                            sum.offset(factor.checked_abs()?, ordering.slack.into())
                        }),
                    );
                }
            }
        }
    }

    /// Adds `rest + factor * reading`, with the reading's operands in its place.
    fn by_definition(&mut self, rest: Combination, factor: i64, reading: Reading) -> Option<()> {
        let facts = self.facts;
        let Expression { kind, bits, args: [x, y, _] } = *facts.expressions.get(reading.node);
        let is_natural = |node| facts.range(node).is_never_negative();
        // Whether the reading is the one by `sign`, and whether an operator of that sign gives the
        // reading what its unsigned kind would.
        let is_read = |sign| reading.sign == sign || is_natural(reading.node);
        let is_unsigned = |sign| {
            if sign == Unsigned { is_read(Unsigned) } else { is_natural(x) && is_natural(y) }
        };
        let needs_upper = factor > 0;
        let with = |node, sign| rest.plus(facts, factor, node, sign);
        match kind {
            NodeKind::Apply(operator @ (Add | Sub)) => {
                let sign = exact_sign(facts, reading)?;
                let second = if operator == Add { factor } else { factor.checked_neg()? };
                self.add(with(x, sign)?.plus(facts, second, y, sign));
            }
            NodeKind::Apply(Mul) => {
                // n / d * d <= n.
                if let Some((Unsigned, [n, _])) = facts.expressions.division_undone([x, y])
                    && needs_upper
                    && is_read(Unsigned)
                {
                    self.add(with(n, Unsigned));
                }
                facts.range(y).as_constant()?;
                let sign = exact_sign(facts, reading)?;
                self.add(rest.plus(facts, factor.checked_mul(small(facts, y, sign)?)?, x, sign));
            }
            NodeKind::Apply(Shl) if facts.range(x).shift_fits(reading.sign, facts.range(y)) => {
                self.add(rest.plus(
                    facts,
                    factor.checked_mul(power_of_two(facts, y, bits)?)?,
                    x,
                    reading.sign,
                ));
            }
            NodeKind::Apply(operator @ (Shr(sign) | Div(sign))) if is_unsigned(sign) => {
                let divisor = if operator == Shr(sign) {
                    power_of_two(facts, y, bits)
                } else {
                    small(facts, y, Unsigned)
                };
                match divisor.filter(|&d| d > 0) {
                    // x - (d - 1) <= d * (x / d) <= x.
                    Some(d) => {
                        let (rest, factor) = if factor % d == 0 {
                            (rest, factor / d)
                        } else {
                            (rest.scaled(d)?, factor)
                        };
                        let lost = if needs_upper { 0 } else { 1 - d };
                        self.add(
                            rest.plus(facts, factor, x, Unsigned)?.offset(factor, lost.into()),
                        );
                    }
                    None if needs_upper => self.add(with(x, Unsigned)),
                    None => {}
                }
            }
            NodeKind::Apply(Rem(sign)) if needs_upper && is_unsigned(sign) => {
                // By a divisor of 0 the remainder is 0 too, and so not below it.
                let gap = if facts.range(y).contains(0) { 0 } else { -1 };
                self.add(with(x, Unsigned));
                self.add(with(y, Unsigned)?.offset(factor, gap));
            }
            // x & y <= x <= x | y.
            NodeKind::Apply(operator @ (And | Or))
                if needs_upper == (operator == And) && is_read(Unsigned) =>
            {
                self.add(with(x, Unsigned));
                self.add(with(y, Unsigned));
            }
            // x - (the bits of x that a constant y clears) <= x & y.
            NodeKind::Apply(And) if is_read(Unsigned) => {
                let cleared = facts.range(x).known_bits().1 & !facts.range(y).as_constant()?;
                self.add(with(x, Unsigned)?.offset(factor, -i128::try_from(cleared).ok()?));
            }
            NodeKind::Apply(operator @ (Min(sign) | Max(sign)))
                if needs_upper == (operator == Min(sign)) && is_read(sign) =>
            {
                self.add(with(x, sign));
                self.add(with(y, sign));
            }
            // x -| y <= x <= x +| y.
            NodeKind::Saturated(Arith::Sum(dir), Unsigned)
                if needs_upper == (dir == Dir::Sub) && is_read(Unsigned) =>
            {
                self.add(with(x, Unsigned));
            }
            _ => {}
        }
        Some(())
    }
}

/// What a shift of `bits` bits by a known amount multiplies or divides by.
fn power_of_two(facts: &Facts<'_>, amount: Node, bits: u32) -> Option<i64> {
    let amount = facts.range(amount).as_constant()? as u32 % bits;
    (amount < i64::BITS - 1).then(|| 1 << amount)
}
