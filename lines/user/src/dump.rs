//! What an older line really prints, as a filetest for the command. The results in it are those of that
//! line's own JIT, without the pass.

use cranelift_codegen::Context;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I32, I64, I128};
use cranelift_codegen::ir::{
    AliasRegion, ArgumentPurpose, ExternalName, Function, GlobalValueData, InstBuilder, MemFlags,
    SourceLoc, StackSlotData, StackSlotKind, TrapCode, Type, UserFuncName, Value,
};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use crate::{function, target};

const ARGUMENTS: [[i64; 2]; 3] = [[3, 5], [-77, 0x1234_5678_9abc], [i64::MIN + 129, -1]];

/// Folds results of any type into one word, so that each of them matters.
fn mixed(pos: &mut FuncCursor, results: &[Value]) -> Vec<Value> {
    let mut sum = pos.ins().iconst(I64, 0);
    for &result in results {
        let words = match pos.func.dfg.value_type(result) {
            I128 => Vec::from(<[_; 2]>::from(pos.ins().isplit(result))),
            I64 => vec![result],
            _ => vec![pos.ins().uextend(I64, result)],
        };
        for word in words {
            let scaled = pos.ins().imul_imm(sum, 31);
            sum = pos.ins().iadd(scaled, word);
        }
    }
    vec![sum]
}

fn immediates(ty: Type) -> Function {
    function(&[I64; 2], |pos, args| {
        let x = match ty {
            I128 => pos.ins().iconcat(args[0], args[1]),
            I64 => args[0],
            _ => pos.ins().ireduce(ty, args[0]),
        };
        let turned = pos.ins().rotl_imm(x, 3);
        let mut results = vec![
            pos.ins().iadd_imm(x, -3),
            pos.ins().irsub_imm(x, -5),
            pos.ins().imul_imm(x, -7),
            pos.ins().band_imm(x, -16),
            pos.ins().bor_imm(x, -128),
            pos.ins().bxor_imm(x, -2),
            pos.ins().ishl_imm(x, 67),
            pos.ins().ushr_imm(x, 5),
            pos.ins().sshr_imm(x, 2),
            pos.ins().rotr_imm(x, 1),
            pos.ins().icmp_imm(IntCC::UnsignedLessThan, x, -9),
            pos.ins().icmp_imm(IntCC::SignedGreaterThan, x, -9),
            pos.ins().band_not(x, turned),
            pos.ins().bor_not(x, turned),
            pos.ins().bxor_not(x, turned),
        ];
        // No backend divides an i128 without the pass.
        if ty != I128 {
            results.extend([pos.ins().udiv_imm(x, 7), pos.ins().urem_imm(x, 7)]);
            results.extend([pos.ins().sdiv_imm(x, -7), pos.ins().srem_imm(x, -7)]);
        }
        mixed(pos, &results)
    })
}

/// Stack slots, alias regions, source locations, and a check that the pass removes.
fn memory() -> Function {
    function(&[I64; 2], |pos, args| {
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, 32, 3);
        let slot = pos.func.create_sized_stack_slot(slot);
        pos.set_srcloc(SourceLoc::new(0x10));
        pos.ins().stack_store(args[0], slot, 0);
        let address = pos.ins().stack_addr(I64, slot, 0);
        let mut results = vec![pos.ins().stack_load(I16, slot, 2)];
        for (region, offset) in
            [(AliasRegion::Heap, 8), (AliasRegion::Table, 16), (AliasRegion::Vmctx, 24)]
        {
            let flags = MemFlags::trusted().with_alias_region(Some(region));
            pos.ins().store(flags, args[1], address, offset);
            results.push(pos.ins().uload8(I32, flags, address, offset));
        }
        let fits = pos.ins().icmp_imm(IntCC::UnsignedLessThan, results[1], 256);
        pos.ins().trapz(fits, TrapCode::HEAP_OUT_OF_BOUNDS);
        mixed(pos, &results)
    })
}

/// With `reads`, it loads from its context and names a symbol, and so cannot be called here.
fn globals(reads: bool) -> Function {
    let mut func = function(&[I64; 2], |pos, _| {
        let base = pos.func.create_global_value(GlobalValueData::VMContext);
        let mut all =
            vec![GlobalValueData::IAddImm { base, offset: (-24).into(), global_type: I64 }];
        if reads {
            let (flags, name) =
                (MemFlags::trusted().with_readonly(), ExternalName::testcase("data"));
            all.push(GlobalValueData::Load { base, offset: 8.into(), global_type: I64, flags });
            all.push(GlobalValueData::Symbol {
                name,
                offset: 0.into(),
                colocated: false,
                tls: false,
            });
        }
        let mut results = vec![pos.ins().global_value(I64, base)];
        for data in all {
            let global = pos.func.create_global_value(data);
            results.push(pos.ins().global_value(I64, global));
        }
        mixed(pos, &results)
    });
    func.signature.params[0].purpose = ArgumentPurpose::VMContext;
    func
}

fn results(func: &Function) -> [i64; 3] {
    let mut module = JITModule::new(JITBuilder::new(default_libcall_names()).unwrap());
    let mut func = func.clone();
    func.signature.call_conv = module.isa().default_call_conv();
    let id = module.declare_anonymous_function(&func.signature).unwrap();
    module.define_function(id, &mut Context::for_function(func)).unwrap();
    module.finalize_definitions().unwrap();
    type Entry = extern "C" fn(i64, i64) -> i64;
    // SAFETY: the function has this signature, and touches no memory but its own frame.
    let entry =
        unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(id)) };
    ARGUMENTS.map(|[x, y]| entry(x, y))
}

pub(crate) fn print() {
    println!(
        ";; Printed by an older Cranelift. `scripts/lines check` compares it with what that line prints."
    );
    println!("test run\ntest verifier");
    for flag in target("x86_64", "speed").flags().iter() {
        println!("set {flag}");
    }
    let mut callable =
        Vec::from([I8, I16, I32, I64, I128].map(|ty| (format!("at_{ty}"), immediates(ty))));
    callable.extend([("memory".into(), memory()), ("context".into(), globals(false))]);
    for (name, mut func) in callable {
        func.name = UserFuncName::testcase(&name);
        print!("\n{func}");
        for ([x, y], result) in ARGUMENTS.into_iter().zip(results(&func)) {
            println!("; run: %{name}({x}, {y}) == {result}");
        }
    }
    let mut func = globals(true);
    func.name = UserFuncName::testcase("loads");
    print!("\n{func}");
}
