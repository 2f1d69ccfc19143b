//! The operations, sorted by what it takes to check them.

use flagless::Op;

/// The kind of arithmetic in an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Arithmetic {
    /// Addition, subtraction, negation and absolute value.
    Sum,
    /// Multiplication.
    Product,
    /// A quotient or a remainder.
    Division,
    /// Division of a double-width dividend.
    LongDivision,
    /// Signed division that does not truncate.
    RoundedDivision,
    /// A left shift.
    Shift,
    /// A change of width or sign.
    Cast,
}

impl Arithmetic {
    /// The kind of `op`.
    pub fn of(op: Op) -> Self {
        use Op::*;
        match op {
            UmulOverflow | SmulOverflow | UmulSat | SmulSat | Umulhi | Smulhi => Self::Product,
            UdivOverflow | SdivOverflow | UremOverflow | SremOverflow => Self::Division,
            Udiv | Sdiv | Urem | Srem => Self::Division,
            UdivLongOverflow | SdivLongOverflow => Self::LongDivision,
            SdivFloorOverflow | SremFloorOverflow | SdivEuclidOverflow | SremEuclidOverflow => {
                Self::RoundedDivision
            }
            UshlOverflow | SshlOverflow => Self::Shift,
            UcastUOverflow | UcastSOverflow | ScastUOverflow | ScastSOverflow => Self::Cast,
            _ => Self::Sum,
        }
    }

    /// Whether the value comes out of steps that the specification does not share.
    pub(crate) fn divides_in_steps(self, bits: u32) -> bool {
        match self {
            Self::LongDivision => true,
            Self::Division => bits == 128,
            Self::RoundedDivision => bits > 8,
            _ => false,
        }
    }
}

/// What LLVM and GCC call the arithmetic of one of CLIF's overflow instructions, with or without a
/// carry in: `add`, `sub` or `mul`.
pub fn verb(op: Op) -> Option<&'static str> {
    use Op::*;
    match op {
        UaddOverflow | SaddOverflow | UaddOverflowCin | SaddOverflowCin => Some("add"),
        UsubOverflow | SsubOverflow | UsubOverflowBin | SsubOverflowBin => Some("sub"),
        UmulOverflow | SmulOverflow => Some("mul"),
        _ => None,
    }
}
