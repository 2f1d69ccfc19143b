//! Truth values, kept in the form in which they arise until a consumer needs another.

use core::ops;
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::types::{I8, I64, I128};
use cranelift_codegen::ir::{Opcode, Type, Value};

use super::graph::{ABSENT, Flag, Recipe, Word};
use super::{fold, pair};
use crate::catalogue::Sign::{Signed, Unsigned};

impl<'g> Flag<'g> {
    /// `cc` is "not equal", or a strict "less than".
    pub(super) fn compare(cc: IntCC, x: Word<'g>, y: Word<'g>) -> Self {
        // Backends match immediates on the right.
        let (swapped, left, right) = match x.constant() {
            Some(_) => (cc.swap_args(), y, x),
            None => (cc, x, y),
        };
        match fold::comparison(swapped, left, right) {
            Some(known) => Flag::Known(x.graph, known),
            None if x.ty == I128 => pair::compare(cc, x, y),
            None => Flag::Compare(swapped, left, right),
        }
    }

    /// 0 or 1, as a word of type `ty`.
    pub(crate) fn bit(self, ty: Type) -> Word<'g> {
        let bit = match self {
            Flag::Known(graph, known) => return graph.constant(ty, known.into()),
            Flag::Sign(x) => x.shr(Unsigned, x.bits() - 1),
            Flag::Compare(cc, x, y) => {
                x.graph.node(Recipe::Comparison(cc), I8, [x.id, y.id, ABSENT])
            }
            Flag::Bit(bit) => bit,
            Flag::Differ(x, y) => x ^ y,
        };
        bit.resize(Unsigned, ty)
    }

    /// 0 or all ones, as a word of type `ty`.
    pub(crate) fn mask(self, ty: Type) -> Word<'g> {
        match self {
            _ if ty == I128 => Word::join(self.mask(I64), self.mask(I64)),
            Flag::Sign(x) => x.sign_mask().resize(Signed, ty),
            _ => -self.bit(ty),
        }
    }

    /// 0 or 1 in an i8, in the form that a backend fuses with `brif`, a trap or `select`.
    pub(crate) fn condition(self) -> Word<'g> {
        let fusable = match self {
            Flag::Sign(x) => x.lt(Signed, 0),
            Flag::Differ(x, y) => x.ne(y),
            Flag::Bit(x) if x.ty != I8 => x.ne(0),
            _ => self,
        };
        fusable.bit(I8)
    }

    /// The value that holds this flag as a 64-bit 0 or 1, if one has been emitted.
    pub(crate) fn emitted_wide(self) -> Option<Value> {
        match self {
            Flag::Bit(bit) if bit.ty == I64 => bit.emitted(),
            _ => None,
        }
    }

    /// `then` if the flag is set, else `otherwise`.
    pub(crate) fn choose(self, then: Word<'g>, otherwise: Word<'g>) -> Word<'g> {
        match self {
            Flag::Known(_, true) => then,
            Flag::Known(_, false) => otherwise,
            _ if then.ty == I128 => {
                let ((a0, a1), (b0, b1)) = (then.halves(), otherwise.halves());
                Word::join(self.choose(a0, b0), self.choose(a1, b1))
            }
            _ if then.backend().has_select => {
                let args = [self.condition().id, then.id, otherwise.id];
                then.graph.node(Recipe::Instruction(Opcode::Select), then.ty, args)
            }
            _ if then.constant() == Some(0) => otherwise & (self.bit(then.ty) - 1),
            _ if (!then).constant() == Some(0) => otherwise | self.mask(then.ty),
            _ => otherwise ^ ((otherwise ^ then) & self.mask(then.ty)),
        }
    }

    /// `word` if the flag is set, else 0.
    pub(crate) fn keep(self, word: Word<'g>) -> Word<'g> {
        if word.backend().has_select {
            self.choose(word, word.literal(0))
        } else {
            word & self.mask(word.ty)
        }
    }

    /// `self | other`, for flags that are never both set.
    pub(crate) fn or_disjoint(self, other: Self) -> Self {
        match (self, other) {
            // The optimiser narrows an `or` of booleans to i8, and extending that for the next
            // carry or a branch is not free. It leaves a sum at full width.
            (Flag::Compare(_, x, _), Flag::Compare(..)) if x.backend().has_free_booleans => {
                Flag::Bit(self.bit(I64) + other.bit(I64))
            }
            _ => self | other,
        }
    }
}

impl ops::Not for Flag<'_> {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Flag::Known(graph, known) => Flag::Known(graph, !known),
            Flag::Sign(x) => !x.lt(Signed, 0),
            Flag::Compare(cc, x, y) => Flag::Compare(cc.complement(), x, y),
            Flag::Bit(x) => Flag::Bit(x ^ 1),
            Flag::Differ(x, y) => x.eq(y),
        }
    }
}

impl ops::BitAnd for Flag<'_> {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        match (self, other) {
            (Flag::Known(_, true), flag) | (flag, Flag::Known(_, true)) => flag,
            (clear @ Flag::Known(..), _) | (_, clear @ Flag::Known(..)) => clear,
            _ => Flag::Bit(self.bit(I8) & other.bit(I8)),
        }
    }
}

impl ops::BitOr for Flag<'_> {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        match (self, other) {
            (Flag::Known(_, false), flag) | (flag, Flag::Known(_, false)) => flag,
            (set @ Flag::Known(..), _) | (_, set @ Flag::Known(..)) => set,
            _ => Flag::Bit(self.bit(I8) | other.bit(I8)),
        }
    }
}

impl ops::BitXor for Flag<'_> {
    type Output = Self;

    fn bitxor(self, other: Self) -> Self {
        match (self, other) {
            (Flag::Known(_, false), flag) | (flag, Flag::Known(_, false)) => flag,
            (Flag::Known(_, true), flag) | (flag, Flag::Known(_, true)) => !flag,
            _ => Flag::Differ(self.bit(I8), other.bit(I8)),
        }
    }
}
