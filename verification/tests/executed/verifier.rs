//! `flagless-verify`, against planted faults and against the evaluator.

use std::time::Duration;

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64, I128};
use cranelift_codegen::ir::{Function, InstBuilder, Opcode, TrapCode, Type, Value};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Linkage, Module, default_libcall_names};
use flagless::Method;
use flagless_harness::Target;
use flagless_harness::sweep::{Cell, boundaries};
use flagless_verification::evaluator::Evaluator;
use flagless_verification::generator::choices;
use flagless_verification::{in_parallel, oracle, parse};
use flagless_verify::{Verdict, Verifier};

use crate::twins::{cases, twins};
use crate::{Test, common};

type Case = fn() -> Test;

pub(crate) const TESTS: [(&str, Case); 8] = [
    ("planted_faults_are_refuted", || {
        pairs("refuted", |verdict| matches!(verdict, Verdict::Refuted(_)))
    }),
    ("subtle_faults_are_not_proved", || pairs("unproved", |verdict| *verdict != Verdict::Proved)),
    ("equal_functions_are_not_refuted", || {
        pairs("unrefuted", |verdict| !matches!(verdict, Verdict::Refuted(_)))
    }),
    ("only_a_needless_check_may_be_deleted", only_a_needless_check_may_be_deleted),
    ("a_fault_in_a_late_round_is_not_proved", a_fault_in_a_late_round_is_not_proved),
    ("no_true_result_is_ruled_out", no_true_result_is_ruled_out),
    ("a_module_names_its_intrinsics", a_module_names_its_intrinsics),
    ("generated_functions_are_not_refuted", generated_functions_are_not_refuted),
];

fn riscv64() -> Target {
    oracle::targets().into_iter().next().unwrap()
}

/// Each file in a folder of `pairs/` has an original, and then a changed function.
fn pairs(folder: &str, is_expected: fn(&Verdict) -> bool) -> Test {
    let (verifier, mut count) = (Verifier::new()?, 0);
    let target = "x86_64".parse::<Target>()?.set("opt_level=speed enable_pinned_reg")?;
    for entry in std::fs::read_dir(format!("tests/pairs/{folder}")).unwrap() {
        let path = entry?.path();
        let functions = cranelift_reader::parse_functions(&std::fs::read_to_string(&path)?)?;
        let verdict = verifier.verify(&functions[0], &functions[1], target.isa())?;
        assert!(is_expected(&verdict), "{} is {verdict}", path.display());
        count += 1;
    }
    assert!(count > 0);
    Ok(())
}

/// Each pair of twins differs by one step, so a verifier that gives up on both would be noticed.
fn only_a_needless_check_may_be_deleted() -> Test {
    let (verifier, isa) =
        (Verifier::new()?.time_limit(Duration::from_secs(4)), common::targets().nth(1).unwrap());
    let cases = cases();
    let verdicts = in_parallel(&cases, |&case| {
        let (checked, unchecked) = (twins(case, "trapnz v91, user1"), twins(case, "nop"));
        [0, 1].map(|twin| verifier.verify(&checked[twin], &unchecked[twin], &*isa).unwrap())
    });
    for (case, [needless, needed]) in cases.iter().zip(&verdicts) {
        assert!(!matches!(needless, Verdict::Refuted(_)), "{case:?} is {needless}");
        assert_ne!(*needed, Verdict::Proved, "{case:?}");
        if !matches!((needless, needed), (Verdict::Proved, Verdict::Refuted(_))) {
            println!("{case:?} is {needless}, and its twin is {needed}");
        }
    }
    let proved = verdicts.iter().filter(|[needless, _]| *needless == Verdict::Proved).count();
    let refuted =
        verdicts.iter().filter(|[_, needed]| matches!(needed, Verdict::Refuted(_))).count();
    println!(
        "of {} twins, {proved} needless checks are proved and {refuted} needed ones refuted",
        cases.len()
    );
    assert!(proved.min(refuted) * 10 >= cases.len() * 8);
    Ok(())
}

fn a_fault_in_a_late_round_is_not_proved() -> Test {
    let counting = |end: u64, test: &str| {
        common::function(&format!(
            "jump block1(#i32:0, #0)|block1(v6: i32, v7: i64):|v8, v9 = uadd_overflow v6, #i32:1|{test}|\
             v10 = iadd v7, #1|v11 = icmp ult v10, #{end}|brif v11, block1(v8, v10), block98"
        ))
    };
    let verifier = Verifier::new()?;
    let verdict = |end| {
        verifier.verify(&counting(end, "trapnz v9, user1"), &counting(end, "nop"), riscv64().isa())
    };
    assert!(matches!(verdict(1 << 32)?, Verdict::Undecided(_)));
    assert!(!matches!(verdict((1 << 32) - 1)?, Verdict::Refuted(_)));
    Ok(())
}

