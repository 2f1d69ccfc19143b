//! The estimate of what code costs, against the compiler: no single check gets longer under the pass.
//!
//! This takes a seeded share of the checks. `FLAGLESS_SHARE=1` takes all, and `=10` a tenth.

use flagless_harness::Target;
use flagless_verification::in_parallel;
use flagless_verification::lengths::Sample;

const TARGETS: [&str; 6] =
    ["x86_64", "aarch64", "riscv64", "riscv64 has_zba has_zbb", "pulley64", "s390x"];

#[test]
fn no_check_gets_longer() {
    let share = std::env::var("FLAGLESS_SHARE").map_or(50, |share| share.parse().unwrap());
    let (all, mut rng, mut faults) = (Sample::all(), fastrand::Rng::with_seed(1), Vec::new());
    for (spec, level) in TARGETS.iter().flat_map(|spec| [(spec, "none"), (spec, "speed")]) {
        let target = spec.parse::<Target>().unwrap().with_any_signature().unwrap();
        let target = target.set(&format!("opt_level={level}")).unwrap();
        let samples: Vec<_> = all.iter().filter(|_| rng.usize(..share) == 0).collect();
        let lengths = in_parallel(&samples, |sample| sample.lengths(&target));
        let (mut shorter, earlier_faults) = (0, faults.len());
        for (sample, [before, after]) in
            samples.iter().zip(lengths).filter_map(|(sample, lengths)| Some((sample, lengths?)))
        {
            shorter += usize::from(after < before);
            if after > before {
                faults.push(format!("{target}: {sample}: {before} -> {after}"));
            }
        }
        let longer = faults.len() - earlier_faults;
        println!(
            "{target}: of {} checks, {shorter} get shorter and {longer} longer",
            samples.len()
        );
        assert!(shorter > 0, "the pass does nothing on {target}");
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
