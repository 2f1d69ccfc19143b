//! Executing both functions on one input, and saying how they differ.

use cranelift_codegen::data_value::DataValue;
use cranelift_codegen::ir::{AbiParam, Value};

use super::model::Model;
use super::unrolled::{namesakes, unroll};
use super::{Mode, machine};
use crate::Counterexample;
use crate::code::Code;
use crate::meaning::memory::FRAME;
use crate::pair::Pair;
use crate::run::{Ending, Guide, Record, Run};
use crate::speculation::{Predictions, is_guard};
use crate::stop::Stop;
use crate::term::{Name, Sort, Term, Terms, signed};

/// The most unknowns, and the most mispredictions, that a counterexample lists.
const LISTED: usize = 12;

/// Makes each term a constant as soon as it is made, so that a run takes one path.
struct Replay {
    terms: Terms,
    model: Model,
}

impl Guide for Replay {
    fn terms(&mut self) -> &mut Terms {
        &mut self.terms
    }

    fn value(&mut self, _: Value, _: Term, term: Term) -> Result<Term, Stop> {
        Ok(self.condition(term))
    }

    fn condition(&mut self, term: Term) -> Term {
        self.model.settle(&mut self.terms, term)
    }
}

/// One function's execution.
struct Trace {
    record: Record,
    /// Each store and call, as the history that ends in it.
    events: Vec<Term>,
    steps: usize,
}

/// The difference, if one shows within `limit` instructions of each, and how many were executed.
pub(super) fn compare(
    pair: &Pair<'_>,
    mode: Mode,
    model: Model,
    limit: usize,
) -> Result<(Option<Counterexample>, usize), Stop> {
    let mut replay = Replay { terms: Terms::default(), model };
    let [before, after] =
        [0, 1].map(|side| (mode == Mode::Speculative).then_some(&pair.predictions[side]));
    let original = replay.execute(pair, pair.original, before, limit)?;
    let changed = replay.execute(pair, pair.changed, after, limit)?;
    let difference = match mode {
        Mode::Honest => replay.difference(pair, &original, &changed),
        Mode::Speculative => replay.difference_off_path(pair, &original, &changed),
    };
    let found = difference.and_then(|difference| {
        replay.counterexample(pair, mode, [&original, &changed], difference)
    });
    Ok((found, original.steps + changed.steps))
}

fn typed(numbers: impl Iterator<Item = u128>, types: &[AbiParam]) -> Vec<DataValue> {
    let value = |(number, param): (u128, &AbiParam)| {
        DataValue::read_from_slice_le(&number.to_le_bytes(), param.value_type)
    };
    numbers.zip(types).map(value).collect()
}

impl Replay {
    fn execute(
        &mut self,
        pair: &Pair<'_>,
        code: &Code<'_>,
        predictions: Option<&Predictions>,
        limit: usize,
    ) -> Result<Trace, Stop> {
        let mut memory = pair.memory(true);
        let mut run = Run::new(&mut self.terms, code, &mut memory, predictions)?;
        let steps = unroll(&mut run, self, usize::MAX, limit)?;
        let last = run
            .record
            .exits
            .iter()
            .map(|exit| &exit.at)
            .chain(run.pending.values().flatten())
            .next();
        let earlier = |&history: &Term| self.terms[history].args.first().copied();
        let mut events = Vec::from_iter(std::iter::successors(last.map(|at| at.history), earlier));
        events.pop();
        events.reverse();
        Ok(Trace { record: run.record, events, steps })
    }

    fn shown(&self, constants: &[Term]) -> String {
        let show = |&term: &Term| match signed(
            self.terms.as_constant(term).unwrap_or(0),
            self.terms.bits(term),
        ) {
            small @ -9999..=9999 => small.to_string(),
            _ => format!("{:#x}", self.terms.as_constant(term).unwrap_or(0)),
        };
        Vec::from_iter(constants.iter().map(show)).join(", ")
    }

    /// What a function does after so many events, if it has got that far.
    fn next_thing(&self, trace: &Trace, index: usize) -> Option<String> {
        if let Some(&event) = trace.events.get(index) {
            let operands = &self.terms[event].args[1..];
            return Some(match self.terms.name(event)? {
                Name::Store(_, flags) => {
                    let (value, bits) = (self.shown(&operands[1..]), self.terms.bits(operands[1]));
                    format!(
                        "does `store.i{bits}{flags}` of {value} to {}",
                        self.shown(&operands[..1])
                    )
                }
                Name::Effect(label) => format!("does `{label}` with ({})", self.shown(operands)),
                _ => return None,
            });
        }
        let exit = trace.record.exits.first()?;
        Some(match exit.ending {
            Ending::Trap(code) => format!("traps with {code}"),
            _ => format!("returns ({})", self.shown(&exit.at.args)),
        })
    }

    fn difference(&self, pair: &Pair<'_>, original: &Trace, changed: &Trace) -> Option<String> {
        // After a false promise, anything is right. The changed function's count too, since it may
        // read at another time what the original has promised never changes.
        let mut promises = original.record.promises.iter().chain(&changed.record.promises);
        if promises.any(|&(_, holds)| self.terms.is_false(holds)) {
            return None;
        }
        let same = original.events.iter().zip(&changed.events).take_while(|(x, y)| x == y).count();
        let (before, after) = (self.next_thing(original, same)?, self.next_thing(changed, same)?);
        // It may break one later.
        let is_settled = !original.record.exits.is_empty() || !pair.has_promises;
        (before != after && is_settled)
            .then(|| format!("the original {before}, but the changed function {after}"))
    }

