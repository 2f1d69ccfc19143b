//! Executing blocks on terms.
//!
//! A run takes all paths at once. Each point has a *path*, the condition on which control gets there.
//! Where paths meet, values are chosen by them. What is done at a loop is up to the caller.

use std::collections::{BTreeMap, HashMap};

use cranelift_codegen::ir::{
    Block, BlockArg, Endianness, ExceptionTableItem, Inst, InstructionData, Opcode, TrapCode, Type,
    Value,
};
use flagless::Op;

use crate::code::{Access, Code, Root};
use crate::meaning::label::{self, label};
use crate::meaning::memory::{Memory, Place, slot_around};
use crate::meaning::{Meaning, checked, plain};
use crate::speculation::{Prediction, Predictions};
use crate::stop::Stop;
use crate::term::{Kind, Name, Region, Sign, Sort, Term, Terms};

/// Control on an edge, or at the start of a block.
#[derive(Clone)]
pub(crate) struct Arrival {
    pub(crate) path: Term,
    pub(crate) history: Term,
    pub(crate) args: Vec<Term>,
}

/// How a stretch of execution ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Ending {
    Return,
    Trap(TrapCode),
    /// An access faults that has promised not to.
    StrayAccess,
    /// A call does not return.
    Stopped,
    /// Control comes to a loop's header, from outside or by a back edge.
    Enter(Block),
    Repeat(Block),
}

#[derive(Clone)]
pub(crate) struct Exit {
    pub(crate) ending: Ending,
    pub(crate) at: Arrival,
}

/// An access, an effect, a return, a jump through a table or a guard, as it is executed.
#[derive(Clone)]
pub(crate) struct Observation {
    pub(crate) inst: Inst,
    pub(crate) path: Term,
    pub(crate) operands: Vec<Term>,
}

/// A point that two functions may have in common.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Point {
    Start(Block),
    /// The edge from one block to another.
    Edge(Block, Block),
    /// Where a value is defined.
    Definition(Value),
    /// An observation of these operands.
    Use(Opcode, Vec<Term>),
}

/// What a run consults. It may put an equal term in the place of any that the run has made.
pub(crate) trait Guide {
    fn terms(&mut self) -> &mut Terms;

    /// The path to a point in `block`.
    fn path(&mut self, _point: Point, _block: Block, path: Term) -> Result<Term, Stop> {
        Ok(path)
    }

    /// The history at the start of a block.
    fn history(&mut self, _block: Block, _path: Term, history: Term) -> Result<Term, Stop> {
        Ok(history)
    }

    /// Control on its way into a loop.
    fn enter_loop(&mut self, _header: Block, entry: Arrival) -> Result<Arrival, Stop> {
        Ok(entry)
    }

    /// A value where it is read under another name than its own.
    fn alias(&mut self, _alias: Value, _path: Term, term: Term) -> Result<Term, Stop> {
        Ok(term)
    }

    fn value(&mut self, _value: Value, _path: Term, term: Term) -> Result<Term, Stop> {
        Ok(term)
    }

    fn condition(&mut self, condition: Term) -> Term {
        condition
    }
}

/// What a run has found.
#[derive(Default)]
pub(crate) struct Record {
    pub(crate) exits: Vec<Exit>,
    pub(crate) observations: Vec<Observation>,
    /// What each `assume` promises, and the path to it.
    pub(crate) promises: Vec<(Term, Term)>,
    /// The tests that may go the wrong way, each with the condition on which it does.
    pub(crate) mispredictions: Vec<(Inst, Term)>,
}

pub(crate) struct Run<'a> {
    pub(crate) code: &'a Code<'a>,
    pub(crate) memory: &'a mut Memory,
    /// How tests go, if the run is a speculative one.
    predictions: Option<&'a Predictions>,
    /// The edges that control has taken, by the position of a block that it has yet to execute.
    pub(crate) pending: BTreeMap<usize, Vec<Arrival>>,
    /// How often the caller has gone through the blocks.
    pub(crate) round: usize,
    pub(crate) record: Record,
    values: HashMap<Value, Term>,
    path: Term,
    history: Term,
}

