//! Expressions over block parameters and unknown values. Equal expressions are one node, wherever
//! they are computed, so what is learnt of one check holds for its repetition.

use alloc::vec;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};
use cranelift_codegen::entity::{PrimaryMap, entity_impl};
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::packed_option::ReservedValue;

use super::flow::Place;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::{Operator, Relation, ones, sign_extend};
use crate::range::Range;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Node(u32);
entity_impl!(Node);

/// An index into the ranges of a graph, which those of the facts continue.
pub(super) type RangeId = u32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Constant,
    Unknown,
    /// A value that depends on the edge by which its block was entered; holds its index.
    Phi(u32),
    Apply(Operator),
    /// The flag of a sum or product. The arguments are its two operands, and the wrapped result.
    Overflow(Arith, Sign),
    /// The arguments are as for `Overflow`.
    Saturated(Arith, Sign),
    /// The flag of a sum whose third argument is a carry of 0 or 1.
    CarryOverflow(Dir, Sign),
    ShiftOverflow(Sign),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Expression {
    pub(super) kind: Kind,
    pub(super) bits: u32,
    /// The first stands in for those that it lacks.
    pub(super) args: [Node; 3],
}

#[derive(Clone, Copy)]
pub(super) struct NodeData {
    pub(super) expression: Expression,
    /// The last block that defines any of its leaves.
    pub(super) home: Place,
    /// What it can be if nothing is known.
    pub(super) range: RangeId,
}

pub(super) struct Graph {
    pub(super) nodes: PrimaryMap<Node, NodeData>,
    pub(super) ranges: Vec<Range>,
    /// A hash table of the nodes that are not leaves, with linear probing. It is at most half full.
    table: Vec<Node>,
}

/// Where the range of a flag stands, after the full ranges of the five widths.
pub(super) const BOOLEAN: RangeId = 5;

/// Where the range of a flag with this outcome stands.
#[inline]
pub(super) fn outcome(holds: bool) -> RangeId {
    BOOLEAN + 1 + RangeId::from(holds)
}

impl Kind {
    #[inline]
    pub(super) fn arity(self) -> usize {
        match self {
            Kind::Constant | Kind::Unknown | Kind::Phi(_) => 0,
            Kind::Apply(operator) => operator.arity(),
            Kind::ShiftOverflow(_) => 2,
            _ => 3,
        }
    }
}

impl Graph {
    pub(super) fn new(capacity: usize) -> Self {
        let mut ranges = Vec::with_capacity(capacity / 4 + 8);
        ranges.extend([8, 16, 32, 64, 128].map(Range::full));
        ranges.extend([None, Some(false), Some(true)].map(Range::boolean));
        let table = vec![Node::reserved_value(); (2 * capacity).next_power_of_two().max(16)];
        Self { nodes: PrimaryMap::with_capacity(capacity), ranges, table }
    }

    #[inline]
    pub(super) fn get(&self, node: Node) -> Expression {
        self.nodes[node].expression
    }

    #[inline]
    pub(super) fn bits(&self, node: Node) -> u32 {
        self.nodes[node].expression.bits
    }

    #[inline]
    pub(super) fn as_constant(&self, node: Node) -> Option<u128> {
        self.is_constant(node).then(|| self.ranges[self.nodes[node].range as usize].known_bits().0)
    }

    #[inline]
    pub(super) fn is_constant(&self, node: Node) -> bool {
        matches!(self.nodes[node].expression.kind, Kind::Constant)
    }

    /// A node that equals no other.
    pub(super) fn leaf(
        &mut self,
        kind: Kind,
        bits: u32,
        home: Place,
        range: Option<Range>,
    ) -> Node {
        let range = range.map_or(bits.ilog2() - 3, |range| self.add_range(range));
        let args = [self.nodes.next_key(); 3];
        self.nodes.push(NodeData { expression: Expression { kind, bits, args }, home, range })
    }

    fn add_range(&mut self, range: Range) -> RangeId {
        self.ranges.push(range);
        self.ranges.len() as RangeId - 1
    }

