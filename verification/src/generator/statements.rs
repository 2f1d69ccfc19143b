//! Straight code: plain and checked arithmetic, memory, and the uses of a flag.

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I8, I128};
use flagless::Op;
use flagless_harness::reference::is_signed;

use super::{Generator, Judge, list};
use crate::mask;
use crate::spellings::{self, Entry, Style, Writer};

impl Generator<'_> {
    pub(super) fn statement(&mut self, depth: usize) {
        match self.pick(48) {
            0..10 => self.checked(depth),
            10..15 => self.plain(),
            16 | 17 if depth < 3 => {
                let condition = self.condition();
                self.diamond(&condition, depth);
            }
            18 if depth < 2 => self.repeat(depth),
            19 | 20 if depth < 2 => self.count(depth),
            21 | 22 => self.memory(),
            23 | 24 => self.spelled(depth),
            25 | 26 => self.tight(depth),
            27 | 28 => {
                let condition = self.condition();
                self.consume(&condition, depth);
            }
            29 if depth < 2 => match self.pick(4) {
                0 => self.table(depth),
                1 => self.two_ways_in(depth),
                2 => self.attempt(depth),
                _ => self.decided_twice(depth),
            },
            30 => self.assumed(),
            32 | 33 => self.resized(depth),
            34 => self.divided_later(depth),
            35 if depth < 2 => self.ended_by_division(depth),
            36 | 37 => self.off_path(),
            38 if depth == 0 && self.main == I128 => self.striding(),
            39 if depth < 2 && self.judge == Judge::Solver => self.attempt(depth),
            40..48 => self.decided(depth),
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

    pub(super) fn plain(&mut self) {
        let ty = self.word_type();
        let opcode = self.one_of(&[
            "iadd", "band", "ushr", "sshr", "isub", "ishl", "bxor", "bor", "imul", "iadd", "isub",
            "umin", "umax", "smin", "smax", "urem", "udiv", "sdiv", "srem", "rotl", "ineg", "bnot",
            "iabs", "clz", "ctz", "popcnt",
        ]);
        // Pulley has these at 32 and 64 bits only.
        let opcode =
            if ty.bits() < 32 && matches!(opcode, "rotl" | "popcnt") { "iadd" } else { opcode };
        let x = self.value(ty);
        let y = if self.pick(3) < 2 { self.constant(ty) } else { self.value(ty) };
        match opcode {
            "ineg" | "bnot" | "iabs" | "clz" | "ctz" | "popcnt" => {
                self.define(ty, &format!("{opcode} {x}"))
            }
            _ => self.define(ty, &format!("{opcode} {x}, {y}")),
        };
    }

    pub(super) fn start_memory(&mut self) {
        for cell in 0..self.pick(5) {
            let ty = self.word_type();
            self.cells.push(ty);
            self.store(cell);
        }
    }

    /// The first slot is private. The second is also reached through an address that hides it.
    fn address(&mut self, cell: usize) -> String {
        let (slot, address, offset) = (cell % 2, self.id(), 8 * (cell / 2));
        self.line(&format!("v{address} = stack_addr.POINTER ss{slot}"));
        if slot == 0 || self.pick(3) == 2 {
            return format!("v{address}+{offset}");
        }
        let hidden = self.id();
        self.line(&format!("v{hidden} = bor v{address}, v{address}"));
        format!("v{hidden}+{offset}")
    }

    pub(super) fn store(&mut self, cell: usize) {
        let (value, address) = (self.operand(self.cells[cell]), self.address(cell));
        self.line(&format!("store notrap {value}, {address}"));
    }

    fn memory(&mut self) {
        for _ in (0..=self.pick(2)).take(self.cells.len()) {
            let cell = self.pick(self.cells.len());
            if self.pick(3) == 0 {
                self.store(cell);
            }
            self.load(cell);
        }
    }

    pub(super) fn load(&mut self, cell: usize) -> String {
        let (ty, address) = (self.cells[cell], self.address(cell));
        self.define(ty, &format!("load.{ty} notrap {address}"))
    }

    /// A check that is written by hand, or something that differs from one in one place.
    fn spelled(&mut self, depth: usize) {
        static ENTRIES: std::sync::LazyLock<Vec<Entry>> =
            std::sync::LazyLock::new(|| [spellings::all(), spellings::parts()].concat());
        let ty = self.word_type();
        let fitting: Vec<_> =
            ENTRIES.iter().filter(|entry| entry.ty == ty && entry.wide != I128).copied().collect();
        // The guard of a division is the one spelling that has no instruction to become.
        let divisions =
            Vec::from_iter(fitting.iter().copied().filter(|entry| entry.op == Op::SdivOverflow));
        let entry = if self.pick(8) == 7 { self.one_of(&divisions) } else { self.one_of(&fitting) };
        let constant =
            (entry.needs_constant() || self.pick(4) == 3).then(|| self.one_of(&entry.constants()));
        let style = if self.pick(3) == 2 { Style::NearMiss(self.pick(6)) } else { Style::Varied };
        let (x, y, last) = (self.value(ty), self.value(ty), self.next);
        let written =
            Writer::new(entry, style, [&x, &y], constant, last, &mut |count| self.pick(count))
                .write();
        self.next = written.last;
        self.line(written.lines.trim());
        self.live.extend([(written.value, ty), (written.flag.clone(), I8)]);
        self.consume(&written.flag, depth);
    }

    /// An operation whose operands are confined so that it just fits, or just does not.
    fn tight(&mut self, depth: usize) {
        let (ty, op) = (self.word_type(), self.one_of(&Op::all().take(6).collect::<Vec<_>>()));
        let (x, y, off) = (self.value(ty), self.value(ty), (self.pick(3) as u128).wrapping_sub(1));
        let (sign, most) = (if is_signed(op) { 's' } else { 'u' }, (1 << self.pick(7)) - 1);
        let (limit, bound) = (mask(ty) >> u32::from(is_signed(op)), self.literal(ty, most));
        let operands = match (self.pick(3), op) {
            (0, _) => {
                // A difference of values that are in order, or are so but for one.
                let (cc, step) =
                    (self.one_of(&["ge", "gt"]), self.literal(ty, off.wrapping_add(1)));
                let holds = self.define(I8, &format!("icmp {sign}{cc} {x}, {y}"));
                self.line(&format!("trapz {holds}, user4"));
                let moved = self.apply(
                    if is_signed(op) { Op::SaddOverflow } else { Op::UaddOverflow },
                    ty,
                    &format!("{y}, {step}"),
                    depth,
                );
                format!("{x}, {moved}")
            }
            (way, _) => {
                let small = self.define(ty, &format!("{} {x}, {bound}", ["band", "umin"][way - 1]));
                let k = match op {
                    Op::UaddOverflow | Op::SaddOverflow => limit - most,
                    Op::UsubOverflow => most,
                    Op::SsubOverflow => (!limit).wrapping_add(most),
                    _ => limit / most.max(1),
                };
                format!("{}, {small}", self.literal(ty, k.wrapping_add(off)))
            }
        };
        self.apply(op, ty, &operands, depth);
    }

    /// A promise that is true, though the analysis could not tell.
    fn assumed(&mut self) {
        let (ty, most) = (self.word_type(), (1 << self.pick(7)) - 1);
        let (x, key, bound) = (self.value(ty), self.value(ty), self.literal(ty, most));
        let small = self.define(ty, &format!("band {x}, {bound}"));
        let hidden = self.define(ty, &format!("bxor {small}, {key}"));
        let back = self.define(ty, &format!("bxor {hidden}, {key}"));
        let holds = self.define(I8, &format!("icmp ule {back}, {bound}"));
        let callee = self.callee("%flagless_assume(i8)");
        self.line(&format!("call {callee}({holds})"));
    }

    pub(super) fn callee(&mut self, declaration: &str) -> String {
        let name = format!("fn{}", self.callees.len());
        self.callees.push(format!("    {name} = {declaration}\n"));
        name
    }

    pub(super) fn checked(&mut self, depth: usize) {
        let ops: Vec<_> = Op::all().filter(|&op| op != Op::Assume).collect();
        let common = [6, 10, ops.len()][self.pick(3)];
        let op = self.one_of(&ops[..common]);
        let ty = Some(self.ty()).filter(|ty| op.types().contains(ty)).unwrap_or(op.types()[0]);
        let params: Vec<_> = op
            .signature(ty)
            .iter()
            .flat_map(|own| &own.params)
            .map(|param| param.value_type)
            .collect();
        let args = self.operands(&params);
        self.apply(op, ty, &args, depth);
    }

    /// Writes an operation and a use of its flag, and returns its value.
    pub(super) fn apply(&mut self, op: Op, ty: Type, args: &str, depth: usize) -> String {
        let to = self.one_of(&op.result_types(ty).collect::<Vec<_>>());
        let signature = op.signature_to(ty, to).expect("the types are the operation's");
        let instruction = match op.opcode(ty) {
            Some(opcode) if op == Op::UaddOverflowTrap => format!("{opcode} {args}, user1"),
            Some(opcode) => format!("{opcode} {args}"),
            None => format!("call {}({args})", self.callee(&format!("%flagless_{op}{signature}"))),
        };
        let results = self
            .declare(&signature.returns.iter().map(|result| result.value_type).collect::<Vec<_>>());
        self.line(&format!("{} = {instruction}", list(&results)));
        if let [_, .., flag] = &results[..] {
            self.consume(flag, depth);
        }
        results[0].clone()
    }

    pub(super) fn consume(&mut self, flag: &str, depth: usize) {
        match self.pick(12) {
            1 | 9 => self.line(&format!("trapnz {flag}, user2")),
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
                let opcode = if self.pick(6) == 5 { "select_spectre_guard" } else { "select" };
                self.define(ty, &format!("{opcode} {flag}, {operands}"));
            }
            8 if self.pick(4) == 3 => self.line(&format!("trapz {flag}, user3")),
            _ => {}
        }
    }
}
