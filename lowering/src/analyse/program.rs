//! The part of a function that can bear on its checks: expressions, what each block requires of
//! them, and the questions about them.

use alloc::vec::Vec;
use core::ops;
use cranelift_codegen::entity::{EntityRef, SecondaryMap};
use cranelift_codegen::ir::{Block, Inst, Value};
use cranelift_codegen::packed_option::PackedOption;

use super::expressions::{Expressions, Literal, Node, NodeKind};
use crate::find::{Edge, Flow};

/// What is wanted of the analysis.
#[derive(Clone, Copy)]
pub(crate) struct Options {
    /// Whether Cranelift's optimiser will run. That leaves more time, and it merges loads too.
    pub(crate) is_thorough: bool,
    /// Whether the outcomes of the plain tests are wanted, or only those of the operations.
    pub(crate) decides_tests: bool,
    pub(crate) claims: Claiming,
}

/// Which [claims](super::Claim) are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Claiming {
    Nothing,
    /// The blocks that are never reached. The findings are the same as with none.
    DeadBlocks,
    /// All about every value. That is more for the analysis to follow, so it may find other things.
    Everything,
}

/// A point in a function.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Position {
    Start(Block),
    After(Inst),
}

/// Something that is asked at one point.
#[derive(Clone, Copy)]
pub(super) struct Question {
    pub(super) subject: Subject,
    /// What may be known to be true or false there.
    pub(super) literal: Option<Literal>,
    /// The answer that is worth a search.
    pub(super) hoped: Option<bool>,
}

#[derive(Clone, Copy)]
pub(super) enum Subject {
    /// The operation with this index. The literal is that its flag is set.
    Operation(u32),
    /// The test with this index. The literal is that its condition is not zero.
    Test(u32),
    /// The `br_table` with this index among the tests, and its selector.
    Table(u32, Node),
    /// A value that has just been defined, of which all is to be claimed.
    Value(Position, Value, Node),
}

/// What happens in a block.
#[derive(Clone, Copy)]
pub(super) enum Event {
    /// The question with this index.
    Ask(u32),
    /// Control goes on only if this is true. It comes only from an instruction that can trap, or
    /// from an assumption: any other may be moved.
    Require(Literal),
}

/// How a block chooses among its edges.
#[derive(Clone, Copy, Default)]
pub(super) enum Exit {
    #[default]
    Unknown,
    /// It takes the first if this is true. The block's last event asks that.
    Branch(Literal),
    Table(Node),
}

#[derive(Clone, Default)]
pub(super) struct Body {
    /// Whether control can get from here to a check or an operation. Other blocks are left out.
    pub(super) is_useful: bool,
    pub(super) events: ops::Range<u32>,
    pub(super) exit: Exit,
    pub(super) phi_count: u32,
    /// The index of the newest of its phis.
    pub(super) last_phi: Option<u32>,
}

/// A parameter of a block that has several edges into it, and is not opaque.
#[derive(Clone, Copy)]
pub(super) struct Phi {
    pub(super) node: Node,
    pub(super) block: Block,
    /// The index of the block's phi before this one.
    pub(super) previous: Option<u32>,
    /// What is added to an edge's `id`, with wrapping, for the index of its argument.
    pub(super) offset: u32,
}

/// The operands of an operation.
#[derive(Clone, Copy)]
pub(super) struct Operands {
    pub(super) nodes: [Node; 3],
    /// For each that an `ireduce` defines: that instruction's own operand, and its node. The
    /// operand's node may have been simplified to the reduction of something else.
    pub(super) cut_from: [Option<(Value, Node)>; 2],
}

pub(super) struct Program {
    pub(super) expressions: Expressions,
    /// By block.
    pub(super) bodies: Vec<Body>,
    pub(super) events: Vec<Event>,
    /// In the order of the flow.
    pub(super) questions: Vec<Question>,
    pub(super) phis: Vec<Phi>,
    pub(super) arguments: Vec<Node>,
    /// By operation; `None` in a block that cannot be reached.
    pub(super) operands: Vec<Option<Operands>>,
    /// The nodes of the values that have one.
    pub(super) nodes: SecondaryMap<Value, PackedOption<Node>>,
    /// Loads, each with an earlier value. The program is that of the function in which each has been
    /// replaced by that value.
    pub(super) merged_loads: Vec<(Value, Value)>,
}

impl Phi {
    /// The index of its argument on an incoming edge.
    #[inline]
    pub(super) fn slot(self, edge: &Edge) -> usize {
        self.offset.wrapping_add(edge.id) as usize
    }
}

impl Program {
    /// The number of its items, by which the budget goes.
    pub(super) fn size(&self, flow: &Flow) -> usize {
        self.expressions.len() + self.events.len() + self.arguments.len() + flow.edge_count()
    }

    #[inline]
    pub(super) fn body(&self, block: Block) -> &Body {
        &self.bodies[block.index()]
    }

    #[inline]
    pub(super) fn events_of(&self, block: Block) -> &[Event] {
        let ops::Range { start, end } = self.body(block).events;
        &self.events[start as usize..end as usize]
    }

    #[inline]
    pub(super) fn phis_of(&self, block: Block) -> impl Iterator<Item = Phi> + Clone {
        let at = |index: Option<u32>| Some(self.phis[index? as usize]);
        core::iter::successors(at(self.body(block).last_phi), move |phi| at(phi.previous))
    }

    #[inline]
    pub(super) fn as_phi(&self, node: Node) -> Option<Phi> {
        let NodeKind::Phi(index) = self.expressions.get(node).kind else { return None };
        Some(self.phis[index as usize])
    }

    #[inline]
    pub(super) fn argument(&self, phi: Phi, edge: &Edge) -> Node {
        self.arguments[phi.slot(edge)]
    }

    /// What `node` becomes by an edge: its argument, if it is a phi of that edge's target.
    pub(super) fn across(&self, edge: &Edge, node: Node) -> Node {
        self.as_phi(node)
            .filter(|phi| phi.block == edge.to)
            .map_or(node, |phi| self.argument(phi, edge))
    }
}
