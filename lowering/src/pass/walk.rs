//! The order in which instructions are replaced, so that one can reuse what another has emitted.

use alloc::vec::Vec;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::{Block, Function, Inst, InstructionData, Opcode};

use super::plan::Plan;
use super::replace::Replacer;
use super::survey::Survey;
use crate::analysis::Flow;
use crate::choose::Backend;
use crate::choose::context::Checkpoint;

/// Replaces the instructions of `plan`. A block with one way in inherits what its predecessor's
/// registers hold. Any other starts afresh, so that no value stays live through a loop for this.
pub(super) fn expand(
    func: &mut Function,
    flow: &Flow,
    plan: &mut Plan,
    survey: &Survey,
    backend: Backend,
) {
    let mut busy = EntitySet::with_capacity(func.dfg.num_blocks());
    let replaced = plan.tasks.iter().filter(|task| task.is_replaced);
    replaced
        .filter_map(|task| func.layout.inst_block(task.question.inst))
        .for_each(|block| _ = busy.insert(block));
    let unreachable: Vec<_> = func
        .layout
        .blocks()
        .filter(|&block| busy.contains(block) && flow.place_of(block).is_none())
        .collect();
    let mut walk = Walk { replacer: Replacer::new(func, backend, survey, plan), insts: Vec::new() };
    // A path of blocks with one way in, each with what the registers hold at its end.
    let mut path: Vec<(u32, Checkpoint)> = Vec::new();
    for place in flow.places() {
        let (block, incoming) = (flow.block(place), flow.incoming(place));
        let edge = incoming.first().filter(|_| incoming.len() == 1).map(|&edge| flow.edge(edge));
        if !func.layout.is_block_inserted(block) {
            continue;
        }
        while path.pop_if(|(last, _)| edge.is_none_or(|edge| edge.from != *last)).is_some() {}
        walk.replacer
            .registers
            .rewind(path.last().map_or(Checkpoint::default(), |&(_, mark)| mark));
        if let Some(InstructionData::Brif { arg, blocks, .. }) =
            edge.map(|edge| func.dfg.insts[edge.branch])
            && blocks[1].block(&func.dfg.value_lists) == block
        {
            walk.replacer.registers.find_clear(&func.dfg, arg);
        }
        if busy.contains(block) {
            walk.visit(func, block, plan);
        }
        path.push((place, walk.replacer.registers.checkpoint()));
    }
    for block in unreachable {
        walk.replacer.registers.rewind(Checkpoint::default());
        walk.visit(func, block, plan);
    }
}

struct Walk<'a> {
    replacer: Replacer<'a>,
    /// The instructions of the current block.
    insts: Vec<Inst>,
}

impl Walk<'_> {
    fn visit(&mut self, func: &mut Function, block: Block, plan: &mut Plan) {
        // The block is emptied from its first operation on, and filled again. To insert in its
        // middle, or to split it, would renumber or move the rest each time, which is quadratic.
        self.insts.clear();
        self.insts.extend(
            func.layout.block_insts(block).skip_while(|&inst| plan.replacing(inst).is_none()),
        );
        self.insts.iter().for_each(|&inst| func.layout.remove_inst(inst));
        let mut cursor = FuncCursor::new(func).at_bottom(block);
        for &inst in &self.insts {
            if let Some(index) = plan.replacing(inst) {
                self.replacer.replace(&mut cursor, &mut plan.tasks[index]);
                plan.note_change(index);
                continue;
            }
            cursor.insert_inst(inst);
            if let InstructionData::CondTrap { opcode: Opcode::Trapnz, arg, .. } =
                cursor.func.dfg.insts[inst]
            {
                self.replacer.registers.find_clear(&cursor.func.dfg, arg);
            }
        }
    }
}
