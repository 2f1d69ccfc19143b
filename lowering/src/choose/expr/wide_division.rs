//! Unsigned i128 division, which branches on the size of its operands.

use alloc::vec::Vec;
use cranelift_codegen::ir::types::{I64, I128};
use cranelift_codegen::ir::{Block, BlockArg, BlockCall, InstructionData, Opcode, Value};

use super::graph::{Flag, Graph, Word};
use super::long_division::{corrected, scaled_estimate, two_by_digit, two_by_one};
use crate::catalogue::Part;
use crate::catalogue::Sign::Unsigned;
use crate::choose::backend::Backend;
use crate::clif::{Reader, Site, Term};
use crate::range::Range;

/// Emits the quotient or remainder of two unsigned i128, and leaves `site` in a new block.
/// A divisor of zero reaches a word-sized `udiv`, which traps with CLIF's code.
pub(crate) fn divide_i128(
    site: &mut (impl Site + ?Sized),
    backend: Backend,
    part: Part,
    x: Value,
    y: Value,
) -> Value {
    let [x, y] = [x, y].map(|operand| settle(site, backend, operand));
    let join = site.fork();
    let [small, not_small, short_divisor, one_digit, two_digits] = [(); 5].map(|()| site.arm(join));
    let [long_divisor, below, rough, scaled, correct] = [(); 5].map(|()| site.arm(join));
    let mut arms = Arms { site, backend, part, operands: [x, y], join };

    arms.branch(not_small, small, |x, y| match y.halves() {
        // Folding by that 0 would drop the other arms' divisions, one of which has to trap.
        (low, high) if low.constant() == Some(0) => high.ne(0),
        (_, high) => (x.halves().1 | high).ne(0),
    });
    arms.result(small, |x, y| {
        let (x, y) = (x.halves().0, y.halves().0);
        let widen = |part| Word::join(x.divide(Unsigned, part, y), x.literal(0));
        (widen(Part::Quotient), widen(Part::Remainder))
    });
    arms.site.enter(not_small);
    arms.branch(long_divisor, short_divisor, |_, y| y.halves().1.ne(0));
    arms.site.enter(short_divisor);
    arms.branch(two_digits, one_digit, |_, y| y.halves().0.shr(Unsigned, 32).ne(0));
    arms.result(one_digit, |x, y| by_word(x, y, two_by_digit));
    arms.result(two_digits, |x, y| by_word(x, y, two_by_one));
    arms.site.enter(long_divisor);
    arms.branch(below, rough, |x, y| x.halves().1.lt(Unsigned, y.halves().1));
    arms.result(below, |x, _| (x.literal(0), x));
    arms.long_quotient([rough, scaled, correct]);

    let graph = Graph::new(backend);
    let [low, high] =
        [(); 2].map(|()| graph.given(site.func().dfg.append_block_param(join, I64), I64));
    site.enter(join);
    Word::join(low, high).emit(site)
}

/// The quotient and remainder for a `y` that fits a word: first the high word of `x`, then `step`.
fn by_word<'g>(
    x: Word<'g>,
    y: Word<'g>,
    step: fn((Word<'g>, Word<'g>), Word<'g>) -> Word<'g>,
) -> (Word<'g>, Word<'g>) {
    let ((x0, x1), y) = (x.halves(), y.halves().0);
    let q1 = x1.quotient(Unsigned, y);
    let q0 = step((x0, x1 - q1 * y), y);
    (Word::join(q0, q1), Word::join(x0 - q0 * y, y.literal(0)))
}

/// The halves of an i128, computed here. The optimiser places arithmetic at its first use, which
/// would be once in each arm, with all its inputs live until then; but it does not move an `isplit`.
/// A half that is a constant stays visible, so that the steps fold.
fn settle(site: &mut (impl Site + ?Sized), backend: Backend, value: Value) -> [Term; 2] {
    let reader = Reader::new(site.func());
    let whole = Term::Value(reader.resolve(value).unwrap_or(value));
    let (must, may) = Range::by_definition(reader, whole, 128).known_bits();
    let graph = Graph::new(backend);
    let (low, high) = graph.given(value, I128).halves();
    [(low, 0), (high, 64)].map(|(half, shift)| {
        let is_known = ((must ^ may) >> shift) as u64 == 0;
        if is_known { Term::Constant(must >> shift) } else { Term::Value(half.emit(site)) }
    })
}

/// Each block gets a graph of its own, since what one arm emits does not dominate another.
struct Arms<'s, S: ?Sized> {
    site: &'s mut S,
    backend: Backend,
    part: Part,
    operands: [[Term; 2]; 2],
    join: Block,
}

impl<S: Site + ?Sized> Arms<'_, S> {
    fn operands<'g>(&self, graph: &'g Graph) -> [Word<'g>; 2] {
        self.operands.map(|[low, high]| Word::join(graph.term(low, I64), graph.term(high, I64)))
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
        self.brif(test(x, y), (then, &[]), otherwise);
    }

    /// Fills the three blocks that divide by a `y` of two words.
    fn long_quotient(&mut self, [rough, scaled, correct]: [Block; 3]) {
        let estimate = self.site.func().dfg.append_block_param(correct, I64);
        // The quotient e of the high words is never too small. If e <= y1 it is at most 1 too
        // large, since then (e - 1) * (y1 + 1) < e * y1 <= x1.
        self.site.enter(rough);
        let graph = Graph::new(self.backend);
        let [x1, y1] = self.operands(&graph).map(|operand| operand.halves().1);
        let e = x1.quotient(Unsigned, y1);
        self.brif(e.le(Unsigned, y1), (correct, &[e]), scaled);

        self.site.enter(scaled);
        let graph = Graph::new(self.backend);
        let [x, y] = self.operands(&graph);
        self.jump(correct, &[scaled_estimate(x, y)]);

        self.result(correct, |x, y| corrected(x, y, x.graph.given(estimate, I64)));
    }

    /// Fills `block` with the wanted one of a quotient and a remainder.
    fn result(
        &mut self,
        block: Block,
        divide: impl for<'g> Fn(Word<'g>, Word<'g>) -> (Word<'g>, Word<'g>),
    ) {
        self.site.enter(block);
        let graph = Graph::new(self.backend);
        let [x, y] = self.operands(&graph);
        let (quotient, remainder) = divide(x, y);
        let (low, high) = if self.part == Part::Quotient { quotient } else { remainder }.halves();
        self.jump(self.join, &[low, high]);
    }

    fn brif(&mut self, test: Flag<'_>, then: (Block, &[Word<'_>]), otherwise: Block) {
        let arg = test.condition().emit(self.site);
        let blocks = [self.edge(then.0, then.1), self.edge(otherwise, &[])];
        self.site.terminate(InstructionData::Brif { opcode: Opcode::Brif, arg, blocks });
    }

    fn jump(&mut self, block: Block, args: &[Word<'_>]) {
        let destination = self.edge(block, args);
        self.site.terminate(InstructionData::Jump { opcode: Opcode::Jump, destination });
    }

    fn edge(&mut self, block: Block, args: &[Word<'_>]) -> BlockCall {
        let args: Vec<_> = args.iter().map(|arg| BlockArg::Value(arg.emit(self.site))).collect();
        self.site.func().dfg.block_call(block, &args)
    }
}
