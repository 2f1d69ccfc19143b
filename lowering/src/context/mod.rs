//! What is known about an operation's surroundings: its operands and the use of its results.

mod bounds;
mod derive;
mod facts;
mod learn;
mod operand;
mod range;

pub(crate) use bounds::{Bounds, Risk};
pub(crate) use facts::{Facts, Guarded, Mark};
pub(crate) use learn::Surroundings;
pub(crate) use operand::Operand;
pub(crate) use range::Range;

use cranelift_codegen::ir::{Block, DataFlowGraph, InstructionData, Type, Value, ValueDef, types};

/// How a result is read. A later variant covers the earlier ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Use {
    #[default]
    Unused,
    /// As a number.
    Value,
    /// At least once as the condition of a branch, a trap or a `select`.
    Condition,
}

/// What is wanted of an operation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demand {
    pub(crate) value: bool,
    pub(crate) flag: Use,
    /// The value is computed only after the flag has been found clear.
    pub(crate) guarded: bool,
}

impl Demand {
    pub(crate) fn branches(self) -> bool {
        self.flag == Use::Condition
    }
}

/// The value behind any aliases, or `None` if `value` has no definition.
#[inline]
pub(crate) fn resolve(dfg: &DataFlowGraph, value: Value) -> Option<Value> {
    if dfg.value_is_real(value) {
        return Some(value);
    }
    let defined = dfg.value_is_valid(value) && dfg.value_type(value) != types::INVALID;
    defined.then(|| dfg.resolve_aliases(value))
}

/// Where a value comes from.
#[derive(Clone, Copy)]
struct Definition<'f> {
    value: Value,
    ty: Type,
    inst: Option<&'f InstructionData>,
    /// The block whose parameter it is.
    block: Option<Block>,
}

impl<'f> Definition<'f> {
    /// `value` is no alias.
    #[inline]
    fn of(dfg: &'f DataFlowGraph, value: Value) -> Self {
        let (inst, block) = match dfg.value_def(value) {
            ValueDef::Result(inst, _) => (Some(&dfg.insts[inst]), None),
            ValueDef::Param(block, _) => (None, Some(block)),
            ValueDef::Union(..) => (None, None),
        };
        Self { value, ty: dfg.value_type(value), inst, block }
    }
}
