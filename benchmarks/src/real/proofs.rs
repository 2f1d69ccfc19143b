//! What `flagless-verify` says of the pass on the real crates.

use std::time::Instant;

use cranelift_codegen::ir::Function;
use flagless_verification::in_parallel;
use flagless_verify::{Verdict, Verifier};

use super::{Crates, Form, crates};
use crate::Result;
use crate::table::Table;
use crate::toolchain::optimising;

/// Proves one form for one target. It fails if any function is refuted, or under 90% are proved.
fn prove(form: &Form, target: &str) -> Result<[String; 4]> {
    let (verifier, target, start) = (Verifier::new()?, optimising(target)?, Instant::now());
    let lower = |(name, func): &(String, Function)| {
        let mut lowered = func.clone();
        flagless::lower(&mut lowered, target.isa())?;
        Ok((name.clone(), func.clone(), lowered))
    };
    let pairs = form.functions.iter().map(lower).collect::<Result<Vec<_>>>()?;
    let verdicts =
        in_parallel(&pairs, |(_, func, lowered)| verifier.verify(func, lowered, target.isa()));
    let (mut proved, mut unchanged) = (0, 0);
    for ((name, func, lowered), verdict) in pairs.iter().zip(verdicts) {
        match verdict? {
            Verdict::Proved => {
                (proved, unchanged) = (proved + 1, unchanged + usize::from(func == lowered))
            }
            refuted @ Verdict::Refuted(_) => {
                return Err(format!("{name} on {target} is {refuted}").into());
            }
            verdict => eprintln!("{name} on {target} is {verdict}"),
        }
    }
    if proved * 10 < pairs.len() * 9 {
        return Err(
            format!("only {proved} of {} functions are proved on {target}", pairs.len()).into()
        );
    }
    let seconds = start.elapsed().as_secs() as usize;
    Ok([proved, unchanged, pairs.len() - proved, seconds].map(|count| count.to_string()))
}

fn table(runs: &[(bool, &str)]) -> Result<String> {
    let Crates { checked, by_hand, .. } = crates()?;
    let mut table =
        Table::new(&["real crates", "proved", "of those, unchanged", "undecided", "seconds"]);
    for &(is_by_hand, target) in runs {
        let (form, name) = if is_by_hand {
            (by_hand, "checks written by hand")
        } else {
            (checked, "overflow instructions")
        };
        table.row(format!("{name}, {target}"), prove(form, target)?);
    }
    Ok(table.to_string())
}

/// Both forms, for both targets.
pub(crate) fn prove_all() -> Result<String> {
    let text =
        table(&[(false, "riscv64"), (true, "riscv64"), (false, "x86_64"), (true, "x86_64")])?;
    println!("{text}");
    Ok(text)
}

/// Each form and each target once.
pub(crate) fn prove_some() -> Result<()> {
    println!("{}", table(&[(false, "riscv64"), (true, "x86_64")])?);
    Ok(())
}
