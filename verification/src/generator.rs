//! Whole functions from a string of choices: loops, block parameters, aliases, shared flags,
//! constants, extensions and mixed widths.
//!
//! Any bytes make a valid function that ends, and fewer or smaller bytes make a simpler one. So a
//! seed, a fuzzer and the shrinker can all drive it.

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I8, I16, I32, I64, I128};
use flagless::{Lowering, Method, Op};
use flagless_harness::sweep::boundaries;

use crate::differential::Case;
use crate::mask;

const TYPES: [Type; 5] = [I32, I64, I8, I16, I128];
const COMPARISONS: [&str; 10] =
    ["eq", "ne", "ult", "ule", "ugt", "uge", "slt", "sle", "sgt", "sge"];

/// The choices that a seed stands for.
pub fn choices(seed: u64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..rng.usize(60..400)).map(|_| rng.u8(..)).collect()
}

/// The function, configuration and inputs that `choices` describe.
pub fn generate(choices: &[u8], name: &str) -> Case {
    let mut g = Generator {
        choices: choices.iter(),
        blocks: Vec::new(),
        callees: Vec::new(),
        live: Vec::new(),
        next: 0,
        main: I32,
        results: Vec::new(),
    };
    let (all, method) = (
        g.pick(6) == 5,
        if g.pick(5) == 4 { g.one_of(&Method::all().collect::<Vec<_>>()) } else { Method::Default },
    );
    let (mut rng, reversed) = (fastrand::Rng::with_seed(g.pick(256) as u64), g.pick(4) == 3);
    g.main = g.one_of(&TYPES);
    let params = [g.main, g.main, g.ty(), I8];
    g.results = (0..=g.pick(5)).map(|_| g.ty()).collect();
    g.start_block(0, &params, "");
    while g.choices.len() > 0 {
        g.statement(0);
    }
    g.finish();

    let mut input = |ty: Type| match rng.u8(..5) {
        0 => rng.choice(boundaries(ty.bits())).unwrap_or(0),
        1 => rng.u128(..) >> rng.u32(..128),
        2 => rng.u128(..20).wrapping_neg(),
        _ => rng.u128(..20),
    } & mask(ty);
    let text = format!(
        "function %{name}({}) -> {} {{\n    ss0 = explicit_slot 8, align = 8\n{}{}}}\n",
        list(&params),
        list(&g.results),
        g.callees.concat(),
        g.blocks.concat()
    );
    let options = format!("{}method={method}", if all { "all " } else { "" });
    let lowering = Lowering::new().expand_all(all).method(method);
    Case {
        text,
        reversed,
        lowering,
        options,
        inputs: (0..8).map(|_| params.map(&mut input).into()).collect(),
    }
}

fn list(items: &[impl ToString]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

struct Generator<'a> {
    choices: std::slice::Iter<'a, u8>,
    blocks: Vec<String>,
    callees: Vec<String>,
    /// The values that dominate the current point.
    live: Vec<(String, Type)>,
    next: usize,
    /// The type that most operations have, so that they form chains.
    main: Type,
    results: Vec<Type>,
}

