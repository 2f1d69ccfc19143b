//! An operand, with all that is known about it.

use cranelift_codegen::ir::types::{I32, I64, I128};
use cranelift_codegen::ir::{DataFlowGraph, InstructionData, Opcode, Value};

use super::{Bounds, Facts, Range, resolve};
use crate::backend::Cost;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::expr::{Flag, Graph, Word};

#[derive(Clone, Copy)]
pub(crate) struct Operand<'g> {
    pub(crate) word: Word<'g>,
    /// Read as unsigned, then as signed.
    bounds: [Bounds; 2],
    /// The extensions to 64 bits that take no instruction: with zeros, then with the sign.
    ready: [Option<Word<'g>>; 2],
}

impl<'g> Operand<'g> {
    /// `value` must be a defined integer.
    pub(crate) fn learn(
        graph: &'g Graph,
        dfg: &DataFlowGraph,
        facts: &Facts,
        value: Value,
    ) -> Self {
        let value = dfg.resolve_aliases(value);
        let ty = dfg.value_type(value);
        let definition = dfg.value_def(value).inst().map(|inst| &dfg.insts[inst]);
        let Some(range) = facts.range(dfg, value) else {
            let halves = definition.and_then(|inst| Self::learn_halves(graph, dfg, facts, inst));
            return halves.unwrap_or_else(|| Self::opaque(graph.given(value, ty)));
        };
        if let Some(bits) = range.constant() {
            return Self::in_range(graph.constant(ty, bits.into()), range);
        }
        let mut operand = Self::in_range(graph.given(value, ty), range);
        if ty != I64 {
            operand.ready = [Unsigned, Signed].map(|sign| match facts.extension(value, sign) {
                Some(wide) => Some(graph.given(wide, I64)),
                None => operand.free_extension(definition?.opcode(), sign),
            });
        }
        operand
    }

    /// An i128 that is put together from smaller values, whose halves may then be constants.
    fn learn_halves(
        graph: &'g Graph,
        dfg: &DataFlowGraph,
        facts: &Facts,
        inst: &InstructionData,
    ) -> Option<Self> {
        let part = |value| {
            let value = resolve(dfg, value).filter(|&value| facts.range(dfg, value).is_some())?;
            Some(Self::learn(graph, dfg, facts, value))
        };
        let (source, sign) = match *inst {
            InstructionData::Unary { opcode: Opcode::Uextend, arg } => (part(arg)?, Unsigned),
            InstructionData::Unary { opcode: Opcode::Sextend, arg } => (part(arg)?, Signed),
            InstructionData::Binary { opcode: Opcode::Iconcat, args: [low, high] } => {
                let (low, high) = (part(low)?, part(high)?);
                if high.word.constant() != Some(0) {
                    return Some(Self::opaque(Word::join(low.word, high.word)));
                }
                (low, Unsigned)
            }
            _ => return None,
        };
        let bounds = source.bounds(sign);
        let unsigned = if bounds.min < 0 { Bounds::UNKNOWN } else { bounds };
        let word = source.wide(sign).resize(sign, I128);
        Some(Self { word, bounds: [unsigned, bounds], ready: [None; 2] })
    }

    /// A word of which nothing is known, unless it is a constant.
    pub(crate) fn opaque(word: Word<'g>) -> Self {
        let range = match word.constant() {
            _ if word.ty == I128 => {
                return Self { word, bounds: [Bounds::UNKNOWN; 2], ready: [None; 2] };
            }
            Some(bits) => Range::wrapping(Bounds::new(bits as i128, bits as i128), word.ty),
            None => Range::full(word.ty),
        };
        Self::in_range(word, range)
    }

    /// The result of an addition or subtraction in this expansion.
    pub(crate) fn sum(word: Word<'g>) -> Self {
        let mut operand = Self::opaque(word);
        operand.ready[Signed as usize] = operand.free_extension(Opcode::Iadd, Signed);
        operand
    }

    fn in_range(word: Word<'g>, range: Range) -> Self {
        Self { word, bounds: [range.bounds(Unsigned), range.bounds(Signed)], ready: [None; 2] }
    }

    /// The extension of a result of `opcode`, if the backend knows that the register holds it.
    fn free_extension(&self, opcode: Opcode, sign: Sign) -> Option<Word<'g>> {
        use Opcode::*;
        let free = match (opcode, sign) {
            (Uextend | Icmp, Unsigned) | (Sextend, Signed) => true,
            (Iadd | Isub | Ishl | Ushr | Sshr, Signed) => self.word.ty == I32,
            _ => false,
        };
        (free && self.word.backend().is_64_bit_only).then(|| self.word.resize(sign, I64))
    }

    pub(crate) fn bounds(&self, sign: Sign) -> Bounds {
        self.bounds[sign as usize]
    }

    /// Whether the operand may have this signed value.
    pub(crate) fn may_be(&self, value: i128) -> bool {
        let pattern = value & (u128::MAX >> (128 - self.word.bits())) as i128;
        self.bounds(Signed).contains(value) && self.bounds(Unsigned).contains(pattern)
    }

    /// The operand, of at most 64 bits, extended to 64 bits in the cheapest way.
    pub(crate) fn wide(&self, sign: Sign) -> Word<'g> {
        let sign = self.cheapest(sign);
        self.ready[sign as usize].unwrap_or_else(|| self.word.resize(sign, I64))
    }

    /// What [`wide`](Self::wide) costs.
    pub(crate) fn cost(&self, sign: Sign) -> Cost {
        self.cost_of_exactly(self.cheapest(sign))
    }

    /// Both extensions of a value that is not negative are the same.
    fn cheapest(&self, sign: Sign) -> Sign {
        let other = if sign == Signed { Unsigned } else { Signed };
        let same = self.bounds(Signed).min >= 0;
        if same && self.cost_of_exactly(other) < self.cost_of_exactly(sign) { other } else { sign }
    }

    fn cost_of_exactly(&self, sign: Sign) -> Cost {
        let Bounds { min, max } = self.bounds(sign);
        if min == max || self.ready[sign as usize].is_some() {
            return 0;
        }
        self.word.backend().extension_cost(sign, self.word.ty)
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
