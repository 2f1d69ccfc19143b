//! What CLIF means, as terms.

pub(crate) mod checked;
pub(crate) mod label;
pub(crate) mod memory;
pub(crate) mod plain;

use cranelift_codegen::ir::TrapCode;

use crate::term::Term;

/// What an instruction without effects does.
#[derive(Default)]
pub(crate) struct Meaning {
    pub(crate) results: Vec<Term>,
    /// The conditions on which it traps instead, in order.
    pub(crate) traps: Vec<(Term, TrapCode)>,
}

impl Meaning {
    fn of(results: &[Term]) -> Self {
        Self { results: results.into(), traps: Vec::new() }
    }
}
