//! What the pass keeps, reports and refuses. Its arithmetic is tested where it can be executed.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::entity::EntityRef;
use cranelift_codegen::ir::entities::AnyEntity;
use cranelift_codegen::ir::types::{F32, I8, I32, I64, I128};
use cranelift_codegen::ir::{
    Function, Inst, InstBuilder, Opcode, RelSourceLoc, Type, Value, ValueLabel,
    ValueLabelAssignments, ValueLabelStart,
};
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::{Context, settings, verify_function};
use flagless::{ErrorKind, Lowering, Method, Op, lower};

fn isa(name: &str) -> OwnedTargetIsa {
    isa::lookup_by_name(name).unwrap().finish(settings::Flags::new(settings::builder())).unwrap()
}

fn parse(text: &str) -> Function {
    cranelift_reader::parse_functions(text).unwrap().remove(0)
}

fn insts(func: &Function) -> Vec<Inst> {
    func.layout.blocks().flat_map(|block| func.layout.block_insts(block)).collect()
}

fn opcodes(func: &Function) -> Vec<Opcode> {
    insts(func).into_iter().map(|inst| func.dfg.insts[inst].opcode()).collect()
}

fn lowered(text: &str) -> Function {
    let mut func = parse(text);
    lower(&mut func, &*isa("riscv64")).unwrap();
    verify_function(&func, &*isa("riscv64")).unwrap();
    func
}

const MIXED: &str = "function %f(i64, i64, i128) -> i64, i8 {
    ss0 = explicit_slot 8
    fn0 = %collect()
    fn1 = %flagless_uadd_sat(i64, i64) -> i64
block0(v0: i64, v1: i64, v2: i128):
    @0010 v3, v4 = sadd_overflow v0, v1
    v5 -> v3
    @0020 call fn0(), stack_map=[i64 @ ss0+0]
    @0030 v6 = uadd_overflow_trap v5, v1, user1
    @0040 brif v4, block1, block2
block1 cold:
    @0050 v7 = udiv.i128 v2, v2
    @0060 v8 = call fn1(v5, v6)
    @0070 return v8, v4
block2:
    @0080 return v5, v4
block3:
    @0090 v9, v10 = usub_overflow_bin.i64 v0, v1, v4
    @00a0 return v9, v10
}";

#[test]
fn the_rest_of_the_function_survives() {
    let func = lowered(MIXED);
    let text = func.to_string();
    assert!(text.contains("v5 -> v3") && text.contains("stack_map=[i64 @ ss0+0]"), "{text}");
    for inst in insts(&func) {
        let (location, block) = (func.srcloc(inst).bits(), func.layout.inst_block(inst).unwrap());
        assert!((0x10..=0xa0).contains(&location), "{text}");
        assert_eq!(func.layout.is_cold(block), (0x50..=0x70).contains(&location), "{text}");
        assert_eq!(block.index() == 3, location >= 0x90, "{text}");
    }
    assert!(func.layout.blocks().count() > 4);
}

#[test]
fn it_is_deterministic_and_idempotent() {
    for name in ["riscv64", "pulley32", "x86_64", "s390x"] {
        let configurations = Method::all().flat_map(|method| {
            [false, true].map(|all| Lowering::new().method(method).expand_all(all))
        });
        for lowering in configurations {
            let [mut first, mut second] = [MIXED; 2].map(parse);
            let reports =
                [&mut first, &mut second].map(|func| lowering.run(func, &*isa(name)).unwrap());
            assert_eq!((&first, &reports[0]), (&second, &reports[1]));
            // An expansion is itself a spelling, which may then get a better layout.
            assert_eq!(
                lowering.recognise(false).run(&mut second, &*isa(name)).unwrap().expansions(),
                []
            );
            assert_eq!(first, second);
        }
    }
}

#[test]
fn the_report_says_what_and_how() {
    let report = |name, lowering: Lowering| {
        lowering.run(&mut parse(MIXED), &*isa(name)).unwrap().to_string()
    };
    assert_eq!(
        report("x86_64", Lowering::new()),
        "inst4: udiv.i128 by default (word steps) for v7 at @0050\n\
         inst5: uadd_sat.i64 by default (overshoot) for v8 at @0060\n\
         inst8: usub_overflow_bin.i64 by default (native) for v9, v10 at @0090; check stays\n\
         inst0: sadd_overflow.i64 by default (native) for v3, v4 at @0010; check stays\n\
         inst2: uadd_overflow_trap.i64 by default (native) for v6 at @0030; check stays\n"
    );
    let book = report("x86_64", Lowering::new().method(Method::Book));
    assert!(
        book.starts_with("inst0: sadd_overflow.i64 by sign for v3, v4 at @0010; check stays\n"),
        "{book}"
    );
    let trapping = "inst2: uadd_overflow_trap.i64 by default";
    assert!(report("riscv64", Lowering::new()).contains(&format!("{trapping} (native)")));
    assert!(
        report("riscv64", Lowering::new().expand_all(true))
            .contains(&format!("{trapping} (carry out)"))
    );
}

