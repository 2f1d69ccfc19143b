//! Why a check stays, and the report's totals.

mod common;

use common::{function, targets};
use cranelift_codegen::ir::SourceLoc;
use cranelift_codegen::isa::TargetIsa;
use flagless::{Explanation, Integer, Interval, Lowering, Method, Obstacle, Report};

fn report(body: &str, lowering: Lowering, isa: &dyn TargetIsa) -> Report {
    let (mut explained, mut plain) = (function(body), function(body));
    let report = lowering.clone().explain(true).run(&mut explained, isa).unwrap();
    let silent = lowering.run(&mut plain, isa).unwrap();
    assert_eq!(explained, plain, "to ask for reasons has changed the code");
    assert!(silent.checks().all(|check| silent.why(check).is_none()));
    report
}

/// The reason of the check that traps last.
fn last_reason(report: &Report) -> Explanation {
    let kept = report.checks().filter(|check| check.removed.is_none());
    let last =
        kept.max_by_key(|check| check.inst).unwrap_or_else(|| panic!("none stays:\n{report}"));
    report.why(last).unwrap_or_else(|| panic!("no reason:\n{report}")).clone()
}

/// For x86_64 at `speed`.
fn reason(body: &str) -> Explanation {
    last_reason(&report(body, Lowering::new(), &*targets().nth(5).unwrap()))
}

/// What comes before a check, the check, and its reason.
const CASES: [(&str, &str, &str); 12] = [
    (
        "v6 = icmp ule v3, #i32:70001|trapz v6, user1",
        "v7, v8 = umul_overflow v3, v3|trapnz v8, user2",
        "v3 is 0 to 70001; the check would go if v3 were at most 65535",
    ),
    (
        "v6 = band v4, #i32:255",
        "v7, v8 = sadd_overflow v3, v6|trapnz v8, user2",
        "v3 is any signed value, and v6 is 0 to 255; the check would go if v3 were at most 2147483392",
    ),
    (
        "",
        "v7, v8 = smul_overflow v3, #i32:1000|brif v8, block99, block1|block1:",
        "v3 is any signed value; the check would go if v3 were -2147483 to 2147483",
    ),
    (
        "",
        "v7, v8 = uadd_overflow v0, v1|trapnz v8, user2",
        "v0 is any unsigned value, and v1 is any unsigned value",
    ),
    (
        "",
        "v7 = uadd_overflow_trap v3, #i32:8, user2",
        "v3 is any unsigned value; the check would go if v3 were at most 4294967287",
    ),
    (
        "",
        "v7 = iadd v3, #i32:8|v8 = icmp ult v7, v3|trapnz v8, user2",
        "v3 is any unsigned value; the check would go if v3 were at most 4294967287",
    ),
    (
        "v6 = band v0, #1023",
        "v7 = icmp uge v6, v1|v8 = uextend.i32 v7|trapnz v8, user2",
        "v6 is 0 to 1023, and v1 is any unsigned value; the check would go if v1 were at least 1024",
    ),
    (
        "v6 = band v0, #1023",
        "v7 = icmp ult v6, #1000|brif v7, block1, block99|block1:",
        "v6 is 0 to 1023; the check would go if v6 were at most 999",
    ),
    ("", "trapz v1, user2", "v1 is any unsigned value; the check would go if v1 were at least 1"),
    (
        "",
        "v7, v8 = call fn1(v0, v1)|trapnz v8, user2",
        "v0 is any signed value, and v1 is any signed value; the check would go if v1 were at least 1",
    ),
    (
        "",
        "v7, v8 = call fn3(v0)|trapnz v8, user2",
        "v0 is any signed value; the check would go if v0 were -128 to 127",
    ),
    (
        "v6 = band v0, #255",
        "v7, v8 = call fn2(v6, v1)|trapnz v8, user2",
        "v6 is 0 to 255, and v1 is any unsigned value; the check would go if v1 were at most 56",
    ),
];

#[test]
fn a_reason_gives_the_operands_and_the_bound_that_is_missing() {
    for (before, check, expected) in CASES {
        for isa in targets() {
            let report = report(&format!("{before}|{check}|return"), Lowering::new(), &*isa);
            assert_eq!(last_reason(&report).to_string(), expected, "{check} on {}", isa.name());
            assert!(report.to_string().contains(&format!("check stays: {expected}\n")));
        }
    }
}

