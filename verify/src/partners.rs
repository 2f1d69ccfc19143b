//! Which observed instruction of the original each one of the changed function stands for.
//!
//! They are paired by their order within the blocks that both have, so code that only a misprediction
//! reaches is paired too. The pass adds none, and removes only loads and whole blocks.

use std::collections::{BTreeMap, HashMap};

use cranelift_codegen::ir::{Block, Inst};

use crate::code::Code;
use crate::run::{is_observed, observed_as};

#[derive(Default)]
pub(crate) struct Partners {
    /// By the instruction of the changed function.
    pub(crate) paired: BTreeMap<Inst, Inst>,
    /// Those of the changed function that have none.
    pub(crate) added: Vec<Inst>,
}

impl Partners {
    pub(crate) fn of(original: &Code<'_>, changed: &Code<'_>) -> Self {
        let (homes, mut partners) = (changed.homes(original), Self::default());
        let their_homes = original.homes(changed);
        let mut theirs = by_block(original, |block| their_homes[&block]);
        for (home, own) in by_block(changed, |block| homes[&block]) {
            let theirs = theirs.remove(&home).unwrap_or_default();
            // Once a load has gone, the order alone does not tell which.
            let has_all = own.len() == theirs.len();
            let mut candidates = theirs.into_iter();
            for inst in own {
                let is_partner = |&other: &Inst| {
                    let shape = |code: &Code<'_>, inst| {
                        let place = code.access(inst).map(|access| (access.offset, access.bytes));
                        (observed_as(code, inst), code.func.dfg.inst_args(inst).len(), place)
                    };
                    shape(changed, inst) == shape(original, other)
                        && (has_all || are_written_alike([original, changed], [other, inst]))
                };
                match candidates.find(is_partner) {
                    Some(other) => _ = partners.paired.insert(inst, other),
                    None => partners.added.push(inst),
                }
            }
        }
        partners.added.sort_unstable();
        partners
    }
}

fn by_block(code: &Code<'_>, home: impl Fn(Block) -> Block) -> HashMap<Block, Vec<Inst>> {
    let mut observed = HashMap::<_, Vec<_>>::new();
    for inst in code.insts().filter(|&inst| is_observed(code, inst)) {
        observed.entry(home(code.block_of(inst))).or_default().push(inst);
    }
    observed
}

/// Whether the operands of two instructions have the same names.
pub(crate) fn are_written_alike(
    [original, changed]: [&Code<'_>; 2],
    [theirs, own]: [Inst; 2],
) -> bool {
    original.written.dfg.inst_args(theirs) == changed.written.dfg.inst_args(own)
}
