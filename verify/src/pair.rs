//! The two functions, and what they share.

use std::collections::HashMap;

use cranelift_codegen::ir::Endianness;
use cranelift_codegen::isa::TargetIsa;
use flagless::Op;
use flagless::hints::{Hints, hints};
use flagless_harness::catch_panic;

use crate::code::Code;
use crate::meaning::checked::operation;
use crate::meaning::memory::Memory;
use crate::partners::Partners;
use crate::speculation::{self, Predictions, Sensitive};

pub(crate) struct Pair<'a> {
    pub(crate) original: &'a Code<'a>,
    pub(crate) changed: &'a Code<'a>,
    pub(crate) isa: &'a dyn TargetIsa,
    /// Of the original.
    pub(crate) sensitive: Sensitive,
    /// What the pass believes of the original.
    pub(crate) hints: Hints,
    pub(crate) partners: Partners,
    /// Whether either has an `assume`.
    pub(crate) has_promises: bool,
    /// For the original, and for the changed function.
    pub(crate) predictions: [Predictions; 2],
}

impl<'a> Pair<'a> {
    pub(crate) fn new(
        original: &'a Code<'a>,
        changed: &'a Code<'a>,
        isa: &'a dyn TargetIsa,
    ) -> Self {
        let sensitive = speculation::sensitive(original);
        let predictions = speculation::predictions([original, changed], &sensitive);
        // A fault of the pass must not keep its output from being checked.
        let hints = catch_panic("the pass", || hints(original.written, isa)).unwrap_or_default();
        let promises = |code: &Code<'_>| {
            code.insts().any(|inst| operation(code.func, inst) == Some(Op::Assume))
        };
        let (partners, has_promises) =
            (Partners::of(original, changed), promises(original) || promises(changed));
        Self { original, changed, isa, sensitive, hints, partners, has_promises, predictions }
    }

    pub(crate) fn memory(&self, is_exact: bool) -> Memory {
        Memory {
            private: &self.original.private_slots() & &self.changed.private_slots(),
            pointer_bits: self.isa.pointer_bits().into(),
            is_big_endian: self.isa.endianness() == Endianness::Big,
            is_exact,
            has_promises: self.has_promises,
            known: HashMap::new(),
            last_effects: HashMap::new(),
        }
    }
}
