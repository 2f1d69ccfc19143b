//! Retired instructions in small real programs, checked and unchecked.

use std::collections::HashMap;

use cranelift_codegen::ir::{Function, InstBuilder, Opcode};
use fastrand::Rng;
use flagless::{Lowering, Method, Op};

use crate::Result;
use crate::chart::Chart;
use crate::machine::DATA;
use crate::table::Table;
use crate::toolchain::{Isa, Object};

const ITEMS: usize = 1000;

pub(crate) struct Kernel {
    pub(crate) name: String,
    pub(crate) checked: Function,
    pub(crate) unchecked: Function,
    /// Two arrays, on which nothing overflows.
    pub(crate) data: [Vec<u8>; 2],
}

pub(crate) fn all() -> Result<Vec<Kernel>> {
    let kernel = |checked: Function| {
        let name = checked.name.to_string()[1..].to_owned();
        Ok(Kernel { data: data(&name), name, unchecked: without_checks(checked.clone())?, checked })
    };
    cranelift_reader::parse_functions(include_str!("kernels.clif"))?
        .into_iter()
        .map(kernel)
        .collect()
}

/// Removes each trap, and makes the operation before it a plain one.
fn without_checks(mut func: Function) -> Result<Function> {
    let report =
        Lowering::new().method(Method::Book).run(&mut func.clone(), Isa::Rv64g.target()?.isa())?;
    let reported: HashMap<_, _> =
        report.expansions().iter().map(|check| (check.inst, check.op)).collect();
    let insts: Vec<_> =
        func.layout.blocks().flat_map(|block| func.layout.block_insts(block)).collect();
    for pair in insts.windows(2) {
        let (operation, trap) = (pair[0], pair[1]);
        if func.dfg.insts[trap].opcode() != Opcode::Trapnz {
            continue;
        }
        func.layout.remove_inst(trap);
        // With a carry in there is no plain instruction; the pass drops the unused flag.
        let plain = match reported.get(&operation) {
            Some(Op::UaddOverflow | Op::SaddOverflow) => Opcode::Iadd,
            Some(Op::UmulOverflow | Op::SmulOverflow) => Opcode::Imul,
            Some(Op::SdivOverflow) => Opcode::Sdiv,
            Some(Op::SremOverflow) => Opcode::Srem,
            _ => continue,
        };
        if let &[x, y] = func.dfg.inst_args(operation) {
            let (value, ty) = (func.dfg.first_result(operation), func.dfg.value_type(x));
            func.dfg.detach_inst_results(operation);
            let (_, dfg) = func.replace(operation).Binary(plain, ty, x, y);
            let result = dfg.first_result(operation);
            dfg.change_to_alias(value, result);
        }
    }
    Ok(func)
}

fn data(kernel: &str) -> [Vec<u8>; 2] {
    let mut rng = Rng::with_seed(1);
    let mut array = |bytes: usize, item: fn(&mut Rng) -> Vec<i128>| -> Vec<u8> {
        (0..ITEMS)
            .flat_map(|_| item(&mut rng))
            .flat_map(|value| value.to_le_bytes().into_iter().take(bytes))
            .collect()
    };
    match kernel {
        "sum" => [array(8, |rng| vec![rng.i128(-1 << 40..1 << 40)]), vec![]],
        "dot" => [(); 2].map(|()| array(4, |rng| vec![rng.i128(-1000..1000)])),
        "parse" => [
            array(1, |rng| {
                format!("{},", rng.u64(..) >> rng.u32(..64)).bytes().map(i128::from).collect()
            }),
            vec![],
        ],
        "power" => [array(8, |rng| vec![rng.i128(-9..=9)]), array(8, |rng| vec![rng.i128(0..20)])],
        "collatz" => [array(8, |rng| vec![rng.i128(1..1_000_000)]), vec![]],
        "gcd" => [(); 2].map(|()| array(8, |rng| vec![rng.i64(..).into()])),
        "multiword" => [
            array(8, |rng| [0, 0, 0, 12].map(|shift| (rng.u64(..) >> shift).into()).into()),
            vec![],
        ],
        _ => [
            array(16, |rng| vec![rng.i128(-1 << 80..1 << 80) >> rng.u32(..60)]),
            array(16, |rng| vec![rng.i128(1..1 << 40), 10_i128.pow(rng.u32(2..=18))]),
        ],
    }
}

/// For each kernel, its result and the instructions that it retires.
fn run(object: &Object, kernels: &[Kernel]) -> Result<Vec<(u64, u64)>> {
    let mut machine = object.load()?;
    let run = |Kernel { name, data: [a, b], .. }: &Kernel| {
        let second = DATA + 0x10_0000;
        machine.write(DATA, a)?;
        machine.write(second, b)?;
        let call = machine.call(name, &[DATA, second, DATA + a.len() as u64])?;
        Ok((call.results[0], call.retired))
    };
    kernels.iter().map(run).collect()
}

pub(crate) fn measure(chart: &mut Chart) -> Result<String> {
    let (kernels, isa) = (all()?, Isa::Rv64g);
    let (checked, unchecked): (Vec<_>, Vec<_>) =
        kernels.iter().map(|k| (k.checked.clone(), k.unchecked.clone())).unzip();
    let c = include_str!("kernels.c");
    let plain_c = &format!("#define UNCHECKED\n{c}");
    let floor = || Object::flagless(&unchecked, isa, Method::Default);
    let objects = [
        [Object::flagless(&checked, isa, Method::Default)?, floor()?],
        [Object::clang(c, isa)?, Object::clang(plain_c, isa)?],
        [Object::gcc(c, isa)?, Object::gcc(plain_c, isa)?],
        [Object::flagless(&checked, isa, Method::Book)?, floor()?],
    ];
    let runs =
        objects.iter().flatten().map(|object| run(object, &kernels)).collect::<Result<Vec<_>>>()?;

    let mut added = Table::new(&["added by checking", "Flagless", "LLVM", "GCC", "`book`"]);
    let mut absolute = Table::new(&["checked (unchecked)", "Flagless", "LLVM", "GCC", "`book`"]);
    let mut logs = [0.0; 3];
    for (index, Kernel { name, .. }) in kernels.iter().enumerate() {
        if runs.iter().any(|run| run[index].0 != runs[0][index].0) {
            return Err(format!("the builds of {name} disagree").into());
        }
        let counts: Vec<_> =
            runs.chunks(2).map(|pair| (pair[0][index].1 as i64, pair[1][index].1 as i64)).collect();
        let extra: Vec<_> = counts.iter().map(|(checked, unchecked)| checked - unchecked).collect();
        added.row(
            format!("{name}{}", if extra[0] > extra[1] { " †" } else { "" }),
            extra.iter().map(i64::to_string),
        );
        absolute.row(
            name,
            counts.iter().map(|(checked, unchecked)| format!("{checked} ({unchecked})")),
        );
        logs.iter_mut()
            .zip([0, 3, 2])
            .for_each(|(log, side)| *log += (counts[side].0 as f64 / counts[1].0 as f64).ln());
    }
    chart.add(
        "whole kernels, geometric mean",
        logs.map(|log| Some((log / kernels.len() as f64).exp())),
    );
    Ok(format!("{added}\n† adds more than LLVM does.\n\n{absolute}"))
}
