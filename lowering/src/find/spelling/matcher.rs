//! Matching a pattern, with backtracking: each step hands what it has bound to the rest.

use cranelift_codegen::ir::Value;

use super::pattern::{Given, Pattern, Symbol, Truth};
use super::view::{Connective, View};
use crate::catalogue::Op;
use crate::catalogue::Sign::{Signed, Unsigned};
use crate::clif::{Applied, Operator, Reader, Term, ones, sign_extend};
use crate::range::Range;

/// What a match has found so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Bindings {
    /// `x` and `y`.
    pub(super) operands: [Option<Term>; 2],
    /// Their width, once one is bound.
    pub(super) bits: u32,
    /// The wrapped or exact result.
    pub(super) core: Option<Value>,
}

type Rest<'a> = &'a mut dyn FnMut(Bindings) -> bool;

#[derive(Clone, Copy)]
pub(super) struct Matcher<'f> {
    pub(super) reader: Reader<'f>,
    pub(super) op: Op,
}

impl Matcher<'_> {
    /// Whether `view` is `pattern`, or its negation if `negated`, in a way that `rest` accepts.
    pub(super) fn test(
        self,
        pattern: &Truth,
        view: View,
        negated: bool,
        bound: Bindings,
        rest: Rest<'_>,
    ) -> bool {
        let is_upright = view.negated == negated;
        match (pattern, view.form) {
            (Truth::Not(inner), _) => self.test(inner, view, !negated, bound, rest),
            (Truth::Less(is_signed, a, b), Connective::Compare(Some(sign), ..))
                if *is_signed == (sign == Signed) =>
            {
                match if is_upright { Some(view) } else { view.turned(self.reader) }
                    .map(|view| view.form)
                {
                    Some(Connective::Compare(_, sides, bits)) => {
                        self.words([a, b], sides, bits, bound, rest)
                    }
                    _ => false,
                }
            }
            (Truth::Differ(a, b), Connective::Compare(None, [x, y], bits)) if is_upright => {
                [[x, y], [y, x]]
                    .into_iter()
                    .any(|sides| self.words([a, b], sides, bits, bound, rest))
            }
            (Truth::Xor(p, q), Connective::Xor(parts)) => [false, true]
                .into_iter()
                .any(|first| self.both([p, q], parts, [first, first == is_upright], bound, rest)),
            (Truth::Or(p, q), Connective::Or(parts, are_negated)) if is_upright => {
                self.both([p, q], parts, [are_negated; 2], bound, rest)
            }
            (Truth::Select(c, p, q), Connective::Select([condition, x, y])) => {
                [(false, x, y), (true, y, x)].into_iter().any(|(turned, x, y)| {
                    self.part(c, condition, turned, bound, &mut |bound| {
                        self.part(p, x, !is_upright, bound, &mut |bound| {
                            self.part(q, y, !is_upright, bound, rest)
                        })
                    })
                })
            }
            _ => false,
        }
    }

    fn part(
        self,
        pattern: &Truth,
        term: Term,
        negated: bool,
        bound: Bindings,
        rest: Rest<'_>,
    ) -> bool {
        View::of(self.reader, term)
            .is_some_and(|view| self.test(pattern, view, negated, bound, rest))
    }

    /// Two truth values, in either order.
    fn both(
        self,
        [p, q]: [&Truth; 2],
        [x, y]: [Term; 2],
        negated: [bool; 2],
        bound: Bindings,
        rest: Rest<'_>,
    ) -> bool {
        [(x, y), (y, x)].into_iter().any(|(x, y)| {
            self.part(p, x, negated[0], bound, &mut |bound| {
                self.part(q, y, negated[1], bound, rest)
            })
        })
    }

    /// A constant comes second, since its value depends on the width of what the other binds.
    fn words(
        self,
        [a, b]: [&Pattern; 2],
        [x, y]: [Term; 2],
        bits: u32,
        bound: Bindings,
        rest: Rest<'_>,
    ) -> bool {
        let ((a, x), (b, y)) =
            if matches!(a, Pattern::Constant(_)) { ((b, y), (a, x)) } else { ((a, x), (b, y)) };
        self.word(a, x, bits, bound, &mut |bound| self.word(b, y, bits, bound, rest))
    }

    /// `bits` is the width of `term`.
    pub(super) fn word(
        self,
        pattern: &Pattern,
        term: Term,
        bits: u32,
        bound: Bindings,
        rest: Rest<'_>,
    ) -> bool {
        let applied = || self.reader.applied(term);
        let inner = |wanted| applied().filter(|applied| applied.operator == wanted);
        let mut unary = |operator, pattern, is_right: &dyn Fn(u32, u32) -> bool| {
            inner(operator).is_some_and(|Applied { args, bits: own, .. }| {
                self.word(pattern, args[0], own, bound, &mut |bound| {
                    is_right(bound.bits, own) && rest(bound)
                })
            })
        };
        match pattern {
            Pattern::Low(wide) => unary(Operator::Reduce, wide, &|narrow, _| narrow == bits),
            Pattern::Byte(wide) => unary(Operator::Reduce, wide, &|_, _| bits == 8),
            Pattern::Mask(test) => self.masked(term, bits).is_some_and(|(condition, negated)| {
                self.part(test, condition, negated, bound, &mut |bound| {
                    bound.bits == bits && rest(bound)
                })
            }),
            Pattern::Upper(wide) => unary(Operator::HighHalf, wide, &|narrow, _| narrow == bits),
            Pattern::Extended(is_signed, narrow) => unary(
                Operator::Extend(if *is_signed { Signed } else { Unsigned }),
                narrow,
                &|narrow, own| narrow == own,
            ),
            Pattern::X => self.bind(0, term, bits, bound).is_some_and(rest),
            Pattern::Y => self.bind(1, term, bits, bound).is_some_and(rest),
            Pattern::Constant(constant) => {
                bound.bits > 0
                    && self.reader.constant(term)
                        == Some(constant.value(bound.bits, bits) & ones(bits))
                    && rest(bound)
            }
            Pattern::Any(patterns) => {
                patterns.iter().any(|pattern| self.word(pattern, term, bits, bound, rest))
            }
            Pattern::Apply(symbol, a, b) => inner(symbol.operator()).is_some_and(
                |Applied { operator, args: [x, y, _], .. }| {
                    self.words([a, b], [x, y], bits, bound, rest)
                        || operator.commutes() && self.words([a, b], [y, x], bits, bound, rest)
                },
            ),
            Pattern::Wrapped | Pattern::Exact => {
                let (Term::Value(value), Some((sides, commutes))) =
                    (term, applied().and_then(|applied| self.operation(&applied)))
                else {
                    return false;
                };
                let narrowed = if matches!(pattern, Pattern::Exact) {
                    self.unextended(sides, bits)
                } else {
                    Some((sides, bits))
                };
                let Some(([x, y], bits)) = narrowed else { return false };
                // Where a spelling has both results, the wrapped one is what the function goes on with.
                let earlier = bound.core.filter(|_| matches!(pattern, Pattern::Exact));
                let bound = Bindings { core: earlier.or(Some(value)), ..bound };
                let orders = [[x, y], [y, x]].into_iter().take(1 + usize::from(commutes));
                orders
                    .into_iter()
                    .any(|sides| self.words([&Pattern::X, &Pattern::Y], sides, bits, bound, rest))
            }
        }
    }

    /// The condition that makes a word all ones, or that makes it 0 if the flag is set.
    fn masked(self, term: Term, bits: u32) -> Option<(Term, bool)> {
        let Applied { operator, args: [condition, then, otherwise], .. } =
            self.reader.applied(term)?;
        match (operator, [then, otherwise].map(|arm| self.reader.constant(arm))) {
            (Operator::Mask, _) => Some((condition, false)),
            (Operator::Select, [Some(k), Some(0)]) if k == ones(bits) => Some((condition, false)),
            (Operator::Select, [Some(0), Some(k)]) if k == ones(bits) => Some((condition, true)),
            _ => None,
        }
    }

    fn bind(self, index: usize, term: Term, bits: u32, mut bound: Bindings) -> Option<Bindings> {
        let is_same = |old: Term| {
            old == term
                || self.reader.constant(old).is_some_and(|k| Some(k) == self.reader.constant(term))
        };
        let agrees = (bound.bits == 0 || bound.bits == bits)
            && is_same(*bound.operands[index].get_or_insert(term));
        agrees.then_some(Bindings { bits, ..bound })
    }

    /// The operands, if this is the operation's arithmetic, and whether they may change places.
    fn operation(
        self,
        &Applied { operator, args: [x, y, _], bits }: &Applied,
    ) -> Option<([Term; 2], bool)> {
        let wanted = Operator::from(self.op.arith()?);
        let negative = |term| self.reader.constant(term).filter(|&k| sign_extend(k, bits) < 0);
        let sides = match (wanted, operator) {
            (Operator::Sub, Operator::Add) => {
                let (x, k) = negative(y).map(|k| (x, k)).or_else(|| Some((y, negative(x)?)))?;
                [x, Term::Constant(k.wrapping_neg() & ones(bits))]
            }
            (Operator::Mul, Operator::Shl) => {
                [x, Term::Constant(1 << self.reader.constant(y).filter(|&k| k < bits.into())?)]
            }
            _ if wanted == operator => [x, y],
            _ => return None,
        };
        Some((sides, wanted.commutes()))
    }

    /// The narrow values of which these are the extensions, and their width.
    fn unextended(self, sides: [Term; 2], wide: u32) -> Option<([Term; 2], u32)> {
        let (sign, constants) = (self.op.sign(), sides.map(|side| self.reader.constant(side)));
        let extension = |at: usize| {
            self.reader.applied(sides[at]).filter(|applied| {
                applied.operator == Operator::Extend(sign) && constants[at].is_none()
            })
        };
        let bits = extension(0).or_else(|| extension(1))?.bits;
        let narrow = |at: usize| match constants[at] {
            Some(k) => {
                Range::constant(wide, k).fits(sign, bits).then_some(Term::Constant(k & ones(bits)))
            }
            None => {
                extension(at).filter(|applied| applied.bits == bits).map(|applied| applied.args[0])
            }
        };
        Some(([narrow(0)?, narrow(1)?], bits))
    }

    /// Whether the constant that a spelling asks for is there.
    pub(super) fn has(self, given: Given, bound: &Bindings) -> bool {
        let y = || Some(sign_extend(self.reader.constant(bound.operands[1]?)?, bound.bits));
        match given {
            Given::Nothing | Given::Nearby => true,
            Given::One => y() == Some(1),
            Given::Positive => y().is_some_and(|y| y > 0),
            Given::Negative => y().is_some_and(|y| y < 0),
            Given::NonZero => y().is_some_and(|y| y != 0),
        }
    }
}

impl Symbol {
    pub(super) const fn operator(self) -> Operator {
        match self {
            Self::Iadd => Operator::Add,
            Self::Isub => Operator::Sub,
            Self::Umulhi => Operator::MulHigh(Unsigned),
            Self::Smulhi => Operator::MulHigh(Signed),
            Self::Band => Operator::And,
            Self::Bor => Operator::Or,
            Self::Bxor => Operator::Xor,
            Self::Ishl => Operator::Shl,
            Self::Ushr => Operator::Shr(Unsigned),
            Self::Sshr => Operator::Shr(Signed),
        }
    }
}
