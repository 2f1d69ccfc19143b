//! A truth value in one of a few forms, however it is written.

use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::clif::Operator::*;
use crate::clif::ones;
use crate::clif::{Applied, Reader, Relation, Term};
use crate::range::Range;

#[derive(Clone, Copy)]
pub(super) enum Connective {
    /// Two operands of this width: the first is less in this order, or else they differ.
    Compare(Option<Sign>, [Term; 2], u32),
    /// Of truth values. An `and` is the negation of an `or` of negations, which the flag says.
    Xor([Term; 2]),
    Or([Term; 2], bool),
    Select([Term; 3]),
}

#[derive(Clone, Copy)]
pub(super) struct View {
    pub(super) form: Connective,
    pub(super) negated: bool,
}

/// How deep the operands of a truth value are followed.
const DEPTH: u8 = 5;

/// Whether an operand is 0 or 1 by its shape.
fn is_truth(reader: Reader<'_>, term: Term, depth: u8) -> bool {
    let Some(Applied { operator, args: [x, y, z], bits }) = reader.applied(term) else {
        return false;
    };
    let inner = |term| depth > 0 && is_truth(reader, term, depth - 1);
    match operator {
        Compare(_) => true,
        Shr(Unsigned) => is_top(reader, y, bits),
        Extend(_) | Reduce => inner(x),
        Xor | Or | And => match (reader.constant(x), reader.constant(y)) {
            (Some(k), _) => k <= 1 && inner(y),
            (_, Some(k)) => k <= 1 && inner(x),
            _ => inner(x) && inner(y),
        },
        Select => inner(y) && inner(z),
        _ => false,
    }
}

pub(super) fn is_top(reader: Reader<'_>, amount: Term, bits: u32) -> bool {
    reader.constant(amount) == Some((bits - 1).into())
}

/// The value of a constant, or of a comparison of two.
fn folded(reader: Reader<'_>, term: Term) -> Option<u128> {
    reader.constant(term).or_else(|| {
        let Applied { operator: Compare(cc), args: [x, y, _], bits } = reader.applied(term)? else {
            return None;
        };
        let x = Range::constant(bits, reader.constant(x)?);
        x.compare(cc, &Range::constant(bits, reader.constant(y)?)).map(u128::from)
    })
}

/// The operand that this result only repeats or negates, if that operand is 0 or 1.
pub(crate) fn unwrapped(
    reader: Reader<'_>,
    applied: &Applied,
    is_truth: impl Fn(Term) -> bool,
) -> Option<(Term, bool)> {
    let Applied { operator, args: [x, y, _], .. } = *applied;
    let negates = |k| match (operator, k) {
        (Xor, 0 | 1) => Some(k == 1),
        (Or, 0) | (And, 1) => Some(false),
        (Compare(cc), 0 | 1) if Relation::of(cc).order.is_none() => {
            Some(Relation::of(cc).negated == (k == 0))
        }
        _ => None,
    };
    match operator {
        Extend(_) | Reduce => is_truth(x).then_some((x, false)),
        Xor | Or | And | Compare(_) => [(x, y), (y, x)].into_iter().find_map(|(inner, k)| {
            is_truth(inner).then(|| Some((inner, negates(folded(reader, k)?)?)))?
        }),
        _ => None,
    }
}

impl View {
    /// The view of an operand that is 0 or 1.
    pub(super) fn of(reader: Reader<'_>, mut term: Term) -> Option<Self> {
        let mut negated = false;
        for _ in 0..DEPTH {
            let applied = reader.applied(term)?;
            match unwrapped(reader, &applied, |term| {
                is_truth(reader, term, DEPTH) && folded(reader, term).is_none()
            }) {
                Some((inner, negates)) => (term, negated) = (inner, negated != negates),
                None => return Self::own(reader, &applied).map(|view| view.negated_if(negated)),
            }
        }
        None
    }

