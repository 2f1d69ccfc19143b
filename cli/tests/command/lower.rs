//! `lower` keeps what it does not change.

use crate::{SUM, Sandbox};

/// What Cranelift's own printer would lose or rename, in a layout that it would not choose.
const AWKWARD: &str = "\
test compile
target s390x

;; About %awkward.
function %awkward(i64,i32 sext)->i32 system_v{ ; the header
\tss3 = explicit_slot 4
  gv1 = symbol u1:7   ; a symbol
  gv4 = dyn_scale_target_const.i32x4
  dt2 = i32x4*gv4
  fn5 = colocated u0:9(i32)

block3(v0:i64, v1:i32):
  ; check: before the sum
  @0004 v20 = vconst.i32x4 [1 2
                            3 4]
  v7 -> v1
  PLANTED
  ; after the sum
  v2 = atomic_rmw.i32 little add v0, v7 ; its flag
  v3 = symbol_value.i64 gv1
  call fn5(v2)
  jump block100000(v2)

block100000(v9: i32) cold: ; a large number
  return v9
}
; the end, with no line break";

const CHECK: &str = "v30, v31 = sadd_overflow v1, v1 ; planted\n  trapnz v31, user1";

#[test]
fn an_untouched_file_comes_out_byte_for_byte() {
    for text in
        [AWKWARD.replace("PLANTED", ""), AWKWARD.replace("PLANTED", CHECK).replace('\n', "\r\n")]
    {
        assert_eq!(Sandbox::with("a.clif", &text).run("lower a.clif").expect(0, "").stdout, text);
    }
}

#[test]
fn a_changed_function_keeps_every_other_line_and_every_comment() {
    let (text, other) =
        (AWKWARD.replace("PLANTED", CHECK), "\nfunction %other( ) {\n block7: return }");
    let sandbox = Sandbox::with("a.clif", text.clone() + other);
    let lowered = sandbox.run("lower a.clif --all").stdout;
    assert!(!lowered.contains("overflow") && lowered.ends_with(other), "{lowered}");
    let mut rest = lowered.lines();
    for line in text.lines().filter(|line| !line.contains("->") || line.starts_with("function")) {
        let is_it =
            |own: &str| own == line || line.contains("overflow") && own.trim() == "; planted";
        assert!(rest.any(is_it), "`{line}` is lost or has moved:\n{lowered}");
    }
    sandbox.write("b.clif", &lowered);
    assert_eq!(sandbox.run("lower b.clif --no-recognise").stdout, lowered);
}

#[test]
fn statements_that_share_lines_are_printed_anew() {
    let text = "target riscv64
        function %f(i64, i32) -> i32x4 { block0(v0: i64, v1: i32): v2, v3 = sadd_overflow v1, v1 ; one
        v4 = atomic_cas.i32 big v0, v1, v2  v5 = vconst.i32x4 [1 2 3 4] return v5 } ; two\n";
    let ran = Sandbox::with("a.clif", text).run("lower a.clif");
    ran.expect(0, "atomic_cas big v0, v1, v2").expect(0, "0x00000004000000030000000200000001");
    ran.expect(0, "; one").expect(0, "; two");

    let one_line = "function %f(i8) { block0(v0: i8): v1, v2 = sadd_overflow v0, v0 return } function %g() {\nblock0: return }";
    let ran = Sandbox::with("a.clif", one_line).run("lower a.clif --target riscv64");
    assert_eq!(ran.expect(2, "%f cannot be printed so that it reads back the same").stdout, "");
}

#[test]
fn the_report_has_one_line_for_each_check() {
    let text = "target riscv64\ntarget pulley64\ntarget x86_64
        function %f(i64, i8) -> i64 {
        block0(v0: i64, v1: i8):
            v2 = uextend.i64 v1
            v3, v4 = smul_overflow v2, v2
            trapnz v4, user1
            v5 = iadd v0, v3
            v6 = icmp ult v5, v0
            trapnz v6, user1
            return v5
        }";
    let sandbox = Sandbox::with("a.clif", text);
    let ran = sandbox.run("lower a.clif --report");
    ran.expect(0, "a.clif:7: inst1: smul_overflow.i64 by default (cannot overflow) for v3, v4; check removed: ranges\n");
    ran.expect(0, "for v5, v6; recognised as `r <u x`; check stays: v0 is any unsigned value, and v3 is 0 to 65025;");
    assert_eq!(ran.stderr.lines().count(), 2);
    assert_eq!(sandbox.run("lower a.clif --report --no-recognise").stderr.lines().count(), 1);
    sandbox.write("a.clif", format!("{text}\n; flagless: no-recognise"));
    assert_eq!(sandbox.run("lower a.clif --report").stderr.lines().count(), 1);
}

#[test]
fn a_pasted_file_gives_the_result_of_the_clean_one() {
    let run = |text: &str| {
        ["run", "lower", "test", "compile"]
            .map(|verb| Sandbox::with("a.clif", text).run(&format!("{verb} a.clif")))
    };
    for pasted in [
        format!("```clif\n{SUM}```\n"),
        SUM.replace(' ', "\u{a0}"),
        SUM.replace("v0", "\u{1b}[1;32mv0\u{1b}(B\u{1b}[m").replace("run:", "\u{1b}[2mrun:"),
        SUM.replace("block0", "\u{200b}block0"),
    ] {
        assert_eq!(run(&pasted), run(SUM));
    }
}
