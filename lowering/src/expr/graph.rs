//! The store of one expansion's operations.

use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I64, I128};
use cranelift_codegen::ir::{MemFlags, Opcode, Type, Value};
use cranelift_codegen::packed_option::PackedOption;

use super::Word;
use crate::backend::Backend;
use crate::bits::mask;

/// The index of a node in its graph.
pub(super) type Id = u16;

/// Stands for an argument that an operation does not have.
pub(super) const ABSENT: Id = Id::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operation {
    /// A value that the function already has.
    Given(Value),
    /// At most 64 bits, zero above the type's width. An i128 constant is a pair of these.
    Constant(u64),
    Instruction(Opcode),
    Comparison(IntCC),
    /// The second result of the first argument's instruction.
    SecondResult,
}

#[derive(Clone, Copy)]
pub(super) struct Node {
    pub(super) operation: Operation,
    pub(super) ty: Type,
    pub(super) args: [Id; 3],
    /// The value that holds this node, once it has been emitted.
    pub(super) value: PackedOption<Value>,
    /// A detached value that should become this node's result.
    pub(super) reuse: PackedOption<Value>,
}

/// It serves one function only.
pub(crate) struct Graph {
    pub(crate) backend: Backend,
    pub(super) nodes: RefCell<Vec<Node>>,
    /// The function's entry for the flags of a `bitcast`, which is slow to look up.
    pub(super) no_flags: Cell<Option<MemFlags>>,
    /// Whether a constant that a comparison needs in a register is to be loaded before the loop.
    pub(crate) hoists_constants: bool,
}

impl Graph {
    pub(crate) fn new(backend: Backend) -> Self {
        Self {
            backend,
            nodes: RefCell::new(Vec::with_capacity(32)),
            no_flags: Cell::new(None),
            hoists_constants: false,
        }
    }

    /// Forgets all nodes and keeps their memory for the next expansion.
    pub(crate) fn clear(&mut self) {
        self.nodes.get_mut().clear();
    }

    pub(crate) fn given(&self, value: Value, ty: Type) -> Word<'_> {
        self.node(Operation::Given(value), ty, [ABSENT; 3])
    }

    /// The i128 whose halves the function has.
    pub(crate) fn given_halves(&self, [low, high]: [Value; 2]) -> Word<'_> {
        Word::join(self.given(low, I64), self.given(high, I64))
    }

    /// The low bits of `bits`, as a constant of type `ty`.
    pub(crate) fn constant(&self, ty: Type, bits: i128) -> Word<'_> {
        if ty == I128 {
            return Word::join(self.constant(I64, bits), self.constant(I64, bits >> 64));
        }
        self.node(Operation::Constant(bits as u64 & mask(ty)), ty, [ABSENT; 3])
    }

    /// Adds a node, unless an equal one exists.
    #[inline]
    pub(super) fn node(&self, operation: Operation, ty: Type, args: [Id; 3]) -> Word<'_> {
        let id = self.find(operation, ty, args).unwrap_or_else(|| {
            let value = match operation {
                Operation::Given(value) => value.into(),
                _ => None.into(),
            };
            let mut nodes = self.nodes.borrow_mut();
            nodes.push(Node { operation, ty, args, value, reuse: None.into() });
            // The largest formula has a few hundred nodes.
            (nodes.len() - 1) as Id
        });
        Word { graph: self, id, ty }
    }

    #[inline]
    fn find(&self, operation: Operation, ty: Type, args: [Id; 3]) -> Option<Id> {
        // A node comes after its arguments, which are mostly among the last. `ABSENT` wraps to 0.
        let [a, b, _] = args.map(|arg| arg.wrapping_add(1));
        let (first, nodes) = (a.max(b), self.nodes.borrow());
        let same = |node: &Node| node.args == args && node.operation == operation && node.ty == ty;
        nodes[first.into()..].iter().position(same).map(|index| first + index as Id)
    }

    #[inline]
    pub(super) fn get(&self, id: Id) -> Node {
        self.nodes.borrow()[usize::from(id)]
    }

    pub(super) fn word(&self, id: Id) -> Word<'_> {
        Word { graph: self, id, ty: self.get(id).ty }
    }
}
