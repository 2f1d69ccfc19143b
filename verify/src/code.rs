//! The shape of a function: the order of its blocks, its loops, and where its addresses come from.
//!
//! It rests on Cranelift's own flow graph and dominator tree, and on nothing of the pass.

use std::collections::{BTreeSet, HashMap, HashSet};

use cranelift_codegen::dominator_tree::DominatorTree;
use cranelift_codegen::flowgraph::ControlFlowGraph;
use cranelift_codegen::ir::{
    Block, BlockCall, Function, Inst, InstructionData, Opcode, StackSlot, Value,
};

use crate::term::signed;

/// What an address is a constant away from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Root {
    Slot(StackSlot),
    Value(Value),
}

/// A plain load or store.
#[derive(Clone, Copy)]
pub(crate) struct Access {
    pub(crate) address: Value,
    pub(crate) offset: i128,
    pub(crate) bytes: u32,
    /// What a store writes.
    pub(crate) stored: Option<Value>,
}

pub(crate) struct Code<'a> {
    /// The function, with no aliases.
    pub(crate) func: &'a Function,
    /// The same, as it was given. An alias there tells what a value was called before the pass.
    pub(crate) written: &'a Function,
    /// The reachable blocks, each after its predecessors but for the edges that close a cycle.
    pub(crate) order: Vec<Block>,
    positions: HashMap<Block, usize>,
    cfg: ControlFlowGraph,
    dominators: DominatorTree,
}

impl<'a> Code<'a> {
    /// `func` is valid.
    pub(crate) fn of(func: &'a Function, written: &'a Function) -> Self {
        let cfg = ControlFlowGraph::with_function(func);
        let dominators = DominatorTree::with_function(func, &cfg);
        let order: Vec<_> = dominators.cfg_rpo().copied().collect();
        let positions = order.iter().copied().zip(0..).collect();
        Self { func, written, order, positions, cfg, dominators }
    }

    /// `None` for a block that cannot be reached, or does not exist.
    pub(crate) fn position(&self, block: Block) -> Option<usize> {
        self.positions.get(&block).copied()
    }

    pub(crate) fn insts(&self) -> impl Iterator<Item = Inst> {
        self.order.iter().flat_map(|&block| self.func.layout.block_insts(block))
    }

    pub(crate) fn block_of(&self, inst: Inst) -> Block {
        self.func.layout.inst_block(inst).expect("the instruction is in the layout")
    }

    /// An instruction as it is written, without the comment that Cranelift adds.
    pub(crate) fn shown(&self, inst: Inst) -> String {
        let text = self.written.dfg.display_inst(inst).to_string();
        text.split("  ;").next().unwrap_or_default().into()
    }

    /// The `brif` or `br_table` that ends a block.
    pub(crate) fn test_of(&self, block: Block) -> Option<Inst> {
        let last = self.func.layout.last_inst(block)?;
        matches!(self.func.dfg.insts[last].opcode(), Opcode::Brif | Opcode::BrTable).then_some(last)
    }

