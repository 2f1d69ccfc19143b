//! The value of a term whose arguments are constants. This is the definition of each [`Kind`].

use num_bigint::BigInt;

use super::{Kind, Sign, ones, signed};

/// `widths` are those of the arguments. Bits above the result's own width mean nothing.
pub(super) fn fold(kind: Kind, args: &[u128], widths: &[u32]) -> Option<u128> {
    let (&x, &bits) = (args.first()?, widths.first()?);
    let (y, z) = (args.get(1).copied().unwrap_or(0), args.get(2).copied().unwrap_or(0));
    let (signed_x, signed_y) = (signed(x, bits), signed(y, bits));
    let exact = |pattern, sign| number(pattern, bits, sign);
    let wrapped = |exact: &BigInt| u128::try_from(exact & BigInt::from(ones(bits))).ok();
    let overflows = |result: BigInt, sign| Some((exact(wrapped(&result)?, sign) != result).into());
    Some(match kind {
        Kind::Constant(_) | Kind::Unknown(_) => return None,
        Kind::Not => x ^ 1,
        Kind::And | Kind::Step | Kind::BitAnd => x & y,
        Kind::Or | Kind::Join | Kind::BitOr => x | y,
        Kind::BitXor => x ^ y,
        Kind::Choose => [z, y][usize::from(x != 0)],
        Kind::Equal => (x == y).into(),
        Kind::Less(Sign::Unsigned) => (x < y).into(),
        Kind::Less(Sign::Signed) => (signed_x < signed_y).into(),
        Kind::SumOverflows(sign) => overflows(exact(x, sign) + exact(y, sign) + z, sign)?,
        Kind::DifferenceOverflows(sign) => overflows(exact(x, sign) - exact(y, sign) - z, sign)?,
        Kind::NotPositive(signs) => {
            let product = |at: usize| {
                exact(args[2 * at], Sign::Signed)
                    * number(args[2 * at + 1], widths[2 * at + 1], signs.get(at))
            };
            ((0..args.len() / 2).map(product).sum::<BigInt>() <= BigInt::ZERO).into()
        }
        Kind::Add => x.wrapping_add(y),
        Kind::Sub => x.wrapping_sub(y),
        Kind::Mul => x.wrapping_mul(y),
        Kind::MulHigh(sign) => wrapped(&((exact(x, sign) * exact(y, sign)) >> bits))?,
        Kind::Div(Sign::Signed) if y == 0 && signed_x < 0 => 1,
        Kind::Div(_) if y == 0 => u128::MAX,
        Kind::Rem(_) if y == 0 => x,
        Kind::Div(sign) => wrapped(&(exact(x, sign) / exact(y, sign)))?,
        Kind::Rem(sign) => wrapped(&(exact(x, sign) % exact(y, sign)))?,
        Kind::Shl => x << y,
        Kind::Shr(Sign::Unsigned) => x >> y,
        Kind::Shr(Sign::Signed) => (signed_x >> y) as u128,
        Kind::Extend(Sign::Unsigned) => x,
        Kind::Extend(Sign::Signed) => signed_x as u128,
        Kind::Extract(low) => x >> low,
        Kind::Concat => x << widths[1] | y,
        Kind::LeadingZeros => (x.leading_zeros() - (128 - bits)).into(),
        Kind::Population => x.count_ones().into(),
    })
}

fn number(pattern: u128, bits: u32, sign: Sign) -> BigInt {
    match sign {
        Sign::Unsigned => pattern.into(),
        Sign::Signed => signed(pattern, bits).into(),
    }
}
