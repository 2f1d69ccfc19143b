//! The harness reports what happened, and nothing else.

use crate::{SUM, Sandbox};

const TARGETS: [&str; 4] = ["host", "riscv64", "pulley64", "riscv64 --executor interpreter"];

#[test]
fn an_overflow_of_the_stack_is_no_trap() {
    let text = "test run\nset enable_probestack probestack_strategy=inline
        function %f(i64) {
            ss0 = explicit_slot 65536
            fn0 = %f(i64)
        block0(v0: i64):
            v1 = stack_addr.i64 ss0
            store v0, v1
            call fn0(v1)
            return
        }
        ; trap: %f(1) == heap_oob";
    for target in TARGETS {
        let ran = Sandbox::with("a.clif", text)
            .run(&format!("test a.clif --time-limit 60 --target {target}"));
        ran.expect(1, "expected trap heap_oob, got a crash: stack overflow");
    }
}

#[test]
fn an_instruction_that_the_emulator_lacks_is_no_trap() {
    let text = "test run\ntarget riscv64 has_c has_zcb
        function %f(i16) -> i16 {
            ss0 = explicit_slot 2
        block0(v0: i16):
            v1 = stack_addr.i64 ss0
            atomic_store v0, v1
            v2 = atomic_load.i16 v1
            return v2
        }
        ; trap: %f(5) == heap_oob";
    let ran = Sandbox::with("a.clif", text).run("test a.clif --executor emulator");
    ran.expect(0, "the emulator lacks an instruction").tally("0 passed, 0 failed, 1 skipped");
}

#[test]
fn pulley32_is_right_or_skipped_whatever_the_number_of_arguments() {
    for (count, tally) in
        [(15, "1 passed, 0 failed, 0 skipped"), (16, "0 passed, 0 failed, 1 skipped")]
    {
        let list =
            |item: &dyn Fn(usize) -> String| Vec::from_iter((1..=count).map(item)).join(", ");
        let text = format!(
            "test run\ntarget pulley32\nfunction %f({}) -> i32 {{\nblock0({}):\nreturn v{count}\n}}\n; run: %f({}) == {count}",
            list(&|_| "i32".into()),
            list(&|n| format!("v{n}: i32")),
            list(&|n| n.to_string())
        );
        Sandbox::with("a.clif", text).run("test a.clif").tally(tally);
    }
}

#[test]
fn pulley32_reads_its_frames_and_none_of_the_memory_near_them() {
    let text = "test run\ntarget pulley32
        function %f(i32) -> i32 {
            ss0 = explicit_slot 4
        block0(v0: i32):
            v1 = stack_addr.i32 ss0
            store notrap v0, v1
            v2 = iadd v1, v0
            v3 = load.i32 notrap v2+8192
            return v3
        }";
    let sandbox = Sandbox::with("a.clif", text);
    sandbox.run("run a.clif %f(-8192)").expect(0, "-8192");
    sandbox.run("run a.clif %f(-16384)").expect(1, "crash");
}

#[test]
fn a_panic_is_no_expected_failure() {
    let file = |body| {
        format!(
            "test compile expect-fail\ntarget pulley64\nfunction %f(i64, i128) {{\nblock0(v0: i64, v1: i128):\n{body}\nreturn\n}}"
        )
    };
    Sandbox::with("a.clif", file("store v1, v0")).run("test a.clif").expect(1, "panicked");
    let refused = file("v2 = atomic_rmw.i64 add v0, v0");
    Sandbox::with("a.clif", refused).run("test a.clif").tally("1 passed, 0 failed, 0 skipped");
}

#[test]
fn calls_go_on_after_traps_and_crashes() {
    let function = "test run
        function %f(i64) -> i64 {
        block0(v0: i64):
            v1 = udiv v0, v0
            v2 = icmp ugt v0, v1
            brif v2, block1, block2
        block1:
            store notrap v0, v0
            jump block2
        block2:
            return v1
        }\n";
    let calls = "; trap: %f(0) == int_divz\n; run: %f(1) == 1\n; print: %f(64)\n".repeat(3);
    for target in TARGETS {
        let ran = Sandbox::with("a.clif", function.to_owned() + &calls)
            .run(&format!("run a.clif --target {target}"));
        let round = "%f(0) -> trap int_divz\n%f(1) -> 1\n%f(64) -> a crash: stray memory access\n";
        assert_eq!(ran.stdout, round.repeat(3), "{target}");
    }
}

#[test]
fn an_ordinary_comment_stays_a_comment() {
    let comments = "; run %sum twice\n; trap %sum(1, 2) is what we fear\n; print it\n; Runs: fast\n; flagless is fine\n; fun: %sum(1, 2)\n";
    let ran = Sandbox::with("a.clif", SUM.to_owned() + comments).run("test a.clif");
    assert_eq!(ran.expect(0, "1 passed").stderr, "");
}

#[test]
fn a_call_without_a_known_name_is_of_the_function_above() {
    let ran = Sandbox::with(
        "a.clif",
        SUM.replace("%sum(1, 2)", "%add(1, 2)").replace("%sum(127", "(127"),
    )
    .run("run a.clif");
    assert_eq!(
        (ran.status, &*ran.stdout),
        (0, "%sum(1, 2) -> [3, 0]\n%sum(127, 1) -> [-128, 1]\n")
    );
    assert_eq!(
        ran.stderr,
        "a.clif:10: warning: unknown function %add; calling %sum, which is above it\n"
    );
}

#[test]
fn an_invalid_call_stops_only_what_would_make_it() {
    let sandbox =
        Sandbox::with("a.clif", SUM.replace("test run", "test compile").replace(" == [3, 0]", ""));
    sandbox
        .run("test a.clif")
        .expect(0, "a.clif:10: warning: ")
        .tally("1 passed, 0 failed, 0 skipped");
    sandbox.run("run a.clif").expect(2, "a.clif:10: ");
}

#[test]
fn a_golden_may_have_the_labels_of_blocks_or_not() {
    let text = "test compile precise-output\ntarget riscv64
        function %f(i64) -> i64 {\nblock0(v0: i64):\nbrif v0, block1, block2\nblock1:\nreturn v0\nblock2:\nv1 = bnot v0\nreturn v1\n}";
    let sandbox = Sandbox::with("a.clif", text);
    sandbox.run("test a.clif --bless").expect(0, "1 passed");
    let labelled = String::from_utf8(sandbox.read("a.clif")).unwrap();
    let is_label = |line: &&str| line.contains("; offset") && !line.contains("block0");
    assert_eq!(labelled.lines().filter(is_label).count(), 2);
    let plain: String =
        labelled.lines().filter(|line| !is_label(line)).flat_map(|line| [line, "\n"]).collect();
    sandbox.write("a.clif", &plain);
    sandbox.run("test a.clif --bless").expect(0, "1 passed");
    assert_eq!(sandbox.read("a.clif"), plain.as_bytes());
    sandbox.write("a.clif", plain.replace("not a0", "neg a0"));
    sandbox.run("test a.clif").expect(1, "is not as expected");
}
