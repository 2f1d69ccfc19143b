//! The checks that go at any level: by ranges, or by one ordering.

use super::Case;

pub(crate) const QUICK: &[Case] = &[
    // Ranges and known bits.
    ("v6 = ushr v0, #1|v90, v91 = uadd_overflow v6, #[0x8000000000000000/0x8000000000000001]", ""),
    ("v6 = sshr v0, #[1/0]|v90, v91 = sadd_overflow v6, v6", ""),
    ("v6 = uextend.i64 v3|v90, v91 = umul_overflow v6, #[0x100000001/0x100000002]", ""),
    ("v6 = bor v0, #[16/8]|v90, v91 = usub_overflow v6, #16", ""),
    ("v6 = band v0, #-8|v90, v91 = uadd_overflow v6, #[7/8]", ""),
    ("v6 = urem v0, #100|v90, v91 = usub_overflow #[99/98], v6", ""),
    ("v6 = clz v0|v90, v91 = usub_overflow #[64/63], v6", ""),
    ("v6 = umin v0, #[9/10]|v90, v91 = usub_overflow #9, v6", ""),
    ("v6 = select v5, #3, #[9/10]|v90, v91 = usub_overflow #9, v6", ""),
    (
        "v6 = icmp slt v0, #[0/-1]|v7 = select v6, #0, v0|v90, v91 = ssub_overflow #0x7fffffffffffffff, v7",
        "",
    ),
    ("v6 = uload8.i64 v0|v90, v91 = usub_overflow #[255/254], v6", ""),
    ("v6 = [sextend/uextend].i128 v0|v7 = imul v6, v6|v90, v91 = sadd_overflow v7, v6", ""),
    (
        "v6 = iconcat v0, #[0x7fffffffffffffff/0x8000000000000000]|v90, v91 = uadd_overflow v6, v6",
        "",
    ),
    (
        "v6 = iconcat v0, #[0x8000000000000001/0x8000000000000000]|v7 = iconcat #5, #0|v90, v91 = ssub_overflow v6, v7",
        "",
    ),
    ("v6 = uextend.i64 v3|v7 = urem v1, #[33/34]|v90, v91 = call fn2(v6, v7)", ""),
    ("v6 = sshr v0, #[56/55]|v90, v91 = call fn3(v6)", ""),
    // Branches, traps, tables and assumptions.
    (
        "v6 = icmp [ult/ule] v0, #-1|brif v6, block1, block98|block1:|v90, v91 = uadd_overflow v0, #1",
        "",
    ),
    ("[trapz/trapnz] v0, user2|v90, v91 = usub_overflow v0, #1", ""),
    ("br_table v3, block1, {block98, block98}|block1:|v90, v91 = usub_overflow v3, #i32:[2/3]", ""),
    (
        "v6 = icmp ult v0, #[0x1000000000000000/0x1000000000000001]|call fn0(v6)|v90, v91 = umul_overflow v0, #16",
        "",
    ),
    ("v6 = icmp sgt v1, #[0/-1]|trapz v6, user2|v90, v91 = call fn1(v0, v1)", ""),
    ("v6, v7 = uadd_overflow v0, #8|trapnz v7, user2|v90, v91 = uadd_overflow v0, #[8/9]", ""),
    // Conditions as front ends write them.
    (
        "v6 = icmp ult v0, #9|v7 = uextend.i32 v6|v8 = icmp [eq/ne] v7, #i32:0|trapnz v8, user2|v90, v91 = usub_overflow #8, v0",
        "",
    ),
    (
        "v6 = icmp uge v0, #9|v7 = bxor v6, #i8:[1/2]|trapz v7, user2|v90, v91 = usub_overflow #8, v0",
        "",
    ),
    (
        "v6 = icmp ult v0, #9|v7 = icmp ult v1, v2|v8 = [band/bor] v6, v7|trapz v8, user2|v90, v91 = usub_overflow #8, v0",
        "",
    ),
    (
        "v6 = icmp ugt v0, #8|v7 = icmp ult v1, v2|v8 = [bor/band] v6, v7|trapnz v8, user2|v90, v91 = usub_overflow #8, v0",
        "",
    ),
    (
        "v6 = icmp ult v0, #9|brif v5, block1(v6), block1(#i8:[0/1])|block1(v7: i8):|trapz v7, user2|v90, v91 = usub_overflow #8, v0",
        "",
    ),
    // Joins.
    ("brif v5, block1(#4), block1(#[7/8])|block1(v6: i64):|v90, v91 = usub_overflow #7, v6", ""),
    // Orderings.
    ("v6 = icmp [uge/sge] v0, v1|trapz v6, user2|v90, v91 = usub_overflow v0, v1", ""),
    ("v6 = icmp [slt/sle] v0, v1|trapz v6, user2|v90, v91 = sadd_overflow v0, #1", ""),
    (
        "v6 = icmp ult v0, v1|trapz v6, user2|v7 = icmp [ult/ule] v1, v2|trapz v7, user2|v90, v91 = uadd_overflow v0, #2",
        "",
    ),
    ("v6, v7 = smul_overflow v0, v1|trapnz v7, user2|v90, v91 = [smul/umul]_overflow v1, v0", ""),
    ("v6 = udiv v0, v1|v90, v91 = umul_overflow v6, [v1/v2]", ""),
    ("v6 = urem v0, [v1/v2]|v90, v91 = usub_overflow v1, #1", ""),
    // Written by hand.
    ("v6 = ushr v0, #[1/0]|v90 = iadd v6, #1|v91 = icmp ult v90, v6", ""),
    // Plain tests: an index, a divisor, a shift amount and a tag.
    ("v6 = band v0, #[15/16]|v90 = iadd v0, v1|v91 = icmp uge v6, #16", ""),
    ("v6 = bor v0, #[1/0]|v90 = iadd v0, v1|v91 = icmp eq v6, #0", ""),
    (
        "v6 = icmp eq v0, #0x8000000000000000|v7 = icmp eq #[10/-1], #-1|v90 = iadd v0, v1|v91 = band v6, v7",
        "",
    ),
    ("v6 = urem v0, #8|v7 = imul v6, #[9/10]|v90 = iadd v0, v1|v91 = icmp uge v7, #64", ""),
    (
        "v6 = icmp eq v0, v1|[trapnz/trapz] v6, user2|v7 = icmp ne v1, v0|v90 = iadd v0, v1|v91 = bxor v7, #i8:1",
        "",
    ),
    (
        "v6 = icmp ult v0, v1|v7 = icmp ult v0, v2|v8 = uextend.i32 v6|v9 = uextend.i32 v7|v10 = [band/bor] v8, v9|trapz v10, user2|v90 = iadd v0, v1|v91 = icmp uge v0, v2",
        "",
    ),
    // A bounds check that covers a later one.
    (
        "v6 = uextend.i64 v3|v7 = iadd v6, #24|v8 = icmp ugt v7, v1|trapnz v8, user2|v9 = iadd v6, #[24/25]|v90 = iadd v0, v1|v91 = icmp ugt v9, v1",
        "",
    ),
    // Bounds that come after the ordering, from below and from above.
    (
        "v6 = icmp slt v0, v1|trapz v6, user2|v7 = icmp sge v0, #[0/-1]|trapz v7, user2|v90 = iadd v0, v1|v91 = icmp uge v0, v1",
        "",
    ),
    (
        "v6 = icmp ult v0, v1|trapz v6, user2|v7 = icmp ule v1, #[0x100000000/0x100000001]|trapz v7, user2|v90, v91 = umul_overflow v0, v0",
        "",
    ),
    // Values that differ, and are in order.
    (
        "v6 = icmp ule v0, v1|trapz v6, user2|v7 = icmp ne v0, [v1/v2]|trapz v7, user2|v90, v91 = uadd_overflow v0, #1",
        "",
    ),
    ("v6 = icmp eq v0, [v1/v2]|trapz v6, user2|v90, v91 = usub_overflow v0, v1", ""),
    // What a set flag implies.
    ("v6, v7 = uadd_overflow v0, v1|[trapz/trapnz] v7, user2|v90, v91 = usub_overflow v1, v6", ""),
    ("v6, v7 = usub_overflow v0, v1|[trapz/trapnz] v7, user2|v90, v91 = usub_overflow v6, v0", ""),
    ("v6, v7 = usub_overflow v0, v1|trapz v7, user2|v90, v91 = usub_overflow [v1/v2], v0", ""),
    (
        "v6 = [ushr/sshr] v1, #1|v7, v8 = sadd_overflow v0, v6|trapz v8, user2|v90 = iadd v0, v1|v91 = icmp sge v7, v0",
        "",
    ),
    (
        "v6 = ushr v1, #1|v7, v8 = [ssub/sadd]_overflow v0, v6|trapz v8, user2|v90 = iadd v0, v1|v91 = icmp sle v7, v0",
        "",
    ),
    // A quotient that is multiplied again, and a remainder that is made from it.
    ("v6 = sdiv v0, v1|v90, v91 = smul_overflow v6, [v1/v2]", ""),
    ("v6 = [sdiv/udiv] v0, v1|v90, v91 = smul_overflow v6, v1", ""),
    ("v6 = [udiv/sdiv] v0, v1|v7 = imul v6, v1|v90, v91 = usub_overflow v0, v7", ""),
    ("v6 = sdiv v0, v1|v7 = imul v6, v1|v90, v91 = ssub_overflow [v0/v2], v7", ""),
    (
        "v6 = udiv v0, #10|v7 = imul v6, #10|v8 = isub v0, v7|v90 = iadd v0, v1|v91 = icmp ugt v8, #[9/8]",
        "",
    ),
    ("v6 = [sdiv/srem] v0, v1|v90, v91 = call fn1(v0, v1)", ""),
    // A sum that has not trapped.
    ("v6 = uadd_overflow_trap v0, #8, user2|v90, v91 = uadd_overflow v0, #[8/9]", ""),
    // Offsets from one value.
    ("v6 = ushr v0, #1|v7 = iadd v6, #[3/2]|v8 = iadd v6, #3|v90, v91 = usub_overflow v7, v8", ""),
    // The difference of values in order is not negative.
    (
        "v6 = icmp [slt/sle] v1, v0|trapz v6, user2|v7, v8 = ssub_overflow v0, v1|trapnz v8, user2|v90 = iadd v0, v1|v91 = icmp sle v7, #0",
        "",
    ),
];
