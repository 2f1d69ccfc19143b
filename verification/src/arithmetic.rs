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
            _ => Self::Sum,
        }
    }

    /// Whether the value comes out of steps that the specification does not share.
    pub(crate) fn divides_in_steps(self, bits: u32) -> bool {
        self == Self::LongDivision || (self == Self::Division && bits == 128)
    }
}
