//! A compiler that takes Flagless for its own Cranelift line. `scripts/lines check` builds it once
//! for each line, so it uses only what all of them have. Any fault is a panic.

// The immediate forms are instructions on the older lines, and deprecated helpers on the newer.
#![allow(deprecated)]

mod backends;
mod drivers;
#[cfg(feature = "dump")]
mod dump;
mod execution;
mod immediates;
mod lengths;
#[allow(dead_code)]
mod reference;
mod volatile;

use cranelift_codegen::Context;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{AbiParam, Function, InstBuilder, TrapCode, Type, Value};
use cranelift_codegen::isa::{self, OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use flagless::Op;

/// `spec` is an architecture and its features.
fn target(spec: &str, opt_level: &str) -> OwnedTargetIsa {
    let (mut words, mut flags) = (spec.split(' '), settings::builder());
    flags.set("opt_level", opt_level).unwrap();
    flags.enable("enable_llvm_abi_extensions").unwrap();
    flags.enable("enable_multi_ret_implicit_sret").unwrap();
    let mut builder = isa::lookup_by_name(words.next().unwrap()).unwrap();
    words.for_each(|feature| builder.enable(feature).unwrap());
    builder.finish(settings::Flags::new(flags)).unwrap()
}

/// A function of one block, which returns what `body` makes of its parameters.
fn function(
    params: &[Type],
    body: impl FnOnce(&mut FuncCursor, &[Value]) -> Vec<Value>,
) -> Function {
    let mut func = Function::new();
    let block = func.dfg.make_block();
    let args: Vec<_> = params.iter().map(|&ty| func.dfg.append_block_param(block, ty)).collect();
    let mut pos = FuncCursor::new(&mut func);
    pos.insert_block(block);
    let results = body(&mut pos, &args);
    pos.ins().return_(&results);
    func.signature.params = params.iter().copied().map(AbiParam::new).collect();
    func.signature.returns =
        results.iter().map(|&value| AbiParam::new(func.dfg.value_type(value))).collect();
    func
}

/// Each operation that has a result, at each of its types.
fn catalogue() -> impl Iterator<Item = (Op, Type, Type)> {
    let instances = |op: Op| {
        op.types().iter().flat_map(move |&ty| op.result_types(ty).map(move |to| (op, ty, to)))
    };
    Op::all().filter(|&op| op != Op::Assume).flat_map(instances)
}

fn operand_types((op, ty, to): (Op, Type, Type)) -> Vec<Type> {
    op.signature_to(ty, to).unwrap().params.iter().map(|param| param.value_type).collect()
}

/// Inserts the instruction or the intrinsic, and returns its results.
fn apply(pos: &mut FuncCursor, (op, ty, to): (Op, Type, Type), args: &[Value]) -> Vec<Value> {
    let inst = match (op.opcode(ty), args) {
        (Some(opcode), &[x, y]) if op == Op::UaddOverflowTrap => {
            pos.ins().IntAddTrap(opcode, ty, TrapCode::INTEGER_OVERFLOW, x, y).0
        }
        (Some(opcode), &[x, y]) => pos.ins().Binary(opcode, ty, x, y).0,
        (Some(opcode), &[x, y, c]) => pos.ins().Ternary(opcode, ty, x, y, c).0,
        _ => {
            let callee = flagless::declare_cast(pos.func, op, ty, to).unwrap();
            pos.ins().call(callee, args)
        }
    };
    pos.func.dfg.inst_results(inst).to_vec()
}

/// The machine code of a function as it is.
fn compile(func: Function, isa: &dyn TargetIsa) -> Result<Vec<u8>, String> {
    let mut ctx = Context::for_function(func);
    let code = ctx.compile(isa, &mut Default::default());
    code.map(|code| code.code_buffer().to_vec()).map_err(|error| format!("{:?}", error.inner))
}

fn main() {
    #[cfg(feature = "dump")]
    if std::env::args().any(|word| word == "dump") {
        return dump::print();
    }
    let (compiled, calls) = (backends::check(), execution::check());
    immediates::check();
    volatile::check();
    drivers::check();
    println!(
        "Cranelift {}: {compiled} functions compile, and {calls} calls on the host and as riscv64 are right",
        cranelift_codegen::VERSION
    );
    println!("the instructions of 48 checks go from {}", lengths::check());
}