fn sort(ty: Type) -> Result<Sort, Stop> {
    match ty.bits() {
        bits @ 1..=128 => Ok(Sort::Bits(bits)),
        _ => Err(Stop::Unsupported(format!("the type {ty}"))),
    }
}

/// The arrivals, which exclude each other, as one.
pub(crate) fn merge(terms: &mut Terms, mut arrivals: Vec<Arrival>) -> Option<Arrival> {
    arrivals.sort_by_key(|arrival| arrival.path);
    arrivals.into_iter().reduce(|others, own| Arrival {
        path: terms.binary(Kind::Join, others.path, own.path),
        history: terms.choose(own.path, own.history, others.history),
        args: own.args.iter().zip(others.args).map(|(&x, y)| terms.choose(own.path, x, y)).collect(),
    })
}

impl<'a> Run<'a> {
    pub(crate) fn new(
        terms: &mut Terms,
        code: &'a Code<'a>,
        memory: &'a mut Memory,
        predictions: Option<&'a Predictions>,
    ) -> Result<Self, Stop> {
        let (path, history) = (terms.truth(true), terms.unknown(Name::Start, Sort::History, &[]));
        let mut args = Vec::new();
        for (index, param) in code.func.signature.params.iter().enumerate() {
            args.push(terms.unknown(Name::Parameter(index), sort(param.value_type)?, &[]));
        }
        let pending = BTreeMap::from([(0, vec![Arrival { path, history, args }])]);
        let (record, values) = (Record::default(), HashMap::new());
        Ok(Self { code, memory, predictions, pending, round: 0, record, values, path, history })
    }

    /// The term of a value whose definition has been executed.
    pub(crate) fn get(&self, value: Value) -> Term {
        self.values[&value]
    }

    /// The term of an operand, by the name that it is written with.
    fn operand(&self, guide: &mut dyn Guide, name: Value, path: Term) -> Result<Term, Stop> {
        let value = self.code.written.dfg.resolve_aliases(name);
        if value == name { Ok(self.get(value)) } else { guide.alias(name, path, self.get(value)) }
    }

    /// Where the stack slot lies that an access is to, if nothing else knows that.
    pub(crate) fn region(&self, access: Access) -> Region {
        match self.code.trace(access.address).0 {
            Root::Slot(slot) if self.memory.private.contains(&slot) => Region::Private(slot),
            _ => Region::Shared,
        }
    }

    /// Shows the guide the start of a block, and gives the parameters their values.
    pub(crate) fn start(&mut self, guide: &mut dyn Guide, block: Block, at: &Arrival) -> Result<(), Stop> {
        self.path = guide.path(Point::Start(block), block, at.path)?;
        self.history = guide.history(block, self.path, at.history)?;
        let params = self.code.func.dfg.block_params(block);
        params.iter().zip(&at.args).try_for_each(|(&param, &arg)| self.define(guide, param, arg))
    }

    /// Executes the instructions of a block that has been started, and returns their number.
    pub(crate) fn finish(&mut self, guide: &mut dyn Guide, block: Block) -> Result<usize, Stop> {
        let mut count = 0;
        for inst in self.code.func.layout.block_insts(block) {
            if guide.terms().is_false(self.path) {
                break;
            }
            self.execute(guide, inst)?;
            count += 1;
        }
        Ok(count)
    }

    fn define(&mut self, guide: &mut dyn Guide, value: Value, term: Term) -> Result<(), Stop> {
        let mut term = guide.value(value, self.path, term)?;
        // In a later round, the paths that do not come by here keep the earlier value.
        if let Some(&earlier) = self.values.get(&value) {
            term = guide.terms().choose(self.path, term, earlier);
        }
        self.values.insert(value, term);
        Ok(())
    }

