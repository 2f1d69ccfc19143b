//! Checks that the pass's table lacks, and that it has to know by what they compute.

use super::Op::{
    SaddOverflow as SADD, SsubOverflow as SSUB, UaddOverflow as UADD, UsubOverflow as USUB,
};
use super::pattern::{Constant, Given, Pattern, Spelling, Symbol, Truth};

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
