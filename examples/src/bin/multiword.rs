//! Multiword arithmetic on carry chains: the largest Fibonacci number that fits 256 bits, computed
//! by riscv64 machine code.

use cranelift_codegen::data_value::DataValue;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, Function, InstBuilder, UserFuncName};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use flagless::CheckedExt;
use flagless_harness::{Outcome, Runner, Target};

const LIMBS: usize = 4;

/// A function that returns the number's index, and then its limbs from the least significant.
fn fibonacci(target: &Target) -> Result<Function, flagless::Error> {
    let (mut func, mut context) = (Function::new(), FunctionBuilderContext::new());
    func.name = UserFuncName::testcase("fibonacci");
    func.signature.returns = vec![AbiParam::new(I64); 1 + LIMBS];
    let mut b = FunctionBuilder::new(&mut func, &mut context);
    let [entry, add, advance, exit] = [(); 4].map(|()| b.create_block());
    let index = b.declare_var(I64);
    let [previous, current] = [(); 2].map(|()| [(); LIMBS].map(|()| b.declare_var(I64)));

    b.switch_to_block(entry);
    let (zero, one) = (b.ins().iconst(I64, 0), b.ins().iconst(I64, 1));
    previous.iter().chain(&current).for_each(|&limb| b.def_var(limb, zero));
    b.def_var(current[0], one);
    b.def_var(index, one);
    b.ins().jump(add, &[]);

    b.switch_to_block(add);
    let (x, y, count) = (
        previous.map(|limb| b.use_var(limb)),
        current.map(|limb| b.use_var(limb)),
        b.use_var(index),
    );
    let (sum, overflowed) = b.checked(target.isa()).uadd_multiword(&x, &y)?;
    b.ins().brif(overflowed, exit, &[], advance, &[]);

    b.switch_to_block(advance);
    for limb in 0..LIMBS {
        b.def_var(previous[limb], y[limb]);
        b.def_var(current[limb], sum[limb]);
    }
    let next = b.ins().iadd(count, one);
    b.def_var(index, next);
    b.ins().jump(add, &[]);

    b.switch_to_block(exit);
    b.ins().return_(&[&[count][..], &y].concat());
    b.seal_all_blocks();
    b.finalize(target.isa().frontend_config());
    Ok(func)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let target: Target = "riscv64".parse()?;
    let results = match Runner::new(&[fibonacci(&target)?], &target)?.call("fibonacci", &[])? {
        Outcome::Returned(results) => results,
        other => return Err(other.to_string().into()),
    };
    let numbers = results.into_iter().map(DataValue::try_into).collect::<Result<Vec<i64>, _>>()?;
    let digits: String = numbers[1..].iter().rev().map(|limb| format!("{limb:016x}")).collect();
    println!("F({}) = 0x{digits}", numbers[0]);
    Ok(())
}
