//! i128 arithmetic where something is known: a constant, a second use, or a narrow operand.

use fastrand::Rng;
use flagless::Method;

use crate::Result;
use crate::machine::halves;
use crate::table::Table;
use crate::toolchain::{Isa, Object};

const SAMPLES: u64 = 1000;

/// A function of two i128, `v0` and `v1` or `%x` and `%y`, whose result is `v9` or `%z`.
struct Sequence {
    name: String,
    clif: String,
    llvm: String,
    /// The most bits of the two operands together.
    bits: u32,
}

fn all() -> Vec<Sequence> {
    let mut all = Vec::new();
    let constants = [("10", 10), ("16", 16), ("2^64", 1 << 64), ("10^19", 10_u128.pow(19))];
    for op in ["udiv", "urem", "sdiv", "srem"] {
        for (name, k) in constants {
            let [low, high] = halves(k);
            all.push(Sequence {
                name: format!("`{op}` by {name}"),
                clif: format!("v2 = iconst.i64 {low:#x}\nv3 = iconst.i64 {high:#x}\nv4 = iconcat v2, v3\nv9 = {op} v0, v4"),
                llvm: format!("%z = {op} i128 %x, {k}"),
                bits: 254,
            });
        }
    }
    all.push(Sequence {
        name: "`udiv` and `urem` of one pair".into(),
        clif: "v2 = udiv v0, v1\nv3 = urem v0, v1\nv9 = bxor v2, v3".into(),
        llvm: "%q = udiv i128 %x, %y\n%r = urem i128 %x, %y\n%z = xor i128 %q, %r".into(),
        bits: 254,
    });
    all.push(Sequence {
        name: "`udiv` of extended i64".into(),
        clif: "v2 = ireduce.i64 v0\nv3 = ireduce.i64 v1\nv4 = uextend.i128 v2\nv5 = uextend.i128 v3\nv9 = udiv v4, v5".into(),
        llvm: format!("%a = and i128 %x, {0}\n%b = and i128 %y, {0}\n%z = udiv i128 %a, %b", u64::MAX),
        bits: 126,
    });
    all.extend(["umul", "smul"].map(|op| Sequence {
        name: format!("`{op}_overflow`, trapping"),
        clif: format!("v9, v2 = call fn{}(v0, v1)\ntrapnz v2, int_ovf", u8::from(op == "smul")),
        llvm: format!(
            "%p = call {{i128, i1}} @llvm.{op}.with.overflow.i128(i128 %x, i128 %y)
             %z = extractvalue {{i128, i1}} %p, 0\n%f = extractvalue {{i128, i1}} %p, 1
             br i1 %f, label %trap, label %fits\ntrap:\ncall void @llvm.trap()\nunreachable\nfits:"
        ),
        bits: 126,
    }));
    all
}

pub(crate) fn measure() -> Result<String> {
    let (sequences, mut clif, mut llvm) = (all(), String::new(), String::new());
    for (index, sequence) in sequences.iter().enumerate() {
        clif += &format!(
            "function %f{index}(i128, i128) -> i128 system_v {{
             fn0 = %flagless_umul_overflow(i128, i128) -> i128, i8
             fn1 = %flagless_smul_overflow(i128, i128) -> i128, i8
             block0(v0: i128, v1: i128):\n{}\nreturn v9 }}\n",
            sequence.clif
        );
        llvm += &format!(
            "define i128 @f{index}(i128 %x, i128 %y) {{\n{}\nret i128 %z }}\n",
            sequence.llvm
        );
    }
    let functions = cranelift_reader::parse_functions(&clif)?;
    let mut ours = Object::flagless(&functions, Isa::Rv64g, Method::Default)?.load()?;
    let mut theirs = Object::llvm(&llvm, Isa::Rv64g)?.load()?;
    let mut table = Table::new(&["retired in a call", "Flagless", "LLVM"]);
    for (index, Sequence { name, bits, .. }) in sequences.iter().enumerate() {
        let (mut rng, mut totals, function) = (Rng::with_seed(1), [0; 2], format!("f{index}"));
        for _ in 0..SAMPLES {
            let args = [(); 2]
                .map(|()| halves(rng.u128(..) >> (128 - rng.u32(1..=bits / 2)) | 1))
                .concat();
            let calls = [ours.call(&function, &args)?, theirs.call(&function, &args)?];
            if calls[0].results != calls[1].results {
                return Err(format!("the builds of {name} disagree on {args:x?}").into());
            }
            totals = [0, 1].map(|side| totals[side] + calls[side].retired);
        }
        let longer = if totals[0] > totals[1] { " †" } else { "" };
        table.row(format!("{name}{longer}"), totals.map(|total| (total / SAMPLES).to_string()));
    }
    Ok(table.to_string())
}
