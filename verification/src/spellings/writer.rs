//! A spelling as CLIF, in any of the ways that a line of the table stands for.

use std::collections::HashMap;

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I8, I64, I128};
use flagless_harness::reference::is_signed;

use super::Entry;
use super::pattern::{Constant, Pattern, Symbol, Truth};
use crate::{mask, verb};

/// Picks one of so many ways.
pub type Choose<'a> = &'a mut dyn FnMut(usize) -> usize;

/// How far the text may depart from the table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// Only by the alternatives that the table names.
    Table,
    /// Also by the order of operands, by negations, and by the ways to test a sign.
    Varied,
    /// It is wrong in the operator or constant with this number, if it has that many.
    NearMiss(usize),
}

pub(crate) struct Written {
    pub(crate) lines: String,
    /// An i8 that is 1 on overflow.
    pub(crate) flag: String,
    /// The wrapped result; for a division, `x`.
    pub(crate) value: String,
    /// The last number that it has used.
    pub(crate) last: usize,
}

pub(crate) struct Writer<'a> {
    entry: Entry,
    style: Style,
    operands: [String; 2],
    constant: Option<u128>,
    choose: Choose<'a>,
    lines: String,
    /// Each instruction is written once.
    known: HashMap<String, String>,
    last: usize,
    sites: usize,
}

impl<'a> Writer<'a> {
    /// `constant` takes the place of the second operand. The new values are numbered after `last`.
    pub(crate) fn new(
        entry: Entry,
        style: Style,
        operands: [&str; 2],
        constant: Option<u128>,
        last: usize,
        choose: Choose<'a>,
    ) -> Self {
        let (lines, known) = Default::default();
        Self {
            entry,
            style,
            operands: operands.map(String::from),
            constant,
            choose,
            lines,
            known,
            last,
            sites: 0,
        }
    }

    pub(crate) fn write(mut self) -> Written {
        let flag = self.test(&self.entry.spelling.test, false);
        let value = match verb(self.entry.op) {
            None => self.operands[0].clone(),
            Some(_) if self.entry.wide == self.entry.ty || self.has_wrapped() => {
                self.word(&Pattern::Wrapped, self.entry.ty)
            }
            Some(_) => self.word(&Pattern::Low(&Pattern::Exact), self.entry.ty),
        };
        Written { lines: self.lines, flag, value, last: self.last }
    }

    fn has_wrapped(&self) -> bool {
        self.known.contains_key(&arithmetic_key(self.entry.ty))
    }

    pub(super) fn lines(self) -> String {
        self.lines
    }

    fn vary(&mut self, count: usize) -> usize {
        if self.style == Style::Varied { (self.choose)(count) } else { 0 }
    }

    fn misses(&mut self) -> bool {
        self.sites += 1;
        self.style == Style::NearMiss(self.sites - 1)
    }

    fn value(&mut self, instruction: String) -> String {
        let Self { known, lines, last, .. } = self;
        let write = |instruction: &String| {
            *last += 1;
            let low = if instruction.starts_with("isplit") {
                format!("v{}, ", std::mem::replace(last, *last + 1))
            } else {
                String::new()
            };
            *lines += &format!("    {low}v{last} = {instruction}\n");
            format!("v{last}")
        };
        known.entry(instruction).or_insert_with_key(write).clone()
    }

    pub(super) fn literal(&mut self, ty: Type, bits: u128) -> String {
        if ty == I128 {
            let [low, high] = [bits, bits >> 64].map(|half| self.literal(I64, half));
            return self.value(format!("iconcat {low}, {high}"));
        }
        self.value(format!("iconst.{ty} {:#x}", bits & mask(ty)))
    }

    fn either_way(&mut self, opcode: &str, x: &str, y: &str) -> String {
        let (x, y) = if self.vary(2) == 1 { (y, x) } else { (x, y) };
        self.value(format!("{opcode} {x}, {y}"))
    }

    /// `None` for a constant, which has the type of what is beside it.
    fn type_of(&self, word: &Pattern) -> Option<Type> {
        match word {
            Pattern::Constant(_) => None,
            Pattern::Byte(_) => Some(I8),
            Pattern::Exact | Pattern::Extended(..) => Some(self.entry.wide),
            Pattern::Apply(_, a, b) => self.type_of(a).or(self.type_of(b)),
            Pattern::Any(words) => self.type_of(&words[0]),
            _ => Some(self.entry.ty),
        }
    }

    fn sides(&mut self, a: &Pattern, b: &Pattern) -> (String, String, Type) {
        let ty = self.type_of(a).or(self.type_of(b)).expect("one side is no constant");
        (self.word(a, ty), self.word(b, ty), ty)
    }

