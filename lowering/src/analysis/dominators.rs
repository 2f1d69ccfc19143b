//! The reachable blocks in reverse postorder, with their edges and dominators.
//!
//! Cranelift has the same, but by way of a flow graph of balanced trees, which alone would take
//! longer than all the rest of this.

use alloc::vec;
use alloc::vec::Vec;
use core::ops;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{Block, Function, Inst};

use crate::clif;

/// Stands for no block.
pub(super) const NOWHERE: u32 = u32::MAX;

/// A block. All the numbers are indices in the order in which a search from the entry finds them.
pub(super) struct Vertex {
    pub(super) block: Block,
    pub(super) branch: Option<Inst>,
    /// Into the successors.
    pub(super) edges: ops::Range<u32>,
    /// Its parent in the search, and in the end its immediate dominator.
    pub(super) dominator: u32,
}

pub(super) struct Tree {
    pub(super) vertices: Vec<Vertex>,
    pub(super) successors: Vec<u32>,
    pub(super) reverse_postorder: Vec<u32>,
}

impl Tree {
    pub(super) fn of(func: &Function, entry: Block) -> Self {
        let mut tree = Self::searched(func, entry);
        tree.find_dominators();
        tree
    }

    fn searched(func: &Function, entry: Block) -> Self {
        let (dfg, count) = (&func.dfg, func.dfg.num_blocks());
        let (mut vertices, mut postorder) =
            (Vec::<Vertex>::with_capacity(count), Vec::with_capacity(count));
        let (mut numbers, mut targets) =
            (SecondaryMap::with_default(NOWHERE), Vec::with_capacity(2 * count));
        numbers.resize(count);
        // The vertices on the way to the current one, each with the edges that it has left.
        let (mut path, mut next) = (Vec::<(u32, ops::Range<u32>)>::new(), Some(entry));
        loop {
            if let Some(block) = next.filter(|&block| numbers[block] == NOWHERE) {
                let (branch, first) = (func.layout.last_inst(block), targets.len() as u32);
                for call in branch.map_or(&[][..], |branch| clif::edges(dfg, branch)) {
                    // A branch to a block that does not exist is for the verifier to report.
                    let target = call.block(&dfg.value_lists);
                    targets.push(if (target.as_u32() as usize) < count { target } else { entry });
                }
                let (edges, dominator) =
                    (first..targets.len() as u32, path.last().map_or(NOWHERE, |top| top.0));
                numbers[block] = vertices.len() as u32;
                path.push((numbers[block], edges.clone()));
                vertices.push(Vertex { block, branch, edges, dominator });
            }
            let Some((vertex, edges)) = path.last_mut() else { break };
            next = edges.next().map(|edge| targets[edge as usize]);
            if next.is_none() {
                postorder.push(*vertex);
                path.pop();
            }
        }
        postorder.reverse();
        let successors = targets.into_iter().map(|block| numbers[block]).collect();
        Self { vertices, successors, reverse_postorder: postorder }
    }

    /// Georgiadis's Semi-NCA.
    fn find_dominators(&mut self) {
        let count = self.vertices.len();
        // The edges into each vertex, as linked lists.
        let (mut first, mut links) =
            (vec![NOWHERE; count], Vec::with_capacity(self.successors.len()));
        for (vertex, from) in self.vertices.iter().zip(0..) {
            for &to in &self.successors[vertex.edges.start as usize..vertex.edges.end as usize] {
                let earlier = core::mem::replace(&mut first[to as usize], links.len() as u32);
                links.push((from, earlier));
            }
        }
        // For each vertex: an ancestor, and the least semidominator on the way up to it.
        let mut forest =
            Vec::from_iter(self.vertices.iter().zip(0..).map(|(own, at)| (own.dominator, at)));
        let (mut semis, mut path) = (vec![0; count], Vec::new());
        for at in (1..count as u32).rev() {
            let (mut semi, mut link) = (at, first[at as usize]);
            while let Some(&(from, earlier)) = links.get(link as usize) {
                let mut top = from;
                while top > at && forest[top as usize].0 > at {
                    path.push(top);
                    top = forest[top as usize].0;
                }
                while let Some(below) = path.pop() {
                    let (ancestor, least) = forest[top as usize];
                    forest[below as usize] = (ancestor, least.min(forest[below as usize].1));
                    top = below;
                }
                (semi, link) = (semi.min(forest[from as usize].1), earlier);
            }
            (semis[at as usize], forest[at as usize].1) = (semi, semi);
        }
        for (at, semi) in semis.into_iter().enumerate().skip(1) {
            let mut dominator = self.vertices[at].dominator;
            while dominator > semi {
                dominator = self.vertices[dominator as usize].dominator;
            }
            self.vertices[at].dominator = dominator;
        }
    }
}

#[cfg(test)]
mod tests {
    use cranelift_codegen::cursor::{Cursor, FuncCursor};
    use cranelift_codegen::dominator_tree::DominatorTree;
    use cranelift_codegen::flowgraph::ControlFlowGraph;
    use cranelift_codegen::ir::{InstBuilder, types};

    use super::*;

    #[test]
    fn the_order_and_the_dominators_are_those_of_cranelift() {
        let mut rng = fastrand::Rng::with_seed(0);
        for _ in 0..5000 {
            let mut func = Function::new();
            let blocks = Vec::from_iter((0..rng.usize(2..24)).map(|_| func.dfg.make_block()));
            let condition = func.dfg.append_block_param(blocks[0], types::I8);
            let mut pos = FuncCursor::new(&mut func);
            for &block in &blocks {
                pos.insert_block(block);
                let [a, b] = [(); 2].map(|()| blocks[rng.usize(1..blocks.len())]);
                match rng.u8(..8) {
                    0 => pos.ins().return_(&[]),
                    1 | 2 => pos.ins().jump(a, &[]),
                    _ => pos.ins().brif(condition, a, &[], b, &[]),
                };
            }
            let theirs =
                DominatorTree::with_function(&func, &ControlFlowGraph::with_function(&func));
            let own = Tree::of(&func, blocks[0]);
            let block = |at: u32| own.vertices.get(at as usize).map(|vertex| vertex.block);
            let order = own.reverse_postorder.iter();
            assert_eq!(
                Vec::from_iter(
                    order.map(|&at| (block(at), block(own.vertices[at as usize].dominator)))
                ),
                Vec::from_iter(theirs.cfg_rpo().map(|&block| (Some(block), theirs.idom(block)))),
                "{func}"
            );
        }
    }
}
