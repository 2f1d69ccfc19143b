//! Asking the solver for a difference within a few rounds of the loops.

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use cranelift_codegen::ir::Inst;

use super::Mode;
use super::model::Model;
use crate::meaning::memory::Memory;
use crate::pair::Pair;
use crate::partners::are_written_alike;
use crate::run::{Arrival, Ending, Exit, Guide, Observation, Record, Run, merge};
use crate::smt::{Answer, Query, Solver, Theory};
use crate::speculation::{Predictions, is_guard};
use crate::stop::Stop;
use crate::term::{Term, Terms};

impl Guide for Terms {
    fn terms(&mut self) -> &mut Terms {
        self
    }
}

/// Goes through the blocks in order, again and again, until nothing is pending or a limit is reached.
/// Returns the number of instructions.
pub(super) fn unroll(
    run: &mut Run<'_>,
    guide: &mut dyn Guide,
    rounds: usize,
    steps: usize,
) -> Result<usize, Stop> {
    let (mut next, mut taken) = (0, 0);
    while !run.pending.is_empty() && run.round < rounds && taken < steps {
        let Some(position) = run.pending.range(next..).next().map(|(&position, _)| position) else {
            (next, run.round) = (0, run.round + 1);
            continue;
        };
        let (block, arrivals) =
            (run.code.order[position], run.pending.remove(&position).unwrap_or_default());
        if let Some(at) = merge(guide.terms(), arrivals) {
            run.start(guide, block, &at)?;
            taken += run.finish(guide, block)?;
        }
        next = position + 1;
    }
    Ok(taken)
}

/// Each sensitive instruction of the original with its partner, if the names agree with that too.
pub(super) fn namesakes(pair: &Pair<'_>) -> Vec<(Inst, Inst)> {
    let pairs = pair.partners.paired.iter().map(|(&own, &theirs)| (theirs, own));
    let is_certain = |&(theirs, own): &(Inst, Inst)| {
        pair.sensitive.contains_key(&theirs)
            && are_written_alike([pair.original, pair.changed], [theirs, own])
    };
    pairs.filter(is_certain).collect()
}

pub(super) fn find(
    pair: &Pair<'_>,
    mode: Mode,
    rounds: usize,
    solver: &mut Solver,
) -> Result<Option<Model>, Stop> {
    /// The solver would not get through more instructions than this, and a load may take a term for
    /// each byte that has been stored.
    const STEPS: usize = 1500;
    let (terms, mut memory) = (&mut Terms::default(), pair.memory(true));
    if Instant::now() > solver.deadline {
        return Err(Stop::OutOfTime);
    }
    let mut run = |code, memory: &mut Memory, predictions: &Predictions| -> Result<Record, Stop> {
        let mut run =
            Run::new(terms, code, memory, (mode == Mode::Speculative).then_some(predictions))?;
        unroll(&mut run, terms, rounds, STEPS)?;
        Ok(run.record)
    };
    let original = run(pair.original, &mut memory, &pair.predictions[0])?;
    let changed = run(pair.changed, &mut memory, &pair.predictions[1])?;
    let differs = match mode {
        Mode::Honest => outcomes_differ(terms, &original, &changed),
        Mode::Speculative => operands_differ(terms, pair, &original, &changed),
    };

    let all = terms.below(&[differs], |_| true);
    let unknowns = Vec::from_iter(all.iter().copied().filter(|&term| terms.name(term).is_some()));
    let wanted = terms.below(&unknowns, |term| terms.name(term).is_some());
    let query = Query { assertions: &[differs], open: &HashSet::from_iter(all), wanted: &wanted };
    let patience = solver.deadline.saturating_duration_since(Instant::now()) / 2;
    let Answer::Possible { values, .. } = solver.ask(terms, &query, Theory::Bits, patience)? else {
        return Ok(None);
    };
    let values: HashMap<_, _> = wanted.into_iter().zip(values).collect();
    let chosen = unknowns.iter().filter_map(|&term| {
        let args = terms[term].args.iter().map(|arg| values[arg]).collect();
        Some(((terms.name(term)?.clone(), args), values[&term]))
    });
    Ok(Some(Model::of(chosen.collect())))
}

/// That both end, differently, and the original keeps its promises.
fn outcomes_differ(terms: &mut Terms, original: &Record, changed: &Record) -> Term {
    let [before, after] = [original, changed].map(|record| {
        let coded = |exit: &Exit| {
            let code = if let Ending::Trap(code) = exit.ending { code.as_raw().get() } else { 0 };
            Arrival { args: vec![terms.constant(8, code.into())], ..exit.at.clone() }
        };
        let endings = record.exits.iter().map(coded).collect();
        let returns = record
            .exits
            .iter()
            .filter(|exit| exit.ending == Ending::Return && !exit.at.args.is_empty());
        [merge(terms, endings), merge(terms, returns.map(|exit| exit.at.clone()).collect())]
    });
    let mut differences = Vec::new();
    for (before, after) in
        before.into_iter().zip(after).filter_map(|(before, after)| before.zip(after))
    {
        let pairs =
            before.args.into_iter().zip(after.args).chain([(before.history, after.history)]);
        let unequal = Vec::from_iter(pairs.map(|(x, y)| terms.differs(x, y)));
        let conditions = [before.path, after.path, terms.any(&unequal)];
        differences.push(terms.all(&conditions));
    }
    let mut conditions = vec![terms.any(&differences)];
    conditions.extend(original.promises.iter().map(|&(path, holds)| terms.implies(path, holds)));
    terms.all(&conditions)
}

/// That both get to an instruction in one round, with sensitive operands that differ, or that only the
/// original gets to a guard.
fn operands_differ(
    terms: &mut Terms,
    pair: &Pair<'_>,
    original: &Record,
    changed: &Record,
) -> Term {
    let of = |record: &'_ Record, inst| -> Vec<Observation> {
        record.observations.iter().filter(|seen| seen.inst == inst).cloned().collect()
    };
    let mut differences = Vec::new();
    for (theirs, own) in namesakes(pair) {
        for (before, after) in of(original, theirs).into_iter().zip(of(changed, own)) {
            let indices = pair.sensitive[&theirs]
                .iter()
                .map(|&index| (before.operands[index], after.operands[index]));
            let comparable =
                Vec::from_iter(indices.filter(|&(x, y)| terms[x].sort == terms[y].sort));
            let unequal = Vec::from_iter(comparable.into_iter().map(|(x, y)| terms.differs(x, y)));
            let conditions = [before.path, after.path, terms.any(&unequal)];
            differences.push(terms.all(&conditions));
        }
    }
    let [before, after] =
        [(pair.original, original), (pair.changed, changed)].map(|(code, record)| {
            let guards = record.observations.iter().filter(|seen| is_guard(code, seen.inst));
            terms.any(&Vec::from_iter(guards.map(|seen| seen.path)))
        });
    let returns = changed.exits.iter().filter(|exit| exit.ending == Ending::Return);
    let conditions =
        [before, terms.not(after), terms.any(&Vec::from_iter(returns.map(|exit| exit.at.path)))];
    differences.push(terms.all(&conditions));
    terms.any(&differences)
}
