//! The default method's rules, each in the contexts that call for it.

use std::collections::{BTreeMap, HashSet};
use std::io;
use std::time::Duration;

use cranelift_codegen::ir::types::{I8, I32, I64, I128};
use cranelift_codegen::ir::{Function, Inst, Opcode};
use flagless::Op::{SaddSat, SmulSat, SsubSat, UaddSat, UmulSat, UsubSat};
use flagless_harness::Target;

use super::{Scope, prove_each, settle};
use crate::contexts::{self, Context, Family};
use crate::smt::{Answer, Claim, Query};
use crate::{Arithmetic, parse};

/// How long a solver gets for a claim that is not required, and for a batch.
const OPTIONAL: Duration = Duration::from_millis(700);

/// How many claims about constants go into one query. Alone, each takes less time than a solver
/// takes to start.
const BATCH: usize = 32;

/// Proves the contexts, and returns their table.
///
/// # Errors
///
/// If a claim is false, a required one is not proved, or a solver is missing.
pub fn contexts(scope: Scope) -> io::Result<String> {
    let mut contexts = contexts::all();
    contexts.retain(|context| {
        claim(context).is_some() && (scope == Scope::All || is_required(context))
    });
    let groups: Vec<_> =
        contexts.chunk_by(|a, b| (a.op, a.ty, a.family) == (b.op, b.ty, b.family)).collect();
    let name = |group: &&[Context]| format!("{}.{}: {}", group[0].op, group[0].ty, group[0].family);
    let results = prove_each(&groups, name, |group, targets| prove(group, targets, scope))?;

    let mut counts = BTreeMap::<_, [[usize; 2]; 5]>::new();
    for (group, [proved, total]) in groups.iter().zip(results) {
        let Context { family, op, ty, .. } = group[0];
        let row = counts.entry((Arithmetic::of(op), family)).or_default();
        let entry = &mut row[ty.bits().ilog2() as usize - 3];
        *entry = [entry[0] + proved, entry[1] + total];
    }
    let mut table = String::from(
        "| operations | context | i8 | i16 | i32 | i64 | i128 |\n|---|---|--:|--:|--:|--:|--:|\n",
    );
    for ((arithmetic, family), widths) in counts {
        let operations = match arithmetic {
            Arithmetic::Sum => "sums",
            Arithmetic::Product => "products",
            Arithmetic::Division => "division; at i128 its flag",
            Arithmetic::LongDivision => "the flag of long division",
            Arithmetic::RoundedDivision => "floor and Euclidean division; above i8 its flag",
            Arithmetic::Shift => "shifts",
            Arithmetic::Cast => "casts that keep the width",
        };
        let entries = widths.map(|[proved, total]| match total {
            0 => String::new(),
            _ if proved == total => format!("all {total}"),
            _ => format!("*{proved} of {total}*"),
        });
        table += &format!("| {operations} | {family} | {} |\n", entries.join(" | "));
    }
    Ok(table)
}

/// As much as can be proved of the operation without any context, if that is anything.
fn claim(context: &Context) -> Option<Claim> {
    match Arithmetic::of(context.op) {
        Arithmetic::Product if context.ty == I128 => None,
        arithmetic if arithmetic.divides_in_steps(context.ty.bits()) => {
            context.returned_flag().map(Claim::Result)
        }
        _ => Some(Claim::Everything),
    }
}

/// Whether the claim is quick enough to be proved for every change.
fn is_required(context: &Context) -> bool {
    let Context { family, op, ty, .. } = *context;
    let is_simple = matches!(family, Family::Uses | Family::Constants) && !context.has_carry_in();
    // Saturation adds one choice to the rules of the checked operations.
    let saturates = matches!(op, UaddSat | SaddSat | UsubSat | SsubSat | UmulSat | SmulSat);
    // Its specification divides in another way, which takes the solvers minutes for each context.
    let rounds = Arithmetic::of(op) == Arithmetic::RoundedDivision;
    let is_sum = Arithmetic::of(op) == Arithmetic::Sum;
    !saturates && !rounds && (ty == I8 || is_simple && (is_sum || is_word_product(context)))
}

fn is_word_product(context: &Context) -> bool {
    Arithmetic::of(context.op) == Arithmetic::Product && matches!(context.ty, I32 | I64)
}

/// The rules that stand in for a native product on x86_64 and aarch64. Some never apply at i8, so they
/// are required at i32 and i64, where the other rules for products are not.
const SUBSTITUTES: [&str; 4] = ["within limits", "lost bits", "high half", "bit test"];

/// An original and its expansion, and what is claimed of them.
type Expansion = ([Function; 2], Claim);

/// The expansions to prove: each sequence of instructions that any backend gets, and each constant
/// under each rule. At i8 that is all 256 constants.
fn expansions(group: &[Context], targets: &[Target], scope: Scope) -> io::Result<Vec<Expansion>> {
    let (mut expansions, mut shapes, mut constants) = (Vec::new(), HashSet::new(), HashSet::new());
    for (context, claim) in group.iter().filter_map(|context| Some((context, claim(context)?))) {
        let original = parse(&context.text("f"), I64);
        let constant = context.constant().filter(|_| context.family == Family::Constants);
        // Only at i8 is there time for each constant on both sides.
        let is_first = context.ty == I8 && context.starts_with_constant();
        for target in targets {
            let mut lowered = original.clone();
            let report = flagless::lower(&mut lowered, target.isa()).map_err(io::Error::other)?;
            let Some(last) = report.expansions().last() else { continue };
            let is_optional = is_word_product(context) && !SUBSTITUTES.contains(&last.rule);
            if is_optional && scope == Scope::Required {
                continue;
            }
            let added = (original.dfg.num_insts()..lowered.dfg.num_insts())
                .map(|at| lowered.dfg.insts[Inst::from_u32(at as u32)].opcode());
            let shape: Vec<_> = added.filter(|&opcode| opcode != Opcode::Bitcast).collect();
            if shapes.insert((last.rule, shape)) | constants.insert((last.rule, constant, is_first))
            {
                expansions.push(([original.clone(), lowered], claim));
            }
        }
    }
    Ok(expansions)
}

/// How many expansions were proved, and how many there are.
fn prove(group: &[Context], targets: &[Target], scope: Scope) -> io::Result<[usize; 2]> {
    let (first, expansions) = (&group[0], expansions(group, targets, scope)?);
    let is_all_required =
        is_required(first) && (scope == Scope::Required || !is_word_product(first));
    let is_light = first.ty == I8 || (is_all_required && first.ty.bits() <= 32);
    let size = if first.family == Family::Constants && is_light { BATCH } else { 1 };
    let allowed = (!is_all_required).then_some(OPTIONAL);
    let query = |batch: &[Expansion]| Query::all(batch.iter().map(|(pair, claim)| (pair, *claim)));
    let mut proved = 0;
    for batch in expansions.chunks(size) {
        if batch.len() > 1 && query(batch).solve(OPTIONAL)? == Answer::Proved {
            proved += batch.len();
            continue;
        }
        for ([original, lowered], one) in batch.iter().map(|(pair, _)| pair).zip(batch.chunks(1)) {
            proved +=
                usize::from(settle(&query(one), allowed, &|| format!("{original}{lowered}"))?);
        }
    }
    Ok([proved, expansions.len()])
}
