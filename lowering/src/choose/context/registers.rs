//! What has been emitted on the way to the current instruction, and can be used again.
//!
//! The pass walks down trees of blocks that have one predecessor each, and rewinds when it backs
//! up. So each value here is defined at a point that dominates the current one.

use alloc::vec::Vec;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{DataFlowGraph, Value};
use cranelift_codegen::packed_option::PackedOption;

use crate::catalogue::Sign;
use crate::clif::resolve;

/// Wherever its flag is clear, the exact result in 64 bits is the extension of the checked `value`.
#[derive(Clone, Copy)]
pub(crate) struct Fit {
    pub(crate) value: Value,
    pub(crate) sign: Sign,
    pub(crate) exact: Value,
}

/// An i128 division, whose quotient serves for its remainder too.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SharedDivision {
    pub(crate) x: Value,
    pub(crate) y: Value,
    pub(crate) sign: Sign,
    /// Whether it divides by `y` itself, and not by a safe divisor.
    pub(crate) has_plain_divisor: bool,
}

#[derive(Clone, Copy, Default)]
struct Known {
    /// Values that hold this one extended to 64 bits: with zeros, then with the sign.
    extended: [PackedOption<Value>; 2],
    fit_if_clear: Option<Fit>,
    /// A division of this value, and the halves of its quotient.
    quotient: Option<(SharedDivision, [Value; 2])>,
}

struct Change {
    value: Value,
    /// The position of the change that this one supersedes.
    previous: u32,
    known: Known,
}

/// A point to rewind to.
#[derive(Clone, Copy, Default)]
pub(crate) struct Checkpoint(usize);

#[derive(Default)]
pub(crate) struct Registers {
    log: Vec<Change>,
    /// For each value, one more than the index of its newest change; 0 if it has none.
    newest: SecondaryMap<Value, u32>,
}

impl Registers {
    pub(crate) fn checkpoint(&self) -> Checkpoint {
        Checkpoint(self.log.len())
    }

    pub(crate) fn rewind(&mut self, checkpoint: Checkpoint) {
        for change in self.log.drain(checkpoint.0..).rev() {
            self.newest[change.value] = change.previous;
        }
    }

    #[inline]
    fn known(&self, value: Value) -> Option<&Known> {
        let index = self.newest[value].checked_sub(1)?;
        Some(&self.log[index as usize].known)
    }

    fn update(&mut self, value: Value) -> &mut Known {
        let known = self.known(value).copied().unwrap_or_default();
        let previous = core::mem::replace(&mut self.newest[value], self.log.len() as u32 + 1);
        &mut self.log.push_mut(Change { value, previous, known }).known
    }

    pub(super) fn extension(&self, value: Value, sign: Sign) -> Option<Value> {
        self.known(value)?.extended[sign as usize].expand()
    }

    pub(crate) fn record_extension(&mut self, value: Value, sign: Sign, wide: Value) {
        self.update(value).extended[sign as usize] = wide.into();
    }

    pub(crate) fn quotient(&self, division: SharedDivision) -> Option<[Value; 2]> {
        self.known(division.x)?
            .quotient
            .filter(|(known, _)| *known == division)
            .map(|(_, halves)| halves)
    }

    pub(crate) fn record_quotient(&mut self, division: SharedDivision, halves: [Value; 2]) {
        self.update(division.x).quotient = Some((division, halves));
    }

    /// Notes what will hold once `flag` is found clear.
    pub(crate) fn record_fit_if_clear(&mut self, flag: Value, fit: Fit) {
        self.update(flag).fit_if_clear = Some(fit);
    }

    /// Notes that the result did not overflow.
    pub(crate) fn record_fit(&mut self, fit: Fit) {
        self.record_extension(fit.value, fit.sign, fit.exact);
    }

    /// Notes that control passed a test that found `condition` to be zero.
    pub(crate) fn find_clear(&mut self, dfg: &DataFlowGraph, condition: Value) {
        let known = (!self.log.is_empty()).then(|| self.known(resolve(dfg, condition)?));
        if let Some(fit) = known.flatten().and_then(|known| known.fit_if_clear) {
            self.record_fit(fit);
        }
    }
}
