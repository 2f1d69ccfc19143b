//! The reachable blocks in an order that suits a forward analysis, with their edges and loops.
//!
//! An edge is *forward* if it leads to a later block. Each block can be reached by forward edges
//! alone. Any other edge either closes a loop, whose blocks are consecutive and start with its
//! header, or leads to a block that is [opaque](Flow::is_opaque).

use alloc::vec;
use alloc::vec::Vec;
use core::ops;
use cranelift_codegen::entity::{EntityRef, EntitySet};
use cranelift_codegen::ir::{Block, Function, Inst, Value};

use crate::clif;

/// The index of a block in the order.
pub(crate) type Place = u32;

const NOWHERE: Place = Place::MAX;

#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub(crate) from: Block,
    pub(crate) to: Block,
    pub(crate) branch: Inst,
    /// Its index among the branch's destinations.
    pub(crate) arm: u32,
    /// Its index among the edges of the function. Those into one block are consecutive.
    pub(crate) id: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Loop {
    /// Its index among the loops of the function.
    pub(crate) id: u32,
    /// How many blocks it has, with those of the loops inside it.
    pub(crate) size: u32,
    /// How many loops lie one inside the other within it.
    pub(crate) height: u32,
}

#[derive(Clone)]
struct Stop {
    place: Place,
    outgoing: ops::Range<u32>,
    incoming: ops::Range<u32>,
    /// How many of the incoming edges are forward. They come first.
    forward: u32,
    /// The loop that it heads.
    own_loop: Option<Loop>,
    /// The header of the innermost other loop around it.
    outer_header: Option<Block>,
}

#[derive(Default)]
pub(crate) struct Flow {
    order: Vec<Block>,
    /// By block.
    stops: Vec<Stop>,
    /// The edges by their source, and the same by their target.
    outgoing: Vec<Edge>,
    incoming: Vec<Edge>,
    loop_count: u32,
}

/// Building it.
impl Flow {
    /// A function that branches to a block which does not exist has no reachable blocks.
    pub(crate) fn of(func: &Function) -> Self {
        let Some(mut flow) = Self::depth_first(func) else { return Self::default() };
        flow.number_blocks();
        flow.list_incoming();
        if flow.find_loops().is_none() {
            // Some cycle has two ways in. Such functions are rare, and none of their cycles counts.
            flow.stops
                .iter_mut()
                .for_each(|stop| (stop.own_loop, stop.outer_header) = (None, None));
            flow.loop_count = 0;
        }
        if flow.loop_count > 0 {
            flow.gather_loops();
        }
        flow
    }

    /// Lists the edges, and the blocks in reverse postorder.
    fn depth_first(func: &Function) -> Option<Self> {
        let (dfg, count) = (&func.dfg, func.dfg.num_blocks());
        let unseen = Stop {
            place: NOWHERE,
            outgoing: 0..0,
            incoming: 0..0,
            forward: 0,
            own_loop: None,
            outer_header: None,
        };
        let mut flow = Self {
            order: Vec::with_capacity(count),
            stops: vec![unseen; count],
            outgoing: Vec::with_capacity(2 * count),
            ..Self::default()
        };
        // Each block on the way, with the edges that it has left.
        let mut path: Vec<(Block, ops::Range<u32>)> = Vec::with_capacity(count);
        let mut next = func.layout.entry_block();
        loop {
            if let Some(from) = next
                && flow.stops.get(from.index())?.place == NOWHERE
            {
                let first = flow.outgoing.len() as u32;
                if let Some(branch) = func.layout.last_inst(from) {
                    for (call, arm) in clif::edges(dfg, branch).iter().zip(0..) {
                        let to = call.block(&dfg.value_lists);
                        flow.outgoing.push(Edge { from, to, branch, arm, id: 0 });
                    }
                }
                let stop = &mut flow.stops[from.index()];
                stop.place = 0;
                stop.outgoing = first..flow.outgoing.len() as u32;
                path.push((from, stop.outgoing.clone()));
            }
            let Some((block, edges)) = path.last_mut() else { break };
            next = edges.next().map(|edge| flow.outgoing[edge as usize].to);
            if next.is_none() {
                flow.order.push(*block);
                path.pop();
            }
        }
        flow.order.reverse();
        Some(flow)
    }

    fn number_blocks(&mut self) {
        for (block, place) in self.order.iter().zip(0..) {
            self.stops[block.index()].place = place;
        }
    }

