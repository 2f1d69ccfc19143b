//! The pass's own table of spellings, and functions that are written from it.

#[macro_use]
#[path = "../../../lowering/src/find/spelling/pattern.rs"]
mod pattern;
#[path = "../../../lowering/src/find/spelling/table.rs"]
mod table;
mod unlisted;
mod writer;

use std::fmt;

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I8, I16, I32, I64, I128};
use flagless::Op;

use crate::lengths::Sink;
use crate::{mask, verb};
pub(crate) use pattern::MODEL_BITS;
use pattern::{Given, Spelling};
pub use writer::{Choose, Style};
pub(crate) use writer::{Writer, Written};

pub(crate) const TYPES: [Type; 5] = [I8, I16, I32, I64, I128];

/// One line of the table, for one operation at one type.
#[derive(Clone, Copy)]
pub struct Entry {
    spelling: &'static Spelling,
    /// The operation.
    pub op: Op,
    /// Its type.
    pub ty: Type,
    /// The type of the exact result, or `ty` if the line has none.
    pub wide: Type,
}

/// The lines that are a whole check, and some checks that need no line.
pub fn all() -> Vec<Entry> {
    [entries(table::SPELLINGS), entries(unlisted::UNLISTED)].concat()
}

/// The lines that are half of one.
pub fn parts() -> Vec<Entry> {
    entries(unlisted::PARTS)
}

pub(crate) fn line_count() -> usize {
    table::SPELLINGS.len()
}

fn entries(table: &'static [Spelling]) -> Vec<Entry> {
    let mut entries = Vec::new();
    for (spelling, &op) in table.iter().flat_map(|line| line.ops.iter().map(move |op| (line, op))) {
        let is_wide = spelling
            .text
            .split(|c: char| !c.is_alphabetic())
            .any(|word| matches!(word, "e" | "hi"));
        for (ty, wide) in TYPES.into_iter().flat_map(|ty| TYPES.map(|wide| (ty, wide))) {
            if if is_wide { wide.bits() > ty.bits() } else { wide == ty } {
                entries.push(Entry { spelling, op, ty, wide });
            }
        }
    }
    entries
}

impl Entry {
    /// Whether `y` has to be a constant.
    pub fn needs_constant(&self) -> bool {
        !matches!(self.spelling.given, Given::Nothing | Given::Nearby)
    }

    /// The constants that `y` may be.
    pub fn constants(&self) -> Vec<u128> {
        let (all, max) = (mask(self.ty), mask(self.ty) >> 1);
        match self.spelling.given {
            Given::One => vec![1],
            Given::Positive => vec![5, 1, max],
            Given::Negative => vec![all - 4, all, max + 1],
            _ => vec![5, 1, max, max + 1, all - 4],
        }
    }

    /// The lines that trap unless `v1` is what the entry needs.
    fn precondition(&self) -> String {
        let (cc, k) = match self.spelling.given {
            Given::One => ("eq", 1),
            Given::Positive => ("sgt", 0),
            Given::Negative => ("slt", 0),
            Given::NonZero => ("ne", 0),
            Given::Nothing | Given::Nearby => return String::new(),
        };
        let widened = if self.ty == I128 { "uextend.i128 v2" } else { "bor v2, v2" };
        let ty = if self.ty == I128 { I64 } else { self.ty };
        format!("v2 = iconst.{ty} {k}\nv3 = {widened}\nv4 = icmp {cc} v1, v3\ntrapz v4, user1\n")
    }

    fn head(&self, results: &str, declaration: &str) -> String {
        let ty = self.ty;
        format!(
            "function %f({ty}, {ty}) -> {results} {{\n{declaration}block0(v0: {ty}, v1: {ty}):\n"
        )
    }

    /// The declaration and the instruction that give the operation's results in `v6` and `v7`.
    fn instruction(&self, y: &str) -> [String; 2] {
        let Self { op, ty, .. } = *self;
        match op.opcode(ty) {
            Some(opcode) => [String::new(), format!("v6, v7 = {opcode} v0, {y}\n")],
            None => [
                format!("fn0 = %flagless_{op}({ty}, {ty}) -> {ty}, i8\n"),
                format!("v6, v7 = call fn0(v0, {y})\n"),
            ],
        }
    }

    /// A function that returns the operation's flag, for the operands that the entry allows.
    pub fn operation(&self) -> String {
        let [declaration, instruction] = self.instruction("v1");
        format!(
            "{}{}{instruction}return v7\n}}\n",
            self.head("i8", &declaration),
            self.precondition()
        )
    }

    /// The same, spelled.
    pub fn function(&self, style: Style, choose: Choose<'_>) -> String {
        let Written { lines, flag, .. } =
            Writer::new(*self, style, ["v0", "v1"], None, 10, choose).write();
        format!("{}{}{lines}return {flag}\n}}\n", self.head("i8", ""), self.precondition())
    }

    /// A function that traps on overflow and else returns the result, or for a division `x`.
    /// `constant` takes the place of `y`.
    pub fn trapping(&self, constant: Option<u128>, style: Style, choose: Choose<'_>) -> String {
        let Written { lines, flag, value, .. } =
            Writer::new(*self, style, ["v0", "v1"], constant, 10, choose).write();
        let end = Sink::Trap.lines(&flag, &value);
        format!("{}{lines}{end}\n}}\n", self.head(&self.ty.to_string(), ""))
    }

    /// A function whose flag goes to `sink`, from the spelling or else from the operation. Without
    /// `has_value`, it gives `x` in place of the result.
    pub fn read_by(
        &self,
        sink: Sink,
        is_spelled: bool,
        constant: Option<u128>,
        has_value: bool,
    ) -> String {
        let choose = &mut |_| 0;
        let mut writer = Writer::new(*self, Style::Table, ["v0", "v1"], constant, 10, choose);
        let (declaration, lines, flag, value) = if is_spelled {
            let Written { lines, flag, value, .. } = writer.write();
            (String::new(), lines, flag, value)
        } else {
            let y = constant.map_or("v1".into(), |k| writer.literal(self.ty, k));
            let [declaration, instruction] = self.instruction(&y);
            (declaration, writer.lines() + &instruction, "v7".into(), "v6".into())
        };
        let value = if has_value && verb(self.op).is_some() { &value } else { "v0" };
        let results = format!("{}{}", self.ty, if sink == Sink::Value { ", i8" } else { "" });
        format!("{}{lines}{}\n}}\n", self.head(&results, &declaration), sink.lines(&flag, value))
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{} in {}: {}", self.op, self.ty, self.wide, self.spelling.text)
    }
}

/// Goes through every sequence of choices.
#[derive(Default)]
pub struct Odometer {
    /// Each choice so far, and how many there are.
    digits: Option<Vec<(usize, usize)>>,
    next: usize,
}

impl Odometer {
    /// Starts the next sequence, if there is one.
    pub fn advance(&mut self) -> bool {
        self.next = 0;
        let Some(digits) = &mut self.digits else {
            self.digits = Some(Vec::new());
            return true;
        };
        while digits.pop_if(|(digit, count)| *digit + 1 == *count).is_some() {}
        digits.last_mut().map(|(digit, _)| *digit += 1).is_some()
    }

    /// The next choice of the sequence.
    pub fn pick(&mut self, count: usize) -> usize {
        let digits = self.digits.get_or_insert_default();
        if self.next == digits.len() {
            digits.push((0, count));
        }
        self.next += 1;
        digits[self.next - 1].0
    }
}
