//! `flagless verify`, run as a user runs it.
//!
//! Without z3 these tests are skipped with the reason, or fail if `FLAGLESS_NO_SKIP` is set.

#[expect(dead_code, reason = "the other tests of the command use the rest")]
#[path = "command/sandbox.rs"]
mod sandbox;

use flagless_verify::Verifier;
use libtest_mimic::{Arguments, Completion, Trial};
use sandbox::{Ran, Sandbox};

const INCREMENT: &str = "\
test verify
target riscv64

function %increment(i32) -> i32 {
block0(v0: i32):
    v1 = iconst.i32 1
    v2, v3 = sadd_overflow v0, v1
    trapnz v3, int_ovf
    return v2
}
";

fn the_pass_and_its_saved_output_are_proved() {
    let sandbox = Sandbox::with("a.clif", INCREMENT);
    sandbox
        .run("verify a.clif -v")
        .expect(0, "%increment is proved")
        .tally("1 proved, 0 refuted, 0 undecided");
    sandbox.write("b.clif", sandbox.run("lower a.clif --method sign").stdout);
    sandbox
        .run("verify a.clif --against b.clif")
        .expect(0, "")
        .tally("1 proved, 0 refuted, 0 undecided");
    sandbox.run("test a.clif").expect(0, "").tally("1 passed, 0 failed, 0 skipped");
}

fn a_refutation_has_a_line_that_only_the_original_passes() {
    let faults = [
        (
            INCREMENT.replace("trapnz v3, int_ovf", "nop"),
            "; trap: %increment(2147483647) == int_ovf",
        ),
        (INCREMENT.replace("int_ovf", "user1"), "; trap: %increment(2147483647) == int_ovf"),
        (INCREMENT.replace("return v2", "return v0"), "; run: %increment("),
    ];
    for (faulty, start) in faults {
        let sandbox = Sandbox::with("a.clif", INCREMENT);
        sandbox.write("b.clif", &faulty);
        let ran = sandbox.run("verify a.clif --against b.clif");
        ran.expect(1, start).tally("0 proved, 1 refuted, 0 undecided");
        let line = ran.stdout.lines().find(|line| line.contains(start)).unwrap();
        for (text, status) in [(INCREMENT, 0), (&faulty, 1)] {
            sandbox.write("c.clif", format!("{text}{line}\n"));
            sandbox.run("run c.clif").expect(status, "%increment(");
        }
    }
}

fn what_is_undecided_has_a_reason_and_is_no_failure() {
    let sandbox = Sandbox::with("a.clif", INCREMENT);
    sandbox.write("b.clif", INCREMENT.replace("-> i32 {", "-> i32 tail {"));
    let ran = sandbox.run("verify a.clif --against b.clif");
    ran.expect(0, "undecided: the two differ in their signature")
        .tally("0 proved, 0 refuted, 1 undecided");
}

fn bad_input_is_named() {
    let sandbox = Sandbox::with("a.clif", INCREMENT);
    sandbox.write("other.clif", INCREMENT.replace("%increment", "%other"));
    sandbox.write("invalid.clif", INCREMENT.replace("return v2", "return v3"));
    sandbox.run("verify a.clif --against other.clif").expect(2, "no function %increment");
    sandbox.run("verify a.clif --against invalid.clif").expect(2, "invalid.clif:");
    sandbox.run("verify a.clif --against absent.clif").expect(2, "absent.clif");
    sandbox.run("verify - --against -").expect(2, "only one");
}

fn only_proofs_need_the_solver() {
    let sandbox = Sandbox::with("a.clif", INCREMENT);
    let without_tools = |line| Ran::of(sandbox.command(line).env("PATH", sandbox.path()));
    without_tools("verify a.clif").expect(2, "apt install z3");
    without_tools("test a.clif").expect(0, "z3").tally("0 passed, 0 failed, 1 skipped");
    without_tools("lower a.clif").expect(0, "iadd");
}

fn main() {
    let tests: [(&str, fn()); 5] = [
        ("the_pass_and_its_saved_output_are_proved", the_pass_and_its_saved_output_are_proved),
        (
            "a_refutation_has_a_line_that_only_the_original_passes",
            a_refutation_has_a_line_that_only_the_original_passes,
        ),
        (
            "what_is_undecided_has_a_reason_and_is_no_failure",
            what_is_undecided_has_a_reason_and_is_no_failure,
        ),
        ("bad_input_is_named", bad_input_is_named),
        ("only_proofs_need_the_solver", only_proofs_need_the_solver),
    ];
    let trials = tests.map(|(name, test)| {
        Trial::ignorable_test(name, move || match Verifier::new() {
            Err(error)
                if error.is_missing_solver() && std::env::var_os("FLAGLESS_NO_SKIP").is_none() =>
            {
                Ok(Completion::ignored_with(error))
            }
            _ => {
                test();
                Ok(Completion::Completed)
            }
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.into()).exit();
}
