//! The operations, their widths and their signatures.

use alloc::vec::Vec;
use core::fmt;
use cranelift_codegen::ir::types::{I8, I16, I32, I64, I128};
use cranelift_codegen::ir::{AbiParam, Opcode, Signature, Type};
use cranelift_codegen::isa::CallConv;

use super::Method;

/// What the name of every intrinsic starts with.
pub(crate) const INTRINSIC_PREFIX: &str = "flagless_";

/// How the bits of an integer are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sign {
    Unsigned,
    Signed,
}

/// The direction of a sum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

/// The arithmetic that can saturate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
}

/// How a function asks for an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Spelling {
    Instruction(Opcode),
    Intrinsic,
    /// CLIF's instruction stops at i64; the intrinsic has every width.
    Either(Opcode),
}

macro_rules! operations {
    ($($(#[$doc:meta])* $op:ident $name:literal: $sign:ident $kind:expr, $spelling:expr;)*) => {
        /// An operation that Flagless can expand.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Op {
            $($(#[$doc])* $op,)*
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
                }
            }

            pub(crate) fn sign(self) -> Sign {
                match self {
                    $(Op::$op => Sign::$sign,)*
                }
            }

            #[inline]
            pub(crate) fn kind(self) -> Kind {
                use {Dir::*, Kind::*, Part::*};
                match self {
                    $(Op::$op => $kind,)*
                }
            }

            fn spelling(self) -> Spelling {
                use Spelling::*;
                match self {
                    $(Op::$op => $spelling,)*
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
}

impl Op {
    /// The types at which the operation exists. For long division this is the divisor's type.
    #[inline]
    pub fn types(self) -> &'static [Type] {
        match self.kind() {
            Kind::TrappingAdd => &[I32, I64],
            Kind::LongDivision => &[I8, I16, I32, I64],
            Kind::PlainDivision(_) | Kind::HighProduct => &[I128],
            _ => &[I8, I16, I32, I64, I128],
        }
    }

    /// The methods that have a formula for this operation, beside [`Method::Default`] and
    /// [`Method::Book`].
    pub fn methods(self) -> impl Iterator<Item = Method> + Clone {
        Method::all().filter(move |&m| m != Method::Book && m.formula(self).is_some())
    }

    /// The CLIF instruction for this operation at `ty`, if there is one. Where there is none, a
    /// function calls the intrinsic `%flagless_` + [`name`](Self::name).
    pub fn opcode(self, ty: Type) -> Option<Opcode> {
        match self.spelling() {
            Spelling::Instruction(opcode) => Some(opcode),
            Spelling::Either(opcode) if ty != I128 => Some(opcode),
            _ => None,
        }
    }

    /// The operand and result types at `ty`, or `None` if `ty` is not among
    /// [`types`](Self::types). The calling convention of an intrinsic does not matter.
    pub fn signature(self, ty: Type) -> Option<Signature> {
        fn params(types: impl Iterator<Item = Type>) -> Vec<AbiParam> {
            types.map(AbiParam::new).collect()
        }
        self.types().contains(&ty).then(|| Signature {
            params: params(self.operand_types(ty)),
            returns: params(self.result_types(ty)),
            call_conv: CallConv::Fast,
        })
    }

    pub(crate) fn operand_types(self, ty: Type) -> impl Iterator<Item = Type> {
        let (types, count) = match self.kind() {
            Kind::Negation | Kind::Magnitude => ([ty; 3], 1),
            Kind::SumWithCarry(_) => ([ty, ty, I8], 3),
            Kind::LongDivision => ([ty.double_width().unwrap_or(ty), ty, ty], 2),
            _ => ([ty; 3], 2),
        };
        types.into_iter().take(count)
    }

    pub(crate) fn result_types(self, ty: Type) -> impl Iterator<Item = Type> {
        core::iter::repeat_n(ty, self.value_count()).chain(self.has_flag().then_some(I8))
    }

    /// The number of results that are not the flag.
    pub(crate) fn value_count(self) -> usize {
        1 + usize::from(self.kind() == Kind::LongDivision)
    }

    /// Whether the last result is an overflow flag.
    pub(crate) fn has_flag(self) -> bool {
        !matches!(
            self.kind(),
            Kind::TrappingAdd | Kind::Saturating(_) | Kind::PlainDivision(_) | Kind::HighProduct
        )
    }

    pub(crate) fn is_intrinsic(self) -> bool {
        !matches!(self.spelling(), Spelling::Instruction(_))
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
