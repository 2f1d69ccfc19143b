//! Letting a check that passes fall through, on a backend that would branch over its trap.
//!
//! Cranelift puts each block that traps at the end of the function. A riscv64 branch reaches 4 KiB,
//! and for each that goes further Cranelift interrupts the code with an island, which the code has
//! to jump over. A few dozen islands make it route every branch through one. So beyond that reach,
//! only the hottest few traps leave the line.

use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{Block, Function, Inst, InstBuilder, InstructionData, Opcode};

use super::edit::is_pure;
use super::flag_test::Test;
use super::plan::Plan;
use crate::analysis::Flow;
use crate::choose::Backend;
use crate::clif::{ends_in_trap, inherit_coldness};

/// How many instructions a branch reaches, with room for those that become several.
const REACH: usize = 800;

/// How many traps may lie beyond that.
const FAR_TRAPS: usize = 6;

/// How often a loop is taken to run.
const ROUNDS: f32 = 8.0;

/// The tests whose trap is to leave the line, in the order of the program.
pub(super) fn choose(
    func: &Function,
    flow: &Flow,
    plan: &Plan,
    tests: &[Test],
    backend: &Backend,
) -> Vec<Test> {
    let is_ours =
        |test: &&Test| plan.tasks[test.task].is_replaced || plan.tasks[test.task].spelled.is_some();
    let tests = tests.iter().filter(|_| backend.traps_in_line).filter(is_ours).copied();
    let mut chosen: Vec<_> = tests.filter(|test| has_inline_trap(func, test.inst)).collect();
    if chosen.is_empty() || func.dfg.num_insts() + 3 * plan.tasks.len() < REACH {
        return chosen;
    }
    let place =
        |test: &Test| func.layout.inst_block(test.inst).and_then(|block| flow.place_of(block));
    // The tests that are in reach, found from the end.
    let (mut near, mut length) =
        (chosen.iter().rev().skip_while(|test| place(test).is_none()).peekable(), 0);
    let blocks = flow.places().rev().map(|place| flow.block(place));
    for inst in blocks.flat_map(|block| func.layout.block_insts(block).rev()) {
        near.next_if(|test| test.inst == inst);
        length += if plan.replacing(inst).is_some() { 3 } else { 1 };
        if length > REACH {
            break;
        }
    }
    let heat = heat(func, flow);
    let mut far: Vec<_> = chosen[..near.count()]
        .iter()
        .map(|test| place(test).map_or(0.0, |place| heat[place as usize]))
        .zip(0..)
        .collect();
    far.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut stays = vec![false; chosen.len()];
    far.iter().skip(FAR_TRAPS).for_each(|&(_, index): &(_, usize)| stays[index] = true);
    let mut stays = stays.into_iter();
    chosen.retain(|_| stays.next() == Some(false));
    chosen
}

/// A guess of how often each block runs.
fn heat(func: &Function, flow: &Flow) -> Vec<f32> {
    let (mut heat, mut ends) = (vec![0.0; flow.len()], Vec::new());
    heat[0] = 1.0;
    for place in flow.places() {
        while ends.pop_if(|end| *end <= place).is_some() {}
        if let Some(end) = flow.loop_end(place) {
            ends.push(end);
            heat[place as usize] *= ROUNDS;
        }
        let weight = |to| match flow.block(to) {
            block
                if !func.layout.is_block_inserted(block)
                    || func.layout.is_cold(block)
                    || ends_in_trap(func, block) =>
            {
                0.0
            }
            _ if ends.last().is_some_and(|&end| to >= end) => 1.0 / ROUNDS,
            _ => 1.0,
        };
        let targets = flow.outgoing(place).map(|edge| flow.edge(edge).to);
        let share =
            heat[place as usize] / targets.clone().map(weight).sum::<f32>().max(1.0 / ROUNDS);
        targets.filter(|&to| to > place).for_each(|to| heat[to as usize] += share * weight(to));
    }
    heat
}

fn has_inline_trap(func: &Function, test: Inst) -> bool {
    match func.dfg.insts[test] {
        InstructionData::CondTrap { .. } => true,
        InstructionData::Brif { blocks, .. } => {
            blocks.iter().any(|edge| only_traps(func, edge.block(&func.dfg.value_lists)))
        }
        _ => false,
    }
}

/// Moves each test's trap to a cold block, where it has to stay. The tests are taken from the end,
/// so that each split of a block moves only a few instructions.
pub(super) fn traps(func: &mut Function, plan: &mut Plan, tests: &[Test]) {
    for &Test { inst, task } in tests.iter().rev() {
        match (func.dfg.insts[inst], func.layout.inst_block(inst), func.layout.next_inst(inst)) {
            (InstructionData::CondTrap { opcode, arg, code }, Some(block), Some(next)) => {
                let [rest, cold] = [(); 2].map(|()| func.dfg.make_block());
                func.layout.split_block(rest, next);
                inherit_coldness(func, rest, block);
                func.layout.append_block(cold);
                let order = if opcode == Opcode::Trapnz { [cold, rest] } else { [rest, cold] };
                let blocks = order.map(|block| func.dfg.block_call(block, &[]));
                func.dfg.insts[inst] = InstructionData::Brif { opcode: Opcode::Brif, arg, blocks };
                let srcloc = func.srcloc(inst);
                FuncCursor::new(func).with_srcloc(srcloc).at_bottom(cold).ins().trap(code);
                pin(func, cold);
            }
            (InstructionData::Brif { blocks, .. }, ..) => {
                for block in blocks.map(|edge| edge.block(&func.dfg.value_lists)) {
                    if only_traps(func, block) {
                        pin(func, block);
                    }
                }
            }
            _ => continue,
        }
        plan.note_change(task);
    }
}

/// Whether Cranelift would make a conditional trap of a branch to this block.
fn only_traps(func: &Function, block: Block) -> bool {
    ends_in_trap(func, block)
        && func.layout.block_insts(block).rev().skip(1).take(8).all(|inst| is_pure(&func.dfg, inst))
}

/// A `nop` takes no machine instruction, but the block then does more than trap.
fn pin(func: &mut Function, block: Block) {
    func.layout.set_cold(block);
    if let Some(trap) = func.layout.last_inst(block) {
        let srcloc = func.srcloc(trap);
        FuncCursor::new(func).with_srcloc(srcloc).at_inst(trap).ins().nop();
    }
}