    /// Whether this entry's types allow an alternative.
    fn allows(&self, word: &Pattern) -> bool {
        match word {
            Pattern::Low(_) => self.entry.wide != self.entry.ty,
            Pattern::Upper(_) => {
                self.entry.wide.bits() == 2 * self.entry.ty.bits() && self.entry.wide == I128
            }
            _ => true,
        }
    }

    fn word(&mut self, word: &Pattern, ty: Type) -> String {
        let Entry { ty: narrow, wide, .. } = self.entry;
        match word {
            Pattern::X => self.operands[0].clone(),
            Pattern::Y => match self.constant {
                Some(k) => self.literal(narrow, k),
                None => self.operands[1].clone(),
            },
            Pattern::Wrapped => self.arithmetic(narrow),
            Pattern::Exact => self.arithmetic(wide),
            Pattern::Constant(constant) => {
                let bits = constant.value(narrow.bits(), ty.bits());
                let bits = bits.wrapping_add(self.misses().into());
                let is_amount =
                    matches!(constant, Constant::Width(_) | Constant::Spare | Constant::Last);
                self.literal(if is_amount { I8 } else { ty }, bits)
            }
            Pattern::Apply(symbol, a, b) => {
                let (x, y, _) = self.sides(a, b);
                let opcode = format!("{:?}", if self.misses() { other(*symbol) } else { *symbol })
                    .to_lowercase();
                match symbol {
                    Symbol::Isub | Symbol::Ishl | Symbol::Ushr | Symbol::Sshr => {
                        self.value(format!("{opcode} {x}, {y}"))
                    }
                    Symbol::Bxor
                        if matches!(b, Pattern::Constant(Constant::Literal(-1)))
                            && self.vary(2) == 1 =>
                    {
                        self.value(format!("bnot {x}"))
                    }
                    _ => self.either_way(&opcode, &x, &y),
                }
            }
            Pattern::Mask(test) => {
                let way = (self.choose)(3);
                let condition = self.test(test, way == 2);
                if way == 0 {
                    return self.value(format!("bmask.{narrow} {condition}"));
                }
                let arms = if way == 1 { [u128::MAX, 0] } else { [0, u128::MAX] };
                let [then, otherwise] = arms.map(|k| {
                    let k = k.wrapping_add(self.misses().into());
                    self.literal(narrow, k)
                });
                self.value(format!("select {condition}, {then}, {otherwise}"))
            }
            Pattern::Low(inner)
            | Pattern::Byte(inner)
            | Pattern::Upper(inner)
            | Pattern::Extended(_, inner) => {
                let inner = self.word(inner, wide);
                let opcode = match word {
                    Pattern::Extended(is_signed, _) => {
                        format!("{}.{wide}", extension(*is_signed != self.misses()))
                    }
                    Pattern::Upper(_) => "isplit".into(),
                    Pattern::Byte(_) => "ireduce.i8".into(),
                    _ => format!("ireduce.{narrow}"),
                };
                self.value(format!("{opcode} {inner}"))
            }
            Pattern::Any(words) => {
                let allowed: Vec<_> = words.iter().filter(|word| self.allows(word)).collect();
                let choice = (self.choose)(allowed.len());
                self.word(allowed[choice], ty)
            }
        }
    }

    /// The operation's arithmetic, on its operands extended to `ty`.
    fn arithmetic(&mut self, ty: Type) -> String {
        let key = arithmetic_key(ty);
        if let Some(known) = self.known.get(&key) {
            return known.clone();
        }
        let Entry { op, ty: narrow, .. } = self.entry;
        let unused = 128 - narrow.bits();
        let constant = self
            .constant
            .map(|k| if is_signed(op) { ((k << unused) as i128 >> unused) as u128 } else { k });
        let [x, y] = [Pattern::X, Pattern::Y].map(|operand| match (&operand, constant) {
            (Pattern::Y, Some(k)) => self.literal(ty, k),
            _ if ty == narrow => self.word(&operand, ty),
            _ => {
                let (operand, opcode) =
                    (self.word(&operand, narrow), extension(is_signed(op) != self.misses()));
                self.value(format!("{opcode}.{ty} {operand}"))
            }
        });
        let verb = verb(op).expect("a division has no result in a spelling");
        let is_positive = |&k: &u128| k > 0 && k <= mask(narrow) >> 1;
        let result = match (verb, self.misses(), self.constant.filter(is_positive)) {
            ("add", true, _) => self.value(format!("isub {x}, {y}")),
            (_, true, _) => self.value(format!("iadd {x}, {y}")),
            ("sub", _, Some(k)) if self.vary(2) == 1 => {
                let negated = self.literal(ty, k.wrapping_neg());
                self.either_way("iadd", &x, &negated)
            }
            ("sub", ..) => self.value(format!("isub {x}, {y}")),
            _ => self.either_way(&format!("i{verb}"), &x, &y),
        };
        self.known.insert(key, result.clone());
        result
    }

