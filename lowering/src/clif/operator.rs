//! The pure integer operations of CLIF, without the differences in how they are written.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Opcode, Value};

use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Arith, Dir};

/// An operation with one result, which wraps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Add,
    Sub,
    Mul,
    MulHigh(Sign),
    /// Where CLIF's instruction traps, this and `Rem` divide by 1. So they have a value on every
    /// path, and nothing follows from them about an instruction that may not have run.
    Div(Sign),
    Rem(Sign),
    And,
    Or,
    Xor,
    /// The amount of a shift or a rotation has a type of its own, and counts modulo the width.
    Shl,
    Shr(Sign),
    RotateLeft,
    RotateRight,
    Min(Sign),
    Max(Sign),
    Compare(IntCC),
    Concat,
    Select,
    BitSelect,
    Abs,
    LeadingZeros,
    LeadingSigns,
    TrailingZeros,
    Population,
    ReverseBits,
    ReverseBytes,
    /// All ones, unless the operand is 0.
    Mask,
    Extend(Sign),
    Reduce,
    HighHalf,
    /// A `bitcast` between integers.
    Copy,
}

impl Operator {
    /// What the first result of an instruction is, if its operands are those of the operator.
    #[inline]
    pub(crate) fn of(opcode: Opcode) -> Option<Self> {
        use Opcode::*;
        Some(match opcode {
            Iadd | UaddOverflow | SaddOverflow | UaddOverflowTrap => Self::Add,
            Isub | UsubOverflow | SsubOverflow => Self::Sub,
            Imul | UmulOverflow | SmulOverflow => Self::Mul,
            Umulhi => Self::MulHigh(Unsigned),
            Smulhi => Self::MulHigh(Signed),
            Udiv => Self::Div(Unsigned),
            Sdiv => Self::Div(Signed),
            Urem => Self::Rem(Unsigned),
            Srem => Self::Rem(Signed),
            Band => Self::And,
            Bor => Self::Or,
            Bxor => Self::Xor,
            Ishl => Self::Shl,
            Ushr => Self::Shr(Unsigned),
            Sshr => Self::Shr(Signed),
            Rotl => Self::RotateLeft,
            Rotr => Self::RotateRight,
            Umin => Self::Min(Unsigned),
            Smin => Self::Min(Signed),
            Umax => Self::Max(Unsigned),
            Smax => Self::Max(Signed),
            Iconcat => Self::Concat,
            // A `select_spectre_guard` is no operator: its result has to stay unknown.
            Select => Self::Select,
            Bitselect => Self::BitSelect,
            Iabs => Self::Abs,
            Clz => Self::LeadingZeros,
            Cls => Self::LeadingSigns,
            Ctz => Self::TrailingZeros,
            Popcnt => Self::Population,
            Bitrev => Self::ReverseBits,
            Bswap => Self::ReverseBytes,
            Bmask => Self::Mask,
            Uextend => Self::Extend(Unsigned),
            Sextend => Self::Extend(Signed),
            Ireduce | Isplit => Self::Reduce,
            Bitcast => Self::Copy,
            _ => return None,
        })
    }

    #[inline]
    pub(crate) fn arity(self) -> usize {
        use Operator::*;
        match self {
            Select | BitSelect => 3,
            Abs | LeadingZeros | LeadingSigns | TrailingZeros | Population | ReverseBits
            | ReverseBytes | Mask | Extend(_) | Reduce | HighHalf | Copy => 1,
            _ => 2,
        }
    }

    #[inline]
    pub(crate) fn commutes(self) -> bool {
        use Operator::*;
        matches!(self, Add | Mul | MulHigh(_) | And | Or | Xor | Min(_) | Max(_))
    }

    /// Whether valid CLIF can have these widths, where the first stands in for those that the
    /// operator lacks. The pass runs before the verifier.
    #[inline]
    pub(super) fn admits(self, result: u32, [x, y, z]: [u32; 3]) -> bool {
        use Operator::*;
        match self {
            Compare(_) => x == y && result == 8,
            Concat => x == y && result == 2 * x,
            Select => y == result && z == result,
            Mask => true,
            Extend(_) => x < result,
            Reduce => x > result,
            HighHalf => x == 2 * result,
            Shl | Shr(_) | RotateLeft | RotateRight => x == result,
            _ => x == result && y == result && z == result,
        }
    }

    /// The arithmetic, if this is one that can overflow.
    #[inline]
    pub(crate) fn arith(self) -> Option<Arith> {
        match self {
            Self::Add => Some(Arith::Sum(Dir::Add)),
            Self::Sub => Some(Arith::Sum(Dir::Sub)),
            Self::Mul => Some(Arith::Product),
            _ => None,
        }
    }
}

impl From<Arith> for Operator {
    fn from(arith: Arith) -> Self {
        match arith {
            Arith::Sum(Dir::Add) => Self::Add,
            Arith::Sum(Dir::Sub) => Self::Sub,
            Arith::Product => Self::Mul,
        }
    }
}

/// A comparison, as one of two relations or its opposite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Relation {
    /// The order of "less than"; `None` for "differs from".
    pub(crate) order: Option<Sign>,
    pub(crate) swapped: bool,
    pub(crate) negated: bool,
}

impl Relation {
    #[inline]
    pub(crate) fn of(cc: IntCC) -> Self {
        use IntCC::*;
        let (order, swapped, negated) = match cc {
            NotEqual => (None, false, false),
            Equal => (None, false, true),
            UnsignedLessThan => (Some(Unsigned), false, false),
            UnsignedGreaterThan => (Some(Unsigned), true, false),
            UnsignedGreaterThanOrEqual => (Some(Unsigned), false, true),
            UnsignedLessThanOrEqual => (Some(Unsigned), true, true),
            SignedLessThan => (Some(Signed), false, false),
            SignedGreaterThan => (Some(Signed), true, false),
            SignedGreaterThanOrEqual => (Some(Signed), false, true),
            SignedLessThanOrEqual => (Some(Signed), true, true),
        };
        Self { order, swapped, negated }
    }

    /// The comparison's operands, in the order of the relation.
    #[inline]
    pub(crate) fn arrange<T>(self, x: T, y: T) -> (T, T) {
        if self.swapped { (y, x) } else { (x, y) }
    }
}

/// "Less than".
pub(crate) fn less_than(sign: Sign) -> IntCC {
    match sign {
        Unsigned => IntCC::UnsignedLessThan,
        Signed => IntCC::SignedLessThan,
    }
}

/// An operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Term {
    /// It is an integer, and no alias.
    Value(Value),
    /// A constant that has no instruction. It has the type of the value beside it.
    Constant(u128),
}
