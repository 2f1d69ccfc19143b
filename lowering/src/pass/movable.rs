//! Keeping a movable load where Cranelift would have left it.
//!
//! Cranelift lifts such a load as far as its address can be computed. It does not move a block
//! parameter, a call or an instruction with two results, so those hold the load down, perhaps below
//! the test that makes it safe. An expansion is free to move, and so is a parameter that has lost an
//! edge. A load that rested on one gives up `can_move`.

use alloc::vec::Vec;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::{Inst, Value};

use super::plan::Plan;
use crate::analysis::Flow;
use crate::clif::{Reader, line};

/// The movable loads whose address the rewriting may set free.
pub(super) fn held_down(reader: Reader<'_>, flow: &Flow, plan: &Plan) -> Vec<Inst> {
    let (func, dfg) = (reader.func, &reader.func.dfg);
    let may_lose_edges = plan.tasks.iter().any(|task| task.verdict().is_some());
    let (mut held, mut loads) = (EntitySet::<Value>::new(), Vec::new());
    // In this order a value comes before its uses.
    for place in flow.places() {
        let block = flow.block(place);
        if place > 0 && may_lose_edges {
            held.extend(dfg.block_params(block).iter().copied());
        }
        for inst in func.layout.block_insts(block) {
            let is_held = |&arg: &Value| reader.resolve(arg).is_some_and(|arg| held.contains(arg));
            if plan.replacing(inst).is_some() || dfg.inst_args(inst).iter().any(is_held) {
                held.extend(dfg.inst_results(inst).iter().copied());
                if line::is_movable_load(dfg, &dfg.insts[inst]) {
                    loads.push(inst);
                }
            }
        }
    }
    loads
}
