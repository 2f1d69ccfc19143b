//! Expressions in their usual form, so that one test is one node however it is written.
//!
//! Each rule is an identity of total functions, and so rests on no fact about a path.

use cranelift_codegen::ir::condcodes::IntCC;

use super::expressions::{Expression, Expressions, FlagKind, Literal, Node, NodeKind, RangeId};
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::Operator::{self, *};
use crate::clif::{Relation, sign_extend};

/// Flags.
impl Expressions {
    /// Compares `x` with a constant.
    pub(super) fn compare(&mut self, cc: IntCC, x: Node, pattern: u128) -> Node {
        let y = self.constant(self.bits(x), pattern);
        self.comparison(cc, x, y)
    }

    fn comparison(&mut self, cc: IntCC, x: Node, y: Node) -> Node {
        let relation = Relation::of(cc);
        let (x, y) = relation.arrange(x, y);
        let flag = match relation.order {
            _ if x == y => self.constant(8, 0),
            Some(sign) => self.flag(FlagKind::Less(sign), [x, y, x]),
            None => self.differ(x, y),
        };
        self.negated_if(flag, relation.negated)
    }

    fn differ(&mut self, x: Node, y: Node) -> Node {
        let [x, y] = self.sorted(x, y);
        match (self.as_constant(y), self.as_flag(x)) {
            (Some(k @ (0 | 1)), Some(flag)) => self.negated_if(flag, k == 1),
            _ => self.flag(FlagKind::Differ, [x, y, x]),
        }
    }

    pub(super) fn flag(&mut self, kind: FlagKind, args: [Node; 3]) -> Node {
        self.intern(NodeKind::Flag(kind), 8, args)
    }

    pub(super) fn negated_if(&mut self, flag: Node, negates: bool) -> Node {
        match *self.get(flag) {
            _ if !negates => flag,
            Expression { kind: NodeKind::Flag(FlagKind::Not), args: [inner, ..], .. } => inner,
            _ => self.flag(FlagKind::Not, [flag; 3]),
        }
    }

    /// The flag that a node is, or extends.
    #[inline]
    fn as_flag(&self, node: Node) -> Option<Node> {
        let Expression { kind, args: [narrow, ..], .. } = *self.get(node);
        let flag = if matches!(kind, NodeKind::Apply(Extend(_))) { narrow } else { node };
        (self.base(flag) == RangeId::FLAG).then_some(flag)
    }

    /// That a node is not zero.
    pub(super) fn truth(&mut self, node: Node) -> Literal {
        let flag = self.as_flag(node).unwrap_or_else(|| self.compare(IntCC::NotEqual, node, 0));
        match *self.get(flag) {
            Expression { kind: NodeKind::Flag(FlagKind::Not), args: [flag, ..], .. } => {
                Literal { flag, holds: false }
            }
            _ => Literal { flag, holds: true },
        }
    }

    /// Whether the signed quotient of two nodes does not fit.
    pub(super) fn is_min_by_minus_one(&mut self, x: Node, y: Node) -> Node {
        if !self.base_range(y).contains(u128::MAX) {
            return self.constant(8, 0);
        }
        let is_min = self.compare(IntCC::Equal, x, 1 << (self.bits(x) - 1));
        let is_minus_one = self.compare(IntCC::Equal, y, u128::MAX);
        self.binary(And, is_min, is_minus_one)
    }

    /// The wrapped result of a sum or product, and its flag.
    pub(super) fn checked(&mut self, arith: Arith, sign: Sign, x: Node, y: Node) -> [Node; 2] {
        let (operator, difference) = (Operator::from(arith), Arith::Sum(Dir::Sub));
        let [x, y] = if operator.commutes() { self.sorted(x, y) } else { [x, y] };
        let value = self.binary(operator, x, y);
        let flag = match (operator, self.negation_of(y)) {
            // To add -k carries exactly if to subtract k does not borrow.
            (Add, Some(k)) => {
                let flag = self.flag(FlagKind::Overflow(difference, sign), [x, k, value]);
                self.negated_if(flag, sign == Unsigned)
            }
            // n / d * d lies between 0 and n, unless the quotient has wrapped.
            (Mul, _)
                if let Some((_, [n, d])) =
                    self.division_undone([x, y]).filter(|own| own.0 == sign) =>
            {
                match sign {
                    Signed => self.is_min_by_minus_one(n, d),
                    Unsigned => self.constant(8, 0),
                }
            }
            (Sub, _) if self.remainder_by_hand(x, y).is_some_and(|own| own.0 == sign) => {
                self.constant(8, 0)
            }
            _ => self.flag(FlagKind::Overflow(arith, sign), [x, y, value]),
        };
        [value, flag]
    }
}

/// Words.
impl Expressions {
    pub(super) fn unary(&mut self, operator: Operator, bits: u32, x: Node) -> Node {
        self.apply(operator, bits, [x; 3])
    }

    /// `x operator y`, which has the type of `x`.
    pub(super) fn binary(&mut self, operator: Operator, x: Node, y: Node) -> Node {
        self.apply(operator, self.bits(x), [x, y, x])
    }

