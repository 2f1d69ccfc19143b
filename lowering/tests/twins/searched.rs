//! The checks that take a search, a look at memory, or a look at each way into a block.

use super::Case;

pub(super) const SEARCHED: &[Case] = &[
    (
        "br_table v3, block98, {block98, block1, block1}|block1:|v90, v91 = usub_overflow #i32:[2/1], v3",
        "",
    ),
    (
        "brif v5, block1, block2|block1:|v6 = icmp ult v0, #5|brif v6, block3, block98|\
         block2:|v7 = icmp ult v0, #[9/10]|brif v7, block3, block98|block3:|v90, v91 = usub_overflow #8, v0",
        "",
    ),
    (
        "v6 = icmp [uge/sge] v0, v1|brif v6, block1(v0, v1), block1(v1, v0)|block1(v7: i64, v8: i64):|\
         v90, v91 = usub_overflow v7, v8",
        "",
    ),
    ("v6, v7 = [sadd/uadd]_overflow v0, v1|trapnz v7, user2|v90, v91 = ssub_overflow v6, v1", ""),
    (
        "v6, v7 = uadd_overflow v0, v1|trapnz v7, user2|v8 = icmp [ule/sle] v2, v1|trapz v8, user2|v90, v91 = uadd_overflow v0, v2",
        "",
    ),
    ("v6 = band v0, v1|v90, v91 = usub_overflow [v0/v2], v6", ""),
    ("v6 = urem v0, v1|v7 = iadd v6, #[1/2]|v90, v91 = usub_overflow v1, v7", ""),
    (
        "v6 = stack_addr.i64 ss0|store #5, v6|call fn4([v0/v6])|v7 = load.i64 v6|v90, v91 = usub_overflow v7, #5",
        "",
    ),
    // A product that is divided again.
    (
        "v6 = uextend.i64 v3|v7 = [uextend/sextend].i64 v4|v8 = imul v6, v7|v9 = udiv v8, v7|v90 = iadd v0, v1|v91 = icmp ne v9, v6",
        "",
    ),
    (
        "v6, v7 = [smul/umul]_overflow v0, v1|trapnz v7, user2|v8 = sdiv v6, v1|v90 = iadd v0, v1|v91 = icmp ne v8, v0",
        "",
    ),
    // A value that has been clamped survives a round trip.
    (
        "v6 = smin v0, #[0x7fffffff/0x80000000]|v7 = smax v6, #-2147483648|v8 = ireduce.i32 v7|v9 = sextend.i64 v8|v90 = iadd v0, v1|v91 = icmp ne v9, v7",
        "",
    ),
    // Values that are in order differ.
    ("v6 = icmp [ult/ule] v0, v1|trapz v6, user2|v90 = iadd v0, v1|v91 = icmp eq v1, v0", ""),
    // A product that is no greater than one that has fitted.
    (
        "v6, v7 = umul_overflow v0, v1|trapnz v7, user2|v8 = icmp [ule/sle] v2, v1|trapz v8, user2|v90, v91 = umul_overflow v0, v2",
        "",
    ),
    // Multiples, quotients and masks.
    (
        "v6 = icmp [ult/ule] v0, v1|trapz v6, user2|v7, v8 = uadd_overflow v0, v1|trapnz v8, user2|v9 = ushr v7, #1|v90 = iadd v0, v1|v91 = icmp uge v9, v1",
        "",
    ),
    (
        "v6 = udiv v1, #3|v7 = icmp ult v0, v6|trapz v7, user2|v8 = imul v0, #3|v9 = iadd v8, #[2/3]|v90 = iadd v0, v1|v91 = icmp uge v9, v1",
        "",
    ),
    (
        "v6 = ushr v1, #2|v7 = icmp ult v0, v6|trapz v7, user2|v8 = ishl v0, #2|v9 = iadd v8, #[3/4]|v90 = iadd v0, v1|v91 = icmp uge v9, v1",
        "",
    ),
    (
        "v6 = ushr v0, #1|v7 = udiv v6, #4|v8 = imul v7, #4|v9 = iadd v8, #[3/2]|v90 = iadd v0, v1|v91 = icmp ult v9, v6",
        "",
    ),
    (
        "v6 = ushr v0, #1|v7 = band v6, #-8|v8 = iadd v7, #[7/6]|v90 = iadd v0, v1|v91 = icmp ult v8, v6",
        "",
    ),
    ("v6 = [udiv/imul] v0, v1|v90 = iadd v0, v1|v91 = icmp ugt v6, v0", ""),
    ("v6 = [urem/srem] v0, v1|v90 = iadd v0, v1|v91 = icmp ugt v6, v0", ""),
    ("v6 = [bor/bxor] v0, v1|v90 = iadd v0, v1|v91 = icmp ult v6, v1", ""),
    ("v6 = [umin/smin] v0, v1|v90 = iadd v0, v1|v91 = icmp ugt v6, v1", ""),
    ("v6 = [smax/umax] v0, v1|v90 = iadd v0, v1|v91 = icmp slt v6, v1", ""),
    ("v6 = call [fn5/fn6](v0, v1)|v90 = iadd v0, v1|v91 = icmp ugt v6, v0", ""),
    ("v6 = call [fn6/fn5](v0, v1)|v90 = iadd v0, v1|v91 = icmp ult v6, v0", ""),
    // Parts of a condition.
    (
        "v6 = band v0, v1|v7 = icmp ugt v6, v0|v8 = icmp ugt v6, [v1/v2]|v90 = iadd v0, v1|v91 = bor v7, v8",
        "",
    ),
    (
        "v6 = band v0, v1|v7 = icmp ugt v6, v0|v8 = icmp ugt v6, v2|v90 = iadd v0, v1|v91 = [band/bor] v7, v8",
        "",
    ),
    (
        "v6 = band v0, v1|v7 = icmp ule v6, v0|v8 = icmp ule v6, [v1/v2]|v9 = band v7, v8|v90 = iadd v0, v1|v91 = icmp eq v9, #i8:0",
        "",
    ),
    // A divisor that is known to be 0 gives the dividend back.
    (
        "[trapnz/trapz] v1, user2|v6, v7 = call fn1(v0, v1)|v90 = iadd v0, v1|v91 = icmp ne v6, v0",
        "",
    ),
    // Each arm of a `select`.
    ("v6 = icmp ult v0, v1|v7 = select v6, v0, #[0/1]|v90 = iadd v0, v1|v91 = icmp ugt v7, v1", ""),
    // An ordering that both ways into a block have.
    (
        "brif v5, block1, block2|block1:|v6 = icmp ult v0, v1|brif v6, block3, block98|block2:|v7 = icmp [ult/ule] v0, v1|brif v7, block3, block98|block3:|v90 = iadd v0, v1|v91 = icmp uge v0, v1",
        "",
    ),
    // A length that is loaded twice, with and without a store that may change it.
    (
        "v6 = load.i64 v1|v7 = icmp ult v0, v6|trapz v7, user2|store v0, v1+[8/7]|v8 = load.i64 v1|v90 = iadd v0, v1|v91 = icmp uge v0, v8",
        "",
    ),
    (
        "v6 = stack_addr.i64 ss0|store #5, v6|brif v5, block1, block2|block1:|store v0, [v1/v6]|jump block2|block2:|v7 = load.i64 v6|v90, v91 = usub_overflow v7, #5",
        "",
    ),
    (
        "v6 = stack_addr.i64 ss0|store #[5/4], v6|jump block1|block1:|v7 = load.i64 v6|v90, v91 = usub_overflow v7, #5",
        "store v0, v1|brif v5, block1, block98",
    ),
    (
        "v6 = stack_addr.i64 ss0|store #5, v6|store [v0/v6], v1|call fn4(v0)|v7 = load.i64 v6|v90, v91 = usub_overflow v7, #5",
        "",
    ),
    // Shifts, by either sign and as far as they go.
    ("v6 = [ushr/sshr] v0, #1|v90 = iadd v0, v1|v91 = icmp ugt v6, v0", ""),
    (
        "v6 = band v0, #1|v7 = ishl v6, #[62/63]|v8 = bor v1, #0x4000000000000000|v90 = iadd v0, v1|v91 = icmp ugt v7, v8",
        "",
    ),
    // A sum that is exact as signed, and may be negative.
    (
        "v6 = ushr v1, #1|v7, v8 = [uadd/sadd]_overflow v0, v6|trapnz v8, user2|v90 = iadd v0, v1|v91 = icmp ult v7, v6",
        "",
    ),
    (
        "v6 = ushr v1, #1|v7 = smin v0, #0|v8 = iadd v7, v6|v90 = iadd v0, v1|v91 = icmp [sgt/ugt] v8, v6",
        "",
    ),
    // The sign of a remainder that is rounded.
    ("v6, v7 = call [fn7/fn8](v0, #-7)|v90 = iadd v0, v1|v91 = icmp slt v6, #0", ""),
    // An address that is computed twice, and a store at the end of a loop.
    (
        "v6 = iadd v1, v2|v7 = load.i64 v6|trapz v7, user2|v8 = iadd v1, [v2/v0]|v9 = load.i64 v8|v90, v91 = usub_overflow v9, #1",
        "",
    ),
    (
        "v6 = stack_addr.i64 ss0|store #5, v6|jump block1|block1:|v7 = load.i64 v6|v90, v91 = usub_overflow v7, #5",
        "brif v5, block2, block98|block2:|store v0, [v1/v6]|jump block1",
    ),
];