    fn difference_off_path(
        &self,
        pair: &Pair<'_>,
        original: &Trace,
        changed: &Trace,
    ) -> Option<String> {
        let (seen_before, seen_after) =
            (&original.record.observations, &changed.record.observations);
        for (theirs, own) in namesakes(pair) {
            let before = seen_before.iter().filter(|seen| seen.inst == theirs);
            for (before, after) in before.zip(seen_after.iter().filter(|seen| seen.inst == own)) {
                if pair.sensitive[&theirs]
                    .iter()
                    .any(|&index| before.operands[index] != after.operands[index])
                {
                    return Some(format!(
                        "`{}` gets ({}) in the original, but ({}) in the changed function",
                        pair.original.shown(theirs),
                        self.shown(&before.operands),
                        self.shown(&after.operands)
                    ));
                }
            }
        }
        let guard = seen_before.iter().find(|seen| is_guard(pair.original, seen.inst))?;
        let has_returned = changed.record.exits.first()?.ending == Ending::Return;
        let count = |code: &Code<'_>| code.insts().filter(|&inst| is_guard(code, inst)).count();
        (has_returned && count(pair.changed) < count(pair.original) && !seen_after.iter().any(|seen| is_guard(pair.changed, seen.inst))).then(|| {
            let block = pair.original.block_of(guard.inst);
            format!("the original runs the guard in {block}, but the changed function returns without any")
        })
    }

    fn counterexample(
        &mut self,
        pair: &Pair<'_>,
        mode: Mode,
        traces: [&Trace; 2],
        difference: String,
    ) -> Option<Counterexample> {
        let func = pair.original.func;
        let numbers = func.signature.params.iter().enumerate().map(|(index, param)| {
            let term = self.terms.unknown(
                Name::Parameter(index),
                Sort::Bits(param.value_type.bits()),
                &[],
            );
            self.model.number(&mut self.terms, term)
        });
        let numbers = Vec::from_iter(numbers);
        // No caller knows where the frame will lie.
        if !func.sized_stack_slots.is_empty() && numbers.iter().any(|number| FRAME.contains(number))
        {
            return None;
        }
        let arguments = typed(numbers.into_iter(), &func.signature.params);
        let call = format!(
            "{}({})",
            func.name,
            Vec::from_iter(arguments.iter().map(DataValue::to_string)).join(", ")
        );
        let mut found = Counterexample {
            call,
            arguments,
            conditions: self.conditions(pair, traces[0]),
            difference,
            executed: None,
        };

        let consulted =
            || self.model.consulted.iter().filter_map(|&(term, _)| self.terms.name(term));
        let is_guessed = consulted().any(|name| matches!(name, Name::Computed(..)));
        let stays_in_frame = |&event: &Term| {
            let address =
                self.terms[event].args.get(1).and_then(|&address| self.terms.as_constant(address));
            matches!(self.terms.name(event), Some(Name::Store(..)))
                && address.is_some_and(|address| FRAME.contains(&address))
        };
        let needs_nothing = consulted()
            .all(|name| matches!(name, Name::Parameter(_) | Name::Computed(..)))
            && traces.iter().all(|trace| trace.events.iter().all(stays_in_frame));
        if mode == Mode::Honest && needs_nothing {
            found.executed = machine::execute(pair, &found.call, &found.arguments);
        }
        // What a float or a vector comes to was only a guess, unless a machine has confirmed it.
        match &found.executed {
            Some(executed) if is_guessed => found.difference.clone_from(&executed.outcomes),
            None if is_guessed => return None,
            _ => {}
        }
        Some(found)
    }

    /// What the counterexample takes to be so, beside the arguments.
    fn conditions(&mut self, pair: &Pair<'_>, original: &Trace) -> Vec<String> {
        let mut wrong = original.record.mispredictions.clone();
        wrong.retain(|&(_, happens)| !self.terms.is_false(happens));
        let mut conditions = Vec::from_iter(wrong.iter().map(|&(inst, _)| {
            let (opcode, block) =
                (pair.original.func.dfg.insts[inst].opcode(), pair.original.block_of(inst));
            format!("the `{opcode}` in {block} is mispredicted")
        }));
        conditions.dedup();
        conditions.truncate(LISTED);
        let mut unknowns = Vec::new();
        for (term, number) in self.model.consulted.clone() {
            let args = self.terms[term].args.clone();
            let what = || match args.first().and_then(|&history| self.terms.name(history)) {
                Some(Name::Effect(label)) => format!("`{label}`"),
                _ => "the start".into(),
            };
            unknowns.push(match self.terms.name(term).cloned() {
                Some(Name::Contents(_)) if number != 0 => {
                    let when = what();
                    format!(
                        "after {when}, the byte at {:#x} is {number}",
                        self.model.number(&mut self.terms, args[1])
                    )
                }
                Some(Name::Result(index)) => format!("result {index} of {} is {number}", what()),
                Some(Name::Edge) if number != 0 => {
                    format!("{} takes edge {number}, or returns if it has none", what())
                }
                Some(Name::Edge) => format!("{} takes its first edge", what()),
                Some(Name::Address(label)) => format!("`{label}` is {number:#x}"),
                _ => continue,
            });
        }
        let more = unknowns.len().saturating_sub(LISTED);
        conditions.extend(unknowns.into_iter().take(LISTED));
        conditions.extend(
            (more > 0).then(|| format!("{more} more bytes and results have certain values")),
        );
        let reads = self
            .model
            .consulted
            .iter()
            .any(|&(term, _)| matches!(self.terms.name(term), Some(Name::Contents(_))));
        conditions
            .extend((reads && more == 0).then(|| "any other memory that is read holds 0".into()));
        conditions
    }
}
