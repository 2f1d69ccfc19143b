//! The values of the language, and the slow path of its operators.

use num_bigint::BigInt;
use num_integer::Integer;

/// Twice a small integer, or one more than twice the index of a big one.
pub(crate) type Tagged = i64;

#[derive(Clone, Copy)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    FloorDivide,
    Shift,
}

impl Operator {
    /// Each with its symbol in the language, and in an object file.
    pub(crate) const ALL: [(Self, &str, &str); 5] = [
        (Self::Add, "+", "tagged_add"),
        (Self::Subtract, "-", "tagged_subtract"),
        (Self::Multiply, "*", "tagged_multiply"),
        (Self::FloorDivide, "//", "tagged_floor_divide"),
        (Self::Shift, "<<", "tagged_shift"),
    ];
}

#[derive(Default)]
pub(crate) struct Runtime {
    /// Nothing is ever collected.
    big: Vec<BigInt>,
    pub(crate) slow_calls: usize,
    pub(crate) error: Option<&'static str>,
}

impl Runtime {
    pub(crate) fn tag(&mut self, number: BigInt) -> Tagged {
        i64::try_from(&number * 2).unwrap_or_else(|_| {
            self.big.push(number);
            2 * self.big.len() as Tagged - 1
        })
    }

    pub(crate) fn untag(&self, value: Tagged) -> BigInt {
        if value & 1 == 0 { (value >> 1).into() } else { self.big[value as usize >> 1].clone() }
    }
}

/// What compiled code calls when an operand is big, or the result is.
pub(crate) extern "C" fn slow_path(
    x: Tagged,
    y: Tagged,
    runtime: &mut Runtime,
    operator: usize,
) -> Tagged {
    let (x, y) = (runtime.untag(x), runtime.untag(y));
    let result = match Operator::ALL[operator].0 {
        Operator::Add => Ok(x + y),
        Operator::Subtract => Ok(x - y),
        Operator::Multiply => Ok(x * y),
        Operator::FloorDivide if y == BigInt::ZERO => Err("division by zero"),
        Operator::FloorDivide => Ok(x.div_floor(&y)),
        Operator::Shift => {
            u16::try_from(y).map(|y| x << y).map_err(|_| "a shift must be from 0 to 65535")
        }
    };
    runtime.slow_calls += 1;
    runtime.error = result.as_ref().err().copied();
    runtime.tag(result.unwrap_or_default())
}
