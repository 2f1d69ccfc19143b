//! Branches and loops.

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I8, I16, I32, I64};

use super::{COMPARISONS, Generator, Judge, list};
use crate::mask;

impl Generator<'_> {
    pub(super) fn diamond(&mut self, condition: &str, depth: usize) {
        let (arms, join, types) = ([self.id(), self.id()], self.id(), [self.ty(), I8]);
        self.line(&format!("brif {condition}, block{}, block{}", arms[0], arms[1]));
        for arm in arms {
            self.scoped(|g| {
                g.start_block(arm, &[], "");
                (0..g.pick(3)).for_each(|_| g.statement(depth + 1));
                let args = g.operands(&types);
                g.line(&format!("jump block{join}({args})"));
            });
        }
        self.start_block(join, &types, "");
    }

    pub(super) fn repeat(&mut self, depth: usize) {
        let (head, exit, types) = (self.id(), self.id(), [self.ty(), I8]);
        let (args, rounds) = (self.operands(&types), self.pick(4) as u128 + 1);
        let rounds = self.literal(I16, rounds);
        self.line(&format!("jump block{head}({args}, {rounds})"));
        let counter = self.start_block(head, &[types[0], I8, I16], "").remove(2);
        (0..=self.pick(3)).for_each(|_| self.statement(depth + 1));
        let (args, one) = (self.operands(&types), self.literal(I16, 1));
        let left = self.define(I16, &format!("isub {counter}, {one}"));
        self.line(&format!("brif {left}, block{head}({args}, {left}), block{exit}"));
        self.start_block(exit, &[], "");
    }

    fn body(&mut self, depth: usize) {
        (0..self.pick(3)).for_each(|_| self.statement(depth + 1));
    }

    /// A loop whose variable moves to a bound, and that sums something on the way.
    pub(super) fn count(&mut self, depth: usize) {
        let ty = if self.pick(2) == 0 { I8 } else { self.word_type() };
        let (step, rounds) =
            (self.one_of(&[1, 1, -1, -1, 2, 3, -4]) as i128, self.pick(20) as i128);
        let (first, sum_step) = (self.one_of(&[0, 1, 100, -1, -128, 127]), self.pick(8) as i128);
        let [start, end] = [first, first + step * rounds + self.one_of(&[0, 0, 1, -1])]
            .map(|k| if self.pick(3) == 2 { self.value(ty) } else { self.literal(ty, k as u128) });
        let nearly_full = mask(ty) as i128 - sum_step * rounds + self.one_of(&[0, 1, -1]);
        let sums = [nearly_full as u128, 0].map(|k| self.literal(ty, k));
        let (head, rest, exit) = (self.id(), self.id(), self.id());
        let fuel = self.literal(I16, if depth == 0 { 40 } else { 5 });
        self.line(&format!("jump block{head}({start}, {}, {fuel})", list(&sums)));
        let [i, a, b, fuel] =
            self.start_block(head, &[ty, ty, ty, I16], "").try_into().expect("it has four");
        let (is_top_tested, cc) = (self.pick(2) == 0, self.one_of(&COMPARISONS[1..]));
        let test = |g: &mut Self, tested: &str, next: usize| {
            let goes_on = g.define(I8, &format!("icmp {cc} {tested}, {end}"));
            g.line(&format!("brif {goes_on}, block{next}, block{exit}"));
            g.start_block(next, &[], "");
        };
        self.scoped(|g| {
            if is_top_tested {
                test(g, &i, rest);
            }
            let (x, most) = (g.value(ty), g.literal(ty, sum_step as u128));
            let added = g.define(ty, &format!("umin {x}, {most}"));
            let a = g.stepped(ty, "add", &a, &added);
            let b = g.stepped(ty, "add", &b, &a);
            g.body(depth);
            let size = g.literal(ty, step.unsigned_abs());
            let next = g.stepped(ty, if step > 0 { "add" } else { "sub" }, &i, &size);
            if !is_top_tested {
                test(g, &next, rest);
            }
            // It has to end in any case. A shift does that without showing the number of rounds.
            let one = g.literal(I16, 1);
            let opcode = if depth > 0 && g.pick(2) == 0 { "sshr" } else { "isub" };
            let left = g.define(I16, &format!("{opcode} {fuel}, {one}"));
            g.line(&format!("brif {left}, block{head}({next}, {a}, {b}, {left}), block{exit}"));
        });
        self.start_block(exit, &[], "");
        self.live.push((i, ty));
    }

    /// A sum or difference that wraps, or traps as signed or as unsigned.
    pub(super) fn stepped(&mut self, ty: Type, verb: &str, x: &str, y: &str) -> String {
        let sign = match self.pick(4) {
            0 => return self.define(ty, &format!("i{verb} {x}, {y}")),
            1 => 's',
            _ => 'u',
        };
        let results = self.declare(&[ty, I8]);
        self.line(&format!(
            "{} = {sign}{verb}_overflow {x}, {y}\n    trapnz {}, user5",
            list(&results),
            results[1]
        ));
        results[0].clone()
    }

    pub(super) fn table(&mut self, depth: usize) {
        let (arms, join, ty, selector) =
            ([self.id(), self.id(), self.id()], self.id(), self.ty(), self.value(I32));
        let entries: Vec<_> =
            (0..self.pick(5)).map(|_| format!("block{}", self.one_of(&arms))).collect();
        self.line(&format!("br_table {selector}, block{}, [{}]", arms[0], list(&entries)));
        for arm in arms {
            self.scoped(|g| {
                g.start_block(arm, &[], "");
                g.live.push((selector.clone(), I32));
                g.body(depth);
                let arg = g.operand(ty);
                g.line(&format!("jump block{join}({arg})"));
            });
        }
        self.start_block(join, &[ty], "");
    }

    /// A cycle of two blocks, either of which may come first.
    pub(super) fn two_ways_in(&mut self, depth: usize) {
        let (blocks, exit, ty) = ([self.id(), self.id()], self.id(), self.ty());
        let (condition, fuel, args) =
            (self.condition(), self.literal(I16, 4), [self.operand(ty), self.operand(ty)]);
        self.line(&format!(
            "brif {condition}, block{}({}, {fuel}), block{}({}, {fuel})",
            blocks[0], args[0], blocks[1], args[1]
        ));
        for [own, other] in [blocks, [blocks[1], blocks[0]]] {
            self.scoped(|g| {
                let fuel = g.start_block(own, &[ty, I16], "").remove(1);
                g.body(depth);
                let (arg, one) = (g.operand(ty), g.literal(I16, 1));
                let left = g.define(I16, &format!("isub {fuel}, {one}"));
                g.line(&format!("brif {left}, block{other}({arg}, {left}), block{exit}({arg})"));
            });
        }
        self.start_block(exit, &[ty], "");
    }

    /// A call that returns or throws, and passes other values each way.
    pub(super) fn attempt(&mut self, depth: usize) {
        let (signature, handler, join, ty) = (self.id(), self.id(), self.id(), self.ty());
        if self.judge == Judge::Solver && self.pick(2) == 0 {
            self.name_a_block(depth);
        }
        self.callees.push(format!("    sig{signature} = (i32) -> i32 tail\n"));
        let (callee, x, arg) =
            (self.callee(&format!("%same sig{signature}")), self.value(I32), self.operand(ty));
        self.line(&format!("try_call {callee}({x}), sig{signature}, block{join}({arg}, ret0), [default: block{handler}]"));
        self.scoped(|g| {
            g.start_block(handler, &[], "");
            g.body(depth);
            let args = g.operands(&[ty, I32]);
            g.line(&format!("jump block{join}({args})"));
        });
        self.start_block(join, &[ty, I32], "");
    }

    /// Starts a block whose handler's address is taken, perhaps behind a check, and puts checks in it.
    fn name_a_block(&mut self, depth: usize) {
        let (block, other, condition) = (self.id(), self.id(), self.value(I8));
        self.define(I64, &format!("get_exception_handler_address.i64 block{block}, 0"));
        self.line(&format!("brif {condition}, block{block}, block{other}"));
        self.scoped(|g| {
            g.start_block(other, &[], "");
            g.finish();
        });
        self.start_block(block, &[], "");
        let (ty, verb) = (self.ty(), self.one_of(&["add", "sub"]));
        let (x, y) = (self.value(ty), self.value(ty));
        if self.pick(3) == 0 && depth == 0 {
            self.define(ty, &format!("udiv {x}, {y}"));
        }
        self.stepped(ty, verb, &x, &y);
    }

    /// A choice that is passed on as a tag and tested again, as for an `Option`.
    pub(super) fn decided_twice(&mut self, depth: usize) {
        let (arm, join, ty, condition) = (self.id(), self.id(), self.word_type(), self.condition());
        let (none, zero) = (self.operand(ty), self.literal(I8, 0));
        self.line(&format!("brif {condition}, block{arm}, block{join}({none}, {zero})"));
        self.scoped(|g| {
            g.start_block(arm, &[], "");
            g.body(depth);
            let (some, tag) =
                (g.operand(ty), if g.pick(2) == 0 { g.literal(I8, 1) } else { g.condition() });
            g.line(&format!("jump block{join}({some}, {tag})"));
        });
        let tag = self.start_block(join, &[ty, I8], "").remove(1);
        self.diamond(&tag, depth);
    }

    pub(super) fn finish(&mut self) {
        let mut values: Vec<String> = Vec::new();
        for ty in self.results.clone() {
            // Different values where there are some, so that more is observed.
            let unseen =
                self.live.iter().rev().find(|(name, other)| *other == ty && !values.contains(name));
            values.push(unseen.map(|(name, _)| name.clone()).unwrap_or_else(|| self.value(ty)));
        }
        self.line(&format!("return {}", list(&values)));
    }
}
