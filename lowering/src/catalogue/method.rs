//! The names of the methods.

use core::fmt;

macro_rules! methods {
    ($($(#[$doc:meta])* $method:ident $name:literal,)*) => {
        /// A way to detect overflow.
        ///
        /// A method other than [`Default`](Self::Default) is emitted as written, whatever the
        /// operands and the target. Methods parse from, and display as, their names.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Method {
            $($(#[$doc])* $method,)*
        }

        impl Method {
            /// Every method.
            pub fn all() -> impl Iterator<Item = Method> + Clone {
                [$(Method::$method),*].into_iter()
            }

            /// The name, as `--method` takes it.
            pub fn name(self) -> &'static str {
                match self {
                    $(Method::$method => $name,)*
                }
            }
        }
    };
}

methods! {
    /// The shortest code for the target, the operands and the use of the flag.
    #[default]
    Default "default",
    /// For each operation, the branch-free formula that *Hacker's Delight* prefers.
    Book "book",
    /// Signed sums: from the signs of the operands and the result.
    Sign "sign",
    /// Signed sums: [`Sign`](Self::Sign), with an equivalence.
    SignEqv "sign-eqv",
    /// Signed sums: no intermediate step overflows.
    NoWrap "no-wrap",
    /// Signed sums: from the carry out of the biased operands.
    Biased "biased",
    /// Signed sums: the carries into and out of the top bit differ.
    Carries "carries",
    /// Signed sums without a carry in: two comparisons disagree.
    Compare "compare",
    /// Unsigned sums: the carry out, from the top bits.
    Bits "bits",
    /// Unsigned subtraction: [`Bits`](Self::Bits), with an equivalence.
    BitsEqv "bits-eqv",
    /// Unsigned sums: the top bit of half the sum.
    Halves "halves",
    /// Unsigned sums: a comparison that needs no result.
    Before "before",
    /// Unsigned sums: a comparison with the result.
    After "after",
    /// Products and unsigned long division: from the high half.
    High "high",
    /// Products: divide the result by one operand.
    DivideBack "divide-back",
    /// Products: compare one operand with the limit divided by the other.
    Bound "bound",
    /// Signed products: one bound for each combination of signs.
    Quadrants "quadrants",
    /// Products and signed division: from counts of leading zeros.
    Nlz "nlz",
    /// Division: test for the failing operands directly.
    Direct "direct",
    /// Signed division: from absolute values.
    Abs "abs",
    /// Signed division: from negations.
    Neg "neg",
    /// Signed division: [`Nlz`](Self::Nlz), with a shift for the comparison.
    NlzShift "nlz-shift",
    /// Long division: compare the dividend with the shifted divisor.
    Shift "shift",
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
