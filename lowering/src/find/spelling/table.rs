//! The ways in which front ends write a check by hand.
//!
//! `r` is the wrapped result, `sign` all ones if that is negative, `e` the exact result in any wider
//! type, and `hi` the N bits of `e` above `r`. `TOP` is N - 1, `HALF` is 2^(N-1), `CARRY` is 2^N, and
//! `HIGH` has the bits above the low N. `SPARE` counts those bits, and `LAST` is the highest.
//!
//! A line also stands for its operands in either order, its negation, a strict comparison with a
//! constant written as the other kind, any way to test a sign bit, and a constant subtracted by
//! adding its negation. The first line that matches counts. Any other mix of signs and comparisons
//! of `x`, `y` and `r` needs no line: `model.rs` judges it by what it computes.

use super::Op::{
    SaddOverflow as SADD, SdivOverflow as SDIV, SmulOverflow as SMUL, SsubOverflow as SSUB,
    UaddOverflow as UADD, UmulOverflow as UMUL, UsubOverflow as USUB,
};
use super::pattern::{Constant, Given, Pattern, Spelling, Symbol, Truth};

/// Each is true exactly if its operation overflows, and is proved to be.
pub(crate) const SPELLINGS: &[Spelling] = spellings! {
    // The result compared with an operand, or the operands with each other.
    USUB: [r >u x]
    USUB, NonZero: [r >=u x]
    USUB, One: [r == (-1)]
    UADD: [r <u x]
    UADD, NonZero: [r <=u x]
    UADD, One: [r == 0]
    UADD: [(~y) <u x]
    UADD: [r <u (x | y)]
    SADD, Positive: [r <s x]
    SADD, Positive: [r <=s x]
    SADD, One: [r == MIN]
    SSUB, Positive: [r >s x]
    SSUB, Positive: [r >=s x]
    SSUB, One: [r == MAX]
    SSUB, Negative: [r <s x]
    SSUB, Negative: [r <=s x]

    // Two comparisons that disagree.
    SADD: [(r <s x) ^ (y <s 0)]
    SADD: [(r >s x) ^ (y >s 0)]
    SSUB: [(r >s x) ^ (y <s 0)]
    SSUB: [(r <s x) ^ (y >s 0)]
    SSUB: [(r <s 0) ^ (x <s y)]
    SSUB: [(r >s 0) ^ (x >s y)]
    SADD: [(y <s 0) ? (r >s x) : (r <s x)]
    SSUB: [(y <s 0) ? (r <s x) : (r >s x)]
    SADD: [((y >s 0) && (r <s x)) || ((y <s 0) && (r >s x))]
    SSUB: [((y >s 0) && (r >s x)) || ((y <s 0) && (r <s x))]
    SADD: [((y >s 0) && (x >s (MAX - y))) || ((y <s 0) && (x <s (MIN - y)))]
    SSUB: [((y >s 0) && (x <s (MIN + y))) || ((y <s 0) && (x >s (MAX + y)))]

    // The signs, as bits and as truth values.
    SADD: [top ((r ^ x) & (r ^ y))]
    SADD: [top ((~(x ^ y)) & (r ^ x))]
    SSUB: [top ((x ^ y) & (r ^ x))]
    SSUB: [top ((r ^ x) & (~(r ^ y)))]
    SADD: [(top (r ^ x)) && (top (r ^ y))]
    SADD: [(!(top (x ^ y))) && (top (r ^ x))]
    SSUB: [(top (x ^ y)) && (top (r ^ x))]
    SADD: [((top r) ^ (top x)) && ((top r) ^ (top y))]
    SADD: [(!((top x) ^ (top y))) && ((top r) ^ (top x))]
    SSUB: [((top x) ^ (top y)) && ((top r) ^ (top x))]
    SADD: [(((top x) && (top y)) && (!(top r))) || (((!(top x)) && (!(top y))) && (top r))]
    SSUB: [(((top x) && (!(top y))) && (!(top r))) || (((!(top x)) && (top y)) && (top r))]
    UADD: [top ((x & y) | ((x | y) & (~r)))]
    USUB: [top (((~x) & y) | (((~x) | y) & r))]
    USUB: [top (((~x) & y) | ((~(x ^ y)) & r))]

    // The exact result: its range, its high part, or a round trip through the narrow type.
    USUB | UADD | UMUL: [e >u UMAX]
    UADD: [e >s UMAX]
    USUB: [top e]
    USUB | UADD | UMUL: [(e <s 0) || (e >s UMAX)]
    SADD | SSUB | SMUL: [(e <s MIN) || (e >s MAX)]
    SADD | SSUB | SMUL: [(e + HALF) >u UMAX]
    SADD | SSUB | SMUL: [(e - MIN) >u UMAX]
    SADD | SSUB | SMUL: [(e + MIN) <u HIGH]
    SADD | SSUB | SMUL: [((e + HALF) >>u N) != 0]
    SADD | SSUB | SMUL: [((e + HALF) & HIGH) != 0]
    SADD | SSUB | SMUL: [((e >>s TOP) + 1) >u 1]
    SADD | SSUB | SMUL: [(e >>s TOP) != (e >>s LAST)]
    USUB | UADD: [(e & CARRY) != 0]
    USUB | UADD: [((e >>u N) & 1) != 0]
    USUB | UADD: [(byte (e >>u N)) != 0]
    USUB | UADD: [(byte ((e >>u N) & 1)) != 0]
    USUB | UADD | UMUL: [(e >>u N) != 0]
    USUB | UADD | UMUL: [(e >>s N) != 0]
    USUB | UADD | UMUL: [(e & HIGH) != 0]
    USUB | UADD | UMUL: [hi != 0]
    SADD | SSUB | SMUL: [hi != sign]
    USUB | UADD | UMUL: [(uext r) != e]
    USUB | UADD | UMUL: [(e & UMAX) != e]
    SADD | SSUB | SMUL: [(sext r) != e]
    USUB | UADD | UMUL: [((e << SPARE) >>u SPARE) != e]
    SADD | SSUB | SMUL: [((e << SPARE) >>s SPARE) != e]

    // The high product.
    UMUL: [(x umulhi y) != 0]
    SMUL: [(x smulhi y) != sign]
    SMUL: [((x smulhi y) + (r >>u TOP)) != 0]

    // The guard of a division.
    SDIV: [(y == 0) || ((x == MIN) && (y == (-1)))]
    SDIV: [(y == 0) || (((x ^ MIN) | (y + 1)) == 0)]

    USUB, Nearby: [x <u y]
};
