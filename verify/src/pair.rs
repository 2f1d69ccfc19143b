//! The two functions, and what they share.

use std::collections::HashMap;

use cranelift_codegen::ir::Endianness;
use cranelift_codegen::isa::TargetIsa;
use flagless::hints::{Hints, hints};
use flagless_harness::catch_panic;

use crate::code::Code;
use crate::meaning::memory::Memory;
use crate::speculation::{self, Predictions, Sensitive};

pub(crate) struct Pair<'a> {
    pub(crate) original: &'a Code<'a>,
    pub(crate) changed: &'a Code<'a>,
    pub(crate) isa: &'a dyn TargetIsa,
    /// Of the original.
    pub(crate) sensitive: Sensitive,
    /// What the pass believes of the original.
    pub(crate) hints: Hints,
    /// For the original, and for the changed function.
    pub(crate) predictions: [Predictions; 2],
}

impl<'a> Pair<'a> {
    pub(crate) fn new(original: &'a Code<'a>, changed: &'a Code<'a>, isa: &'a dyn TargetIsa) -> Self {
        let sensitive = speculation::sensitive(original);
        let predictions = speculation::predictions([original, changed], &sensitive);
        // A fault of the pass must not keep its output from being checked.
        let hints = catch_panic("the pass", || hints(original.written, isa)).unwrap_or_default();
        Self { original, changed, isa, sensitive, hints, predictions }
    }

    pub(crate) fn memory(&self, is_exact: bool) -> Memory {
        Memory {
            private: &self.original.private_slots() & &self.changed.private_slots(),
            pointer_bits: self.isa.pointer_bits().into(),
            is_big_endian: self.isa.endianness() == Endianness::Big,
            is_exact,
            known: HashMap::new(),
        }
    }
}
