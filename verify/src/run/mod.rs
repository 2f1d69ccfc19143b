//! Executing blocks on terms.
//!
//! A run takes all paths at once. Each point has a *path*, the condition on which control gets there.
//! Where paths meet, values are chosen by them. What is done at a loop is up to the caller.

mod control;
mod effects;
mod values;

use std::collections::{BTreeMap, HashMap};

use cranelift_codegen::ir::{Block, Inst, InstructionData, Opcode, TrapCode, Type, Value};

use crate::code::{Access, Code, Root};
use crate::meaning::checked;
use crate::meaning::memory::Memory;
use crate::speculation::Predictions;
use crate::stop::Stop;
use crate::term::{Kind, Name, Region, Sort, Term, Terms};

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
    /// An edge to this block.
    Edge(Block),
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
        args: own
            .args
            .iter()
            .zip(others.args)
            .map(|(&x, y)| terms.choose(own.path, x, y))
            .collect(),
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
    pub(crate) fn start(
        &mut self,
        guide: &mut dyn Guide,
        block: Block,
        at: &Arrival,
    ) -> Result<(), Stop> {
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
        let args = names
            .map(|&name| self.operand(guide, name, self.path))
            .collect::<Result<Vec<_>, _>>()?;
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
                let traps = if opcode == Opcode::Trapz {
                    terms.is(args[0], 0)
                } else {
                    terms.is_set(args[0])
                };
                self.test(guide, inst, traps, code);
                Vec::new()
            }
            InstructionData::Jump { .. }
            | InstructionData::Brif { .. }
            | InstructionData::BranchTable { .. } => {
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
}

/// Whether an instruction may do more than a plain access does.
pub(crate) fn has_effect(code: &Code<'_>, inst: Inst) -> bool {
    let opcode = code.func.dfg.insts[inst].opcode();
    let is_impure =
        opcode.is_call() || opcode.can_load() || opcode.can_store() || opcode.other_side_effects();
    is_impure && code.access(inst).is_none() && checked::operation(code.func, inst).is_none()
}

pub(crate) fn is_observed(code: &Code<'_>, inst: Inst) -> bool {
    matches!(
        code.func.dfg.insts[inst].opcode(),
        Opcode::Return | Opcode::BrTable | Opcode::SelectSpectreGuard
    ) || code.access(inst).is_some()
        || has_effect(code, inst)
}

/// The opcode of an observed instruction, but `load` for a load of any kind.
pub(crate) fn observed_as(code: &Code<'_>, inst: Inst) -> Opcode {
    match code.func.dfg.insts[inst] {
        InstructionData::Load { .. } => Opcode::Load,
        data => data.opcode(),
    }
}
