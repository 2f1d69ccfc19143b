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
use crate::choose::Backend;
use crate::clif::{ends_in_trap, inherit_coldness};
use crate::decide::{Fate, Plan};
use crate::find::{Edge, Flow};

/// How many instructions a branch reaches, with room for those that become several.
const REACH: usize = 800;

/// How many traps may lie beyond that. A function that has a great many there is long, and has other
/// branches that need islands too.
const FAR_TRAPS: usize = 20;
const FAR_TRAPS_OF_MANY: usize = 6;
const MANY: usize = 48;

/// How often a loop is taken to run.
const ROUNDS: f32 = 8.0;

/// The indices of the tests whose trap is to leave the line, in the order of the flow.
pub(super) fn choose(func: &Function, flow: &Flow, plan: &Plan, backend: &Backend) -> Vec<usize> {
    if !backend.traps_in_line {
        return Vec::new();
    }
    let test = |index: usize| plan.rulings[index].test.inst;
    let is_wanted = |&index: &usize| {
        plan.rulings[index].is_ours
            && func.layout.inst_block(test(index)).is_some()
            && has_inline_trap(func, test(index))
    };
    let mut chosen: Vec<_> = (0..plan.rulings.len()).filter(is_wanted).collect();
    if chosen.is_empty() || func.dfg.num_insts() + 3 * plan.tasks.len() < REACH {
        return chosen;
    }
    // The tests that are in reach, found from the end.
    let (mut far_count, mut length) = (chosen.len(), 0);
    for inst in flow.order().iter().rev().flat_map(|&block| func.layout.block_insts(block).rev()) {
        far_count -=
            usize::from(chosen[..far_count].last().is_some_and(|&index| test(index) == inst));
        length += if plan.replacing(inst).is_some() { 3 } else { 1 };
        if length > REACH {
            break;
        }
    }
    let heat = heat(func, flow);
    let heat_of =
        |index: usize| flow.place_of(func, test(index)).map_or(0.0, |place| heat[place as usize]);
    chosen[..far_count].sort_by(|&a, &b| heat_of(b).total_cmp(&heat_of(a)));
    let allowed = if far_count > MANY { FAR_TRAPS_OF_MANY } else { FAR_TRAPS };
    chosen.drain(allowed.min(far_count)..far_count);
    chosen.sort_unstable();
    chosen
}

/// A guess of how often each block runs, by its place.
fn heat(func: &Function, flow: &Flow) -> Vec<f32> {
    let (mut heat, mut loop_ends) = (vec![0.0; flow.order().len()], Vec::new());
    heat[0] = 1.0;
    for (&block, place) in flow.order().iter().zip(0..) {
        while loop_ends.pop_if(|end| *end <= place).is_some() {}
        if let Some(own) = flow.loop_at(block) {
            loop_ends.push(place + own.size);
            heat[place as usize] *= ROUNDS;
        }
        let weight = |edge: &Edge| match edge.to {
            to if !func.layout.is_block_inserted(to)
                || func.layout.is_cold(to)
                || ends_in_trap(func, to) =>
            {
                0.0
            }
            to if loop_ends.last().is_some_and(|&end| flow.place(to) >= Some(end)) => 1.0 / ROUNDS,
            _ => 1.0,
        };
        let edges = flow.outgoing(block);
        let share = heat[place as usize] / edges.iter().map(weight).sum::<f32>().max(1.0 / ROUNDS);
        for edge in edges {
            if let Some(to) = flow.place(edge.to).filter(|&to| to > place) {
                heat[to as usize] += share * weight(edge);
            }
        }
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
pub(super) fn traps(func: &mut Function, plan: &mut Plan, tests: &[usize]) {
    for &index in tests.iter().rev() {
        let inst = plan.rulings[index].test.inst;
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
        plan.note_fate(index, Fate::Changed("trap out of line"));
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
