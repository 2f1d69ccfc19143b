//! The fast path of each operator. The arithmetic is done on the tagged words themselves, so the
//! machine's overflow is the small integer's.

use std::error::Error;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, InstBuilder, Value};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::{FuncId, Linkage, Module};
use flagless::CheckedExt;

use crate::runtime::Operator;

pub(crate) const SLOW_PATH: &str = "tagged_slow_path";

/// Defines `fn(x, y, runtime) -> result` for each of [`Operator::ALL`].
pub(crate) fn define(module: &mut impl Module) -> Result<Vec<FuncId>, Box<dyn Error>> {
    let (mut ctx, mut scratch, mut ids) =
        (module.make_context(), FunctionBuilderContext::new(), Vec::new());
    let mut signature = module.make_signature();
    (signature.params, signature.returns) = (vec![AbiParam::new(I64); 4], vec![AbiParam::new(I64)]);
    let slow_path = module.declare_function(SLOW_PATH, Linkage::Import, &signature)?;
    signature.params.pop();

    for (number, (operator, _, name)) in (0..).zip(Operator::ALL) {
        ctx.func.signature = signature.clone();
        let callee = module.declare_func_in_func(slow_path, &mut ctx.func);
        let mut b = FunctionBuilder::new(&mut ctx.func, &mut scratch);
        let [entry, small, done, slow] = [(); 4].map(|()| b.create_block());
        b.append_block_params_for_function_params(entry);
        b.switch_to_block(entry);
        let [x, y, runtime] = b.block_params(entry).try_into()?;
        let (either, one) = (b.ins().bor(x, y), b.ins().iconst(I64, 1));
        let is_big = b.ins().band(either, one);
        b.ins().brif(is_big, slow, &[], small, &[]);

        b.switch_to_block(small);
        let (result, failed) = on_small(&mut b, module.isa(), operator, x, y);
        b.ins().brif(failed, slow, &[], done, &[]);
        b.switch_to_block(done);
        b.ins().return_(&[result]);

        b.set_cold_block(slow);
        b.switch_to_block(slow);
        let number = b.ins().iconst(I64, number);
        let call = b.ins().call(callee, &[x, y, runtime, number]);
        let result = b.inst_results(call)[0];
        b.ins().return_(&[result]);
        b.seal_all_blocks();
        b.finalize(module.target_config());

        let id = module.declare_function(name, Linkage::Export, &signature)?;
        module.define_function(id, &mut ctx)?;
        module.clear_context(&mut ctx);
        ids.push(id);
    }
    Ok(ids)
}

/// The tagged result of two small integers, and whether it takes the slow path after all.
fn on_small(
    b: &mut FunctionBuilder<'_>,
    isa: &dyn TargetIsa,
    operator: Operator,
    x: Value,
    y: Value,
) -> (Value, Value) {
    let untagged = |b: &mut FunctionBuilder<'_>| {
        let one = b.ins().iconst(I64, 1);
        b.ins().sshr(y, one)
    };
    match operator {
        Operator::Add => b.ins().sadd_overflow(x, y),
        Operator::Subtract => b.ins().ssub_overflow(x, y),
        Operator::Multiply => {
            let y = untagged(b);
            b.ins().smul_overflow(x, y)
        }
        // The tags cancel, and doubling the quotient puts one back.
        Operator::FloorDivide => {
            let (quotient, failed) = b.checked(isa).sdiv_floor_overflow(x, y);
            let (tagged, is_big) = b.ins().sadd_overflow(quotient, quotient);
            (tagged, b.ins().bor(failed, is_big))
        }
        // Even 0 may be shifted only by an amount that the language allows.
        Operator::Shift => {
            let (y, most) = (untagged(b), b.ins().iconst(I64, i64::from(u16::MAX)));
            let (tagged, is_big) = b.checked(isa).sshl_overflow(x, y);
            let is_invalid = b.ins().icmp(IntCC::UnsignedGreaterThan, y, most);
            (tagged, b.ins().bor(is_big, is_invalid))
        }
    }
}
