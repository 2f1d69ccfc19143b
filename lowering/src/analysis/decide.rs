//! Whether a flag can be set at the current point.

use super::Verdict;
use super::facts::Reading;
use super::graph::{Expression, Kind, Node};
use super::linear::{Sum, small};
use super::walk::Analysis;
use crate::catalogue::Sign::{self, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::{Operator, Relation};
use crate::range::{Bounds, Risk};

/// The most ways into a block that are tried one by one.
const CASES: usize = 6;

/// What a value depends on that can be taken case by case.
#[derive(Clone, Copy)]
enum Choice {
    Edge(u32),
    Condition(Node),
}

impl Analysis<'_> {
    pub(super) fn decide(&mut self, flag: Node) -> Option<Verdict> {
        let (known, splits) = (self.range(flag).truth(), 1 + u8::from(self.options.is_thorough));
        let why = match (known, self.program.graph.get(flag)) {
            (
                Some(false),
                Expression { kind: Kind::Overflow(arith, sign), args: [x, y, _], .. },
            ) if self.facts.recorded(x).risk(arith, sign, self.facts.recorded(y))
                != Risk::Never =>
            {
                "an earlier test"
            }
            (Some(_), _) => "ranges",
            _ if self.is_never(flag, true, 2) => "orderings",
            _ if self.is_clear_by_cases(flag, splits) => "each path",
            _ => return None,
        };
        Some(Verdict { overflows: known == Some(true), why })
    }

    /// Whether a truth value is never `outcome`.
    fn is_never(&mut self, flag: Node, outcome: bool, depth: u8) -> bool {
        if let Some(known) = self.range(flag).truth() {
            return known != outcome;
        }
        let Expression { kind, args: [x, y, _], .. } = self.program.graph.get(flag);
        match (kind, depth.checked_sub(1)) {
            (Kind::Overflow(arith, sign), _) => outcome && self.fits(arith, sign, x, y),
            (Kind::Apply(Operator::Compare(cc)), _) => {
                let relation = Relation::of(cc);
                let ((x, y), Some(sign)) = (relation.arrange(x, y), relation.order) else {
                    return false;
                };
                // Never x < y is y - x <= 0, and always is x - y <= -1.
                let (x, y, most) = if outcome != relation.negated { (y, x, 0) } else { (x, y, -1) };
                self.difference(x, y, sign).is_some_and(|sum| self.most(sum, most) <= most)
            }
            (Kind::Apply(Operator::Or), Some(depth)) if outcome => {
                [x, y].iter().all(|&part| self.is_never(part, true, depth))
            }
            (Kind::Apply(Operator::And), Some(depth)) if outcome => {
                [x, y].iter().any(|&part| self.is_never(part, true, depth))
            }
            (Kind::Apply(Operator::Xor), Some(depth))
                if self.program.graph.as_constant(y) == Some(1)
                    && self.facts.recorded(x).fits(Unsigned, 1) =>
            {
                self.is_never(x, !outcome, depth)
            }
            _ => false,
        }
    }

    fn fits(&mut self, arith: Arith, sign: Sign, x: Node, y: Node) -> bool {
        let bits = self.program.graph.bits(x);
        let risk = self.facts.recorded(x).risk(arith, sign, self.facts.recorded(y));
        let factors = match (arith, self.program.graph.as_constant(y)) {
            (Arith::Sum(dir), _) => [1, if dir == Dir::Add { 1 } else { -1 }],
            _ if sign == Unsigned && self.is_smaller_product(x, y) => return true,
            (Arith::Product, Some(k)) => match small(k, bits, sign) {
                Some(k) => [k, 0],
                None => return false,
            },
            (Arith::Product, None) => return false,
        };
        let limits = Bounds::of_width(sign, bits);
        // The greatest i128 is what the search gives for "no bound", so no limit may be that.
        let depth = (-limits.min).min(i128::MAX - 1);
        let sides = [(Risk::Below, 1, limits.max), (Risk::Above, -1, depth)];
        sides.into_iter().filter(|&(only, ..)| risk != only).all(|(_, direction, most)| {
            let sum = self.plus(Sum::default(), direction * factors[0], x, sign);
            let sum = sum.and_then(|sum| self.plus(sum, direction * factors[1], y, sign));
            sum.is_some_and(|sum| self.most(sum, most) <= most)
        })
    }

    /// Whether an unsigned product undoes a division, or is no greater than one that has fitted.
    fn is_smaller_product(&self, x: Node, y: Node) -> bool {
        let has_fitted = |factor: Node, other| {
            let own = Reading { node: factor, sign: Unsigned };
            self.facts.orderings(self.facts.state(factor)).any(|ordering| {
                let is_greater =
                    ordering.low == own && ordering.high.sign == Unsigned && ordering.slack <= 0;
                let greater = self.program.graph.find(Operator::Mul, ordering.high.node, other);
                is_greater && greater.is_some_and(|product| self.is_exact(product, Unsigned))
            })
        };
        self.dividend([x, y]).is_some() || has_fitted(x, y) || has_fitted(y, x)
    }

    /// Tries each way in which the newest choice behind the flag can have gone.
    fn is_clear_by_cases(&mut self, flag: Node, splits: u8) -> bool {
        let (Some(splits), Some((_, choice))) =
            (splits.checked_sub(1), self.choice_behind(flag, 4))
        else {
            return false;
        };
        let start = self.facts.now();
        let count = match choice {
            Choice::Edge(place) => self.flow.incoming(place).len(),
            Choice::Condition(_) => 2,
        };
        (0..count).all(|case| {
            self.renew_narrowings();
            let entered = match choice {
                Choice::Edge(place) => self.retrace_edge(place, case),
                Choice::Condition(condition) => self.assume(condition, case == 0),
            };
            let is_clear = entered.is_err()
                || self.is_never(flag, true, 2)
                || self.is_clear_by_cases(flag, splits);
            self.facts.go_to(start);
            is_clear
        })
    }

    fn choice_behind(&self, node: Node, depth: u8) -> Option<(u32, Choice)> {
        let data = self.program.graph.nodes[node];
        let Expression { kind, args, .. } = data.expression;
        match kind {
            Kind::Phi(_) => match self.facts.state(node).same_as.expand() {
                Some(source) => self.choice_behind(source, depth.checked_sub(1)?),
                None => {
                    let is_few = self.flow.incoming(data.home).len() <= CASES;
                    (is_few && self.flow.loop_end(data.home).is_none())
                        .then_some((data.home, Choice::Edge(data.home)))
                }
            },
            Kind::Apply(Operator::Select) if self.facts.recorded(args[0]).truth().is_none() => {
                Some((data.home, Choice::Condition(args[0])))
            }
            _ => {
                let count =
                    if matches!(kind, Kind::Apply(_)) { kind.arity() } else { kind.arity().min(2) };
                let depth = depth.checked_sub(1)?;
                args[..count]
                    .iter()
                    .filter_map(|&arg| self.choice_behind(arg, depth))
                    .max_by_key(|&(home, _)| home)
            }
        }
    }
}
