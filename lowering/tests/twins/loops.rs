//! The checks that take a loop's invariant.

use super::Case;

pub(super) const LOOPS: &[Case] = &[
    (
        "jump block1(#0)|block1(v6: i64):|v7 = icmp [slt/sle] v6, v0|brif v7, block2, block98|block2:|v90, v91 = sadd_overflow v6, #1",
        "jump block1(v90)",
    ),
    (
        "jump block1(#0)|block1(v6: i64):|v90, v91 = uadd_overflow v6, #1",
        "v7 = icmp [ult/ule] v90, v0|brif v7, block1(v90), block98",
    ),
    (
        "jump block1(#[0/1])|block1(v6: i64):|v7 = icmp ne v6, v0|brif v7, block2, block98|block2:|v90, v91 = uadd_overflow v6, #1",
        "jump block1(v90)",
    ),
    (
        "jump block1(#0)|block1(v6: i64):|v7 = icmp ne v6, #[300/302]|brif v7, block2, block98|block2:|v90, v91 = uadd_overflow v6, #4",
        "jump block1(v90)",
    ),
    (
        "jump block1(#[100/101])|block1(v6: i64):|v90, v91 = usub_overflow v6, #4",
        "brif v90, block1(v90), block98",
    ),
    (
        "jump block1(v0)|block1(v6: i64):|v90, v91 = usub_overflow v0, v6",
        "v7 = [ushr/ishl] v6, #1|brif v7, block1(v7), block98",
    ),
    (
        "jump block1(#0, #i32:0)|block1(v6: i64, v7: i32):|v8 = uload8.i32 v6|v90, v91 = uadd_overflow v7, v8",
        "v9 = iadd v6, #1|v10 = icmp ult v9, #[16843009/16843010]|brif v10, block1(v9, v90), block98",
    ),
    // An index, under a signed test of its counter.
    (
        "jump block1(#[0/-1])|block1(v6: i64):|v7 = icmp slt v6, v0|brif v7, block2, block98|block2:|v90 = iadd v6, #1|v91 = icmp uge v6, v0",
        "jump block1(v90)",
    ),
    // A shift amount that keeps step with a counter.
    (
        "jump block1(#0, #0)|block1(v6: i64, v7: i64):|v8 = icmp ult v6, #[8/9]|brif v8, block2, block98|block2:|v90 = iadd v6, #1|v91 = icmp uge v7, #64",
        "v9 = iadd v7, #8|jump block1(v90, v9)",
    ),
    // The index of a ring, which is reset by a branch and by a `select`.
    (
        "trapz v1, user2|jump block1(#0)|block1(v6: i64):|v90 = iadd v6, #[1/2]|v91 = icmp uge v6, v1",
        "v7 = icmp eq v90, v1|brif v7, block2(#0), block2(v90)|block2(v8: i64):|brif v5, block1(v8), block98",
    ),
    (
        "jump block1(#0)|block1(v6: i64):|v7 = icmp eq v6, #[15/16]|v8 = iadd v6, #1|v90 = select v7, #0, v8|v91 = icmp uge v6, #16",
        "brif v5, block1(v90), block98",
    ),
    (
        "jump block1(#[0/16])|block1(v6: i64):|v90, v91 = usub_overflow #15, v6",
        "v7 = iadd v6, #1|v8 = icmp eq v7, #16|brif v8, block2(#0), block2(v7)|block2(v9: i64):|brif v5, block1(v9), block98",
    ),
    // Two counters: one that stays behind the other, and two that meet.
    (
        "jump block1(#0, #0)|block1(v6: i64, v7: i64):|v8 = icmp ult v7, v0|brif v8, block2, block98|block2:|v90 = iadd v6, #[1/2]|v91 = icmp uge v6, v0",
        "v9 = iadd v7, #1|brif v5, block1(v90, v9), block1(v6, v9)",
    ),
    (
        "jump block1(#0, v0)|block1(v6: i64, v7: i64):|v90, v91 = usub_overflow v7, v6|v8 = icmp [ult/ule] v6, v7",
        "brif v8, block2, block98|block2:|v9 = iadd v6, #1|v10 = isub v7, #1|brif v5, block1(v9, v7), block1(v6, v10)",
    ),
    // A variable that only grows stays above its start.
    (
        "jump block1(v0)|block1(v6: i64):|v7, v8 = [uadd/sadd]_overflow v6, v1|trapnz v8, user2|v90, v91 = usub_overflow v6, v0",
        "brif v5, block1(v7), block98",
    ),
    // A sum that goes through an inner loop.
    (
        "jump block1(#0, #i8:0)|block1(v6: i64, v7: i8):|jump block2(#0, v7)|block2(v8: i64, v9: i8):|v90, v91 = uadd_overflow v9, #i8:1",
        "v10 = iadd v8, #1|v11 = icmp ult v10, #15|brif v11, block2(v10, v90), block3|block3:|v12 = iadd v6, #1|v13 = icmp ult v12, #[17/18]|brif v13, block1(v12, v90), block98",
    ),
    // What holds in the loop is known after it.
    (
        "jump block1(#0)|block1(v6: i64):|v7 = icmp [ult/ule] v6, v0|v8 = iadd v6, #1|brif v7, block1(v8), block2|block2:|v90, v91 = usub_overflow v0, v6",
        "",
    ),
    // A variable that an inner loop may reset.
    (
        "jump block1(#0, #i8:0)|block1(v6: i64, v7: i8):|v90, v91 = uadd_overflow v7, #i8:100",
        "jump block2(v7)|block2(v8: i8):|brif v5, block3, block4|block3:|jump block2(#i8:[0/200])|block4:|v11 = iadd v8, #i8:1|v12 = iadd v6, #1|v13 = icmp ult v12, #10|brif v13, block1(v12, v11), block98",
    ),
    // A next value that may reach its limit.
    (
        "jump block1(#0)|block1(v6: i64):|v90, v91 = usub_overflow v0, v6",
        "v7 = iadd v6, #1|v8 = icmp [ule/sle] v7, v0|brif v8, block1(v7), block98",
    ),
];
