//! The smallest use: build a function, lower it, JIT it, call it.

use cranelift_codegen::ir::{
    AbiParam, InstBuilder,
    types::{I8, I32},
};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut module = JITModule::new(JITBuilder::new(default_libcall_names())?);
    let mut ctx = module.make_context();
    ctx.func.signature.params = vec![AbiParam::new(I32); 2];
    ctx.func.signature.returns = vec![AbiParam::new(I32)];

    // Whether x + y + 1 overflows. No backend compiles this instruction by itself.
    let mut builder_context = FunctionBuilderContext::new();
    let mut b = FunctionBuilder::new(&mut ctx.func, &mut builder_context);
    let block = b.create_block();
    b.append_block_params_for_function_params(block);
    b.switch_to_block(block);
    let (x, y) = (b.block_params(block)[0], b.block_params(block)[1]);
    let carry = b.ins().iconst(I8, 1);
    let (_, flag) = b.ins().sadd_overflow_cin(x, y, carry);
    let flag = b.ins().uextend(I32, flag);
    b.ins().return_(&[flag]);
    b.seal_all_blocks();
    b.finalize(module.target_config());

    flagless::lower(&mut ctx.func, module.isa())?;

    let id = module.declare_anonymous_function(&ctx.func.signature)?;
    module.define_function(id, &mut ctx)?;
    module.finalize_definitions()?;
    let code = module.get_finalized_function(id);
    // SAFETY: the function was built with this signature, and its module is alive.
    let overflows =
        unsafe { std::mem::transmute::<*const u8, extern "C" fn(i32, i32) -> i32>(code) };
    for (x, y) in [(1, 2), (i32::MAX, 0), (i32::MIN, -1)] {
        println!("{x} + {y} + 1 overflows: {}", overflows(x, y) == 1);
    }
    Ok(())
}
