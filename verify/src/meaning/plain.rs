//! CLIF's integer instructions.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstructionData, Opcode, TrapCode};

use super::Meaning;
use crate::term::Sign::{self, Signed, Unsigned};
use crate::term::{Kind, Term, Terms};

/// The meaning of an instruction on scalar integers, whose first result has `bits` bits.
pub(crate) fn meaning(
    terms: &mut Terms,
    data: InstructionData,
    args: &[Term],
    bits: u32,
) -> Option<Meaning> {
    use Opcode::*;
    let result = match (data, args) {
        (InstructionData::UnaryImm { imm, .. }, _) => terms.constant(bits, imm.bits() as u128),
        (InstructionData::IntCompare { cond, .. }, &[x, y]) => {
            let holds = compare(terms, cond, x, y);
            terms.flag(holds, bits)
        }
        (_, &[x]) if data.opcode() == Isplit => {
            return Some(Meaning::of(&[0, bits].map(|low| terms.extract(x, low, bits))));
        }
        (_, &[x]) => unary(terms, data.opcode(), x, bits)?,
        (_, &[x, y]) => match data.opcode() {
            Udiv => return Some(division(terms, Kind::Div(Unsigned), x, y)),
            Sdiv => return Some(division(terms, Kind::Div(Signed), x, y)),
            Urem => return Some(division(terms, Kind::Rem(Unsigned), x, y)),
            Srem => return Some(division(terms, Kind::Rem(Signed), x, y)),
            opcode => binary(terms, opcode, x, y)?,
        },
        (_, &[mask, x, y]) if data.opcode() == Bitselect => {
            let others = terms.with(Kind::BitXor, mask, u128::MAX);
            let (x, y) =
                (terms.binary(Kind::BitAnd, mask, x), terms.binary(Kind::BitAnd, others, y));
            terms.binary(Kind::BitOr, x, y)
        }
        _ => return None,
    };
    Some(Meaning::of(&[result]))
}

fn compare(terms: &mut Terms, cc: IntCC, x: Term, y: Term) -> Term {
    match cc {
        IntCC::Equal => terms.equal(x, y),
        IntCC::NotEqual => terms.differs(x, y),
        IntCC::UnsignedLessThan => terms.less(Unsigned, x, y),
        IntCC::UnsignedGreaterThan => terms.less(Unsigned, y, x),
        IntCC::UnsignedLessThanOrEqual => terms.at_most(Unsigned, x, y),
        IntCC::UnsignedGreaterThanOrEqual => terms.at_most(Unsigned, y, x),
        IntCC::SignedLessThan => terms.less(Signed, x, y),
        IntCC::SignedGreaterThan => terms.less(Signed, y, x),
        IntCC::SignedLessThanOrEqual => terms.at_most(Signed, x, y),
        IntCC::SignedGreaterThanOrEqual => terms.at_most(Signed, y, x),
    }
}

fn unary(terms: &mut Terms, opcode: Opcode, x: Term, bits: u32) -> Option<Term> {
    use Opcode::*;
    Some(match opcode {
        Uextend | Ireduce | Bitcast => terms.resize(Unsigned, x, bits),
        Sextend => terms.resize(Signed, x, bits),
        Ineg => terms.negate(x),
        Iabs => magnitude(terms, x),
        Bnot => terms.with(Kind::BitXor, x, u128::MAX),
        Bmask => {
            let (is_set, [all, none]) =
                (terms.is_set(x), [u128::MAX, 0].map(|k| terms.constant(bits, k)));
            terms.choose(is_set, all, none)
        }
        Clz => leading_zeros(terms, x),
        Cls => {
            let (is_negative, inverse) =
                (terms.is_negative(x), terms.with(Kind::BitXor, x, u128::MAX));
            let digits = terms.choose(is_negative, inverse, x);
            let zeros = leading_zeros(terms, digits);
            terms.with(Kind::Sub, zeros, 1)
        }
        Ctz => {
            let (below, inverse) =
                (terms.with(Kind::Sub, x, 1), terms.with(Kind::BitXor, x, u128::MAX));
            let trailing = terms.binary(Kind::BitAnd, below, inverse);
            terms.make(Kind::Population, terms[x].sort, &[trailing])
        }
        Popcnt => terms.make(Kind::Population, terms[x].sort, &[x]),
        Bitrev => terms.reverse(x, 1),
        Bswap => terms.reverse(x, 8),
        _ => return None,
    })
}

fn binary(terms: &mut Terms, opcode: Opcode, x: Term, y: Term) -> Option<Term> {
    use Opcode::*;
    let mut pick = |sign, first, second| {
        let is_less = terms.less(sign, x, y);
        terms.choose(is_less, first, second)
    };
    Some(match opcode {
        Umin => pick(Unsigned, x, y),
        Smin => pick(Signed, x, y),
        Umax => pick(Unsigned, y, x),
        Smax => pick(Signed, y, x),
        Iadd => terms.binary(Kind::Add, x, y),
        Isub => terms.binary(Kind::Sub, x, y),
        Imul => terms.binary(Kind::Mul, x, y),
        Umulhi => terms.binary(Kind::MulHigh(Unsigned), x, y),
        Smulhi => terms.binary(Kind::MulHigh(Signed), x, y),
        Band => terms.binary(Kind::BitAnd, x, y),
        Bor => terms.binary(Kind::BitOr, x, y),
        Bxor => terms.binary(Kind::BitXor, x, y),
        Iconcat => terms.concat(y, x),
        Ishl => shift(terms, Kind::Shl, x, y),
        Ushr => shift(terms, Kind::Shr(Unsigned), x, y),
        Sshr => shift(terms, Kind::Shr(Signed), x, y),
        Rotl | Rotr => {
            let back = terms.negate(y);
            let (left, right) = if opcode == Rotl { (y, back) } else { (back, y) };
            let (high, low) =
                (shift(terms, Kind::Shl, x, left), shift(terms, Kind::Shr(Unsigned), x, right));
            terms.binary(Kind::BitOr, high, low)
        }
        _ => return None,
    })
}

/// The amount counts modulo the width.
pub(super) fn shift(terms: &mut Terms, kind: Kind, x: Term, amount: Term) -> Term {
    let bits = terms.bits(x);
    let amount = terms.resize(Unsigned, amount, bits);
    let amount = terms.with(Kind::BitAnd, amount, (bits - 1).into());
    terms.binary(kind, x, amount)
}

pub(super) fn magnitude(terms: &mut Terms, x: Term) -> Term {
    let (is_negative, negated) = (terms.is_negative(x), terms.negate(x));
    terms.choose(is_negative, negated, x)
}

fn leading_zeros(terms: &mut Terms, x: Term) -> Term {
    terms.make(Kind::LeadingZeros, terms[x].sort, &[x])
}

/// Whether `x / y` is the one quotient that does not fit its type.
pub(super) fn quotient_overflows(terms: &mut Terms, sign: Sign, x: Term, y: Term) -> Term {
    let conditions = [
        terms.truth(sign == Signed),
        terms.is(x, 1 << (terms.bits(x) - 1)),
        terms.is(y, u128::MAX),
    ];
    terms.all(&conditions)
}

fn division(terms: &mut Terms, kind: Kind, x: Term, y: Term) -> Meaning {
    let mut traps = vec![(terms.is(y, 0), TrapCode::INTEGER_DIVISION_BY_ZERO)];
    if kind == Kind::Div(Signed) {
        traps.push((quotient_overflows(terms, Signed, x, y), TrapCode::INTEGER_OVERFLOW));
    }
    Meaning { results: vec![terms.binary(kind, x, y)], traps }
}
