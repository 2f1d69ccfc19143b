//! Integer expressions, with wrapping operators.

use core::ops;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64, I128};
use cranelift_codegen::ir::{Opcode, Type};

use super::graph::{ABSENT, Flag, Recipe, Word};
use super::{fold, pair};
use crate::catalogue::{Dir, Part, Sign};
use crate::choose::backend::Backend;
use crate::clif::signed;

/// A word, or a literal that takes the type of the word beside it.
pub(crate) trait Beside<'g>: Copy {
    fn beside(self, other: Word<'g>) -> Word<'g>;
}

impl<'g> Beside<'g> for Word<'g> {
    fn beside(self, _: Word<'g>) -> Word<'g> {
        self
    }
}

impl<'g> Beside<'g> for i128 {
    fn beside(self, other: Word<'g>) -> Word<'g> {
        other.literal(self)
    }
}

/// Set in the bits where `x` and `y` agree.
pub(crate) fn eqv<'g>(x: Word<'g>, y: Word<'g>) -> Word<'g> {
    !(x ^ y)
}

/// Properties and constants.
impl<'g> Word<'g> {
    pub(crate) fn bits(self) -> u32 {
        self.ty.bits()
    }

    pub(crate) fn backend(self) -> &'g Backend {
        &self.graph.backend
    }

    /// Whether the two are the same expression.
    pub(crate) fn is(self, other: Self) -> bool {
        self.id == other.id
    }

    /// The bits, if they are known.
    #[inline]
    pub(crate) fn constant(self) -> Option<u128> {
        let node = self.graph.get(self.id);
        match node.recipe {
            Recipe::Constant(bits) => Some(bits.into()),
            Recipe::Instruction(Opcode::Iconcat) => pair::constant(self),
            _ => None,
        }
    }

    /// A constant of this word's type.
    pub(crate) fn literal(self, bits: i128) -> Self {
        self.graph.constant(self.ty, bits)
    }

    /// The least signed value of this word's type.
    pub(crate) fn min(self) -> Self {
        self.literal(-1 << (self.bits() - 1))
    }

    /// The greatest signed value of this word's type.
    pub(crate) fn max(self) -> Self {
        self.literal(!(-1 << (self.bits() - 1)))
    }
}

/// Arithmetic.
impl<'g> Word<'g> {
    /// `x + y` or `x - y`.
    pub(crate) fn step(self, dir: Dir, y: Self) -> Self {
        match dir {
            Dir::Add => self + y,
            Dir::Sub => self - y,
        }
    }

    /// `x * y`, as a shift where that is possible.
    pub(crate) fn times(self, y: Self) -> Self {
        match y.constant() {
            Some(k) if k.is_power_of_two() => self << k.ilog2(),
            _ => self * y,
        }
    }

    /// A right shift by `amount`, which is less than the width.
    pub(crate) fn shr(self, sign: Sign, amount: u32) -> Self {
        if self.ty == I128 {
            return pair::shr(self, sign, amount);
        }
        let opcode = by_sign(sign, Opcode::Ushr, Opcode::Sshr);
        self.binary(opcode, self.graph.constant(I32, amount.into()))
    }

    /// A left shift of at most 64 bits, by an amount that counts modulo the width.
    pub(crate) fn shl_by(self, amount: Self) -> Self {
        self.binary(Opcode::Ishl, amount)
    }

    /// The same, to the right.
    pub(crate) fn shr_by(self, sign: Sign, amount: Self) -> Self {
        self.binary(by_sign(sign, Opcode::Ushr, Opcode::Sshr), amount)
    }

    /// All ones if the top bit is set, else zero.
    pub(crate) fn sign_mask(self) -> Self {
        self.shr(Sign::Signed, self.bits() - 1)
    }

    /// `-x` where `mask` is all ones, `x` where it is zero.
    pub(crate) fn negate_if(self, mask: Self) -> Self {
        if self.ty == I128 && !self.backend().has_i128_sum && mask.constant() != Some(0) {
            return pair::negate_if(self, mask.halves().1);
        }
        (self ^ mask) - mask
    }

