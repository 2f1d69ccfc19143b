//! The overflow instructions and the intrinsics, as docs/operations.md defines them.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{ExternalName, Function, Inst, InstructionData, Opcode, TrapCode};
use flagless::Op;
use flagless_harness::reference::is_signed;

use super::Meaning;
use super::plain::{magnitude, quotient_overflows, shift};
use crate::term::Sign::{self, Signed, Unsigned};
use crate::term::{Kind, Sort, Term, Terms};

/// The operation that an overflow instruction or a call of an intrinsic asks for.
pub(crate) fn operation(func: &Function, inst: Inst) -> Option<Op> {
    let (dfg, data) = (&func.dfg, func.dfg.insts[inst]);
    let InstructionData::Call { opcode: Opcode::Call, func_ref, .. } = data else {
        let is_checked =
            dfg.inst_results(inst).len() == 2 || data.opcode() == Opcode::UaddOverflowTrap;
        return Op::all().find(|op| is_checked && op.opcode(I64) == Some(data.opcode()));
    };
    let ExternalName::TestCase(name) = &dfg.ext_funcs[func_ref].name else { return None };
    let name = name.raw().strip_prefix(b"flagless_")?;
    let is_named = |op: &Op| {
        let suffix = name.strip_prefix(op.name().as_bytes());
        suffix.is_some_and(|suffix| suffix.is_empty() || suffix.starts_with(b"_i"))
    };
    let types = |values: &[_]| Vec::from_iter(values.iter().map(|&value| dfg.value_type(value)));
    let own = [types(dfg.inst_args(inst)), types(dfg.inst_results(inst))];
    let has_types = |op: &Op| {
        let pairs = op.types().iter().flat_map(|&ty| op.result_types(ty).map(move |to| (ty, to)));
        pairs.filter_map(|(ty, to)| op.signature_to(ty, to)).any(|signature| {
            own == [signature.params, signature.returns]
                .map(|params| Vec::from_iter(params.iter().map(|param| param.value_type)))
        })
    };
    Op::all().find(is_named).filter(has_types)
}

/// The meaning of an operation whose value has `bits` bits. `code` is the instruction's trap code.
pub(crate) fn meaning(
    terms: &mut Terms,
    op: Op,
    args: &[Term],
    bits: u32,
    code: Option<TrapCode>,
) -> Option<Meaning> {
    use Op::*;
    let sign = if is_signed(op) { Signed } else { Unsigned };
    let (x, y) = (args[0], args[args.len().min(2) - 1]);
    let zero = terms.like(x, 0);
    let carry = args.get(2).map_or(zero, |&carry| {
        let is_set = terms.is_set(carry);
        terms.flag(is_set, bits)
    });
    let (value, overflows) = match op {
        UaddOverflow | SaddOverflow | UaddOverflowCin | SaddOverflowCin | UaddOverflowTrap
        | UaddSat | SaddSat => sum(terms, Kind::Add, Kind::SumOverflows(sign), [x, y, carry]),
        UsubOverflow | SsubOverflow | UsubOverflowBin | SsubOverflowBin | UsubSat | SsubSat => {
            sum(terms, Kind::Sub, Kind::DifferenceOverflows(sign), [x, y, carry])
        }
        SnegOverflow => sum(terms, Kind::Sub, Kind::DifferenceOverflows(sign), [zero, x, zero]),
        SabsOverflow => (magnitude(terms, x), terms.is(x, 1 << (bits - 1))),
        UmulOverflow | SmulOverflow | UmulSat | SmulSat => product(terms, sign, x, y),
        UdivOverflow | SdivOverflow | UremOverflow | SremOverflow | SdivFloorOverflow
        | SremFloorOverflow | SdivEuclidOverflow | SremEuclidOverflow => {
            division(terms, op, sign, x, y)
        }
        UdivLongOverflow | SdivLongOverflow => return Some(long_division(terms, sign, x, y)),
        UshlOverflow | SshlOverflow => scaled(terms, sign, x, y),
        UcastUOverflow | ScastUOverflow => cast(terms, x, [sign, Unsigned], bits),
        UcastSOverflow | ScastSOverflow => cast(terms, x, [sign, Signed], bits),
        _ => return None,
    };
    Some(match op {
        UaddOverflowTrap => Meaning { results: vec![value], traps: vec![(overflows, code?)] },
        UaddSat | SaddSat | UsubSat | SsubSat | UmulSat | SmulSat => {
            // Where it overflows, whether the exact result is negative.
            let is_low = match op {
                UaddSat | UmulSat | UsubSat => terms.truth(op == UsubSat),
                SaddSat | SsubSat => terms.is_negative(x),
                _ => {
                    let [x, y] = [x, y].map(|factor| terms.is_negative(factor));
                    terms.differs(x, y)
                }
            };
            let least = u128::from(sign == Signed) << (bits - 1);
            let [least, greatest] = [least, !least].map(|limit| terms.like(x, limit));
            let limit = terms.choose(is_low, least, greatest);
            Meaning::of(&[terms.choose(overflows, limit, value)])
        }
        _ => Meaning::of(&[value, terms.flag(overflows, 8)]),
    })
}