    /// The view of a result, unless it only repeats or negates another truth value.
    #[inline]
    pub(super) fn of_root(reader: Reader<'_>, applied: &Applied) -> Option<Self> {
        let view = Self::own(reader, applied)?;
        let may_wrap = !matches!(view.form, Connective::Compare(Some(_), ..));
        (!may_wrap || unwrapped(reader, applied, |term| is_truth(reader, term, DEPTH)).is_none())
            .then_some(view)
    }

    /// The view of a condition that is not 0 or 1 by its shape.
    pub(super) fn of_condition(reader: Reader<'_>, term: Term, bits: u32) -> Option<Self> {
        (!is_truth(reader, term, DEPTH)).then(|| Self::non_zero(reader, term, bits))
    }

    #[inline]
    fn own(
        reader: Reader<'_>,
        &Applied { operator, args: args @ [x, y, z], bits }: &Applied,
    ) -> Option<Self> {
        let are_truths = |terms: [Term; 2]| terms.iter().all(|&term| is_truth(reader, term, DEPTH));
        let plain = |form| Self { form, negated: false };
        Some(match operator {
            Compare(cc) => {
                let relation = Relation::of(cc);
                let (x, y) = relation.arrange(x, y);
                let view = match (relation.order, reader.constant(x), reader.constant(y)) {
                    (_, Some(_), Some(_)) => return None,
                    (None | Some(Unsigned), Some(0), _) => Self::non_zero(reader, y, bits),
                    (None, _, Some(0)) => Self::non_zero(reader, x, bits),
                    (Some(Unsigned), _, Some(1)) => {
                        Self::non_zero(reader, x, bits).negated_if(true)
                    }
                    (None, None, None) if are_truths([x, y]) => plain(Connective::Xor([x, y])),
                    (order, ..) => plain(Connective::Compare(order, [x, y], bits)),
                };
                view.negated_if(relation.negated)
            }
            Shr(Unsigned) if is_top(reader, y, bits) => Self::top(x, bits),
            Xor if are_truths([x, y]) => plain(Connective::Xor([x, y])),
            Or | And if are_truths([x, y]) => {
                plain(Connective::Or([x, y], operator == And)).negated_if(operator == And)
            }
            Select if are_truths([y, z]) => plain(Connective::Select(args)),
            _ => return None,
        })
    }

    fn non_zero(reader: Reader<'_>, term: Term, bits: u32) -> Self {
        let is_min = |term| reader.constant(term) == Some(ones(bits - 1) + 1);
        let sides = match reader.applied(term).map(|applied| (applied.operator, applied.args)) {
            Some((Shr(_), [x, amount, _])) if is_top(reader, amount, bits) => {
                return Self::top(x, bits);
            }
            Some((And, [x, k, _] | [k, x, _])) if is_min(k) => return Self::top(x, bits),
            Some((Xor | Sub, [x, y, _]))
                if reader.constant(x).is_none() && reader.constant(y).is_none() =>
            {
                [x, y]
            }
            _ => [term, Term::Constant(0)],
        };
        Self { form: Connective::Compare(None, sides, bits), negated: false }
    }

    fn top(term: Term, bits: u32) -> Self {
        Self {
            form: Connective::Compare(Some(Signed), [term, Term::Constant(0)], bits),
            negated: false,
        }
    }

    fn negated_if(self, negates: bool) -> Self {
        Self { negated: self.negated != negates, ..self }
    }

    /// The same comparison with a constant, with its sides exchanged: `x < k` is `!(k - 1 < x)`.
    pub(super) fn turned(self, reader: Reader<'_>) -> Option<Self> {
        let Connective::Compare(order @ Some(sign), [x, y], bits) = self.form else { return None };
        let [least, greatest] = Range::full(bits).ends(sign);
        let moved = |k: u128, by: i128| Term::Constant(k.wrapping_add_signed(by) & ones(bits));
        let sides = match (reader.constant(x), reader.constant(y)) {
            (None, Some(k)) if k != least => [moved(k, -1), x],
            (Some(k), None) if k != greatest => [y, moved(k, 1)],
            _ => return None,
        };
        Some(Self { form: Connective::Compare(order, sides, bits), negated: !self.negated })
    }
}