    pub(super) fn constant(&mut self, bits: u32, pattern: u128) -> Node {
        let pattern = pattern & ones(bits);
        // The arguments hold a digest, and the range the whole.
        let args =
            [pattern, pattern >> 32, pattern >> 64 ^ pattern >> 96].map(|part| Node(part as u32));
        let expression = Expression { kind: Kind::Constant, bits, args };
        self.probe(&expression, |node| self.as_constant(node) == Some(pattern)).unwrap_or_else(
            |slot| {
                let range = self.add_range(Range::constant(bits, pattern));
                self.insert(slot, NodeData { expression, home: 0, range })
            },
        )
    }

    /// The node for an expression as it stands.
    pub(super) fn intern(&mut self, kind: Kind, bits: u32, args: [Node; 3]) -> Node {
        let expression = Expression { kind, bits, args };
        self.probe(&expression, |_| true).unwrap_or_else(|slot| {
            let home = args.iter().map(|&arg| self.nodes[arg].home).max().unwrap_or(0);
            let is_flag = !matches!(kind, Kind::Apply(_) | Kind::Saturated(..))
                || matches!(kind, Kind::Apply(Operator::Compare(_)));
            let range = if is_flag { BOOLEAN } else { bits.ilog2() - 3 };
            self.insert(slot, NodeData { expression, home, range })
        })
    }

    /// The node for `x operator y`, if the function computes that.
    pub(super) fn find(&self, operator: Operator, x: Node, y: Node) -> Option<Node> {
        let [x, y] = self.ordered(operator, x, y);
        let expression =
            Expression { kind: Kind::Apply(operator), bits: self.bits(x), args: [x, y, x] };
        self.probe(&expression, |_| true).ok()
    }

    /// The node, or the free slot for it.
    #[inline]
    fn probe(&self, expression: &Expression, is_it: impl Fn(Node) -> bool) -> Result<Node, usize> {
        let mut hasher = Multiplying(0);
        expression.hash(&mut hasher);
        let mut slot = (hasher.finish() >> 32) as usize;
        loop {
            slot &= self.table.len() - 1;
            match self.table[slot] {
                node if node.is_reserved_value() => return Err(slot),
                node if self.get(node) == *expression && is_it(node) => return Ok(node),
                _ => slot += 1,
            }
        }
    }

    fn insert(&mut self, slot: usize, data: NodeData) -> Node {
        let node = self.nodes.push(data);
        self.table[slot] = node;
        if 2 * self.nodes.len() > self.table.len() {
            let larger = vec![Node::reserved_value(); 4 * self.table.len()];
            for node in core::mem::replace(&mut self.table, larger) {
                if !node.is_reserved_value()
                    && let Err(slot) = self.probe(&self.get(node), |_| false)
                {
                    self.table[slot] = node;
                }
            }
        }
        node
    }

    /// The operands of an operator that commutes have one order, with a constant last.
    #[inline]
    fn ordered(&self, operator: Operator, x: Node, y: Node) -> [Node; 2] {
        let key = |node| (self.is_constant(node), node);
        if operator.commutes() && key(x) > key(y) { [y, x] } else { [x, y] }
    }
}

/// Expressions in their usual form.
impl Graph {
    pub(super) fn unary(&mut self, operator: Operator, bits: u32, x: Node) -> Node {
        self.apply(operator, bits, [x; 3])
    }

    /// `x operator y`, which has the type of `x`.
    pub(super) fn binary(&mut self, operator: Operator, x: Node, y: Node) -> Node {
        self.apply(operator, self.bits(x), [x, y, x])
    }

    /// Compares `x` with a constant.
    pub(super) fn compare(&mut self, cc: IntCC, x: Node, pattern: u128) -> Node {
        let y = self.constant(self.bits(x), pattern);
        self.apply(Operator::Compare(cc), 8, [x, y, x])
    }

    pub(super) fn resize(&mut self, sign: Sign, bits: u32, x: Node) -> Node {
        let operator = if bits < self.bits(x) { Operator::Reduce } else { Operator::Extend(sign) };
        if bits == self.bits(x) { x } else { self.unary(operator, bits, x) }
    }

    /// The opposite of a flag.
    pub(super) fn not(&mut self, flag: Node) -> Node {
        let one = self.constant(self.bits(flag), 1);
        self.binary(Operator::Xor, flag, one)
    }

