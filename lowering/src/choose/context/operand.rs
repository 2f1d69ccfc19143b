//! An operand, with all that is known about it.

use cranelift_codegen::ir::types::{I32, I64};

use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::choose::backend::Cost;
use crate::choose::expr::{Flag, Word};
use crate::range::{Bounds, Range};

#[derive(Clone, Copy)]
pub(crate) struct Operand<'g> {
    pub(crate) word: Word<'g>,
    pub(crate) range: Range,
    /// The extensions to 64 bits that take no instruction: with zeros, then with the sign.
    pub(super) ready: [Option<Word<'g>>; 2],
    /// It is a parameter of an inner block, as a loop's accumulator is. The result can take its
    /// register, and save a move on the back edge, only if the check does not read it afterwards.
    pub(crate) is_carried: bool,
}

impl<'g> Operand<'g> {
    /// A word of which nothing is known, unless it is a constant.
    pub(crate) fn opaque(word: Word<'g>) -> Self {
        let constant = word.constant().map(|pattern| Range::constant(word.bits(), pattern));
        Self::in_range(word, constant.unwrap_or(Range::full(word.bits())))
    }

    /// The result of an addition or subtraction that is both compared and used.
    ///
    /// It is shielded: Cranelift computes a sum with a constant again in each block that uses it.
    pub(crate) fn sum(word: Word<'g>) -> Self {
        let operand = Self::opaque(word);
        match word.ty {
            I32 if word.backend().is_64_bit_only => operand.through(Signed),
            I64 if word.backend().is_64_bit_only => Self { word: word.shield(), ..operand },
            _ => operand,
        }
    }

    #[inline]
    pub(super) fn in_range(word: Word<'g>, range: Range) -> Self {
        Self { word, range, ready: [None; 2], is_carried: false }
    }

    /// The low half of an i128.
    pub(crate) fn low_half(&self) -> Self {
        Self::in_range(self.word.halves().0, self.range.reduce(64))
    }

    /// The same narrow operand, read from its extension, so that only one of the two stays live
    /// and the optimiser makes no second extension.
    pub(crate) fn through(mut self, sign: Sign) -> Self {
        let wide = self.wide(sign);
        self.ready[self.cheapest(sign) as usize] = Some(wide);
        Self { word: wide.resize(sign, self.word.ty), ..self }
    }

    #[inline]
    pub(crate) fn bounds(&self, sign: Sign) -> Bounds {
        self.range.bounds(sign)
    }

    /// Whether the operand may have this signed value.
    pub(crate) fn may_be(&self, value: i128) -> bool {
        self.range.contains(value as u128)
    }

    /// The operand, of at most 64 bits, extended to 64 bits in the cheapest way.
    pub(crate) fn wide(&self, sign: Sign) -> Word<'g> {
        let sign = self.cheapest(sign);
        match self.ready[sign as usize] {
            Some(ready) => ready,
            None if self.word.ty == I64 => self.word,
            None => self.word.resize(sign, I64).shield(),
        }
    }

    /// What [`wide`](Self::wide) costs.
    pub(crate) fn cost(&self, sign: Sign) -> Cost {
        self.cost_of_exactly(self.cheapest(sign))
    }

    /// Both extensions of a value that is not negative are the same.
    fn cheapest(&self, sign: Sign) -> Sign {
        let other = sign.other();
        let same = self.range.is_never_negative();
        if same && self.cost_of_exactly(other) < self.cost_of_exactly(sign) { other } else { sign }
    }

    fn cost_of_exactly(&self, sign: Sign) -> Cost {
        if self.range.as_constant().is_some() || self.ready[sign as usize].is_some() {
            return 0;
        }
        self.word.backend().extension_cost(sign, self.word.bits())
    }

    /// This i8 as a carry in: set if it is not zero.
    pub(crate) fn as_carry(&self) -> Flag<'g> {
        match self.bounds(Unsigned) {
            Bounds { min: 1.., .. } => Flag::Known(self.word.graph, true),
            Bounds { max: 1, .. } if self.cost(Unsigned) == 0 => Flag::Bit(self.wide(Unsigned)),
            Bounds { max: 1, .. } => Flag::Bit(self.word),
            _ => self.word.ne(0),
        }
    }
}
