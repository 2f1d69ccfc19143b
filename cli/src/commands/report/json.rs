//! The report for scripts. docs/report.md describes it.

use flagless::{Expansion, Explanation, Interval, Obstacle};
use flagless_filetests::{Diagnostic, Survey};
use serde_json::{Value, json};

use super::{Summary, Surveyed};

pub(super) fn document(files: &[Surveyed], summary: &Summary, errors: &[Diagnostic]) -> Value {
    let functions =
        files.iter().flat_map(|file| file.functions.iter().map(move |own| function(file, own)));
    json!({
        "functions": Value::from_iter(functions),
        "errors": Value::from_iter(errors.iter().map(ToString::to_string)),
        "totals": {
            "checks": summary.checks.found(),
            "removed": summary.checks.removed,
            "kept": summary.checks.kept,
            "functions": summary.functions,
            "compile_both_ways": summary.compared,
            "compile_only_with_pass": summary.only_with_pass,
            "do_not_compile_with_pass": summary.not_with_pass,
            "grow": summary.grown,
            "bytes_without_pass": summary.sizes[0],
            "bytes_with_pass": summary.sizes[1],
        },
    })
}

fn function(file: &Surveyed, function: &Survey) -> Value {
    let totals = function.report.totals();
    let kept = function.kept.iter().map(|(line, own)| check(*line, own, function.report.why(own)));
    json!({
        "file": file.path.to_string_lossy(),
        "line": function.line,
        "name": function.name,
        "target": file.target,
        "checks": totals.found(),
        "removed": totals.removed,
        "kept": totals.kept,
        "bytes_without_pass": function.size_without.as_ref().ok(),
        "bytes_with_pass": function.size_with.as_ref().ok(),
        "error_without_pass": function.size_without.as_ref().err(),
        "error_with_pass": function.size_with.as_ref().err(),
        "kept_checks": Value::from_iter(kept),
    })
}

fn check(line: usize, check: &Expansion, why: Option<&Explanation>) -> Value {
    let why = why.map(|why| {
        json!({
            "text": why.to_string(),
            "obstacle": why.obstacle.map(obstacle),
            "operands": Value::from_iter(why.operands.iter().map(interval)),
            "remedies": Value::from_iter(why.remedies.iter().map(interval)),
        })
    });
    json!({
        "line": line,
        "source_location": (!check.srcloc.is_default()).then(|| check.srcloc.bits()),
        "operation": check.op.name(),
        "type": check.ty.to_string(),
        "why": why,
    })
}

/// The ends are strings, since many readers of JSON round an integer of over 53 bits.
fn interval(interval: &Interval) -> Value {
    json!({
        "value": interval.value.to_string(),
        "least": interval.least.to_string(),
        "greatest": interval.greatest.to_string(),
    })
}

fn obstacle(obstacle: Obstacle) -> &'static str {
    match obstacle {
        Obstacle::AlwaysFails => "always_fails",
        Obstacle::AlwaysOverflows => "always_overflows",
        Obstacle::Guard => "guard",
        Obstacle::NamedMethod => "named_method",
        Obstacle::OptLevel => "opt_level",
        Obstacle::Budget => "budget",
        Obstacle::NestedLoops => "nested_loops",
        Obstacle::IrreducibleLoop => "irreducible_loop",
        Obstacle::BlockParameters => "block_parameters",
        Obstacle::Unreachable => "unreachable",
        _ => "other",
    }
}
