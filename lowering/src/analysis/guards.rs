//! What the Spectre guards of a function depend on.
//!
//! A `select_spectre_guard` exists for the execution in which a branch was mispredicted. Cranelift
//! deletes one whose condition is constant, so nothing that reaches it may be simplified by what a
//! branch, a trap, an earlier check or an assumption implies.

use alloc::vec::Vec;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{Block, Inst, Value, ValueDef};

use super::Flow;
use crate::clif::{self, Reader};

/// The instructions whose results can reach a guard.
#[derive(Default)]
pub(crate) struct Guarded(EntitySet<Inst>);

impl Guarded {
    /// A result reaches a guard through instructions, through block parameters, through memory, and
    /// by deciding which argument a parameter gets.
    pub(crate) fn of(reader: Reader<'_>, flow: &Flow, guards: &[Inst]) -> Self {
        let mut search = Search {
            reader,
            flow,
            insts: EntitySet::new(),
            values: EntitySet::new(),
            pending: Vec::new(),
            leading: EntitySet::new(),
            ways: SecondaryMap::new(),
            has_memory: false,
        };
        guards.iter().for_each(|&guard| search.instruction(guard));
        while let Some(value) = search.pending.pop() {
            search.value(value);
        }
        Self(search.insts)
    }

    #[inline]
    pub(crate) fn contains(&self, inst: Inst) -> bool {
        self.0.contains(inst)
    }
}

struct Search<'a> {
    reader: Reader<'a>,
    flow: &'a Flow,
    insts: EntitySet<Inst>,
    values: EntitySet<Value>,
    pending: Vec<Value>,
    /// The blocks that lead to a place where it matters which way control came.
    leading: EntitySet<Block>,
    /// For each block, how many of its edges go to those.
    ways: SecondaryMap<Block, u32>,
    has_memory: bool,
}

impl Search<'_> {
    fn value(&mut self, value: Value) {
        let Some(value) = self.reader.resolve(value).filter(|&value| self.values.insert(value))
        else {
            return;
        };
        let dfg = &self.reader.func.dfg;
        match dfg.value_def(value) {
            ValueDef::Result(inst, _) => self.instruction(inst),
            ValueDef::Param(block, index) => {
                let Some(place) = self.flow.place_of(block) else { return };
                for &edge in self.flow.incoming(place) {
                    let branch = self.flow.edge(edge).branch;
                    match self.flow.argument(dfg, edge, index) {
                        Some(argument) => self.pending.push(argument),
                        // It is a result of the `try_call` itself.
                        None => self.instruction(branch),
                    }
                }
                if self.flow.incoming(place).len() > 1 {
                    self.ways_into(block);
                }
            }
            ValueDef::Union(..) => {}
        }
    }

    fn instruction(&mut self, inst: Inst) {
        let func = self.reader.func;
        if !self.insts.insert(inst) {
            return;
        }
        self.pending.extend(func.dfg.inst_args(inst));
        // Any store may be the one that a load reads, and Cranelift forwards some.
        if func.dfg.insts[inst].opcode().can_load()
            && !core::mem::replace(&mut self.has_memory, true)
        {
            for block in func.layout.blocks() {
                for store in func.layout.block_insts(block) {
                    if func.dfg.insts[store].opcode().can_store() {
                        self.instruction(store);
                        self.ways_into(block);
                    }
                }
            }
        }
    }

    /// Adds the branches that choose between ways to `block`.
    fn ways_into(&mut self, block: Block) {
        let mut blocks = Vec::from([block]);
        while let Some(block) = blocks.pop() {
            let Some(place) = self.flow.place_of(block).filter(|_| self.leading.insert(block))
            else {
                continue;
            };
            for &edge in self.flow.incoming(place) {
                let (edge, dfg) = (self.flow.edge(edge), &self.reader.func.dfg);
                let from = self.flow.block(edge.from);
                self.ways[from] += 1;
                if self.ways[from] == 2 && clif::edges(dfg, edge.branch).len() > 1 {
                    self.insts.insert(edge.branch);
                    self.pending.extend(dfg.inst_args(edge.branch));
                }
                blocks.push(from);
            }
        }
    }
}
