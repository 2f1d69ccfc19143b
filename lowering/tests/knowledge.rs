//! What the default method learns, up to the exact edge, and where it has to forget.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{Function, TrapCode, Value};
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings;
use flagless::{CheckedExt, Op};

fn riscv64() -> OwnedTargetIsa {
    isa::lookup_by_name("riscv64")
        .unwrap()
        .finish(settings::Flags::new(settings::builder()))
        .unwrap()
}

/// `body` has `|` for line breaks, and parameters v0: i8, v1: i32 and v2: i32.
fn function(body: &str) -> Function {
    let text = format!(
        "function %f(i8, i32, i32) {{
            fn0 = %flagless_udiv_overflow(i8, i8) -> i8, i8
        block0(v0: i8, v1: i32, v2: i32):\n{}\n}}",
        body.replace('|', "\n")
    );
    cranelift_reader::parse_functions(&text).unwrap().remove(0)
}

/// The rules that were used, and the lowered text.
fn lower(body: &str) -> (Vec<&'static str>, String) {
    let mut func = function(body);
    let report = flagless::lower(&mut func, &*riscv64()).unwrap();
    let operations = report.expansions().iter().filter(|expansion| expansion.op != Op::Test);
    (operations.map(|expansion| expansion.rule).collect(), func.to_string())
}

#[test]
fn a_derived_range_is_exact_at_its_top() {
    let masked = "v3 = iconst.i8 15|v4 = band v0, v3";
    let cases = [
        (format!("{masked}|v9 = iadd v4, v3"), 30),
        (format!("{masked}|v9 = bitcast.i8 v4"), 15),
        ("v3 = iconst.i32 100|v4 = band v1, v3|v9 = ireduce.i8 v4".into(), 100),
        ("v3 = iconst.i8 10|v9 = urem v0, v3".into(), 9),
    ];
    for (source, top) in cases {
        for (k, is_safe) in [(255 - top, true), (256 - top, false)] {
            let (rules, _) = lower(&format!(
                "{source}|v10 = iconst.i8 {k}|v11, v12 = uadd_overflow v9, v10|trapnz v12, user1|return"
            ));
            assert_eq!(rules == ["cannot overflow"], is_safe, "{source} + {k}");
        }
    }
}

#[test]
fn a_test_teaches_only_the_side_that_passed_it() {
    let divide = |n| format!("block{n}:|v{n}0, v{n}1 = call fn0(v0, v0)|trapz v{n}1, user1|return");
    let (rules, _) = lower(&format!("brif v0, block1, block2|{}|{}", divide(1), divide(2)));
    assert_eq!(rules, ["cannot overflow", "always overflows"]);
    let (rules, _) = lower(&format!("brif v0, block1, block2|block1:|jump block2|{}", divide(2)));
    assert_eq!(rules, ["zero test"]);
}

#[test]
fn a_safe_link_of_a_chain_hands_on_its_extension() {
    let (rules, text) = lower(
        "v3 = sextend.i32 v0|v4, v5 = smul_overflow v3, v3|trapnz v5, user1|\
         v7, v8 = smul_overflow v4, v1|trapnz v8, user1|\
         trapz v7, user2|v9, v10 = umul_overflow v1, v2|trapnz v10, user1|return",
    );
    assert_eq!(rules, ["cannot overflow", "widened", "aligned high"]);
    assert!(!text.contains("sextend.i64 v4"), "{text}");
}

#[test]
fn a_carry_of_zero_is_no_carry() {
    let (rules, _) =
        lower("v3 = iconst.i8 0|v4, v5 = uadd_overflow_cin v0, v3, v3|trapnz v5, user1|return");
    assert_eq!(rules, ["cannot overflow"]);
}

#[test]
fn a_trapping_division_needs_no_safe_divisor() {
    let mut func = function("return");
    let entry = func.layout.entry_block().unwrap();
    let (x, y) = (Value::from_u32(1), Value::from_u32(2));
    FuncCursor::new(&mut func)
        .at_first_inst(entry)
        .checked(&*riscv64())
        .trapping(TrapCode::INTEGER_OVERFLOW)
        .udiv_overflow(x, y);
    assert!(func.to_string().contains("udiv v1, v2"), "{func}");
}

/// Everything else walks the catalogue, and so would not notice an entry that went missing.
#[test]
fn the_catalogue_has_these_methods() {
    let signed = "sign sign-eqv no-wrap biased carries";
    for op in Op::all() {
        let expected = match op.name() {
            "sadd_overflow" | "ssub_overflow" => &format!("{signed} compare"),
            "sadd_overflow_cin" | "ssub_overflow_bin" => signed,
            "uadd_overflow" | "uadd_overflow_cin" | "uadd_overflow_trap" => {
                "bits halves before after"
            }
            "usub_overflow" | "usub_overflow_bin" => "bits bits-eqv halves before after",
            "umul_overflow" => "high divide-back bound nlz",
            "smul_overflow" => "high divide-back bound quadrants nlz",
            "udiv_overflow" | "urem_overflow" => "direct",
            "sdiv_overflow" | "srem_overflow" => "nlz direct abs neg nlz-shift",
            "udiv_long_overflow" => "high shift",
            "sdiv_long_overflow" => "shift",
            _ => "",
        };
        assert_eq!(
            op.methods().map(|method| method.name()).collect::<Vec<_>>().join(" "),
            expected,
            "{op}"
        );
    }
}

#[test]
fn a_test_of_a_negated_flag_reads_the_flag_the_other_way_round() {
    let check = "v3, v4 = uadd_overflow v1, v2|v5 = iconst.i8 1|v6 = bxor v4, v5";
    for (test, targets) in [("trapz", "block2, block1"), ("trapnz", "block1, block2")] {
        let (_, text) = lower(&format!("{check}|{test} v6, user1|return"));
        assert!(
            text.contains(&format!("brif v4, {targets}")) && text.contains("block2 cold"),
            "{text}"
        );
    }
}
