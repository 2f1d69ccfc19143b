//! The operations, their widths and their signatures.

use core::fmt;
use cranelift_codegen::ir::types::{I8, I16, I32, I64, I128};
use cranelift_codegen::ir::{Opcode, Type};

/// How the bits of an integer are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Sign {
    Unsigned,
    Signed,
}

impl Sign {
    pub(crate) fn other(self) -> Self {
        if self == Self::Signed { Self::Unsigned } else { Self::Signed }
    }
}

/// The direction of a sum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Dir {
    Add,
    Sub,
}

/// The wanted result of a division.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Quotient,
    Remainder,
}

/// Which way a signed quotient goes, where that is not towards zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rounding {
    Floor,
    /// So that the remainder is not negative.
    Euclid,
}

/// The arithmetic that can saturate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Arith {
    Sum(Dir),
    Product,
}

/// An operation without its signedness.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Sum(Dir),
    SumWithCarry(Dir),
    TrappingAdd,
    Product,
    Division(Part),
    LongDivision,
    Negation,
    Magnitude,
    Saturating(Arith),
    PlainDivision(Part),
    HighProduct,
    RoundedDivision(Part, Rounding),
    Shift,
    /// To a result that is read by this sign.
    Cast(Sign),
    Assumption,
    Test,
}

/// How a function asks for an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Notation {
    Instruction(Opcode),
    Intrinsic,
    /// Cranelift's verifier allows the instruction up to i64; the intrinsic has every width.
    Either(Opcode),
}

