//! What a check and its trap cost on the machines with flags, where the lines differ most.

use cranelift_codegen::Context;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Function, InstBuilder, TrapCode};
use cranelift_codegen::isa::TargetIsa;
use flagless::Op::{self, *};

use crate::{apply, function, target};

const OPS: [Op; 6] =
    [UaddOverflow, SaddOverflow, UsubOverflow, SsubOverflow, UmulOverflow, SmulOverflow];

/// Fails if the pass makes any check longer. Returns the totals, without the pass and with it.
pub(crate) fn check() -> String {
    let totals = ["x86_64", "aarch64"].map(|spec| {
        let (isa, mut totals) = (target(spec, "speed"), [0; 2]);
        for (op, ty) in OPS.into_iter().flat_map(|op| [(op, I32), (op, I64)]) {
            for constant in [None, Some(1), Some(8), Some(10)] {
                let original = function(&[ty, ty], |pos, args| {
                    let y = constant.map_or(args[1], |k: i64| pos.ins().iconst(ty, k));
                    let results = apply(pos, (op, ty, ty), &[args[0], y]);
                    pos.ins().trapnz(results[1], TrapCode::INTEGER_OVERFLOW);
                    vec![results[0]]
                });
                let mut lowered = original.clone();
                flagless::lower(&mut lowered, &*isa).unwrap();
                let [before, after] = [original, lowered].map(|func| length(func, &*isa));
                assert!(
                    after <= before,
                    "{op}.{ty} by {constant:?} on {spec}: {before} -> {after}"
                );
                totals = [totals[0] + before, totals[1] + after];
            }
        }
        format!("{} to {} on {spec}", totals[0], totals[1])
    });
    totals.join(" and ")
}

/// The instructions before the return, but for register moves and the frame. The backend's own
/// listing has one line for each of them here.
fn length(func: Function, isa: &dyn TargetIsa) -> usize {
    let mut ctx = Context::for_function(func);
    ctx.set_disasm(true);
    let listing = ctx.compile(isa, &mut Default::default()).unwrap().vcode.clone().unwrap();
    let is_work = |line: &&str| {
        let is_move = line.starts_with("mov") && !line.contains(['$', '#', '(']);
        !is_move && !line.ends_with(':') && !line.contains("%rbp") && !line.starts_with("unwind")
    };
    let lines = listing.lines().map(str::trim).take_while(|line| !line.starts_with("ret"));
    // A jump to the next block takes no instruction.
    lines
        .filter(is_work)
        .filter(|line| !line.starts_with("jmp") && !line.starts_with("b label"))
        .count()
}
