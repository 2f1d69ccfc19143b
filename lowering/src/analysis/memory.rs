//! What a load reads, where an earlier access shows it.
//!
//! A stack slot belongs to one thread, so its contents are followed like a variable. Other memory
//! may change between two loads; there a load counts as an earlier value only if the pass then
//! replaces it by that value, as Cranelift's alias analysis would.
//!
//! Two things are owed by the front end. No other thread writes to a slot between two plain accesses
//! with no call, fence or atomic instruction between them. And a call returns once: a slot that is to
//! outlive a `longjmp` has to have its address escape.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::{Inst, StackSlot, Value};

use super::build::{Builder, Source};
use super::escape::escaped_slots;
use super::flow::Place;
use super::graph::{Kind, Node};
use crate::clif::{Base, Effect, Location, Term};

/// How many accesses and blocks one search looks at.
const STEPS: usize = 96;

#[derive(Clone, Copy)]
struct Step {
    inst: Inst,
    /// What is read or written, and its value; `None` if it may write anywhere.
    access: Option<(Location, Value)>,
    writes: bool,
}

/// Where a search has ended, and a new value starts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Origin {
    After(Inst),
    Start(Place),
}

#[derive(Default)]
pub(super) struct Memory {
    /// The accesses of all blocks, in order. They are listed when the first load needs them.
    steps: Vec<Step>,
    /// Where each block's steps start, and then their end.
    starts: Vec<u32>,
    /// The index of each access's step.
    indices: SecondaryMap<Inst, Option<u32>>,
    /// The slots whose address is known to more than their own accesses.
    escaped: Option<EntitySet<StackSlot>>,
    /// What the slots hold where a search has ended, by the index of that block.
    contents: Vec<BTreeMap<(Origin, Location), Node>>,
    pub(super) forwarded: Vec<(Value, Value)>,
}

