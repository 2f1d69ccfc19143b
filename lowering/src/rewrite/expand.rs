//! The order in which instructions are replaced, so that one can reuse what another has emitted.

use alloc::vec::Vec;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::{Block, Function, Inst, InstructionData, Opcode};

use super::replace::Replacer;
use super::uses::Uses;
use crate::choose::Backend;
use crate::choose::context::Checkpoint;
use crate::decide::Plan;
use crate::find::Flow;

/// Replaces the instructions of `plan`. A block with one way in inherits what its predecessor's
/// registers hold. Any other starts afresh, so that no value stays live through a loop for this.
pub(super) fn operations(
    func: &mut Function,
    flow: &Flow,
    plan: &mut Plan,
    uses: &Uses,
    backend: Backend,
) {
    let mut busy = EntitySet::new();
    let replaced = plan.tasks.iter().filter(|task| task.is_replaced);
    busy.extend(replaced.filter_map(|task| func.layout.inst_block(task.operation.inst)));
    if busy.is_empty() {
        return;
    }
    let unreachable: Vec<_> = busy.iter().filter(|&block| flow.place(block).is_none()).collect();
    let mut expander =
        Expander { replacer: Replacer::new(func, backend, uses, plan), insts: Vec::new() };
    // A path of blocks with one way in, each with what the registers hold at its end.
    let mut path: Vec<(Block, Checkpoint)> = Vec::new();
    for &block in flow.order() {
        if !func.layout.is_block_inserted(block) {
            continue;
        }
        let edge = match flow.incoming(block) {
            [only] => Some(only),
            _ => None,
        };
        while path.pop_if(|(last, _)| edge.is_none_or(|edge| edge.from != *last)).is_some() {}
        let registers = &mut expander.replacer.registers;
        registers.rewind(path.last().map_or(Checkpoint::default(), |&(_, checkpoint)| checkpoint));
        if let Some(InstructionData::Brif { arg, blocks, .. }) =
            edge.map(|edge| func.dfg.insts[edge.branch])
            && blocks[1].block(&func.dfg.value_lists) == block
        {
            registers.find_clear(&func.dfg, arg);
        }
        if busy.contains(block) {
            expander.visit(func, block, flow.is_in_loop(block), plan);
        }
        path.push((block, expander.replacer.registers.checkpoint()));
    }
    for block in unreachable {
        expander.replacer.registers.rewind(Checkpoint::default());
        expander.visit(func, block, false, plan);
    }
}

struct Expander<'a> {
    replacer: Replacer<'a>,
    /// The instructions of the current block.
    insts: Vec<Inst>,
}

impl Expander<'_> {
    fn visit(&mut self, func: &mut Function, block: Block, is_in_loop: bool, plan: &mut Plan) {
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
                self.replacer.replace(&mut cursor, &mut plan.tasks[index], is_in_loop);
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
