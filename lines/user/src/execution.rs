//! Each operation, executed on the host and as riscv64, against the reference.

use ckb_vm::decoder::build_decoder;
use ckb_vm::machine::VERSION2;
use ckb_vm::registers::{A0, RA, SP};
use ckb_vm::{
    CoreMachine, DefaultCoreMachine, DefaultMachineBuilder, FlatMemory, ISA_B, ISA_IMC, Memory,
    SupportMachine,
};
use cranelift_codegen::Context;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I64, I128};
use cranelift_codegen::ir::{Function, InstBuilder, Type};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use flagless::{LoweringModule, Op};

use crate::reference::evaluate_to;
use crate::{apply, catalogue, compile, function, operand_types, target};

/// The halves of two operands, a carry, and which half of which result to return.
type Arguments = [u64; 6];

/// An operation behind a signature that fits the registers of every target.
fn in_words(instance: (Op, Type, Type)) -> Function {
    function(&[I64; 6], |pos, words| {
        let operand = |(index, ty): (usize, Type)| match ty {
            I128 => pos.ins().iconcat(words[2 * index], words[2 * index + 1]),
            I64 => words[2 * index],
            _ => pos.ins().ireduce(ty, words[2 * index]),
        };
        let args: Vec<_> = operand_types(instance).into_iter().enumerate().map(operand).collect();
        let mut chosen = pos.ins().iconst(I64, 0);
        for (index, result) in (0..).zip(apply(pos, instance, &args)) {
            let halves = match pos.func.dfg.value_type(result) {
                I128 => Vec::from(<[_; 2]>::from(pos.ins().isplit(result))),
                I64 => vec![result],
                _ => vec![pos.ins().uextend(I64, result)],
            };
            for (number, half) in (2 * index..).zip(halves) {
                let is_wanted = pos.ins().icmp_imm(IntCC::Equal, words[5], number);
                chosen = pos.ins().select(is_wanted, half, chosen);
            }
        }
        vec![chosen]
    })
}

/// Each call with its result, or `None` for a trap.
fn calls(instance @ (op, ty, to): (Op, Type, Type)) -> Vec<(Arguments, Option<u64>)> {
    let types = operand_types(instance);
    let patterns = |index: usize| {
        let top = 1_u128 << (types.get(index).unwrap_or(&ty).bits() - 1);
        [
            0,
            1,
            7,
            top >> (ty.bits() / 2 - 1),
            top / 3,
            top - 1,
            top,
            7_u128.wrapping_neg(),
            u128::MAX,
        ]
    };
    let pairs = patterns(0).into_iter().flat_map(|x| patterns(1).map(|y| (x, y)));
    let words = |(carry, (x, y)): (u64, (u128, u128))| {
        let expected = evaluate_to(op, ty, to, [x, y, (carry % 3).into()]).ok();
        (0..6).map(move |word| {
            let half = |results: [u128; 3]| (results[word / 2] >> (word % 2 * 64)) as u64;
            (
                [x as u64, (x >> 64) as u64, y as u64, (y >> 64) as u64, carry % 3, word as u64],
                expected.map(half),
            )
        })
    };
    (0..).zip(pairs).flat_map(words).collect()
}

/// Returns how many calls it has made.
pub(crate) fn check() -> usize {
    let mut count = 0;
    for (opt_level, instance) in ["none", "speed"]
        .into_iter()
        .flat_map(|level| catalogue().map(move |instance| (level, instance)))
    {
        let (host, mut riscv64) =
            (on_host(in_words(instance), opt_level), as_riscv64(in_words(instance), opt_level));
        for (args @ [a, b, c, d, e, f], expected) in calls(instance) {
            assert_eq!(
                riscv64(args),
                expected,
                "{instance:?} of {args:x?}, as riscv64 at {opt_level}"
            );
            // On the host a trap would end this program.
            let actual = expected.map(|_| host(a, b, c, d, e, f));
            assert_eq!(actual, expected, "{instance:?} of {args:x?}, on the host at {opt_level}");
            count += 1 + usize::from(expected.is_some());
        }
    }
    count
}

type Native = extern "C" fn(u64, u64, u64, u64, u64, u64) -> u64;

fn on_host(mut func: Function, opt_level: &str) -> Native {
    let builder = JITBuilder::with_flags(&[("opt_level", opt_level)], default_libcall_names());
    let mut module = LoweringModule::new(JITModule::new(builder.unwrap()));
    func.signature.call_conv = module.isa().default_call_conv();
    let id = module.declare_anonymous_function(&func.signature).unwrap();
    module.define_function(id, &mut Context::for_function(func)).unwrap();
    module.finalize_definitions().unwrap();
    // SAFETY: the function has this signature, and a dropped module does not free its code.
    unsafe { std::mem::transmute::<*const u8, Native>(module.get_finalized_function(id)) }
}

fn as_riscv64(mut func: Function, opt_level: &str) -> impl FnMut(Arguments) -> Option<u64> {
    const EXIT: u64 = 0x100;
    const CODE: u64 = 0x1_0000;
    let (isa, extensions) = (target("riscv64", opt_level), ISA_IMC | ISA_B);
    flagless::lower(&mut func, &*isa).unwrap();
    let core = DefaultCoreMachine::<u64, FlatMemory<u64>>::new_with_memory(
        extensions,
        VERSION2,
        u64::MAX,
        1 << 20,
    );
    let (mut machine, mut decoder) =
        (DefaultMachineBuilder::new(core).build(), build_decoder::<u64>(extensions, VERSION2));
    machine.memory_mut().store_bytes(CODE, &compile(func, &*isa).unwrap()).unwrap();
    move |args| {
        (A0..)
            .zip(args)
            .chain([(SP, CODE), (RA, EXIT)])
            .for_each(|(register, value)| machine.set_register(register, value));
        machine.update_pc(CODE);
        machine.commit_pc();
        while *machine.pc() != EXIT {
            match machine.step(&mut decoder) {
                Err(ckb_vm::Error::InvalidInstruction { .. }) => return None,
                step => step.unwrap(),
            }
        }
        Some(machine.registers()[A0])
    }
}
