//! Plain tests: what is folded with them, what the report says of them, and when they are left alone.

mod common;

use common::{function, targets};
use cranelift_codegen::ir::{Function, Opcode};
use cranelift_codegen::verify_function;
use flagless::{Expansion, Lowering, Method, Op, Report};

/// For x86_64 at `speed`, where a test that stays is not touched.
fn lowered(body: &str, lowering: &Lowering) -> (Function, Report) {
    let (mut func, isa) = (function(body), targets().nth(5).unwrap());
    let report = lowering.run(&mut func, &*isa).unwrap();
    verify_function(&func, &*isa).unwrap();
    assert!(!report.expansions().is_empty() || func == function(body), "{func}");
    (func, report)
}

fn opcodes(body: &str) -> String {
    let (func, _) = lowered(body, &Lowering::new());
    let insts = func.layout.blocks().flat_map(|block| func.layout.block_insts(block));
    let opcodes =
        insts.map(|inst| func.dfg.insts[inst].opcode()).filter(|&opcode| opcode != Opcode::Iconst);
    opcodes.map(|opcode| opcode.to_string()).collect::<Vec<_>>().join(" ")
}

/// The operation, the rule and the reason of each line.
fn lines(report: &Report) -> Vec<(Op, &'static str, Option<&'static str>)> {
    let line = |line: &Expansion| (line.op, line.rule, line.removed);
    report.expansions().iter().chain(report.untouched()).map(line).collect()
}

const INDEX: &str = "v6 = band v0, #15|v7 = icmp ult v6, #16";

#[test]
fn a_test_goes_with_all_that_only_served_it() {
    let tests = [
        "trapz v7, user1",
        "brif v7, block1, block99|block1:",
        "brif v7, block1(v0), block2|block2:|call fn4(v6)|trap user1|block1(v8: i64):",
        "brif v7, block1, block2|block2 cold:|call fn4(v6)|return|block1:",
        // The first half of `a && b`.
        "brif v5, block1, block2|block1:|brif v7, block2, block99|block2:",
    ];
    for test in tests {
        let left = opcodes(&format!("{INDEX}|{test}|return"));
        assert_eq!(left, "return", "{test}");
    }
    let passed = "v6 = band v0, #15|brif v5, block1(v6), block2|block2:|call fn4(v0)|jump block1(#3)|\
                  block1(v7: i64):|v8 = icmp ult v7, #16|trapz v8, user1|return";
    assert_eq!(opcodes(passed), "brif call jump return");
}

#[test]
fn a_certain_trap_stays_and_a_certain_branch_is_taken() {
    assert_eq!(opcodes(&format!("{INDEX}|trapnz v7, user1|return")), "band icmp trapnz return");
    let (_, report) = lowered(&format!("{INDEX}|brif v7, block99, block98"), &Lowering::new());
    assert_eq!(lines(&report), [(Op::Test, "always fails", Some("ranges"))]);
}

#[test]
fn a_table_loses_the_arms_that_cannot_be_chosen() {
    let table = |selector| {
        let arms = "block1:|call fn4(v1)|return|block2:|call fn4(v2)|return";
        let (func, report) = lowered(
            &format!("{selector}|br_table v6, block99, [block98, block1, block2]|{arms}"),
            &Lowering::new(),
        );
        let branch = func.layout.last_inst(func.layout.entry_block().unwrap()).unwrap();
        let text = func.dfg.display_inst(branch).to_string();
        (text.replace(".i32", ""), lines(&report)[0].2.is_some())
    };
    let cases = [
        ("v6 = urem v3, #i32:3", "br_table v6, block2, [block98, block1]", true),
        ("v6 = urem v3, #i32:4", "br_table v6, block99, [block98, block1, block2]", false),
        ("v6 = band v3, #i32:1", "br_table v6, block1, [block98]", true),
        ("v6 = bor v3, #i32:1", "br_table v6, block99, [block99, block1, block2]", false),
        (
            "v7 = umin v3, #i32:1|v6 = iadd v7, #i32:1",
            "br_table v6, block2, [block2, block1]",
            true,
        ),
        ("v6 = bor v3, #i32:4", "trap user1", true),
    ];
    for (selector, branch, is_removed) in cases {
        assert_eq!(table(selector), (branch.into(), is_removed), "{selector}");
    }
}

