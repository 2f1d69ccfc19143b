//! Keeping the blocks that `get_exception_handler_address` names.
//!
//! Such a block has to stay reachable, also through Cranelift's optimiser, and the name has to be of
//! the block that ends in the `try_call`.

use alloc::vec::Vec;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{Function, Inst, Opcode};

use crate::analysis::Flow;
use crate::choose::Backend;
use crate::choose::expr::Graph;
use crate::clif;
use crate::clif::line;

#[derive(Default)]
pub(super) struct Handlers {
    /// Each instruction that names a block, and the `try_call` that ends that block.
    names: Vec<(Inst, Inst)>,
    /// The branches that lead to one of those. No edge of theirs may go.
    pub(super) branches: Vec<Inst>,
}

impl Handlers {
    pub(super) fn of(func: &Function, flow: &Flow, naming: &[Inst]) -> Self {
        if naming.is_empty() {
            return Self::default();
        }
        let with_call = |&inst: &Inst| {
            let mut data = func.dfg.insts[inst];
            Some((inst, func.layout.last_inst(*line::named_block(&mut data)?)?))
        };
        let names: Vec<_> = naming.iter().filter_map(with_call).collect();
        let branches = branches_before(func, flow, &names);
        Self { names, branches }
    }

    /// Puts right what the rewriting has upset.
    pub(super) fn repair(&self, func: &mut Function, backend: Backend) {
        for &(inst, call) in &self.names {
            let home = func.layout.inst_block(call);
            if let Some((named, home)) = line::named_block(&mut func.dfg.insts[inst]).zip(home) {
                *named = home;
            }
        }
        if self.names.is_empty() || !backend.optimises {
            return;
        }
        // The optimiser cannot fold an operation, but it can fold an expansion, and then the branch.
        // The branches are looked for again, since the rewriting makes some of its own.
        for branch in branches_before(func, &Flow::of(func), &self.names) {
            let Some((condition, _)) =
                clif::Reader::new(func).integer(func.dfg.inst_args(branch)[0])
            else {
                continue;
            };
            let graph = Graph::new(backend);
            let hidden = graph.given(condition, func.dfg.value_type(condition)).shield();
            let srcloc = func.srcloc(branch);
            let hidden =
                hidden.emit(&mut FuncCursor::new(func).with_srcloc(srcloc).at_inst(branch));
            func.dfg.inst_args_mut(branch)[0] = hidden;
        }
    }
}

/// The conditional branches from which control can get to one of the named calls.
fn branches_before(func: &Function, flow: &Flow, names: &[(Inst, Inst)]) -> Vec<Inst> {
    let calls: Vec<_> = names.iter().map(|&(_, call)| call).collect();
    let leads_there = flow.leading_to(func, &calls);
    flow.places()
        .filter(|&place| leads_there[place as usize])
        .filter_map(|place| func.layout.last_inst(flow.block(place)))
        .filter(|&inst| matches!(func.dfg.insts[inst].opcode(), Opcode::Brif | Opcode::BrTable))
        .collect()
}