#[test]
fn value_labels_reach_the_machine_code() {
    // v3 becomes an alias of v0, v5 is computed anew, and nothing but its label reads v6.
    let mut func = parse(
        "function %f(i64, i64) -> i64, i64 {
            fn0 = %other()
        block0(v0: i64, v1: i64):
            v2 = iconst.i64 0
            v3, v4 = sadd_overflow v0, v2
            v5, v6 = sadd_overflow v0, v1
            call fn0()
            return v3, v5
        }",
    );
    let start =
        |index| ValueLabelStart { from: RelSourceLoc::new(0), label: ValueLabel::new(index) };
    let labels = [0, 3, 5, 6]
        .map(|index| (Value::new(index), ValueLabelAssignments::Starts(vec![start(index)])));
    func.dfg.values_labels = Some(labels.into());
    lower(&mut func, &*isa("riscv64")).unwrap();
    assert!(func.dfg.value_is_attached(Value::new(6)));
    let mut ctx = Context::for_function(func);
    let ranges =
        &ctx.compile(&*isa("riscv64"), &mut Default::default()).unwrap().value_labels_ranges;
    assert!(
        [0, 3, 5].iter().all(|&index| ranges.contains_key(&ValueLabel::new(index))),
        "{ranges:?}"
    );
}

#[test]
fn unreachable_code_may_read_its_own_results() {
    let func = lowered(
        "function %f() {
        block0:
            return
        block1:
            v0 = iconst.i8 0
            v1, v2 = uadd_overflow.i8 v1, v0
            v3, v4 = sadd_overflow_cin.i8 v5, v1, v4
            v5, v6 = smul_overflow.i8 v3, v0
            brif v4, block1, block2
        block2:
            return
        }",
    );
    assert!(
        Op::all().filter_map(|op| op.opcode(I8)).all(|op| !opcodes(&func).contains(&op)),
        "{func}"
    );
}

#[test]
fn a_division_moves_behind_its_test_only_if_that_guards_every_use() {
    let has_safe_divisor = |rest: &str| {
        let head = "function %f(i64, i64) -> i64 {
            fn0 = %flagless_udiv_overflow(i64, i64) -> i64, i8
        block0(v0: i64, v1: i64):
            v2, v3 = call fn0(v0, v1)";
        opcodes(&lowered(&format!("{head}\n{}\n}}", rest.replace('|', "\n"))))
            .contains(&Opcode::Bor)
    };
    assert!(!has_safe_divisor("trapnz v3, user1|return v2"));
    assert!(!has_safe_divisor("brif v3, block1, block2|block1:|return v0|block2:|return v2"));
    assert!(has_safe_divisor("trapz v3, user1|return v2"));
    assert!(has_safe_divisor("brif v3, block1, block2|block1:|return v2|block2:|return v2"));
    assert!(has_safe_divisor("brif v3, block1, block2|block1:|jump block2|block2:|return v2"));
    assert!(has_safe_divisor(
        "brif v3, block1, block2(v2)|block1:|return v0|block2(v4: i64):|return v4"
    ));
    assert!(has_safe_divisor(&format!(
        "brif v3, block1, block2|block1:|{}return v2|block2:|return v0",
        "nop|".repeat(20)
    )));
}

#[test]
fn a_flag_alone_needs_no_division() {
    use Op::*;
    let truncating = [UdivOverflow, SdivOverflow, UremOverflow, SremOverflow];
    let rounding = [SdivFloorOverflow, SremFloorOverflow, SdivEuclidOverflow, SremEuclidOverflow];
    for op in [&truncating[..], &rounding, &[UdivLongOverflow, SdivLongOverflow]].concat() {
        for &ty in op.types() {
            let signature = op.signature(ty).unwrap();
            let (x, results) =
                (signature.params[0], if signature.returns.len() == 3 { "v2, v3" } else { "v2" });
            let func = lowered(&format!(
                "function %f({x}, {ty}) -> i8 {{
                    fn0 = %flagless_{op}{signature}
                block0(v0: {x}, v1: {ty}):
                    {results}, v4 = call fn0(v0, v1)
                    return v4
                }}"
            ));
            assert!(
                !opcodes(&func).iter().any(|opcode| opcode.can_trap() || opcode.is_call()),
                "{func}"
            );
        }
    }
}

/// Runs the pass on a function whose first instruction is fine, and checks that nothing changes.
fn refusal(mut func: Function) -> flagless::Error {
    let before = func.clone();
    let error = lower(&mut func, &*isa("riscv64")).unwrap_err();
    assert_eq!(func, before);
    error
}

