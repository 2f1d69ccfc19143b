//! Making terms. A few rewrites give the usual ways to write one thing the same node, which spares
//! the solver most questions.

use super::fold::fold;
use super::{Kind, Node, Sign, Signs, Sort, Term, Terms, ones};

/// How far back a path is searched for a condition that it has passed already.
const LOOK_BACK: usize = 64;

impl Terms {
    pub(crate) fn truth(&mut self, holds: bool) -> Term {
        self.intern(Kind::Constant(holds.into()), Sort::Truth, &[])
    }

    pub(crate) fn constant(&mut self, bits: u32, pattern: u128) -> Term {
        self.intern(Kind::Constant(pattern & ones(bits)), Sort::Bits(bits), &[])
    }

    /// A constant of the sort of `model`.
    pub(crate) fn like(&mut self, model: Term, pattern: u128) -> Term {
        self.intern(Kind::Constant(pattern & ones(self.bits(model))), self[model].sort, &[])
    }

    /// An operation whose result has the sort of `x`.
    pub(crate) fn binary(&mut self, kind: Kind, x: Term, y: Term) -> Term {
        self.make(kind, self[x].sort, &[x, y])
    }

    /// The same, with a constant.
    pub(crate) fn with(&mut self, kind: Kind, x: Term, pattern: u128) -> Term {
        let y = self.like(x, pattern);
        self.binary(kind, x, y)
    }

    pub(crate) fn not(&mut self, x: Term) -> Term {
        self.make(Kind::Not, Sort::Truth, &[x])
    }

    pub(crate) fn and(&mut self, x: Term, y: Term) -> Term {
        self.binary(Kind::And, x, y)
    }

    pub(crate) fn or(&mut self, x: Term, y: Term) -> Term {
        self.binary(Kind::Or, x, y)
    }

    pub(crate) fn all(&mut self, terms: &[Term]) -> Term {
        let first = self.truth(true);
        terms.iter().fold(first, |all, &term| self.and(all, term))
    }

    pub(crate) fn any(&mut self, terms: &[Term]) -> Term {
        let first = self.truth(false);
        terms.iter().fold(first, |any, &term| self.or(any, term))
    }

    pub(crate) fn implies(&mut self, x: Term, y: Term) -> Term {
        let x = self.not(x);
        self.or(x, y)
    }

    pub(crate) fn step(&mut self, path: Term, condition: Term) -> Term {
        self.binary(Kind::Step, path, condition)
    }

    pub(crate) fn choose(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        self.make(Kind::Choose, self[then].sort, &[condition, then, otherwise])
    }

    pub(crate) fn equal(&mut self, x: Term, y: Term) -> Term {
        self.make(Kind::Equal, Sort::Truth, &[x, y])
    }

    pub(crate) fn differs(&mut self, x: Term, y: Term) -> Term {
        let equal = self.equal(x, y);
        self.not(equal)
    }

    pub(crate) fn is(&mut self, x: Term, pattern: u128) -> Term {
        let y = self.like(x, pattern);
        self.equal(x, y)
    }

    pub(crate) fn is_set(&mut self, x: Term) -> Term {
        let is_zero = self.is(x, 0);
        self.not(is_zero)
    }

    pub(crate) fn less(&mut self, sign: Sign, x: Term, y: Term) -> Term {
        self.make(Kind::Less(sign), Sort::Truth, &[x, y])
    }

    pub(crate) fn at_most(&mut self, sign: Sign, x: Term, y: Term) -> Term {
        let greater = self.less(sign, y, x);
        self.not(greater)
    }

    /// Whether the exact sum of some terms, each read by its sign and times its factor, is at most 0.
    pub(crate) fn is_not_positive(&mut self, parts: &[(i128, Term, Sign)]) -> Term {
        let (mut args, mut signed) = (Vec::new(), 0);
        for (index, &(factor, term, sign)) in parts.iter().enumerate() {
            args.extend([self.constant(128, factor as u128), term]);
            signed |= u8::from(sign == Sign::Signed) << index;
        }
        self.make(Kind::NotPositive(Signs(signed)), Sort::Truth, &args)
    }