    /// An i8 that is the test, or its negation.
    fn test(&mut self, test: &Truth, negated: bool) -> String {
        match (test, self.vary(8)) {
            (Truth::Not(inner), _) => self.test(inner, !negated),
            (_, way @ 6..) if self.style == Style::Varied => {
                // The opposite, negated in a wrapper. It is not wrapped again.
                let (opposite, k) =
                    (self.own_test(test, !negated), self.literal(I8, (way == 6).into()));
                self.either_way(if way == 6 { "bxor" } else { "icmp eq" }, &opposite, &k)
            }
            _ => self.own_test(test, negated),
        }
    }

    fn own_test(&mut self, test: &Truth, negated: bool) -> String {
        match test {
            Truth::Not(inner) => self.own_test(inner, !negated),
            Truth::Less(is_signed, a, b) => self.less(*is_signed, a, b, negated),
            Truth::Differ(a, b) => {
                let (mut x, mut y, ty) = self.sides(a, b);
                if self.type_of(b).is_some() && self.constant.is_none() && self.vary(3) == 2 {
                    (x, y) = (self.either_way("bxor", &x, &y), self.literal(ty, 0));
                }
                let opcode = if self.misses() {
                    "icmp sgt"
                } else {
                    ["icmp ne", "icmp eq"][usize::from(negated)]
                };
                self.either_way(opcode, &x, &y)
            }
            Truth::Xor(p, q) => {
                let (way, is_turned) = (self.vary(3), self.vary(2) == 1);
                let (p, q) =
                    (self.test(p, is_turned), self.test(q, negated ^ is_turned ^ (way == 2)));
                let opcode =
                    if self.misses() { "bor" } else { ["bxor", "icmp ne", "icmp eq"][way] };
                self.either_way(opcode, &p, &q)
            }
            Truth::Or(p, q) => {
                let (p, q) = (self.test(p, negated), self.test(q, negated));
                let opcode = if negated != self.misses() { "band" } else { "bor" };
                self.either_way(opcode, &p, &q)
            }
            Truth::Select(c, p, q) => {
                let is_turned = self.vary(2) == 1;
                let (c, p, q) =
                    (self.test(c, is_turned), self.test(p, negated), self.test(q, negated));
                self.value(if is_turned {
                    format!("select {c}, {q}, {p}")
                } else {
                    format!("select {c}, {p}, {q}")
                })
            }
        }
    }

    fn less(&mut self, is_signed: bool, a: &Pattern, b: &Pattern, negated: bool) -> String {
        let (mut x, mut y, ty) = self.sides(a, b);
        let (mut is_strict, bits) = (true, self.entry.ty.bits());
        match (a, b, self.vary(4)) {
            (_, Pattern::Constant(Constant::Literal(0)), 2) if !negated => {
                let top = self.literal(I8, (ty.bits() - 1).into());
                let bit = self.value(format!("ushr {x}, {top}"));
                return if ty == I8 { bit } else { self.value(format!("ireduce.i8 {bit}")) };
            }
            (_, Pattern::Constant(Constant::Literal(0)), 3) => {
                let [min, zero] = [1 << (ty.bits() - 1), 0].map(|k| self.literal(ty, k));
                let bit = self.either_way("band", &x, &min);
                return self.either_way(["icmp ne", "icmp eq"][usize::from(negated)], &bit, &zero);
            }
            (_, Pattern::Constant(k), 1) => {
                (y, is_strict) = (self.literal(ty, k.value(bits, ty.bits()).wrapping_sub(1)), false)
            }
            (Pattern::Constant(k), _, 1) => {
                (x, is_strict) = (self.literal(ty, k.value(bits, ty.bits()).wrapping_add(1)), false)
            }
            _ => {}
        }
        let (sign, is_swapped) =
            (if is_signed != self.misses() { 's' } else { 'u' }, self.vary(2) == 1);
        let (side, end) = (
            if negated == is_swapped { 'l' } else { 'g' },
            if (is_strict != negated) != self.misses() { 't' } else { 'e' },
        );
        let (x, y) = if is_swapped { (y, x) } else { (x, y) };
        self.value(format!("icmp {sign}{side}{end} {x}, {y}"))
    }
}

fn arithmetic_key(ty: Type) -> String {
    format!("the arithmetic in {ty}")
}

fn extension(is_signed: bool) -> &'static str {
    if is_signed { "sextend" } else { "uextend" }
}

/// An instruction that is easily taken for this one.
fn other(symbol: Symbol) -> Symbol {
    use Symbol::*;
    match symbol {
        Iadd => Isub,
        Isub => Iadd,
        Umulhi => Smulhi,
        Smulhi => Umulhi,
        Band | Bxor => Bor,
        Bor => Band,
        Ushr => Sshr,
        Sshr | Ishl => Ushr,
    }
}
