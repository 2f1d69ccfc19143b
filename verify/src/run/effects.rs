//! Calls, loads and stores.

use cranelift_codegen::ir::{Endianness, ExceptionTableItem, Inst, Opcode};

use super::control::entries;
use super::{Ending, Guide, Run, sort};
use crate::code::Access;
use crate::meaning::label::{self, label};
use crate::meaning::memory::{Place, slot_around};
use crate::stop::Stop;
use crate::term::{Kind, Name, Region, Sign, Sort, Term, Terms};

impl Run<'_> {
    /// A call, or anything else of which nothing is known.
    pub(super) fn effect(
        &mut self,
        guide: &mut dyn Guide,
        inst: Inst,
        args: &[Term],
    ) -> Result<Vec<Term>, Stop> {
        let (func, terms) = (self.code.func, guide.terms());
        let (data, mut operands) = (func.dfg.insts[inst], [&[self.history], args].concat());
        for item in data
            .exception_table()
            .into_iter()
            .flat_map(|table| func.dfg.exception_tables[table].items())
        {
            if let ExceptionTableItem::Context(context) = item {
                operands.push(self.get(context));
            }
        }
        let pinned =
            (data.opcode() == Opcode::GetPinnedReg).then(|| pinned_register(terms, self.history));
        self.history = terms.unknown(Name::Effect(label(func, inst)?), Sort::History, &operands);
        if let Some(value) =
            pinned.flatten().filter(|&value| terms.bits(value) == self.memory.pointer_bits)
        {
            return Ok(vec![value]);
        }
        let results = self.unknown_results(terms, inst, Name::Result, &[self.history])?;
        if self.memory.has_promises && !self.memory.is_exact && self.predictions.is_none() {
            let stops = terms.unknown(Name::Stops, Sort::Truth, &[self.history]);
            self.end_if(guide, stops, Ending::Stopped, Vec::new());
        }
        let terms = guide.terms();
        if data.exception_table().is_some() {
            // The last edge is the normal return, which takes the place of a table's default.
            let selector = terms.unknown(Name::Edge, Sort::Bits(32), &[self.history]);
            let mut conditions = entries(terms, selector, self.code.edges(inst).len());
            conditions.rotate_left(1);
            self.branch(guide, inst, &conditions)?;
        } else if data.opcode().is_return() {
            self.end(Ending::Return, self.path, Vec::new());
        }
        Ok(results)
    }

    pub(super) fn access(
        &mut self,
        guide: &mut dyn Guide,
        inst: Inst,
        access: Access,
        args: &[Term],
    ) -> Result<Vec<Term>, Stop> {
        let (func, terms) = (self.code.func, guide.terms());
        let data = func.dfg.insts[inst];
        let handle = data.memflags().expect("an access has flags");
        let (flags, bytes) = (func.dfg.mem_flags[handle], access.bytes);
        let value = access.stored.unwrap_or_else(|| func.dfg.first_result(inst));
        let Sort::Bits(bits) = sort(func.dfg.value_type(value))? else {
            unreachable!("it is a value")
        };
        let address = terms.with(Kind::Add, args[args.len() - 1], access.offset as u128);
        let place = Place { region: self.region(access), address, bytes };
        if !self.memory.is_exact
            && self.predictions.is_none()
            && slot_around(terms, place).is_none()
        {
            let effect = self.memory.last_effect(terms, self.history);
            let faults = terms.unknown(Name::Faults(bytes), Sort::Truth, &[effect, address]);
            self.end_if(
                guide,
                faults,
                flags.trap_code().map_or(Ending::StrayAccess, Ending::Trap),
                Vec::new(),
            );
        }

        let terms = guide.terms();
        let native = if self.memory.is_big_endian { Endianness::Big } else { Endianness::Little };
        let is_vector = func.dfg.value_type(value).is_vector();
        let is_swapped = flags.endianness(native) == Endianness::Big;
        let opaque = |terms: &mut Terms, term: Term, bits| {
            let name = Name::Computed(
                format!("{} of {}", data.opcode(), func.dfg.value_type(value)),
                is_swapped.into(),
            );
            terms.unknown(name, Sort::Bits(bits), &[term])
        };
        let in_order = |terms: &mut Terms, term| match is_swapped {
            true if is_vector => opaque(terms, term, 8 * bytes),
            true => terms.reverse(term, 8),
            false => term,
        };
        if access.stored.is_some() {
            let stored = terms.extract(args[0], 0, 8 * bytes);
            let (name, stored) =
                (Name::Store(place.region, label::flags(func, handle)), in_order(terms, stored));
            self.history = terms.unknown(name, Sort::History, &[self.history, address, stored]);
            return Ok(Vec::new());
        }
        let loaded =
            if self.predictions.is_some() && !self.memory.is_exact && self.code.is_movable(inst) {
                terms.unknown(Name::Constant, Sort::Bits(8 * bytes), &[address])
            } else {
                self.memory.read(terms, self.history, place)
            };
        if self.memory.is_exact && flags.readonly() && place.region == Region::Shared {
            // No counterexample may rest on a change to that memory.
            let start = terms.unknown(Name::Start, Sort::History, &[]);
            let first = self.memory.read(terms, start, place);
            let is_unchanged = terms.equal(loaded, first);
            self.record.promises.push((self.path, guide.condition(is_unchanged)));
        }
        let terms = guide.terms();
        let loaded = in_order(terms, loaded);
        Ok(vec![match data.opcode() {
            Opcode::Load => loaded,
            _ if is_vector => opaque(terms, loaded, bits),
            Opcode::Sload8 | Opcode::Sload16 | Opcode::Sload32 => {
                terms.resize(Sign::Signed, loaded, bits)
            }
            _ => terms.resize(Sign::Unsigned, loaded, bits),
        }])
    }
}

/// What the pinned register holds, if nothing that may change it has come since it was set or read.
fn pinned_register(terms: &mut Terms, mut history: Term) -> Option<Term> {
    let mut first_reading = None;
    loop {
        match terms.name(history) {
            Some(Name::Effect(label)) if label.starts_with("set_pinned_reg") => {
                return Some(terms[history].args[1]);
            }
            Some(Name::Effect(label)) if label.starts_with("get_pinned_reg") => {
                first_reading = Some(history)
            }
            Some(Name::Store(..)) => {}
            _ => {
                return first_reading
                    .map(|reading| terms.unknown(Name::Result(0), Sort::Bits(64), &[reading]));
            }
        }
        history = terms[history].args[0];
    }
}