    pub(crate) fn is_negative(&mut self, x: Term) -> Term {
        let zero = self.like(x, 0);
        self.less(Sign::Signed, x, zero)
    }

    pub(crate) fn negate(&mut self, x: Term) -> Term {
        let zero = self.like(x, 0);
        self.binary(Kind::Sub, zero, x)
    }

    /// 1 if `condition` holds, and else 0.
    pub(crate) fn flag(&mut self, condition: Term, bits: u32) -> Term {
        let (one, zero) = (self.constant(bits, 1), self.constant(bits, 0));
        self.choose(condition, one, zero)
    }

    pub(crate) fn extract(&mut self, x: Term, low: u32, bits: u32) -> Term {
        self.make(Kind::Extract(low), Sort::Bits(bits), &[x])
    }

    pub(crate) fn resize(&mut self, sign: Sign, x: Term, bits: u32) -> Term {
        let kind = if bits > self.bits(x) { Kind::Extend(sign) } else { Kind::Extract(0) };
        self.make(kind, Sort::Bits(bits), &[x])
    }

    pub(crate) fn concat(&mut self, high: Term, low: Term) -> Term {
        self.make(Kind::Concat, Sort::Bits(self.bits(high) + self.bits(low)), &[high, low])
    }

    /// The pieces of `size` bits in the opposite order.
    pub(crate) fn reverse(&mut self, x: Term, size: u32) -> Term {
        let mut reversed = self.extract(x, 0, size);
        for index in 1..self.bits(x) / size {
            let piece = self.extract(x, index * size, size);
            reversed = self.concat(reversed, piece);
        }
        reversed
    }

    pub(crate) fn make(&mut self, kind: Kind, sort: Sort, args: &[Term]) -> Term {
        use Kind::*;
        let patterns: Option<Vec<_>> = args.iter().map(|&arg| self.as_constant(arg)).collect();
        let widths: Vec<_> = args.iter().map(|&arg| self.bits(arg)).collect();
        match (patterns.and_then(|patterns| fold(kind, &patterns, &widths)), sort) {
            (Some(pattern), Sort::Truth) => return self.truth(pattern != 0),
            (Some(pattern), Sort::Bits(bits)) => return self.constant(bits, pattern),
            _ => {}
        }
        let mut args = args.to_vec();
        if matches!(
            kind,
            And | Or
                | Join
                | Equal
                | SumOverflows(_)
                | Add
                | Mul
                | MulHigh(_)
                | BitAnd
                | BitOr
                | BitXor
        ) {
            args[..2].sort_by_key(|&arg| (self.as_constant(arg).is_some(), arg));
        }
        let simpler = match (kind, sort) {
            (Unknown(_) | Join | NotPositive(_), _) => None,
            (Choose, _) => self.simpler_choice(args[0], args[1], args[2]),
            (Step, _) => self.simpler_step(args[0], args[1]),
            (_, Sort::Bits(bits)) => self.simpler_integer(kind, bits, &args),
            _ => self.simpler_truth(kind, &args),
        };
        simpler.unwrap_or_else(|| self.intern(kind, sort, &args))
    }

