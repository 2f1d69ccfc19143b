//! The hot path of random chains of checked operations, each flag branching to a cold trap.

mod chain;

use fastrand::Rng;
use flagless::Method;

use crate::Result;
use crate::chart::Chart;
use crate::table::Table;
use crate::toolchain::{ANY_EXTEND, Isa, Object};
use chain::{Chain, INPUTS};

/// A chain, with inputs on which it does not overflow, and its result for them.
struct Case(Chain, [u64; INPUTS], u128);

fn cases(seed: u64, count: usize) -> Vec<Case> {
    let mut rng = Rng::with_seed(seed);
    let attempts = std::iter::repeat_with(|| {
        let chain = Chain::random(&mut rng);
        let mut inputs = (0..100).map(|_| [(); INPUTS].map(|()| rng.u64(..128) >> rng.u32(..7)));
        let (inputs, result) = inputs.find_map(|inputs| Some((inputs, chain.evaluate(inputs)?)))?;
        Some(Case(chain, inputs, result))
    });
    attempts.flatten().take(count).collect()
}

/// The instructions that each chain retires, its moves and its return included.
fn retired(object: &Object, cases: &[Case]) -> Result<Vec<u64>> {
    let mut machine = object.load()?;
    let run = |(index, Case(chain, inputs, result)): (usize, &Case)| {
        let call = machine.call(&format!("chain{index}"), inputs)?;
        let is_right = u128::from(call.results[0]) % (1 << chain.bits) == *result;
        if is_right { Ok(call.retired) } else { Err(format!("chain {index} is wrong").into()) }
    };
    cases.iter().enumerate().map(run).collect()
}

/// What each side retires in each chain, in the order of the table's columns.
fn sides(cases: &[Case], isa: Isa) -> Result<Vec<Vec<u64>>> {
    let source = |render: &dyn Fn(&Chain, &str) -> String| -> String {
        let named = |(index, case): (usize, &Case)| render(&case.0, &format!("chain{index}"));
        cases.iter().enumerate().map(named).collect()
    };
    let clif = |checked| {
        cranelift_reader::parse_functions(&source(&|chain, name| chain.clif(name, checked)))
    };
    let objects = [
        Object::flagless(&clif(true)?, isa, Method::Default)?,
        Object::llvm(&source(&|chain, name| chain.llvm_ir(name, true)), isa)?,
        Object::gcc(&(ANY_EXTEND.to_owned() + &source(&Chain::c)), isa)?,
        Object::flagless(&clif(true)?, isa, Method::Book)?,
        Object::cranelift(&clif(false)?, isa)?,
        Object::llvm(&source(&|chain, name| chain.llvm_ir(name, false)), isa)?,
    ];
    objects.iter().map(|object| retired(object, cases)).collect()
}

pub(crate) fn measure(chart: &mut Chart) -> Result<String> {
    let mut table = Table::new(&[
        "chains",
        "Flagless / LLVM",
        "Flagless",
        "LLVM",
        "GCC",
        "`book`",
        "unchecked Cranelift",
        "unchecked LLVM",
    ]);
    let (tuned, others) = (cases(1, 400), cases(2, 2000));
    let runs = [
        ("all 400", &tuned, Isa::Rv64g),
        ("all 400", &tuned, Isa::WithZbaZbb),
        ("2,000 others", &others, Isa::Rv64g),
    ];
    for (index, (name, cases, isa)) in runs.into_iter().enumerate() {
        let sides = sides(cases, isa)?;
        let mut row = |name: String, keep: &dyn Fn(&Chain) -> bool| {
            let total = |side: &Vec<u64>| {
                let kept = side.iter().zip(cases).filter(|(_, case)| keep(&case.0));
                kept.map(|(count, _)| count).sum()
            };
            let totals: Vec<u64> = sides.iter().map(total).collect();
            let ratios = [0, 3, 2].map(|side| totals[side] as f64 / totals[1] as f64);
            table.row(
                name,
                [format!("{:.3}", ratios[0])].into_iter().chain(totals.iter().map(u64::to_string)),
            );
            ratios
        };
        let ratios = row(format!("**{name}, {}**", isa.name()), &|_| true);
        if index == 0 {
            chart.add("hot path of random chains", ratios.map(Some));
            for (signed, bits) in [(true, 32), (true, 64), (false, 32), (false, 64)] {
                let name = format!("{}signed i{bits}", if signed { "" } else { "un" });
                row(name, &|chain| (chain.signed, chain.bits) == (signed, bits));
            }
        }
    }
    Ok(table.to_string())
}
