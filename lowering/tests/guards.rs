//! No fact about a path weakens a Spectre guard, judged after Cranelift's optimiser.

mod common;

use common::{function, targets};
use cranelift_codegen::Context;
use cranelift_codegen::ir::{Function, Opcode};
use cranelift_codegen::isa::{OwnedTargetIsa, TargetIsa};
use flagless::Lowering;

/// Ways to learn that v0 is at most 4096, which a mispredicted branch ignores.
const FACTS: [&str; 5] = [
    "v6 = icmp ule v0, #4096|brif v6, block1, block99|block1:",
    "v6 = icmp ugt v0, #4096|trapnz v6, user2",
    "v6, v7 = usub_overflow #4096, v0|trapnz v7, user2",
    "v6 = icmp ule v0, #4096|call fn0(v6)",
    "v6 = icmp ugt v0, #4096|v7 = isub #4096, v0|store v7, v2|trapnz v6, user2",
];

/// Checks that such a fact decides, each with a way from it to the condition v20.
const ROUTES: [&str; 13] = [
    "v10, v20 = usub_overflow #4096, v0",
    "v10, v11 = uadd_overflow v0, #-4097|v12 = uextend.i32 v11|v20 = icmp ne v12, #i32:0",
    "v10, v11 = usub_overflow #4096, v0|jump block2(v11)|block2(v20: i8):",
    "v10, v11 = usub_overflow #4096, v0|brif v11, block2(#i8:1), block2(#i8:0)|block2(v20: i8):",
    "v10, v11 = usub_overflow #4096, v0|store v11, v2|v20 = load.i8 v2",
    "v10, v11 = usub_overflow #4096, v0|v12 = select v11, #5000, #0|v20 = icmp ugt v12, #4096",
    "v10, v11 = call fn2(v0, #51)|v20 = bor v11, v11",
    "v10 = isub #4096, v0|v20 = icmp ugt v10, #4096",
    "v10 = iadd v0, #0x7fffffffffffe000|v20 = icmp slt v10, v0",
    // By deciding a store, through state that is not memory, and through a callee.
    "v12 = stack_addr.i64 ss0|store #i8:0, v12|v10, v11 = usub_overflow #4096, v0|\
     brif v11, block2, block3|block2:|store #i8:1, v12|jump block3|block3:|v20 = load.i8 v12",
    "v10, v11 = usub_overflow #4096, v0|v12 = uextend.i64 v11|atomic_store v12, v2|v20 = load.i8 v2",
    "v10, v11 = usub_overflow #4096, v0|v12 = uextend.i64 v11|call fn4(v12)|v20 = atomic_load.i8 v2",
    // By deciding when a loop ends.
    "jump block2(#i8:0)|block2(v20: i8):|v10, v11 = usub_overflow #4096, v0|v12 = icmp eq v20, #i8:0|\
     v13 = band v11, v12|brif v13, block2(#i8:1), block3|block3:",
];

fn guards(func: Function, lowering: &Lowering, isa: &dyn TargetIsa) -> (usize, Vec<&'static str>) {
    let mut ctx = Context::for_function(func);
    let report = lowering.run_context(&mut ctx, isa).unwrap();
    ctx.optimize(isa, &mut Default::default()).unwrap();
    let insts = ctx.func.layout.blocks().flat_map(|block| ctx.func.layout.block_insts(block));
    let count = insts
        .filter(|&inst| ctx.func.dfg.insts[inst].opcode() == Opcode::SelectSpectreGuard)
        .count();
    (count, report.expansions().iter().filter_map(|check| check.removed).collect())
}

#[test]
fn a_guard_keeps_its_condition() {
    for (fact, route) in FACTS.into_iter().flat_map(|fact| ROUTES.map(|route| (fact, route))) {
        let with = |select| {
            function(&format!(
                "{fact}|{route}|v21 = iadd v1, v0|v22 = {select} v20, #0, v21|store v5, v22|return"
            ))
        };
        for (isa, all) in targets().flat_map(|isa| [(isa.clone(), false), (isa, true)]) {
            let lowering = Lowering::new().expand_all(all);
            assert_eq!(
                guards(with("select_spectre_guard"), &lowering, &*isa),
                (1, vec![]),
                "{fact}|{route}"
            );
            // Without the guard the check goes, so it is the guard that keeps it.
            assert_ne!(guards(with("select"), &lowering, &*isa).1, [""; 0], "{fact}|{route}");
        }
    }
}

#[test]
fn the_value_of_a_check_reaches_a_guard_as_it_is_computed() {
    // Once the check has passed, the sum in 64 bits equals the extension of the wrapped one.
    let text = "v6, v7 = sadd_overflow v3, v4|trapnz v7, user2|v8, v9 = smul_overflow v6, v6|\
                v22 = select_spectre_guard v9, #0, v1|store v8, v22|return";
    let mut func = function(text);
    flagless::lower(&mut func, &*targets().nth(1).unwrap()).unwrap();
    assert!(func.to_string().contains("sextend.i64 v6"), "{func}");
}

#[test]
fn a_check_beside_a_guard_still_goes() {
    let text = format!(
        "{}|v10, v11 = usub_overflow #4096, v0|trapnz v11, user1|v22 = select_spectre_guard v5, #0, v1|store v10, v22|return",
        FACTS[0]
    );
    for isa in targets() {
        assert_eq!(guards(function(&text), &Lowering::new(), &*isa), (1, vec!["ranges"]));
    }
}

