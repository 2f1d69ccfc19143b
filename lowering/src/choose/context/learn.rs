//! Reading an operand out of the function.

use cranelift_codegen::ir::types::{I64, I128};
use cranelift_codegen::ir::{Type, Value, ValueDef};

use super::operand::Operand;
use super::registers::Registers;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::choose::expr::{Graph, Word};
use crate::clif::{Applied, Definition, Operator, Reader, Term};
use crate::range::{Range, Seen};

/// Everything that operands are learnt from.
#[derive(Clone, Copy)]
pub(crate) struct Surroundings<'a, 'g> {
    pub(crate) graph: &'g Graph,
    pub(crate) reader: Reader<'a>,
    pub(crate) registers: &'a Registers,
}

impl<'g> Surroundings<'_, 'g> {
    /// An integer of which only its definition is known.
    pub(crate) fn plain(self, value: Value) -> Operand<'g> {
        let value = self.reader.resolve(value).unwrap_or(value);
        let (term, ty) = (Term::Value(value), self.reader.func.dfg.value_type(value));
        self.operand(term, ty, &Seen::by_definition(self.reader, term, ty.bits()))
    }

    pub(crate) fn operand(self, term: Term, ty: Type, seen: &Seen) -> Operand<'g> {
        let Self { graph, reader, registers } = self;
        let value = match (term, seen.range.as_constant()) {
            (Term::Constant(bits), _) | (_, Some(bits)) => {
                return Operand::opaque(graph.constant(ty, bits as i128));
            }
            (Term::Value(value), None) => value,
        };
        let (word, applied) = (graph.given(value, ty), reader.applied(term));
        if ty == I128 {
            return Operand::in_range(self.halves(word, applied, &seen.range), seen.range);
        }
        let mut operand = Operand::in_range(word, seen.range);
        operand.is_carried = matches!(reader.func.dfg.value_def(value), ValueDef::Param(block, _) if Some(block) != reader.func.layout.entry_block());
        if ty != I64 {
            operand.ready = [Unsigned, Signed].map(|sign| match registers.extension(value, sign) {
                Some(wide) => Some(graph.given(wide, I64)),
                None => self.free_extension(word, applied?, seen, sign),
            });
        }
        operand
    }

    /// The operand of a check, in the form that the optimiser will not compute twice: it would
    /// narrow a test of an extended value, and then extend that again.
    pub(crate) fn checked_operand(self, term: Term, ty: Type, seen: &Seen) -> Operand<'g> {
        let mut operand = self.operand(term, ty, seen);
        let applied =
            self.graph.backend.is_64_bit_only.then(|| self.reader.applied(term)).flatten();
        match (applied.map(|applied| applied.operator), ty) {
            (Some(Operator::Extend(_)), I64) => operand.word = operand.word.shield(),
            (Some(Operator::Extend(sign)), _) if ty != I128 => operand = operand.through(sign),
            _ => {}
        }
        operand
    }

    /// The extension of `narrow`, if the register that its definition fills holds it already.
    fn free_extension(
        self,
        narrow: Word<'g>,
        definition: Applied,
        seen: &Seen,
        sign: Sign,
    ) -> Option<Word<'g>> {
        match definition {
            Applied { operator: Operator::Reduce, args: [Term::Value(wide), ..], bits: 64 } => {
                let is_loaded = matches!(self.reader.definition(wide), Definition::Extended(own, bits) if own == sign && bits <= narrow.bits());
                // An edit may have given the operand another definition since it was seen.
                let seen = seen.extensions[sign as usize].and_then(|own| self.reader.resolve(own));
                (is_loaded || seen == Some(wide)).then(|| self.graph.given(wide, I64))
            }
            Applied { operator, .. } => {
                let is_free = self.graph.backend.extends_freely(operator, sign, narrow.bits());
                is_free.then(|| narrow.resize(sign, I64).shield())
            }
        }
    }

    /// An i128 as its halves, where it is put together from smaller values or is small itself.
    fn halves(self, whole: Word<'g>, definition: Option<Applied>, range: &Range) -> Word<'g> {
        let word = match definition.map(|applied| (applied.operator, applied.args)) {
            Some((Operator::Extend(sign), [Term::Value(x), ..])) => {
                self.plain(x).wide(sign).resize(sign, I128)
            }
            Some((Operator::Concat, [Term::Value(low), Term::Value(high), _])) => {
                Word::join(self.plain(low).word, self.plain(high).word)
            }
            _ => whole,
        };
        if range.fits(Unsigned, 64) {
            word.resize(Unsigned, I64).resize(Unsigned, I128)
        } else {
            word
        }
    }
}
