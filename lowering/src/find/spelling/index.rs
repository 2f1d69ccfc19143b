//! The spellings that a truth value may be, by its outermost form and what its two sides start
//! with. Most comparisons are no check, and this rules nearly all out at once.

use cranelift_codegen::ir::Opcode;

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
    /// Those that need the exact result.
    with_exact: Spellings,
}

static INDEX: Index = {
    let (mut index, mut at) =
        (Index { by_form: [0; 6], by_head: [[0; HEADS]; 2], with_operand: 0, with_exact: 0 }, 0);
    while at < SPELLINGS.len() {
        let (form, sides) = outline(&SPELLINGS[at], &SPELLINGS[at].test);
        index.by_form[form] |= 1 << at;
        index.with_operand |= (compares_with_operand(&SPELLINGS[at].test) as Spellings) << at;
        index.with_exact |= (test_needs_exact(&SPELLINGS[at].test) as Spellings) << at;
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

const fn test_needs_exact(test: &Truth) -> bool {
    match test {
        Truth::Not(inner) => test_needs_exact(inner),
        Truth::Less(_, a, b) | Truth::Differ(a, b) => needs_exact(a) || needs_exact(b),
        _ => false,
    }
}

const fn needs_exact(pattern: &Pattern) -> bool {
    match pattern {
        Pattern::Exact => true,
        Pattern::Apply(_, a, b) => needs_exact(a) || needs_exact(b),
        Pattern::Low(inner)
        | Pattern::Byte(inner)
        | Pattern::Upper(inner)
        | Pattern::Extended(_, inner) => needs_exact(inner),
        Pattern::Any([]) => true,
        Pattern::Any([first, others @ ..]) => {
            needs_exact(first) && needs_exact(&Pattern::Any(others))
        }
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
    match head(operator) {
        Head::Sum | Head::Difference | Head::Product
            if is_extended(reader, x) || is_extended(reader, y) =>
        {
            Head::Exact
        }
        head => head,
    }
}

fn is_extended(reader: Reader<'_>, term: Term) -> bool {
    let Term::Value(value) = term else { return false };
    reader.inst(value).is_some_and(|inst| {
        matches!(reader.func.dfg.insts[inst].opcode(), Opcode::Uextend | Opcode::Sextend)
    })
}

/// Whether a side may have an exact result in it. A spelling does nothing to that but cut it, or
/// combine it with a constant.
fn may_have_exact(reader: Reader<'_>, mut term: Term) -> bool {
    const LEVELS: usize = 4;
    for _ in 0..LEVELS {
        let Some(Applied { operator, args: [x, y, _], .. }) = reader.applied(term) else {
            return false;
        };
        term = match head(operator) {
            Head::Sum | Head::Difference | Head::Product
                if is_extended(reader, x) || is_extended(reader, y) =>
            {
                return true;
            }
            Head::Cut | Head::Extension => x,
            _ if reader.constant(y).is_some() => x,
            _ if reader.constant(x).is_some() => y,
            _ => return false,
        };
    }
    false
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
            let mut found = INDEX.by_form[form] & (first[x] & second[y] | first[y] & second[x]);
            if found & INDEX.with_operand != 0 && !may_read(reader, a, b) && !may_read(reader, b, a)
            {
                found &= !INDEX.with_operand;
            }
            if found & INDEX.with_exact != 0
                && !may_have_exact(reader, a)
                && !may_have_exact(reader, b)
            {
                found &= !INDEX.with_exact;
            }
            found
        }
        Connective::Xor(_) => INDEX.by_form[3],
        Connective::Or(..) => INDEX.by_form[4],
        Connective::Select(_) => INDEX.by_form[5],
    }
}
