//! The values behind aliases, each found in constant time.

use alloc::vec::Vec;
use cranelift_codegen::entity::{EntityRef, SecondaryMap};
use cranelift_codegen::ir::{DataFlowGraph, Value, types};
use cranelift_codegen::packed_option::PackedOption;

/// How far an alias is followed without a table.
const SHORT_CHAIN: usize = 4;

/// The ends of a function's long chains of aliases. Cranelift follows a chain anew for each use,
/// which is quadratic.
#[derive(Default)]
pub(crate) struct Aliases(SecondaryMap<Value, PackedOption<Value>>);

impl Aliases {
    pub(crate) fn of(dfg: &DataFlowGraph) -> Self {
        let (mut ends, mut chain) = (SecondaryMap::<_, PackedOption<_>>::new(), Vec::new());
        for start in (0..dfg.num_values()).map(Value::new) {
            if follow(dfg, start, SHORT_CHAIN).is_ok() {
                continue;
            }
            let mut value = start;
            // A value that maps to itself has no definition, so a cycle ends the search too.
            let end = loop {
                match (ends[value].expand(), follow(dfg, value, 1)) {
                    (Some(end), _) => break Some(end).filter(|&end| end != value),
                    (None, Ok(end)) => break end,
                    (None, Err(next)) => {
                        ends[value] = value.into();
                        chain.push(core::mem::replace(&mut value, next));
                    }
                }
            };
            chain.drain(..).for_each(|alias| ends[alias] = end.unwrap_or(alias).into());
        }
        Self(ends)
    }

    /// Points the long chains straight at their ends, after which [`resolve`] is quick.
    pub(crate) fn shorten(self, dfg: &mut DataFlowGraph) {
        for (alias, end) in self.0.iter() {
            if let Some(end) = end.expand().filter(|&end| end != alias) {
                dfg.change_to_alias(alias, end);
            }
        }
    }

    /// The value behind any aliases, or `None` if `value` has no definition.
    #[inline]
    pub(super) fn resolve(&self, dfg: &DataFlowGraph, value: Value) -> Option<Value> {
        if dfg.value_is_real(value) {
            return Some(value);
        }
        match self.0[value].expand() {
            Some(end) => (end != value).then_some(end),
            None => resolve(dfg, value),
        }
    }
}

/// The value behind any aliases, or `None` if `value` has no definition.
#[inline]
pub(crate) fn resolve(dfg: &DataFlowGraph, value: Value) -> Option<Value> {
    if dfg.value_is_real(value) {
        return Some(value);
    }
    follow(dfg, value, dfg.num_values()).ok().flatten()
}

/// The end of a chain that has fewer aliases than `steps`, or else where the steps lead.
#[inline]
fn follow(dfg: &DataFlowGraph, mut value: Value, steps: usize) -> Result<Option<Value>, Value> {
    for _ in 0..steps {
        if dfg.value_is_real(value) {
            return Ok(Some(value));
        }
        if !dfg.value_is_valid(value) || dfg.value_type(value) == types::INVALID {
            return Ok(None);
        }
        let Some(next) = dfg.value_alias_dest_for_serialization(value) else { return Ok(None) };
        value = next;
    }
    Err(value)
}
