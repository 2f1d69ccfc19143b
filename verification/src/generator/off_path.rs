//! What runs off its path: Spectre guards and movable loads, behind a test that would decide them.

use cranelift_codegen::ir::types::{I8, I64, I128};

use super::{Generator, Judge, list};

impl Generator<'_> {
    pub(super) fn off_path(&mut self) {
        let (index, most) = (self.value(I64), self.pick(200) as u128);
        let limit = self.literal(I64, most);
        let is_within = self.bounds_check(&index, &limit);
        if self.pick(4) == 0 {
            return self.computed_from_guard(&is_within);
        }
        let flag = match self.pick(5) {
            0 => self.remainder_is_small(&index),
            _ => self.declare_check(&format!("usub_overflow {limit}, {index}")).remove(1),
        };
        let (flag, safe) = (self.routed(flag), self.literal(I64, 0));
        if self.judge == Judge::Solver && self.pick(3) == 0 {
            let address = self.define(I64, &format!("select {flag}, {safe}, {index}"));
            let ty = self.word_type();
            self.define(ty, &format!("load.{ty} notrap readonly can_move {address}"));
        } else {
            self.define(I64, &format!("select_spectre_guard {flag}, {safe}, {index}"));
        }
    }

    /// Lets control go on only if `index <= limit`, and returns that condition.
    fn bounds_check(&mut self, index: &str, limit: &str) -> String {
        let is_within = self.define(I8, &format!("icmp ule {index}, {limit}"));
        if self.pick(2) == 0 {
            self.line(&format!("trapz {is_within}, user6"));
        } else {
            let (handler, next) = (self.id(), self.id());
            self.line(&format!("brif {is_within}, block{next}, block{handler}"));
            self.start_block(handler, &[], " cold");
            self.line("trap user6");
            self.start_block(next, &[], "");
        }
        is_within
    }

    fn declare_check(&mut self, instruction: &str) -> Vec<String> {
        let results = self.declare(&[I64, I8]);
        self.line(&format!("{} = {instruction}", list(&results)));
        results
    }

    /// A guard whose result the bounds check would tell, as an operand of a check.
    fn computed_from_guard(&mut self, is_within: &str) {
        let (arms, other) = (self.operands(&[I64, I64]), self.value(I64));
        let guarded = self.define(I64, &format!("select_spectre_guard {is_within}, {arms}"));
        let opcode = self.one_of(&["sadd_overflow", "umul_overflow", "usub_overflow"]);
        let results = self.declare_check(&format!("{opcode} {other}, {guarded}"));
        self.line(&format!("trapnz {}, user2", results[1]));
    }

    /// A test of an i128 remainder, whose quotient is computed too, by a divisor that is small here.
    fn remainder_is_small(&mut self, index: &str) -> String {
        let (low, dividend) = (self.value(I64), self.value(I128));
        let divisor = self.define(I128, &format!("iconcat {low}, {index}"));
        let limit = self.literal(I128, 1 << 40);
        self.bounds_check(&divisor, &limit);
        self.define(I128, &format!("udiv {dividend}, {divisor}"));
        let rest = self.define(I128, &format!("urem {dividend}, {divisor}"));
        self.define(I8, &format!("icmp ult {rest}, {limit}"))
    }

    /// A truth value that follows `flag`, by data, by control or by state.
    fn routed(&mut self, flag: String) -> String {
        let routes = if self.judge == Judge::Solver { 6 } else { 4 };
        match self.pick(routes) {
            route @ (1 | 2) => {
                let [no, yes] = [0, 1].map(|truth| self.literal(I8, truth));
                let (address, arm, join) = (self.id(), self.id(), self.id());
                self.line(&format!(
                    "v{address} = stack_addr.POINTER ss2\n    store notrap {no}, v{address}"
                ));
                self.line(&format!("brif {flag}, block{arm}, block{join}({no})"));
                self.start_block(arm, &[], "");
                self.line(&format!("store notrap {yes}, v{address}\n    jump block{join}({yes})"));
                let passed = self.start_block(join, &[I8], "").remove(0);
                if route == 1 {
                    passed
                } else {
                    self.define(I8, &format!("load.i8 notrap v{address}"))
                }
            }
            3 => {
                let address = self.id();
                self.line(&format!(
                    "v{address} = stack_addr.POINTER ss2\n    store notrap {flag}, v{address}"
                ));
                self.define(I8, &format!("load.i8 notrap v{address}"))
            }
            4 => {
                let wide = self.define(I64, &format!("uextend.i64 {flag}"));
                self.line(&format!("set_pinned_reg {wide}"));
                let read = self.define(I64, "get_pinned_reg.i64");
                self.define(I8, &format!("ireduce.i8 {read}"))
            }
            5 => {
                let (put, get) = (self.callee("%put(i8)"), self.callee("%get() -> i8"));
                self.line(&format!("call {put}({flag})"));
                self.define(I8, &format!("call {get}()"))
            }
            _ => flag,
        }
    }
}