    /// The absolute value, to be read as unsigned.
    pub(crate) fn abs(self) -> Self {
        self.negate_if(self.sign_mask())
    }

    /// The number of leading zeros, in at most 64 bits. This is a loop on riscv64 without Zbb.
    pub(crate) fn nlz(self) -> Self {
        match self.constant() {
            _ if self.ty == I128 => pair::nlz(self),
            Some(bits) => self.literal((bits.leading_zeros() - (128 - self.bits())).into()),
            None => self.unary(Opcode::Clz, self.ty),
        }
    }

    /// The high half of the double-width product.
    pub(crate) fn mulhi(self, sign: Sign, y: Self) -> Self {
        self.binary(by_sign(sign, Opcode::Umulhi, Opcode::Smulhi), y)
    }

    /// The quotient or the remainder. It traps where CLIF's does, but is emitted only if needed,
    /// so the caller makes the divisor safe. At i128 it branches, and `MIN / -1` wraps.
    pub(crate) fn divide(self, sign: Sign, part: Part, y: Self) -> Self {
        let opcode = match part {
            Part::Quotient => by_sign(sign, Opcode::Udiv, Opcode::Sdiv),
            Part::Remainder => by_sign(sign, Opcode::Urem, Opcode::Srem),
        };
        // The pass would take a narrow `sdiv` for one whose overflow it has to add.
        if opcode == Opcode::Sdiv && self.bits() < 32 && self.backend().misses_narrow_overflow {
            let quotient = self.resize(sign, I32).binary(opcode, y.resize(sign, I32));
            return quotient.resize(sign, self.ty);
        }
        self.binary(opcode, y)
    }

    pub(crate) fn quotient(self, sign: Sign, y: Self) -> Self {
        self.divide(sign, Part::Quotient, y)
    }

    /// The value and flag of one of the backend's own overflow instructions.
    pub(crate) fn native(self, opcode: Opcode, y: Self) -> (Self, Flag<'g>) {
        let value = self.instruction(opcode, y);
        (value, Flag::Bit(value.second_result(I8)))
    }

    fn binary(self, opcode: Opcode, y: Self) -> Self {
        use Opcode::*;
        // Backends match immediates on the right.
        let commutes = matches!(opcode, Iadd | Imul | Umulhi | Smulhi | Band | Bor | Bxor);
        let (x, y) = if commutes && self.constant().is_some() { (y, self) } else { (self, y) };
        match fold::binary(opcode, x, y) {
            Some(folded) => folded,
            None if x.ty == I128 => pair::binary(opcode, x, y),
            None if opcode == Isub && x.constant() == Some(0) => y.unary(Ineg, y.ty),
            None => x.instruction(opcode, y),
        }
    }

    pub(super) fn instruction(self, opcode: Opcode, y: Self) -> Self {
        self.graph.node(Recipe::Instruction(opcode), self.ty, [self.id, y.id, ABSENT])
    }

    pub(super) fn unary(self, opcode: Opcode, ty: Type) -> Self {
        self.graph.node(Recipe::Instruction(opcode), ty, [self.id, ABSENT, ABSENT])
    }

    pub(super) fn second_result(self, ty: Type) -> Self {
        self.graph.node(Recipe::SecondResult, ty, [self.id, ABSENT, ABSENT])
    }
}

/// Changes of width.
impl<'g> Word<'g> {
    /// The word extended or truncated to `ty`.
    pub(crate) fn resize(self, sign: Sign, ty: Type) -> Self {
        if ty == self.ty {
            return self;
        }
        match (self.constant(), sign) {
            (Some(bits), Sign::Unsigned) => self.graph.constant(ty, bits as i128),
            (Some(bits), Sign::Signed) => self.graph.constant(ty, signed(bits, self.ty)),
            _ if self.ty == I128 => self.halves().0.resize(sign, ty),
            (_, Sign::Unsigned) if ty == I128 => {
                Self::join(self.resize(sign, I64), self.graph.constant(I64, 0))
            }
            (_, Sign::Signed) if ty == I128 => {
                let low = self.resize(sign, I64);
                Self::join(low, low.sign_mask())
            }
            _ if ty.bits() < self.bits() => self.unary(Opcode::Ireduce, ty),
            _ => self.unary(by_sign(sign, Opcode::Uextend, Opcode::Sextend), ty),
        }
    }

