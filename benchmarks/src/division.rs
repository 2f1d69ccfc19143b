//! i128 division, against libgcc's.

use std::ops::RangeInclusive;

use fastrand::Rng;
use flagless::{Method, Op};
use flagless_harness::reference::{evaluate, is_signed};
use flagless_harness::sweep::Cell;

use crate::Result;
use crate::chart::Chart;
use crate::machine::halves;
use crate::table::Table;
use crate::toolchain::{Isa, Object};

const PAIRS: usize = 5000;

/// The lengths in bits of the dividend and of the divisor.
const SIZES: [(&str, RangeInclusive<u32>, RangeInclusive<u32>); 4] = [
    ("mixed", 1..=127, 1..=127),
    ("64 by 64 bits", 1..=64, 1..=64),
    ("128 by 64", 65..=127, 1..=64),
    ("128 by 128", 65..=127, 65..=127),
];

const ROUTINES: [(Op, &str); 4] = [
    (Op::Udiv, "__udivti3"),
    (Op::Urem, "__umodti3"),
    (Op::Sdiv, "__divti3"),
    (Op::Srem, "__modti3"),
];

pub(crate) fn measure(chart: &mut Chart) -> Result<String> {
    let references: String = ROUTINES
        .iter()
        .map(|(op, name)| format!("void {name}(); void *{op} = {name};\n"))
        .collect();
    let mut libgcc = Object::gcc(&references, Isa::Rv64g)?.load()?;
    let mut table =
        Table::new(&[&["Flagless / libgcc, per call"][..], &SIZES.map(|(name, ..)| name)].concat());
    let mut mixed = [0.0; 2];
    for (op, routine) in ROUTINES {
        let cell = Cell::all().find(|cell| cell.op == op).ok_or("no such cell")?;
        let func = cell.function();
        let name = func.name.to_string()[1..].to_owned();
        let mut ours = Object::flagless(&[func], Isa::Rv64g, Method::Default)?.load()?;
        let mut row = Vec::new();
        for (_, x_bits, y_bits) in SIZES {
            let (mut rng, mut means) = (Rng::with_seed(1), [0.0; 2]);
            for _ in 0..PAIRS {
                let [x, y] = [x_bits.clone(), y_bits.clone()].map(|bits| {
                    let magnitude = (rng.u128(..) | 1 << 127) >> (128 - rng.u32(bits));
                    if is_signed(op) && rng.bool() { magnitude.wrapping_neg() } else { magnitude }
                });
                let args = [halves(x), halves(y)].concat();
                for (mean, call) in
                    means.iter_mut().zip([ours.call(&name, &args)?, libgcc.call(routine, &args)?])
                {
                    if evaluate(op, cell.ty, [x, y, 0]).map(|[value, ..]| halves(value))
                        != Ok(call.results)
                    {
                        return Err(format!("{op}({x:#x}, {y:#x}) is wrong").into());
                    }
                    *mean += call.retired as f64 / PAIRS as f64;
                }
            }
            if row.is_empty() {
                mixed = [mixed[0] + means[0], mixed[1] + means[1]];
            }
            row.push(format!("{:.0} / {:.0} = {:.2}", means[0], means[1], means[0] / means[1]));
        }
        table.row(format!("`{op}`"), row);
    }
    chart.add("i128 division (LLVM calls libgcc)", [Some(mixed[0] / mixed[1]), None, None]);
    Ok(format!("{table}\nAll four on mixed sizes: **{:.2}** of libgcc's.\n", mixed[0] / mixed[1]))
}