#[test]
fn the_report_has_each_check_once() {
    let body = format!(
        "{INDEX}|trapz v7, user1|v8 = icmp ult v1, v2|trapz v8, user1|brif v5, block1, block98|block1:|\
         v9, v10 = uadd_overflow v1, v2|trapnz v10, user1|v11 = iadd v0, v2|v12 = icmp ult v11, v0|store v9, v11|return"
    );
    let expected = [
        (Op::UaddOverflow, "trapping add", None),
        (Op::Test, "cannot fail", Some("ranges")),
        (Op::Test, "as written", None),
    ];
    assert_eq!(lines(&lowered(&body, &Lowering::new()).1), expected);
}

#[test]
fn the_report_says_never_reached_only_of_what_is() {
    let known = "v6 = ushr v0, #1|v7, v8 = uadd_overflow v6, v6";
    let cases = [
        (
            "v9, v10 = uadd_overflow v1, v2|v11 = band v10, v8|trapnz v11, user1|store v9, v7|return",
            "a known flag",
        ),
        (
            "brif v8, block1, block98|block1:|v9, v10 = uadd_overflow v1, v2|trapnz v10, user1|return",
            "never reached",
        ),
    ];
    for (rest, why) in cases {
        let (_, report) = lowered(&format!("{known}|{rest}"), &Lowering::new().recognise(false));
        assert_eq!(report.expansions()[1].removed, Some(why), "{report}");
    }
}

#[test]
fn a_named_method_and_no_recognition_leave_plain_tests_alone() {
    let body = format!("{INDEX}|trapz v7, user1|brif v7, block98, block99");
    for lowering in [Lowering::new().recognise(false), Lowering::new().method(Method::Book)] {
        for isa in targets() {
            let mut func = function(&body);
            assert_eq!(lowering.run(&mut func, &*isa), Ok(Report::default()));
            assert_eq!(func, function(&body));
        }
    }
    // Also one that has nothing left to choose.
    let body = "v6 = ushr v0, #1|v7, v8 = uadd_overflow v6, v6|brif v5, block1, block98|block1:|brif v8, block99, block98";
    let (func, _) = lowered(body, &Lowering::new().recognise(false));
    assert!(func.to_string().contains("brif v5") && !func.to_string().contains("trap"), "{func}");
}

#[test]
fn a_merged_load_is_never_the_only_change() {
    // The second load is all that reads the product of the spelling.
    let body = "v6 = imul v0, v1|v8 = load.i64 v6|jump block1(v0)|block1(v10: i64):|\
                v11 = imul v10, v1|v12 = load.i64 v11|v14 = smulhi v10, v1|v15 = sshr v11, #63|v13 = icmp ne v14, v15|trapnz v13, user1|trapz v12, user2|store v8, v2|return";
    let (func, report) = lowered(body, &Lowering::new());
    assert!(func != function(body) && !report.expansions().is_empty());
}

#[test]
fn a_load_that_a_removal_rests_on_is_replaced() {
    let body = "v6 = load.i64 v1|v7 = icmp ult v0, v6|trapz v7, user2|v8 = load.i64 v1|v9 = icmp ult v0, v8|trapz v9, user1|store v8, v2|return";
    assert_eq!(opcodes(body), "load icmp trapz store return");
}

#[test]
fn a_select_on_a_known_flag_is_folded() {
    // The high product is a flag that is written by hand.
    let body = "v6 = ushr v0, #32|v7 = umulhi v6, v6|v8 = select v7, v1, v2|store v8, v0|return";
    assert_eq!(opcodes(body), "store return");
}

#[test]
fn a_spelling_whose_test_has_gone_is_not_rewritten() {
    let body = format!(
        "{INDEX}|v8 = uextend.i64 v3|v9 = uextend.i64 v4|v10 = iadd v8, v9|v11 = ushr v10, #32|\
         brif v11, block1, block2|block1:|brif v7, block2, block99|block2:|store v3, v0|store v4, v1|return"
    );
    for isa in targets() {
        let mut func = function(&body);
        flagless::lower(&mut func, &*isa).unwrap();
        verify_function(&func, &*isa).unwrap();
        assert!(!func.to_string().contains("brif"), "{func}");
    }
}