    /// The same word, hidden from Cranelift's optimiser behind a `bitcast`, which costs no
    /// instruction.
    ///
    /// The optimiser does not see that a value is shared. It would move a truncation up to the
    /// operands, or a test down into an extension, and so compute the same thing twice.
    pub(crate) fn shield(self) -> Self {
        if self.constant().is_some() { self } else { self.shield_constant() }
    }

    /// [`shield`](Self::shield), for a constant too. A bare one is loaded again in each block.
    pub(crate) fn shield_constant(self) -> Self {
        let bitcast = Recipe::Instruction(Opcode::Bitcast);
        if !self.backend().optimises || self.graph.get(self.id).recipe == bitcast {
            return self;
        }
        self.unary(Opcode::Bitcast, self.ty)
    }
}

/// Tests.
impl<'g> Word<'g> {
    /// The top bit.
    pub(crate) fn top(self) -> Flag<'g> {
        match self.constant() {
            Some(bits) => Flag::Known(self.graph, signed(bits, self.ty) < 0),
            None if self.ty == I128 => self.halves().1.top(),
            None => Flag::Sign(self),
        }
    }

    pub(crate) fn eq(self, y: impl Beside<'g>) -> Flag<'g> {
        !self.ne(y)
    }

    pub(crate) fn ne(self, y: impl Beside<'g>) -> Flag<'g> {
        Flag::compare(IntCC::NotEqual, self, y.beside(self))
    }

    pub(crate) fn lt(self, sign: Sign, y: impl Beside<'g>) -> Flag<'g> {
        let cc = by_sign(sign, IntCC::UnsignedLessThan, IntCC::SignedLessThan);
        Flag::compare(cc, self, y.beside(self))
    }

    pub(crate) fn gt(self, sign: Sign, y: impl Beside<'g>) -> Flag<'g> {
        y.beside(self).lt(sign, self)
    }

    pub(crate) fn le(self, sign: Sign, y: impl Beside<'g>) -> Flag<'g> {
        !self.gt(sign, y)
    }

    pub(crate) fn ge(self, sign: Sign, y: impl Beside<'g>) -> Flag<'g> {
        !self.lt(sign, y)
    }
}

fn by_sign<T>(sign: Sign, unsigned: T, signed: T) -> T {
    match sign {
        Sign::Unsigned => unsigned,
        Sign::Signed => signed,
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $opcode:ident,)*) => {$(
        impl<'g, Y: Beside<'g>> ops::$trait<Y> for Word<'g> {
            type Output = Self;

            fn $method(self, y: Y) -> Self {
                self.binary(Opcode::$opcode, y.beside(self))
            }
        }
    )*};
}

operators! {
    Add add Iadd,
    Sub sub Isub,
    Mul mul Imul,
    BitAnd bitand Band,
    BitOr bitor Bor,
    BitXor bitxor Bxor,
}

/// A left shift by less than the width.
impl ops::Shl<u32> for Word<'_> {
    type Output = Self;

    fn shl(self, amount: u32) -> Self {
        match self.ty {
            I128 => pair::shl(self, amount),
            _ => self.shl_by(self.graph.constant(I32, amount.into())),
        }
    }
}

impl ops::Not for Word<'_> {
    type Output = Self;

    fn not(self) -> Self {
        match self.constant() {
            Some(bits) => self.literal(!bits as i128),
            None if self.ty == I128 => {
                let (low, high) = self.halves();
                Self::join(!low, !high)
            }
            None => self.unary(Opcode::Bnot, self.ty),
        }
    }
}

impl ops::Neg for Word<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.literal(0) - self
    }
}