#[test]
fn misused_intrinsics_are_named_with_what_is_valid() {
    use ErrorKind::*;
    let cases = [
        ("fn0 = %flagless_div(i8) -> i8", "return v1", UnknownIntrinsic, "%flagless_sdiv_overflow"),
        (
            "fn0 = %flagless_sadd_overflow(i8, i8) -> i8, i8",
            "return v1",
            UnknownIntrinsic,
            "`%flagless_sadd_overflow`",
        ),
        (
            "fn0 = %flagless_uadd_sat(i8, i16) -> i8",
            "return v1",
            IntrinsicSignature,
            "`(i16, i16) -> i16`",
        ),
        (
            "fn0 = %flagless_udiv_long_overflow(i8, i8) -> i8, i8, i8",
            "return v1",
            IntrinsicSignature,
            "(i128, i64)",
        ),
        (
            "fn0 = %flagless_uadd_sat(i8, i8) -> i8",
            "v3 = func_addr.i64 fn0\nreturn v1",
            IntrinsicUse,
            "address taken",
        ),
        (
            "fn0 = %flagless_uadd_sat(i8, i8) -> i8 tail",
            "return_call fn0(v1, v1)",
            IntrinsicUse,
            "return_call",
        ),
        ("gv0 = symbol %flagless_uadd_sat", "return v1", IntrinsicUse, "symbol"),
        (
            "fn0 = %flagless_uadd_sat(i8, i8) -> i8",
            "v3 = call fn0(v1)\nreturn v3",
            Malformed,
            "`(i8) -> i8`",
        ),
    ];
    for (declaration, rest, kind, text) in cases {
        let error = refusal(parse(&format!(
            "function %f(i8) -> i8 tail {{\n{declaration}\nblock0(v0: i8):\nv1, v2 = sadd_overflow v0, v0\n{rest}\n}}"
        )));
        assert!(error.kind() == kind && error.to_string().contains(text), "{error}");
    }
    let error = "sing".parse::<Method>().unwrap_err();
    assert!(
        error.kind() == UnknownMethod
            && error.to_string().contains("`sing`; the methods are default, book, sign")
    );
}

#[test]
fn malformed_instructions_are_refused() {
    let cases: [(Opcode, &[Type]); 6] = [
        (Opcode::SaddOverflow, &[I32, I64]),
        (Opcode::UsubOverflow, &[F32, F32]),
        (Opcode::SmulOverflow, &[I128, I64]),
        (Opcode::UaddOverflowCin, &[I8, I8, I32]),
        (Opcode::UaddOverflowCin, &[I8, I8]),
        (Opcode::Udiv, &[I128, I64]),
    ];
    for (opcode, types) in cases {
        let mut func =
            parse("function %f(i8) {\nblock0(v0: i8):\nv1, v2 = sadd_overflow v0, v0\n}");
        let block = func.layout.entry_block().unwrap();
        let args: Vec<_> = types.iter().map(|&ty| func.dfg.append_block_param(block, ty)).collect();
        let mut pos = FuncCursor::new(&mut func).at_bottom(block);
        let (inst, _) = match args[..] {
            [x, y] => pos.ins().Binary(opcode, types[0], x, y),
            _ => pos.ins().Ternary(opcode, types[0], args[0], args[1], args[2]),
        };
        let error = refusal(func.clone());
        assert_eq!(
            (error.kind(), error.entity()),
            (ErrorKind::Malformed, Some(AnyEntity::Inst(inst))),
            "{error}"
        );

        func.dfg.inst_args_mut(inst)[1] = Value::new(999);
        assert_eq!(refusal(func.clone()).kind(), ErrorKind::Malformed);
        func.layout.remove_inst(inst);
        func.dfg.clear_results(Inst::new(0));
        assert_eq!(refusal(func).entity(), Some(AnyEntity::Inst(Inst::new(0))));
    }
}

#[test]
fn an_undefined_value_elsewhere_is_left_to_the_verifier() {
    let func = parse(
        "function %f(i32) -> i32 {
         block0(v0: i32):
             v2 = band v0, v0
             v3 = icmp ult v2, v0
             trapz v3, user1
             v4, v5 = sadd_overflow v2, v0
             brif v5, block1, block1
         block1:
             return v4
         }",
    );
    // v1 is a gap in the numbering, and v999 is beyond it.
    for undefined in [1, 999].map(Value::new) {
        for inst in insts(&func).into_iter().filter(|&inst| func.dfg.inst_results(inst).len() < 2) {
            let mut broken = func.clone();
            broken.dfg.inst_args_mut(inst)[0] = undefined;
            let report = lower(&mut broken, &*isa("riscv64")).unwrap();
            assert_eq!(report.expansions()[0].op, Op::SaddOverflow);
            assert_eq!(broken.dfg.inst_args(inst)[0], undefined);
        }
    }
}