/// Choices and names.
impl Generator<'_> {
    fn pick(&mut self, count: usize) -> usize {
        usize::from(self.choices.next().copied().unwrap_or(0)) % count
    }

    fn one_of<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.pick(items.len())]
    }

    fn ty(&mut self) -> Type {
        if self.pick(3) < 2 { self.main } else { self.one_of(&TYPES) }
    }

    /// Pulley has few instructions at i128.
    fn word_type(&mut self) -> Type {
        Some(self.ty()).filter(|&ty| ty != I128).unwrap_or(I64)
    }

    fn id(&mut self) -> usize {
        self.next += 1;
        self.next
    }

    fn line(&mut self, line: &str) {
        self.blocks.last_mut().expect("the entry block exists").push_str(&format!("    {line}\n"));
    }

    fn declare(&mut self, types: &[Type]) -> Vec<String> {
        let names: Vec<_> = types.iter().map(|_| format!("v{}", self.id())).collect();
        self.live.extend(names.iter().cloned().zip(types.iter().copied()));
        names
    }

    fn define(&mut self, ty: Type, instruction: &str) -> String {
        let name = self.declare(&[ty]).remove(0);
        self.line(&format!("{name} = {instruction}"));
        name
    }

    fn start_block(&mut self, id: usize, types: &[Type], cold: &str) -> Vec<String> {
        let names = self.declare(types);
        let params: Vec<_> =
            names.iter().zip(types).map(|(name, ty)| format!("{name}: {ty}")).collect();
        self.blocks.push(format!("block{id}({}){cold}:\n", list(&params)).replace("()", ""));
        names
    }

    /// Runs `write`, and then forgets the values that it defined.
    fn scoped(&mut self, write: impl FnOnce(&mut Self)) {
        let live = self.live.len();
        write(self);
        self.live.truncate(live);
    }
}

/// Operands.
impl Generator<'_> {
    fn constant(&mut self, ty: Type) -> String {
        let bits = match self.pick(3) {
            0 => self.pick(20) as u128,
            1 => (self.pick(256) as u128).wrapping_sub(128),
            _ => self.one_of(&boundaries(ty.bits())),
        };
        let name = self.literal(ty, bits);
        // A constant is seldom worth choosing again.
        self.live.truncate(self.live.len() - if ty == I128 { 3 } else { 1 });
        name
    }

    fn literal(&mut self, ty: Type, bits: u128) -> String {
        if ty == I128 {
            let [low, high] = [bits, bits >> 64].map(|half| self.literal(I64, half));
            return self.define(ty, &format!("iconcat {low}, {high}"));
        }
        self.define(ty, &format!("iconst.{ty} {:#x}", bits & mask(ty)))
    }

    /// Most often one of the newest values.
    fn value(&mut self, ty: Type) -> String {
        let candidates: Vec<_> = self
            .live
            .iter()
            .rev()
            .filter(|(_, other)| *other == ty)
            .map(|(name, _)| name.clone())
            .collect();
        match (self.pick(8), candidates.len()) {
            (7, _) | (_, 0) => self.converted(ty),
            (choice @ 0..5, count) => candidates[choice / 2 % count].clone(),
            (_, count) => candidates[self.pick(count)].clone(),
        }
    }

    fn converted(&mut self, ty: Type) -> String {
        let index = self.pick(self.live.len());
        let (source, from) = self.live[index].clone();
        match from.bits().cmp(&ty.bits()) {
            std::cmp::Ordering::Less => {
                let extend = self.one_of(&["uextend", "sextend"]);
                self.define(ty, &format!("{extend}.{ty} {source}"))
            }
            std::cmp::Ordering::Greater if from != I128 => {
                self.define(ty, &format!("ireduce.{ty} {source}"))
            }
            std::cmp::Ordering::Greater => {
                let halves = self.declare(&[I64, I64]);
                self.line(&format!("{} = isplit {source}", list(&halves)));
                let half = &halves[self.pick(2)];
                if ty == I64 {
                    half.clone()
                } else {
                    self.define(ty, &format!("ireduce.{ty} {half}"))
                }
            }
            std::cmp::Ordering::Equal => {
                let alias = self.declare(&[ty]).remove(0);
                self.line(&format!("{alias} -> {source}"));
                alias
            }
        }
    }

    fn operand(&mut self, ty: Type) -> String {
        if self.pick(4) == 3 { self.constant(ty) } else { self.value(ty) }
    }

    fn operands(&mut self, types: &[Type]) -> String {
        list(&types.iter().map(|&ty| self.operand(ty)).collect::<Vec<_>>())
    }

    fn condition(&mut self) -> String {
        if self.pick(2) == 0 {
            return self.value(I8);
        }
        let (ty, cc) = (self.word_type(), self.one_of(&COMPARISONS));
        let operands = self.operands(&[ty, ty]);
        self.define(I8, &format!("icmp {cc} {operands}"))
    }
}

