//! The store of one expansion's operations, and the two kinds of reference into it.

use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I64, I128};
use cranelift_codegen::ir::{MemFlags, Opcode, Type, Value};
use cranelift_codegen::packed_option::PackedOption;

use crate::choose::backend::Backend;
use crate::clif::{Term, mask};

/// The index of a node in its graph.
pub(super) type Id = u16;

/// Stands for an argument that an operation does not have.
pub(super) const ABSENT: Id = Id::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Recipe {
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
pub(super) struct Vertex {
    pub(super) recipe: Recipe,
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
    pub(super) nodes: RefCell<Vec<Vertex>>,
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
        self.node(Recipe::Given(value), ty, [ABSENT; 3])
    }

    pub(crate) fn term(&self, term: Term, ty: Type) -> Word<'_> {
        match term {
            Term::Value(value) => self.given(value, ty),
            Term::Constant(pattern) => self.constant(ty, pattern as i128),
        }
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
        self.node(Recipe::Constant(bits as u64 & mask(ty)), ty, [ABSENT; 3])
    }

    /// Adds a node, unless an equal one exists.
    #[inline]
    pub(super) fn node(&self, recipe: Recipe, ty: Type, args: [Id; 3]) -> Word<'_> {
        let id = self.find(recipe, ty, args).unwrap_or_else(|| {
            let value = match recipe {
                Recipe::Given(value) => value.into(),
                _ => None.into(),
            };
            let mut nodes = self.nodes.borrow_mut();
            nodes.push(Vertex { recipe, ty, args, value, reuse: None.into() });
            // The largest formula has a few hundred nodes.
            (nodes.len() - 1) as Id
        });
        Word { graph: self, id, ty }
    }

    #[inline]
    fn find(&self, recipe: Recipe, ty: Type, args: [Id; 3]) -> Option<Id> {
        // A node comes after its arguments, which are mostly among the last. `ABSENT` wraps to 0.
        let [a, b, _] = args.map(|arg| arg.wrapping_add(1));
        let (first, nodes) = (a.max(b), self.nodes.borrow());
        let same = |node: &Vertex| node.args == args && node.recipe == recipe && node.ty == ty;
        nodes[first.into()..].iter().position(same).map(|index| first + index as Id)
    }

    #[inline]
    pub(super) fn get(&self, id: Id) -> Vertex {
        self.nodes.borrow()[usize::from(id)]
    }

    pub(super) fn word(&self, id: Id) -> Word<'_> {
        Word { graph: self, id, ty: self.get(id).ty }
    }
}

/// An integer of any width.
#[derive(Clone, Copy)]
pub(crate) struct Word<'g> {
    pub(crate) graph: &'g Graph,
    pub(super) id: Id,
    pub(crate) ty: Type,
}

/// A truth value. No word in it is wider than 64 bits.
#[derive(Clone, Copy)]
pub(crate) enum Flag<'g> {
    Known(&'g Graph, bool),
    /// The top bit of a word.
    Sign(Word<'g>),
    /// A comparison, which a backend can fuse with a branch.
    Compare(IntCC, Word<'g>, Word<'g>),
    /// A word that is 0 or 1.
    Bit(Word<'g>),
    /// Two words of one type, each 0 or 1, differ: an `xor` for a value, but a branch needs none.
    Differ(Word<'g>, Word<'g>),
}