/// One function for each plain instruction that the verifier knows the meaning of.
fn plain_instructions(ty: Type) -> Vec<Function> {
    let mut bodies = Vec::new();
    let binary = "iadd isub imul udiv sdiv urem srem band bor bxor ishl ushr sshr rotl rotr umin umax smin smax";
    bodies.extend(binary.split(' ').map(|opcode| format!("v3 = {opcode} v0, v1")));
    bodies.extend(
        "ineg iabs bnot clz cls ctz popcnt bitrev"
            .split(' ')
            .map(|opcode| format!("v3 = {opcode} v0")),
    );
    bodies.extend(["select", "bitselect"].map(|opcode| format!("v3 = {opcode} v0, v1, v2")));
    bodies
        .extend(IntCC::all().iter().map(|cc| format!("v4 = icmp {cc} v0, v1\nv3 = bmask.{ty} v4")));
    if ty != I8 {
        bodies.push("v3 = bswap v0".into());
        bodies.extend(
            ["uextend", "sextend"]
                .map(|opcode| format!("v4 = ireduce.i8 v0\nv3 = {opcode}.{ty} v4")),
        );
    }
    if ty != I128 {
        bodies.extend(["umulhi", "smulhi"].map(|opcode| format!("v3 = {opcode} v0, v1")));
    }
    let start =
        format!("function %f({ty}, {ty}, {ty}) -> {ty} {{\nblock0(v0: {ty}, v1: {ty}, v2: {ty}):");
    bodies.iter().map(|body| parse(&format!("{start}\n{body}\nreturn v3\n}}"), I64)).collect()
}

fn constant(cursor: &mut FuncCursor<'_>, like: Value, number: u128) -> Value {
    let ty = cursor.func.dfg.value_type(like);
    if ty != I128 {
        return cursor.ins().iconst(ty, number as i64);
    }
    let [low, high] = [number, number >> 64].map(|half| cursor.ins().iconst(I64, half as i64));
    cursor.ins().iconcat(low, high)
}

/// `func`, with a trap of its own if it gets just `args`, and gives just `results`.
fn trapping_at(func: &Function, args: &[u128], results: &[u128]) -> Function {
    let mut func = func.clone();
    let entry = func.layout.entry_block().unwrap();
    let last = func.layout.last_inst(entry).unwrap();
    assert_eq!(func.dfg.insts[last].opcode(), Opcode::Return);
    let values = [func.dfg.block_params(entry), func.dfg.inst_args(last)].concat();
    let mut cursor = FuncCursor::new(&mut func).at_inst(last);
    let mut all = cursor.ins().iconst(I8, 1);
    for (&value, &number) in values.iter().zip(args.iter().chain(results)) {
        let number = constant(&mut cursor, value, number);
        let is_it = cursor.ins().icmp(IntCC::Equal, value, number);
        all = cursor.ins().band(all, is_it);
    }
    cursor.ins().trapnz(all, TrapCode::unwrap_user(9));
    func
}

/// A wrong meaning, a wrong fold or a false lemma would prove that the added trap never fires.
fn no_true_result_is_ruled_out() -> Test {
    let (verifier, target) = (Verifier::new()?.time_limit(Duration::from_millis(500)), riscv64());
    let cells = Cell::with_casts()
        .filter(|cell| cell.method == Method::Default && [I8, I64, I128].contains(&cell.ty));
    let functions = cells
        .map(|cell| cell.function())
        .chain([I8, I64, I128].into_iter().flat_map(plain_instructions));
    let (mut rng, mut cases) = (fastrand::Rng::with_seed(0), Vec::new());
    for func in functions {
        let widths = func.signature.params.iter().map(|param| param.value_type.bits());
        let args = Vec::from_iter(widths.map(|bits| rng.choice(boundaries(bits)).unwrap()));
        if let Ok(results) = Evaluator::new(&func).run(&args) {
            cases.push([trapping_at(&func, &args, &results), func]);
        }
    }
    let verdicts =
        in_parallel(&cases, |[trapping, func]| verifier.verify(trapping, func, target.isa()));
    for ([trapping, _], verdict) in cases.iter().zip(verdicts) {
        assert_ne!(verdict?, Verdict::Proved, "{trapping}");
    }
    Ok(())
}

fn a_module_names_its_intrinsics() -> Test {
    let mut module = JITModule::new(JITBuilder::new(default_libcall_names())?);
    let text = "function %f(i64) -> i64, i8 {\nfn0 = u0:0(i64) -> i64, i8\n\
                block0(v0: i64):\nv1, v2 = call fn0(v0)\nreturn v1, v2\n}";
    let original = parse(text, I64);
    module.declare_function("flagless_sneg_overflow_i64", Linkage::Import, &original.signature)?;
    let mut lowered = original.clone();
    flagless::Lowering::new().with_imports_of(&module).run(&mut lowered, module.isa())?;
    let verdict = |verifier: Verifier| verifier.verify(&original, &lowered, module.isa());
    assert_eq!(verdict(Verifier::new()?.with_imports_of(&module))?, Verdict::Proved);
    assert!(matches!(verdict(Verifier::new()?)?, Verdict::Refuted(_)));
    Ok(())
}

fn generated_functions_are_not_refuted() -> Test {
    let (verifier, targets) =
        (Verifier::new()?.time_limit(Duration::from_secs(1)), oracle::targets());
    let judge = |&seed: &usize| {
        oracle::judge(&choices(seed as u64), &targets[seed % targets.len()], &verifier)
    };
    let verdicts: Result<Vec<_>, _> =
        in_parallel(&Vec::from_iter(0..40), judge).into_iter().collect();
    assert!(verdicts?.contains(&Verdict::Proved));
    Ok(())
}
