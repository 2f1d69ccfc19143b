//! What each operation means: its result in enough bits to be exact, and whether that fits.

use cranelift_codegen::ir::TrapCode;
use flagless::Op;
use flagless_harness::reference::is_signed;

use super::script::Script;
use super::term::Term;
use crate::Operation;

/// The results, and the conditions on which there is a trap instead.
pub(super) type Meaning = (Vec<Term>, Vec<(String, TrapCode)>);

pub(super) fn specify(
    Operation(op, ty, to): Operation,
    args: &[Term],
    script: &mut Script,
) -> Meaning {
    use Op::*;
    let (signed, bits) = (is_signed(op), ty.bits());
    let (x, y) = (&args[0], args.get(1).unwrap_or(&args[0]));
    let wide = |term: &Term| term.resize(signed, bits + 2);
    let carry = args.get(2).map_or(Term::constant(0, bits + 2), |c| {
        Term::flag(&format!("(not {})", c.is_zero())).resize(false, bits + 2)
    });
    let exact = match op {
        UaddOverflow | SaddOverflow | UaddOverflowCin | SaddOverflowCin | UaddOverflowTrap
        | UaddSat | SaddSat => wide(x).binary("bvadd", &wide(y)).binary("bvadd", &carry),
        UsubOverflow | SsubOverflow | UsubOverflowBin | SsubOverflowBin | UsubSat | SsubSat => {
            wide(x).binary("bvsub", &wide(y)).binary("bvsub", &carry)
        }
        UmulOverflow | SmulOverflow | UmulSat | SmulSat => script.product(signed, x, y),
        Umulhi | Smulhi => {
            return (vec![script.product(signed, x, y).extract(bits, bits)], Vec::new());
        }
        SnegOverflow => wide(x).unary("bvneg"),
        SabsOverflow => Term::choose(
            &format!("(bvslt {x} {})", x.literal(0)),
            &wide(x).unary("bvneg"),
            &wide(x),
        ),
        UdivLongOverflow | SdivLongOverflow => return (long_division(signed, x, y), Vec::new()),
        UdivOverflow | SdivOverflow | UremOverflow | SremOverflow => {
            let fails = format!("(or {} {})", y.is_zero(), quotient_overflows(signed, x, y));
            let value = divide(
                signed,
                matches!(op, UdivOverflow | SdivOverflow),
                x,
                &Term::choose(&fails, &y.literal(1), y),
            );
            return (vec![value, Term::flag(&fails)], Vec::new());
        }
        Udiv | Sdiv | Urem | Srem => {
            return plain_division(signed, matches!(op, Udiv | Sdiv), x, y);
        }
        SdivFloorOverflow | SremFloorOverflow | SdivEuclidOverflow | SremEuclidOverflow => {
            let fails = format!("(or {} {})", y.is_zero(), quotient_overflows(true, x, y));
            let y = Term::choose(&fails, &y.literal(1), y);
            // SMT-LIB's `bvsmod` has the sign of the divisor.
            let magnitude = Term::choose(
                &format!("(bvslt {} {})", y, y.literal(0)),
                &wide(&y).unary("bvneg"),
                &wide(&y),
            );
            let is_floor = matches!(op, SdivFloorOverflow | SremFloorOverflow);
            let rest = wide(x).binary("bvsmod", &if is_floor { wide(&y) } else { magnitude });
            let quotient = wide(x).binary("bvsub", &rest).binary("bvsdiv", &wide(&y));
            let value =
                if matches!(op, SdivFloorOverflow | SdivEuclidOverflow) { quotient } else { rest };
            return (vec![value.resize(true, bits), Term::flag(&fails)], Vec::new());
        }
        // A factor of 2^N wraps to 0 and fits only 0, as each greater one does.
        UshlOverflow | SshlOverflow => {
            let width = y.literal(bits.into());
            let amount = Term::choose(&format!("(bvult {y} {width})"), y, &width);
            x.resize(signed, 2 * bits).binary("bvshl", &amount.resize(false, 2 * bits))
        }
        UcastUOverflow | UcastSOverflow | ScastUOverflow | ScastSOverflow => {
            let exact = x.resize(signed, 130);
            let value = exact.resize(false, to.bits());
            let back = value.resize(matches!(op, UcastSOverflow | ScastSOverflow), exact.bits);
            return (vec![value, Term::flag(&format!("(distinct {exact} {back})"))], Vec::new());
        }
        _ => unimplemented!("the specification has no {op}"),
    };
    let value = exact.resize(signed, bits);
    let overflows = format!("(distinct {exact} {})", value.resize(signed, exact.bits));
    match op {
        UaddOverflowTrap => (vec![value], vec![(overflows, TrapCode::INTEGER_OVERFLOW)]),
        UaddSat | SaddSat | UsubSat | SsubSat | UmulSat | SmulSat => {
            let min = x.literal(u128::from(signed) << (bits - 1));
            // A product that overflows is not 0, so the signs of its factors give its own.
            let is_negative = |term: &Term| format!("(bvslt {term} {})", term.literal(0));
            let is_low = match op {
                UmulSat => "false".into(),
                SmulSat => format!("(xor {} {})", is_negative(x), is_negative(y)),
                _ => is_negative(&exact),
            };
            (
                vec![Term::choose(
                    &overflows,
                    &Term::choose(&is_low, &min, &min.unary("bvnot")),
                    &value,
                )],
                Vec::new(),
            )
        }
        _ => (vec![value, Term::flag(&overflows)], Vec::new()),
    }
}