    fn execute(&mut self, guide: &mut dyn Guide, inst: Inst) -> Result<(), Stop> {
        let (func, block) = (self.code.func, self.code.block_of(inst));
        let (data, results) = (func.dfg.insts[inst], func.dfg.inst_results(inst));
        if let Some(&first) = results.first() {
            self.path = guide.path(Point::Definition(first), block, self.path)?;
        }
        let names = self.code.written.dfg.inst_args(inst).iter();
        let args = names.map(|&name| self.operand(guide, name, self.path)).collect::<Result<Vec<_>, _>>()?;
        if is_observed(self.code, inst) {
            let point = Point::Use(observed_as(self.code, inst), args.clone());
            self.path = guide.path(point, block, self.path)?;
            let operands = args.clone();
            self.record.observations.push(Observation { inst, path: self.path, operands });
        }
        let terms = match data {
            InstructionData::Trap { code, .. } => {
                self.end(Ending::Trap(code), self.path, Vec::new());
                Vec::new()
            }
            InstructionData::CondTrap { opcode, code, .. } => {
                let terms = guide.terms();
                let traps = if opcode == Opcode::Trapz { terms.is(args[0], 0) } else { terms.is_set(args[0]) };
                self.test(guide, inst, traps, code);
                Vec::new()
            }
            InstructionData::Jump { .. } | InstructionData::Brif { .. } | InstructionData::BranchTable { .. } => {
                let conditions = self.conditions(guide, inst, args.first().copied());
                self.branch(guide, inst, &conditions)?;
                Vec::new()
            }
            _ if data.opcode() == Opcode::Return => {
                self.end(Ending::Return, self.path, args);
                Vec::new()
            }
            _ if has_effect(self.code, inst) => self.effect(guide, inst, &args)?,
            _ => match self.code.access(inst) {
                Some(access) => self.access(guide, inst, access, &args)?,
                None => self.compute(guide, inst, &args)?,
            },
        };
        results.iter().zip(terms).try_for_each(|(&result, term)| self.define(guide, result, term))
    }

    fn end(&mut self, ending: Ending, path: Term, args: Vec<Term>) {
        self.record.exits.push(Exit { ending, at: Arrival { path, history: self.history, args } });
    }

    fn end_if(&mut self, guide: &mut dyn Guide, condition: Term, ending: Ending, args: Vec<Term>) {
        let condition = guide.condition(condition);
        let terms = guide.terms();
        let (opposite, ends) = (terms.not(condition), terms.step(self.path, condition));
        let goes_on = terms.step(self.path, opposite);
        if goes_on != self.path {
            self.end(ending, ends, args);
        }
        self.path = goes_on;
    }

    /// A trap that the function asks for, which a misprediction passes over.
    fn test(&mut self, guide: &mut dyn Guide, inst: Inst, traps: Term, code: TrapCode) {
        match self.predictions {
            Some(_) => self.mispredict(guide, inst, traps),
            None => self.end_if(guide, traps, Ending::Trap(code), Vec::new()),
        }
    }

    fn mispredict(&mut self, guide: &mut dyn Guide, inst: Inst, condition: Term) {
        let happens = guide.terms().and(self.path, condition);
        self.record.mispredictions.push((inst, guide.condition(happens)));
    }

    /// For each edge of a jump, a `brif` or a `br_table`, the condition on which it is taken.
    fn conditions(&mut self, guide: &mut dyn Guide, inst: Inst, selector: Option<Term>) -> Vec<Term> {
        let terms = guide.terms();
        let Some(selector) = selector else { return vec![terms.truth(true)] };
        let (count, is_table) =
            (self.code.edges(inst).len(), self.code.func.dfg.insts[inst].opcode() == Opcode::BrTable);
        let honest = match is_table {
            true => entries(terms, selector, count),
            false => vec![terms.is_set(selector), terms.is(selector, 0)],
        };
        let (is_wrong, taken) = match self.predictions.and_then(|all| all.get(&inst)) {
            None => return honest,
            Some(&Prediction::Always(edge)) => {
                (terms.not(honest[edge]), (0..count).map(|index| terms.truth(index == edge)).collect())
            }
            Some(&Prediction::Any(block)) => {
                let is_wrong = terms.unknown(Name::Mispredicted(block, self.round), Sort::Truth, &[]);
                if is_table {
                    let guess = terms.unknown(Name::Predicted(block, self.round), terms[selector].sort, &[]);
                    let selector = terms.choose(is_wrong, guess, selector);
                    (is_wrong, entries(terms, selector, count))
                } else {
                    let first = terms.differs(honest[0], is_wrong);
                    (is_wrong, vec![first, terms.not(first)])
                }
            }
        };
        self.mispredict(guide, inst, is_wrong);
        taken
    }

