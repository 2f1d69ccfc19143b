//! Unsigned i128 division, which branches on the size of its operands.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, BlockArg, InstructionData, Opcode, Value};

use super::steps::{two_by_one, two_by_two};
use crate::backend::Backend;
use crate::catalogue::Part;
use crate::catalogue::Sign::Unsigned;
use crate::context::{Facts, Operand};
use crate::expr::{Flag, Graph, Word};
use crate::site::Site;

/// Emits the quotient or remainder of two unsigned i128, and leaves `site` in a new block.
/// A divisor of zero reaches a word-sized `udiv`, which traps with CLIF's code.
pub(crate) fn divide_i128(
    site: &mut (impl Site + ?Sized),
    backend: Backend,
    part: Part,
    x: Value,
    y: Value,
) -> Value {
    let join = site.fork();
    let [small, not_small, short_divisor, long_divisor, below, full] =
        [(); 6].map(|()| site.arm(join));
    let mut division = Division { site, backend, part, operands: [x, y], join };

    division.branch(not_small, small, |x, y| (x.halves().1 | y.halves().1).ne(0));
    division.result(small, |x, y| {
        let (x, y) = (x.halves().0, y.halves().0);
        let widen = |part| Word::join(x.divide(Unsigned, part, y), x.literal(0));
        (widen(Part::Quotient), widen(Part::Remainder))
    });
    division.site.enter(not_small);
    division.branch(long_divisor, short_divisor, |_, y| y.halves().1.ne(0));
    division.result(short_divisor, |x, y| {
        let ((x0, x1), y) = (x.halves(), y.halves().0);
        let q0 = two_by_one((x0, x1 - x1.quotient(Unsigned, y) * y), y);
        (Word::join(q0, x1.quotient(Unsigned, y)), Word::join(x0 - q0 * y, y.literal(0)))
    });
    division.site.enter(long_divisor);
    division.branch(below, full, |x, y| x.halves().1.lt(Unsigned, y.halves().1));
    division.result(below, |x, _| (x.literal(0), x));
    division.result(full, two_by_two);

    let graph = Graph::new(backend);
    let [low, high] =
        [(); 2].map(|()| graph.given(site.func().dfg.append_block_param(join, I64), I64));
    site.enter(join);
    Word::join(low, high).emit(site)
}

/// Each block gets a graph of its own, since what one arm emits does not dominate another.
struct Division<'s, S: ?Sized> {
    site: &'s mut S,
    backend: Backend,
    part: Part,
    operands: [Value; 2],
    join: Block,
}

impl<S: Site + ?Sized> Division<'_, S> {
    fn operands<'g>(&mut self, graph: &'g Graph) -> [Word<'g>; 2] {
        let dfg = &self.site.func().dfg;
        self.operands.map(|value| Operand::learn(graph, dfg, &Facts::default(), value).word)
    }

    /// Ends the current block.
    fn branch(
        &mut self,
        then: Block,
        otherwise: Block,
        test: for<'g> fn(Word<'g>, Word<'g>) -> Flag<'g>,
    ) {
        let graph = Graph::new(self.backend);
        let [x, y] = self.operands(&graph);
        let arg = test(x, y).condition().emit(self.site);
        let blocks = [then, otherwise].map(|block| self.site.func().dfg.block_call(block, &[]));
        self.site.terminate(InstructionData::Brif { opcode: Opcode::Brif, arg, blocks });
    }

    /// Fills `block` with the wanted one of a quotient and a remainder.
    fn result(
        &mut self,
        block: Block,
        divide: for<'g> fn(Word<'g>, Word<'g>) -> (Word<'g>, Word<'g>),
    ) {
        self.site.enter(block);
        let graph = Graph::new(self.backend);
        let [x, y] = self.operands(&graph);
        let (quotient, remainder) = divide(x, y);
        let (low, high) = if self.part == Part::Quotient { quotient } else { remainder }.halves();
        let args = [low, high].map(|half| BlockArg::Value(half.emit(self.site)));
        let destination = self.site.func().dfg.block_call(self.join, &args);
        self.site.terminate(InstructionData::Jump { opcode: Opcode::Jump, destination });
    }
}
