//! Generated functions, lowered and then executed against the evaluator, or given to the verifier.
//! The first byte picks which, and the machine. A failure is printed once it has been shrunk.

#![no_main]

use std::sync::LazyLock;
use std::time::Duration;

use flagless_harness::Executor;
use flagless_verification::differential::{MACHINES, execute_generated};
use flagless_verification::oracle;
use flagless_verify::Verifier;

static VERIFIER: LazyLock<Verifier> = LazyLock::new(|| {
    Verifier::new().unwrap_or_else(|error| panic!("{error}")).time_limit(Duration::from_millis(500))
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&first, choices)) = bytes.split_first() else { return };
    if first >= 128 {
        let targets = oracle::targets();
        let target = &targets[usize::from(first) % targets.len()];
        if let Err(fault) = oracle::judge(choices, target, &VERIFIER) {
            panic!("{fault}");
        }
        return;
    }
    // A qemu process for each input would leave little time for anything else.
    let machines: Vec<_> =
        MACHINES.into_iter().filter(|(_, executor)| *executor != Executor::Qemu).collect();
    let machine = machines[usize::from(first / 2) % machines.len()];
    let settings = ["opt_level=none", "opt_level=speed"][usize::from(first % 2)];
    if let Some(filetest) = execute_generated(&[choices.to_vec()], machine, settings).unwrap() {
        panic!("{filetest}");
    }
});