/// What the pass removes or folds in a function, on each target.
fn removals(text: &str) -> Vec<usize> {
    let count = |isa: OwnedTargetIsa| {
        let report = flagless::lower(&mut function(text), &*isa).unwrap();
        report.expansions().iter().filter(|check| check.removed.is_some()).count()
    };
    targets().map(count).collect()
}

#[test]
fn what_is_computed_from_a_guard_goes_on_depending_on_it() {
    let routes = [
        "v23 = iadd v22, #0",
        "jump block2(v22)|block2(v23: i64):",
        "v24 = stack_addr.i64 ss0|store v22, v24|v23 = load.i64 v24",
    ];
    for (fact, route) in FACTS.into_iter().flat_map(|fact| routes.map(|route| (fact, route))) {
        let with = |select| {
            removals(&format!(
                "{fact}|v20 = icmp ugt v0, #4096|v22 = {select} v20, #0, #8|{route}|\
                 v30, v31 = usub_overflow v23, #8|trapnz v31, user1|store v30, v1|return"
            ))
        };
        assert!(with("select_spectre_guard").iter().all(|&count| count == 0), "{fact}|{route}");
        // Memory is followed only at `speed`, which every other target has.
        assert!(with("select").iter().skip(1).step_by(2).all(|&count| count > 0), "{fact}|{route}");
    }
}

#[test]
fn the_address_of_a_movable_load_gets_no_fact_about_a_path() {
    for (fact, route) in FACTS.into_iter().flat_map(|fact| ROUTES.map(|route| (fact, route))) {
        let with = |flags| {
            removals(&format!(
                "{fact}|{route}|v22 = select v20, v1, v2|v23 = load.i8 {flags} v22|store v23, v1|return"
            ))
        };
        assert!(with("notrap readonly can_move").iter().all(|&count| count == 0), "{fact}|{route}");
        assert!(with("notrap readonly").iter().all(|&count| count > 0), "{fact}|{route}");
    }
}

#[test]
fn a_value_that_is_loaded_through_a_guard_is_free_of_it() {
    let text = "v22 = select_spectre_guard v5, #0, v1|v6 = load.i64 v22|trapz v6, user2|\
                v10, v11 = usub_overflow v6, #1|trapnz v11, user1|store v10, v22|return";
    assert!(removals(text).iter().all(|&count| count == 1));
}

#[test]
fn a_check_that_feeds_a_guard_goes_if_definitions_alone_show_it() {
    for (source, count) in [("uextend.i64 v3", 1), ("bxor v0, v1", 0)] {
        let text = format!(
            "v6 = {source}|v7 = icmp ult v6, #4096|brif v7, block1, block99|block1:|v8 = uadd_overflow_trap v6, #24, user1|\
             v9 = icmp ugt v8, v1|v10 = select_spectre_guard v9, #0, v6|store v0, v10|return"
        );
        assert!(removals(&text).iter().all(|&removed| removed == count), "{source}");
    }
}

#[test]
fn a_trap_goes_where_a_guard_depends_only_on_the_memory_around_it() {
    // The guard reads a load, and so may depend on the sum that is stored. It does not on the flag.
    let text = format!(
        "{}|v10, v11 = usub_overflow #4096, v0|trapnz v11, user1|store v10, v2|\
         v20 = load.i8 v1|v22 = select_spectre_guard v20, #0, v1|store v5, v22|return",
        FACTS[0]
    );
    assert!(removals(&text).iter().all(|&count| count == 1));
}

#[test]
fn a_plain_test_stays_if_it_shares_a_guards_condition_or_chooses_the_way_to_one() {
    let tests = [
        "trapnz v20, user1|v22 = SELECT v20, #0, v1",
        "brif v20, block2(v1), block2(v2)|block2(v21: i64):|v22 = SELECT v5, #0, v21|trapz v1, user1",
        "brif v20, block2, block3|block2:|store v0, v1|return|block3:|v22 = SELECT v5, #0, v1|trapz v1, user1",
    ];
    for (fact, test) in FACTS.into_iter().flat_map(|fact| tests.map(|test| (fact, test))) {
        let with = |select| {
            removals(&format!(
                "{fact}|v20 = icmp ugt v0, #4096|{}|store v5, v22|return",
                test.replace("SELECT", select)
            ))
        };
        assert!(with("select_spectre_guard").iter().all(|&count| count == 0), "{fact}|{test}");
        assert!(with("select").iter().all(|&count| count == 1), "{fact}|{test}");
    }
}

#[test]
fn a_test_of_a_guards_result_teaches_nothing_to_what_is_computed_from_it() {
    let with = |select| {
        removals(&format!(
            "v22 = {select} v5, v0, v1|trapz v22, user2|v30, v31 = usub_overflow v22, #1|trapnz v31, user1|store v0, v30|return"
        ))
    };
    assert!(with("select_spectre_guard").iter().all(|&count| count == 0));
    assert!(with("select").iter().all(|&count| count == 1));
}

#[test]
fn only_a_movable_load_gets_other_flags() {
    let text = "v6 = load.i64 v1|v7 = load.i64 notrap readonly can_move v6|v8 = ushr v0, #1|\
                v9, v10 = uadd_overflow v8, v8|trapnz v10, user1|store v7, v9|return";
    let mut func = function(text);
    flagless::lower(&mut func, &*targets().next().unwrap()).unwrap();
    let text = func.to_string();
    assert!(text.contains("load.i64 v1") && text.contains("load.i64 notrap readonly v6"), "{text}");
}
