//! The report for people.

use super::{Summary, Surveyed};
use crate::console::Console;

pub(super) fn file(file: &Surveyed, with_reasons: bool, console: &mut Console) {
    let path = file.path.display();
    for function in &file.functions {
        let code = match (&function.size_without, &function.size_with) {
            (Ok(without), Ok(with)) => format!("{without} bytes without the pass, {with} with it"),
            (Err(cause), Ok(with)) => {
                format!("{with} bytes, and compiles only with the pass: {}", brief(cause))
            }
            (Ok(without), Err(cause)) => {
                format!("{without} bytes, and does not compile with the pass: {}", brief(cause))
            }
            (Err(_), Err(cause)) => {
                format!("does not compile, with the pass or without: {}", brief(cause))
            }
        };
        let (name, totals) = (&function.name, function.report.totals());
        console.line(format_args!(
            "{path}:{}: {name} on {}: {totals}; {code}",
            function.line, file.target
        ));
        for (line, check) in function.kept.iter().filter(|_| with_reasons) {
            console.line(format_args!("  {path}:{line}: {}", function.report.line(check)));
        }
    }
}

/// The first line of an error.
fn brief(cause: &str) -> &str {
    cause.lines().next().unwrap_or_default()
}

pub(super) fn summary(summary: &Summary, errors: usize, console: &mut Console) {
    let &Summary { checks, sizes: [without, with], compared, grown, .. } = summary;
    if compared > 0 {
        let change = 100.0 * (with as f64 / without.max(1) as f64 - 1.0);
        console.line(format_args!(
            "functions that compile both ways: {compared}, of which {grown} grow; \
             {without} bytes without the pass, {with} with it ({change:+.1}%)"
        ));
    }
    let counts = [
        ("functions that compile only with the pass", summary.only_with_pass),
        ("functions that do not compile with the pass", summary.not_with_pass),
        ("files or functions that are left out for an error", errors),
    ];
    for (what, count) in counts.into_iter().filter(|&(_, count)| count > 0) {
        console.line(format_args!("{what}: {count}"));
    }
    console.line(checks);
}
