//! The instructions that choose where control goes, and which of them are checks.
//!
//! To be a check only earns a test more effort, so nothing here has to be exact.

use alloc::vec::Vec;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::{Block, Function, Inst, InstructionData, Opcode};

use super::flow::{Edge, Flow};
use crate::clif::ends_in_trap;

/// How many jumps may lie between a check and the block in which it fails.
const JUMPS: usize = 2;

/// A conditional trap, a `brif` or a `br_table`.
#[derive(Clone, Copy)]
pub(crate) struct Test {
    pub(crate) inst: Inst,
    /// Whether some outcomes, but not all, lead to a trap or to cold code. A call that does not
    /// return is followed by a trap.
    pub(crate) is_check: bool,
    /// For a check with two outcomes, the truth of the condition with which it passes.
    pub(crate) passes_if: Option<bool>,
}

/// The tests of the reachable blocks, in order. Only the `busy` ones have any before their end.
pub(super) fn in_order(func: &Function, flow: &Flow, busy: &EntitySet<Block>) -> Vec<Test> {
    let mut tests = Vec::with_capacity(flow.order().len());
    for &block in flow.order() {
        for inst in
            busy.contains(block).then(|| func.layout.block_insts(block)).into_iter().flatten()
        {
            if let InstructionData::CondTrap { opcode, .. } = func.dfg.insts[inst] {
                tests.push(Test { inst, is_check: true, passes_if: Some(opcode == Opcode::Trapz) });
            }
        }
        let edges = flow.outgoing(block);
        let [first, second, ..] = edges else { continue };
        let is_cold = func.layout.is_cold(block);
        let fails = |edge: &Edge| is_failure(func, flow, edge.to, is_cold);
        let inst = first.branch;
        match func.dfg.insts[inst].opcode() {
            Opcode::Brif => {
                let fails_if_false = fails(second);
                let passes_if = (fails(first) != fails_if_false).then_some(fails_if_false);
                tests.push(Test { inst, is_check: passes_if.is_some(), passes_if });
            }
            Opcode::BrTable => {
                let is_check = edges.iter().any(fails) && !edges.iter().all(fails);
                tests.push(Test { inst, is_check, passes_if: None });
            }
            _ => {}
        }
    }
    tests
}

/// Whether a block traps, or is cold where the branch to it is not.
fn is_failure(func: &Function, flow: &Flow, mut block: Block, is_from_cold: bool) -> bool {
    for _ in 0..=JUMPS {
        if !is_from_cold && func.layout.is_cold(block) {
            return true;
        }
        match flow.outgoing(block) {
            [] => return ends_in_trap(func, block),
            [only] => block = only.to,
            _ => break,
        }
    }
    false
}
