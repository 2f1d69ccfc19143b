//! Letting a check that passes fall through, on a backend that would branch over its trap. The same
//! edit serves one whose conditional trap cannot read the flags.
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
use super::uses::Uses;
use crate::choose::Backend;
use crate::clif::{self, Operator, Reader, Term, ends_in_trap, inherit_coldness, sign_extend};
use crate::decide::{Fate, Plan};
use crate::find::{Edge, Flow};

/// How many instructions a branch reaches, with room for those that become several.
const REACH: usize = 800;

/// How many traps may lie beyond that. A function that has a great many there is long, and has other
/// branches that need islands too.
const FAR_TRAPS: usize = 20;
const FAR_TRAPS_OF_MANY: usize = 6;
const MANY: usize = 48;

/// How many instructions behind a condition are looked at.
const LOOKED_AT: usize = 32;

/// How often a loop is taken to run.
const ROUNDS: f32 = 8.0;

/// The indices of the tests whose trap is to leave the line, in the order of the flow.
pub(super) fn choose(
    func: &Function,
    flow: &Flow,
    uses: &Uses,
    plan: &Plan,
    backend: &Backend,
) -> Vec<usize> {
    if !backend.prefers_branches() {
        return Vec::new();
    }
    let test = |index: usize| plan.rulings[index].test.inst;
    let is_wanted = |&index: &usize| {
        plan.rulings[index].is_ours
            && func.layout.inst_block(test(index)).is_some()
            && has_inline_trap(func, test(index))
    };
    // That saves two instructions, and a branch there reaches far enough.
    if backend.traps_on_registers() {
        return (0..plan.rulings.len()).filter(is_wanted).collect();
    }
    let is_free = |&index: &usize| {
        let adds_work = backend.optimises && may_add_work(Reader::new(func), uses, test(index));
        !adds_work && !closes_loop(func, flow, test(index))
    };
    let mut chosen: Vec<_> = (0..plan.rulings.len()).filter(is_wanted).filter(is_free).collect();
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

/// Whether a conditional trap is the last thing before a loop's back edge. The branch over it then
/// serves as that edge, and saves a jump.
fn closes_loop(func: &Function, flow: &Flow, test: Inst) -> bool {
    let next = func.layout.next_inst(test).map(|next| func.dfg.insts[next]);
    let Some(InstructionData::Jump { destination, .. }) = next else { return false };
    flow.place(destination.block(&func.dfg.value_lists)) <= flow.place_of(func, test)
}

/// Whether to end a block at a test may cost instructions.
///
/// In each block the optimiser computes anew a long constant, and a sum with a constant, if other code
/// reads those too. And a test of i128 leaves so few registers that any change may need a stack frame.
fn may_add_work(reader: Reader<'_>, uses: &Uses, test: Inst) -> bool {
    let data = &reader.func.dfg.insts[test];
    let is_split = matches!(data, InstructionData::CondTrap { .. });
    let condition = clif::condition(data).and_then(|condition| reader.integer(condition));
    let mut pending = Vec::from_iter(condition.map(|(value, _)| value));
    for _ in 0..LOOKED_AT {
        let Some(value) = pending.pop() else { break };
        let is_repeated = is_split && uses.count(value) > 1;
        if let Some(k) = reader.constant(Term::Value(value)) {
            if is_repeated && !(-2048..2048).contains(&sign_extend(k, reader.bits(value))) {
                return true;
            }
            continue;
        }
        let is_pure = reader.inst(value).is_some_and(|inst| is_pure(&reader.func.dfg, inst));
        let Some(applied) = reader.applied(Term::Value(value)).filter(|_| is_pure) else {
            continue;
        };
        let args = &applied.args[..applied.operator.arity()];
        let has_constant = || args.iter().any(|&arg| reader.constant(arg).is_some());
        match applied.operator {
            _ if applied.bits == 128 => return true,
            Operator::Add | Operator::Sub if is_repeated && has_constant() => return true,
            Operator::MulHigh(_) if is_split && has_constant() => return true,
            // A `bitcast` hides its operand from the optimiser.
            Operator::Copy => {}
            _ => pending.extend(args.iter().filter_map(|&arg| match arg {
                Term::Value(value) => Some(value),
                Term::Constant(_) => None,
            })),
        }
    }
    false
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
