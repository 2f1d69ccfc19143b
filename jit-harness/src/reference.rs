//! What each operation has to give, by exact integer arithmetic.
//!
//! Nothing here shares code with the formulas: an operand becomes a mathematical integer, the
//! result is computed without any limit, and it overflows if it lies outside the type.

use std::ops::{Add, Div, Mul, Neg, Rem, Shr, Sub};

use cranelift_codegen::ir::types::{I8, I16, I32};
use cranelift_codegen::ir::{TrapCode, Type};
use flagless::Op;
use num_bigint::BigInt;

/// The results of an operation as bit patterns, padded with zeros; or its trap.
pub type Expected = Result<[u128; 3], TrapCode>;

/// The results of `op` at `ty` for operands given as bit patterns, padded with anything. Bits above
/// an operand's width are ignored.
///
/// ```
/// use cranelift_codegen::ir::types::I8;
/// use flagless::Op;
/// use flagless_harness::reference::evaluate;
///
/// // -128 + -1 + 1 fits, although its first step does not.
/// assert_eq!(evaluate(Op::SaddOverflowCin, I8, [0x80, 0xff, 1]), Ok([0x80, 0, 0]));
/// ```
///
/// # Panics
///
/// If `ty` is not among the operation's [`types`](Op::types).
#[inline(always)]
pub fn evaluate(op: Op, ty: Type, operands: [u128; 3]) -> Expected {
    evaluate_to(op, ty, ty, operands)
}

/// [`evaluate`], for a cast whose result has the type `to`.
///
/// # Panics
///
/// If the operation does not have these types.
#[inline(always)]
pub fn evaluate_to(op: Op, ty: Type, to: Type, operands: [u128; 3]) -> Expected {
    assert!(op.types().contains(&ty), "there is no {op}.{ty}");
    if to != ty {
        assert!(op.result_types(ty).any(|own| own == to), "there is no {op}.{ty} to {to}");
        return exactly::<BigInt>(op, [ty.bits(), to.bits()], operands);
    }
    // A primitive integer is exact as long as it has over twice the bits of the operands.
    match ty {
        I8 => exactly::<i64>(op, [8; 2], operands),
        I16 => exactly::<i64>(op, [16; 2], operands),
        I32 => exactly::<i128>(op, [32; 2], operands),
        _ => exactly::<BigInt>(op, [ty.bits(); 2], operands),
    }
}

/// Whether an operation reads its operands as signed.
#[inline(always)]
pub fn is_signed(op: Op) -> bool {
    use Op::*;
    !matches!(
        op,
        UaddOverflow
            | UsubOverflow
            | UmulOverflow
            | UaddOverflowCin
            | UsubOverflowBin
            | UaddOverflowTrap
            | UdivOverflow
            | UremOverflow
            | UdivLongOverflow
            | UaddSat
            | UsubSat
            | UmulSat
            | Udiv
            | Urem
            | Umulhi
            | UshlOverflow
            | UcastUOverflow
            | UcastSOverflow
            | Assume
    )
}

/// An integer type in which the arithmetic of one operation never overflows.
trait Exact:
    Clone
    + Ord
    + From<u8>
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Rem<Output = Self>
    + Shr<u32, Output = Self>
{
    fn from_unsigned(value: u128) -> Self;
    fn power_of_two(exponent: u32) -> Self;
    /// The value modulo 2^128.
    fn low_bits(self) -> u128;
}

macro_rules! primitive {
    ($($ty:ty),*) => {$(
        impl Exact for $ty {
            #[inline(always)]
            fn from_unsigned(value: u128) -> Self {
                value as Self
            }

            #[inline(always)]
            fn power_of_two(exponent: u32) -> Self {
                1 << exponent
            }

            #[inline(always)]
            fn low_bits(self) -> u128 {
                self as u128
            }
        }
    )*};
}

primitive!(i64, i128);

impl Exact for BigInt {
    fn from_unsigned(value: u128) -> Self {
        value.into()
    }

    fn power_of_two(exponent: u32) -> Self {
        BigInt::from(1) << exponent
    }

    fn low_bits(self) -> u128 {
        u128::try_from(self & BigInt::from(u128::MAX)).expect("128 bits fit a u128")
    }
}

