//! Products and quotients of bit-vectors, from unknown functions on 64-bit words.
//!
//! A solver cannot show two multipliers or dividers to be equal, but it seldom has to: an expansion
//! multiplies or divides the same numbers as the original, perhaps at another width. So every width
//! is defined by the same few functions, each with some lemmas that the real one satisfies.

use super::Script;
use super::bits::{extended, extracted};
use crate::term::{Kind, Sign};

/// `x` and `y` have `bits` bits. `None` for what has no such definition.
pub(super) fn define(
    script: &mut Script<'_>,
    kind: Kind,
    bits: u32,
    [x, y]: [&str; 2],
) -> Option<String> {
    let halves = |n| [0, 64].map(|low| extracted(low, 64, n));
    Some(match (kind, bits) {
        (Kind::Mul, ..=64) => extracted(0, bits, &product(script, Sign::Unsigned, bits, [x, y])),
        (Kind::MulHigh(sign), ..=64) => extracted(bits, bits, &product(script, sign, bits, [x, y])),
        (Kind::Mul, 128) => {
            let ([x0, x1], [y0, y1]) = (halves(x), halves(y));
            let [low, one, other] =
                [[&x0, &y0], [&x0, &y1], [&x1, &y0]].map(|[x, y]| word_product(script, x, y));
            let across = format!("(bvadd {} {})", extracted(0, 64, &one), extracted(0, 64, &other));
            format!("(bvadd {low} (concat {across} (_ bv0 64)))")
        }
        (Kind::Div(Sign::Unsigned), _) => division(script, bits, x, y).0,
        (Kind::Rem(Sign::Unsigned), _) => division(script, bits, x, y).1,
        (Kind::Div(Sign::Signed) | Kind::Rem(Sign::Signed), _) => {
            let [x_is_low, y_is_low] = [x, y].map(|n| format!("(bvslt {n} (_ bv0 {bits}))"));
            let negated_if =
                |condition: &str, n: &str| format!("(ite {condition} (bvneg {n}) {n})");
            let (quotient, rest) =
                division(script, bits, &negated_if(&x_is_low, x), &negated_if(&y_is_low, y));
            match kind {
                Kind::Div(_) => negated_if(&format!("(xor {x_is_low} {y_is_low})"), &quotient),
                _ => negated_if(&x_is_low, &rest),
            }
        }
        _ => return None,
    })
}

/// The exact product of two factors that are read by `sign`, in 128 bits.
fn product(script: &mut Script<'_>, sign: Sign, bits: u32, [x, y]: [&str; 2]) -> String {
    let unsigned = word_product(
        script,
        &extended(Sign::Unsigned, 64 - bits, x),
        &extended(Sign::Unsigned, 64 - bits, y),
    );
    // A negative word is 2^64 less than its pattern.
    let [x, y] = [x, y].map(|factor| extended(Sign::Signed, 64 - bits, factor));
    let excess = |own: &str, other: &str| {
        format!("(concat (ite (bvslt {own} (_ bv0 64)) {other} (_ bv0 64)) (_ bv0 64))")
    };
    let signed = format!(
        "(bvsub (bvsub {} {}) {})",
        word_product(script, &x, &y),
        excess(&x, &y),
        excess(&y, &x)
    );
    if bits < 64 {
        script.assert(&format!(
            "(= {} {})",
            extracted(0, bits, &unsigned),
            extracted(0, bits, &signed)
        ));
        for (sign, product) in [(Sign::Unsigned, &unsigned), (Sign::Signed, &signed)] {
            let fitted = extended(sign, 128 - 2 * bits, &extracted(0, 2 * bits, product));
            script.assert(&format!("(= {product} {fitted})"));
        }
    }
    if sign == Sign::Signed { signed } else { unsigned }
}

/// The 128-bit product of two unsigned words.
fn word_product(script: &mut Script<'_>, x: &str, y: &str) -> String {
    script.is_exact = false;
    let signature = "((_ BitVec 64) (_ BitVec 64)) (_ BitVec 128)";
    let [product, swapped] = [[x, y], [y, x]]
        .map(|args| script.apply("product".into(), signature, &args.map(String::from)));
    let (zero, one) = ("(_ bv0 64)", "(_ bv1 64)");
    let [wide_x, wide_y] = ["x", "y"].map(|factor| extended(Sign::Unsigned, 64, factor));
    script.assert(&format!(
        "(let ((x {x}) (y {y}) (p {product})) (and (= p {swapped}) (= (= p (_ bv0 128)) (or (= x {zero}) (= y {zero}))) \
         (=> (= x {one}) (= p {wide_y})) (=> (= y {one}) (= p {wide_x}))))"
    ));
    product
}

/// The unsigned quotient and remainder.
fn division(script: &mut Script<'_>, bits: u32, x: &str, y: &str) -> (String, String) {
    script.is_exact = false;
    let signature = "((_ BitVec 128) (_ BitVec 128)) (_ BitVec 128)";
    let args = [x, y].map(|n| extended(Sign::Unsigned, 128 - bits, n));
    let [quotient, rest] =
        ["quotient", "remainder"].map(|name| script.apply(name.into(), signature, &args));
    let [zero, one, two] = [0, 1, 2].map(|n| format!("(_ bv{n} 128)"));
    script.assert(&format!(
        "(let ((x {}) (y {}) (q {quotient}) (r {rest})) \
         (ite (= y {zero}) (and (= q (bvnot {zero})) (= r x)) (and (bvule r x) (bvult r y) \
         (ite (= y {one}) (= q x) (bvule q (bvlshr x {one}))) \
         (=> (= y {two}) (= r (bvand x {one}))) (ite (bvult x y) (and (= q {zero}) (= r x)) (distinct q {zero})))))",
        args[0], args[1]
    ));
    (extracted(0, bits, &quotient), extracted(0, bits, &rest))
}