    fn branch(&mut self, guide: &mut dyn Guide, inst: Inst, conditions: &[Term]) -> Result<(), Stop> {
        let (dfg, block) = (&self.code.written.dfg, self.code.block_of(inst));
        let edges = dfg.insts[inst].branch_destination(&dfg.jump_tables, &dfg.exception_tables);
        for (edge, &condition) in edges.iter().zip(conditions) {
            let (to, condition) = (edge.block(&dfg.value_lists), guide.condition(condition));
            let path = guide.terms().step(self.path, condition);
            if guide.terms().is_false(path) {
                continue;
            }
            let (path, mut args) = (guide.path(Point::Edge(block, to), block, path)?, Vec::new());
            for (arg, &param) in edge.args(&dfg.value_lists).zip(dfg.block_params(to)) {
                let name = match arg {
                    BlockArg::Value(value) => {
                        args.push(self.operand(guide, value, path)?);
                        continue;
                    }
                    BlockArg::TryCallRet(index) => Name::Result(index as usize),
                    BlockArg::TryCallExn(index) => Name::Payload(index),
                };
                args.push(guide.terms().unknown(name, sort(dfg.value_type(param))?, &[self.history]));
            }
            let position = self.code.position(to).expect("a successor is reachable");
            self.pending.entry(position).or_default().push(Arrival { path, history: self.history, args });
        }
        Ok(())
    }

    /// A call, or anything else of which nothing is known.
    fn effect(&mut self, guide: &mut dyn Guide, inst: Inst, args: &[Term]) -> Result<Vec<Term>, Stop> {
        let (func, terms) = (self.code.func, guide.terms());
        let (data, mut operands) = (func.dfg.insts[inst], [&[self.history], args].concat());
        for item in data.exception_table().into_iter().flat_map(|table| func.dfg.exception_tables[table].items()) {
            if let ExceptionTableItem::Context(context) = item {
                operands.push(self.get(context));
            }
        }
        let pinned = (data.opcode() == Opcode::GetPinnedReg).then(|| pinned_register(terms, self.history));
        self.history = terms.unknown(Name::Effect(label(func, inst)?), Sort::History, &operands);
        if let Some(value) = pinned.flatten().filter(|&value| terms.bits(value) == self.memory.pointer_bits) {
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

    fn unknown_results(
        &self,
        terms: &mut Terms,
        inst: Inst,
        name: impl Fn(usize) -> Name,
        args: &[Term],
    ) -> Result<Vec<Term>, Stop> {
        let dfg = &self.code.func.dfg;
        let result = |(index, &result)| Ok(terms.unknown(name(index), sort(dfg.value_type(result))?, args));
        dfg.inst_results(inst).iter().enumerate().map(result).collect()
    }

    fn access(&mut self, guide: &mut dyn Guide, inst: Inst, access: Access, args: &[Term]) -> Result<Vec<Term>, Stop> {
        let (func, terms) = (self.code.func, guide.terms());
        let data = func.dfg.insts[inst];
        let handle = data.memflags().expect("an access has flags");
        let (flags, bytes) = (func.dfg.mem_flags[handle], access.bytes);
        let value = access.stored.unwrap_or_else(|| func.dfg.first_result(inst));
        let Sort::Bits(bits) = sort(func.dfg.value_type(value))? else { unreachable!("it is a value") };
        let address = terms.with(Kind::Add, args[args.len() - 1], access.offset as u128);
        let place = Place { region: self.region(access), address, bytes };
        if !self.memory.is_exact && self.predictions.is_none() && slot_around(terms, place).is_none() {
            let effect = self.memory.last_effect(terms, self.history);
            let faults = terms.unknown(Name::Faults(bytes), Sort::Truth, &[effect, address]);
            self.end_if(guide, faults, flags.trap_code().map_or(Ending::StrayAccess, Ending::Trap), Vec::new());
        }

        let terms = guide.terms();
        let native = if self.memory.is_big_endian { Endianness::Big } else { Endianness::Little };
        let is_vector = func.dfg.value_type(value).is_vector();
        let is_swapped = flags.endianness(native) == Endianness::Big;
        let opaque = |terms: &mut Terms, term: Term, bits| {
            let name = Name::Computed(format!("{} of {}", data.opcode(), func.dfg.value_type(value)), is_swapped.into());
            terms.unknown(name, Sort::Bits(bits), &[term])
        };
        let in_order = |terms: &mut Terms, term| match is_swapped {
            true if is_vector => opaque(terms, term, 8 * bytes),
            true => terms.reverse(term, 8),
            false => term,
        };
        if access.stored.is_some() {
            let stored = terms.extract(args[0], 0, 8 * bytes);
            let (name, stored) = (Name::Store(place.region, label::flags(func, handle)), in_order(terms, stored));
            self.history = terms.unknown(name, Sort::History, &[self.history, address, stored]);
            return Ok(Vec::new());
        }
        let loaded = if self.predictions.is_some() && !self.memory.is_exact && self.code.is_movable(inst) {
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
            Opcode::Sload8 | Opcode::Sload16 | Opcode::Sload32 => terms.resize(Sign::Signed, loaded, bits),
            _ => terms.resize(Sign::Unsigned, loaded, bits),
        }])
    }

