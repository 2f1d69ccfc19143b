//! What is proved, and the tables that say so.

use std::collections::{BTreeMap, HashSet};
use std::io;
use std::time::Duration;

use cranelift_codegen::ir::types::{I8, I64, I128};
use cranelift_codegen::ir::{Function, Inst, Opcode};
use flagless::{Method, Op};
use flagless_harness::Target;
use flagless_harness::sweep::{Cell, Sweep};

use super::{Answer, Claim, Query};
use crate::contexts::{self, Context, FAMILIES};
use crate::{in_parallel, parse};

/// The backends that get different expansions. aarch64 and s390x get those of x86_64.
const BACKENDS: [&str; 4] = ["riscv64", "riscv64 has_zba has_zbb", "pulley64", "x86_64"];

/// How long a solver gets for a claim that has to be proved.
const REQUIRED: Duration = Duration::from_secs(120);
/// How long it gets for any other claim about a cell, and about a context.
const OPTIONAL: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(1)];

/// Which claims to try.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// Those that have to be proved.
    Required,
    /// Those too on which the solvers may run out of time.
    All,
}

fn targets() -> io::Result<Vec<Target>> {
    let optimising = BACKENDS.iter().map(|spec| spec.parse::<Target>()?.set("opt_level=speed"));
    optimising.chain([BACKENDS[0].parse()]).collect::<Result<_, _>>().map_err(io::Error::other)
}

/// Whether the claim was proved in the time `allowed`. With no such time it is required. A
/// counterexample is an error, as is a required claim left open.
fn settle(query: &Query, allowed: Option<Duration>, what: &dyn Fn() -> String) -> io::Result<bool> {
    match query.solve(allowed.unwrap_or(REQUIRED))? {
        Answer::Proved => Ok(true),
        Answer::Unknown if allowed.is_some() => Ok(false),
        answer => Err(io::Error::other(format!("{answer:x?}: {}", what()))),
    }
}

fn multiplies(op: Op) -> bool {
    op.name().contains("mul")
}

/// Whether the value comes out of steps that the specification does not share.
fn divides_in_steps(op: Op, bits: u32) -> bool {
    op.name().contains("long")
        || (bits == 128 && (op.name().contains("div") || op.name().contains("rem")))
}

