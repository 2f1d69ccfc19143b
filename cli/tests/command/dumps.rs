//! CLIF as compilers print it: numbered names, symbols that are not there, and large frames.

use crate::Sandbox;

/// Like a function of rustc's, whose failing path reads a message and calls the runtime.
const DUMP: &str = "test run
    function u0:7(i64, i64) -> i64 system_v {
        ss0 = explicit_slot 20971520
        gv0 = symbol colocated userextname0
        gv1 = symbol u1:3
        sig0 = (i64) system_v
        fn0 = u0:11 sig0
        fn1 = colocated u0:8(i64) -> i64 system_v
    block0(v0: i64, v1: i64):
        v2, v3 = sadd_overflow v0, v1
        v4 = stack_addr.i64 ss0
        store notrap v2, v4
        brif v3, block100000, block1
    block1:
        v5 = call fn1(v4)
        brif v5, block2, block3
    block2:
        return v5
    block3:
        v6 = symbol_value.i64 gv1
        v7 = load.i64 v6
        return v7
    block100000 cold:
        v8 = symbol_value.i64 gv0
        call fn0(v8)
        trap user1
    }
    function u0:8(i64) -> i64 system_v {
    block0(v0: i64):
        v1 = load.i64 notrap v0
        return v1
    }
    ; run: u0:7(3, 4) == 7
";

#[test]
fn a_dump_runs_until_it_needs_what_is_not_there() {
    let sandbox = Sandbox::with("a.clif", DUMP);
    for target in ["host", "riscv64", "pulley64", "riscv64 --executor interpreter"] {
        let run = |call: &str| sandbox.run(&format!("run a.clif {call} --target {target}"));
        sandbox
            .run(&format!("test a.clif --target {target}"))
            .tally("1 passed, 0 failed, 0 skipped");
        run("u0:7(1,2)").expect(0, "u0:7(1, 2) -> 3");
        run("u0:7(0x7fffffffffffffff,1)").expect(2, "u0:7 calls u0:11, which is not defined");
        run("u0:7(0,0)").expect(2, "which the harness cannot define");
    }
}

#[test]
fn a_dump_compiles_and_its_symbols_stay_apart() {
    let sandbox = Sandbox::with("a.clif", DUMP);
    for target in ["x86_64", "aarch64", "riscv64", "s390x"] {
        sandbox.run(&format!("compile a.clif --target {target}")).expect(0, "u0:7.userextname0");
        sandbox.run(&format!("compile a.clif --target {target} -o a.o")).expect(0, "");
        let object = String::from_utf8_lossy(&sandbox.read("a.o")).into_owned();
        for symbol in ["u0:7", "u0:8", "u0:11", "u1:3", "u0:7.userextname0"] {
            assert!(object.contains(&format!("{symbol}\0")), "{symbol} on {target}");
        }
    }
}
