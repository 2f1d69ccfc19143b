//! Functions that are more than one instruction, and functions that go wrong.

use std::time::Duration;

use cranelift_codegen::data_value::DataValue::{self, F32, F64, I8, I16, I32, I64, I128, V128};
use cranelift_codegen::ir::TrapCode;
use flagless::{Method, Op};
use flagless_harness::Outcome::{self, Crashed, Returned, TimedOut, Trapped};
use flagless_harness::sweep::{Cell, Sweep, Verdict};
use flagless_harness::{Error, ErrorKind, Executor, Runner, Target};

use crate::{Case, Test};

pub(crate) const TESTS: [(&str, Case); 6] = [
    ("loops_calls_and_memory", loops_calls_and_memory),
    ("floats_and_vectors", floats_and_vectors),
    ("traps_are_outcomes", traps_are_outcomes),
    ("runaways_are_stopped", runaways_are_stopped),
    ("bad_calls_are_errors", bad_calls_are_errors),
    ("a_wrong_expansion_is_caught", a_wrong_expansion_is_caught),
];

fn runner(target: &Target, executor: Executor) -> Result<Runner, Error> {
    let text =
        include_str!("ordinary.clif").replace("POINTER", &target.isa().pointer_type().to_string());
    let mut functions = cranelift_reader::parse_functions(&text).unwrap();
    for func in &mut functions {
        flagless::lower(func, target.isa()).unwrap();
    }
    Ok(Runner::new(&functions, target)?.executor(executor))
}

fn loops_calls_and_memory(target: &Target, executor: Executor) -> Test {
    for settings in ["opt_level=none", "opt_level=speed"] {
        let mut runner = runner(&target.set(settings)?, executor)?;
        assert_eq!(runner.call("factorial", &[I64(20)])?, Returned(vec![I64((1..=20).product())]));
        let sum = runner.call("%through_memory", &[I32(i32::MAX), I32(2)])?;
        assert_eq!(sum, Returned(vec![I32(i32::MIN + 1), I8(1)]));
        let mut values = vec![I8(-3), I128(-1 << 100 | 5), I16(-300), I64(1 << 40)];
        let outcome = runner.call("reverse", &values)?;
        values.reverse();
        assert_eq!(outcome, Returned(values));
    }
    Ok(())
}

fn floats_and_vectors(target: &Target, executor: Executor) -> Test {
    let lanes =
        |lanes: [u32; 4]| V128(lanes.map(u32::to_le_bytes).as_flattened().try_into().unwrap());
    let target = match executor {
        Executor::Qemu if target.isa().name() == "riscv64" => {
            &"riscv64 has_v has_zvl128b".parse()?
        }
        _ => target,
    };
    let mut runner = runner(target, executor)?;
    let product = runner.call("float", &[F64(1.5.into()), F32((-4.0).into())]);
    if executor == Executor::Emulator {
        let error = product.unwrap_err();
        assert_eq!(
            (error.kind(), error.to_string()),
            (ErrorKind::Unavailable, "the emulator has no f64".into())
        );
        return Ok(());
    }
    assert_eq!(product?, Returned(vec![F64((-6.0).into())]));
    assert_eq!(
        runner.call("vector", &[lanes([1, 2, 0x80, 4])])?,
        Returned(vec![lanes([2, 4, 0x100, 8])])
    );
    Ok(())
}

fn traps_are_outcomes(target: &Target, executor: Executor) -> Test {
    let mut runner = runner(target, executor)?;
    assert_eq!(runner.call("factorial", &[I64(21)])?, Trapped(TrapCode::unwrap_user(7)));
    let calls = [[7, 0], [7, 2], [i32::MIN, -1], [-9, 3]].map(|args| args.map(I32));
    let expected = [
        Trapped(TrapCode::INTEGER_DIVISION_BY_ZERO),
        Returned(vec![I32(3)]),
        Trapped(TrapCode::INTEGER_OVERFLOW),
        Returned(vec![I32(-3)]),
    ];
    assert_eq!(runner.call_many("divide", &calls)?, expected);
    Ok(())
}

fn runaways_are_stopped(target: &Target, executor: Executor) -> Test {
    let mut runner = runner(target, executor)?;
    for (name, args) in [("recurse", &[I64(1)][..]), ("stray", &[])] {
        let outcome = runner.call(name, args)?;
        assert!(matches!(outcome, Crashed(_)), "{name}: {outcome}");
    }
    let limit = Duration::from_millis(100);
    let outcomes: Vec<Outcome> =
        runner.time_limit(limit).call_many("spin", &[[I8(0)], [I8(1)], [I8(0)]])?;
    assert_eq!(outcomes, [Returned(vec![]), TimedOut(limit), Returned(vec![])]);
    Ok(())
}

fn bad_calls_are_errors(target: &Target, executor: Executor) -> Test {
    let mut runner = runner(target, executor)?;
    runner.call("spin", &[I8(0)])?;
    let calls: [(&str, &[DataValue], &str); 4] = [
        ("absent", &[], "unknown function absent"),
        ("divide", &[I32(1)], "cannot be called with (i32)"),
        ("divide", &[I32(1), I64(1)], "cannot be called with (i32, i64)"),
        ("dangling", &[], "%dangling calls %missing, which is not defined"),
    ];
    for (name, args, message) in calls {
        let error = runner.call(name, args).unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(message), "{error}");
    }
    Ok(())
}

/// The flag below is the *or* of two steps, which is wrong where the carry undoes an overflow.
fn a_wrong_expansion_is_caught(target: &Target, executor: Executor) -> Test {
    let text = "function %wrong(i8, i8, i8) -> i8, i8 {
        block0(v0: i8, v1: i8, v2: i8):
            v3 = iconst.i8 0
            v4 = icmp ne v2, v3
            v5, v6 = sadd_overflow v0, v1
            v7, v8 = sadd_overflow v5, v4
            v9 = bor v6, v8
            return v7, v9
        }";
    let mut func = cranelift_reader::parse_functions(text).unwrap().remove(0);
    flagless::lower(&mut func, target.isa()).unwrap();
    let wanted = (Op::SaddOverflowCin, 8, Method::Default);
    let cell = Cell::all().find(|cell| (cell.op, cell.ty.bits(), cell.method) == wanted).unwrap();
    let sweep = Sweep::new(target).executor(executor);
    match sweep.check(cell, &func) {
        Verdict::Differs(message) => {
            let start = format!("sadd_overflow_cin.i8 by default on {sweep}: inputs [-128, -1, ");
            assert!(message.starts_with(&start), "{message}");
            assert!(message.ends_with("expected [-128, 0], actual [-128, 1]"), "{message}");
            Ok(())
        }
        Verdict::NotRun(error) => Err(error.into()),
        verdict => panic!("{verdict:?}"),
    }
}
