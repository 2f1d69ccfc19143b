//! The order in which instructions are visited, and what each test on the way teaches.

use alloc::vec::Vec;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::{Block, Function, Inst, InstructionData, Opcode, Value};

use super::recognise::Plan;
use super::replace::Replacer;
use super::survey::Survey;
use crate::Report;
use crate::backend::Backend;
use crate::context::{Facts, Mark};

/// A block to visit, with what is known at the end of its predecessor.
struct Visit {
    block: Block,
    mark: Mark,
    /// The condition that was tested on the way here, and whether it held.
    test: Option<(Value, bool)>,
}

/// Carries out `plan`. A block with one way in is visited after its predecessor and inherits its
/// facts; any other block starts afresh.
pub(super) fn expand(
    func: &mut Function,
    mut plan: Plan,
    survey: &Survey,
    backend: Backend,
) -> Report {
    let facts = Facts::new(core::mem::take(&mut plan.booleans), func.dfg.num_values());
    let mut walk = Walk {
        replacer: Replacer::new(backend, survey, facts, plan.len()),
        plan,
        visited: EntitySet::new(),
        pending: Vec::new(),
        insts: Vec::new(),
    };
    // The blocks that the first round leaves over form unreachable cycles.
    let blocks: Vec<Block> = func.layout.blocks().collect();
    for &block in blocks.iter().filter(|&&block| !survey.has_one_way_in(block)).chain(&blocks) {
        walk.pending.push(Visit { block, mark: Mark::default(), test: None });
        while let Some(visit) = walk.pending.pop() {
            if walk.visited.insert(visit.block) {
                walk.visit(func, visit, survey);
            }
        }
    }
    walk.replacer.report
}

struct Walk<'a> {
    plan: Plan,
    replacer: Replacer<'a>,
    visited: EntitySet<Block>,
    pending: Vec<Visit>,
    /// The instructions of the current block.
    insts: Vec<Inst>,
}

impl Walk<'_> {
    fn visit(&mut self, func: &mut Function, visit: Visit, survey: &Survey) {
        self.replacer.facts.rewind(visit.mark);
        if let Some((condition, holds)) = visit.test {
            self.replacer.facts.assume(&func.dfg, condition, holds);
        }
        // The block is emptied and filled again from the top. To insert in its middle, or to split
        // it, would renumber or move the rest each time, which is quadratic in a long block.
        self.insts.clear();
        self.insts.extend(func.layout.block_insts(visit.block));
        self.insts.iter().for_each(|&inst| func.layout.remove_inst(inst));
        let mut cursor = FuncCursor::new(func).at_bottom(visit.block);
        for &inst in &self.insts {
            if let Some(task) = self.plan.task(inst) {
                self.replacer.replace(&mut cursor, inst, task);
                continue;
            }
            cursor.insert_inst(inst);
            if let InstructionData::CondTrap { opcode, arg, .. } = cursor.func.dfg.insts[inst] {
                self.replacer.facts.assume(&cursor.func.dfg, arg, opcode == Opcode::Trapz);
            }
        }
        if let Some(&terminator) = self.insts.last() {
            self.follow(func, terminator, survey);
        }
    }

    fn follow(&mut self, func: &Function, terminator: Inst, survey: &Survey) {
        let (dfg, mark) = (&func.dfg, self.replacer.facts.mark());
        let data = &dfg.insts[terminator];
        let edges = data.branch_destination(&dfg.jump_tables, &dfg.exception_tables);
        for (index, edge) in edges.iter().enumerate().rev() {
            let block = edge.block(&dfg.value_lists);
            let test = match *data {
                InstructionData::Brif { arg, .. } => Some((arg, index == 0)),
                _ => None,
            };
            if survey.has_one_way_in(block) && func.layout.is_block_inserted(block) {
                self.pending.push(Visit { block, mark, test });
            }
        }
    }
}