macro_rules! operations {
    ($($(#[$doc:meta])* $op:ident $name:literal: $sign:ident $kind:expr, $notation:expr;)*) => {
        /// An operation that Flagless can expand.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Op {
            $($(#[$doc])* $op,)*
            /// No operation, but what a [`Report`](crate::Report) calls a plain test: a conditional
            /// trap, a `brif` or a `br_table`. It has no types, and is not among [`all`](Self::all).
            Test,
        }

        impl Op {
            /// Every operation.
            pub fn all() -> impl Iterator<Item = Op> + Clone {
                [$(Op::$op),*].into_iter()
            }

            /// The name of the CLIF instruction, or of the intrinsic after `%flagless_`.
            #[inline]
            pub fn name(self) -> &'static str {
                match self {
                    $(Op::$op => $name,)*
 Op::Test => "test",
                }
            }

            pub(crate) fn sign(self) -> Sign {
                match self {
                    $(Op::$op => Sign::$sign,)*
 Op::Test => Sign::Unsigned,
                }
            }

            #[inline]
            pub(crate) fn kind(self) -> Kind {
                use {Dir::*, Kind::*, Part::*, Rounding::*, Sign::*};
                match self {
                    $(Op::$op => $kind,)*
 Op::Test => Test,
                }
            }

            fn notation(self) -> Notation {
                use Notation::*;
                match self {
                    $(Op::$op => $notation,)*
 Op::Test => Instruction(Opcode::Brif),
                }
            }
        }
    };
}

operations! {
    /// Unsigned `x + y`, and whether it overflowed.
    UaddOverflow "uadd_overflow": Unsigned Sum(Add), Instruction(Opcode::UaddOverflow);
    /// Signed `x + y`, and whether it overflowed.
    SaddOverflow "sadd_overflow": Signed Sum(Add), Instruction(Opcode::SaddOverflow);
    /// Unsigned `x - y`, and whether it overflowed.
    UsubOverflow "usub_overflow": Unsigned Sum(Sub), Instruction(Opcode::UsubOverflow);
    /// Signed `x - y`, and whether it overflowed.
    SsubOverflow "ssub_overflow": Signed Sum(Sub), Instruction(Opcode::SsubOverflow);
    /// Unsigned `x * y`, and whether it overflowed.
    UmulOverflow "umul_overflow": Unsigned Product, Either(Opcode::UmulOverflow);
    /// Signed `x * y`, and whether it overflowed.
    SmulOverflow "smul_overflow": Signed Product, Either(Opcode::SmulOverflow);
    /// Unsigned `x + y + carry`, and whether it overflowed.
    UaddOverflowCin "uadd_overflow_cin":
        Unsigned SumWithCarry(Add), Instruction(Opcode::UaddOverflowCin);
    /// Signed `x + y + carry`, and whether it overflowed.
    SaddOverflowCin "sadd_overflow_cin":
        Signed SumWithCarry(Add), Instruction(Opcode::SaddOverflowCin);
    /// Unsigned `x - y - borrow`, and whether it overflowed.
    UsubOverflowBin "usub_overflow_bin":
        Unsigned SumWithCarry(Sub), Instruction(Opcode::UsubOverflowBin);
    /// Signed `x - y - borrow`, and whether it overflowed.
    SsubOverflowBin "ssub_overflow_bin":
        Signed SumWithCarry(Sub), Instruction(Opcode::SsubOverflowBin);
    /// Unsigned `x + y`, which traps on overflow.
    UaddOverflowTrap "uadd_overflow_trap":
        Unsigned TrappingAdd, Instruction(Opcode::UaddOverflowTrap);
    /// Unsigned `x / y`, and whether `y` is 0.
    UdivOverflow "udiv_overflow": Unsigned Division(Quotient), Intrinsic;
    /// Signed `x / y`, and whether `y` is 0 or the quotient overflowed.
    SdivOverflow "sdiv_overflow": Signed Division(Quotient), Intrinsic;
    /// Unsigned `x % y`, and whether `y` is 0.
    UremOverflow "urem_overflow": Unsigned Division(Remainder), Intrinsic;
    /// Signed `x % y`, and whether `y` is 0 or the quotient overflowed.
    SremOverflow "srem_overflow": Signed Division(Remainder), Intrinsic;
    /// Unsigned division of a double-width dividend: quotient, remainder and flag.
    UdivLongOverflow "udiv_long_overflow": Unsigned LongDivision, Intrinsic;
    /// Signed division of a double-width dividend: quotient, remainder and flag.
    SdivLongOverflow "sdiv_long_overflow": Signed LongDivision, Intrinsic;
    /// `-x`, and whether it overflowed.
    SnegOverflow "sneg_overflow": Signed Negation, Intrinsic;
    /// `|x|`, and whether it overflowed.
    SabsOverflow "sabs_overflow": Signed Magnitude, Intrinsic;
    /// Unsigned `x + y`, clamped to the type.
    UaddSat "uadd_sat": Unsigned Saturating(Arith::Sum(Add)), Intrinsic;
    /// Signed `x + y`, clamped to the type.
    SaddSat "sadd_sat": Signed Saturating(Arith::Sum(Add)), Intrinsic;
    /// Unsigned `x - y`, clamped to the type.
    UsubSat "usub_sat": Unsigned Saturating(Arith::Sum(Sub)), Intrinsic;
    /// Signed `x - y`, clamped to the type.
    SsubSat "ssub_sat": Signed Saturating(Arith::Sum(Sub)), Intrinsic;
    /// Unsigned `x * y`, clamped to the type.
    UmulSat "umul_sat": Unsigned Saturating(Arith::Product), Intrinsic;
    /// Signed `x * y`, clamped to the type.
    SmulSat "smul_sat": Signed Saturating(Arith::Product), Intrinsic;
    /// CLIF's `udiv` at i128.
    Udiv "udiv": Unsigned PlainDivision(Quotient), Instruction(Opcode::Udiv);
    /// CLIF's `sdiv` at i128.
    Sdiv "sdiv": Signed PlainDivision(Quotient), Instruction(Opcode::Sdiv);
    /// CLIF's `urem` at i128.
    Urem "urem": Unsigned PlainDivision(Remainder), Instruction(Opcode::Urem);
    /// CLIF's `srem` at i128.
    Srem "srem": Signed PlainDivision(Remainder), Instruction(Opcode::Srem);
    /// CLIF's `umulhi` at i128.
    Umulhi "umulhi": Unsigned HighProduct, Instruction(Opcode::Umulhi);
    /// CLIF's `smulhi` at i128.
    Smulhi "smulhi": Signed HighProduct, Instruction(Opcode::Smulhi);
    /// Signed `x / y`, rounded down, and whether `y` is 0 or the quotient overflowed.
    SdivFloorOverflow "sdiv_floor_overflow": Signed RoundedDivision(Quotient, Floor), Intrinsic;
    /// The remainder that has the sign of `y`, and whether `y` is 0 or the quotient overflowed.
    SremFloorOverflow "srem_floor_overflow": Signed RoundedDivision(Remainder, Floor), Intrinsic;
    /// The quotient whose remainder is not negative, and whether `y` is 0 or it overflowed.
    SdivEuclidOverflow "sdiv_euclid_overflow": Signed RoundedDivision(Quotient, Euclid), Intrinsic;
    /// The remainder that is not negative, and whether `y` is 0 or the quotient overflowed.
    SremEuclidOverflow "srem_euclid_overflow": Signed RoundedDivision(Remainder, Euclid), Intrinsic;
    /// Unsigned `x * 2^y`, and whether it overflowed.
    UshlOverflow "ushl_overflow": Unsigned Shift, Intrinsic;
    /// Signed `x * 2^y` for an unsigned `y`, and whether it overflowed.
    SshlOverflow "sshl_overflow": Signed Shift, Intrinsic;
    /// An unsigned `x` as an unsigned integer of any width, and whether it does not fit.
    UcastUOverflow "ucast_u_overflow": Unsigned Cast(Unsigned), Intrinsic;
    /// An unsigned `x` as a signed integer of any width, and whether it does not fit.
    UcastSOverflow "ucast_s_overflow": Unsigned Cast(Signed), Intrinsic;
    /// A signed `x` as an unsigned integer of any width, and whether it does not fit.
    ScastUOverflow "scast_u_overflow": Signed Cast(Unsigned), Intrinsic;
    /// A signed `x` as a signed integer of any width, and whether it does not fit.
    ScastSOverflow "scast_s_overflow": Signed Cast(Signed), Intrinsic;
    /// A promise that an i8 is not 0. It has no result, and leaves no code.
    Assume "assume": Unsigned Assumption, Intrinsic;
}

impl Op {
    /// The types at which the operation exists. For long division this is the divisor's type, and
    /// for a cast the operand's.
    #[inline]
    pub fn types(self) -> &'static [Type] {
        match self.kind() {
            Kind::TrappingAdd => &[I32, I64],
            Kind::LongDivision => &[I8, I16, I32, I64],
            Kind::PlainDivision(_) | Kind::HighProduct => &[I128],
            Kind::Assumption => &[I8],
            Kind::Test => &[],
            _ => &[I8, I16, I32, I64, I128],
        }
    }

    /// The CLIF instruction for this operation at `ty`, if there is one. Where there is none, a
    /// function calls the intrinsic `%flagless_` + [`name`](Self::name).
    pub fn opcode(self, ty: Type) -> Option<Opcode> {
        match self.notation() {
            Notation::Instruction(opcode) => Some(opcode),
            Notation::Either(opcode) if ty != I128 => Some(opcode),
            _ => None,
        }
    }

    /// The types that the result can have at `ty`: any for a cast, and else `ty` itself.
    pub fn result_types(self, ty: Type) -> impl Iterator<Item = Type> + Clone {
        let is_cast = matches!(self.kind(), Kind::Cast(_));
        self.types().iter().copied().filter(move |&to| is_cast || to == ty)
    }

    /// The number of results that are not the flag.
    pub(crate) fn value_count(self) -> usize {
        match self.kind() {
            Kind::Assumption => 0,
            Kind::LongDivision => 2,
            _ => 1,
        }
    }

    /// Whether the last result is an overflow flag.
    pub(crate) fn has_flag(self) -> bool {
        !matches!(
            self.kind(),
            Kind::TrappingAdd
                | Kind::Saturating(_)
                | Kind::PlainDivision(_)
                | Kind::HighProduct
                | Kind::Assumption
                | Kind::Test
        )
    }

    /// CLIF's instruction, at whichever types it has that.
    pub(crate) fn instruction(self) -> Option<Opcode> {
        self.opcode(I64)
    }

    /// The arithmetic of an overflow instruction without a carry in.
    pub(crate) fn arith(self) -> Option<Arith> {
        match self.kind() {
            Kind::Sum(dir) => Some(Arith::Sum(dir)),
            Kind::Product => Some(Arith::Product),
            _ => None,
        }
    }

    pub(crate) fn is_intrinsic(self) -> bool {
        !matches!(self.notation(), Notation::Instruction(_))
    }

    pub(crate) fn find(kind: Kind, sign: Sign) -> Option<Op> {
        Op::all().find(|op| op.kind() == kind && op.sign() == sign)
    }

    /// The overflow instruction, without a carry in, for this arithmetic.
    pub(crate) fn checking(arith: Arith, sign: Sign) -> Op {
        match (arith, sign) {
            (Arith::Sum(Dir::Add), Sign::Unsigned) => Op::UaddOverflow,
            (Arith::Sum(Dir::Add), Sign::Signed) => Op::SaddOverflow,
            (Arith::Sum(Dir::Sub), Sign::Unsigned) => Op::UsubOverflow,
            (Arith::Sum(Dir::Sub), Sign::Signed) => Op::SsubOverflow,
            (Arith::Product, Sign::Unsigned) => Op::UmulOverflow,
            (Arith::Product, Sign::Signed) => Op::SmulOverflow,
        }
    }

    #[inline]
    pub(crate) fn from_opcode(opcode: Opcode) -> Option<Op> {
        Some(match opcode {
            Opcode::UaddOverflow => Op::UaddOverflow,
            Opcode::SaddOverflow => Op::SaddOverflow,
            Opcode::UsubOverflow => Op::UsubOverflow,
            Opcode::SsubOverflow => Op::SsubOverflow,
            Opcode::UmulOverflow => Op::UmulOverflow,
            Opcode::SmulOverflow => Op::SmulOverflow,
            Opcode::UaddOverflowCin => Op::UaddOverflowCin,
            Opcode::SaddOverflowCin => Op::SaddOverflowCin,
            Opcode::UsubOverflowBin => Op::UsubOverflowBin,
            Opcode::SsubOverflowBin => Op::SsubOverflowBin,
            Opcode::UaddOverflowTrap => Op::UaddOverflowTrap,
            Opcode::Udiv => Op::Udiv,
            Opcode::Sdiv => Op::Sdiv,
            Opcode::Urem => Op::Urem,
            Opcode::Srem => Op::Srem,
            Opcode::Umulhi => Op::Umulhi,
            Opcode::Smulhi => Op::Smulhi,
            _ => return None,
        })
    }
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
