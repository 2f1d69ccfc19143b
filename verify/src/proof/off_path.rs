//! The proof that the sensitive operands are equal on a mispredicted path too.
//!
//! Both functions are run again, speculatively, and all that those operands can depend on is shown to
//! be equal with no help from a path, a promise or an invariant.

use std::collections::HashMap;

use cranelift_codegen::ir::Inst;

use super::align::{Aligner, Recorder, Scope};
use super::prover::Prover;
use super::{cut, exits};
use crate::code::Code;
use crate::pair::Pair;
use crate::run::{Ending, Observation, Record};
use crate::speculation::{Prediction, Sensitive, Sources, is_guard};
use crate::stop::Stop;

/// `records` are those of the runs on the right paths, which have been aligned.
pub(super) fn prove(
    prover: &mut Prover<'_>,
    pair: &Pair<'_>,
    records: [&Record; 2],
) -> Result<(), Stop> {
    let has_guard = pair.sensitive.keys().any(|&inst| is_guard(pair.original, inst));
    check_partners(pair, has_guard, records)?;
    let of_partner = |(&own, theirs)| Some((own, pair.sensitive.get(theirs)?.clone()));
    let sensitive: Sensitive = pair.partners.paired.iter().filter_map(of_partner).collect();
    if sensitive.is_empty() {
        return Ok(());
    }
    let [before, after] = &pair.predictions;
    // Whether a guard is reached matters as much as what it is given.
    let own = Sources { has_control: has_guard, ..Sources::default() }.extend(
        pair.changed,
        &sensitive,
        after,
    );
    let sources = Sources { values: Default::default(), ..own }.extend(
        pair.original,
        &pair.sensitive,
        before,
    );
    check_predictions(pair, &sensitive, sources.has_control)?;

    prover.forget();
    let (mut memory, mut recorder, scope) =
        (pair.memory(false), Recorder::new(prover.terms), Scope::OffPath(&sources));
    let original = cut::original(&mut recorder, pair, &mut memory, Some(before))?;
    let marks = recorder.marks;
    let mut aligner = Aligner::new(prover, pair, &marks, scope);
    let changed = cut::changed(&mut aligner, pair, &mut memory, Some(after), &original)?;

    let leading = pair.original.leading_to(pair.sensitive.keys().copied());
    let is_wanted = |ending| match ending {
        Ending::Enter(header) | Ending::Repeat(header) => {
            sources.has_control && leading.contains(&header)
        }
        _ => false,
    };
    let off_path = |what| Stop::Unproved(format!("{what} after a misprediction"));
    exits::compare(prover, [&original, &changed], scope, is_wanted).map_err(|stop| match stop {
        Stop::Unproved(what) => off_path(what),
        stop => stop,
    })?;
    let [seen_before, seen_after] = [&original.record, &changed.record].map(by_inst);
    for (own, indices) in &sensitive {
        let partner = pair.partners.paired[own];
        let holds = match (seen_before.get(&partner), seen_after.get(own)) {
            (Some(theirs), Some(own)) => {
                are_alike(prover, [theirs, own], indices, sources.has_control)?
            }
            (theirs, own) => theirs.is_none() && own.is_none(),
        };
        if !holds {
            return Err(off_path(format!(
                "that `{}` gets the same operands",
                pair.original.shown(partner)
            )));
        }
    }
    Ok(())
}

fn by_inst(record: &Record) -> HashMap<Inst, &Observation> {
    record.observations.iter().map(|seen| (seen.inst, seen)).collect()
}

fn are_alike(
    prover: &mut Prover<'_>,
    [theirs, own]: [&Observation; 2],
    indices: &[usize],
    has_control: bool,
) -> Result<bool, Stop> {
    let anywhere = prover.terms.truth(true);
    for &index in indices {
        let (x, y) = (own.operands[index], theirs.operands[index]);
        if prover.terms[x].sort != prover.terms[y].sort || !prover.are_equal(anywhere, x, y)? {
            return Ok(false);
        }
    }
    Ok(!has_control || prover.are_equivalent(own.path, theirs.path)?)
}

/// Fails if an instruction could get round a guard by having no partner, or the wrong one.
fn check_partners(pair: &Pair<'_>, has_guard: bool, records: [&Record; 2]) -> Result<(), Stop> {
    let Pair { original, changed, partners, sensitive, .. } = pair;
    let [seen_before, seen_after] = records.map(by_inst);
    let matters = |own: Inst| has_guard || changed.is_movable(own);
    let is_mismatched = |own: &Inst, theirs: &Inst| {
        let seen = seen_before.get(theirs).zip(seen_after.get(own));
        changed.is_movable(*own) && !original.is_movable(*theirs)
            || seen.is_some_and(|(theirs, own)| theirs.operands != own.operands)
    };
    let mismatched = partners
        .paired
        .iter()
        .filter(|(own, theirs)| is_mismatched(own, theirs))
        .map(|(&own, _)| own);
    if let Some(own) = partners.added.iter().copied().chain(mismatched).find(|&own| matters(own)) {
        return Err(Stop::Unproved(format!(
            "which instruction of the original `{}` stands for",
            changed.shown(own)
        )));
    }
    // Only a load may go, since its value is then that of an earlier one.
    let is_load =
        |code: &Code<'_>, inst| code.access(inst).is_some_and(|access| access.stored.is_none());
    let is_lost = |theirs: &&Inst| {
        !is_load(original, **theirs) && !partners.paired.values().any(|other| other == *theirs)
    };
    match sensitive.keys().find(is_lost) {
        Some(&theirs) => {
            Err(Stop::Unproved(format!("that `{}` is still there", original.shown(theirs))))
        }
        None => Ok(()),
    }
}

/// Fails if a speculative run would leave out a way in which the changed function can be mispredicted.
fn check_predictions(
    pair: &Pair<'_>,
    sensitive: &Sensitive,
    has_control: bool,
) -> Result<(), Stop> {
    let (code, leading) = (pair.changed, pair.changed.leading_to(sensitive.keys().copied()));
    for branch in code.order.iter().filter_map(|&block| code.test_of(block)) {
        let mut ways = code.destinations(branch).enumerate().filter(|(_, to)| leading.contains(to));
        let is_complete = match pair.predictions[1].get(&branch) {
            Some(Prediction::Any(_)) => true,
            Some(Prediction::Always(way)) => ways.all(|(edge, _)| edge == *way),
            None => !has_control || ways.next().is_none(),
        };
        if !is_complete {
            return Err(Stop::Unproved(format!(
                "that a misprediction of the new branch in {} does no harm",
                code.block_of(branch)
            )));
        }
    }
    Ok(())
}
