//! Products, either as they are or out of an unknown product of two 64-bit words.
//!
//! No solver here can compare two ways to multiply 128 bits. But the expansions only add up word
//! products, so it is enough that the specification does the same, by the distributive law.

use super::script::Script;
use super::term::Term;

pub(super) const DECLARATION: &str =
    "(declare-fun product ((_ BitVec 64) (_ BitVec 64)) (_ BitVec 128))\n";

impl Script {
    /// The whole product.
    pub(super) fn product(&mut self, signed: bool, x: &Term, y: &Term) -> Term {
        if self.lemmas.is_none() || x.bits < 64 {
            // It is then the same term as a product of extended operands, which a solver would be
            // slow to find equal.
            let bits = (2 * x.bits).max(64);
            let product = x.resize(signed, bits).binary("bvmul", &y.resize(signed, bits));
            return if self.only_product.is_some() {
                product.extract(0, 2 * x.bits)
            } else {
                product
            };
        }
        let (bits, mut sum) = (2 * x.bits, Term::constant(0, 2 * x.bits));
        let placed = |term: Term, at: u32| {
            term.resize(false, bits).binary("bvshl", &Term::constant(at.into(), bits))
        };
        for (i, j) in
            (0..x.bits).step_by(64).flat_map(|i| (0..y.bits).step_by(64).map(move |j| (i, j)))
        {
            sum = sum.binary(
                "bvadd",
                &placed(self.of_words(&x.extract(i, 64), &y.extract(j, 64)), i + j),
            );
        }
        // Read as unsigned, a negative factor is 2^N too large.
        for (own, other) in [(x, y), (y, x)].into_iter().filter(|_| signed) {
            let excess = Term::choose(
                &format!("(bvslt {own} {})", own.literal(0)),
                other,
                &other.literal(0),
            );
            sum = sum.binary("bvsub", &placed(excess, x.bits));
        }
        Term { text: self.name(&sum.text), bits }
    }

    pub(super) fn low_product(&mut self, x: &Term, y: &Term) -> Term {
        match (&self.lemmas, self.only_product) {
            (Some(_), _) if x.bits >= 64 => self.product(false, x, y).extract(0, x.bits),
            (None, Some((signed, bits))) if x.bits >= bits => {
                // Two factors of N bits have a product of 2N bits.
                let [a, b] = [x, y].map(|factor| factor.extract(0, bits));
                let fits = |whole: &Term, low: &Term| whole.equals(&low.resize(signed, whole.bits));
                let shared = self.product(signed, &a, &b).resize(signed, x.bits);
                Term::choose(
                    &format!("(and {} {})", fits(x, &a), fits(y, &b)),
                    &shared,
                    &x.binary("bvmul", y),
                )
            }
            _ => x.binary("bvmul", y),
        }
    }

    fn of_words(&mut self, x: &Term, y: &Term) -> Term {
        let product = Term { text: self.name(&format!("(product {x} {y})")), bits: 128 };
        let mut lemmas = format!("(= {product} (product {y} {x}))");
        for (own, other) in [(x, y), (y, x)] {
            let other = other.resize(false, 128);
            // With a factor from 1 to 2^64 - 1, it lies from the other to that multiple of it.
            let most = other.binary("bvshl", &other.literal(64)).binary("bvsub", &other);
            lemmas +=
                &format!("(ite {} {} (bvuge {product} {other}))", own.is_zero(), product.is_zero());
            lemmas += &format!("(bvule {product} {most})");
            lemmas +=
                &format!("(=> {} {})", own.equals(&own.literal(u128::MAX)), product.equals(&most));
        }
        self.lemmas.get_or_insert_default().push(lemmas);
        product
    }
}
