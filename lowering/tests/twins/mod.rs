//! Each way in which a check is shown not to fire, with a twin one step off, whose check is needed.

mod loops;
mod quick;
mod searched;

use cranelift_codegen::ir::Function;

use crate::common::function;
pub(crate) use quick::QUICK;

/// What comes before the test of the flag v91, and after it. `[a/b]` has the text with which the
/// check goes, and that with which it stays.
pub(crate) type Case = (&'static str, &'static str);

/// All of them. Only the [`QUICK`] ones have to go at `opt_level=none` too.
pub(crate) fn cases() -> Vec<Case> {
    [QUICK, searched::SEARCHED, loops::LOOPS].concat()
}

/// The function in which the check goes, and the one in which it stays.
pub(crate) fn twins((before, after): Case, test: &str) -> [Function; 2] {
    let after = if after.is_empty() { "return" } else { after };
    let text = format!("{before}|{test}|store v90, v2|{after}");
    let (start, rest) = text.split_once('[').unwrap();
    let (choice, end) = rest.split_once(']').unwrap();
    let brackets = |text: String| text.replace('{', "[").replace('}', "]");
    <[_; 2]>::from(choice.split_once('/').unwrap())
        .map(|own| function(&brackets(format!("{start}{own}{end}"))))
}
