//! The language that spellings are written in. The proofs read this file and the table too.

use super::Op;

/// The width at which a test of signs and comparisons is judged, if the table lacks it.
pub(crate) const MODEL_BITS: u32 = 3;

/// An integer, of the operation's type or of a wider one.
#[derive(Debug)]
pub(crate) enum Pattern {
    X,
    Y,
    /// The operation on `x` and `y`, wrapped.
    Wrapped,
    /// The operation on the extended `x` and `y`, in any wider type.
    Exact,
    Constant(Constant),
    Apply(Symbol, &'static Pattern, &'static Pattern),
    /// A wider word, cut to the operation's type.
    Low(&'static Pattern),
    /// A wider word, cut to i8.
    Byte(&'static Pattern),
    /// All ones if the test is true and else 0, in the operation's type.
    Mask(&'static Truth),
    /// The upper half of a word of twice the operation's width, from `isplit`.
    Upper(&'static Pattern),
    /// A word extended to the wider type, with its sign if the flag is set.
    Extended(bool, &'static Pattern),
    /// Any one of these, which are all equal.
    Any(&'static [Pattern]),
}

/// A number that depends on the operation's width N, in whichever type it stands.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Constant {
    Literal(i8),
    /// This factor times 2^(N-1), plus this offset.
    Halves(i8, i8),
    /// N plus this offset.
    Width(i8),
    /// The width of the word beside it, less N.
    Spare,
    /// The same width, less 1.
    Last,
}

impl Constant {
    pub(crate) fn value(self, bits: u32, beside: u32) -> u128 {
        match self {
            Self::Literal(value) => value as u128,
            Self::Halves(factor, offset) => {
                ((factor as u128) << (bits - 1)).wrapping_add(offset as u128)
            }
            Self::Width(offset) => bits.wrapping_add_signed(offset.into()).into(),
            Self::Spare => beside.wrapping_sub(bits).into(),
            Self::Last => (beside - 1).into(),
        }
    }
}

/// CLIF's instruction of that name.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Symbol {
    Iadd,
    Isub,
    Umulhi,
    Smulhi,
    Band,
    Bor,
    Bxor,
    Ishl,
    Ushr,
    Sshr,
}

/// A truth value.
#[derive(Debug)]
pub(crate) enum Truth {
    /// Signed if the flag is set.
    Less(bool, Pattern, Pattern),
    Differ(Pattern, Pattern),
    Not(&'static Truth),
    Xor(&'static Truth, &'static Truth),
    Or(&'static Truth, &'static Truth),
    Select(&'static Truth, &'static Truth, &'static Truth),
}

/// What a spelling needs beyond its shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Given {
    Nothing,
    /// `y` is such a constant, read as signed.
    One,
    Positive,
    Negative,
    NonZero,
    /// The function has the operation itself close by. Else this is just a comparison.
    Nearby,
}

/// A test that is true exactly if any of `ops` overflows.
#[derive(Debug)]
pub(crate) struct Spelling {
    pub(crate) ops: &'static [Op],
    pub(crate) given: Given,
    pub(crate) test: Truth,
    pub(crate) text: &'static str,
}

macro_rules! word {
    (x) => { Pattern::X };
    (y) => { Pattern::Y };
    (e) => { Pattern::Exact };
    (r) => { Pattern::Any(&[Pattern::Wrapped, word!((low e))]) };
    (hi) => { Pattern::Any(&[word!((low (e >>u N))), word!((low (e >>s N))), Pattern::Upper(&Pattern::Exact)]) };
    (sign) => { Pattern::Any(&[word!((r >>s TOP)), word!((0 - (r >>u TOP))), Pattern::Mask(&test!(top r))]) };
    (N) => { Pattern::Constant(Constant::Width(0)) };
    (TOP) => { Pattern::Constant(Constant::Width(-1)) };
    (SPARE) => { Pattern::Constant(Constant::Spare) };
    (LAST) => { Pattern::Constant(Constant::Last) };
    (CARRY) => { Pattern::Constant(Constant::Halves(2, 0)) };
    (MIN) => { Pattern::Constant(Constant::Halves(-1, 0)) };
    (MAX) => { Pattern::Constant(Constant::Halves(1, -1)) };
    (HALF) => { Pattern::Constant(Constant::Halves(1, 0)) };
    (UMAX) => { Pattern::Constant(Constant::Halves(2, -1)) };
    (HIGH) => { Pattern::Constant(Constant::Halves(-2, 0)) };
    ($n:literal) => { Pattern::Constant(Constant::Literal($n)) };
    ((- $n:literal)) => { Pattern::Constant(Constant::Literal(-$n)) };
    ((low $a:tt)) => { Pattern::Low(&word!($a)) };
    ((byte $a:tt)) => { Pattern::Byte(&word!($a)) };
    ((uext $a:tt)) => { Pattern::Extended(false, &word!($a)) };
    ((sext $a:tt)) => { Pattern::Extended(true, &word!($a)) };
    ((~ $a:tt)) => { Pattern::Any(&[word!(($a ^ (-1))), word!(((-1) - $a))]) };
    (($a:tt + $b:tt)) => { Pattern::Apply(Symbol::Iadd, &word!($a), &word!($b)) };
    (($a:tt - $b:tt)) => { Pattern::Apply(Symbol::Isub, &word!($a), &word!($b)) };
    (($a:tt umulhi $b:tt)) => { Pattern::Apply(Symbol::Umulhi, &word!($a), &word!($b)) };
    (($a:tt smulhi $b:tt)) => { Pattern::Apply(Symbol::Smulhi, &word!($a), &word!($b)) };
    (($a:tt & $b:tt)) => { Pattern::Apply(Symbol::Band, &word!($a), &word!($b)) };
    (($a:tt | $b:tt)) => { Pattern::Apply(Symbol::Bor, &word!($a), &word!($b)) };
    (($a:tt ^ $b:tt)) => { Pattern::Apply(Symbol::Bxor, &word!($a), &word!($b)) };
    (($a:tt << $b:tt)) => { Pattern::Apply(Symbol::Ishl, &word!($a), &word!($b)) };
    (($a:tt >>u $b:tt)) => { Pattern::Apply(Symbol::Ushr, &word!($a), &word!($b)) };
    (($a:tt >>s $b:tt)) => { Pattern::Apply(Symbol::Sshr, &word!($a), &word!($b)) };
}

macro_rules! test {
    (($($inner:tt)*)) => { test!($($inner)*) };
    (! $p:tt) => { Truth::Not(&test!($p)) };
    (top $a:tt) => { test!($a <s 0) };
    ($a:tt <u $b:tt) => { Truth::Less(false, word!($a), word!($b)) };
    ($a:tt <s $b:tt) => { Truth::Less(true, word!($a), word!($b)) };
    ($a:tt > $sign:ident $b:tt) => { test!($b < $sign $a) };
    ($a:tt <= $sign:ident $b:tt) => { test!(!($b < $sign $a)) };
    ($a:tt >= $sign:ident $b:tt) => { test!(!($a < $sign $b)) };
    ($a:tt != $b:tt) => { Truth::Differ(word!($a), word!($b)) };
    ($a:tt == $b:tt) => { test!(!($a != $b)) };
    ($p:tt ^ $q:tt) => { Truth::Xor(&test!($p), &test!($q)) };
    ($p:tt || $q:tt) => { Truth::Or(&test!($p), &test!($q)) };
    ($p:tt && $q:tt) => { test!(!((!$p) || (!$q))) };
    ($c:tt ? $p:tt : $q:tt) => { Truth::Select(&test!($c), &test!($p), &test!($q)) };
}

macro_rules! spellings {
    ($($($op:ident)|+ $(, $given:ident)?: [$($test:tt)*])*) => {
        &[$(Spelling {
            ops: &[$($op),+],
            given: [$(Given::$given,)? Given::Nothing][0],
            test: test!($($test)*),
            text: stringify!($($test)*),
        }),*]
    };
}
