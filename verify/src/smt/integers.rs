//! Terms as SMT-LIB's integers. A pattern of N bits is the number from 0 to 2^N - 1 that it spells.
//!
//! What cannot be said so is an unknown function, with a few lemmas that the real one satisfies.

use num_bigint::BigInt;

use super::{Script, Theory};
use crate::term::{Kind, Sign, Sort, Term, Terms, ones, signed};

fn sort(terms: &Terms, term: Term) -> String {
    if terms[term].sort == Sort::Truth { "Bool" } else { "Int" }.into()
}

fn power(exponent: u32) -> BigInt {
    BigInt::from(1) << exponent
}

fn number(value: i128) -> String {
    if value < 0 { format!("(- {})", value.unsigned_abs()) } else { value.to_string() }
}

pub(super) fn declare(script: &mut Script<'_>, term: Term, is_defined: bool, theory: Theory) {
    let name = script.declare(term, &sort(script.terms, term));
    if let (Sort::Bits(bits), None) = (script.terms[term].sort, script.terms.as_constant(term)) {
        script.assert(&format!("(and (<= 0 {name}) (< {name} {}))", power(bits)));
    }
    if is_defined {
        let logical = script.logical(term);
        let definition = logical.unwrap_or_else(|| Writer { script, theory }.define(term));
        script.assert(&format!("(= {name} {definition})"));
    }
}

struct Writer<'s, 'a> {
    script: &'s mut Script<'a>,
    theory: Theory,
}

impl Writer<'_, '_> {
    /// The number that a term is, read by `sign`.
    fn read(&self, term: Term, sign: Sign) -> String {
        let (terms, bits) = (self.script.terms, self.script.terms.bits(term));
        let name = self.script.name(term);
        match (terms.as_constant(term), sign) {
            (Some(pattern), Sign::Unsigned) => pattern.to_string(),
            (Some(pattern), Sign::Signed) => number(signed(pattern, bits)),
            (None, Sign::Unsigned) => name,
            (None, Sign::Signed) => {
                format!("(ite (< {name} {}) {name} (- {name} {}))", power(bits - 1), power(bits))
            }
        }
    }

    fn define(&mut self, term: Term) -> String {
        use Kind::*;
        let terms = self.script.terms;
        let (node, bits) = (&terms[term], terms.bits(term));
        let (Some(&first), Some(&second)) =
            (node.args.first(), node.args.get(1).or(node.args.first()))
        else {
            return terms.as_constant(term).map_or_else(|| self.unknown(term), |k| k.to_string());
        };
        let (x, y) = (self.read(first, Sign::Unsigned), self.read(second, Sign::Unsigned));
        let modulus = power(bits);
        // The pattern of a number that is less than one modulus below 0.
        let lifted = |n: &str| format!("(let ((n {n})) (ite (< n 0) (+ n {modulus}) n))");
        match (node.kind, terms.as_constant(second)) {
            (Less(sign), _) => {
                format!("(< {} {})", self.read(first, sign), self.read(second, sign))
            }
            (SumOverflows(sign) | DifferenceOverflows(sign), _) => {
                let function = if node.kind == SumOverflows(sign) { "+" } else { "-" };
                let [x, y, carry] = [0, 1, 2].map(|index| self.read(node.args[index], sign));
                let count = power(terms.bits(first));
                let below = if sign == Sign::Signed { &count / 2 } else { BigInt::ZERO };
                format!(
                    "(let ((n (+ ({function} {x} {y} {carry}) {below}))) (or (< n 0) (>= n {count})))"
                )
            }
            (NotPositive(signs), _) => {
                let product = |(at, pair): (usize, &[Term])| {
                    format!(
                        " (* {} {})",
                        self.read(pair[0], Sign::Signed),
                        self.read(pair[1], signs.get(at))
                    )
                };
                format!(
                    "(<= (+ 0{}) 0)",
                    String::from_iter(node.args.chunks(2).enumerate().map(product))
                )
            }
            (Add, _) => lifted(&format!("(- (+ {x} {y}) {modulus})")),
            (Sub, _) => lifted(&format!("(- {x} {y})")),
            (Mul, _) if self.theory == Theory::Rough => {
                let exact =
                    [Sign::Unsigned, Sign::Signed].map(|sign| self.product(first, second, sign));
                self.unless_it_wraps(term, exact)
            }
            (Shl, Some(k)) if self.theory == Theory::Rough => {
                let exact = [Sign::Unsigned, Sign::Signed]
                    .map(|sign| format!("(* {} {})", self.read(first, sign), power(k as u32)));
                self.script.assert(&format!(
                    "(<= {} {})",
                    self.script.name(term),
                    &modulus - power(k as u32)
                ));
                self.unless_it_wraps(term, exact)
            }
            (Extract(0), _) if self.theory == Theory::Rough => {
                self.unless_it_wraps(term, [x, self.read(first, Sign::Signed)])
            }
            (Mul, _) => {
                let is_extended = |arg: &Term| terms[*arg].kind == Extend(Sign::Signed);
                if node.args.iter().any(is_extended) {
                    self.product(first, second, Sign::Signed);
                }
                format!("(mod {} {modulus})", self.product(first, second, Sign::Unsigned))
            }
            (MulHigh(sign), _) => {
                lifted(&format!("(div {} {modulus})", self.product(first, second, sign)))
            }
            (Div(sign) | Rem(sign), _) => {
                let [quotient, remainder] = self.division(first, second, sign);
                lifted(if node.kind == Div(sign) { &quotient } else { &remainder })
            }
            (Shl, Some(k)) => {
                format!("(* (mod {x} {}) {})", power(bits - k as u32), power(k as u32))
            }
            (Shr(sign), Some(k)) => {
                lifted(&format!("(div {} {})", self.read(first, sign), power(k as u32)))
            }
            (Extend(sign), _) => lifted(&self.read(first, sign)),
            (Extract(low), _) => field(&x, low, bits, terms.bits(first)),
            (Concat, _) => format!("(+ (* {x} {}) {y})", power(terms.bits(second))),
            (BitXor, Some(k)) if k == ones(bits) => format!("(- {k} {x})"),
            (BitAnd | BitOr | BitXor, Some(k)) if runs(k).len() <= 2 => {
                let part =
                    |(low, count)| format!(" (* {} {})", field(&x, low, count, bits), power(low));
                let both = format!("(+ 0 0{})", String::from_iter(runs(k).into_iter().map(part)));
                match node.kind {
                    BitAnd => both,
                    BitOr => format!("(- (+ {x} {k}) {both})"),
                    _ => format!("(- (+ {x} {k}) (* 2 {both}))"),
                }
            }
            _ => {
                self.add_lemmas(term, &x, &y);
                self.unknown(term)
            }
        }
    }