/// Statements.
impl Generator<'_> {
    fn statement(&mut self, depth: usize) {
        match self.pick(16) {
            0..9 => self.checked(depth),
            9..12 => self.plain(),
            12 if depth < 3 => {
                let condition = self.condition();
                self.diamond(&condition, depth);
            }
            13 if depth < 2 => self.repeat(depth),
            14 => {
                let (ty, slot, address) = (self.word_type(), self.id(), self.id());
                let value = self.value(ty);
                self.line(&format!(
                    "v{slot} = stack_addr.POINTER ss0\n    v{address} = bor v{slot}, v{slot}"
                ));
                self.line(&format!("store notrap {value}, v{address}"));
                self.define(ty, &format!("load.{ty} notrap v{address}"));
            }
            15 if depth < 3 => {
                // Code that nothing reaches.
                let (dead, next) = (self.id(), self.id());
                self.line(&format!("jump block{next}"));
                self.scoped(|g| {
                    g.start_block(dead, &[], "");
                    g.checked(3);
                    g.finish();
                });
                self.start_block(next, &[], "");
            }
            _ => self.plain(),
        }
    }

    fn plain(&mut self) {
        let ty = self.word_type();
        let opcode =
            self.one_of(&["iadd", "band", "ushr", "sshr", "isub", "ishl", "bxor", "bor", "imul"]);
        let x = self.value(ty);
        let y = if self.pick(3) < 2 { self.constant(ty) } else { self.value(ty) };
        self.define(ty, &format!("{opcode} {x}, {y}"));
    }

    fn checked(&mut self, depth: usize) {
        let ops: Vec<_> = Op::all().collect();
        let common = [6, 10, ops.len()][self.pick(3)];
        let op = self.one_of(&ops[..common]);
        let ty = Some(self.ty()).filter(|ty| op.types().contains(ty)).unwrap_or(op.types()[0]);
        let signature = op.signature(ty).expect("the type is the operation's");
        let [params, returns] = [&signature.params, &signature.returns]
            .map(|list| list.iter().map(|param| param.value_type).collect::<Vec<_>>());
        let args = self.operands(&params);
        let instruction = match op.opcode(ty) {
            Some(opcode) if op == Op::UaddOverflowTrap => format!("{opcode} {args}, user1"),
            Some(opcode) => format!("{opcode} {args}"),
            None => {
                self.callees
                    .push(format!("    fn{} = %flagless_{op}{signature}\n", self.callees.len()));
                format!("call fn{}({args})", self.callees.len() - 1)
            }
        };
        let results = self.declare(&returns);
        self.line(&format!("{} = {instruction}", list(&results)));
        if let [_, .., flag] = &results[..] {
            self.consume(flag, depth);
        }
    }

    fn consume(&mut self, flag: &str, depth: usize) {
        match self.pick(12) {
            1 => self.line(&format!("trapnz {flag}, user2")),
            2..5 => {
                let (handler, next) = (self.id(), self.id());
                self.line(&format!("brif {flag}, block{handler}, block{next}"));
                self.scoped(|g| {
                    g.start_block(handler, &[], " cold");
                    g.finish();
                });
                self.start_block(next, &[], "");
            }
            5 | 6 if depth < 3 => self.diamond(flag, depth),
            7 => {
                let ty = self.word_type();
                let operands = self.operands(&[ty, ty]);
                self.define(ty, &format!("select {flag}, {operands}"));
            }
            8 if self.pick(4) == 3 => self.line(&format!("trapz {flag}, user3")),
            _ => {}
        }
    }

    fn diamond(&mut self, condition: &str, depth: usize) {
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

    fn repeat(&mut self, depth: usize) {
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

    fn finish(&mut self) {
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
