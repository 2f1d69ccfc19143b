//! What has been learnt about values on the way to the current instruction.
//!
//! The pass walks down trees of blocks that have one predecessor each, and rewinds when it backs
//! up. So every fact here was recorded at a point that dominates the current one, and since then
//! no value that it names has been redefined.

use alloc::vec::Vec;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::types::I8;
use cranelift_codegen::ir::{DataFlowGraph, InstructionData, Value};
use cranelift_codegen::packed_option::PackedOption;

use super::{Bounds, Range, resolve};
use crate::catalogue::Sign;

/// What holds of a checked result wherever its flag is clear.
#[derive(Clone, Copy)]
pub(crate) struct Guarded {
    pub(crate) value: Value,
    pub(crate) range: Range,
    /// The exact result in 64 bits, which then is the extension of `value`.
    pub(crate) exact: Option<(Sign, Value)>,
}

#[derive(Clone, Copy, Default)]
struct Known {
    range: Option<Range>,
    /// Values that hold this one extended to 64 bits: with zeros, then with the sign.
    extended: [PackedOption<Value>; 2],
    guards: Option<Guarded>,
}

struct Entry {
    value: Value,
    /// The position of the entry that this one supersedes.
    previous: u32,
    known: Known,
}

/// A point to rewind to.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mark(usize);

#[derive(Default)]
pub(crate) struct Facts {
    log: Vec<Entry>,
    /// For each value, one more than the index of its newest entry; 0 if it has none.
    newest: SecondaryMap<Value, u32>,
    /// The i8 values that are 0 or 1 everywhere.
    booleans: EntitySet<Value>,
}

impl Facts {
    /// `values` is how many the function has.
    pub(crate) fn new(booleans: EntitySet<Value>, values: usize) -> Self {
        let mut facts = Self { booleans, ..Self::default() };
        facts.newest.resize(values);
        facts
    }

    pub(crate) fn mark(&self) -> Mark {
        Mark(self.log.len())
    }

    pub(crate) fn rewind(&mut self, mark: Mark) {
        for entry in self.log.drain(mark.0..).rev() {
            self.newest[entry.value] = entry.previous;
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
        &mut self.log.push_mut(Entry { value, previous, known }).known
    }

    #[inline]
    pub(super) fn recorded_range(&self, value: Value) -> Option<Range> {
        let boolean =
            || self.booleans.contains(value).then(|| Range::wrapping(Bounds::new(0, 1), I8));
        self.known(value).and_then(|known| known.range).or_else(boolean)
    }

    pub(super) fn extension(&self, value: Value, sign: Sign) -> Option<Value> {
        self.known(value)?.extended[sign as usize].expand()
    }

    pub(crate) fn record_extension(&mut self, value: Value, sign: Sign, wide: Value) {
        self.update(value).extended[sign as usize] = wide.into();
    }

    /// Notes that `flag` is 0 or 1, and that `wide`, if given, holds the same in 64 bits.
    pub(crate) fn record_flag(&mut self, flag: Value, wide: Option<Value>) {
        self.booleans.insert(flag);
        if let Some(wide) = wide {
            self.record_extension(flag, Sign::Unsigned, wide);
        }
    }

    /// Notes what will hold once `flag` is found clear.
    pub(crate) fn record_guard(&mut self, flag: Value, guarded: Guarded) {
        self.update(flag).guards = Some(guarded);
    }

    /// Notes that the result did not overflow.
    pub(crate) fn record_fit(&mut self, guarded: Guarded) {
        let known = self.update(guarded.value);
        known.range = Some(guarded.range);
        if let Some((sign, exact)) = guarded.exact {
            known.extended[sign as usize] = exact.into();
        }
    }

    /// Notes that control passed a test of `condition`, which was non-zero if `holds`.
    pub(crate) fn assume(&mut self, dfg: &DataFlowGraph, condition: Value, holds: bool) {
        let Some(condition) = resolve(dfg, condition) else { return };
        if let Some(guarded) = self.known(condition).and_then(|known| known.guards) {
            if !holds {
                self.record_fit(guarded);
            }
            return;
        }
        match dfg.value_def(condition).inst().map(|inst| dfg.insts[inst]) {
            Some(InstructionData::IntCompare { cond, args: [x, y], .. }) => {
                let cc = if holds { cond } else { cond.complement() };
                if let (Some(x_range), Some(y_range)) = (self.range(dfg, x), self.range(dfg, y)) {
                    self.narrow(dfg, x, x_range, satisfying(x_range, cc, y_range));
                    self.narrow(dfg, y, y_range, satisfying(y_range, cc.swap_args(), x_range));
                }
            }
            _ if holds => {
                if let Some(range) = self.range(dfg, condition) {
                    self.narrow(dfg, condition, range, range.without(0));
                }
            }
            _ => {}
        }
    }

    fn narrow(&mut self, dfg: &DataFlowGraph, value: Value, old: Range, new: Range) {
        if new != old {
            self.update(dfg.resolve_aliases(value)).range = Some(new);
        }
    }
}

/// The part of `x` for which `x cc y` can hold.
fn satisfying(x: Range, cc: IntCC, y: Range) -> Range {
    let sign = if cc.unsigned() == cc { Sign::Unsigned } else { Sign::Signed };
    let Bounds { min, max } = y.bounds(sign);
    let allowed = match cc.unsigned() {
        IntCC::UnsignedLessThan => Bounds::new(i128::MIN, max - 1),
        IntCC::UnsignedLessThanOrEqual => Bounds::new(i128::MIN, max),
        IntCC::UnsignedGreaterThan => Bounds::new(min + 1, i128::MAX),
        IntCC::UnsignedGreaterThanOrEqual => Bounds::new(min, i128::MAX),
        IntCC::NotEqual => return y.constant().map_or(x, |excluded| x.without(excluded)),
        _ => return x,
    };
    x.within(sign, allowed)
}