fn sum(terms: &mut Terms, step: Kind, test: Kind, [x, y, carry]: [Term; 3]) -> (Term, Term) {
    let partial = terms.binary(step, x, y);
    (terms.binary(step, partial, carry), terms.make(test, Sort::Truth, &[x, y, carry]))
}

/// The exact product has two halves, and fits if the high one only extends the low.
fn product(terms: &mut Terms, sign: Sign, x: Term, y: Term) -> (Term, Term) {
    let (low, high) = (terms.binary(Kind::Mul, x, y), terms.binary(Kind::MulHigh(sign), x, y));
    let extension = match sign {
        Unsigned => terms.like(x, 0),
        Signed => terms.with(Kind::Shr(Signed), low, (terms.bits(x) - 1).into()),
    };
    (low, terms.differs(high, extension))
}

/// Where a division fails, its value is that of dividing by 1.
fn division(terms: &mut Terms, op: Op, sign: Sign, x: Term, y: Term) -> (Term, Term) {
    use Op::*;
    let (is_zero, overflows) = (terms.is(y, 0), quotient_overflows(terms, sign, x, y));
    let fails = terms.or(is_zero, overflows);
    let [quotient, rest] = [Kind::Div(sign), Kind::Rem(sign)].map(|kind| terms.binary(kind, x, y));
    let (is_rest_negative, is_divisor_negative) = (terms.is_negative(rest), terms.is_negative(y));
    let [one, minus_one, zero] = [1, u128::MAX, 0].map(|k| terms.like(x, k));
    // Whether the truncated remainder has the wrong sign, and how many divisors then go to it.
    let (is_wrong, moved) = match op {
        SdivFloorOverflow | SremFloorOverflow => {
            let (is_set, signs_differ) =
                (terms.is_set(rest), terms.differs(is_rest_negative, is_divisor_negative));
            (terms.and(is_set, signs_differ), (one, y))
        }
        SdivEuclidOverflow | SremEuclidOverflow => (
            is_rest_negative,
            (terms.choose(is_divisor_negative, minus_one, one), magnitude(terms, y)),
        ),
        _ => (terms.truth(false), (zero, zero)),
    };
    let (truncated, adjusted, by_one) = match op {
        UdivOverflow | SdivOverflow | SdivFloorOverflow | SdivEuclidOverflow => {
            (quotient, terms.binary(Kind::Sub, quotient, moved.0), x)
        }
        _ => (rest, terms.binary(Kind::Add, rest, moved.1), zero),
    };
    let value = terms.choose(is_wrong, adjusted, truncated);
    (terms.choose(fails, by_one, value), fails)
}

fn long_division(terms: &mut Terms, sign: Sign, x: Term, y: Term) -> Meaning {
    let (bits, wide_y) = (terms.bits(y), terms.resize(sign, y, terms.bits(x)));
    let [quotient, rest] =
        [Kind::Div(sign), Kind::Rem(sign)].map(|kind| terms.binary(kind, x, wide_y));
    // The wide MIN / -1 wraps to MIN, which does not fit either.
    let ((quotient, overflows), rest) =
        (cast(terms, quotient, [sign; 2], bits), terms.extract(rest, 0, bits));
    let (is_zero, zero) = (terms.is(y, 0), terms.like(y, 0));
    let fails = terms.or(is_zero, overflows);
    let [quotient, rest] = [quotient, rest].map(|value| terms.choose(fails, zero, value));
    Meaning::of(&[quotient, rest, terms.flag(fails, 8)])
}

/// `x` times 2^`y`. It fits if dividing it again gives `x`.
fn scaled(terms: &mut Terms, sign: Sign, x: Term, y: Term) -> (Term, Term) {
    let (width, zero) = (terms.like(y, terms.bits(x).into()), terms.like(x, 0));
    let (is_short, shifted) = (terms.less(Unsigned, y, width), shift(terms, Kind::Shl, x, y));
    let value = terms.choose(is_short, shifted, zero);
    let back = shift(terms, Kind::Shr(sign), value, y);
    (value, terms.differs(back, x))
}

/// `x`, read by the first sign, as `bits` bits that are read by the second.
fn cast(terms: &mut Terms, x: Term, [from, to]: [Sign; 2], bits: u32) -> (Term, Term) {
    let value = terms.resize(from, x, bits);
    // Two numbers are equal if they are in any width that holds both, and have one sign.
    let width = bits.max(terms.bits(x));
    let [(before, was_negative), (after, is_negative)] =
        [(x, from), (value, to)].map(|(term, sign)| {
            let (is_signed, top) = (terms.truth(sign == Signed), terms.is_negative(term));
            (terms.resize(sign, term, width), terms.and(is_signed, top))
        });
    let changes = [terms.differs(before, after), terms.differs(was_negative, is_negative)];
    (value, terms.any(&changes))
}
