//! The reachable blocks in an order that suits a forward analysis, with their edges and loops.
//!
//! A block comes after its dominators and, but for the edges that close a cycle, its predecessors.
//! The blocks of a loop are consecutive.

use alloc::vec;
use alloc::vec::Vec;
use core::ops;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{Block, DataFlowGraph, Function, Inst, Value};

use super::dominators::{NOWHERE, Tree};
use crate::clif;

/// The index of a block in the order.
pub(crate) type Place = u32;
pub(crate) type EdgeId = u32;

#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub(crate) from: Place,
    pub(crate) to: Place,
    pub(crate) branch: Inst,
}

#[derive(Clone)]
struct Stop {
    block: Block,
    dominator: Place,
    /// The numbers of its subtree of the dominator tree; the first is its own.
    subtree: ops::Range<u32>,
    /// Into `edges`, and into `incoming`. Each list ends where the next block's starts.
    first_out: u32,
    first_in: u32,
    /// For a loop's header, the place after the loop; else 0.
    loop_end: Place,
    is_in_loop: bool,
}

#[derive(Default)]
pub(crate) struct Flow {
    stops: Vec<Stop>,
    places: SecondaryMap<Block, Place>,
    edges: Vec<Edge>,
    incoming: Vec<EdgeId>,
    /// Whether some cycle has two ways in.
    pub(super) is_irreducible: bool,
}

impl Flow {
    pub(crate) fn of(func: &Function) -> Self {
        let Some(entry) = func.layout.entry_block() else { return Self::default() };
        let tree = Tree::of(func, entry);
        let mut flow = Self::in_order(func, &tree, &tree.reverse_postorder);
        if flow.edges.iter().any(|edge| edge.to <= edge.from) {
            let (headers, sizes) = flow.loops();
            flow = flow.with_loops(func, &tree, &headers, &sizes);
        }
        let closes_no_loop =
            |edge: &Edge| edge.to <= edge.from && !flow.dominates(edge.to, edge.from);
        flow.is_irreducible = flow.edges.iter().any(closes_no_loop);
        flow
    }

    /// `order` has the vertices of `tree`.
    fn in_order(func: &Function, tree: &Tree, order: &[u32]) -> Self {
        let (mut places, mut by_vertex) =
            (SecondaryMap::with_default(NOWHERE), vec![0; order.len()]);
        places.resize(func.dfg.num_blocks());
        order.iter().zip(0..).for_each(|(&vertex, place)| by_vertex[vertex as usize] = place);
        let (mut stops, mut edges) =
            (Vec::with_capacity(order.len()), Vec::with_capacity(tree.successors.len()));
        for (vertex, from) in order.iter().map(|&vertex| &tree.vertices[vertex as usize]).zip(0..) {
            places[vertex.block] = from;
            stops.push(Stop {
                block: vertex.block,
                dominator: by_vertex.get(vertex.dominator as usize).copied().unwrap_or(NOWHERE),
                subtree: 0..1,
                first_out: edges.len() as u32,
                first_in: 0,
                loop_end: 0,
                is_in_loop: false,
            });
            let Some(branch) = vertex.branch else { continue };
            for edge in vertex.edges.clone() {
                edges.push(Edge {
                    from,
                    to: by_vertex[tree.successors[edge as usize] as usize],
                    branch,
                });
            }
        }
        // Each list is filled from its end, which leaves `first_in` at its start.
        edges.iter().for_each(|edge| stops[edge.to as usize].first_in += 1);
        (1..stops.len()).for_each(|at| stops[at].first_in += stops[at - 1].first_in);
        let mut incoming = vec![0; edges.len()];
        for (id, edge) in edges.iter().enumerate().rev() {
            let first = &mut stops[edge.to as usize].first_in;
            *first -= 1;
            incoming[*first as usize] = id as EdgeId;
        }
        for at in (1..stops.len()).rev() {
            let (parent, size) = (stops[at].dominator as usize, stops[at].subtree.end);
            stops[parent].subtree.end += size;
        }
        let mut free = vec![1; stops.len()];
        for at in 1..stops.len() {
            let (next, size) = (&mut free[stops[at].dominator as usize], stops[at].subtree.end);
            stops[at].subtree = *next..*next + size;
            *next += size;
            free[at] = stops[at].subtree.start + 1;
        }
        Self { stops, places, edges, incoming, is_irreducible: false }
    }

    /// For each block, the header of the innermost loop around it, and the size of the loop that
    /// it heads. Cranelift's `LoopAnalysis` climbs the nest for each block, which is quadratic.
    fn loops(&self) -> (Vec<Place>, Vec<u32>) {
        let (mut headers, mut sizes) = (vec![NOWHERE; self.len()], vec![0; self.len()]);
        // Each block's way to the header of the outermost loop that has been found around it.
        let mut outer: Vec<Place> = self.places().collect();
        let mut pending = Vec::new();
        for header in self.places().rev() {
            let sources = |place| self.incoming(place).iter().map(|&edge| self.edge(edge).from);
            pending.extend(sources(header).filter(|&from| self.dominates(header, from)));
            sizes[header as usize] = u32::from(!pending.is_empty());
            while let Some(mut place) = pending.pop() {
                while outer[place as usize] != place {
                    outer[place as usize] = outer[outer[place as usize] as usize];
                    place = outer[place as usize];
                }
                if place != header {
                    (outer[place as usize], headers[place as usize]) = (header, header);
                    sizes[header as usize] += sizes[place as usize].max(1);
                    pending.extend(sources(place));
                }
            }
        }
        (headers, sizes)
    }