/// CLIF's `udiv`, `sdiv`, `urem` or `srem`, at any width.
pub(super) fn plain_division(signed: bool, is_quotient: bool, x: &Term, y: &Term) -> Meaning {
    let overflows = quotient_overflows(signed && is_quotient, x, y);
    let traps = vec![
        (y.is_zero(), TrapCode::INTEGER_DIVISION_BY_ZERO),
        (overflows, TrapCode::INTEGER_OVERFLOW),
    ];
    (vec![divide(signed, is_quotient, x, y)], traps)
}

/// SMT-LIB's divisions truncate as CLIF's do. Each is written so that a solver which takes it for an
/// unknown function still sees what the expansions rely on.
fn divide(signed: bool, is_quotient: bool, x: &Term, y: &Term) -> Term {
    match (signed, is_quotient) {
        (false, true) => x.binary("bvudiv", y),
        (false, false) => x.binary("bvurem", y),
        (true, true) => {
            let [wide_x, wide_y] = [x, y].map(|term| term.resize(true, x.bits.max(32)));
            wide_x.binary("bvsdiv", &wide_y).resize(true, x.bits)
        }
        (true, false) => {
            let is_min = x.equals(&x.literal(1 << (x.bits - 1)));
            let [one, minus_two] = [1, u128::MAX - 1].map(|k| y.equals(&y.literal(k)));
            let divides = format!("(or {one} (and {is_min} {minus_two}))");
            Term::choose(&divides, &x.literal(0), &x.binary("bvsrem", y))
        }
    }
}

/// A quotient is no larger in magnitude than its dividend, so only 2^(N-1) does not fit.
fn quotient_overflows(signed: bool, x: &Term, y: &Term) -> String {
    format!(
        "(and {signed} {} {})",
        x.equals(&x.literal(1 << (x.bits - 1))),
        y.equals(&y.literal(u128::MAX))
    )
}

/// A truncated quotient is below `limit` in magnitude exactly if `|x| < limit * |y|`. Stating it so
/// keeps division, which solvers cannot handle at these widths, out of the flag.
fn long_division(signed: bool, x: &Term, y: &Term) -> Vec<Term> {
    let bits = y.bits;
    let [wide_x, wide_y] = [x, y].map(|term| term.resize(signed, 2 * bits + 2));
    let is_negative = |term: &Term| format!("(bvslt {term} {})", term.literal(0));
    let magnitude = |term: &Term| Term::choose(&is_negative(term), &term.unary("bvneg"), term);
    let times = |limit: u128| magnitude(&wide_y).binary("bvmul", &wide_y.literal(limit));
    let signs_differ = format!("(xor {} {})", is_negative(&wide_x), is_negative(&wide_y));
    let bound = match signed {
        true => Term::choose(&signs_differ, &times((1 << (bits - 1)) + 1), &times(1 << (bits - 1))),
        false => times(1 << bits),
    };
    let fails = format!("(bvuge {} {bound})", magnitude(&wide_x));
    let values = [true, false].map(|is_quotient| {
        let value = divide(signed, is_quotient, x, &y.resize(signed, x.bits));
        Term::choose(&fails, &y.literal(0), &value.resize(signed, bits))
    });
    values.into_iter().chain([Term::flag(&fails)]).collect()
}
