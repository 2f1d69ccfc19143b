//! Multiplication. `hi` and `lo` are the halves of the double-width product.

use super::division::nonzero;
use super::terms::{Formula, Terms, formula};
use crate::catalogue::Method;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::choose::expr::{Flag, Word, eqv};

pub(super) fn find(sign: Sign, method: Method) -> Option<Formula> {
    match (method, sign) {
        (Method::High, Unsigned) => formula("hi != 0", |t| high(Unsigned, t).1),
        (Method::High, Signed) => formula("hi != lo >>s (N-1)", |t| high(Signed, t).1),
        (Method::DivideBack, Unsigned) => {
            formula("y != 0 && lo /u y != x", |Terms { x, y, .. }| {
                y.ne(0) & (x * y).quotient(Unsigned, nonzero(y)).ne(x)
            })
        }
        (Method::DivideBack, Signed) => {
            formula("(y <s 0 && x == MIN) || (y != 0 && lo /s y != x)", signed_divide_back)
        }
        (Method::Bound, Unsigned) => formula("y != 0 && x >u ~0 /u y", |Terms { x, y, .. }| {
            y.ne(0) & x.gt(Unsigned, x.literal(-1).quotient(Unsigned, nonzero(y)))
        }),
        (Method::Bound, Signed) => {
            formula("y != 0 && abs(x) >u (MIN - top(eqv(x, y))) /u abs(y)", signed_bound)
        }
        (Method::Quadrants, Signed) => formula(
            "x > 0 ? (y > 0 ? x > MAX / y : y < MIN / x) \
             : (y > 0 ? x < MIN / y : x != 0 && y < MAX / x)",
            quadrants,
        ),
        (Method::Nlz, Unsigned) => formula(
            "t = x * (y >>u 1); nlz(x) + nlz(y) <= N-2 || top(t) || (y odd && 2*t + x <u x)",
            unsigned_nlz,
        ),
        (Method::Nlz, Signed) => formula(
            "k = nlz(x) + nlz(~x) + nlz(y) + nlz(~y); w = top(x ^ y ^ lo); \
             k < N || (k == N && (w || lo == 0)) || (k == N+1 && x != 0 && y != 0 && w)",
            signed_nlz,
        ),
        _ => None,
    }
}

/// The low half, which shares its partial products with the high one, and the flag.
pub(crate) fn high(sign: Sign, t: Terms<'_>) -> (Word<'_>, Flag<'_>) {
    let (lo, hi) = t.x.full_product(sign, t.y);
    match sign {
        Unsigned => (lo, hi.ne(0)),
        Signed => (lo, hi.ne(lo.sign_mask())),
    }
}

fn signed_divide_back(Terms { x, y, .. }: Terms<'_>) -> Flag<'_> {
    // With y = -1, `lo` is MIN only if x is, so `extreme` covers the division that would trap.
    let extreme = y.top() & x.eq(x.min());
    let divisor = extreme.choose(y.literal(1), nonzero(y));
    extreme | (y.ne(0) & (x * y).quotient(Signed, divisor).ne(x))
}

fn signed_bound(Terms { x, y, .. }: Terms<'_>) -> Flag<'_> {
    let limit = x.min() - eqv(x, y).top().bit(x.ty);
    y.ne(0) & x.abs().gt(Unsigned, limit.quotient(Unsigned, nonzero(y.abs())))
}

fn quadrants(Terms { x, y, .. }: Terms<'_>) -> Flag<'_> {
    let (x_up, y_up) = (x.gt(Signed, 0), y.gt(Signed, 0));
    // Outside its own quadrant a division does not count, and divides by 1.
    let (one, min, max) = (x.literal(1), x.min(), x.max());
    let (positive_x, positive_y) = (x_up.choose(x, one), y_up.choose(y, one));
    (x_up & y_up & x.gt(Signed, max.quotient(Signed, positive_y)))
        | (x_up & !y_up & y.lt(Signed, min.quotient(Signed, positive_x)))
        | (!x_up & y_up & x.lt(Signed, min.quotient(Signed, positive_y)))
        | (!x_up & !y_up & x.ne(0) & y.lt(Signed, max.quotient(Signed, nonzero(x))))
}

fn unsigned_nlz(Terms { x, y, .. }: Terms<'_>) -> Flag<'_> {
    let n = i128::from(x.bits());
    let t = x * y.shr(Unsigned, 1);
    let last_step_carries = (y & 1).ne(0) & ((t << 1) + x).lt(Unsigned, x);
    (x.nlz() + y.nlz()).le(Unsigned, n - 2) | t.top() | last_step_carries
}

fn signed_nlz(Terms { x, y, .. }: Terms<'_>) -> Flag<'_> {
    let (n, lo) = (i128::from(x.bits()), x * y);
    let k = x.nlz() + (!x).nlz() + y.nlz() + (!y).nlz();
    let wrong_sign = (x ^ y ^ lo).top();
    // The counts do not decide k = N. There neither operand is 0 and the magnitude of the product
    // is at most 2^N, so an overflow either flips the sign or wraps to exactly 0.
    k.lt(Unsigned, n)
        | (k.eq(n) & (wrong_sign | lo.eq(0)))
        | (k.eq(n + 1) & x.ne(0) & y.ne(0) & wrong_sign)
}
