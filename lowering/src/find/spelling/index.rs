//! The spellings that a truth value may be, by its outermost form and what its two sides start
//! with. Most comparisons are no check, and this rules nearly all out at once.

use super::pattern::{Constant, Pattern, Spelling, Truth};
use super::table::SPELLINGS;
use super::view::{Connective, View};
use crate::catalogue::Op;
use crate::catalogue::Sign::Signed;
use crate::clif::sign_extend;
use crate::clif::{Applied, Operator, Reader, Term};

/// What a side starts with.
#[derive(Clone, Copy)]
enum Head {
    Other,
    /// 0 or -1, or one away from those. A comparison may have been turned, which moves it by one.
    Small,
    /// The same for the ends of the types.
    Limit,
    Sum,
    Difference,
    Product,
    /// A sum, difference or product of extended operands.
    Exact,
    And,
    Or,
    Xor,
    Shift,
    Cut,
    Extension,
    HighProduct,
    Mask,
    Quotient,
}

const HEADS: usize = Head::Quotient as usize + 1;

/// A set of heads.
type Heads = u16;

/// A set of spellings.
pub(super) type Spellings = u128;

struct Index {
    /// "Less than" by each sign, "differs", and then the forms that combine truth values.
    by_form: [Spellings; 6],
    /// By the head of the first side, and of the second.
    by_head: [[Spellings; HEADS]; 2],
    /// Those that compare the result with an operand.
    with_operand: Spellings,
}

static INDEX: Index = {
    let (mut index, mut at) =
        (Index { by_form: [0; 6], by_head: [[0; HEADS]; 2], with_operand: 0 }, 0);
    while at < SPELLINGS.len() {
        let (form, sides) = outline(&SPELLINGS[at], &SPELLINGS[at].test);
        index.by_form[form] |= 1 << at;
        index.with_operand |= (compares_with_operand(&SPELLINGS[at].test) as Spellings) << at;
        let mut slot = 0;
        while slot < 2 * HEADS {
            let (side, head) = (slot / HEADS, slot % HEADS);
            index.by_head[side][head] |= ((sides[side] >> head & 1) as Spellings) << at;
            slot += 1;
        }
        at += 1;
    }
    index
};

const fn outline(spelling: &Spelling, test: &Truth) -> (usize, [Heads; 2]) {
    match test {
        Truth::Not(inner) => outline(spelling, inner),
        Truth::Less(is_signed, a, b) => {
            (*is_signed as usize, [heads(spelling, a), heads(spelling, b)])
        }
        Truth::Differ(a, b) => (2, [heads(spelling, a), heads(spelling, b)]),
        Truth::Xor(..) => (3, [0; 2]),
        Truth::Or(..) => (4, [0; 2]),
        Truth::Select(..) => (5, [0; 2]),
    }
}

const fn compares_with_operand(test: &Truth) -> bool {
    const fn is_result(pattern: &Pattern) -> bool {
        matches!(pattern, Pattern::Any([Pattern::Wrapped, ..]))
    }
    match test {
        Truth::Not(inner) => compares_with_operand(inner),
        Truth::Less(_, Pattern::X, other) | Truth::Less(_, other, Pattern::X) => is_result(other),
        _ => false,
    }
}

