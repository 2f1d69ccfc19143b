//! Each subcommand, on good input and on expectations that fail.

use flagless_harness::Listing;

use crate::{Ran, SUM, Sandbox};

#[test]
fn lower_prints_clif_that_unmodified_cranelift_compiles() {
    let text = SUM.replace("target riscv64", "target x86_64\ntarget pulley64\ntarget riscv64");
    let sandbox = Sandbox::with(
        "a.clif",
        text.replace("    return", "    ; run: %sum(2, 2) == [4, 0]\n    return"),
    );
    let ran = sandbox.run("lower a.clif --report");
    assert!(
        ran.stdout.starts_with("; A sum.\ntest run\ntarget x86_64\n")
            && !ran.stdout.contains("overflow"),
        "{ran:#?}"
    );
    assert_eq!(
        ran.stderr,
        "a.clif:9: inst0: sadd_overflow.i8 by default (sign) for v2, v3; check stays: \
 v0 is any signed value, and v1 is any signed value\n"
    );
    let func = cranelift_reader::parse_functions(&ran.stdout).unwrap().remove(0);
    for target in ["x86_64", "pulley64", "riscv64"] {
        Listing::compile(&func, &target.parse().unwrap()).unwrap();
    }
    sandbox.run("lower a.clif --target aarch64").expect(0, "sadd_overflow");
    assert!(!sandbox.run("lower a.clif --target aarch64 --all").stdout.contains("overflow"));
    sandbox
        .run("lower a.clif --method book --method halves --method no-wrap --report")
        .expect(0, "by no-wrap");
}

#[test]
fn run_prints_each_result() {
    let sandbox = Sandbox::with("a.clif", SUM);
    let both = "%sum(1, 2) -> [3, 0]\n%sum(127, 1) -> [-128, 1]\n";
    for options in [
        "",
        " --target pulley32",
        " --target host",
        " --target riscv64+has_zbb",
        " --executor interpreter",
    ] {
        assert_eq!(
            sandbox.run(&format!("run a.clif{options}")),
            Ran { status: 0, stdout: both.into(), stderr: String::new() }
        );
    }
    let from_stdin = Ran::of(
        sandbox
            .command("run - %sum(-128,-1)")
            .stdin(std::fs::File::open(sandbox.path().join("a.clif")).unwrap()),
    );
    assert_eq!(from_stdin.stdout, "%sum(-128, -1) -> [127, 1]\n");
    sandbox
        .run("run a.clif %sum(1,1)==[3,0]")
        .expect(1, "a.clif: %sum(1, 1) on riscv64: expected [3, 0], got [2, 0]");
    sandbox
        .run("run a.clif --executor pulley")
        .expect(2, "the pulley executor cannot run riscv64 code");
}

#[test]
fn test_counts_and_goes_on_after_a_bad_file() {
    let sandbox = Sandbox::with("a.clif", SUM);
    sandbox
        .run("test .")
        .expect(0, "%sum(127, 1) -> [-128, 1]")
        .tally("1 passed, 0 failed, 0 skipped");
    sandbox
        .write("b.clif", SUM.replace("[3, 0]", "[4, 0]").replace("test run", "test run\ntest cat"));
    let ran = sandbox.run("test .");
    ran.expect(1, "b.clif:11: %sum(1, 2) on riscv64: expected [4, 0], got [3, 0]")
        .expect(1, "b.clif:3: `test cat` is not supported");
    ran.tally("1 passed, 1 failed, 1 skipped");
    sandbox.write("0.clif", "function");
    sandbox
        .run("test . --target pulley64")
        .expect(2, "on pulley64")
        .tally("1 passed, 2 failed, 1 skipped");
}

#[test]
fn each_kind_of_expectation_can_fail() {
    let body = SUM.split_once("target").unwrap().1.split_once("; run").unwrap().0;
    let cases = [
        ("run", "; run: %sum(1, 2) != [3, 0]", "expected anything but [3, 0]"),
        ("interpret", "; trap: %sum(1, 2) == int_ovf", "expected trap int_ovf, got [3, 0]"),
        ("lower", "; check: sadd_overflow", "filecheck failed"),
        ("optimize", "; not: iadd", "filecheck failed"),
        ("compile", "; check: mulh", "filecheck failed"),
        ("compile precise-output", "; VCode:\n;   nop", "-;   nop"),
        ("compile expect-fail", "", "expected not to"),
        ("verifier", "; error: something", "expected the error `something`"),
        (
            "run",
            "function %zero() -> i32 {\nblock0:\nv0 = iconst.i32 0\nreturn v0\n}\n; run",
            "anything but 0",
        ),
    ];
    for (command, comment, message) in cases {
        let sandbox = Sandbox::with("a.clif", format!("test {command}\ntarget{body}{comment}\n"));
        sandbox.run("test a.clif").expect(1, message).tally("0 passed, 1 failed, 0 skipped");
    }
}

