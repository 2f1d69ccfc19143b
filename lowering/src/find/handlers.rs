//! The blocks that `get_exception_handler_address` names.
//!
//! Such a block has to stay reachable, also through Cranelift's optimiser, and the name has to be of
//! the block that ends in the `try_call`.

use alloc::vec::Vec;
use cranelift_codegen::ir::{Function, Inst, Opcode};

use super::flow::Flow;
use crate::clif::line;

/// An instruction that names a block, and the `try_call` that ends that block.
#[derive(Clone, Copy)]
pub(crate) struct Handler {
    pub(crate) naming: Inst,
    pub(crate) call: Inst,
}

impl Handler {
    pub(super) fn named_by(func: &Function, naming: Inst) -> Option<Self> {
        let mut data = func.dfg.insts[naming];
        Some(Self { naming, call: func.layout.last_inst(*line::named_block(&mut data)?)? })
    }
}

/// The conditional branches from which control can get to one of the calls. No edge of theirs may go.
pub(crate) fn branches_before(func: &Function, flow: &Flow, handlers: &[Handler]) -> Vec<Inst> {
    if handlers.is_empty() {
        return Vec::new();
    }
    let leading = flow.leading_to(func, handlers.iter().map(|handler| handler.call));
    let blocks = flow.order().iter().filter(|&&block| leading.contains(block));
    blocks
        .filter_map(|&block| func.layout.last_inst(block))
        .filter(|&inst| matches!(func.dfg.insts[inst].opcode(), Opcode::Brif | Opcode::BrTable))
        .collect()
}
