//! The ways in, with this line's other crates.

use cranelift_codegen::Context;
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::types::{I64, I128};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Linkage, Module, default_libcall_names};
use flagless::{CheckedExt, Lowering, Op};

use crate::{compile, function, target};

pub(crate) fn check() {
    builder();
    context_on_a_worker();
    #[cfg(feature = "object")]
    object();
    #[cfg(feature = "umbrella")]
    {
        let mut func: cranelift::codegen::ir::Function = function(&[I64], |_, args| args.into());
        assert_eq!(
            flagless::lower(&mut func, &*target("riscv64", "none")).unwrap().expansions(),
            []
        );
    }
}

fn builder() {
    let (isa, mut func, mut scratch) =
        (target("pulley64", "speed"), Context::new().func, FunctionBuilderContext::new());
    func.signature = Op::SdivOverflow.signature(I128).unwrap();
    let mut b = FunctionBuilder::new(&mut func, &mut scratch);
    let block = b.create_block();
    b.append_block_params_for_function_params(block);
    b.switch_to_block(block);
    let (x, y) = (b.block_params(block)[0], b.block_params(block)[1]);
    let (quotient, failed) = b.checked(&*isa).sdiv_overflow(x, y);
    b.ins().return_(&[quotient, failed]);
    b.seal_all_blocks();
    compile(func, &*isa).unwrap();
}

/// A function that calls an intrinsic which `module` has imported, and divides i128.
fn importing(module: &mut dyn Module) -> Context {
    let signature = Op::SdivFloorOverflow.signature(I64).unwrap();
    let id = module
        .declare_function("flagless_sdiv_floor_overflow_i64", Linkage::Import, &signature)
        .unwrap();
    Context::for_function(function(&[I64, I64], |pos, args| {
        let callee = module.declare_func_in_func(id, pos.func);
        let call = pos.ins().call(callee, args);
        let (floor, wide) = (pos.func.dfg.first_result(call), pos.ins().iconcat(args[0], args[1]));
        let divisor = pos.ins().iconcat(floor, floor);
        let quotient = pos.ins().udiv(wide, divisor);
        vec![pos.ins().isplit(quotient).0]
    }))
}

fn context_on_a_worker() {
    let mut module = JITModule::new(JITBuilder::new(default_libcall_names()).unwrap());
    let mut ctx = importing(&mut module);
    ctx.flowgraph();
    let (lowering, isa) = (Lowering::new().with_imports_of(&module), target("riscv64", "speed"));
    let worker = std::thread::spawn(move || {
        assert_eq!(lowering.run_context(&mut ctx, &*isa).unwrap().expansions().len(), 2);
        assert!(ctx.compile(&*isa, &mut Default::default()).unwrap().buffer.relocs().is_empty());
    });
    worker.join().unwrap();
}

#[cfg(feature = "object")]
fn object() {
    use cranelift_object::{ObjectBuilder, ObjectModule};
    let builder = ObjectBuilder::new(
        target("riscv64gc-unknown-linux-gnu", "speed"),
        "user",
        default_libcall_names(),
    );
    let mut module = flagless::LoweringModule::new(ObjectModule::new(builder.unwrap()));
    let mut ctx = importing(&mut module);
    let id = module.declare_function("divide", Linkage::Export, &ctx.func.signature).unwrap();
    module.define_function(id, &mut ctx).unwrap();
    let bytes = String::from_utf8_lossy(&module.finish().emit().unwrap()).into_owned();
    assert!(bytes.contains("divide") && !bytes.contains("flagless_"));
}