#[inline(always)]
fn exactly<T: Exact>(op: Op, [bits, to]: [u32; 2], [a, b, c]: [u128; 3]) -> Expected {
    use Op::*;
    let signed = is_signed(op);
    let truncate = |pattern: u128, bits: u32| pattern & (u128::MAX >> (128 - bits));
    let read = |pattern: u128, bits: u32| {
        let unsigned = T::from_unsigned(truncate(pattern, bits));
        let negative = signed && pattern >> (bits - 1) & 1 == 1;
        if negative { unsigned - T::power_of_two(bits) } else { unsigned }
    };
    let is_long = matches!(op, UdivLongOverflow | SdivLongOverflow);
    let (x, y) = (read(a, if is_long { 2 * bits } else { bits }), read(b, bits));
    let (zero, carry) = (T::from(0), T::from(u8::from(c as u8 != 0)));
    let gives_signed = op == UcastSOverflow || signed && op != ScastUOverflow;
    let min = if gives_signed { -T::power_of_two(to - 1) } else { zero.clone() };
    let max = min.clone() + T::power_of_two(to) - T::from(1);

    let fits = |exact: &T| min <= *exact && *exact <= max;
    let wrap = |exact: T| truncate(exact.low_bits(), to);
    let flagged = |exact: T| [wrap(exact.clone()), (!fits(&exact)).into(), 0];
    let clamped = |exact: T| [wrap(exact.clamp(min.clone(), max.clone())), 0, 0];
    let divides = || y != zero && fits(&(x.clone() / y.clone()));
    Ok(match op {
        UaddOverflow | SaddOverflow => flagged(x + y),
        UsubOverflow | SsubOverflow => flagged(x - y),
        UmulOverflow | SmulOverflow => flagged(x * y),
        UaddOverflowCin | SaddOverflowCin => flagged(x + y + carry),
        UsubOverflowBin | SsubOverflowBin => flagged(x - y - carry),
        UaddOverflowTrap if fits(&(x.clone() + y.clone())) => [wrap(x + y), 0, 0],
        UaddOverflowTrap => return Err(TrapCode::INTEGER_OVERFLOW),
        UdivOverflow | SdivOverflow if divides() => [wrap(x / y), 0, 0],
        SdivFloorOverflow | SremFloorOverflow | SdivEuclidOverflow | SremEuclidOverflow
            if divides() =>
        {
            // Of the three quotients around the truncated one, just one has the wanted remainder.
            let size = y.clone().max(-y.clone());
            let is_floor = matches!(op, SdivFloorOverflow | SremFloorOverflow);
            let is_wanted = |rest: T| {
                let rest = if is_floor && y < zero { -rest } else { rest };
                zero <= rest && rest < size
            };
            let near = [0, 1, 2].map(|step| x.clone() / y.clone() + T::from(step) - T::from(1));
            let rest = |quotient: &T| x.clone() - quotient.clone() * y.clone();
            let quotient =
                near.into_iter().find(|quotient| is_wanted(rest(quotient))).expect("one is");
            let is_quotient = matches!(op, SdivFloorOverflow | SdivEuclidOverflow);
            [wrap(if is_quotient { quotient } else { rest(&quotient) }), 0, 0]
        }
        UdivOverflow | SdivOverflow | SdivFloorOverflow | SdivEuclidOverflow => [wrap(x), 1, 0],
        UremOverflow | SremOverflow if divides() => [wrap(x % y), 0, 0],
        UremOverflow | SremOverflow | SremFloorOverflow | SremEuclidOverflow => [0, 1, 0],
        UdivLongOverflow | SdivLongOverflow if divides() => {
            [wrap(x.clone() / y.clone()), wrap(x % y), 0]
        }
        UdivLongOverflow | SdivLongOverflow => [0, 0, 1],
        SnegOverflow => flagged(-x),
        SabsOverflow => flagged(x.clone().max(-x)),
        UaddSat | SaddSat => clamped(x + y),
        UsubSat | SsubSat => clamped(x - y),
        UmulSat | SmulSat => clamped(x * y),
        Udiv | Sdiv | Urem | Srem if y == zero => return Err(TrapCode::INTEGER_DIVISION_BY_ZERO),
        Udiv | Sdiv if divides() => [wrap(x / y), 0, 0],
        Udiv | Sdiv => return Err(TrapCode::INTEGER_OVERFLOW),
        Urem | Srem => [wrap(x % y), 0, 0],
        Umulhi | Smulhi => [wrap((x * y) >> bits), 0, 0],
        // A factor of 2^N wraps to 0 and fits only 0, as each greater one does.
        UshlOverflow | SshlOverflow => {
            flagged(x * T::power_of_two(truncate(b, bits).min(bits.into()) as u32))
        }
        UcastUOverflow | UcastSOverflow | ScastUOverflow | ScastSOverflow => flagged(x),
        Assume => [0; 3],
        _ => unimplemented!("the reference has no {op}"),
    })
}
