//! Operands and conditions.

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::{I8, I64, I128};
use flagless_harness::sweep::boundaries;

use super::{COMPARISONS, Generator, list};
use crate::mask;

impl Generator<'_> {
    pub(super) fn constant(&mut self, ty: Type) -> String {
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

    pub(super) fn literal(&mut self, ty: Type, bits: u128) -> String {
        if ty == I128 {
            let [low, high] = [bits, bits >> 64].map(|half| self.literal(I64, half));
            return self.define(ty, &format!("iconcat {low}, {high}"));
        }
        self.define(ty, &format!("iconst.{ty} {:#x}", bits & mask(ty)))
    }

    /// Most often one of the newest values.
    pub(super) fn value(&mut self, ty: Type) -> String {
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

    pub(super) fn converted(&mut self, ty: Type) -> String {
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

    pub(super) fn operand(&mut self, ty: Type) -> String {
        if self.pick(4) == 3 { self.constant(ty) } else { self.value(ty) }
    }

    pub(super) fn operands(&mut self, types: &[Type]) -> String {
        list(&types.iter().map(|&ty| self.operand(ty)).collect::<Vec<_>>())
    }

    pub(super) fn condition(&mut self) -> String {
        if self.pick(2) == 0 {
            return self.value(I8);
        }
        let (ty, cc) = (self.word_type(), self.one_of(&COMPARISONS));
        let operands = self.operands(&[ty, ty]);
        let comparison = self.define(I8, &format!("icmp {cc} {operands}"));
        match self.pick(8) {
            way @ 5..8 => {
                let other = if way == 5 { self.literal(I8, 1) } else { self.condition() };
                self.define(
                    I8,
                    &format!("{} {comparison}, {other}", ["bxor", "band", "bor"][way - 5]),
                )
            }
            _ => comparison,
        }
    }
}
