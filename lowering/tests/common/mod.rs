//! Small functions in a short notation, and the targets to lower them for.

use cranelift_codegen::ir::Function;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};

/// Each backend at each level of optimisation.
pub(crate) fn targets() -> impl Iterator<Item = OwnedTargetIsa> {
    let names = ["riscv64", "pulley64", "x86_64", "aarch64", "s390x"];
    names.into_iter().flat_map(|name| {
        ["none", "speed"].map(|level| {
            let mut flags = settings::builder();
            flags.set("opt_level", level).unwrap();
            isa::lookup_by_name(name).unwrap().finish(settings::Flags::new(flags)).unwrap()
        })
    })
}

/// A function of v0 to v2: i64, v3 and v4: i32, and v5: i8. In `body`, `|` breaks a line, and
/// `#i32:7` stands for a constant. block98 returns, and block99 traps.
pub(crate) fn function(body: &str) -> Function {
    let (mut text, mut next) = (String::new(), 1000);
    for line in body.split('|') {
        let mut pieces = line.split('#');
        let mut own = pieces.next().unwrap().to_owned();
        for piece in pieces {
            let (constant, rest) = piece.split_at(piece.find([',', ')']).unwrap_or(piece.len()));
            let (ty, number) = constant.split_once(':').unwrap_or(("i64", constant));
            next += 1;
            text += &format!("v{next} = iconst.{ty} {number}\n");
            own += &format!("v{next}{rest}");
        }
        text += &(own + "\n");
    }
    let exits = [("block98", "return"), ("block99", "trap user1")];
    let exits = exits.iter().filter(|(name, _)| body.contains(name));
    let exits: String = exits.map(|(name, end)| format!("{name}:\n{end}\n")).collect();
    let text = format!(
        "function %f(i64, i64, i64, i32, i32, i8) {{
            ss0 = explicit_slot 8
            fn0 = %flagless_assume(i8)
            fn1 = %flagless_sdiv_overflow(i64, i64) -> i64, i8
            fn2 = %flagless_ushl_overflow(i64, i64) -> i64, i8
            fn3 = %flagless_scast_s_overflow(i64) -> i8, i8
            fn4 = %other(i64)
            fn5 = %flagless_usub_sat(i64, i64) -> i64
            fn6 = %flagless_uadd_sat(i64, i64) -> i64
            fn7 = %flagless_srem_euclid_overflow(i64, i64) -> i64, i8
            fn8 = %flagless_srem_floor_overflow(i64, i64) -> i64, i8
        block0(v0: i64, v1: i64, v2: i64, v3: i32, v4: i32, v5: i8):\n{text}{exits}}}"
    );
    let parsed = cranelift_reader::parse_functions(&text);
    parsed.unwrap_or_else(|error| panic!("{error}\n{text}")).remove(0)
}
