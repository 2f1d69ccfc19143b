//! `iadd_imm` and the like teach what a constant does, up to the exact edge.

use cranelift_codegen::cursor::FuncCursor;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I128};
use cranelift_codegen::ir::{InstBuilder, TrapCode, Value};

use crate::{compile, function, target};

type Confine = fn(&mut FuncCursor, Value) -> Value;

/// Ways to get an i8 that is at most 15.
const AT_MOST_15: [Confine; 7] = [
    |pos, x| pos.ins().band_imm(x, 15),
    |pos, x| pos.ins().ushr_imm(x, 4),
    |pos, x| pos.ins().urem_imm(x, 16),
    |pos, x| pos.ins().udiv_imm(x, 16),
    |pos, x| {
        let small = pos.ins().band_imm(x, 3);
        pos.ins().imul_imm(small, 5)
    },
    |pos, x| {
        let large = pos.ins().bor_imm(x, -16);
        pos.ins().iadd_imm(large, 16)
    },
    |pos, x| {
        let is_large = pos.ins().icmp_imm(IntCC::UnsignedGreaterThan, x, 15);
        pos.ins().trapnz(is_large, TrapCode::HEAP_OUT_OF_BOUNDS);
        x
    },
];

pub(crate) fn check() {
    let isa = target("riscv64", "speed");
    for (index, confine) in AT_MOST_15.into_iter().enumerate() {
        for (added, fits) in [(240, true), (241, false)] {
            let mut func = function(&[I8], |pos, args| {
                let (small, added) = (confine(pos, args[0]), pos.ins().iconst(I8, added));
                <[_; 2]>::from(pos.ins().uadd_overflow(small, added)).into()
            });
            let report = flagless::lower(&mut func, &*isa).unwrap();
            assert_eq!(
                report.expansions().iter().any(|line| line.removed.is_some()),
                fits,
                "case {index}: {report}"
            );
            compile(func, &*isa).unwrap();
        }
    }

    // An increment whose check is written by hand.
    let mut func = function(&[I32], |pos, args| {
        let sum = pos.ins().iadd_imm(args[0], 1);
        vec![sum, pos.ins().icmp_imm(IntCC::Equal, sum, i32::MIN as i64)]
    });
    let report = flagless::lower(&mut func, &*isa).unwrap();
    assert!(report.to_string().contains("sadd_overflow.i32"), "{report}");

    // No backend divides an i128 by an immediate.
    let mut func = function(&[I128], |pos, args| vec![pos.ins().sdiv_imm(args[0], -10)]);
    flagless::lower(&mut func, &*isa).unwrap();
    compile(func, &*isa).unwrap();
}
