//! What Flagless believes of each backend, against the backend.

use cranelift_codegen::ir::types::I128;
use flagless::Op;

use crate::{apply, catalogue, compile, function, operand_types, target};

const TARGETS: [&str; 7] =
    ["riscv64", "riscv64 has_zba has_zbb", "pulley32", "pulley64", "x86_64", "aarch64", "s390x"];

/// Returns how many functions it has compiled.
pub(crate) fn check() -> usize {
    let mut count = 0;
    // The newest s390x machines divide i128, where the line knows of them.
    let knows_arch15 =
        target("s390x", "none").isa_flags().iter().any(|flag| flag.name == "has_vxrs_ext3");
    for spec in TARGETS.into_iter().chain(knows_arch15.then_some("s390x arch15")) {
        for (opt_level, instance @ (op, ty, _)) in ["none", "speed"]
            .into_iter()
            .flat_map(|level| catalogue().map(move |instance| (level, instance)))
        {
            let isa = target(spec, opt_level);
            let original =
                function(&operand_types(instance), |pos, args| apply(pos, instance, args));
            let mut lowered = original.clone();
            let is_left = flagless::lower(&mut lowered, &*isa).unwrap().expansions().is_empty();
            let what = format!("{op}.{ty} on {spec} at {opt_level}");
            compile(lowered, &*isa).unwrap_or_else(|error| panic!("{what}: {error}"));
            count += 1;

            // The expansion is the shorter where a backend without flags has the instruction.
            let has_flags = !spec.starts_with("riscv64") && !spec.starts_with("pulley");
            let is_partial =
                op == Op::UaddOverflow || matches!(op, Op::Umulhi | Op::Smulhi) && ty == I128;
            if has_flags
                && !is_left
                && !is_partial
                && op.opcode(ty).is_some()
                && opt_level == "none"
            {
                assert!(
                    is_refused(|| compile(original, &*isa)),
                    "{what} is expanded, though the backend has it"
                );
            }
        }
    }
    count
}

/// Some backends of some lines refuse an instruction by a panic.
fn is_refused(compile: impl FnOnce() -> Result<Vec<u8>, String>) -> bool {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(compile));
    std::panic::set_hook(hook);
    !matches!(outcome, Ok(Ok(_)))
}