/// The lines that promise an interval, with each of its bounds moved outwards by `slack`.
fn promise(Interval { value, least, greatest, is_bounded, .. }: Interval, slack: i128) -> String {
    let ty = if matches!(value.as_u32(), 3 | 4) { "i32" } else { "i64" };
    let ends =
        [(least, "ge", -slack), (greatest, "le", slack)].into_iter().zip(is_bounded).enumerate();
    let line = |(index, ((end, order, slack), _)): (usize, ((Integer, &str, i128), bool))| {
        let (sign, end) = match end {
            Integer::Signed(end) => ('s', end),
            Integer::Unsigned(end) => ('u', end as i128),
        };
        format!(
            "v5{index} = icmp {sign}{order} {value}, #{ty}:{}|call fn0(v5{index})|",
            end + slack
        )
    };
    ends.filter(|(_, (_, is_bounded))| *is_bounded).map(line).collect()
}

#[test]
fn a_remedy_removes_the_check_and_one_step_wider_does_not() {
    let mut tried = 0;
    for (before, check, _) in CASES {
        for remedy in reason(&format!("{before}|{check}|return")).remedies {
            for isa in targets() {
                let kept = |promised: &str| {
                    let body = format!("{before}|{promised}{check}|return");
                    report(&body, Lowering::new(), &*isa).totals().kept
                };
                assert_eq!(kept(&promise(remedy, 0)), kept("") - 1, "{check} on {}", isa.name());
                assert_eq!(kept(&promise(remedy, 1)), kept(""), "{check} on {}", isa.name());
            }
            tried += 1;
        }
    }
    assert_eq!(tried, CASES.len() - 1);
}

/// A loop that counts `v10` up to 100, around `inner`, and then adds to its counter.
fn around(inner: &str) -> String {
    format!(
        "jump block1(#0)|block1(v10: i64):|{inner}|v11, v12 = uadd_overflow v10, #1|trapnz v12, user2|\
         v13 = icmp ult v11, #100|brif v13, block1(v11), block98"
    )
}

#[test]
fn a_reason_names_the_obstacle() {
    let nest = "jump block2|block2:|jump block3|block3:|brif v5, block3, block4|block4:|brif v3, block2, block5|block5:";
    let two_ways_in = "brif v5, block1(#0), block2(#0)|block2(v20: i64):|jump block1(v20)|block1(v10: i64):|\
        v11, v12 = uadd_overflow v10, #1|trapnz v12, user2|v13 = icmp ult v11, #100|brif v13, block2(v11), block98";
    let guarded = "v6 = icmp ult v0, #100|trapz v6, user1|v7, v8 = uadd_overflow v0, #8|trapnz v8, user2|\
        v9 = select_spectre_guard v8, #0, v7|v10 = load.i64 v9|return";
    let cases = [
        (around(nest), Obstacle::NestedLoops),
        (two_ways_in.into(), Obstacle::IrreducibleLoop),
        (guarded.into(), Obstacle::Guard),
        ("v6 = bor v0, #1|trapnz v6, user2|return".into(), Obstacle::AlwaysFails),
        (
            "v6 = icmp ult v0, v1|trapz v6, user1|v7 = icmp ult v1, v0|trapz v7, user2|return"
                .into(),
            Obstacle::AlwaysFails,
        ),
        ("v6 = uadd_overflow_trap #-1, #1, user2|return".into(), Obstacle::AlwaysOverflows),
    ];
    for (body, obstacle) in cases {
        let why = reason(&body);
        assert_eq!(why.obstacle, Some(obstacle), "{body}");
        assert!(why.to_string().starts_with(&obstacle.to_string()));
    }

    let long =
        around("jump block2|block2:|jump block3|block3:|jump block4|block4:|jump block5|block5:");
    let [none, speed] = [4, 5].map(|index| targets().nth(index).unwrap());
    assert_eq!(
        last_reason(&report(&long, Lowering::new(), &*none)).obstacle,
        Some(Obstacle::OptLevel)
    );
    assert_eq!(report(&long, Lowering::new(), &*speed).totals().kept, 0);
    let named = last_reason(&report(&long, Lowering::new().method(Method::Book), &*speed));
    assert_eq!((named.obstacle, named.remedies), (Some(Obstacle::NamedMethod), Vec::new()));
}