    fn list_incoming(&mut self) {
        for edge in &self.outgoing {
            self.stops[edge.to.index()].incoming.end += 1;
        }
        let mut first = 0;
        for stop in &mut self.stops {
            let count = stop.incoming.end;
            stop.incoming = first..first;
            first += count;
        }
        self.incoming.clone_from(&self.outgoing);
        for (block, place) in self.order.iter().zip(0..) {
            for index in self.stops[block.index()].outgoing.clone() {
                let edge = &mut self.outgoing[index as usize];
                let target = &mut self.stops[edge.to.index()];
                edge.id = target.incoming.end;
                target.incoming.end += 1;
                target.forward += u32::from(place < target.place);
                self.incoming[edge.id as usize] = *edge;
            }
        }
    }

    /// Walks back from each edge that closes a cycle, inner ones first. A walk that gets past the
    /// edge's target has found a second way into the cycle, and gives `None`.
    fn find_loops(&mut self) -> Option<()> {
        // For each block, a header around it. A chain of them ends in the outermost that is known.
        let mut outer: Vec<Block> = Vec::new();
        let mut pending = Vec::new();
        for place in (1..self.order.len()).rev() {
            let header = self.order[place];
            pending.extend(self.backward(header).iter().map(|edge| edge.from));
            if pending.is_empty() {
                continue;
            }
            outer.extend((outer.len()..self.stops.len()).map(Block::new));
            let mut own = Loop { id: self.loop_count, size: 1, height: 0 };
            while let Some(mut block) = pending.pop() {
                while outer[block.index()] != block {
                    outer[block.index()] = outer[outer[block.index()].index()];
                    block = outer[block.index()];
                }
                if block == header {
                    continue;
                }
                let stop = &mut self.stops[block.index()];
                if (stop.place as usize) < place {
                    return None;
                }
                outer[block.index()] = header;
                stop.outer_header = Some(header);
                own.size += stop.own_loop.map_or(1, |inner| inner.size);
                own.height = own.height.max(stop.own_loop.map_or(0, |inner| inner.height + 1));
                pending.extend(self.forward(block).iter().map(|edge| edge.from));
            }
            self.stops[header.index()].own_loop = Some(own);
            self.loop_count += 1;
        }
        self.order.first().is_none_or(|&entry| self.incoming(entry).is_empty()).then_some(())
    }

    /// Moves each loop's blocks up behind its header. Every forward edge stays one.
    fn gather_loops(&mut self) {
        // The next free place in each loop, and outside them all.
        let (mut inside, mut outside) = (vec![0; self.loop_count as usize], 0);
        for block in self.order.clone() {
            let Stop { own_loop, outer_header, .. } = self.stops[block.index()];
            let around = outer_header.and_then(|header| self.loop_at(header));
            let free = around.map_or(&mut outside, |around| &mut inside[around.id as usize]);
            let place = *free;
            *free += own_loop.map_or(1, |own| own.size);
            if let Some(own) = own_loop {
                inside[own.id as usize] = place + 1;
            }
            self.order[place as usize] = block;
        }
        self.number_blocks();
    }
}

/// Asking it. A block has to be reachable, unless the answer is an `Option`.
impl Flow {
    #[inline]
    pub(crate) fn order(&self) -> &[Block] {
        &self.order
    }

    #[inline]
    pub(crate) fn place(&self, block: Block) -> Option<Place> {
        self.stops.get(block.index()).map(|stop| stop.place).filter(|&place| place != NOWHERE)
    }

    /// The place of an instruction's block.
    #[inline]
    pub(crate) fn place_of(&self, func: &Function, inst: Inst) -> Option<Place> {
        self.place(func.layout.inst_block(inst)?)
    }

    pub(crate) fn edge_count(&self) -> usize {
        self.incoming.len()
    }

    pub(crate) fn loop_count(&self) -> usize {
        self.loop_count as usize
    }

    /// In the order of the branch's destinations.
    #[inline]
    pub(crate) fn outgoing(&self, block: Block) -> &[Edge] {
        let ops::Range { start, end } = self.stops[block.index()].outgoing;
        &self.outgoing[start as usize..end as usize]
    }

    #[inline]
    pub(crate) fn incoming(&self, block: Block) -> &[Edge] {
        let ops::Range { start, end } = self.stops[block.index()].incoming;
        &self.incoming[start as usize..end as usize]
    }

