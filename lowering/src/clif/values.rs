//! What has been looked up about each value of a function that does not change meanwhile.
//!
//! Each of Cranelift's accessors is a call that unpacks the value again, and it follows a chain of
//! aliases anew for each use, which is quadratic.

use alloc::vec;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use cranelift_codegen::entity::EntityRef;
use cranelift_codegen::ir::{DataFlowGraph, Inst, StackSlot, Value};
use cranelift_codegen::packed_option::PackedOption;

use super::bits::width;
use super::operator::Operator;

/// The longest chain of aliases that is left as it is.
const SHORT_CHAIN: u8 = 4;

/// What lies behind a value's aliases.
#[derive(Clone, Copy)]
pub(super) struct Resolved {
    /// `None` if it has no definition.
    pub(super) value: PackedOption<Value>,
    pub(super) inst: PackedOption<Inst>,
    /// The width, or 0 if it is no scalar integer.
    pub(super) bits: u8,
    /// One more than the number of aliases on the way, or 0 if it has not been looked up.
    steps: u8,
}

impl Resolved {
    fn undefined(steps: u8) -> Self {
        Self { value: None.into(), inst: None.into(), bits: 0, steps }
    }

    #[inline(always)]
    fn real(dfg: &DataFlowGraph, value: Value) -> Self {
        let bits = width(dfg.value_type(value)).unwrap_or(0) as u8;
        Self { value: value.into(), inst: dfg.value_def(value).inst().into(), bits, steps: 1 }
    }

    /// For a function whose chains of aliases are short.
    #[inline(never)]
    pub(super) fn of(dfg: &DataFlowGraph, value: Value) -> Self {
        resolve(dfg, value).map_or(Self::undefined(1), |value| Self::real(dfg, value))
    }
}

/// How an integer is defined.
#[derive(Clone, Copy)]
pub(super) enum Decoded {
    NotLookedUp,
    /// The two halves of its bits.
    Constant([u32; 2]),
    /// An operator whose operands all have a value, and the width of the first.
    Applied(Operator, u8, [Value; 3]),
    /// An operator with a constant that has no instruction.
    Immediate,
    /// An address in a stack slot, and its offset.
    Slot(StackSlot, i32),
    Other,
}

pub(crate) struct Values {
    resolved: Vec<Cell<Resolved>>,
    pub(super) decoded: Vec<Cell<Decoded>>,
    /// The aliases that are far from the end of their chain, each with that end.
    far: RefCell<Vec<(Value, Value)>>,
}

impl Values {
    pub(crate) fn of(dfg: &DataFlowGraph) -> Self {
        Self {
            resolved: vec![Cell::new(Resolved::undefined(0)); dfg.num_values()],
            decoded: vec![Cell::new(Decoded::NotLookedUp); dfg.num_values()],
            far: RefCell::default(),
        }
    }

    /// Points the long chains that were looked up straight at their ends, after which [`resolve`]
    /// is quick.
    pub(crate) fn shorten(self, dfg: &mut DataFlowGraph) {
        self.far.into_inner().into_iter().for_each(|(alias, end)| dfg.change_to_alias(alias, end));
    }

    #[inline]
    pub(super) fn resolve(&self, dfg: &DataFlowGraph, value: Value) -> Resolved {
        let Some(entry) = self.resolved.get(value.index()) else { return Resolved::undefined(1) };
        if entry.get().steps == 0 {
            self.look_up(dfg, value);
        }
        entry.get()
    }

    /// Fills in the entry of a value. Nearly each is real, or an alias of one that is.
    #[inline(never)]
    fn look_up(&self, dfg: &DataFlowGraph, value: Value) {
        let Some(next) = dfg.value_alias_dest_for_serialization(value) else {
            return self.resolved[value.index()].set(Resolved::real(dfg, value));
        };
        let Some(entry) = self.resolved.get(next.index()) else { return self.follow(dfg, value) };
        if entry.get().steps == 0 && dfg.value_alias_dest_for_serialization(next).is_none() {
            entry.set(Resolved::real(dfg, next));
        }
        match entry.get() {
            end @ Resolved { steps: 1..SHORT_CHAIN, .. } => {
                self.resolved[value.index()].set(Resolved { steps: end.steps + 1, ..end })
            }
            _ => self.follow(dfg, value),
        }
    }

    /// Fills in the entries of an alias, and of those on its way.
    #[inline(never)]
    fn follow(&self, dfg: &DataFlowGraph, start: Value) {
        let (mut value, mut chain) = (start, Vec::new());
        let mut end = loop {
            // The parser fills a gap in the numbers with aliases of a value that does not exist.
            let Some(entry) = self.resolved.get(value.index()) else {
                break Resolved::undefined(1);
            };
            if entry.get().steps != 0 {
                break entry.get();
            }
            let Some(next) = dfg.value_alias_dest_for_serialization(value) else {
                entry.set(Resolved::real(dfg, value));
                break entry.get();
            };
            // Until its end is found an alias has no definition, so a cycle ends the search too.
            entry.set(Resolved::undefined(1));
            if value != start {
                chain.push(value);
            }
            value = next;
        };
        let mut note = |alias: Value| {
            end.steps = end.steps.saturating_add(1);
            self.resolved[alias.index()].set(end);
            if let Some(real) = end.value.expand().filter(|_| end.steps > SHORT_CHAIN) {
                self.far.borrow_mut().push((alias, real));
            }
        };
        while let Some(alias) = chain.pop() {
            note(alias);
        }
        if value != start {
            note(start);
        }
    }
}

/// The value behind any aliases, or `None` if `value` has no definition.
#[inline]
pub(crate) fn resolve(dfg: &DataFlowGraph, mut value: Value) -> Option<Value> {
    let count = dfg.num_values();
    // A longer chain is a cycle.
    for _ in 0..count {
        match (value.index() < count).then(|| dfg.value_alias_dest_for_serialization(value))? {
            Some(next) => value = next,
            None => return Some(value),
        }
    }
    None
}
