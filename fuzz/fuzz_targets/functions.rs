//! Generated functions, lowered and executed against the evaluator. The first byte picks the
//! machine, and a failure is printed as a shrunk filetest.

#![no_main]

use flagless_harness::Executor;
use flagless_verification::differential::{MACHINES, execute_generated};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&first, choices)) = bytes.split_first() else { return };
    // A qemu process for each input would leave little time for anything else.
    let machines: Vec<_> =
        MACHINES.into_iter().filter(|(_, executor)| *executor != Executor::Qemu).collect();
    let machine = machines[usize::from(first / 2) % machines.len()];
    let settings = ["opt_level=none", "opt_level=speed"][usize::from(first % 2)];
    if let Some(filetest) = execute_generated(&[choices.to_vec()], machine, settings).unwrap() {
        panic!("{filetest}");
    }
});
