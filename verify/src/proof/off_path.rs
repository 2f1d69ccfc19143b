//! The proof that the sensitive operands are equal on a mispredicted path too.
//!
//! The proof for the right paths says which instructions go together. Both functions are then run
//! again, speculatively, and all that those operands can depend on is shown to be equal with no help
//! from a path, a promise or an invariant.

use std::collections::{BTreeMap, HashMap};

use cranelift_codegen::ir::Inst;

use super::align::{Aligner, Recorder, Scope};
use super::prover::Prover;
use super::{cut, exits};
use crate::pair::Pair;
use crate::run::{Ending, Observation, Record, observed_as};
use crate::speculation::{Prediction, Sensitive, Sources, is_guard};
use crate::stop::Stop;

/// `records` are those of the runs on the right paths, which have been aligned.
pub(super) fn prove(prover: &mut Prover<'_>, pair: &Pair<'_>, records: [&Record; 2]) -> Result<(), Stop> {
    let partners = partners(prover, pair, records)?;
    if partners.is_empty() {
        return Ok(());
    }
    let sensitive: Sensitive = partners.iter().map(|(&own, theirs)| (own, pair.sensitive[theirs].clone())).collect();
    check_predictions(pair, &sensitive)?;
    let [before, after] = &pair.predictions;
    // Whether a guard is reached matters as much as what it is given.
    let has_control = pair.sensitive.keys().any(|&inst| is_guard(pair.original, inst));
    let own = Sources { has_control, ..Sources::default() }.extend(pair.changed, &sensitive, after);
    let sources = Sources { values: Default::default(), ..own }.extend(pair.original, &pair.sensitive, before);
    let scope = Scope::OffPath(&sources);

    prover.forget();
    let (mut memory, mut recorder) = (pair.memory(false), Recorder::new(prover.terms));
    let original = cut::original(&mut recorder, pair, &mut memory, Some(before))?;
    let marks = recorder.marks;
    let changed = cut::changed(&mut Aligner::new(prover, pair, &marks, scope), pair, &mut memory, Some(after), &original)?;

    let leading = pair.original.leading_to(pair.sensitive.keys().copied());
    let is_wanted = |ending| match ending {
        Ending::Enter(header) | Ending::Repeat(header) => sources.has_control && leading.contains(&header),
        _ => false,
    };
    let off_path = |what| Stop::Unproved(format!("{what} after a misprediction"));
    exits::compare(prover, [&original, &changed], scope, is_wanted).map_err(|stop| match stop {
        Stop::Unproved(what) => off_path(what),
        stop => stop,
    })?;
    let by_inst: HashMap<_, _> = original.record.observations.iter().map(|seen| (seen.inst, seen)).collect();
    for own in &changed.record.observations {
        let Some(partner) = partners.get(&own.inst) else { continue };
        let shown = pair.original.func.dfg.display_inst(*partner);
        let mut holds = false;
        if let Some(theirs) = by_inst.get(partner) {
            holds = !sources.has_control || prover.are_equivalent(own.path, theirs.path)?;
            for &index in &sensitive[&own.inst] {
                let anywhere = prover.terms.truth(true);
                holds = holds && prover.are_equal(anywhere, own.operands[index], theirs.operands[index])?;
            }
        }
        if !holds {
            return Err(off_path(format!("that `{shown}` gets the same operands")));
        }
    }
    Ok(())
}

/// For each instruction of the changed function that has sensitive operands, the original's.
fn partners(
    prover: &mut Prover<'_>,
    pair: &Pair<'_>,
    [original, changed]: [&Record; 2],
) -> Result<BTreeMap<Inst, Inst>, Stop> {
    let Pair { original: before, changed: after, sensitive, .. } = pair;
    let mut unclaimed = HashMap::<_, Vec<&Observation>>::new();
    for theirs in &original.observations {
        unclaimed.entry((observed_as(before, theirs.inst), theirs.path)).or_default().push(theirs);
    }
    let mut partners = BTreeMap::new();
    for own in &changed.observations {
        let (opcode, is_movable) = (observed_as(after, own.inst), after.is_movable(own.inst));
        if !is_movable && !sensitive.keys().any(|&inst| observed_as(before, inst) == opcode) {
            continue;
        }
        // On one path they come in order, but a load may have gone.
        let (candidates, mut found) = (unclaimed.entry((opcode, own.path)).or_default(), None);
        for (index, theirs) in candidates.iter().enumerate() {
            if theirs.operands == own.operands && (!is_movable || before.is_movable(theirs.inst)) {
                found = Some(index);
                break;
            }
        }
        match found.map(|index| candidates.remove(index).inst) {
            Some(theirs) => partners.extend(sensitive.contains_key(&theirs).then_some((own.inst, theirs))),
            None if prover.is_covered(own.path, &[])? => {}
            None => {
                let shown = after.func.dfg.display_inst(own.inst);
                return Err(Stop::Unproved(format!("which instruction of the original `{shown}` stands for")));
            }
        }
    }
    for theirs in unclaimed.into_values().flatten().filter(|theirs| is_guard(before, theirs.inst)) {
        // A guard may go only with the code around it, where that leaves nothing but a trap.
        let block = before.block_of(theirs.inst);
        if after.position(block).is_some() || !prover.is_covered(theirs.path, &[])? || !only_traps_instead(pair, block) {
            let shown = before.func.dfg.display_inst(theirs.inst);
            return Err(Stop::Unproved(format!("that `{shown}` is still there")));
        }
    }
    Ok(partners)
}

/// Whether each branch on the way to a block that has gone is still there, or had one way only.
fn only_traps_instead(pair: &Pair<'_>, block: cranelift_codegen::ir::Block) -> bool {
    let Pair { original, changed, predictions: [before, _], .. } = pair;
    let leading = original.leading_to(original.func.layout.last_inst(block).into_iter());
    let kept = leading.iter().filter(|&&block| changed.position(block).is_some());
    let mut branches = kept.filter_map(|&block| original.func.layout.last_inst(block));
    branches.all(|branch| original.edges(branch).len() < 2 || before.contains_key(&branch) || original.func.dfg.insts[branch].opcode().is_call())
}

/// Fails if a speculative run would leave out an edge that leads to a sensitive operand.
fn check_predictions(pair: &Pair<'_>, sensitive: &Sensitive) -> Result<(), Stop> {
    let leading = pair.changed.leading_to(sensitive.keys().copied());
    for (&branch, prediction) in &pair.predictions[1] {
        let mut edges = pair.changed.destinations(branch).enumerate();
        if matches!(prediction, Prediction::Always(way) if edges.any(|(edge, to)| edge != *way && leading.contains(&to))) {
            return Err(Stop::Unproved(format!("where a misprediction in {} leads", pair.changed.block_of(branch))));
        }
    }
    Ok(())
}
