//! What a load reads, given the history before it.
//!
//! Values are kept with their lowest byte first, whatever the target.

use std::collections::{BTreeSet, HashMap};

use cranelift_codegen::ir::{Function, StackSlot};

use crate::term::{Kind, Name, Region, Sort, Term, Terms, ones};

/// Where the stack slots lie if addresses are exact. The rest of the frame does not exist.
pub(crate) const FRAME: std::ops::Range<u128> = 0x7654_0000..0x7700_0000;

/// Some bytes of memory.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Place {
    pub(crate) region: Region,
    pub(crate) address: Term,
    pub(crate) bytes: u32,
}

/// How a store lies to a load.
enum Overlap {
    None,
    /// It covers the load, which starts at this byte of it.
    Covers(u32),
    Perhaps,
}

pub(crate) struct Memory {
    pub(crate) private: BTreeSet<StackSlot>,
    pub(crate) pointer_bits: u32,
    pub(crate) is_big_endian: bool,
    /// Whether a load behind a store that may touch it is worked out byte by byte. If not, it gives
    /// an unknown value, which is enough for a proof and of no use for a counterexample.
    pub(crate) is_exact: bool,
    /// Whether it matters that an effect may not return, as it does before an `assume`.
    pub(crate) has_promises: bool,
    pub(crate) known: HashMap<(Term, Place), Term>,
    pub(crate) last_effects: HashMap<Term, Term>,
}

impl Memory {
    pub(crate) fn slot_address(&self, terms: &mut Terms, func: &Function, slot: StackSlot) -> Term {
        let slots = &func.sized_stack_slots;
        if !self.is_exact {
            let name = Name::Slot(slot, slots[slot].size, slots[slot].align_shift);
            return terms.unknown(name, Sort::Bits(self.pointer_bits), &[]);
        }
        let mut address = FRAME.start;
        for (other, data) in slots {
            address = address.next_multiple_of(1 << data.align_shift.clamp(12, 63));
            if other == slot {
                break;
            }
            address += u128::from(data.size).max(1);
        }
        terms.constant(self.pointer_bits, address)
    }

    /// A history without the plain stores at its end, which leave the same addresses accessible.
    pub(crate) fn last_effect(&mut self, terms: &mut Terms, history: Term) -> Term {
        if let Some(&known) = self.last_effects.get(&history) {
            return known;
        }
        let args = terms[history].args.clone();
        let effect = match terms.name(history) {
            Some(Name::Store(..)) => self.last_effect(terms, args[0]),
            Some(_) => history,
            None => {
                let [then, otherwise] = [1, 2].map(|arm| self.last_effect(terms, args[arm]));
                terms.choose(args[0], then, otherwise)
            }
        };
        self.last_effects.insert(history, effect);
        effect
    }

    pub(crate) fn read(&mut self, terms: &mut Terms, mut history: Term, place: Place) -> Term {
        let start = history;
        let value = loop {
            if let Some(&known) = self.known.get(&(history, place)) {
                break known;
            }
            let args = terms[history].args.clone();
            match terms.name(history) {
                None => {
                    let [then, otherwise] = [1, 2].map(|arm| self.read(terms, args[arm], place));
                    break terms.choose(args[0], then, otherwise);
                }
                Some(&Name::Store(region, _)) => {
                    let stored = Place { region, address: args[1], bytes: terms.bits(args[2]) / 8 };
                    match overlap(terms, stored, place) {
                        Overlap::None => history = args[0],
                        Overlap::Covers(first) => {
                            break terms.extract(args[2], 8 * first, 8 * place.bytes);
                        }
                        Overlap::Perhaps if self.is_exact && place.bytes == 1 => {
                            break self.read_byte_behind(terms, history, place);
                        }
                        Overlap::Perhaps => break self.read_unknown(terms, history, place),
                    }
                }
                Some(Name::Effect(_)) if place.region != Region::Shared => history = args[0],
                Some(_) => break self.read_unknown(terms, history, place),
            }
        };
        self.known.insert((start, place), value);
        value
    }

    fn read_unknown(&mut self, terms: &mut Terms, history: Term, place: Place) -> Term {
        if !self.is_exact || place.bytes == 1 {
            let sort = Sort::Bits(8 * place.bytes);
            return terms.unknown(Name::Contents(place.region), sort, &[history, place.address]);
        }
        let bytes = place.bytes / 2;
        let upper = terms.with(Kind::Add, place.address, bytes.into());
        let [high, low] = [upper, place.address]
            .map(|address| self.read(terms, history, Place { address, bytes, ..place }));
        terms.concat(high, low)
    }

    /// One byte, after a history that ends in a store.
    fn read_byte_behind(&mut self, terms: &mut Terms, history: Term, place: Place) -> Term {
        /// Each byte that is loaded takes some terms for each that was stored. With more than this a
        /// search is hopeless. A replay has constant addresses, and always gets the exact byte.
        const TERMS: usize = 200_000;
        if terms.count() > TERMS && terms.as_constant(place.address).is_none() {
            return self.read_unknown(terms, history, place);
        }
        let [earlier, address, value] = [0, 1, 2].map(|index| terms[history].args[index]);
        let mut byte = self.read(terms, earlier, place);
        let distance = terms.binary(Kind::Sub, place.address, address);
        for index in 0..terms.bits(value) / 8 {
            let (is_hit, own) =
                (terms.is(distance, index.into()), terms.extract(value, 8 * index, 8));
            byte = terms.choose(is_hit, own, byte);
        }
        byte
    }
}

/// An address as a term, if it is no constant, and a constant to add.
fn split(terms: &Terms, address: Term) -> (Option<Term>, u128) {
    match (terms[address].kind, &terms[address].args[..]) {
        (Kind::Constant(offset), _) => (None, offset),
        (Kind::Add, &[base, offset]) => {
            terms.as_constant(offset).map_or((Some(address), 0), |k| (Some(base), k))
        }
        _ => (Some(address), 0),
    }
}

/// The stack slot that a place is known to lie within.
pub(crate) fn slot_around(terms: &Terms, place: Place) -> Option<StackSlot> {
    let (base, offset) = split(terms, place.address);
    let &Name::Slot(slot, size, _) = terms.name(base?)? else { return None };
    (offset + u128::from(place.bytes) <= size.into()).then_some(slot)
}

fn overlap(terms: &Terms, stored: Place, read: Place) -> Overlap {
    let ((base, start), (other, first)) =
        (split(terms, stored.address), split(terms, read.address));
    let distance = |from: u128, to: u128| to.wrapping_sub(from) & ones(terms.bits(read.address));
    if stored.region != read.region {
        Overlap::None
    } else if base != other {
        match (slot_around(terms, stored), slot_around(terms, read)) {
            (Some(one), Some(another)) if one != another => Overlap::None,
            _ => Overlap::Perhaps,
        }
    } else if distance(start, first) + u128::from(read.bytes) <= stored.bytes.into() {
        Overlap::Covers(distance(start, first) as u32)
    } else if distance(start, first) >= stored.bytes.into()
        && distance(first, start) >= read.bytes.into()
    {
        Overlap::None
    } else {
        Overlap::Perhaps
    }
}