    /// An instruction that has no effect, but perhaps for a trap.
    fn compute(&mut self, guide: &mut dyn Guide, inst: Inst, args: &[Term]) -> Result<Vec<Term>, Stop> {
        use Opcode::*;
        let (func, terms) = (self.code.func, guide.terms());
        let (dfg, data, operation) = (&func.dfg, func.dfg.insts[inst], checked::operation(func, inst));
        if operation == Some(Op::Assume) && self.predictions.is_none() {
            let holds = terms.is_set(args[0]);
            self.record.promises.push((self.path, guide.condition(holds)));
        }
        let Some(&result) = dfg.inst_results(inst).first() else { return Ok(Vec::new()) };
        let (terms, bits) = (guide.terms(), dfg.value_type(result).bits());
        let is_integer = |value: &Value| dfg.value_type(*value).is_int();
        let meaning = match (data, operation) {
            (InstructionData::StackAddr { .. }, _) if bits != self.memory.pointer_bits => {
                return Err(Stop::Unsupported("a `stack_addr` of another width than an address's".into()));
            }
            (InstructionData::StackAddr { stack_slot, offset, .. }, _) => {
                let slot = self.memory.slot_address(terms, func, stack_slot);
                return Ok(vec![terms.with(Kind::Add, slot, i32::from(offset) as u128)]);
            }
            _ if data.opcode() == SelectSpectreGuard && self.predictions.is_some() && !self.memory.is_exact => {
                return self.unknown_results(terms, inst, |_| Name::Guarded, args);
            }
            _ if matches!(data.opcode(), Select | SelectSpectreGuard) => {
                let holds = terms.is_set(args[0]);
                return Ok(vec![terms.choose(holds, args[1], args[2])]);
            }
            _ if !dfg.inst_args(inst).iter().chain([&result]).all(is_integer) => None,
            (_, Some(op)) => checked::meaning(terms, op, args, bits, data.trap_code()),
            (_, None) => plain::meaning(terms, data, args, bits),
        };
        let Some(Meaning { results, traps }) = meaning else { return self.unknown(guide, inst, args) };
        for (condition, code) in traps {
            if data.opcode() == UaddOverflowTrap {
                self.test(guide, inst, condition, code);
            } else if self.predictions.is_none() || self.memory.is_exact {
                // What a division gives once its trap is passed over is not defined. A proof takes
                // it for some function of the operands, and no counterexample goes that way.
                self.end_if(guide, condition, Ending::Trap(code), Vec::new());
            }
        }
        Ok(results)
    }

