//! Reading an operand out of the function.

use cranelift_codegen::ir::types::{I32, I64, I128};
use cranelift_codegen::ir::{Function, InstructionData, Opcode, Value};

use super::derive::DEPTH;
use super::{Bounds, Definition, Facts, Operand, resolve};
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::expr::{Graph, Word};

/// Everything that operands are learnt from.
#[derive(Clone, Copy)]
pub(crate) struct Surroundings<'a, 'g> {
    pub(crate) graph: &'g Graph,
    pub(crate) func: &'a Function,
    pub(crate) facts: &'a Facts,
}

impl<'a, 'g> Surroundings<'a, 'g> {
    /// `value` must be a defined integer.
    pub(crate) fn operand(self, value: Value) -> Operand<'g> {
        self.read(&self.look_up(value))
    }

    #[inline]
    fn look_up(self, value: Value) -> Definition<'a> {
        Definition::of(&self.func.dfg, resolve(&self.func.dfg, value).unwrap_or(value))
    }

    fn read(self, definition: &Definition<'_>) -> Operand<'g> {
        let Self { graph, func, facts } = self;
        let Definition { value, ty, inst, block } = *definition;
        let Some(range) = facts.range_of(&func.dfg, definition, DEPTH) else {
            let halves = inst.and_then(|inst| self.halves(inst));
            return halves.unwrap_or_else(|| Operand::opaque(graph.given(value, ty)));
        };
        if let Some(bits) = range.constant() {
            return Operand::in_range(graph.constant(ty, bits.into()), range);
        }
        let mut operand = Operand::in_range(graph.given(value, ty), range);
        operand.is_carried = block.is_some() && block != func.layout.entry_block();
        if ty != I64 {
            operand.ready = [Unsigned, Signed].map(|sign| match facts.extension(value, sign) {
                Some(wide) => Some(graph.given(wide, I64)),
                None => self.free_extension(operand.word, inst?, sign),
            });
        }
        operand
    }

    /// The operand of a check, in the form that the optimiser will not compute twice: it would
    /// narrow a test of an extended value, and then extend that again.
    pub(crate) fn checked_operand(self, value: Value) -> Operand<'g> {
        let definition = self.look_up(value);
        let extension = match definition.inst.filter(|_| self.graph.backend.is_64_bit_only) {
            Some(InstructionData::Unary { opcode: Opcode::Uextend, .. }) => Unsigned,
            Some(InstructionData::Unary { opcode: Opcode::Sextend, .. }) => Signed,
            _ => return self.read(&definition),
        };
        let mut operand = self.read(&definition);
        match operand.word.ty {
            I64 => operand.word = operand.word.shield(),
            I128 => {}
            _ => operand = operand.through(extension),
        }
        operand
    }

    /// The extension of `narrow`, if the register that `definition` fills holds it already.
    fn free_extension(
        self,
        narrow: Word<'g>,
        definition: &InstructionData,
        sign: Sign,
    ) -> Option<Word<'g>> {
        use Opcode::*;
        let is_free = match (definition.opcode(), sign) {
            (Ireduce, _) => {
                let &InstructionData::Unary { arg, .. } = definition else { return None };
                let wide = resolve(&self.func.dfg, arg)
                    .filter(|&arg| self.func.dfg.value_type(arg) == I64)?;
                let bounds = self.facts.range(&self.func.dfg, wide)?.bounds(sign);
                let fits = bounds.intersect(Bounds::of_type(sign, narrow.ty)) == Some(bounds);
                return fits.then(|| self.graph.given(wide, I64));
            }
            (Uextend | Icmp, Unsigned) | (Sextend, Signed) => true,
            (Iadd | Isub | Ishl | Ushr | Sshr, Signed) => narrow.ty == I32,
            _ => false,
        };
        (is_free && self.graph.backend.is_64_bit_only).then(|| narrow.resize(sign, I64).shield())
    }

    /// An i128 that is put together from smaller values, whose halves may then be constants.
    fn halves(self, definition: &InstructionData) -> Option<Operand<'g>> {
        let part = |value| self.facts.range(&self.func.dfg, value).map(|_| self.operand(value));
        let (source, sign) = match *definition {
            InstructionData::Unary { opcode: Opcode::Uextend, arg } => (part(arg)?, Unsigned),
            InstructionData::Unary { opcode: Opcode::Sextend, arg } => (part(arg)?, Signed),
            InstructionData::Binary { opcode: Opcode::Iconcat, args: [low, high] } => {
                let (low, high) = (part(low)?, part(high)?);
                if high.word.constant() != Some(0) {
                    return Some(Operand::opaque(Word::join(low.word, high.word)));
                }
                (low, Unsigned)
            }
            _ => return None,
        };
        let bounds = source.bounds(sign);
        let unsigned = if bounds.min < 0 { Bounds::UNKNOWN } else { bounds };
        let word = source.wide(sign).resize(sign, I128);
        Some(Operand::within(word, [unsigned, bounds]))
    }
}