    pub(super) fn apply(&mut self, operator: Operator, bits: u32, [x, y, z]: [Node; 3]) -> Node {
        let [x, y] = self.ordered(operator, x, y);
        let args = [x, y, if operator.arity() == 3 { z } else { x }];
        if args.iter().all(|&arg| self.is_constant(arg)) {
            let ranges = args.map(|arg| &self.ranges[self.nodes[arg].range as usize]);
            if let Some(pattern) = Range::of(operator, bits, ranges).as_constant() {
                return self.constant(bits, pattern);
            }
        }
        self.simplified(operator, bits, args)
            .unwrap_or_else(|| self.intern(Kind::Apply(operator), bits, args))
    }

    /// Each rule leads to a simpler expression, from which at most one more applies.
    fn simplified(&mut self, operator: Operator, bits: u32, [x, y, z]: [Node; 3]) -> Option<Node> {
        use Operator::*;
        let (inner, k) = (self.get(x), self.as_constant(y));
        let [a, b, _] = inner.args;
        let is_flag = self.nodes[x].range == BOOLEAN;
        Some(match (operator, inner.kind, k) {
            (Copy, ..) | (Add | Sub | Or | Xor | Shl | Shr(_), _, Some(0)) | (Mul, _, Some(1)) => x,
            (And, _, Some(1)) | (Compare(IntCC::NotEqual), _, Some(0)) if is_flag => x,
            (Add, _, Some(k)) if is_negated(k, bits) => {
                let k = self.constant(bits, k.wrapping_neg());
                self.intern(Kind::Apply(Sub), bits, [x, k, x])
            }
            (Xor, Kind::Apply(Compare(cc)), Some(1)) => {
                self.intern(Kind::Apply(Compare(cc.complement())), 8, inner.args)
            }
            (Reduce, Kind::Apply(Extend(_)), _) if self.bits(a) == bits => a,
            // The low bits of wide arithmetic on extended operands are the narrow arithmetic.
            (Reduce, Kind::Apply(arith @ (Add | Sub | Mul)), _) => {
                let [a, b] = [self.unextended(a, bits)?, self.unextended(b, bits)?];
                self.binary(arith, a, b)
            }
            (Select, Kind::Apply(Compare(cc)), _) if [y, z] == [a, b] || [y, z] == [b, a] => {
                let relation = Relation::of(cc);
                let takes_less = (relation.arrange(a, b).0 == y) != relation.negated;
                self.binary(
                    if takes_less { Min(relation.order?) } else { Max(relation.order?) },
                    a,
                    b,
                )
            }
            _ => return None,
        })
    }

    fn unextended(&mut self, node: Node, bits: u32) -> Option<Node> {
        match self.get(node) {
            Expression { kind: Kind::Apply(Operator::Extend(_)), args: [narrow, ..], .. } => {
                Some(narrow).filter(|&narrow| self.bits(narrow) == bits)
            }
            _ => self.as_constant(node).map(|pattern| self.constant(bits, pattern)),
        }
    }

    /// The wrapped result of a sum or product, and its flag.
    pub(super) fn checked(&mut self, arith: Arith, sign: Sign, x: Node, y: Node) -> [Node; 2] {
        let ([x, y], bits) = (self.ordered(arith.into(), x, y), self.bits(x));
        let value = self.binary(arith.into(), x, y);
        if let Some(k) = self.as_constant(y).filter(|&k| is_negated(k, bits))
            && arith == Arith::Sum(Dir::Add)
        {
            // To add -k carries exactly if to subtract k does not borrow.
            let k = self.constant(bits, k.wrapping_neg());
            let flag = self.intern(Kind::Overflow(Arith::Sum(Dir::Sub), sign), 8, [x, k, value]);
            return [value, if sign == Unsigned { self.not(flag) } else { flag }];
        }
        [value, self.intern(Kind::Overflow(arith, sign), 8, [x, y, value])]
    }
}

/// Whether a constant is the negation of a positive one.
fn is_negated(pattern: u128, bits: u32) -> bool {
    sign_extend(pattern, bits) < 0 && pattern != Range::full(bits).ends(Signed)[0]
}

/// The multiplicative hash that Cranelift and rustc use for small keys.
struct Multiplying(u64);

impl Hasher for Multiplying {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(8) {
            let mut word = [0; 8];
            word[..chunk.len()].copy_from_slice(chunk);
            self.0 = (self.0.rotate_left(26) ^ u64::from_le_bytes(word))
                .wrapping_mul(0x9e37_79b9_7f4a_7c15);
        }
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}
