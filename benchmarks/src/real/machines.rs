//! The real crates on x86_64 and aarch64 beside riscv64: the instructions that they execute, and the
//! size of their code.

use std::collections::HashSet;

use cranelift_codegen::ir::Function;
use flagless::Lowering;
use flagless_harness::{Listing, Target};

use super::program::{Program, workloads};
use super::{Crates, Form, agree, crates, needs_pass, trace};
use crate::Result;
use crate::table::Table;
use crate::toolchain::{Platform, optimising};

/// The instructions that checks add, as a mean share of what LLVM's unchecked build executes.
pub(crate) fn added() -> Result<String> {
    let (Crates { checked, by_hand, unchecked }, default) = (crates()?, Lowering::new());
    let counted: HashSet<_> = checked.functions.iter().map(|(name, _)| name.as_str()).collect();
    let names = workloads(&checked.module);
    let mut table = Table::new(&[
        "instructions that checks add",
        "LLVM",
        "no pass",
        "Flagless",
        "written by hand",
    ]);
    for platform in Platform::COMPARED {
        let target = platform.target()?;
        let programs = [
            Program::build(&checked.module, &[], platform)?,
            checked.build_with(platform, &default, |func| needs_pass(func, &target))?,
            checked.build(platform, &default)?,
            by_hand.build(platform, &default)?,
            Program::build(&unchecked.module, &[], platform)?,
            unchecked.build(platform, &default)?,
        ];
        let mut means = [0.0; 4];
        for workload in &names {
            let runs = programs.iter().map(|program| trace::count(program, workload, &counted));
            let runs = runs.collect::<Result<Vec<_>>>()?;
            agree(workload, runs.iter().map(|run| run.checksum))?;
            let plain = [runs[4].instructions as f64, runs[5].instructions as f64];
            for (side, mean) in means.iter_mut().enumerate() {
                let added = runs[side].instructions as f64 - plain[side.min(1)];
                *mean += added / plain[0] / names.len() as f64;
            }
        }
        let mut cells = means.map(|mean| format!("{:.1}%", 100.0 * mean));
        if platform == Platform::Riscv64 {
            cells[1] = "refused".into();
        }
        table.row(platform.name(), cells);
    }
    Ok(table.to_string())
}

/// The size of the code with the pass and without, and the functions that it makes longer.
pub(crate) fn growth() -> Result<String> {
    let Crates { checked, by_hand, .. } = crates()?;
    let mut table = Table::new(&[
        "instructions in the code",
        "functions",
        "no pass",
        "Flagless",
        "functions that grow",
    ]);
    for (form, style) in [(checked, ""), (by_hand, ", written by hand")] {
        for spec in ["x86_64", "aarch64", "riscv64"] {
            // Hardly a function with an overflow instruction compiles there without the pass.
            if spec == "riscv64" && style.is_empty() {
                continue;
            }
            for level in ["speed", "none"] {
                let target = optimising(spec)?.set(&format!("opt_level={level}"))?;
                table.row(format!("{spec} at `{level}`{style}"), sizes(form, &target)?);
            }
        }
    }
    Ok(table.to_string())
}

fn sizes(form: &Form, target: &Target) -> Result<[String; 4]> {
    let length =
        |func: &Function| Listing::compile(func, target).map(|code| code.instruction_count());
    let (mut count, mut before, mut after, mut grown) = (0, 0, 0, Vec::new());
    for (name, func) in form.functions.iter().filter(|(_, func)| !needs_pass(func, target)) {
        let mut lowered = func.clone();
        flagless::lower(&mut lowered, target.isa())?;
        let (old, new) = (length(func)?, length(&lowered)?);
        (count, before, after) = (count + 1, before + old, after + new);
        if new > old {
            grown.push(format!("`{name}` from {old} to {new}"));
        }
    }
    let grown = if grown.is_empty() { "none".into() } else { grown.join(", ") };
    Ok([count.to_string(), before.to_string(), after.to_string(), grown])
}
