//! Shapes in which a true fact is easily used in the wrong place: for an equal value, before the
//! instruction that makes it true, or across a store.

use cranelift_codegen::ir::types::{I8, I16, I32, I64, I128};
use flagless::Op;
use flagless_harness::sweep::boundaries;

use super::{COMPARISONS, Generator};

const DIVISIONS: [&str; 4] = ["urem", "udiv", "srem", "sdiv"];

impl Generator<'_> {
    /// A value that is cut and extended several times, and then checked.
    pub(super) fn resized(&mut self, depth: usize) {
        let (narrow, mut value) = (self.one_of(&[I8, I16, I32]), self.value(I64));
        if self.pick(4) > 0 {
            let (opcode, amount) =
                (self.one_of(&["sshr", "ushr"]), 64 - narrow.bits() as usize - self.pick(2));
            let amount = self.literal(I64, amount as u128);
            value = self.define(I64, &format!("{opcode} {value}, {amount}"));
        }
        for _ in 0..self.pick(3) {
            let (cut, extend) = (
                self.define(narrow, &format!("ireduce.{narrow} {value}")),
                self.one_of(&["uextend", "sextend"]),
            );
            value = self.define(I64, &format!("{extend}.i64 {cut}"));
        }
        let (x, y) =
            (self.define(narrow, &format!("ireduce.{narrow} {value}")), self.operand(narrow));
        match self.one_of(&[
            Op::SaddOverflow,
            Op::UsubOverflow,
            Op::SmulOverflow,
            Op::UmulOverflow,
            Op::ScastUOverflow,
        ]) {
            Op::ScastUOverflow => self.apply(Op::ScastUOverflow, narrow, &x, depth),
            op => self.apply(op, narrow, &format!("{x}, {y}"), depth),
        };
    }

    /// A test of a divisor, and further on a division of something that is stored and loaded again.
    pub(super) fn divided_later(&mut self, depth: usize) {
        let Some(cell) = (!self.cells.is_empty()).then(|| self.pick(self.cells.len())) else {
            return;
        };
        let (ty, divisor) = (self.cells[cell], self.value(self.cells[cell]));
        self.load(cell);
        self.line(&format!("trapz {divisor}, int_divz"));
        let (condition, arm, other, join) = (self.condition(), self.id(), self.id(), self.id());
        self.line(&format!("brif {condition}, block{arm}, block{other}"));
        for block in [arm, other] {
            self.scoped(|g| {
                g.start_block(block, &[], "");
                (0..g.pick(3)).for_each(|_| g.store(cell));
                let (dividend, opcode) = (g.load(cell), g.one_of(&DIVISIONS));
                let result = g.define(ty, &format!("{opcode} {dividend}, {divisor}"));
                match g.pick(2) {
                    0 if depth == 0 && block == arm => g.finish(),
                    _ => g.line(&format!("jump block{join}({result})")),
                }
            });
        }
        self.start_block(join, &[ty], "");
    }

    /// A loop that ends by a quotient or remainder, which is computed only behind a test of its divisor.
    pub(super) fn ended_by_division(&mut self, depth: usize) {
        let ty = self.word_type();
        let (x, y, one, fuel) =
            (self.value(ty), self.value(ty), self.literal(ty, 1), self.literal(I16, 9));
        let (head, divides, goes_on, exit) = (self.id(), self.id(), self.id(), self.id());
        let start = if self.pick(4) == 0 { x.clone() } else { y.clone() };
        self.line(&format!("jump block{head}({start}, {fuel})"));
        let [counter, fuel] =
            self.start_block(head, &[ty, I16], "").try_into().expect("it has two");
        self.scoped(|g| {
            let op =
                g.one_of(&[Op::UsubOverflow, Op::UsubOverflow, Op::SsubOverflow, Op::UaddOverflow]);
            let next = g.apply(op, ty, &format!("{counter}, {one}"), depth + 1);
            g.line(&format!("brif {y}, block{divides}, block{exit}"));
            g.start_block(divides, &[], "");
            let (opcode, cc) = (DIVISIONS[g.pick(6) % 4], g.one_of(&COMPARISONS));
            let limit = g.define(ty, &format!("{opcode} {x}, {y}"));
            let ends = g.define(I8, &format!("icmp {cc} {next}, {limit}"));
            g.line(&format!("brif {ends}, block{exit}, block{goes_on}"));
            g.start_block(goes_on, &[], "");
            g.burn(&fuel, &format!("block{head}({next}, "), exit);
        });
        self.start_block(exit, &[], "");
    }

    /// A loop of i128 whose start and step are near the ends of the type.
    pub(super) fn striding(&mut self) {
        let huge = |g: &mut Self| {
            let (boundary, off) = (g.one_of(&boundaries(128)), g.pick(4) as u128);
            let pattern = g.one_of(&[i128::MAX as u128 - off, boundary]);
            g.literal(I128, pattern)
        };
        let [start, step] = [huge(self), huge(self)];
        let (limit, fuel, offset) = (self.value(I128), self.literal(I16, 3), self.pick(20) as u128);
        let (offset, head, rest, exit) =
            (self.literal(I128, offset), self.id(), self.id(), self.id());
        self.line(&format!("jump block{head}({start}, {fuel})"));
        let [counter, fuel] =
            self.start_block(head, &[I128, I16], "").try_into().expect("it has two");
        self.scoped(|g| {
            let ahead = g.stepped(I128, "add", &counter, &offset);
            let is_within = g.define(I8, &format!("icmp ule {ahead}, {limit}"));
            g.line(&format!("trapz {is_within}, user4"));
            let differs = g.define(I8, &format!("icmp ne {ahead}, {limit}"));
            g.line(&format!("brif {differs}, block{rest}, block{exit}"));
            g.start_block(rest, &[], "");
            let next = g.stepped(I128, "add", &counter, &step);
            g.burn(&fuel, &format!("block{head}({next}, "), exit);
        });
        self.start_block(exit, &[], "");
    }

    /// Ends a round. `edge` is the back edge, up to its last argument, which is the fuel.
    pub(super) fn burn(&mut self, fuel: &str, edge: &str, exit: usize) {
        let one = self.literal(I16, 1);
        let left = self.define(I16, &format!("isub {fuel}, {one}"));
        self.line(&format!("brif {left}, {edge}{left}), block{exit}"));
    }
}