#[test]
fn a_missing_qemu_is_a_skip_with_its_reason() {
    let sandbox = Sandbox::with("a.clif", SUM);
    let ran = Ran::of(sandbox.command("test a.clif --executor qemu").env("PATH", sandbox.path()));
    ran.expect(0, "qemu-riscv64 is not on PATH").tally("0 passed, 0 failed, 1 skipped");
}

#[test]
fn a_function_that_goes_wrong_fails_its_test_and_leaves_nothing() {
    let cases = [
        ("jump block1\nblock1:\njump block1", "time limit of 200ms"),
        ("call fn0()\nreturn", "stack overflow"),
        ("v0 = iconst.i64 64\nstore notrap v0, v0\nreturn", "stray memory access"),
        ("trap user5", "got trap user5"),
    ];
    for (body, message) in cases {
        let text =
            format!("test run\nfunction %f() {{\nfn0 = %f()\nblock0:\n{body}\n}}\n; print: %f()\n");
        let sandbox = Sandbox::with("a.clif", text);
        for target in ["host", "riscv64", "pulley64"] {
            let seconds = if message.contains("time limit") { 0.2 } else { 60.0 };
            sandbox
                .run(&format!("test a.clif --time-limit {seconds} --target {target}"))
                .expect(1, message)
                .tally("0 passed, 1 failed, 0 skipped");
        }
        assert_eq!(std::fs::read_dir(sandbox.path()).unwrap().count(), 1);
    }
    let store = "test compile\ntarget pulley64\nfunction %f(i64, i128) {\nblock0(v0: i64, v1: i128):\nstore v1, v0\nreturn\n}";
    Sandbox::with("a.clif", store)
        .run("test a.clif")
        .expect(1, "a.clif:3: the pulley64 backend panicked");
    Sandbox::with("a.clif", store).run("compile a.clif -o a.o").expect(1, "a.clif:3: ");
}

#[test]
fn compile_lists_or_writes_an_object() {
    let sandbox = Sandbox::with("a.clif", SUM);
    sandbox.run("compile a.clif").expect(0, "xor").expect(0, "6 without moves, frame and return");
    sandbox.run("compile a.clif -o a.o").expect(0, "");
    let object = sandbox.read("a.o");
    assert_eq!((&object[..4], object[18]), (&b"\x7fELF"[..], 243));
    sandbox.run("compile a.clif -o ./a.clif").expect(2, "would overwrite the input");
    sandbox.write("bad.clif", SUM.replace("v0, v1\n", "v0, v9\n"));
    sandbox.run("compile bad.clif -o a.o").expect(2, "bad.clif:");
    assert_eq!((sandbox.read("a.o"), sandbox.read("a.clif")), (object, SUM.into()));
}

#[test]
fn check_and_methods_walk_the_catalogue() {
    let sandbox = Sandbox::with("a.clif", SUM);
    sandbox
        .run("check --target riscv64 --quick --method quadrants")
        .expect(0, "agree")
        .tally("5 passed, 0 failed, 0 skipped");
    let methods = sandbox.run("methods --target riscv64").stdout;
    assert!(flagless::Method::all().all(|method| methods.contains(method.name())));
    let branches_for_nlz = |listing: &str| {
        listing.lines().any(|line| line.starts_with("  nlz-shift") && line.contains('*'))
    };
    assert!(
        branches_for_nlz(&methods)
            && !branches_for_nlz(&sandbox.run("methods --target riscv64+has_zbb").stdout)
    );
    for subcommand in ["lower", "run", "test", "compile", "check", "methods"] {
        sandbox
            .run(&format!("{subcommand} --help"))
            .expect(0, &format!("Example:\n  flagless {subcommand}"));
    }
}
