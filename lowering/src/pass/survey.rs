//! One look at the whole function: how values are used, and what reads the flags.

use alloc::vec;
use alloc::vec::Vec;
use core::slice;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{
    Block, BlockCall, DataFlowGraph, Function, Inst, InstructionData, Value, ValueLabelAssignments,
};

use super::plan::Plan;
use crate::analysis::Flow;
use crate::choose::context::Use;
use crate::clif::{self, Operator, Reader};

#[derive(Clone, Copy, Default)]
struct Uses {
    all: u32,
    /// Those as the condition of a branch, a trap or a `select`.
    conditions: u32,
    /// One more than the index of the task whose flag this is, or is computed from.
    task: u32,
}

/// It is kept up to date as the function is edited.
pub(super) struct Survey {
    uses: SecondaryMap<Value, Uses>,
    /// The number of edges into each block.
    edges: SecondaryMap<Block, u32>,
    /// The instructions that read a flag or something computed from one, each after those that
    /// define its operands.
    pub(super) readers: Vec<Inst>,
    /// By task.
    tested: Vec<bool>,
}

impl Survey {
    pub(super) fn of(reader: Reader<'_>, flow: &Flow, plan: &Plan) -> Self {
        let func = reader.func;
        let mut survey = Self {
            uses: SecondaryMap::new(),
            edges: SecondaryMap::new(),
            readers: Vec::new(),
            tested: vec![false; plan.tasks.len()],
        };
        // With room for the values that the edits add.
        survey.uses.resize(func.dfg.num_values() + 2 * plan.tasks.len());
        survey.edges.resize(func.dfg.num_blocks());
        for (index, task) in plan.tasks.iter().enumerate() {
            let flag =
                task.flag(func).or(task.record.flag.and_then(|tested| reader.resolve(tested)));
            flag.into_iter().for_each(|flag| survey.set_task(flag, index));
        }
        let unreachable = func.layout.blocks().filter(|&block| flow.place_of(block).is_none());
        for block in flow.places().map(|place| flow.block(place)).chain(unreachable) {
            func.layout.block_insts(block).for_each(|inst| survey.note(reader, inst));
        }
        // A debugger reads the labelled values.
        for (&value, labels) in func.dfg.values_labels.iter().flatten() {
            let source = match *labels {
                ValueLabelAssignments::Alias { value, .. } => Some(value),
                _ => None,
            };
            source
                .into_iter()
                .chain([value])
                .filter_map(|value| reader.resolve(value))
                .for_each(|value| survey.uses[value].all += 1);
        }
        // The caller is one more edge into the entry block.
        func.layout.entry_block().into_iter().for_each(|entry| survey.edges[entry] += 2);
        survey
    }

    #[inline]
    fn note(&mut self, reader: Reader<'_>, inst: Inst) {
        let (dfg, mut task) = (&reader.func.dfg, 0);
        let edges = each_operand(
            dfg,
            inst,
            #[inline(always)]
            |value, is_condition| {
                if let Some(value) = reader.resolve(value) {
                    let uses = &mut self.uses[value];
                    uses.all += 1;
                    uses.conditions += u32::from(is_condition);
                    task = task.max(uses.task);
                    if is_condition && uses.task > 0 {
                        self.tested[uses.task as usize - 1] = true;
                    }
                }
            },
        );
        for edge in edges {
            let block = edge.block(&dfg.value_lists);
            if !dfg.block_is_valid(block) {
                continue;
            }
            self.edges[block] += 1;
            if task == 0 {
                continue;
            }
            let passed = edge.args(&dfg.value_lists).map(|arg| reader.resolve(arg.as_value()?));
            for (value, &param) in passed.zip(dfg.block_params(block)) {
                self.inherit(param, value.map_or(0, |value| self.uses[value].task));
            }
        }
        if task > 0 {
            use Operator::*;
            self.readers.push(inst);
            if let Some(Xor | Or | And | Compare(_) | Extend(_) | Reduce | Mask) =
                clif::operator(&dfg.insts[inst])
            {
                dfg.inst_results(inst).iter().for_each(|&result| self.inherit(result, task));
            }
        }
    }

    fn inherit(&mut self, value: Value, task: u32) {
        if self.uses[value].task == 0 {
            self.uses[value].task = task;
        }
    }

    pub(super) fn set_task(&mut self, value: Value, index: usize) {
        self.uses[value].task = index as u32 + 1;
    }

    /// The task from whose flag a value is computed.
    pub(super) fn task_of(&self, value: Value) -> Option<usize> {
        (self.uses[value].task as usize).checked_sub(1)
    }

    #[inline]
    pub(super) fn count(&self, value: Value) -> u32 {
        self.uses[value].all
    }

    #[inline]
    pub(super) fn use_of(&self, value: Value) -> Use {
        match self.uses[value] {
            Uses { all: 0, .. } => Use::Unused,
            Uses { conditions: 0, .. } => Use::Value,
            _ => Use::Condition,
        }
    }

    /// Whether a task's flag goes to a test, by itself or in something computed from it.
    pub(super) fn is_tested(&self, flag: Value) -> bool {
        self.task_of(flag).is_some_and(|task| self.tested[task])
    }

    pub(super) fn edges_into(&self, block: Block) -> u32 {
        self.edges[block]
    }

    /// Counts the operands and edges of an instruction that has come, or no longer those of one
    /// that goes.
    pub(super) fn adjust(&mut self, func: &Function, inst: Inst, change: i32) {
        let edges = each_operand(&func.dfg, inst, |value, is_condition| {
            if let Some(value) = clif::resolve(&func.dfg, value) {
                let uses = &mut self.uses[value];
                uses.all = uses.all.saturating_add_signed(change);
                uses.conditions =
                    uses.conditions.saturating_add_signed(change * i32::from(is_condition));
            }
        });
        for block in edges.iter().map(|edge| edge.block(&func.dfg.value_lists)) {
            if func.dfg.block_is_valid(block) {
                self.edges[block] = self.edges[block].saturating_add_signed(change);
            }
        }
    }

    /// Hands the uses of `old` over to `new`.
    pub(super) fn transfer(&mut self, old: Value, new: Value) {
        let Uses { all, conditions, .. } = core::mem::take(&mut self.uses[old]);
        self.uses[new].all += all;
        self.uses[new].conditions += conditions;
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
