//! Expressions over block parameters and unknown values. Equal expressions are one node, wherever
//! they are computed, so what is learnt of one check holds for its repetition.
//!
//! A *leaf* stands for the value that its definition gave when it last ran. Any other node is a total
//! function of its leaves. So once those have been defined it has a value, whether or not an
//! instruction has computed it, and its *base range* holds on every path.

use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::entity::{PrimaryMap, entity_impl};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::packed_option::ReservedValue;

use super::limits;
use crate::catalogue::Sign::{self, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::{Operator, less_than, ones};
use crate::find::Place;
use crate::range::{Range, Risk};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Node(u32);
entity_impl!(Node);

/// A flag, and one of its two values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Literal {
    pub(super) flag: Node,
    pub(super) holds: bool,
}

/// What a node computes. A *flag* is an i8 that is 0 or 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NodeKind {
    Constant,
    Unknown,
    /// A value that depends on the edge by which its block was entered; holds its index.
    Phi(u32),
    /// Any operator but a comparison.
    Apply(Operator),
    /// A sum or product that is clamped to its type.
    Saturated(Arith, Sign),
    /// A flag that is computed from the operands.
    Flag(FlagKind),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FlagKind {
    Less(Sign),
    Differ,
    /// The opposite of a flag.
    Not,
    /// Of a sum or product. The third argument is no operand, but the wrapped result.
    Overflow(Arith, Sign),
    /// Of a sum whose third operand is a carry of 0 or 1.
    CarryOverflow(Dir, Sign),
    ShiftOverflow(Sign),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Expression {
    pub(super) kind: NodeKind,
    pub(super) bits: u32,
    /// The first stands in for those that it lacks.
    pub(super) args: [Node; 3],
}

#[derive(Clone, Copy)]
struct Row {
    expression: Expression,
    /// How many of the arguments are operands.
    arity: u32,
    /// The last block that defines any of its leaves.
    home: Place,
    base: RangeId,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct RangeId(u32);

/// A list of ranges, which are too large to be copied around. The common ones come first.
#[derive(Default)]
pub(super) struct Ranges(Vec<Range>);

pub(super) struct Expressions {
    rows: PrimaryMap<Node, Row>,
    /// The base ranges. The [facts](super::facts) take them over once the nodes are complete.
    pub(super) ranges: Ranges,
    /// A hash table of the nodes that are not leaves, with linear probing. It is at most half full.
    table: Vec<Node>,
}

impl Literal {
    pub(super) fn negated(self) -> Self {
        Self { holds: !self.holds, ..self }
    }
}

impl RangeId {
    /// A flag that may be either.
    pub(super) const FLAG: Self = Self(5);

    #[inline]
    pub(super) fn full(bits: u32) -> Self {
        Self(bits.ilog2() - 3)
    }

    #[inline]
    pub(super) fn of_truth(holds: bool) -> Self {
        Self(Self::FLAG.0 + 1 + u32::from(holds))
    }
}

impl Ranges {
    fn with_capacity(capacity: usize) -> Self {
        let mut ranges = Vec::with_capacity(capacity + 8);
        ranges.extend([8, 16, 32, 64, 128].map(Range::full));
        ranges.extend([None, Some(false), Some(true)].map(Range::boolean));
        Self(ranges)
    }

    #[inline]
    pub(super) fn add(&mut self, range: Range) -> RangeId {
        if range.bits() == 8 && range.fits(Unsigned, 1) {
            return range.truth().map_or(RangeId::FLAG, RangeId::of_truth);
        }
        self.0.push(range);
        RangeId(self.0.len() as u32 - 1)
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }
}

impl core::ops::Index<RangeId> for Ranges {
    type Output = Range;

    #[inline]
    fn index(&self, id: RangeId) -> &Range {
        &self.0[id.0 as usize]
    }
}

impl NodeKind {
    fn arity(self) -> usize {
        match self {
            Self::Constant | Self::Unknown | Self::Phi(_) => 0,
            Self::Apply(operator) => operator.arity(),
            Self::Flag(FlagKind::Not) => 1,
            Self::Flag(FlagKind::CarryOverflow(..)) => 3,
            Self::Saturated(..) | Self::Flag(_) => 2,
        }
    }

    /// What it can give for operands in these ranges.
    #[inline]
    pub(super) fn range(self, bits: u32, operands @ [x, y, _]: [&Range; 3]) -> Range {
        match self {
            Self::Constant | Self::Unknown | Self::Phi(_) => Range::full(bits),
            Self::Apply(operator) => Range::of(operator, bits, operands),
            Self::Saturated(arith, sign) => x.saturating(arith, sign, y),
            Self::Flag(flag) => Range::boolean(flag.truth(operands)),
        }
    }
}

impl FlagKind {
    /// Its value, if that is the same for all operands in these ranges.
    #[inline]
    pub(super) fn truth(self, [x, y, carry]: [&Range; 3]) -> Option<bool> {
        let certain = |risk| match risk {
            Risk::Never => Some(false),
            Risk::Always => Some(true),
            _ => None,
        };
        match self {
            Self::Less(sign) => x.compare(less_than(sign), y),
            Self::Differ => x.compare(IntCC::NotEqual, y),
            Self::Not => x.truth().map(|holds| !holds),
            Self::Overflow(arith, sign) => certain(x.risk(arith, sign, y)),
            Self::CarryOverflow(dir, sign) => {
                let exact =
                    x.bounds(sign).step(dir, y.bounds(sign)).step(dir, carry.bounds(Unsigned));
                certain(exact.risk(sign, x.bits()))
            }
            Self::ShiftOverflow(sign) => x.shift_fits(sign, y).then_some(false),
        }
    }
}

/// Asking about nodes.
impl Expressions {
    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    pub(super) fn get(&self, node: Node) -> &Expression {
        &self.rows[node].expression
    }

    #[inline]
    pub(super) fn operands(&self, node: Node) -> &[Node] {
        let row = &self.rows[node];
        &row.expression.args[..row.arity as usize]
    }

    #[inline]
    pub(super) fn bits(&self, node: Node) -> u32 {
        self.get(node).bits
    }

    /// The last block that defines any of its leaves.
    #[inline]
    pub(super) fn home(&self, node: Node) -> Place {
        self.rows[node].home
    }

    #[inline]
    pub(super) fn base(&self, node: Node) -> RangeId {
        self.rows[node].base
    }

    #[inline]
    pub(super) fn is_constant(&self, node: Node) -> bool {
        self.get(node).kind == NodeKind::Constant
    }

    /// The node for `x operator y`, if the function computes that.
    pub(super) fn find(&self, operator: Operator, x: Node, y: Node) -> Option<Node> {
        let [x, y] = if operator.commutes() { self.sorted(x, y) } else { [x, y] };
        let kind = NodeKind::Apply(operator);
        self.probe(&Expression { kind, bits: self.bits(x), args: [x, y, x] }).ok()
    }

    /// The one order for operands that may change places. A constant comes last.
    #[inline]
    pub(super) fn sorted(&self, x: Node, y: Node) -> [Node; 2] {
        let key = |node| (self.is_constant(node), node);
        if key(x) > key(y) { [y, x] } else { [x, y] }
    }

    /// The node, or else the free slot for it, if there is one close by. An expression that finds none
    /// is not shared, so constants that were chosen to collide cost no more time than others.
    #[inline]
    fn probe(&self, expression: &Expression) -> Result<Node, Option<usize>> {
        let mix = |hash: u64, node: Node| {
            (hash.rotate_left(26) ^ u64::from(node.0)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let first = (expression.args.into_iter().fold(expression.bits.into(), mix) >> 32) as usize;
        for slot in
            (0..limits::PROBES).map(|step| first.wrapping_add(step) & (self.table.len() - 1))
        {
            match self.table[slot] {
                node if node.is_reserved_value() => return Err(Some(slot)),
                node if self.get(node) == expression => return Ok(node),
                _ => {}
            }
        }
        Err(None)
    }
}

/// Making nodes.
impl Expressions {
    pub(super) fn with_capacity(capacity: usize) -> Self {
        let table = vec![Node::reserved_value(); (2 * capacity).next_power_of_two().max(16)];
        Self {
            rows: PrimaryMap::with_capacity(capacity),
            ranges: Ranges::with_capacity(3 * capacity),
            table,
        }
    }

    #[inline]
    pub(super) fn base_range(&self, node: Node) -> &Range {
        &self.ranges[self.base(node)]
    }

    #[inline]
    pub(super) fn as_constant(&self, node: Node) -> Option<u128> {
        self.is_constant(node).then(|| self.base_range(node).known_bits().0)
    }

    /// A node that equals no other.
    pub(super) fn leaf(&mut self, kind: NodeKind, bits: u32, home: Place, base: RangeId) -> Node {
        let expression = Expression { kind, bits, args: [self.rows.next_key(); 3] };
        self.rows.push(Row { expression, arity: 0, home, base })
    }

    pub(super) fn constant(&mut self, bits: u32, pattern: u128) -> Node {
        let pattern = pattern & ones(bits);
        // The arguments hold the low half, and the node for the high half plus 1, if it has one.
        let high = if pattern >> 64 == 0 { 0 } else { self.constant(64, pattern >> 64).0 + 1 };
        let args = [pattern as u32, (pattern >> 32) as u32, high].map(Node);
        let expression = Expression { kind: NodeKind::Constant, bits, args };
        self.probe(&expression).unwrap_or_else(|slot| {
            let base = self.ranges.add(Range::constant(bits, pattern));
            self.insert(slot, Row { expression, arity: 0, home: 0, base })
        })
    }

    /// The node for an expression as it stands, or for the constant that it always is.
    pub(super) fn intern(&mut self, kind: NodeKind, bits: u32, args: [Node; 3]) -> Node {
        let expression = Expression { kind, bits, args };
        self.probe(&expression).unwrap_or_else(|slot| {
            let base = self.base_of(&expression);
            if let Some(pattern) = self.ranges[base].as_constant() {
                return self.constant(bits, pattern);
            }
            let home = self.home(args[0]).max(self.home(args[1])).max(self.home(args[2]));
            self.insert(slot, Row { expression, arity: kind.arity() as u32, home, base })
        })
    }

    fn base_of(&mut self, &Expression { kind, bits, args: [x, y, z] }: &Expression) -> RangeId {
        use Operator::{Add, Sub, Xor};
        let full = RangeId::full(bits);
        let operands = [self.base_range(x), self.base_range(y), self.base_range(z)];
        match kind {
            // The common cases, in which there is no range to compute or to store.
            NodeKind::Flag(flag) => flag.truth(operands).map_or(RangeId::FLAG, RangeId::of_truth),
            NodeKind::Apply(Add | Sub | Xor) if self.base(x) == full || self.base(y) == full => {
                full
            }
            _ => match kind.range(bits, operands) {
                range if range.includes(&self.ranges[full]) => full,
                range => self.ranges.add(range),
            },
        }
    }

    fn insert(&mut self, slot: Option<usize>, row: Row) -> Node {
        let node = self.rows.push(row);
        if let Some(slot) = slot {
            self.table[slot] = node;
        }
        if 2 * self.rows.len() > self.table.len() {
            let larger = vec![Node::reserved_value(); (4 * self.rows.len()).next_power_of_two()];
            for node in core::mem::replace(&mut self.table, larger) {
                if !node.is_reserved_value()
                    && let Err(Some(slot)) = self.probe(self.get(node))
                {
                    self.table[slot] = node;
                }
            }
        }
        node
    }
}
