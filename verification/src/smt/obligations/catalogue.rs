//! Each operation, by each method, at each width.

use std::collections::HashSet;
use std::io;
use std::time::Duration;

use flagless::{Method, Op};
use flagless_harness::Target;
use flagless_harness::reference::is_signed;
use flagless_harness::sweep::{Cell, Sweep};

use super::{Scope, prove_each, settle};
use crate::Arithmetic;
use crate::smt::{Claim, Query};

/// How long a solver gets for a claim that is not required.
const OPTIONAL: Duration = Duration::from_secs(2);

/// Proves the catalogue, and returns its table.
///
/// # Errors
///
/// If a claim is false, a required one is not proved, or a solver is missing.
pub fn catalogue(scope: Scope) -> io::Result<String> {
    let cells: Vec<_> = Cell::with_casts().collect();
    let rows: Vec<_> = cells.chunk_by(|a, b| (a.op, a.method) == (b.op, b.method)).collect();
    let mut table = String::from(
        "| operation | method | i8 | i16 | i32 | i64 | i128 |\n|---|---|---|---|---|---|---|\n",
    );
    let name = |row: &&[Cell]| format!("{} by {}", row[0].op, row[0].method);
    let entries = prove_each(&rows, name, |row, targets| prove(row, targets, scope))?;
    let rows: Vec<_> = rows.iter().zip(entries).collect();
    // The methods of an operation share a line if they fare alike.
    for alike in rows.chunk_by(|(a, x), (b, y)| a[0].op == b[0].op && x == y) {
        let methods: Vec<_> = alike.iter().map(|(row, _)| row[0].method.name()).collect();
        table += &format!(
            "| `{}` | {} | {} |\n",
            alike[0].0[0].op,
            methods.join(", "),
            alike[0].1.join(" | ")
        );
    }
    Ok(table)
}

/// The entry for each width of one operation and method.
fn prove(row: &[Cell], targets: &[Target], scope: Scope) -> io::Result<[String; 5]> {
    let mut entries: [String; 5] = Default::default();
    // A claim that defeats the solvers at one width is not tried at a greater one.
    let mut hopeless = Vec::new();
    for &cell in row {
        let mut pairs = Vec::new();
        for (target, all) in targets.iter().flat_map(|target| [(target, false), (target, true)]) {
            let lowered =
                Sweep::new(target).expand_all(all).lowered(cell).map_err(io::Error::other)?;
            pairs.push([cell.function(), lowered]);
        }
        let (results, bits) = (cell.signature().returns.len(), cell.ty.bits());
        let is_wide_product = Arithmetic::of(cell.op) == Arithmetic::Product
            && bits == 128
            && matches!(cell.method, Method::Default | Method::High);
        let ask = if is_wide_product { Query::with_opaque_products } else { Query::new };
        let mut open = Vec::new();
        for claim in (0..results).map(Claim::Result).chain([Claim::Trap]) {
            let is_flag = results > 1 && claim == Claim::Result(results - 1);
            let is_required = match Arithmetic::of(cell.op) {
                Arithmetic::Product if is_wide_product => {
                    !(is_signed(cell.op)
                        && (is_flag || matches!(cell.op, Op::SmulSat | Op::Smulhi)))
                        || claim == Claim::Trap
                }
                Arithmetic::Product => {
                    bits == 8
                        || (bits <= 64 && matches!(cell.method, Method::Default | Method::High))
                }
                arithmetic if arithmetic.divides_in_steps(bits) => {
                    is_flag || (claim == Claim::Trap && bits < 64)
                }
                _ => true,
            };
            let mut proved = is_required
                || (scope == Scope::All && (is_wide_product || !hopeless.contains(&claim)));
            let queries: HashSet<_> = pairs.iter().map(|pair| ask(pair, claim)).collect();
            for query in &queries {
                proved = proved
                    && settle(query, (!is_required).then_some(OPTIONAL), &|| {
                        format!("{claim:?} of {cell}")
                    })?;
            }
            if !proved {
                hopeless.push(claim);
                open.push(match claim {
                    Claim::Trap => "traps",
                    _ if is_flag => "flag",
                    _ => "value",
                });
            }
        }
        open.dedup();
        let instead = if bits == 8 { "exhaustive" } else { "sampled" };
        // A cast has several cells at one width, and the entry is that of the worst.
        let entry = &mut entries[bits.ilog2() as usize - 3];
        if !open.is_empty() {
            *entry = format!("*{}: {instead}*", open.join(", "));
        } else if entry.is_empty() {
            *entry = "proved".into();
        }
    }
    Ok(entries)
}
