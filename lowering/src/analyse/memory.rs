//! The earlier accesses whose value a load may repeat.
//!
//! Each access has a link to the one before it. Where paths meet, a *gap* links to the last access
//! that lies on all of them, and stands for every access that the order has between the two, and for
//! those of the loop that starts there. So a chain of links has only accesses that dominate the load,
//! and passes each write that can come in between.
//!
//! A stack slot belongs to one thread, so a load from one does repeat the earlier value. Two things are
//! owed for that by the front end. No other thread writes to a slot between two plain accesses with no
//! call, fence or atomic instruction between them. And a call returns once: a slot that is to outlive
//! a `longjmp` has to have its address escape.
//!
//! Other memory may change at any time. A load from it may be *replaced* by the earlier value, as
//! Cranelift's alias analysis would, but is not known to equal it.

use alloc::vec;
use alloc::vec::Vec;
use core::cell::OnceCell;
use cranelift_codegen::entity::{EntityRef, EntitySet, SecondaryMap};
use cranelift_codegen::ir::{Block, Inst, StackSlot};
use cranelift_codegen::packed_option::PackedOption;

use super::escape::escaped_slots;
use super::limits;
use crate::clif::{Access, Base, Effect, Location, Reader, may_write};
use crate::find::{Flow, Found, Written};

/// An index into the links. The first is the start of the function, and ends each chain.
type LinkId = u32;

#[derive(Clone, Copy)]
struct Link {
    previous: LinkId,
    /// `None` for a gap, and for the first.
    inst: PackedOption<Inst>,
    writes: bool,
    /// For a gap, the last of the links that it stands for.
    last: LinkId,
}

pub(super) struct Memory<'a> {
    reader: Reader<'a>,
    flow: &'a Flow,
    links: Vec<Link>,
    loads: SecondaryMap<Inst, LinkId>,
    /// By link, what it does, once that has been asked.
    effects: Vec<OnceCell<Option<Effect>>>,
    /// The slots whose address is known to more than their own accesses.
    escaped: OnceCell<EntitySet<StackSlot>>,
}

impl<'a> Memory<'a> {
    pub(super) fn of(reader: Reader<'a>, found: &'a Found) -> Self {
        let (func, flow) = (reader.func, &found.flow);
        let mut links = Vec::with_capacity(func.dfg.num_insts() / 2);
        links.push(Link { previous: 0, inst: None.into(), writes: false, last: 0 });
        let mut memory = Self {
            reader,
            flow,
            links,
            loads: SecondaryMap::new(),
            effects: Vec::new(),
            escaped: OnceCell::new(),
        };
        memory.loads.resize(func.dfg.num_insts());
        let mut ends = vec![0; func.dfg.num_blocks()];
        // For each loop around the current block: the place of its last block, and its header's gap.
        let mut open: Vec<(u32, LinkId)> = Vec::new();
        for (&block, place) in flow.order().iter().zip(0..) {
            let mut last = memory.enter(block, &ends);
            open.extend(flow.loop_at(block).map(|own| (place + own.size - 1, last)));
            for inst in func.layout.block_insts(block) {
                let is_operation = || {
                    found
                        .operation_at(inst)
                        .is_some_and(|index| found.operations[index].written == Written::Whole)
                };
                let opcode = func.dfg.insts[inst].opcode();
                let writes = may_write(opcode);
                if (writes || opcode.can_load()) && !is_operation() {
                    last = memory.add(last, Some(inst), writes);
                    memory.loads[inst] = last;
                }
            }
            ends[block.index()] = last;
            while let Some((_, gap)) = open.pop_if(|(end, _)| *end == place) {
                memory.links[gap as usize].last = memory.links.len() as LinkId - 1;
            }
        }
        memory.effects.resize(memory.links.len(), OnceCell::new());
        memory
    }

    fn add(&mut self, previous: LinkId, inst: Option<Inst>, writes: bool) -> LinkId {
        let id = self.links.len() as LinkId;
        self.links.push(Link { previous, inst: inst.into(), writes, last: id });
        id
    }

    /// The link at the start of a block. `ends` has that at the end of each earlier one.
    fn enter(&mut self, block: Block, ends: &[LinkId]) -> LinkId {
        let flow = self.flow;
        if flow.is_opaque(block) {
            return 0;
        }
        let mut sources = flow.forward(block).iter().map(|edge| ends[edge.from.index()]);
        let first = sources.next().unwrap_or(0);
        if flow.loop_at(block).is_none() && sources.clone().all(|other| other == first) {
            return first;
        }
        let common = sources.fold(first, |a, b| self.common(a, b));
        self.add(common, None, false)
    }

    /// A link that is on both chains.
    fn common(&self, mut a: LinkId, mut b: LinkId) -> LinkId {
        for _ in 0..limits::ACCESSES {
            if a == b {
                return a;
            }
            (a, b) = (a.min(b), self.links[a.max(b) as usize].previous);
        }
        0
    }

    /// The first answer that `take` gives for an earlier access, nearest first, to the offset and size
    /// of `load`. Its base may be another, but nothing since can have changed the load's bytes.
    pub(super) fn find_earlier<T>(
        &self,
        inst: Inst,
        load: Location,
        mut take: impl FnMut(Access) -> Option<T>,
    ) -> Option<T> {
        let mut at = self.links[self.loads[inst] as usize].previous;
        let mut steps = limits::ACCESSES;
        while at != 0 {
            let link = &self.links[at as usize];
            if let Some(Effect::Load(access) | Effect::Store(access)) = *self.effect(at)
                && (Location { base: load.base, ..access.location }) == load
                && let Some(answer) = take(access)
            {
                return Some(answer);
            }
            let mut passed = if link.inst.is_some() {
                at..link.last + 1
            } else {
                link.previous + 1..link.last + 1
            };
            steps = steps.checked_sub(1 + passed.len() / 4)?;
            if passed.any(|id| self.links[id as usize].writes && self.may_change(id, load)) {
                return None;
            }
            at = link.previous;
        }
        None
    }

    #[inline]
    fn effect(&self, id: LinkId) -> &Option<Effect> {
        self.effects[id as usize]
            .get_or_init(|| self.reader.effect(self.links[id as usize].inst.expand()?))
    }

    fn may_change(&self, write: LinkId, read: Location) -> bool {
        let written = match self.effect(write) {
            Some(Effect::Store(access)) => Some(access.location),
            _ => None,
        };
        match (written.map(|written| (written.base, written)), read.base) {
            (Some((base, written)), _) if base == read.base => written.overlaps(read),
            (Some((Base::Slot(_), written)), Base::Slot(_)) => {
                !self.is_inside(written) || !self.is_inside(read)
            }
            (Some((Base::Slot(slot), _)), _) | (_, Base::Slot(slot)) => {
                self.escaped.get_or_init(|| escaped_slots(self.reader, self.flow)).contains(slot)
            }
            _ => true,
        }
    }

    fn is_inside(&self, location: Location) -> bool {
        let Base::Slot(slot) = location.base else { return false };
        let size = self.reader.func.sized_stack_slots.get(slot).map_or(0, |slot| slot.size);
        location.offset >= 0 && location.offset + i64::from(location.bytes) <= size.into()
    }
}