impl Builder<'_> {
    /// The node for a value, if it is loaded from memory whose contents are known.
    pub(super) fn loaded(&mut self, value: Value, depth: u8) -> Option<Node> {
        let inst = self.reader.inst(value)?;
        let Effect::Load(access) = self.reader.effect(inst)? else { return None };
        let (location, place) = (access.location, self.place_of(inst)?);
        let is_slot = matches!(location.base, Base::Slot(_));
        let may_forward = self.options.is_thorough && !self.exposed.contains(inst);
        if !is_slot && !may_forward {
            return None;
        }
        self.list_steps();
        let (node, earlier) = self.search(location, place, self.memory.indices[inst]?, depth)?;
        self.memory
            .forwarded
            .extend(earlier.filter(|_| may_forward).map(|earlier| (value, earlier)));
        Some(node)
    }

    pub(super) fn stored_at_end(
        &mut self,
        location: Location,
        place: Place,
        depth: u8,
    ) -> Option<Node> {
        Some(self.search(location, place, self.memory.starts[place as usize + 1], depth)?.0)
    }

    fn list_steps(&mut self) {
        let reader = self.reader;
        if !self.memory.starts.is_empty() {
            return;
        }
        self.memory.contents.resize(self.flow.len(), BTreeMap::new());
        self.memory.indices.resize(reader.func.dfg.num_insts());
        for place in self.flow.places() {
            self.memory.starts.push(self.memory.steps.len() as u32);
            for inst in reader.func.layout.block_insts(self.flow.block(place)) {
                let (access, writes) = match reader.effect(inst) {
                    Some(Effect::Load(access)) => (Some(access), false),
                    Some(Effect::Store(access)) => (Some(access), true),
                    Some(Effect::Any) if self.is_operation(inst) => continue,
                    Some(Effect::Any) => (None, true),
                    None => continue,
                };
                let memory = &mut self.memory;
                memory.indices[inst] = Some(memory.steps.len() as u32);
                let access = access.map(|access| (access.location, access.value));
                memory.steps.push(Step { inst, access, writes });
            }
        }
        self.memory.starts.push(self.memory.steps.len() as u32);
    }

    /// What `location` holds before the step `end` of a block, and a value that has it. The search goes
    /// up the dominator tree.
    fn search(
        &mut self,
        location: Location,
        mut place: Place,
        mut end: u32,
        depth: u8,
    ) -> Option<(Node, Option<Value>)> {
        let (bits, mut budget) = (8 * location.bytes, STEPS);
        let origin = 'search: loop {
            for index in (self.memory.starts[place as usize]..end).rev() {
                let step = self.memory.steps[index as usize];
                if let Some((other, value)) = step.access
                    && self.is_same(location, other, depth)
                    && let Some(node) = self.value(value, depth)
                {
                    return Some((node, Some(value)));
                }
                budget = budget.saturating_sub(1);
                if budget == 0 || self.may_change(step, location) {
                    break 'search Origin::After(step.inst);
                }
            }
            budget = budget.saturating_sub(1);
            match self.flow.dominator(place) {
                Some(dominator)
                    if budget > 0 && self.is_kept(location, dominator, place, &mut budget) =>
                {
                    (place, end) = (dominator, self.memory.starts[dominator as usize + 1]);
                }
                _ => break Origin::Start(place),
            }
        };
        let Base::Slot(slot) = location.base else { return None };
        if let Some(&node) = self.memory.contents[place as usize].get(&(origin, location)) {
            return Some((node, None));
        }
        // With this limit the phis take no more room than the function.
        let has_room = self.program.arguments.len() + self.flow.incoming(place).len()
            < 2 * self.reader.func.dfg.num_insts();
        // An escaped slot is seldom a variable, and its phis would mostly lead to a call.
        let node = match origin {
            Origin::Start(_)
                if has_room && !self.has_escaped(slot) && !self.flow.is_opaque(place) =>
            {
                self.phi(place, bits, Source::Memory(location))
            }
            _ => self.program.graph.leaf(Kind::Unknown, bits, place, None),
        };
        self.memory.contents[place as usize].insert((origin, location), node);
        Some((node, None))
    }

    /// Whether nothing changes `location` between the end of a block's dominator and its start.
    fn is_kept(
        &mut self,
        location: Location,
        dominator: Place,
        place: Place,
        budget: &mut usize,
    ) -> bool {
        if self.flow.incoming(place).len() == 1 {
            return true;
        }
        // The blocks on the way lie between the two in the order, or in the block's own loop.
        let last = self.flow.loop_end(place).unwrap_or(place);
        let between = self.memory.starts[dominator as usize + 1]..self.memory.starts[last as usize];
        let Some(left) =
            budget.checked_sub(between.len() / 4).filter(|_| !self.flow.is_irreducible)
        else {
            return false;
        };
        *budget = left;
        !between
            .into_iter()
            .any(|index| self.may_change(self.memory.steps[index as usize], location))
    }

    #[inline]
    fn is_same(&mut self, location: Location, other: Location, depth: u8) -> bool {
        if (Location { base: location.base, ..other }) != location {
            return false;
        }
        // An address may be computed twice.
        let operator =
            |value| self.reader.applied(Term::Value(value)).map(|applied| applied.operator);
        match (location.base, other.base) {
            (Base::Value(a), Base::Value(b)) if a != b && operator(a) == operator(b) => {
                self.value(a, depth) == self.value(b, depth)
            }
            (a, b) => a == b,
        }
    }

    #[inline]
    fn may_change(&mut self, step: Step, location: Location) -> bool {
        match (step.access.map(|(written, _)| (written.base, written)), location.base) {
            _ if !step.writes => false,
            (Some((base, written)), _) if base == location.base => written.overlaps(location),
            (Some((Base::Slot(_), written)), Base::Slot(_)) => {
                !self.is_inside(written) || !self.is_inside(location)
            }
            (Some((Base::Slot(slot), _)), _) | (_, Base::Slot(slot)) => self.has_escaped(slot),
            _ => true,
        }
    }

    fn is_inside(&self, location: Location) -> bool {
        let Base::Slot(slot) = location.base else { return false };
        let size = self.reader.func.sized_stack_slots.get(slot).map_or(0, |slot| slot.size);
        location.offset >= 0 && location.offset + i64::from(location.bytes) <= size.into()
    }

    #[inline]
    fn has_escaped(&mut self, slot: StackSlot) -> bool {
        let reader = self.reader;
        self.memory.escaped.get_or_insert_with(|| escaped_slots(reader)).contains(slot)
    }
}