const fn heads(spelling: &Spelling, pattern: &Pattern) -> Heads {
    const fn only(head: Head) -> Heads {
        1 << head as u32
    }
    match pattern {
        Pattern::X | Pattern::Y => Heads::MAX,
        Pattern::Constant(Constant::Literal(-1 | 0)) => only(Head::Small),
        // In its own type, the greatest unsigned value is -1, and no bit lies above it.
        Pattern::Constant(Constant::Halves(2 | -2, _)) => only(Head::Small) | only(Head::Limit),
        Pattern::Constant(Constant::Halves(..)) => only(Head::Limit),
        Pattern::Constant(_) => Heads::MAX,
        Pattern::Exact => only(Head::Exact),
        Pattern::Wrapped => {
            let arithmetic = match spelling.ops {
                [Op::UaddOverflow | Op::SaddOverflow] => only(Head::Sum),
                // A constant is subtracted by adding its negation too.
                _ => only(Head::Sum) | only(Head::Difference) | only(Head::Product),
            };
            arithmetic | only(Head::Exact)
        }
        Pattern::Apply(symbol, ..) => match head(symbol.operator()) {
            own @ (Head::Sum | Head::Difference) => only(own) | only(Head::Exact),
            own => only(own),
        },
        Pattern::Low(_) | Pattern::Byte(_) | Pattern::Upper(_) => only(Head::Cut),
        Pattern::Mask(_) => only(Head::Mask),
        Pattern::Extended(..) => only(Head::Extension),
        Pattern::Any(patterns) => {
            let (mut all, mut at) = (0, 0);
            while at < patterns.len() {
                all |= heads(spelling, &patterns[at]);
                at += 1;
            }
            all
        }
    }
}

const fn head(operator: Operator) -> Head {
    match operator {
        Operator::Add => Head::Sum,
        Operator::Sub => Head::Difference,
        Operator::Mul | Operator::Shl => Head::Product,
        Operator::And => Head::And,
        Operator::Or => Head::Or,
        Operator::Xor => Head::Xor,
        Operator::Shr(_) => Head::Shift,
        Operator::Reduce | Operator::HighHalf => Head::Cut,
        Operator::Extend(_) => Head::Extension,
        Operator::MulHigh(_) => Head::HighProduct,
        Operator::Mask | Operator::Select => Head::Mask,
        Operator::Div(_) => Head::Quotient,
        _ => Head::Other,
    }
}

#[inline]
fn head_of(reader: Reader<'_>, term: Term, bits: u32) -> Head {
    if let Some(pattern) = reader.constant(term) {
        let size = sign_extend(pattern, bits).unsigned_abs();
        let is_limit = || (size - 2..=size + 2).any(|near| near >= 128 && near.is_power_of_two());
        return match size {
            0..=2 => Head::Small,
            _ if is_limit() => Head::Limit,
            _ => Head::Other,
        };
    }
    let Some(Applied { operator, args: [x, y, _], .. }) = reader.applied(term) else {
        return Head::Other;
    };
    let is_extended =
        |term| matches!(reader.applied(term), Some(Applied { operator: Operator::Extend(_), .. }));
    match head(operator) {
        Head::Sum | Head::Difference | Head::Product if is_extended(x) || is_extended(y) => {
            Head::Exact
        }
        head => head,
    }
}

/// Whether `operand` may be one of those of `result`.
fn may_read(reader: Reader<'_>, result: Term, operand: Term) -> bool {
    reader.applied(result).is_some_and(|Applied { operator, args: [x, y, _], .. }| {
        let is_constant = |term| reader.constant(term).is_some();
        operator == Operator::Reduce
            || x == operand
            || y == operand
            || is_constant(operand) && (is_constant(x) || is_constant(y))
    })
}

#[inline]
pub(super) fn candidates(reader: Reader<'_>, view: &View) -> Spellings {
    match view.form {
        Connective::Compare(order, [a, b], bits) => {
            let (x, y) = (head_of(reader, a, bits) as usize, head_of(reader, b, bits) as usize);
            let [first, second] = &INDEX.by_head;
            let form = order.map_or(2, |sign| usize::from(sign == Signed));
            let found = INDEX.by_form[form] & (first[x] & second[y] | first[y] & second[x]);
            let is_apart = found & INDEX.with_operand != 0
                && !may_read(reader, a, b)
                && !may_read(reader, b, a);
            if is_apart { found & !INDEX.with_operand } else { found }
        }
        Connective::Xor(_) => INDEX.by_form[3],
        Connective::Or(..) => INDEX.by_form[4],
        Connective::Select(_) => INDEX.by_form[5],
    }
}
