//! Each way in which a check is shown not to fire, with a twin one step off, whose check is needed.

use cranelift_codegen::ir::Function;

use crate::common::function;

/// What comes before the test of the flag v91, and after it. `[a/b]` has the text with which the
/// check goes, and that with which it stays.
pub(crate) const CASES: &[(&str, &str)] = &[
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
    (
        "br_table v3, block98, {block98, block1, block1}|block1:|v90, v91 = usub_overflow #i32:[2/1], v3",
        "",
    ),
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
    // Orderings.
    ("v6 = icmp [uge/sge] v0, v1|trapz v6, user2|v90, v91 = usub_overflow v0, v1", ""),
    ("v6 = icmp [slt/sle] v0, v1|trapz v6, user2|v90, v91 = sadd_overflow v0, #1", ""),
    (
        "v6 = icmp ult v0, v1|trapz v6, user2|v7 = icmp [ult/ule] v1, v2|trapz v7, user2|v90, v91 = uadd_overflow v0, #2",
        "",
    ),
    ("v6, v7 = smul_overflow v0, v1|trapnz v7, user2|v90, v91 = [smul/umul]_overflow v1, v0", ""),
    ("v6, v7 = [sadd/uadd]_overflow v0, v1|trapnz v7, user2|v90, v91 = ssub_overflow v6, v1", ""),
    (
        "v6, v7 = uadd_overflow v0, v1|trapnz v7, user2|v8 = icmp [ule/sle] v2, v1|trapz v8, user2|v90, v91 = uadd_overflow v0, v2",
        "",
    ),
    ("v6 = band v0, v1|v90, v91 = usub_overflow [v0/v2], v6", ""),
    ("v6 = udiv v0, v1|v90, v91 = umul_overflow v6, [v1/v2]", ""),
    // A remainder is below its divisor only once it has run.
    ("v6 = urem v0, v1|v7 = iadd v6, #[1/2]|v90, v91 = usub_overflow v1, v7", ""),
    ("v6 = urem v0, [v1/v2]|v90, v91 = usub_overflow v1, #1", ""),
    // A stack slot, until its address escapes.
    (
        "v6 = stack_addr.i64 ss0|store #5, v6|call fn4([v0/v6])|v7 = load.i64 v6|v90, v91 = usub_overflow v7, #5",
        "",
    ),
    // Loops: tested at the top and at the bottom, up and down, by `<` and by `!=`.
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
        "jump block1(#0)|block1(v6: i64):|v7 = icmp ne v6, #[300/301]|brif v7, block2, block98|block2:|v90, v91 = uadd_overflow v6, #3",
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
    // Sums that the number of rounds bounds. Adler-32 reduces its own every 5,552 bytes.
    (
        "jump block1(#0, #i32:0)|block1(v6: i64, v7: i32):|v8 = uload8.i32 v6|v90, v91 = uadd_overflow v7, v8",
        "v9 = iadd v6, #1|v10 = icmp ult v9, #[16843009/16843010]|brif v10, block1(v9, v90), block98",
    ),
    (
        "v20 = urem v3, #i32:65521|v21 = urem v4, #i32:65521|jump block1(#0, v20, v21)|block1(v6: i64, v7: i32, v8: i32):|\
         v9 = uload8.i32 v6|v10, v11 = uadd_overflow v7, v9|trapnz v11, user2|v90, v91 = uadd_overflow v8, v10",
        "v12 = iadd v6, #1|v13 = icmp ult v12, #[5552/5553]|brif v13, block1(v12, v10, v90), block98",
    ),
    // Written by hand.
    ("v6 = ushr v0, #[1/0]|v90 = iadd v6, #1|v91 = icmp ult v90, v6", ""),
];

/// The function in which the check goes, and the one in which it stays.
pub(crate) fn twins((before, after): (&str, &str), test: &str) -> [Function; 2] {
    let after = if after.is_empty() { "return" } else { after };
    let text = format!("{before}|{test}|store v90, v2|{after}");
    let (start, rest) = text.split_once('[').unwrap();
    let (choice, end) = rest.split_once(']').unwrap();
    let brackets = |text: String| text.replace('{', "[").replace('}', "]");
    <[_; 2]>::from(choice.split_once('/').unwrap())
        .map(|own| function(&brackets(format!("{start}{own}{end}"))))
}
