//! `flagless methods`.

use flagless::Method;
use flagless_harness::sweep::{Cell, Sweep};
use flagless_harness::{Listing, Target};

use crate::arguments::Methods;
use crate::console::{Console, Fatal};

const WIDTHS: [u32; 5] = [8, 16, 32, 64, 128];

const LEGEND: &str = "\
Counts leave out register moves, the frame and the return. B marks what `--method book` picks.
  *  the backend adds branches of its own, such as a loop for clz
  t  it only adds tests that lead to a trap; on a checked division they are never taken
  b  the expansion branches: it divides two i128
In the formulas, N is the width, top is bit N-1, eqv(a, b) is ~(a ^ b), c is the carry or borrow
in, r is the wrapped result, hi and lo are the halves of the product, and nlz counts leading zeros.";

pub(crate) fn run(args: &Methods, console: &mut Console) -> Result<(), Fatal> {
    let target = args.backend.or_host()?.with_any_signature()?;
    let cells: Vec<_> = Cell::all().collect();
    console.line(format_args!("Instructions on {target}"));
    for of_op in cells.chunk_by(|a, b| a.op == b.op) {
        let widths = WIDTHS.map(|bits| format!("{:>5} ", format!("i{bits}"))).concat();
        console.line(format_args!("\n{:<19}{widths} overflows if", of_op[0].op));
        for row in of_op.chunk_by(|a, b| a.method == b.method) {
            let Cell { op, method, .. } = row[0];
            let book = if Method::Book.resolve(op) == Some(method) { "B" } else { "" };
            let mut line = format!("  {method:<14} {book:<2}");
            for bits in WIDTHS {
                line += &match row.iter().find(|cell| cell.ty.bits() == bits) {
                    Some(&cell) => measure(cell, &target)?,
                    None => format!("{:>5} ", "-"),
                };
            }
            console.line(format_args!(
                "{line} {}",
                method.formula(op).unwrap_or("(by target and context)")
            ));
        }
    }
    console.line(format_args!("\n{LEGEND}"));
    Ok(())
}

fn measure(cell: Cell, target: &Target) -> Result<String, Fatal> {
    let func = Sweep::new(target).lowered(cell)?;
    let listing = Listing::compile(&func, target)?;
    let mark = match listing.branch_count() {
        _ if func.layout.blocks().count() > 1 => 'b',
        0 => ' ',
        branches if branches <= listing.trap_count() => 't',
        _ => '*',
    };
    Ok(format!("{:>5}{mark}", listing.work_count()))
}
