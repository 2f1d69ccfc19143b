//! Keeping a movable load where Cranelift would have left it.
//!
//! Cranelift lifts such a load as far as its address can be computed. It does not move a call or an
//! instruction with two results, so one of those holds the load down, perhaps below the test that makes
//! it safe. An expansion is free to move. A block parameter or another load holds it down too, until
//! the optimiser sees through that, as it may once the pass has been at work.
//!
//! So in a function that has changed, a load stays movable only if its address is shown to have been
//! free all along.

use alloc::vec::Vec;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::{Inst, Opcode, Value};

use super::edit::is_pure;
use crate::clif::{Reader, line};
use crate::find::Flow;

/// The movable loads whose address is more than arithmetic on the function's parameters, on
/// constants, and on what other such loads give.
pub(super) fn held_down(reader: Reader<'_>, flow: &Flow) -> Vec<Inst> {
    let (func, dfg) = (reader.func, &reader.func.dfg);
    let (mut free, mut held) = (EntitySet::<Value>::new(), Vec::new());
    free.extend(
        flow.order().first().into_iter().flat_map(|&entry| dfg.block_params(entry)).copied(),
    );
    // In this order a value comes before its uses.
    for inst in flow.order().iter().flat_map(|&block| func.layout.block_insts(block)) {
        let is_load = line::is_movable_load(dfg, &dfg.insts[inst]);
        let can_move = is_load
            || is_pure(dfg, inst)
            || matches!(dfg.insts[inst].opcode(), Opcode::StackAddr | Opcode::SymbolValue);
        let is_free = |&arg: &Value| reader.resolve(arg).is_some_and(|arg| free.contains(arg));
        match (can_move && dfg.inst_args(inst).iter().all(is_free), dfg.inst_results(inst)) {
            (true, &[result]) => _ = free.insert(result),
            _ if is_load => held.push(inst),
            _ => {}
        }
    }
    held
}
