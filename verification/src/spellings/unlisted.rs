//! Checks that the pass's table lacks.

use super::Op::{
    SaddOverflow as SADD, SdivOverflow as SDIV, SmulOverflow as SMUL, SsubOverflow as SSUB,
    UaddOverflow as UADD, UsubOverflow as USUB,
};
use super::pattern::{Constant, Given, Pattern, Spelling, Symbol, Truth};

/// It has to know these by what they compute.
pub(super) const UNLISTED: &[Spelling] = spellings! {
    SADD: [(y >s 0) ? (r <=s x) : (r >s x)]
    SADD: [(((x >s 0) && (y >s 0)) && (r <=s 0)) || ((x <s 0) && ((y <s 0) && (r >=s 0)))]
    SADD: [((x >>s TOP) == (y >>s TOP)) && ((r >>s TOP) != (x >>s TOP))]
    SADD: [top (((x & y) & (~r)) | (((~x) & (~y)) & r))]
    SADD: [!(top ((x ^ y) | (~(r ^ x))))]
    SADD, Positive: [top (r & (~x))]
    SADD, Negative: [(x <s 0) && (r >=s 0)]
    SSUB: [(top (x ^ y)) && (!(top (r ^ y)))]
    SSUB: [(((x >=s 0) && (y <s 0)) && (r <s 0)) || (((x <s 0) && (y >s 0)) && (r >s 0))]
    UADD: [(r <u x) || (r <u y)]
    UADD: [top ((x & y) | ((x ^ y) & (~r)))]
    USUB: [top ((((~x) & y) | ((~x) & r)) | (y & r))]
};

/// Each is half of a check, whose other half has a branch of its own. The pass takes these for plain
/// tests.
pub(super) const PARTS: &[Spelling] = spellings! {
    SADD | SSUB | SMUL: [e >s MAX]
    SADD | SSUB | SMUL: [e <s MIN]
    SADD: [r <s x]
    SSUB: [r >s x]
    SADD: [x >s (MAX - y)]
    SADD: [x <s (MIN - y)]
    SDIV: [(x == MIN) && (y == (-1))]
};