    pub(super) fn resize(&mut self, sign: Sign, bits: u32, x: Node) -> Node {
        let operator = if bits < self.bits(x) { Reduce } else { Extend(sign) };
        if bits == self.bits(x) { x } else { self.unary(operator, bits, x) }
    }

    pub(super) fn apply(&mut self, operator: Operator, bits: u32, [x, y, z]: [Node; 3]) -> Node {
        let args = match operator {
            Compare(cc) => return self.comparison(cc, x, y),
            Select => {
                let Literal { flag, holds } = self.truth(x);
                if holds { [flag, y, z] } else { [flag, z, y] }
            }
            BitSelect => [x, y, z],
            _ => {
                let [x, y] = if operator.commutes() { self.sorted(x, y) } else { [x, y] };
                [x, y, x]
            }
        };
        self.simplified(operator, bits, args)
            .unwrap_or_else(|| self.intern(NodeKind::Apply(operator), bits, args))
    }

    /// Each rule leads to a simpler expression, from which at most a few more apply.
    fn simplified(&mut self, operator: Operator, bits: u32, [x, y, z]: [Node; 3]) -> Option<Node> {
        let Expression { kind: inner, args: [a, b, _], .. } = *self.get(x);
        Some(match (operator, inner, self.as_constant(y)) {
            (Copy, ..) | (Add | Sub | Or | Xor | Shl | Shr(_), _, Some(0)) | (Mul, _, Some(1)) => x,
            (And, _, Some(1)) if self.as_flag(x).is_some() => x,
            (Xor, _, Some(1)) => {
                let flag = self.negated_if(self.as_flag(x)?, true);
                self.resize(Unsigned, bits, flag)
            }
            (And | Or, NodeKind::Apply(Extend(_)), _) => {
                let flag = self.binary(operator, self.as_flag(x)?, self.as_flag(y)?);
                self.resize(Unsigned, bits, flag)
            }
            (Add, _, Some(_)) => {
                let k = self.negation_of(y)?;
                self.intern(NodeKind::Apply(Sub), bits, [x, k, x])
            }
            (Sub, _, None) => {
                let (sign, divisor) = self.remainder_by_hand(x, y)?;
                let remainder = self.binary(Rem(sign), x, divisor);
                self.apply(Select, bits, [divisor, remainder, x])
            }
            (Reduce, NodeKind::Apply(Extend(_)), _) if self.bits(a) == bits => a,
            // The low bits of wide arithmetic on extended operands are the narrow arithmetic.
            (Reduce, NodeKind::Apply(arith @ (Add | Sub | Mul)), _) => {
                let [a, b] = [self.unextended(a, bits)?, self.unextended(b, bits)?];
                self.binary(arith, a, b)
            }
            (Select, NodeKind::Constant, _) => match self.as_constant(x)? {
                0 => z,
                _ => y,
            },
            (Select, NodeKind::Flag(FlagKind::Less(sign)), _) if [y, z] == [a, b] => {
                self.binary(Min(sign), a, b)
            }
            (Select, NodeKind::Flag(FlagKind::Less(sign)), _) if [y, z] == [b, a] => {
                self.binary(Max(sign), a, b)
            }
            _ => return None,
        })
    }

    fn unextended(&mut self, node: Node, bits: u32) -> Option<Node> {
        match *self.get(node) {
            Expression { kind: NodeKind::Apply(Extend(_)), args: [narrow, ..], .. } => {
                (self.bits(narrow) == bits).then_some(narrow)
            }
            _ => self.as_constant(node).map(|pattern| self.constant(bits, pattern)),
        }
    }

    /// The positive constant of which a node is the negation.
    fn negation_of(&mut self, node: Node) -> Option<Node> {
        let (bits, pattern) = (self.bits(node), self.as_constant(node)?);
        let is_negated = sign_extend(pattern, bits) < 0 && pattern != 1 << (bits - 1);
        is_negated.then(|| self.constant(bits, pattern.wrapping_neg()))
    }

    /// The sign, `n` and `d` of two factors that are `n / d` and `d`.
    pub(super) fn division_undone(&self, [x, y]: [Node; 2]) -> Option<(Sign, [Node; 2])> {
        [(x, y), (y, x)].into_iter().find_map(|(quotient, divisor)| match *self.get(quotient) {
            Expression { kind: NodeKind::Apply(Div(sign)), args: [n, d, _], .. }
                if d == divisor =>
            {
                Some((sign, [n, d]))
            }
            _ => None,
        })
    }

    /// The sign and `d`, if `x - y` is `x - x / d * d`.
    fn remainder_by_hand(&self, x: Node, y: Node) -> Option<(Sign, Node)> {
        let Expression { kind: NodeKind::Apply(Mul), args: [a, b, _], .. } = *self.get(y) else {
            return None;
        };
        let (sign, [n, d]) = self.division_undone([a, b])?;
        (n == x).then_some((sign, d))
    }
}
