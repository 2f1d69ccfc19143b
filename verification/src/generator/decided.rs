//! Plain tests that earlier code decides, or would if it were one step off.

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I8, I16, I32};
use flagless::Op;

use super::{COMPARISONS, Generator};

impl Generator<'_> {
    pub(super) fn decided(&mut self, depth: usize) {
        let ty = if self.pick(2) == 0 { I8 } else { self.word_type() };
        match self.pick(10) {
            0 | 1 => self.covered(ty, depth),
            2 => self.bounded_late(ty, depth),
            3 => self.after_overflow(ty, depth),
            4 => self.divided_again(ty, depth),
            5 => self.derived(ty, depth),
            6 if depth < 2 => self.ring(ty, depth),
            7 if depth < 2 => self.two_counters(ty, depth),
            8 if depth < 2 => {
                let (x, most) = (self.value(I32), self.small(I32));
                let opcode = self.one_of(&["band", "umin", "umax", "bor"]);
                self.define(I32, &format!("{opcode} {x}, {most}"));
                self.table(depth);
            }
            _ => self.derived(ty, depth),
        }
    }

    fn small(&mut self, ty: Type) -> String {
        let number = self.pick(6) as u128;
        self.literal(ty, number)
    }

    /// Any comparison of two values, which goes to a check as a rule.
    fn test_of(&mut self, x: &str, y: &str, depth: usize) {
        let cc = self.one_of(&COMPARISONS);
        let flag = self.define(I8, &format!("icmp {cc} {x}, {y}"));
        match self.pick(4) {
            0 => self.consume(&flag, depth),
            1 => self.line(&format!("trapz {flag}, user6")),
            _ => self.line(&format!("trapnz {flag}, user6")),
        }
    }

    /// Leaves the function unless a comparison holds.
    fn require(&mut self, ccs: &[&str], x: &str, y: &str) {
        let cc = self.one_of(ccs);
        let holds = self.define(I8, &format!("icmp {cc} {x}, {y}"));
        self.line(&format!("trapz {holds}, user4"));
    }

    /// Two tests of one index against a length, which may be loaded each time.
    fn covered(&mut self, ty: Type, depth: usize) {
        let (index, mut length) = (self.value(ty), self.value(ty));
        let cell = self.cells.iter().position(|&own| own == ty).filter(|_| self.pick(2) == 0);
        for is_first in [true, false] {
            let offset = self.small(ty);
            let end = self.stepped(ty, "add", &index, &offset);
            if let Some(cell) = cell {
                length = self.load(cell);
            }
            match is_first {
                true => self.require(&["ule", "ult", "sle", "slt", "ne", "eq"], &end, &length),
                false => self.test_of(&end, &length, depth),
            }
        }
    }

    /// An ordering, then a bound on one side, and then a test of the other.
    fn bounded_late(&mut self, ty: Type, depth: usize) {
        let (x, y, bound, other) = (self.value(ty), self.value(ty), self.small(ty), self.small(ty));
        self.require(&COMPARISONS, &x, &y);
        self.require(&COMPARISONS, &x, &bound);
        let against = if self.pick(2) == 0 { x } else { other };
        self.test_of(&y, &against, depth);
    }

    /// A test of the wrapped result where the flag is set.
    fn after_overflow(&mut self, ty: Type, depth: usize) {
        let op = self.one_of(&Op::all().take(4).collect::<Vec<_>>());
        let (operands, results) = ([self.value(ty), self.operand(ty)], self.declare(&[ty, I8]));
        self.line(&format!(
            "{}, {} = {op} {}, {}",
            results[0], results[1], operands[0], operands[1]
        ));
        self.line(&format!("trapz {}, user4", results[1]));
        let side = self.pick(2);
        let other = if self.pick(4) == 0 { &operands[1 - side] } else { &results[0] };
        self.test_of(other, &operands[side], depth);
    }

    /// `x * y / y` against `x`, and `x - x / y * y` against `y`.
    fn divided_again(&mut self, ty: Type, depth: usize) {
        let (x, y, division) = (self.value(ty), self.operand(ty), self.one_of(&["udiv", "sdiv"]));
        if self.pick(2) == 0 {
            let product = self.stepped(ty, "mul", &x, &y);
            let again = self.define(ty, &format!("{division} {product}, {y}"));
            return self.test_of(&again, &x, depth);
        }
        let quotient = self.define(ty, &format!("{division} {x}, {y}"));
        let product = self.stepped(ty, "mul", &quotient, &y);
        let rest = self.stepped(ty, "sub", &x, &product);
        self.test_of(&rest, &y, depth);
    }

    /// Something that is computed from two values in order, against one of them.
    fn derived(&mut self, ty: Type, depth: usize) {
        let sides = [self.value(ty), self.value(ty)];
        self.require(&["ult", "ule", "slt", "sge", "ne"], &sides[0], &sides[1]);
        let mut value = sides[self.pick(2)].clone();
        for _ in 0..=self.pick(3) {
            let other =
                if self.pick(2) == 0 { self.small(ty) } else { sides[self.pick(2)].clone() };
            let opcode = self.one_of(&[
                "add", "sub", "mul", "ushr", "sshr", "ishl", "udiv", "sdiv", "urem", "srem",
                "band", "bor", "umin", "smax",
            ]);
            value = match opcode {
                "add" | "sub" | "mul" => self.stepped(ty, opcode, &value, &other),
                _ => self.define(ty, &format!("{opcode} {value}, {other}")),
            };
        }
        let side = self.pick(2);
        self.test_of(&value, &sides[side], depth);
    }

    /// Starts a loop of up to nine rounds with two variables. Returns its header, them, and its fuel.
    fn start_loop(&mut self, ty: Type, starts: [&str; 2]) -> (usize, [String; 3]) {
        let (head, fuel) = (self.id(), self.literal(I16, 9));
        self.line(&format!("jump block{head}({}, {}, {fuel})", starts[0], starts[1]));
        (head, self.start_block(head, &[ty, ty, I16], "").try_into().expect("it has three"))
    }

    /// An index that goes back to the start when it, or its next value, meets a limit.
    fn ring(&mut self, ty: Type, depth: usize) {
        let (start, step, exit) = (self.small(ty), self.one_of(&[1, 1, 1, 2]), self.id());
        let limit = if self.pick(2) == 0 { self.small(ty) } else { self.value(ty) };
        self.require(&["ult", "ule", "slt"], &start, &limit);
        let (head, [index, old, fuel]) = self.start_loop(ty, [&start, &start]);
        self.scoped(|g| {
            let tested = if g.pick(4) == 0 { &old } else { &index };
            g.test_of(tested, &limit, depth + 1);
            let step = g.literal(ty, step);
            let next = g.stepped(ty, "add", &index, &step);
            let (cc, tested) = (
                g.one_of(&["eq", "eq", "uge", "sgt"]),
                if g.pick(2) == 0 { &next } else { &index },
            );
            let is_end = g.define(I8, &format!("icmp {cc} {tested}, {limit}"));
            let next = g.chosen(ty, &is_end, &start, &next);
            g.burn(&fuel, &format!("block{head}({next}, {index}, "), exit);
        });
        self.start_block(exit, &[], "");
    }

    /// One counter that always moves, and one that only sometimes does.
    fn two_counters(&mut self, ty: Type, depth: usize) {
        let (start, limit, rest, exit) = (self.small(ty), self.value(ty), self.id(), self.id());
        let other = if self.pick(3) == 0 { self.operand(ty) } else { start.clone() };
        let (head, [i, j, fuel]) = self.start_loop(ty, [&start, &other]);
        self.scoped(|g| {
            let (cc, verb) =
                (g.one_of(&["ult", "slt", "ne", "ule"]), g.one_of(&["add", "add", "sub"]));
            let goes_on = g
                .define(I8, &format!("icmp {cc} {i}, {}", if verb == "sub" { &j } else { &limit }));
            g.line(&format!("brif {goes_on}, block{rest}, block{exit}"));
            g.start_block(rest, &[], "");
            let against = if g.pick(2) == 0 { &limit } else { &i };
            g.test_of(&j, against, depth + 1);
            let [one, step] = [1, g.one_of(&[1, 1, 2])].map(|step| g.literal(ty, step));
            let (next, moved, condition) =
                (g.stepped(ty, "add", &i, &one), g.stepped(ty, verb, &j, &step), g.condition());
            let j = g.chosen(ty, &condition, &moved, &j);
            g.burn(&fuel, &format!("block{head}({next}, {j}, "), exit);
        });
        self.start_block(exit, &[], "");
        self.test_of(&i, &j, depth);
    }

    /// One of two values, by a `select` or by a branch.
    fn chosen(&mut self, ty: Type, condition: &str, then: &str, otherwise: &str) -> String {
        if self.pick(2) == 0 {
            return self.define(ty, &format!("select {condition}, {then}, {otherwise}"));
        }
        let join = self.id();
        self.line(&format!("brif {condition}, block{join}({then}), block{join}({otherwise})"));
        self.start_block(join, &[ty], "").remove(0)
    }
}