    /// The incoming edges from earlier blocks.
    #[inline]
    pub(crate) fn forward(&self, block: Block) -> &[Edge] {
        &self.incoming(block)[..self.stops[block.index()].forward as usize]
    }

    /// The other incoming edges.
    #[inline]
    pub(crate) fn backward(&self, block: Block) -> &[Edge] {
        &self.incoming(block)[self.stops[block.index()].forward as usize..]
    }

    /// The loop that a block heads.
    #[inline]
    pub(crate) fn loop_at(&self, block: Block) -> Option<Loop> {
        self.stops.get(block.index())?.own_loop
    }

    pub(crate) fn is_in_loop(&self, block: Block) -> bool {
        let stop = self.stops.get(block.index());
        stop.is_some_and(|stop| stop.own_loop.is_some() || stop.outer_header.is_some())
    }

    /// Whether control can come in other than by a forward edge or around the block's own loop.
    #[inline]
    pub(crate) fn is_opaque(&self, block: Block) -> bool {
        let stop = &self.stops[block.index()];
        stop.place == 0 || stop.own_loop.is_none() && (stop.forward as usize) < stop.incoming.len()
    }

    /// The blocks that have one of `insts`, or from which control can get to one.
    pub(crate) fn leading_to(
        &self,
        func: &Function,
        insts: impl IntoIterator<Item = Inst>,
    ) -> EntitySet<Block> {
        let blocks = insts.into_iter().filter_map(|inst| func.layout.inst_block(inst));
        let mut pending: Vec<_> = blocks.filter(|&block| self.place(block).is_some()).collect();
        let mut leading = EntitySet::with_capacity(self.stops.len());
        while let Some(block) = pending.pop() {
            if leading.insert(block) {
                pending.extend(self.incoming(block).iter().map(|edge| edge.from));
            }
        }
        leading
    }
}

impl Edge {
    /// How many of its arguments may be asked for. Cranelift finds one by going through the list.
    pub(crate) const ARGUMENTS: usize = 128;

    /// The value that it passes for a parameter, unless that comes out of a `try_call` or too late.
    #[inline]
    pub(crate) fn argument(&self, func: &Function, index: usize) -> Option<Value> {
        let call = clif::edges(&func.dfg, self.branch).get(self.arm as usize)?;
        call.args(&func.dfg.value_lists).take(Self::ARGUMENTS).nth(index)?.as_value()
    }
}

#[cfg(test)]
mod tests {
    use alloc::format;
    use alloc::string::String;

    use super::*;

    /// The flow of a function whose blocks have these successors.
    fn flow(successors: &[[usize; 2]]) -> Flow {
        let block = |(own, [a, b]): (usize, &[usize; 2])| {
            format!("block{}:\nbrif v0, block{a}, block{b}\n", own + 1)
        };
        let blocks: String = successors.iter().enumerate().map(block).collect();
        let text = format!(
            "function %f(i8) {{\nblock0(v0: i8):\njump block1\n{blocks}block9:\nreturn\n}}"
        );
        Flow::of(&cranelift_reader::parse_functions(&text).unwrap()[0])
    }

    #[test]
    fn each_edge_is_forward_or_closes_a_loop_or_leads_to_an_opaque_block() {
        let (mut rng, mut loops, mut opaque) = (fastrand::Rng::with_seed(0), 0, 0);
        for _ in 0..2000 {
            let flow = flow(&[(); 8].map(|()| [rng.usize(1..10), rng.usize(1..10)])[..]);
            for (&block, place) in flow.order().iter().zip(0..).skip(1) {
                let source = |edge: &Edge| flow.place(edge.from).unwrap();
                assert!(
                    !flow.forward(block).is_empty()
                        && flow.forward(block).iter().all(|edge| source(edge) < place)
                );
                assert_eq!(
                    flow.backward(block).is_empty(),
                    flow.loop_at(block).is_none() && !flow.is_opaque(block)
                );
                opaque += usize::from(flow.is_opaque(block));
                let Some(own) = flow.loop_at(block) else { continue };
                // Control gets into the loop's other blocks only from the loop.
                let inside = place..place + own.size;
                let others = flow.order()[place as usize + 1..inside.end as usize]
                    .iter()
                    .flat_map(|&other| flow.incoming(other));
                assert!(
                    others.chain(flow.backward(block)).all(|edge| inside.contains(&source(edge)))
                );
                loops += 1;
            }
        }
        assert!(loops > 500 && opaque > 500, "{loops} loops and {opaque} opaque blocks");
    }
}