/// Proves the catalogue, and returns its table.
///
/// # Errors
///
/// If a claim is false, a required one is not proved, or a solver is missing.
pub fn catalogue(scope: Scope) -> io::Result<String> {
    let (cells, targets): (Vec<_>, _) = (Cell::all().collect(), targets()?);
    let rows: Vec<_> = cells.chunk_by(|a, b| (a.op, a.method) == (b.op, b.method)).collect();
    let mut table = String::from(
        "| operation | method | i8 | i16 | i32 | i64 | i128 |\n|---|---|---|---|---|---|---|\n",
    );
    let entries = in_parallel(&rows, |row| catalogue_row(row, &targets, scope))
        .into_iter()
        .collect::<io::Result<Vec<_>>>()?;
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

fn catalogue_row(row: &[Cell], targets: &[Target], scope: Scope) -> io::Result<[String; 5]> {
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
        let mut open = Vec::new();
        for claim in (0..results).map(Claim::Result).chain([Claim::Trap]) {
            let is_flag = results > 1 && claim == Claim::Result(results - 1);
            let is_required = match claim {
                _ if multiplies(cell.op) => {
                    bits == 8
                        || (bits <= 64 && matches!(cell.method, Method::Default | Method::High))
                }
                _ if divides_in_steps(cell.op, bits) => {
                    is_flag || (claim == Claim::Trap && bits < 64)
                }
                _ => true,
            };
            let mut proved = is_required || (scope == Scope::All && !hopeless.contains(&claim));
            let queries: HashSet<_> = pairs.iter().map(|pair| Query::new(&[pair], claim)).collect();
            for query in &queries {
                proved = proved
                    && settle(query, (!is_required).then_some(OPTIONAL[0]), &|| {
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
        entries[bits.ilog2() as usize - 3] = if open.is_empty() {
            "proved".into()
        } else {
            format!("*{}: {instead}*", open.join(", "))
        };
    }
    Ok(entries)
}

/// Proves the contexts, and returns their table.
///
/// # Errors
///
/// As for [`catalogue`].
pub fn contexts(scope: Scope) -> io::Result<String> {
    let (mut contexts, targets) = (contexts::all(), targets()?);
    // Saturation adds one choice to the rules of the checked operations.
    contexts.retain(|context| context.ty == I8 || !context.op.name().ends_with("sat"));
    let groups: Vec<_> =
        contexts.chunk_by(|a, b| (a.op, a.ty, a.family) == (b.op, b.ty, b.family)).collect();
    let mut counts = BTreeMap::<_, [(usize, usize); 5]>::new();
    for (group, result) in
        groups.iter().zip(in_parallel(&groups, |group| context_group(group, &targets, scope)))
    {
        let Context { family, op, ty, .. } = group[0];
        let kind = match op {
            _ if multiplies(op) => "products",
            _ if op.name().contains("long") => "long division",
            _ if divides_in_steps(op, 128) => "division",
            _ => "sums",
        };
        let order = FAMILIES.iter().position(|other| *other == family);
        let (proved, total) =
            &mut counts.entry((order, family, kind)).or_default()[ty.bits().ilog2() as usize - 3];
        let (more_proved, more) = result?;
        (*proved, *total) = (*proved + more_proved, *total + more);
    }
    let mut table = String::from(
        "| context | operations | i8 | i16 | i32 | i64 | i128 |\n|---|---|--:|--:|--:|--:|--:|\n",
    );
    for ((_, family, kind), widths) in counts {
        let entries = widths.map(|(proved, total)| match total {
            0 => String::new(),
            _ if proved == total => format!("all {total}"),
            _ => format!("*{proved} of {total}*"),
        });
        table += &format!("| {family} | {kind} | {} |\n", entries.join(" | "));
    }
    Ok(table)
}

/// The expansions to prove: each sequence of instructions that any backend gets, and each constant
/// under each rule. At i8 that is all 256 constants.
fn expansions(group: &[Context], targets: &[Target]) -> io::Result<Vec<[Function; 2]>> {
    let (mut pairs, mut shapes, mut constants) = (Vec::new(), HashSet::new(), HashSet::new());
    for context in group.iter().filter(|context| context.ty.bits() <= context.provable_width()) {
        let original = parse(&context.text("f"), I64);
        let constant = context.constant().filter(|_| context.family == "constants");
        // Only at i8 is there time for each constant on both sides.
        let is_first = context.ty == I8 && context.starts_with_constant();
        for target in targets {
            let mut lowered = original.clone();
            let report = flagless::lower(&mut lowered, target.isa()).map_err(io::Error::other)?;
            let Some(last) = report.expansions().last() else { continue };
            let added = (original.dfg.num_insts()..lowered.dfg.num_insts())
                .map(|at| lowered.dfg.insts[Inst::from_u32(at as u32)].opcode());
            let shape: Vec<_> = added.filter(|&opcode| opcode != Opcode::Bitcast).collect();
            if shapes.insert((last.rule, shape)) | constants.insert((last.rule, constant, is_first))
            {
                pairs.push([original.clone(), lowered]);
            }
        }
    }
    Ok(pairs)
}

/// How many expansions were proved, and how many there are.
fn context_group(
    group: &[Context],
    targets: &[Target],
    scope: Scope,
) -> io::Result<(usize, usize)> {
    let Context { op, ty, .. } = group[0];
    let pairs = expansions(group, targets)?;
    let is_optional = multiplies(op) && ty != I8;
    let is_hopeless = divides_in_steps(op, ty.bits()) || (is_optional && ty == I128);
    // Above i32 the rest can be proved, but too slowly for every change.
    if is_hopeless || (scope == Scope::Required && (is_optional || ty.bits() > 32)) {
        return Ok((0, pairs.len()));
    }
    let mut proved = 0;
    // Small claims are quicker together; if a batch is not quick, its members go one by one.
    for batch in pairs.chunks(if is_optional {
        1
    } else {
        [32, 16, 2, 1, 1][ty.bits().ilog2() as usize - 3]
    }) {
        let query = |pairs: &[[Function; 2]]| {
            Query::new(&pairs.iter().collect::<Vec<_>>(), Claim::Everything)
        };
        if batch.len() > 1 && query(batch).solve(OPTIONAL[1])? == Answer::Proved {
            proved += batch.len();
            continue;
        }
        for pair in batch.chunks(1) {
            let what = || format!("{}{}", pair[0][0], pair[0][1]);
            proved += usize::from(settle(&query(pair), is_optional.then_some(OPTIONAL[1]), &what)?);
        }
    }
    Ok((proved, pairs.len()))
}
