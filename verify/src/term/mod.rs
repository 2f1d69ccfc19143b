//! Terms over truth values, integers and histories. Equal terms are one node.

mod build;
mod fold;

use std::collections::{HashMap, HashSet};

use cranelift_codegen::ir::{Block, StackSlot, Value};

/// A node of [`Terms`]. It is greater than its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Term(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Sort {
    Truth,
    /// A pattern of at most 128 bits. Floats and vectors are patterns too.
    Bits(u32),
    /// All the stores and calls so far, in order and with their operands.
    History,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Sign {
    Unsigned,
    Signed,
}

/// The signs of up to eight terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Signs(u8);

impl Signs {
    pub(crate) fn get(self, index: usize) -> Sign {
        if self.0 >> index & 1 == 1 { Sign::Signed } else { Sign::Unsigned }
    }
}

/// The memory that an access can touch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Region {
    Shared,
    /// A stack slot whose address nothing else knows.
    Private(StackSlot),
}

/// What an unknown function stands for. The solver sees only its number.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Name {
    Parameter(usize),
    /// The address of a stack slot, which has this size and alignment.
    Slot(StackSlot, u32, u8),
    /// The empty history.
    Start,
    /// A history and then a store, of an address and a value. It holds the flags.
    Store(Region, String),
    /// A history and then a call, or anything else that may change all shared memory.
    Effect(String),
    /// A result of the effect with which a history ends.
    Result(usize),
    /// The edge by which a `try_call` goes on, and what it throws.
    Edge,
    Payload(u32),
    /// What an address holds after a history.
    Contents(Region),
    /// What an address holds whose memory never changes.
    Constant,
    /// Whether an access of so many bytes faults, after an effect and at an address.
    Faults(u32),
    /// Whether the effect with which a history ends never returns.
    Stops,
    /// What a guard gives after a misprediction, which no other instruction is taken to.
    Guarded,
    /// An address that the linker or the caller chooses.
    Address(String),
    /// A result of an instruction on floats or vectors.
    Computed(String, usize),
    /// Whether control is in or past the loop with this header.
    InLoop(Block),
    /// A parameter of a loop's header, in some round.
    Variable(Value),
    /// The same, where only the changed function has it.
    OwnVariable(Value),
    /// What an address holds at the header of a loop that stores to it.
    Cell(Block),
    /// Whether the branch that ends a block is mispredicted in a round, and to which entry.
    Mispredicted(Block, usize),
    Predicted(Block, usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct NameId(pub(crate) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// A truth value is 0 or 1.
    Constant(u128),
    Unknown(NameId),
    Not,
    And,
    Or,
    /// A path, and then a condition. It means `And`, but a query may leave the condition out.
    Step,
    /// Either of two paths. It means `Or`.
    Join,
    Choose,
    Equal,
    Less(Sign),
    /// Whether the exact sum or difference of two operands and a carry of 0 or 1 leaves their type.
    SumOverflows(Sign),
    DifferenceOverflows(Sign),
    /// Whether an exact sum of products is at most 0. The arguments are a signed constant and a term,
    /// for each product.
    NotPositive(Signs),
    Add,
    Sub,
    Mul,
    MulHigh(Sign),
    /// These truncate. By a divisor of 0 they give what SMT-LIB's do.
    Div(Sign),
    Rem(Sign),
    BitAnd,
    BitOr,
    BitXor,
    /// The amount has the operand's width, and is below it.
    Shl,
    Shr(Sign),
    Extend(Sign),
    /// The bits from this one up.
    Extract(u32),
    /// The high part, and the low.
    Concat,
    Population,
    LeadingZeros,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Node {
    pub(crate) kind: Kind,
    pub(crate) sort: Sort,
    pub(crate) args: Vec<Term>,
}

#[derive(Default)]
pub(crate) struct Terms {
    nodes: Vec<Node>,
    numbers: HashMap<Node, Term>,
    names: Vec<Name>,
    name_ids: HashMap<Name, NameId>,
}

impl std::ops::Index<Term> for Terms {
    type Output = Node;

    fn index(&self, term: Term) -> &Node {
        &self.nodes[term.0 as usize]
    }
}

/// All ones in `bits` bits.
pub(crate) fn ones(bits: u32) -> u128 {
    u128::MAX >> (128 - bits)
}

/// A pattern of `bits` bits, read as signed.
pub(crate) fn signed(pattern: u128, bits: u32) -> i128 {
    (pattern << (128 - bits)) as i128 >> (128 - bits)
}

impl Terms {
    fn intern(&mut self, kind: Kind, sort: Sort, args: &[Term]) -> Term {
        let next = Term(self.nodes.len() as u32);
        *self.numbers.entry(Node { kind, sort, args: args.into() }).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            next
        })
    }

    pub(crate) fn unknown(&mut self, name: Name, sort: Sort, args: &[Term]) -> Term {
        let next = NameId(self.names.len() as u32);
        let id = *self.name_ids.entry(name).or_insert_with_key(|name| {
            self.names.push(name.clone());
            next
        });
        self.intern(Kind::Unknown(id), sort, args)
    }

    pub(crate) fn count(&self) -> usize {
        self.nodes.len()
    }

    /// The unknown function that a term applies.
    pub(crate) fn name(&self, term: Term) -> Option<&Name> {
        match self[term].kind {
            Kind::Unknown(id) => Some(&self.names[id.0 as usize]),
            _ => None,
        }
    }

    /// The width of an integer; 1 for a truth value, and 64 for a history, which a solver numbers.
    pub(crate) fn bits(&self, term: Term) -> u32 {
        match self[term].sort {
            Sort::Truth => 1,
            Sort::Bits(bits) => bits,
            Sort::History => 64,
        }
    }

    pub(crate) fn as_constant(&self, term: Term) -> Option<u128> {
        match self[term].kind {
            Kind::Constant(pattern) => Some(pattern),
            _ => None,
        }
    }

    pub(crate) fn is_false(&self, term: Term) -> bool {
        self.as_constant(term) == Some(0)
    }

    pub(crate) fn is_path(&self, term: Term) -> bool {
        matches!(self[term].kind, Kind::Step | Kind::Join)
    }

    /// The roots and all below them, in order. Only the arguments of what `is_open` are followed.
    pub(crate) fn below(&self, roots: &[Term], is_open: impl Fn(Term) -> bool) -> Vec<Term> {
        let (mut seen, mut pending) = (HashSet::new(), roots.to_vec());
        while let Some(term) = pending.pop() {
            if seen.insert(term) && is_open(term) {
                pending.extend(&self[term].args);
            }
        }
        let mut terms = Vec::from_iter(seen);
        terms.sort_unstable();
        terms
    }

    /// `term`, with each key of `replaced` in it replaced. That table also keeps what has been done.
    pub(crate) fn substitute(&mut self, term: Term, replaced: &mut HashMap<Term, Term>) -> Term {
        if let Some(&done) = replaced.get(&term) {
            return done;
        }
        let Node { kind, sort, args } = self[term].clone();
        let new: Vec<_> = args.iter().map(|&arg| self.substitute(arg, replaced)).collect();
        let result = if new == args { term } else { self.make(kind, sort, &new) };
        replaced.insert(term, result);
        result
    }
}
