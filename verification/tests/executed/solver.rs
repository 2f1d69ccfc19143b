//! The SMT translator, against execution and planted faults.

use std::time::Duration;

use cranelift_codegen::ir::types::I8;
use cranelift_codegen::ir::{Function, Opcode};
use flagless::Method;
use flagless_harness::Target;
use flagless_harness::sweep::{Cell, Sweep, boundaries};
use flagless_verification::case::Case;
use flagless_verification::contexts;
use flagless_verification::evaluator::Evaluator;
use flagless_verification::smt::obligations::small_pairs_suffice;
use flagless_verification::smt::{Answer, Claim, Query};

use crate::Test;

const PATIENCE: Duration = Duration::from_secs(60);

/// The evaluator is compared with machine code elsewhere, and here the translation with the evaluator:
/// of the original for the specification, and of the lowered function for the plain instructions.
pub(crate) fn translator_agrees_with_execution() -> Test {
    let (target, mut rng) =
        ("riscv64".parse::<Target>()?.set("opt_level=speed")?, fastrand::Rng::with_seed(0));
    let mut functions = Vec::new();
    for cell in Cell::all().filter(|cell| matches!(cell.method, Method::Default | Method::Nlz)) {
        let params = cell.signature().params;
        let args: Vec<_> = params
            .iter()
            .filter_map(|param| rng.choice(boundaries(param.value_type.bits())))
            .collect();
        functions.push(([cell.function(), Sweep::new(&target).lowered(cell)?], args));
    }
    for context in rng.choose_multiple(contexts::all(), 60) {
        functions
            .push((Case::of(&context, "f").lower(&target)?, rng.choice(context.inputs()).unwrap()));
    }
    for (index, (pair, args)) in functions.iter().enumerate() {
        let (func, outcome) = (&pair[index % 2], Evaluator::new(&pair[0]).run(args));
        assert_eq!(
            Query::departs_from(func, args, &outcome).solve(PATIENCE)?,
            Answer::Proved,
            "{args:x?}\n{func}"
        );
    }
    let ([func, _], args) = &functions[0];
    let wrong = Evaluator::new(func).run(args).map(|results| vec![results[0] ^ 1, results[1]]);
    assert_eq!(
        Query::departs_from(func, args, &wrong).solve(PATIENCE)?,
        Answer::Refuted(args.clone())
    );
    Ok(())
}

/// Replaces the first `from` in a real expansion by `to`.
pub(crate) fn planted_faults_yield_counterexamples() -> Test {
    let faults = [
        ("sadd_overflow.i64 by sign", Opcode::Band, Opcode::Bor),
        ("smul_overflow.i32 by high", Opcode::Smulhi, Opcode::Umulhi),
        ("udiv_overflow.i128 by default", Opcode::Bor, Opcode::Band),
        ("urem_overflow.i16 by default", Opcode::Bor, Opcode::Band),
    ];
    for (name, from, to) in faults {
        let cell = Cell::all().find(|cell| cell.to_string() == name).unwrap();
        let lowered = Sweep::new(&"riscv64".parse()?).lowered(cell)?.to_string();
        let planted: Function = cranelift_reader::parse_functions(&lowered.replacen(
            &from.to_string(),
            &to.to_string(),
            1,
        ))?
        .remove(0);
        let pair = [cell.function(), planted];
        let claim = if cell.ty.bits() == 128 { Claim::Result(1) } else { Claim::Everything };
        let Answer::Refuted(args) = Query::new(&pair, claim).solve(PATIENCE)? else {
            panic!("{name} was not refuted")
        };
        assert_ne!(
            Evaluator::new(&pair[0]).run(&args),
            Evaluator::new(&pair[1]).run(&args),
            "{name}"
        );
    }
    // Two bits have no room for 0 < x < y < x + y.
    let answer = small_pairs_suffice("add", I8, 2).solve(PATIENCE)?;
    assert!(matches!(answer, Answer::Refuted(_)), "{answer:?}");
    Ok(())
}
