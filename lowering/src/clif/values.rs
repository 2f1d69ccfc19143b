//! What has been looked up about each value of a function that does not change meanwhile.
//!
//! Each of Cranelift's accessors is a call that unpacks the value again, and it follows a chain of
//! aliases anew for each use, which is quadratic.

use alloc::vec;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use cranelift_codegen::entity::EntityRef;
use cranelift_codegen::ir::{DataFlowGraph, Inst, StackSlot, Value, types};
use cranelift_codegen::packed_option::PackedOption;

use super::bits::width;
use super::operator::Operator;

/// The longest chain of aliases that is left as it is.
const SHORT_CHAIN: u8 = 4;

#[derive(Clone, Copy)]
struct Resolved {
    /// The value behind any aliases, if it has a definition.
    value: PackedOption<Value>,
    /// One more than the number of aliases on the way, or 0 if it has not been looked up.
    steps: u8,
    /// The width of that value, or 0 if it is no scalar integer.
    bits: u8,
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
    pub(super) decoded: Vec<Cell<(Decoded, PackedOption<Inst>)>>,
    /// The aliases that are far from the end of their chain, each with that end.
    far: RefCell<Vec<(Value, Value)>>,
}

impl Values {
    pub(crate) fn of(dfg: &DataFlowGraph) -> Self {
        let unknown = Resolved { value: None.into(), steps: 0, bits: 0 };
        Self {
            resolved: vec![Cell::new(unknown); dfg.num_values()],
            decoded: vec![Cell::new((Decoded::NotLookedUp, None.into())); dfg.num_values()],
            far: RefCell::default(),
        }
    }

    /// Points the long chains that were looked up straight at their ends, after which [`resolve`]
    /// is quick.
    pub(crate) fn shorten(self, dfg: &mut DataFlowGraph) {
        self.far.into_inner().into_iter().for_each(|(alias, end)| dfg.change_to_alias(alias, end));
    }

    /// The value behind any aliases, and its width or 0.
    #[inline]
    pub(super) fn resolve(&self, dfg: &DataFlowGraph, value: Value) -> Option<(Value, u32)> {
        let known = self.resolved.get(value.index())?.get();
        let known = if known.steps == 0 { self.look_up(dfg, value) } else { known };
        Some((known.value.expand()?, known.bits.into()))
    }

    #[inline(never)]
    fn look_up(&self, dfg: &DataFlowGraph, value: Value) -> Resolved {
        if !dfg.value_is_real(value) {
            return self.follow(dfg, value);
        }
        let bits = width(dfg.value_type(value)).unwrap_or(0) as u8;
        let real = Resolved { value: value.into(), steps: 1, bits };
        self.resolved[value.index()].set(real);
        real
    }

    #[inline(never)]
    fn follow(&self, dfg: &DataFlowGraph, start: Value) -> Resolved {
        let undefined = Resolved { value: None.into(), steps: 1, bits: 0 };
        let (mut value, mut chain) = (start, Vec::new());
        let mut end = loop {
            let Some(entry) = self.resolved.get(value.index()) else { break undefined };
            if entry.get().steps != 0 {
                break entry.get();
            }
            if value != start && dfg.value_is_real(value) {
                break self.look_up(dfg, value);
            }
            // Until its end is found an alias has no definition, so a cycle ends the search too.
            entry.set(undefined);
            let Some(next) = aliased(dfg, value) else { break undefined };
            chain.extend((value != start).then_some(value));
            value = next;
        };
        for alias in chain.into_iter().rev().chain((value != start).then_some(start)) {
            end.steps = end.steps.saturating_add(1);
            self.resolved[alias.index()].set(end);
            if let Some(real) = end.value.expand().filter(|_| end.steps > SHORT_CHAIN) {
                self.far.borrow_mut().push((alias, real));
            }
        }
        end
    }
}

/// The value behind any aliases, or `None` if `value` has no definition.
#[inline]
pub(crate) fn resolve(dfg: &DataFlowGraph, mut value: Value) -> Option<Value> {
    let mut steps = 0;
    while !dfg.value_is_real(value) {
        steps += 1;
        value = aliased(dfg, value).filter(|_| steps < dfg.num_values())?;
    }
    Some(value)
}

/// What an alias names. The parser fills a gap in the numbers with aliases that have no type.
fn aliased(dfg: &DataFlowGraph, value: Value) -> Option<Value> {
    let is_defined = dfg.value_is_valid(value) && dfg.value_type(value) != types::INVALID;
    is_defined.then(|| dfg.value_alias_dest_for_serialization(value))?
}
