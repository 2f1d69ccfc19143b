//! `flagless report`, and `--no-pass`.

use serde_json::{Value, json};

use crate::{SUM, Sandbox};

const DUMP: &str = "\
function %square(i32) -> i32 {
block0(v0: i32):
    v1 = iconst.i32 70001
    v2 = icmp ule v0, v1
    trapz v2, user1
    v3, v4 = uadd_overflow v0, v0
    trapnz v4, int_ovf
@002a v5, v6 = umul_overflow v0, v0
    trapnz v6, int_ovf
    v7 = bxor v3, v5
    return v7
}

function %plain(i32) -> i32 {
block0(v0: i32):
    return v0
}

function %clamp(i8, i8) -> i8 {
    fn0 = %flagless_sadd_sat(i8, i8) -> i8
block0(v0: i8, v1: i8):
    v2 = call fn0(v0, v1)
    return v2
}
";

const REASON: &str = "v0 is 0 to 70001; the check would go if v0 were at most 65535";

#[test]
fn it_counts_the_checks_and_compares_the_code() {
    let sandbox = Sandbox::with("a.clif", DUMP);
    let ran = sandbox.run("report a.clif --target x86_64");
    ran.expect(0, "a.clif:1: %square on x86_64: 3 checks: 1 removed, 2 kept; ")
        .expect(0, "%clamp on x86_64: 0 checks: 0 removed, 0 kept; ")
        .expect(0, "compiles only with the pass: it calls the intrinsic flagless_sadd_sat")
        .expect(0, "functions that compile both ways: 1, of which 0 grow;")
        .tally("3 checks: 1 removed, 2 kept");
    assert!(!ran.stdout.contains("%plain") && !ran.stdout.contains(REASON), "{ran:#?}");
    sandbox.run("report a.clif --target riscv64").expect(0, "compile only with the pass: 2");
    assert_eq!(sandbox.read("a.clif"), DUMP.as_bytes());
}

#[test]
fn it_says_why_as_lower_does() {
    let sandbox = Sandbox::with("a.clif", DUMP);
    let line = format!(
        "a.clif:8: inst5: umul_overflow.i32 by default (native) for v5, v6 at @002a; check stays: {REASON}\n"
    );
    sandbox.run("report a.clif --target x86_64 --why").expect(0, &line);
    sandbox.run("lower a.clif --target x86_64 --report").expect(0, &line);
}

#[test]
fn json_has_the_same() {
    let sandbox = Sandbox::with("a\"\\.clif", DUMP);
    let parsed = |options: &str| {
        let ran = sandbox.run(&format!("report . --target aarch64 --json{options}"));
        serde_json::from_str::<Value>(&ran.expect(0, "totals").stdout).unwrap()
    };
    let report = parsed(" --why");
    let (square, clamp) = (&report["functions"][0], &report["functions"][1]);
    assert_eq!(
        [&square["file"], &square["name"], &square["kept"]],
        [&json!("./a\"\\.clif"), &json!("%square"), &json!(2)]
    );
    assert!(
        square["bytes_with_pass"].as_u64().unwrap()
            < square["bytes_without_pass"].as_u64().unwrap()
    );
    assert!(clamp["bytes_without_pass"].is_null() && clamp["error_without_pass"].is_string());
    let check = &square["kept_checks"][1];
    assert_eq!(
        [&check["line"], &check["source_location"], &check["why"]["text"]],
        [&json!(8), &json!(0x2a), &json!(REASON)]
    );
    assert_eq!(
        check["why"]["remedies"],
        json!([{"value": "v0", "least": "0", "greatest": "65535"}])
    );
    assert_eq!(["checks", "removed", "kept"].map(|key| &report["totals"][key]), [3, 1, 2]);
    assert!(parsed("")["functions"][0]["kept_checks"][1]["why"].is_null());
}

#[test]
fn what_cannot_be_read_is_named_and_the_rest_go_on() {
    let sandbox = Sandbox::with("a.clif", "function %broken(");
    sandbox.write("b.clif", DUMP.replace("return v0", "return"));
    let ran = sandbox.run("report . missing.clif --target x86_64");
    ran.expect(2, "a.clif:").expect(2, "b.clif:16: ").expect(2, "missing.clif: ");
    ran.expect(2, "left out for an error: 3").tally("3 checks: 1 removed, 2 kept");
    let ran = sandbox.run("report . missing.clif --target x86_64 --json");
    let report: Value = serde_json::from_str(&ran.expect(2, "a.clif:").stdout).unwrap();
    assert_eq!(report["errors"].as_array().unwrap().len(), 3);
    Sandbox::with("notes.txt", "").run("report .").expect(2, "there is no .clif file");
}

#[test]
fn no_pass_gives_cranelift_the_file_as_it_is() {
    let sandbox = Sandbox::with("a.clif", SUM);
    for command in ["compile", "run", "test"] {
        assert_eq!(sandbox.run(&format!("{command} a.clif")).status, 0);
        let refused = sandbox.run(&format!("{command} a.clif --no-pass"));
        assert!(refused.status != 0 && refused.stderr.contains("sadd_overflow"), "{refused:#?}");
        sandbox.run(&format!("{command} a.clif --no-pass --all")).expect(2, "cannot be used with");
    }
    sandbox.run("run a.clif --no-pass --target host").expect(0, "%sum(1, 2) -> [3, 0]");
    sandbox.write("b.clif", DUMP);
    let traps = |options| {
        sandbox
            .run(&format!("compile b.clif --target x86_64{options}"))
            .stdout
            .matches("int_ovf")
            .count()
    };
    assert_eq!([traps(""), traps(" --no-pass")], [1, 2]);
}