    /// The condition of a term that is 1 or 0.
    pub(crate) fn as_flag(&mut self, term: Term) -> Option<Term> {
        match (self[term].kind, &self[term].args[..]) {
            (Kind::Constant(pattern @ (0 | 1)), _) => Some(self.truth(pattern == 1)),
            (Kind::Choose, &[condition, then, otherwise]) => {
                match (self.as_constant(then)?, self.as_constant(otherwise)?) {
                    (1, 0) => Some(condition),
                    (0, 1) => Some(self.not(condition)),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    fn simpler_choice(&mut self, condition: Term, then: Term, otherwise: Term) -> Option<Term> {
        match self[condition].kind {
            _ if then == otherwise => Some(then),
            Kind::Constant(holds) => Some(if holds == 1 { then } else { otherwise }),
            Kind::Not => Some(self.choose(self[condition].args[0], otherwise, then)),
            _ => None,
        }
    }

    fn simpler_step(&mut self, x: Term, y: Term) -> Option<Term> {
        match self.as_constant(y) {
            _ if self.is_false(x) => return Some(x),
            Some(holds) => return Some(if holds == 1 { x } else { y }),
            None => {}
        }
        let mut earlier = x;
        for _ in 0..LOOK_BACK {
            let (Kind::Step, &[before, passed]) = (self[earlier].kind, &self[earlier].args[..])
            else {
                break;
            };
            if passed == y {
                return Some(x);
            }
            earlier = before;
        }
        None
    }

    fn simpler_truth(&mut self, kind: Kind, args: &[Term]) -> Option<Term> {
        let (x, y) = (args[0], args[args.len().min(2) - 1]);
        Some(match (kind, self.as_constant(y)) {
            (Kind::Not, _) if self[x].kind == Kind::Not => self[x].args[0],
            (Kind::And, Some(1)) | (Kind::Or, Some(0)) => x,
            (Kind::And | Kind::Or, Some(_)) => y,
            (Kind::And | Kind::Or, _) if x == y => x,
            (Kind::Equal, _) if x == y => self.truth(true),
            (Kind::Less(_), _) if x == y => self.truth(false),
            (Kind::Equal, Some(1)) if self[x].sort == Sort::Truth => x,
            (Kind::Equal, Some(0)) if self[x].sort == Sort::Truth => self.not(x),
            (Kind::Equal, _) if matches!(self[x].sort, Sort::Bits(_)) => {
                let (x, y) = (self.as_flag(x)?, self.as_flag(y)?);
                self.equal(x, y)
            }
            (Kind::DifferenceOverflows(Sign::Unsigned), _)
                if self.as_constant(args[2]) == Some(0) =>
            {
                self.less(Sign::Unsigned, x, y)
            }
            _ => return None,
        })
    }

    fn simpler_integer(&mut self, kind: Kind, bits: u32, args: &[Term]) -> Option<Term> {
        use Kind::*;
        let (x, y) = (args[0], args[args.len() - 1]);
        let Node { kind: inner, args: parts, .. } = self[x].clone();
        if let (Some(a), Some(b)) = (self.as_flag(x), self.as_flag(y)) {
            let condition = match kind {
                BitAnd => Some(self.and(a, b)),
                BitOr => Some(self.or(a, b)),
                BitXor => Some(self.differs(a, b)),
                Extend(Sign::Unsigned) | Extract(0) => Some(a),
                _ => None,
            };
            if let Some(condition) = condition {
                return Some(self.flag(condition, bits));
            }
        }
        Some(match (kind, inner, self.as_constant(y)) {
            (Add | Sub | BitOr | BitXor | Shl | Shr(_), _, Some(0)) | (Mul, _, Some(1)) => x,
            (BitAnd | BitOr, ..) if x == y => x,
            (BitAnd, _, Some(k)) if k == ones(bits) => x,
            (Sub, _, Some(k)) => self.with(Add, x, k.wrapping_neg()),
            (Add, Add, Some(k)) => {
                self.with(Add, parts[0], self.as_constant(parts[1])?.wrapping_add(k))
            }
            (Shr(Sign::Unsigned), _, Some(k)) if k == u128::from(bits - 1) => {
                let is_negative = self.is_negative(x);
                self.flag(is_negative, bits)
            }
            (Extract(0), ..) if bits == self.bits(x) => x,
            (Extract(low), Extract(lower), _) => self.extract(parts[0], lower + low, bits),
            (Extract(0), Extend(sign), _) => self.resize(sign, parts[0], bits),
            (Extract(low), Concat, _) => match low.checked_sub(self.bits(parts[1])) {
                Some(low) => self.extract(parts[0], low, bits),
                None if low + bits <= self.bits(parts[1]) => self.extract(parts[1], low, bits),
                None => return None,
            },
            (Extend(sign), Extend(first), _) if first == sign || first == Sign::Unsigned => {
                self.resize(first, parts[0], bits)
            }
            (Concat, Constant(0), _) => self.resize(Sign::Unsigned, y, bits),
            (Concat, Extract(high), _) => {
                let Extract(low) = self[y].kind else { return None };
                let are_neighbours = self[y].args == parts && low + self.bits(y) == high;
                are_neighbours.then(|| self.extract(parts[0], low, bits))?
            }
            _ => return None,
        })
    }
}