    /// The exact result, by unsigned and by signed operands, if either fits.
    fn unless_it_wraps(&mut self, term: Term, [unsigned, signed]: [String; 2]) -> String {
        let (bits, other) = (self.script.terms.bits(term), self.unknown(term));
        let (modulus, half) = (power(bits), power(bits - 1));
        format!(
            "(let ((u {unsigned}) (s {signed})) (ite (< u {modulus}) u \
             (ite (and (<= (- {half}) s) (< s {modulus})) (ite (< s 0) (+ s {modulus}) s) {other})))"
        )
    }

    fn unknown(&mut self, term: Term) -> String {
        let terms = self.script.terms;
        self.script.apply_unknown(term, |term| sort(terms, term))
    }

    /// What is known of a bitwise operation on `x` and `y`.
    fn add_lemmas(&mut self, term: Term, x: &str, y: &str) {
        let (r, bits) = (self.script.name(term), self.script.terms.bits(term));
        let top = |n: &str| format!("(>= {n} {})", power(bits - 1));
        let signs = |function| format!("(= {} ({function} {} {}))", top(&r), top(x), top(y));
        let below_powers = || {
            let below = |k| format!("(=> (and (< {x} {0}) (< {y} {0})) (< {r} {0}))", power(k));
            String::from_iter((1..bits).filter(|&k| k == 1 || k % 8 == 0).map(below))
        };
        let all = ones(bits);
        let lemmas = match self.script.terms[term].kind {
            Kind::BitAnd => {
                format!("(<= {r} {x}) (<= {r} {y}) (>= {r} (- (+ {x} {y}) {all})) {}", signs("and"))
            }
            Kind::BitOr => {
                format!(
                    "(>= {r} {x}) (>= {r} {y}) (<= {r} (+ {x} {y})) {} {}",
                    signs("or"),
                    below_powers()
                )
            }
            Kind::BitXor => format!(
                "(<= (abs (- {x} {y})) {r} (+ {x} {y})) (= (= {r} 0) (= {x} {y})) {} {}",
                signs("xor"),
                below_powers()
            ),
            Kind::Shr(sign) => {
                // A negative number shifts as its complement does.
                let plain = |n: &str| match sign {
                    Sign::Unsigned => n.into(),
                    Sign::Signed => format!("(ite {} (- {all} {n}) {n})", top(x)),
                };
                let (x, r) = (plain(x), plain(&r));
                let by = |k| {
                    format!(
                        "(=> (>= {y} {k}) (<= (* {0} r) x)) (=> (<= {y} {k}) (< x (* {0} (+ r 1))))",
                        power(k)
                    )
                };
                format!("(let ((x {x}) (r {r})) (and {}))", String::from_iter((0..bits).map(by)))
            }
            Kind::Shl => {
                let by = |k| {
                    let scaled = format!("(* {} {x})", power(k));
                    format!("(=> (and (= {y} {k}) (<= {scaled} {all})) (= {r} {scaled}))")
                };
                String::from_iter((0..bits).map(by))
            }
            Kind::LeadingZeros => {
                let at_least = |k| format!("(= (>= {r} {k}) (< {x} {}))", power(bits - k));
                format!("(<= {r} {bits}) {}", String::from_iter((1..=bits).map(at_least)))
            }
            Kind::Population => format!("(<= {r} {bits}) (<= {r} {x}) (= (= {r} 0) (= {x} 0))"),
            _ => return,
        };
        self.script.assert(&format!("(and true {lemmas})"));
    }

