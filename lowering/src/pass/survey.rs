//! One look at the whole function: how values are used, and how blocks are reached.

use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::types::I8;
use cranelift_codegen::ir::{
    Block, BlockCall, DataFlowGraph, Function, Inst, InstructionData, Opcode, Value,
    ValueLabelAssignments,
};

use crate::context::{Use, resolve};

pub(super) struct Survey {
    uses: SecondaryMap<Value, Use>,
    /// The number of edges into each block, up to 2.
    edges: SecondaryMap<Block, u8>,
}

impl Survey {
    /// Also adds to `booleans` the block parameters that receive only 0 or 1, such as the carry of
    /// a loop.
    pub(super) fn of(func: &Function, booleans: &mut EntitySet<Value>) -> Self {
        let dfg = &func.dfg;
        let mut survey = Self { uses: SecondaryMap::new(), edges: SecondaryMap::new() };
        survey.uses.resize(dfg.num_values());
        let mut receives_booleans = SecondaryMap::new();
        for block in func.layout.blocks() {
            for inst in func.layout.block_insts(block) {
                survey.note_arguments(dfg, inst);
                for edge in
                    dfg.insts[inst].branch_destination(&dfg.jump_tables, &dfg.exception_tables)
                {
                    survey.note_edge(dfg, edge, booleans, &mut receives_booleans);
                }
            }
        }
        // A debugger reads the labelled values.
        for (&value, labels) in dfg.values_labels.iter().flatten() {
            survey.note(dfg, value, Use::Value);
            if let ValueLabelAssignments::Alias { value, .. } = *labels {
                survey.note(dfg, value, Use::Value);
            }
        }
        // The caller is one more edge into the entry block, and may pass anything.
        if let Some(entry) = func.layout.entry_block() {
            survey.edges[entry] = 2;
            dfg.block_params(entry).iter().for_each(|&param| receives_booleans[param] = None);
        }
        for (param, _) in receives_booleans.iter().filter(|(_, only)| **only == Some(true)) {
            booleans.insert(param);
        }
        survey
    }

    #[inline]
    fn note_arguments(&mut self, dfg: &DataFlowGraph, inst: Inst) {
        use Opcode::*;
        let data = &dfg.insts[inst];
        let tests_first = matches!(data.opcode(), Brif | Trapz | Trapnz | Select);
        for (index, &value) in data.arguments(&dfg.value_lists).iter().enumerate() {
            self.note(
                dfg,
                value,
                if tests_first && index == 0 { Use::Condition } else { Use::Value },
            );
        }
        if data.exception_table().is_some() {
            dfg.inst_values(inst).for_each(|value| self.note(dfg, value, Use::Value));
        }
    }

    fn note_edge(
        &mut self,
        dfg: &DataFlowGraph,
        edge: &BlockCall,
        flags: &EntitySet<Value>,
        receives_booleans: &mut SecondaryMap<Value, Option<bool>>,
    ) {
        let target = edge.block(&dfg.value_lists);
        if !dfg.block_is_valid(target) {
            return;
        }
        self.edges[target] = (self.edges[target] + 1).min(2);
        for (arg, &param) in edge.args(&dfg.value_lists).zip(dfg.block_params(target)) {
            let value = arg.as_value().and_then(|value| resolve(dfg, value));
            value.inspect(|&value| self.note(dfg, value, Use::Value));
            if dfg.value_type(param) == I8 {
                let boolean =
                    value.is_some_and(|value| flags.contains(value) || is_boolean(dfg, value));
                receives_booleans[param] = Some(boolean && receives_booleans[param] != Some(false));
            }
        }
    }

    #[inline]
    fn note(&mut self, dfg: &DataFlowGraph, value: Value, how: Use) {
        if let Some(value) = resolve(dfg, value) {
            let known = &mut self.uses[value];
            *known = how.max(*known);
        }
    }

    #[inline]
    pub(super) fn use_of(&self, value: Value) -> Use {
        self.uses[value]
    }

    /// Whether exactly one edge leads to `block`.
    pub(super) fn has_one_way_in(&self, block: Block) -> bool {
        self.edges[block] == 1
    }
}

fn is_boolean(dfg: &DataFlowGraph, value: Value) -> bool {
    match dfg.value_def(value).inst().map(|inst| dfg.insts[inst]) {
        Some(InstructionData::IntCompare { .. }) => true,
        Some(InstructionData::UnaryImm { imm, .. }) => matches!(imm.bits(), 0 | 1),
        _ => false,
    }
}
