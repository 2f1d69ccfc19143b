//! The pass judges a test of signs and comparisons on small operands. That is right if each pair of
//! any width has a small pair that no comparison and no flag tells from it.

use std::collections::BTreeSet;
use std::fmt::Write;

use cranelift_codegen::ir::Type;
use cranelift_codegen::ir::types::I64;

use crate::parse;
use crate::smt::{Claim, Query};

/// Indices into `x`, `y`, the result and 0.
const COMPARED: [[usize; 2]; 6] = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]];

/// What can be seen of a pair of small operands, a bit for each comparison and flag.
fn appearance(verb: &str, bits: u32, pair: [i32; 2]) -> u32 {
    let size = 1 << bits;
    let signed = |number: i32| if number >= size / 2 { number - size } else { number };
    let exact = |[x, y]: [i32; 2]| if verb == "add" { x + y } else { x - y };
    let words = [pair[0], pair[1], exact(pair).rem_euclid(size), 0];
    let flags = [exact(pair) != words[2], exact(pair.map(signed)) != signed(words[2])];
    let comparisons = COMPARED.into_iter().flat_map(|sides| {
        let [a, b] = sides.map(|side| words[side]);
        [a == b, a < b, signed(a) < signed(b)]
    });
    flags.into_iter().chain(comparisons).fold(0, |all, bit| 2 * all + u32::from(bit))
}

/// The claim that each pair of type `ty` looks like one of `bits` bits. `verb` is `add` or `sub`.
pub fn small_pairs_suffice(verb: &str, ty: Type, bits: u32) -> Query {
    let head = format!("function %f({ty}, {ty}) -> i8 {{\nblock0(v0: {ty}, v1: {ty}):\n");
    let mut body = format!(
        "v2, v4 = u{verb}_overflow v0, v1\nv3 = bxor v0, v0\nv5, v6 = s{verb}_overflow v0, v1\n"
    );
    let mut last = 6;
    let mut define = |instruction: String| {
        last += 1;
        writeln!(body, "v{last} = {instruction}").expect("a string takes any text");
        format!("v{last}")
    };
    let mut truths = vec!["v4".to_owned(), "v6".to_owned()];
    for [a, b] in COMPARED {
        truths.extend(["eq", "ult", "slt"].map(|cc| define(format!("icmp {cc} v{a}, v{b}"))));
    }
    let mut seen = define("iconst.i32 0".into());
    for truth in truths {
        let bit = define(format!("uextend.i32 {truth}"));
        let doubled = define(format!("iadd {seen}, {seen}"));
        seen = define(format!("bor {doubled}, {bit}"));
    }
    let pairs = (0..1 << bits).flat_map(|x| (0..1 << bits).map(move |y| [x, y]));
    let mut is_known = define("iconst.i8 0".into());
    for known in BTreeSet::from_iter(pairs.map(|pair| appearance(verb, bits, pair))) {
        let known = define(format!("iconst.i32 {known}"));
        let is_it = define(format!("icmp eq {seen}, {known}"));
        is_known = define(format!("bor {is_known}, {is_it}"));
    }
    let functions = [
        format!("{head}v2 = iconst.i8 1\nreturn v2\n}}"),
        format!("{head}{body}return {is_known}\n}}"),
    ];
    Query::new(&functions.map(|text| parse(&text, I64)), Claim::Everything)
}
