//! Clearing up the flow of control once tests have been folded, so that Cranelift has less to compile.

use alloc::vec::Vec;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::function::FunctionStencil;
use cranelift_codegen::ir::{Block, BlockCall, Inst, InstructionData, Value, ValueDef};

use super::edit::{Editor, alias};
use crate::clif;
use crate::find::{Flow, Found};

/// How many blocks a value that only served a check is followed back through. Each takes a look at
/// every branch of the function.
const ROUNDS: usize = 3;

/// Removes the branches, blocks and parameters that the folded tests have left idle.
pub(super) fn tidy(editor: &mut Editor<'_>, found: &Found, decides_tests: bool) {
    for index in (0..editor.jumps.len()).filter(|_| decides_tests) {
        bypass(editor, found, editor.jumps[index]);
    }
    if editor.has_lost_edges {
        remove_orphans(editor);
    }
    for _ in 0..ROUNDS {
        editor.sweep();
        remove_idle_parameters(editor);
    }
}

/// Of a check `a && b`, the test of `a` has nothing left to choose once that of `b` has gone.
fn bypass(editor: &mut Editor<'_>, found: &Found, jump: Inst) -> Option<()> {
    let (dfg, layout) = (&editor.func.dfg, &editor.func.layout);
    let block = layout.inst_block(jump).filter(|&block| {
        layout.first_inst(block) == Some(jump) && dfg.block_params(block).is_empty()
    })?;
    let ([edge], &[onward]) = (found.flow.incoming(block), clif::edges(dfg, jump)) else {
        return None;
    };
    let InstructionData::Brif { blocks, .. } = dfg.insts[edge.branch] else { return None };
    let (other, pool) = (blocks[1 - edge.arm as usize], &dfg.value_lists);
    let is_same = other.block(pool) == onward.block(pool) && other.args(pool).eq(onward.args(pool));
    (is_same && !found.exposed.contains(edge.branch)).then(|| editor.make_jump(edge.branch, other))
}

/// Removes the blocks that control can no longer reach. Those that it never could may read their
/// values, and go with them.
fn remove_orphans(editor: &mut Editor<'_>) {
    let (dfg, layout) = (&editor.func.dfg, &editor.func.layout);
    let mut reached = EntitySet::with_capacity(dfg.num_blocks());
    let mut pending = Vec::from_iter(layout.entry_block());
    while let Some(block) = pending.pop() {
        if reached.insert(block)
            && let Some(branch) = layout.last_inst(block)
        {
            pending
                .extend(clif::edges(dfg, branch).iter().map(|edge| edge.block(&dfg.value_lists)));
        }
    }
    pending.extend(layout.blocks().filter(|&block| !reached.contains(block)));
    for block in pending {
        while let Some(inst) = editor.func.layout.last_inst(block) {
            editor.remove(inst);
            editor.unreached.insert(inst);
        }
        editor.func.layout.remove_block(block);
    }
}

/// Removes the block parameters that have lost their last use, and their arguments.
fn remove_idle_parameters(editor: &mut Editor<'_>) {
    let (mut idle, mut blocks) = (EntitySet::<Value>::new(), EntitySet::<Block>::new());
    for param in core::mem::take(&mut editor.idle_parameters) {
        let (dfg, layout) = (&editor.func.dfg, &editor.func.layout);
        if editor.uses.count(param) == 0
            && dfg.value_is_attached(param)
            && let ValueDef::Param(block, _) = dfg.value_def(param)
            && layout.is_block_inserted(block)
            && layout.entry_block() != Some(block)
        {
            idle.insert(param);
            blocks.insert(block);
        }
    }
    if blocks.is_empty() {
        return;
    }
    let layout = &editor.func.layout;
    let branches: Vec<_> = layout.blocks().filter_map(|block| layout.last_inst(block)).collect();
    for branch in branches {
        let dfg = &editor.func.dfg;
        if clif::edges(dfg, branch).iter().any(|edge| blocks.contains(edge.block(&dfg.value_lists)))
        {
            remove_arguments(editor, branch, &idle);
        }
    }
    let dfg = &mut editor.func.dfg;
    for block in blocks.iter() {
        let params = dfg.detach_block_params(block).as_slice(&dfg.value_lists).to_vec();
        params
            .into_iter()
            .filter(|&param| !idle.contains(param))
            .for_each(|param| dfg.attach_block_param(block, param));
    }
}

fn remove_arguments(editor: &mut Editor<'_>, branch: Inst, idle: &EntitySet<Value>) {
    editor.release(branch);
    let dfg = &mut editor.func.dfg;
    for arm in 0..clif::edges(dfg, branch).len() {
        let edge = clif::edges(dfg, branch)[arm];
        let (block, args) = (edge.block(&dfg.value_lists), edge.args(&dfg.value_lists));
        // Two branches may share a table, whose edges are then short already.
        if args.len() == dfg.block_params(block).len() {
            let kept: Vec<_> = args
                .zip(dfg.block_params(block))
                .filter(|(_, param)| !idle.contains(**param))
                .map(|(arg, _)| arg)
                .collect();
            let edge = BlockCall::new(block, kept, &mut dfg.value_lists);
            dfg.insts[branch]
                .branch_destination_mut(&mut dfg.jump_tables, &mut dfg.exception_tables)[arm] =
                edge;
        }
    }
    editor.count(branch);
}

/// Puts the jumps in the order of the flow, in which each instruction moves only once when the chains
/// are merged.
pub(super) fn order_jumps(editor: &mut Editor<'_>, flow: &Flow) {
    let func = &*editor.func;
    editor.jumps.sort_by_key(|&jump| flow.place_of(func, jump));
}

/// Joins each block that a folded test now jumps to, and that has no other way in, to that test's own.
///
/// Control can get to each of those jumps, so no block with one way in lies on a cycle by itself.
pub(super) fn merge_chains(editor: &mut Editor<'_>) {
    for jump in core::mem::take(&mut editor.jumps) {
        merge(editor, jump);
    }
}

fn merge(editor: &mut Editor<'_>, jump: Inst) -> Option<()> {
    let FunctionStencil { dfg, layout, .. } = &mut editor.func.stencil;
    let (block, &[edge]) = (layout.inst_block(jump)?, clif::edges(dfg, jump)) else { return None };
    let next = edge.block(&dfg.value_lists);
    if editor.uses.edges_into(next) != 1
        || layout.is_cold(next) != layout.is_cold(block)
        || !layout.is_block_inserted(next)
    {
        return None;
    }
    let argument = |(param, argument): (Value, Option<Value>)| {
        let argument = clif::resolve(dfg, argument?)?;
        (dfg.value_type(argument) == dfg.value_type(param) && argument != param)
            .then_some((param, argument))
    };
    let pairs: Vec<_> = clif::parameters(dfg, &edge).map(argument).collect::<Option<_>>()?;
    // What is malformed stays so, for the verifier to report.
    if pairs.len() != dfg.block_params(next).len() || pairs.len() != edge.len(&dfg.value_lists) {
        return None;
    }
    dfg.detach_block_params(next);
    pairs.into_iter().for_each(|(param, argument)| alias(dfg, param, argument));
    layout.remove_inst(jump);
    while let Some(inst) = layout.first_inst(next) {
        layout.remove_inst(inst);
        layout.append_inst(inst, block);
    }
    layout.remove_block(next);
    Some(())
}