    pub(crate) fn edges(&self, branch: Inst) -> &'a [BlockCall] {
        let dfg = &self.func.dfg;
        dfg.insts[branch].branch_destination(&dfg.jump_tables, &dfg.exception_tables)
    }

    pub(crate) fn destinations(&self, branch: Inst) -> impl Iterator<Item = Block> {
        self.edges(branch).iter().map(|edge| edge.block(&self.func.dfg.value_lists))
    }

    pub(crate) fn predecessors(&self, block: Block) -> impl Iterator<Item = Block> {
        self.cfg
            .pred_iter(block)
            .map(|edge| edge.block)
            .filter(|&from| self.position(from).is_some())
    }

    /// The sources of the edges that close a cycle at `header`.
    fn latches(&self, header: Block) -> impl Iterator<Item = Block> {
        self.predecessors(header).filter(move |&from| self.position(from) >= self.position(header))
    }

    pub(crate) fn is_header(&self, block: Block) -> bool {
        self.position(block).is_some() && self.latches(block).next().is_some()
    }

    /// Whether each cycle has one way in.
    pub(crate) fn is_reducible(&self) -> bool {
        let is_natural = |&header: &Block| {
            self.latches(header).all(|from| self.dominators.block_dominates(header, from))
        };
        self.order.iter().all(is_natural)
    }

    /// The blocks of the loop at `header`.
    pub(crate) fn body(&self, header: Block) -> BTreeSet<Block> {
        let (mut body, mut pending) =
            (BTreeSet::from([header]), Vec::from_iter(self.latches(header)));
        while let Some(block) = pending.pop() {
            if body.insert(block) {
                pending.extend(self.predecessors(block));
            }
        }
        body
    }

    /// The blocks that have one of `insts`, or from which control can get to one.
    pub(crate) fn leading_to(&self, insts: impl Iterator<Item = Inst>) -> HashSet<Block> {
        let mut pending: Vec<_> = insts.map(|inst| self.block_of(inst)).collect();
        let mut blocks = HashSet::new();
        while let Some(block) = pending.pop() {
            if blocks.insert(block) {
                pending.extend(self.predecessors(block));
            }
        }
        blocks
    }

    /// For each block, the nearest one above it, or itself, that `other` has too. That is the
    /// block that it was split from, or has been merged into.
    pub(crate) fn homes(&self, other: &Code<'_>) -> HashMap<Block, Block> {
        let mut homes = HashMap::new();
        for &block in &self.order {
            let dominator = self.dominators.idom(block).filter(|_| other.position(block).is_none());
            homes.insert(block, dominator.map_or(block, |dominator| homes[&dominator]));
        }
        homes
    }

    pub(crate) fn access(&self, inst: Inst) -> Option<Access> {
        use Opcode::*;
        let dfg = &self.func.dfg;
        let (opcode, address, offset, stored) = match dfg.insts[inst] {
            InstructionData::Load { opcode, arg, offset, .. } => (opcode, arg, offset, None),
            InstructionData::Store { opcode, args: [value, address], offset, .. } => {
                (opcode, address, offset, Some(value))
            }
            _ => return None,
        };
        let bytes = match opcode {
            Load | Store => {
                dfg.value_type(stored.unwrap_or_else(|| dfg.first_result(inst))).bytes()
            }
            Uload8 | Sload8 | Istore8 => 1,
            Uload16 | Sload16 | Istore16 => 2,
            Uload32 | Sload32 | Istore32 => 4,
            // The rest widen half a vector.
            _ => 8,
        };
        Some(Access { address, offset: i32::from(offset).into(), bytes, stored })
    }

    /// Whether Cranelift may run a load wherever it has the address.
    pub(crate) fn is_movable(&self, inst: Inst) -> bool {
        let InstructionData::Load { flags, .. } = self.func.dfg.insts[inst] else { return false };
        let flags = self.func.dfg.mem_flags[flags];
        flags.can_move() && flags.readonly() && flags.notrap()
    }

    /// An address as a root, and the sum of the constants that were added to that.
    pub(crate) fn trace(&self, mut value: Value) -> (Root, i128) {
        /// A longer chain is no address, and would make this quadratic.
        const STEPS: usize = 16;
        let dfg = &self.func.dfg;
        let definition = |value| dfg.value_def(value).inst().map(|inst| dfg.insts[inst]);
        let mut sum = 0;
        for _ in 0..STEPS {
            match definition(value) {
                Some(InstructionData::StackAddr { stack_slot, offset, .. }) => {
                    return (Root::Slot(stack_slot), sum + i128::from(i32::from(offset)));
                }
                Some(InstructionData::Binary { opcode: Opcode::Iadd, args: [x, y] }) => {
                    let Some(InstructionData::UnaryImm { imm, .. }) = definition(y) else { break };
                    sum += signed(imm.bits() as u128, dfg.value_type(y).bits());
                    value = x;
                }
                _ => break,
            }
        }
        (Root::Value(value), sum)
    }

    /// The slots whose address goes nowhere but to accesses that lie within them.
    pub(crate) fn private_slots(&self) -> BTreeSet<StackSlot> {
        let (func, dfg) = (self.func, &self.func.dfg);
        let mut private: BTreeSet<_> = func.sized_stack_slots.keys().collect();
        let slot_of = |value| match self.trace(value) {
            (Root::Slot(slot), offset) => Some((slot, offset)),
            _ => None,
        };
        for inst in self.insts() {
            let opcode = dfg.insts[inst].opcode();
            let mut leaked = Vec::new();
            if let Some(access) = self.access(inst) {
                let strays = |&(slot, offset): &(StackSlot, i128)| {
                    let (start, size) = (offset + access.offset, func.sized_stack_slots[slot].size);
                    start < 0 || start + i128::from(access.bytes) > size.into()
                };
                leaked.extend(slot_of(access.address).filter(strays));
                leaked.extend(access.stored.and_then(slot_of));
            } else if opcode != Opcode::Iadd || slot_of(dfg.first_result(inst)).is_none() {
                leaked.extend(dfg.inst_values(inst).filter_map(slot_of));
            }
            // A collector may rewrite what a stack map lists.
            leaked.extend(
                dfg.user_stack_map_entries(inst).into_iter().flatten().map(|entry| (entry.slot, 0)),
            );
            for (slot, _) in leaked {
                private.remove(&slot);
            }
            if matches!(
                opcode,
                Opcode::GetFramePointer | Opcode::GetStackPointer | Opcode::StackSwitch
            ) {
                return BTreeSet::new();
            }
        }
        private
    }
}