    /// An instruction whose results are some function of its operands.
    fn unknown(&mut self, guide: &mut dyn Guide, inst: Inst, args: &[Term]) -> Result<Vec<Term>, Stop> {
        let (opcode, label) = (self.code.func.dfg.insts[inst].opcode(), label(self.code.func, inst)?);
        let (terms, result) = (guide.terms(), self.code.func.dfg.first_result(inst));
        let gives_integer = self.code.func.dfg.value_type(result).is_int();
        if gives_integer && args.is_empty() {
            let address = self.unknown_results(terms, inst, |_| Name::Address(label.clone()), &[])?[0];
            return Ok(vec![terms.with(Kind::Add, address, label::symbol_offset(self.code.func, inst) as u128)]);
        }
        let name = |index| Name::Computed(label.clone(), index);
        if gives_integer && matches!(opcode, Opcode::Fcmp | Opcode::VanyTrue | Opcode::VallTrue) {
            let holds = terms.unknown(name(0), Sort::Truth, args);
            return Ok(vec![terms.flag(holds, 8)]);
        }
        if opcode.can_trap() && self.predictions.is_none() {
            // Its code depends on the operand, which therefore has to be the same.
            let traps = terms.unknown(name(1), Sort::Truth, args);
            self.end_if(guide, traps, Ending::Trap(TrapCode::BAD_CONVERSION_TO_INTEGER), args.into());
        }
        self.unknown_results(guide.terms(), inst, name, args)
    }
}

/// What the pinned register holds, if nothing that may change it has come since it was set or read.
fn pinned_register(terms: &mut Terms, mut history: Term) -> Option<Term> {
    let mut first_reading = None;
    loop {
        match terms.name(history) {
            Some(Name::Effect(label)) if label.starts_with("set_pinned_reg") => return Some(terms[history].args[1]),
            Some(Name::Effect(label)) if label.starts_with("get_pinned_reg") => first_reading = Some(history),
            Some(Name::Store(..)) => {}
            _ => return first_reading.map(|reading| terms.unknown(Name::Result(0), Sort::Bits(64), &[reading])),
        }
        history = terms[history].args[0];
    }
}

/// The conditions of a table's default, and then of each entry.
fn entries(terms: &mut Terms, selector: Term, edges: usize) -> Vec<Term> {
    let count = terms.like(selector, edges as u128 - 1);
    let default = terms.at_most(Sign::Unsigned, count, selector);
    [default].into_iter().chain((1..edges).map(|edge| terms.is(selector, edge as u128 - 1))).collect()
}

/// Whether an instruction may do more than a plain access does.
pub(crate) fn has_effect(code: &Code<'_>, inst: Inst) -> bool {
    let opcode = code.func.dfg.insts[inst].opcode();
    let is_impure = opcode.is_call() || opcode.can_load() || opcode.can_store() || opcode.other_side_effects();
    is_impure && code.access(inst).is_none() && checked::operation(code.func, inst).is_none()
}

pub(crate) fn is_observed(code: &Code<'_>, inst: Inst) -> bool {
    matches!(code.func.dfg.insts[inst].opcode(), Opcode::Return | Opcode::BrTable | Opcode::SelectSpectreGuard)
        || code.access(inst).is_some()
        || has_effect(code, inst)
}

/// The opcode of an observed instruction, but `load` for a load of any kind.
pub(crate) fn observed_as(code: &Code<'_>, inst: Inst) -> Opcode {
    match code.func.dfg.insts[inst] {
        InstructionData::Load { .. } => Opcode::Load,
        data => data.opcode(),
    }
}