    /// The same flow, with each loop's blocks moved up behind its header.
    fn with_loops(self, func: &Function, tree: &Tree, headers: &[Place], sizes: &[u32]) -> Self {
        let mut order = tree.reverse_postorder.clone();
        let (mut free, mut outside, mut is_moved) = (vec![0; self.len()], 0, false);
        for (old, &vertex) in tree.reverse_postorder.iter().enumerate() {
            let next = free.get_mut(headers[old] as usize).unwrap_or(&mut outside);
            let new = core::mem::replace(next, *next + sizes[old].max(1));
            (order[new as usize], free[old]) = (vertex, new + 1);
            is_moved |= new as usize != old;
        }
        let mut flow = if is_moved { Self::in_order(func, tree, &order) } else { self };
        for (old, &vertex) in tree.reverse_postorder.iter().enumerate() {
            let place = flow.places[tree.vertices[vertex as usize].block];
            let stop = &mut flow.stops[place as usize];
            stop.loop_end = if sizes[old] > 0 { place + sizes[old] } else { 0 };
            stop.is_in_loop = sizes[old] > 0 || headers[old] != NOWHERE;
        }
        flow
    }

    pub(crate) fn len(&self) -> usize {
        self.stops.len()
    }

    pub(crate) fn places(&self) -> ops::Range<Place> {
        0..self.len() as Place
    }

    #[inline]
    pub(crate) fn block(&self, place: Place) -> Block {
        self.stops[place as usize].block
    }

    /// `None` for a block that cannot be reached.
    #[inline]
    pub(crate) fn place_of(&self, block: Block) -> Option<Place> {
        Some(self.places[block]).filter(|&place| (place as usize) < self.len())
    }

    #[inline]
    pub(crate) fn dominator(&self, place: Place) -> Option<Place> {
        Some(self.stops[place as usize].dominator).filter(|&place| place != NOWHERE)
    }

    #[inline]
    pub(crate) fn dominates(&self, a: Place, b: Place) -> bool {
        self.stops[a as usize].subtree.contains(&self.stops[b as usize].subtree.start)
    }

    /// The place after the loop that `header` heads, if it heads one.
    #[inline]
    pub(crate) fn loop_end(&self, header: Place) -> Option<Place> {
        Some(self.stops[header as usize].loop_end).filter(|&end| end > 0)
    }

    pub(crate) fn is_in_loop(&self, block: Block) -> bool {
        self.place_of(block).is_some_and(|place| self.stops[place as usize].is_in_loop)
    }

    pub(super) fn edge_count(&self) -> usize {
        self.edges.len()
    }

    #[inline]
    pub(crate) fn edge(&self, id: EdgeId) -> Edge {
        self.edges[id as usize]
    }

    /// In the order of the branch's destinations.
    #[inline]
    pub(crate) fn outgoing(&self, place: Place) -> ops::Range<EdgeId> {
        let next = self.stops.get(place as usize + 1);
        self.stops[place as usize].first_out..next.map_or(self.edges.len() as u32, |s| s.first_out)
    }

    /// In the order of their sources, so the edges that close a cycle come last.
    #[inline]
    pub(crate) fn incoming(&self, place: Place) -> &[EdgeId] {
        let end = self.stops.get(place as usize + 1).map(|stop| stop.first_in as usize);
        &self.incoming
            [self.stops[place as usize].first_in as usize..end.unwrap_or(self.edges.len())]
    }

    /// How many of the incoming edges come from an earlier block.
    #[inline]
    pub(super) fn forward_count(&self, place: Place) -> usize {
        self.incoming(place).partition_point(|&edge| self.edge(edge).from < place)
    }

    /// Whether control can come in other than by a forward edge or a back edge of its own loop.
    pub(super) fn is_opaque(&self, place: Place) -> bool {
        let is_foreign = |&edge: &EdgeId| {
            let from = self.edge(edge).from;
            from >= place && !self.dominates(place, from)
        };
        place == 0 || self.is_irreducible && self.incoming(place).iter().any(is_foreign)
    }

    /// By place: whether control can get from that block to one of `insts`, or has one in it.
    pub(crate) fn leading_to(&self, func: &Function, insts: &[Inst]) -> Vec<bool> {
        let place_of = |&inst: &Inst| self.place_of(func.layout.inst_block(inst)?);
        let mut pending: Vec<_> = insts.iter().filter_map(place_of).collect();
        let mut leads = vec![false; self.len()];
        while let Some(place) = pending.pop() {
            if !core::mem::replace(&mut leads[place as usize], true) {
                pending.extend(self.incoming(place).iter().map(|&edge| self.edge(edge).from));
            }
        }
        leads
    }

    /// The value that an edge passes for a parameter, unless that comes out of a `try_call`.
    #[inline]
    pub(crate) fn argument(&self, dfg: &DataFlowGraph, id: EdgeId, index: usize) -> Option<Value> {
        let edge = self.edge(id);
        let call = clif::edges(dfg, edge.branch)[(id - self.outgoing(edge.from).start) as usize];
        call.args(&dfg.value_lists).nth(index)?.as_value()
    }
}