#[test]
fn a_reason_names_the_limit_of_parameters() {
    let list = |item: &dyn Fn(u32) -> String| Vec::from_iter((100..140).map(item)).join(", ");
    let checks: String =
        (100..140).map(|n| format!("v2{n} = icmp ult v{n}, #5|trapz v2{n}, user2|")).collect();
    let body = format!(
        "v6 = iconst.i64 1|v7 = iconst.i64 2|brif v5, block1({}), block1({})|block1({}):|{checks}return",
        list(&|_| "v6".into()),
        list(&|_| "v7".into()),
        list(&|n| format!("v{n}: i64"))
    );
    assert_eq!(reason(&body).obstacle, Some(Obstacle::BlockParameters));
}

#[test]
fn the_totals_count_each_check_and_nothing_else() {
    // An unread flag, a saturating sum, an assumption and a branch that is no check do not count.
    let body = "v6 = band v0, #15|v7, v8 = uadd_overflow v6, v6|trapnz v8, user1|v9, v10 = sadd_overflow v1, v2|\
        v11 = call fn6(v9, v7)|call fn0(v5)|v12 = icmp ult v6, #16|brif v12, block1, block98|block1:|\
        v13 = icmp ult v11, v2|trapz v13, user1|v14, v15 = umul_overflow v1, v2|store v15, v2|return";
    for isa in targets() {
        let report = report(body, Lowering::new(), &*isa);
        assert_eq!(report.totals().to_string(), "3 checks: 1 removed, 2 kept", "{report}");
        let lines = |words| report.to_string().matches(words).count();
        assert_eq!([lines("check removed"), lines("check stays")], [1, 2], "{report}");
    }
}

#[test]
fn a_test_that_outlives_its_flag_is_kept() {
    let cases = [
        (
            "v6 = band v0, #15|v7, v8 = uadd_overflow v6, v6|v9 = icmp eq v1, v2|v10 = bor v8, v9|trapnz v10, user1",
            [1, 1],
        ),
        ("v6 = bor v0, #-2|v7, v8 = uadd_overflow v6, v6|trapnz v8, user1", [0, 1]),
        (
            "v6 = band v3, #i32:1|br_table v6, block1, [block99, block98]|block1:|store v0, v1",
            [0, 1],
        ),
    ];
    for (body, expected) in cases {
        for isa in targets() {
            let report = report(&format!("{body}|return"), Lowering::new(), &*isa);
            assert_eq!([report.totals().removed, report.totals().kept], expected, "{report}");
            assert_ne!(last_reason(&report), Explanation::default(), "{report}");
        }
    }
}

#[test]
fn a_trap_that_only_stands_near_a_guard_has_a_remedy() {
    let why = reason(
        "v6 = uadd_overflow_trap v0, #8, user2|store v6, v1|v7 = load.i64 v2|v8 = select_spectre_guard v5, #0, v7|v9 = load.i64 v8|return",
    );
    assert_eq!((why.obstacle, why.remedies.len()), (None, 1), "{why}");
}

#[test]
fn a_line_has_the_source_location() {
    let mut func =
        function("v6, v7 = uadd_overflow v0, v1|trapnz v7, user1|trapz v2, user2|return");
    let insts = Vec::from_iter(func.layout.block_insts(func.layout.entry_block().unwrap()));
    insts.iter().zip(0x20..).for_each(|(&inst, at)| func.set_srcloc(inst, SourceLoc::new(at)));
    let text = flagless::lower(&mut func, &*targets().next().unwrap()).unwrap().to_string();
    assert!(text.contains("for v6, v7 at @0020;") && text.contains("for v2 at @0022;"), "{text}");
}

#[test]
fn an_expansion_is_a_change() {
    // Both stay as they are on x86_64, beside one that goes.
    let body = "v6, v7 = sadd_overflow v0, v1|trapnz v7, user1|v8 = icmp ult v0, v2|trapz v8, user1|trapz v8, user1|store v6, v2|return";
    let report = report(body, Lowering::new(), &*targets().nth(5).unwrap());
    assert_eq!((report.expansions().len(), report.untouched().len()), (1, 2), "{report}");
    assert!(report.expansions()[0].removed.is_some());
}