    /// The exact product of two terms.
    fn product(&mut self, first: Term, second: Term, sign: Sign) -> String {
        let terms = self.script.terms;
        let (x, y, bits) = (self.read(first, sign), self.read(second, sign), terms.bits(first));
        let is_linear = terms.as_constant(second).is_some();
        if sign == Sign::Unsigned {
            return if is_linear { format!("(* {x} {y})") } else { self.times(&x, &y, bits) };
        }
        let product = if is_linear {
            format!("(* {x} {y})")
        } else {
            let size = self.times(&format!("(abs {x})"), &format!("(abs {y})"), bits);
            format!("(ite (= (< {x} 0) (< {y} 0)) {size} (- {size}))")
        };
        // Both readings give the same low bits, which the solver would be slow to find.
        if self.theory != Theory::Rough {
            let unsigned = self.product(first, second, Sign::Unsigned);
            self.script
                .assert(&format!("(= (mod {product} {0}) (mod {unsigned} {0}))", power(bits)));
        }
        product
    }

    /// The product of two numbers from 0 to 2^`bits` - 1.
    fn times(&mut self, x: &str, y: &str, bits: u32) -> String {
        if self.theory == Theory::Nonlinear {
            return format!("(* {x} {y})");
        }
        self.script.is_exact = false;
        let [product, swapped] = [[x, y], [y, x]].map(|args| {
            self.script.apply("times".into(), "(Int Int) Int", &args.map(String::from))
        });
        let mut lemmas = format!("(= p {swapped}) (>= p 0)");
        for (own, other) in [("x", "y"), ("y", "x")] {
            lemmas += &format!("(=> (>= {own} 1) (>= p {other}))");
            for k in (0..=bits).filter(|&k| k <= 1 || k % 8 == 0) {
                lemmas += &format!("(=> (<= {own} {0}) (<= p (* {0} {other})))", power(k) - 1);
            }
        }
        self.script.assert(&format!("(let ((x {x}) (y {y}) (p {product})) (and {lemmas}))"));
        product
    }

    /// The truncated quotient and the remainder, as numbers that may be negative.
    fn division(&mut self, first: Term, second: Term, sign: Sign) -> [String; 2] {
        let terms = self.script.terms;
        let (x, y, bits) = (self.read(first, sign), self.read(second, sign), terms.bits(first));
        let (dividend, divisor) = (format!("(abs {x})"), format!("(abs {y})"));
        let [quotient, remainder] = match terms.as_constant(second) {
            Some(k) if k != 0 => {
                let k = if sign == Sign::Signed { signed(k, bits).unsigned_abs() } else { k };
                ["div", "mod"].map(|function| format!("({function} {dividend} {k})"))
            }
            _ => {
                let args = [dividend.clone(), divisor.clone()];
                let key = format!("quotient of {bits} bits");
                let quotient = self.script.apply(key, "(Int Int) Int", &args);
                let remainder = format!("(- {dividend} {})", self.times(&quotient, &divisor, bits));
                self.script.assert(&format!(
                    "(ite (= {y} 0) (= {quotient} {}) \
                     (and (<= 0 {quotient} {dividend}) (<= 0 {remainder}) (< {remainder} {divisor})))",
                    ones(bits)
                ));
                [quotient, remainder]
            }
        };
        [
            format!("(ite (= (< {x} 0) (< {y} 0)) {quotient} (- {quotient}))"),
            format!("(ite (< {x} 0) (- {remainder}) {remainder})"),
        ]
    }
}

/// `count` bits from bit `low` up, of a number that has `bits`.
fn field(x: &str, low: u32, count: u32, bits: u32) -> String {
    let shifted = if low == 0 { x.into() } else { format!("(div {x} {})", power(low)) };
    if low + count == bits { shifted } else { format!("(mod {shifted} {})", power(count)) }
}

/// Each run of ones in a pattern: its lowest bit, and its length.
fn runs(mut pattern: u128) -> Vec<(u32, u32)> {
    let mut runs = Vec::new();
    while pattern != 0 {
        let low = pattern.trailing_zeros();
        let count = (pattern >> low).trailing_ones();
        runs.push((low, count));
        pattern &= !(ones(count) << low);
    }
    runs
}
