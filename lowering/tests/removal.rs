//! Each check that cannot fire goes, and that of its twin stays.

mod common;
mod twins;

use common::targets;
use cranelift_codegen::ir::{Function, Opcode, Value};
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::settings::OptLevel;
use cranelift_codegen::verify_function;
use flagless::{Lowering, Method};
use twins::{QUICK, cases, twins};

fn is_removed(func: &mut Function, lowering: &Lowering, isa: &dyn TargetIsa) -> bool {
    let report = lowering.run(func, isa).unwrap();
    verify_function(func, isa).unwrap();
    let mut checks = report.expansions().iter().chain(report.untouched());
    let check = checks.find(|check| check.flag == Some(Value::from_u32(91))).unwrap();
    check.removed.is_some() && !check.rule.starts_with("always")
}

#[test]
fn each_check_goes_on_every_target_and_its_twin_stays() {
    let mut faults = Vec::new();
    for isa in targets() {
        for case in cases() {
            let removed = twins(case, "trapnz v91, user1")
                .map(|mut func| is_removed(&mut func, &Lowering::new(), &*isa));
            let has_to_go = isa.flags().opt_level() != OptLevel::None || QUICK.contains(&case);
            if removed[1] || has_to_go && !removed[0] {
                faults.push(format!(
                    "{removed:?} on {} at {}: {case:?}",
                    isa.name(),
                    isa.flags().opt_level()
                ));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_removed_check_leaves_nothing_behind() {
    let tests = [
        "trapnz v91, user1",
        "brif v91, block99, block50|block50:",
        "v92 = uextend.i32 v91|v93 = icmp eq v92, #i32:0|brif v93, block50, block99|block50:",
        "jump block51(v91)|block51(v92: i8):|brif v92, block99, block50|block50:",
    ];
    for (isa, test) in targets().flat_map(|isa| tests.map(|test| (isa.clone(), test))) {
        let [mut func, _] =
            twins(("v6 = ushr v0, #[1/0]|v90, v91 = uadd_overflow v6, v6", ""), test);
        assert!(is_removed(&mut func, &Lowering::new(), &*isa));
        let insts = func.layout.blocks().flat_map(|block| func.layout.block_insts(block));
        let opcodes = insts
            .map(|inst| func.dfg.insts[inst].opcode())
            .filter(|&opcode| opcode != Opcode::Jump);
        let plain = [Opcode::Iconst, Opcode::Ushr, Opcode::Iadd, Opcode::Store, Opcode::Return];
        assert_eq!(Vec::from_iter(opcodes), plain, "{func}");
    }
}

#[test]
fn a_named_method_removes_nothing() {
    for (isa, &case) in targets().zip(QUICK) {
        let [mut func, _] = twins(case, "trapnz v91, user1");
        assert!(!is_removed(&mut func, &Lowering::new().method(Method::Book), &*isa), "{case:?}");
    }
}
