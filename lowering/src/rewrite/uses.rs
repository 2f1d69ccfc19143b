//! How often each value is read, and each block entered. Cranelift keeps no such counts.

use core::slice;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{
    Block, BlockCall, DataFlowGraph, Inst, InstructionData, Value, ValueLabelAssignments,
};

use crate::choose::context::Use;
use crate::clif::{self, Reader};

#[derive(Clone, Copy, Default)]
struct Tally {
    all: u32,
    /// Those as the condition of a branch, a trap or a `select`.
    conditions: u32,
}

/// A value here is no alias.
pub(super) struct Uses {
    values: SecondaryMap<Value, Tally>,
    edges: SecondaryMap<Block, u32>,
}

impl Uses {
    pub(super) fn of(reader: Reader<'_>) -> Self {
        let func = reader.func;
        let mut uses = Self { values: SecondaryMap::new(), edges: SecondaryMap::new() };
        uses.values.resize(func.dfg.num_values());
        uses.edges.resize(func.dfg.num_blocks());
        for block in func.layout.blocks() {
            for inst in func.layout.block_insts(block) {
                uses.add(reader, inst);
            }
        }
        // A debugger reads the labelled values.
        for (&value, labels) in func.dfg.values_labels.iter().flatten() {
            let source = match *labels {
                ValueLabelAssignments::Alias { value, .. } => Some(value),
                _ => None,
            };
            for value in source.into_iter().chain([value]).filter_map(|value| reader.resolve(value))
            {
                uses.values[value].all += 1;
            }
        }
        // The caller is one more way into the entry block, which never seems to have only one.
        if let Some(entry) = func.layout.entry_block() {
            uses.edges[entry] += 2;
        }
        uses
    }

    #[inline]
    pub(super) fn count(&self, value: Value) -> u32 {
        self.values[value].all
    }

    #[inline]
    pub(super) fn use_of(&self, value: Value) -> Use {
        match self.values[value] {
            Tally { all: 0, .. } => Use::Unused,
            Tally { conditions: 0, .. } => Use::Value,
            _ => Use::Condition,
        }
    }

    pub(super) fn edges_into(&self, block: Block) -> u32 {
        self.edges[block]
    }

    /// Counts the operands and edges of an instruction.
    #[inline]
    pub(super) fn add(&mut self, reader: Reader<'_>, inst: Inst) {
        let dfg = &reader.func.dfg;
        let edges = each_operand(
            dfg,
            inst,
            #[inline(always)]
            |value, is_condition| {
                if let Some(value) = reader.resolve(value) {
                    let tally = &mut self.values[value];
                    tally.all += 1;
                    tally.conditions += u32::from(is_condition);
                }
            },
        );
        for block in edges
            .iter()
            .map(|edge| edge.block(&dfg.value_lists))
            .filter(|&block| dfg.block_is_valid(block))
        {
            self.edges[block] += 1;
        }
    }

    /// No longer counts them, and calls `release` with each value that has lost its last use.
    pub(super) fn remove(
        &mut self,
        dfg: &DataFlowGraph,
        inst: Inst,
        mut release: impl FnMut(Value),
    ) {
        let edges = each_operand(dfg, inst, |value, is_condition| {
            if let Some(value) = clif::resolve(dfg, value) {
                let tally = &mut self.values[value];
                tally.all = tally.all.saturating_sub(1);
                tally.conditions = tally.conditions.saturating_sub(is_condition.into());
                if tally.all == 0 {
                    release(value);
                }
            }
        });
        for block in edges
            .iter()
            .map(|edge| edge.block(&dfg.value_lists))
            .filter(|&block| dfg.block_is_valid(block))
        {
            self.edges[block] = self.edges[block].saturating_sub(1);
        }
    }

    /// Hands the uses of `old` over to `new`.
    pub(super) fn transfer(&mut self, old: Value, new: Value) {
        let Tally { all, conditions } = core::mem::take(&mut self.values[old]);
        self.values[new].all += all;
        self.values[new].conditions += conditions;
    }
}

/// Calls `visit` with each value that an instruction reads, and whether that is its condition.
/// Returns its edges.
#[inline(always)]
fn each_operand(
    dfg: &DataFlowGraph,
    inst: Inst,
    mut visit: impl FnMut(Value, bool),
) -> &[BlockCall] {
    use InstructionData::*;
    let data = &dfg.insts[inst];
    // Cranelift's general accessors are slow for the common forms.
    let (args, edges): (&[Value], &[BlockCall]) = match data {
        UnaryImm { .. } => return &[],
        Unary { arg, .. } | Load { arg, .. } => (slice::from_ref(arg), &[]),
        Binary { args, .. } | IntCompare { args, .. } | Store { args, .. } => (args, &[]),
        Brif { arg, blocks, .. } => (slice::from_ref(arg), blocks),
        Jump { destination, .. } => (&[], slice::from_ref(destination)),
        _ if data.exception_table().is_some() => {
            dfg.inst_values(inst).for_each(|value| visit(value, false));
            return clif::edges(dfg, inst);
        }
        _ => (data.arguments(&dfg.value_lists), clif::edges(dfg, inst)),
    };
    let mut is_test = clif::condition(data).is_some();
    for &value in args {
        visit(value, core::mem::take(&mut is_test));
    }
    for edge in edges {
        for value in edge.args(&dfg.value_lists).filter_map(|arg| arg.as_value()) {
            visit(value, false);
        }
    }
    edges
}
