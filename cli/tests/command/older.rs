//! The dumps of older Cranelift lines. `filetests/cases/older` has what two of them really print.

use crate::Sandbox;

const OLDEST: &str = include_str!("../../../filetests/cases/older/0.123.clif");

const UNCHANGED: &str = "\
function %same(i8) -> i8 {\r
block0(v0: i8):\r
\tv1 = irsub_imm v0,   -1 ; as it is\r
\treturn v1\r
}\r
; run: %same(5) == -6\r
";

#[test]
fn an_unchanged_function_comes_back_byte_for_byte() {
    let sandbox = Sandbox::with("a.clif", UNCHANGED);
    let ran = sandbox.run("lower a.clif");
    assert_eq!((ran.status, &*ran.stdout, &*ran.stderr), (0, UNCHANGED, ""));
    sandbox.run("run a.clif --target pulley64").expect(0, "%same(5) -> -6");
}

#[test]
fn a_changed_function_is_printed_for_the_newer_line_with_a_note() {
    let sandbox = Sandbox::with("a.clif", OLDEST);
    let ran = sandbox.run("lower a.clif --target x86_64");
    ran.expect(0, "a.clif: note: the input is CLIF of an older Cranelift");
    let function = |text: &str, name| {
        text.split("\nfunction ").find(|own| own.starts_with(name)).map(String::from)
    };
    assert_eq!(function(&ran.stdout, "%at_i8"), function(OLDEST, "%at_i8"));
    let changed = format!("function {}", function(&ran.stdout, "%memory").unwrap());
    assert!(changed.contains("region1") && !changed.contains("trapz"), "{changed}");
    cranelift_reader::parse_functions(&changed).unwrap();
    sandbox.write("b.clif", &ran.stdout);
    sandbox.run("test b.clif").expect(0, "2 passed, 0 failed, 0 skipped");
    sandbox.run("report a.clif").tally("1 checks: 1 removed, 0 kept");
}

#[test]
fn a_slot_has_the_address_of_the_files_target() {
    let text = "target pulley32\nfunction %f(i32) -> i32 {\nss0 = explicit_slot 8\nblock0(v0: i32):\n\
        stack_store v0, ss0+4\nv1 = stack_load.i32 ss0+4\nv2, v3 = sadd_overflow v1, v1\nreturn v2\n}\n; run: %f(4) == 8\n";
    let sandbox = Sandbox::with("a.clif", text);
    sandbox.run("run a.clif").expect(0, "%f(4) -> 8");
    sandbox.run("lower a.clif").expect(0, "stack_addr.i32 ss0+4");
    sandbox.run("lower a.clif --target riscv64").expect(0, "stack_addr.i64 ss0+4");
}

#[test]
fn an_operand_may_be_defined_further_on() {
    let text = "function %f(i8) -> i8 {\nblock0(v0: i8):\njump block2\nblock1:\nv3 = iconst.i8 7\n\
        v2 = band_not v3, v1\nreturn v2\nblock2:\nv1 = iadd_imm.i8 v0, 1\njump block1\n}\n; run: %f(1) == 5\n";
    Sandbox::with("a.clif", text).run("run a.clif").expect(0, "%f(1) -> 5");
}

#[test]
fn what_the_present_line_accepts_is_not_translated() {
    let text = "function %f(i64 vmctx) {\ngv0 = vmctx\ngv1 =\niadd_imm.i64 gv0, 8\nblock0(v0: i64):\nreturn\n}\n";
    assert_eq!(Sandbox::with("a.clif", text).run("lower a.clif").stdout, text);
}

#[test]
fn what_has_no_exact_equivalent_gets_advice_on_its_own_line() {
    let cases = [
        ("return v1", "brz v1, block0", "a.clif:4: ", "write `brif`"),
        ("function", "set enable_pcc=true\nfunction", "a.clif:1: ", "without that setting"),
        ("-> i8 {", "-> i8 cold {", "a.clif:1: ", "write `system_v`"),
        ("v1 = irsub", "v1 ! range(8, 0, 9) = irsub", "a.clif:3: ", "without its facts"),
        // Two statements on a line would change places.
        ("-1 ;", "-1 return v1 ;", "a.clif:3: ", "alone on its line"),
        ("-1 ;", "many ;", "a.clif:3: ", "alone on its line"),
    ];
    for (good, bad, place, advice) in cases {
        let sandbox = Sandbox::with("a.clif", UNCHANGED.replacen(good, bad, 1));
        sandbox.run("lower a.clif").expect(2, place).expect(2, advice);
    }
}
