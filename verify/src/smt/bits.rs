//! Terms as SMT-LIB's bit-vectors.

use super::{Script, Theory, words};
use crate::term::{Kind, Sign, Sort, Term, Terms};

fn sort(terms: &Terms, term: Term) -> String {
    match terms[term].sort {
        Sort::Truth => "Bool".into(),
        _ => format!("(_ BitVec {})", terms.bits(term)),
    }
}

pub(super) fn extended(sign: Sign, more: u32, x: &str) -> String {
    let kind = if sign == Sign::Signed { "sign" } else { "zero" };
    format!("((_ {kind}_extend {more}) {x})")
}

pub(super) fn extracted(low: u32, bits: u32, x: &str) -> String {
    format!("((_ extract {} {low}) {x})", low + bits - 1)
}

pub(super) fn declare(script: &mut Script<'_>, term: Term, is_defined: bool, theory: Theory) {
    let name = script.declare(term, &sort(script.terms, term));
    if is_defined {
        let definition = script.logical(term).unwrap_or_else(|| define(script, term, theory));
        script.assert(&format!("(= {name} {definition})"));
    }
}

fn define(script: &mut Script<'_>, term: Term, theory: Theory) -> String {
    use Kind::*;
    let terms = script.terms;
    let (node, bits) = (&terms[term], terms.bits(term));
    let is_hard = matches!(node.kind, Mul | MulHigh(_) | Div(_) | Rem(_))
        && terms.as_constant(node.args[1]).is_none();
    if is_hard && theory == Theory::SimpleBits {
        let [x, y] = [0, 1].map(|index| script.name(node.args[index]));
        let definition = words::define(script, node.kind, bits, [&x, &y]);
        return definition.unwrap_or_else(|| script.apply_unknown(term, |term| sort(terms, term)));
    }
    let arg = |index: usize| script.name(node.args[index]);
    let call = |function: &str| format!("({function} {} {})", arg(0), arg(1));
    let by_sign =
        |sign, unsigned, signed| call(if sign == Sign::Signed { signed } else { unsigned });
    match node.kind {
        Constant(pattern) => format!("(_ bv{pattern} {bits})"),
        Less(sign) => by_sign(sign, "bvult", "bvslt"),
        SumOverflows(sign) | DifferenceOverflows(sign) => {
            let function = if node.kind == SumOverflows(sign) { "bvadd" } else { "bvsub" };
            let [x, y, carry] = [0, 1, 2].map(|index| extended(sign, 2, &arg(index)));
            let back = extended(sign, 2, &extracted(0, terms.bits(node.args[0]), "e"));
            format!("(let ((e ({function} ({function} {x} {y}) {carry}))) (distinct e {back}))")
        }
        NotPositive(signs) => {
            /// Enough for eight products of two i128.
            const WIDTH: u32 = 264;
            let wide = |index: usize, sign| {
                extended(sign, WIDTH - terms.bits(node.args[index]), &arg(index))
            };
            let product = |at: usize| {
                format!(
                    " (bvmul {} {})",
                    wide(2 * at, Sign::Signed),
                    wide(2 * at + 1, signs.get(at))
                )
            };
            let products = String::from_iter((0..node.args.len() / 2).map(product));
            format!("(bvsle (bvadd (_ bv0 {WIDTH}){products}) (_ bv0 {WIDTH}))")
        }
        Add => call("bvadd"),
        Sub => call("bvsub"),
        Mul => call("bvmul"),
        MulHigh(sign) => {
            let [x, y] = [0, 1].map(|index| extended(sign, bits, &arg(index)));
            extracted(bits, bits, &format!("(bvmul {x} {y})"))
        }
        Div(sign) => by_sign(sign, "bvudiv", "bvsdiv"),
        Rem(sign) => by_sign(sign, "bvurem", "bvsrem"),
        BitAnd => call("bvand"),
        BitOr => call("bvor"),
        BitXor => call("bvxor"),
        Shl => call("bvshl"),
        Shr(sign) => by_sign(sign, "bvlshr", "bvashr"),
        Extend(sign) => extended(sign, bits - terms.bits(node.args[0]), &arg(0)),
        Extract(low) => extracted(low, bits, &arg(0)),
        Concat => call("concat"),
        LeadingZeros => (0..bits).fold(format!("(_ bv{bits} {bits})"), |lower, bit| {
            format!(
                "(ite (= {} #b1) (_ bv{} {bits}) {lower})",
                extracted(bit, 1, &arg(0)),
                bits - 1 - bit
            )
        }),
        Population => {
            let bit = |index| extended(Sign::Unsigned, 7, &extracted(index, 1, &arg(0)));
            let count = format!("(bvadd {})", Vec::from_iter((0..bits).map(bit)).join(" "));
            extended(Sign::Unsigned, bits - 8, &count)
        }
        _ => script.apply_unknown(term, |term| sort(terms, term)),
    }
}
