//! The ways in for a compiler that drives Cranelift itself.

use cranelift_codegen::Context;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::data_value::DataValue;
use cranelift_codegen::ir::types::{I8, I32, I64, I128};
use cranelift_codegen::ir::{AbiParam, Function, InstBuilder, Type, UserFuncName, Value};
use cranelift_module::{Linkage, Module, default_libcall_names};
use cranelift_object::{ObjectBuilder, ObjectModule};
use flagless::{ErrorKind, Lowering, LoweringModule, Op, declare_intrinsic, lower_context};
use flagless_harness::{Listing, Outcome, Runner, Target};
use object::{Object, ObjectSymbol};

const RISCV64: &str = "riscv64gc-unknown-linux-gnu";

fn module() -> ObjectModule {
    let isa = cranelift_codegen::isa::lookup_by_name(RISCV64).unwrap();
    let isa =
        isa.finish(cranelift_codegen::settings::Flags::new(cranelift_codegen::settings::builder()));
    ObjectModule::new(ObjectBuilder::new(isa.unwrap(), "test", default_libcall_names()).unwrap())
}

/// A function that returns what `body` makes of its two parameters.
fn function(
    ty: Type,
    body: impl FnOnce(&mut FuncCursor<'_>, [Value; 2]) -> Vec<Value>,
) -> Function {
    let mut func = Function::new();
    let block = func.dfg.make_block();
    let params = [(); 2].map(|()| func.dfg.append_block_param(block, ty));
    let mut pos = FuncCursor::new(&mut func);
    pos.insert_block(block);
    let results = body(&mut pos, params);
    pos.ins().return_(&results);
    (func.name, func.signature.params) = (UserFuncName::testcase("f"), vec![AbiParam::new(ty); 2]);
    func.signature.returns =
        results.iter().map(|&value| AbiParam::new(func.dfg.value_type(value))).collect();
    func
}

/// Divides at i64 by an import of this name, and that quotient at i32 by another.
fn dividing(module: &mut dyn Module, name: &str) -> Context {
    let imports = [(name, I64), ("flagless_sdiv_overflow_i32", I32)].map(|(name, ty)| {
        module
            .declare_function(name, Linkage::Import, &Op::SdivOverflow.signature(ty).unwrap())
            .unwrap()
    });
    Context::for_function(function(I64, |pos, [x, y]| {
        let [wide, narrow] = imports.map(|id| module.declare_func_in_func(id, pos.func));
        let first = pos.ins().call(wide, &[x, y]);
        let operands =
            [pos.func.dfg.first_result(first), y].map(|value| pos.ins().ireduce(I32, value));
        let second = pos.ins().call(narrow, &operands);
        pos.func.dfg.inst_results(second).to_vec()
    }))
}

fn call(func: Function, args: [DataValue; 2]) -> Outcome {
    Runner::new(&[func], &RISCV64.parse().unwrap()).unwrap().call("f", &args).unwrap()
}

#[test]
fn a_context_is_lowered_with_a_module_or_on_a_worker_without_it() {
    let mut module = module();
    let [mut here, mut there] =
        [(); 2].map(|()| dividing(&mut module, "flagless_sdiv_overflow_i64"));
    assert_eq!(lower_context(&mut here, &module).unwrap().expansions().len(), 2);
    let (lowering, target) =
        (Lowering::new().with_imports_of(&module), RISCV64.parse::<Target>().unwrap());
    let worker = std::thread::spawn(move || {
        lowering.run_context(&mut there, target.isa()).map(|_| there.func)
    });
    assert_eq!(worker.join().unwrap().unwrap(), here.func);
    let results = vec![DataValue::I32(2), DataValue::I8(0)];
    assert_eq!(
        call(here.func, [DataValue::I64(100), DataValue::I64(-7)]),
        Outcome::Returned(results)
    );
}

#[test]
fn a_suffix_has_to_match_the_signature() {
    for name in ["flagless_sdiv_overflow_i16", "flagless_sdiv_overflow_i64_i32"] {
        let mut module = module();
        let error = lower_context(&mut dividing(&mut module, name), &module).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::IntrinsicSignature);
        assert!(error.to_string().contains("`%flagless_sdiv_overflow_i64`"), "{error}");
    }
    assert!(declare_intrinsic(&mut Function::new(), Op::SaddOverflow, I64).is_err());
    assert!(declare_intrinsic(&mut Function::new(), Op::UdivLongOverflow, I128).is_err());
}

#[test]
fn the_wrapper_reports_and_leaves_no_symbol_of_an_intrinsic() {
    let mut module = LoweringModule::new(module());
    let mut ctx = dividing(&mut module, "flagless_sdiv_overflow");
    let id = module.declare_function("divide", Linkage::Export, &ctx.func.signature).unwrap();
    module.define_function(id, &mut ctx).unwrap();
    let first = module.last_report().expansions()[0];
    assert_eq!(
        (first.op, first.ty, first.value, first.flag),
        (Op::SdivOverflow, I64, Some(Value::from_u32(2)), Some(Value::from_u32(3)))
    );
    let bytes = module.finish().emit().unwrap();
    let file = object::File::parse(&*bytes).unwrap();
    let names = file.symbols().map(|symbol| symbol.name().unwrap()).filter(|name| !name.is_empty());
    assert_eq!(Vec::from_iter(names), ["test", "divide"]);
}

#[test]
fn a_flow_graph_from_before_the_pass_is_brought_up_to_date() {
    let mut ctx = Context::for_function(function(I128, |pos, [x, y]| vec![pos.ins().udiv(x, y)]));
    ctx.flowgraph();
    ctx.compute_loop_analysis();
    let module = module();
    lower_context(&mut ctx, &module).unwrap();
    assert!(ctx.func.layout.blocks().count() > 1);
    ctx.compile(module.isa(), &mut Default::default()).unwrap();
}

#[test]
fn a_product_of_i128_that_a_front_end_builds_is_expanded() {
    for (signed, flag) in [(true, 0), (false, 1)] {
        let mut func = function(I128, |pos, [x, y]| {
            let (value, flag) =
                if signed { pos.ins().smul_overflow(x, y) } else { pos.ins().umul_overflow(x, y) };
            vec![value, flag]
        });
        flagless::lower(&mut func, module().isa()).unwrap();
        let results = vec![DataValue::I128(-1 << 127), DataValue::I8(flag)];
        assert_eq!(
            call(func, [DataValue::I128(-1 << 64), DataValue::I128(1 << 63)]),
            Outcome::Returned(results)
        );
    }
}

#[test]
fn an_intrinsic_needs_no_setting_for_its_signature() {
    for target in ["x86_64", "riscv64", "aarch64"].map(|name| name.parse::<Target>().unwrap()) {
        let mut func = function(I64, |pos, [x, y]| {
            let (callee, wide) = (
                declare_intrinsic(pos.func, Op::UdivLongOverflow, I64).unwrap(),
                pos.ins().iconcat(x, y),
            );
            let call = pos.ins().call(callee, &[wide, x]);
            vec![pos.func.dfg.inst_results(call)[2]]
        });
        for _ in 0..2 {
            flagless::lower(&mut func, target.isa()).unwrap();
        }
        assert_eq!(func.signature.returns, [AbiParam::new(I8)]);
        Listing::compile(&func, &target).unwrap();
    }
}
