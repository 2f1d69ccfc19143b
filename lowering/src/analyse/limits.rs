//! The limits that keep the analysis linear in time and memory. To reach one loses a fact, and never
//! makes one false. Each is about where a higher value stops removing checks from real code.

/// How many facts may be recorded for each node, argument and edge. This bounds memory.
pub(super) const ENTRIES_PER_ITEM: usize = 16;

/// How many steps may be taken for each. This bounds time. A step is about one fact undone.
pub(super) const STEPS_PER_ITEM: usize = 400;

/// The items that any function is allowed for, however small it is.
pub(super) const SPARE_ITEMS: usize = 256;

/// How many definitions deep a value is followed. Values are taken in the program's order, so only a
/// chain that nothing tests on the way is cut short.
pub(super) const DEFINITIONS: u8 = 10;

/// How many slots of the table of expressions one lookup tries.
pub(super) const PROBES: usize = 32;

/// How many of a block's parameters are followed. Each edge into it has to pass them all.
pub(super) const PHIS: u32 = 32;

/// How many accesses and joins the search for a load's value looks at.
pub(super) const ACCESSES: usize = 96;

/// How deep a node looks for operands that have been narrowed since it was evaluated.
pub(super) const EVALUATION: u8 = 6;

/// How many nodes one test may narrow.
pub(super) const NARROWINGS: u32 = 32;

/// How many of a node's orderings are looked at, newest first. A length is compared with everything.
pub(super) const ORDERINGS: usize = 8;

/// How many of an edge's newest lessons are compared with another's, or taken over.
pub(super) const LESSONS: usize = 12;

/// The most edges into a block that are taken one by one.
pub(super) const CASES: usize = 8;

/// How many joins and selections one proof may split on: of a check, and of a loop's invariant.
pub(super) const SPLITS: u8 = 1;
pub(super) const INVARIANT_SPLITS: u8 = 2;

/// The most sums that one search for a bound tries.
pub(super) const SUMS: usize = 12;

/// How often one loop may be walked again.
pub(super) const REWALKS: u8 = 2;

/// How many levels of loops, from the innermost, get invariants.
pub(super) const NEST: u32 = 2;

/// How many nodes are looked at to see what a round does to a variable.
pub(super) const TRACE: u32 = 24;

/// How many orderings are tried as invariants of one loop.
pub(super) const CANDIDATES: usize = 8;

/// The most blocks in a loop that gets invariants where Cranelift does not optimise.
pub(super) const SMALL_LOOP: u32 = 4;
