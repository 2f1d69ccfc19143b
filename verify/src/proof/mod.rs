//! The proof that two functions mean the same.
//!
//! Each function is [cut](cut) at the headers of its loops, and run once on terms. The two share the
//! unknowns that stand for a header's parameters and memory in some round. A run ends at a return, a
//! trap, or an edge into a header, and these *exits* cover every way in which it can go.
//!
//! The claim is that wherever the changed function takes an exit, the original takes one of the same
//! kind, with the same history and values. So if they agree at one header, they get to the next
//! together and agree there. By induction they agree for any number of rounds, and end alike or not
//! at all.
//!
//! That claim is too large for one query. So the second run is [aligned](align) with the first as it
//! goes: where the solver shows that one of its terms equals the original's, it takes that one. Names
//! of blocks and values only suggest what to ask. By the end nearly every exit is the very same node.
//!
//! What is asked may rest on [conjectures] about the original, such as the invariants of its loops.
//! Those are hinted at by the pass or guessed, and proved before they are used.

mod align;
mod conjectures;
mod cut;
mod exits;
mod guesses;
mod hints;
mod off_path;
mod prover;
mod slice;

use std::collections::HashSet;

use crate::code::Code;
use crate::pair::Pair;
use crate::run::{Observation, Record};
use crate::stop::Stop;
use align::{Aligner, Recorder, Scope};
use conjectures::Conjectures;
pub(crate) use prover::Prover;

pub(crate) fn prove(prover: &mut Prover<'_>, pair: &Pair<'_>) -> Result<(), Stop> {
    if !pair.original.is_reducible() || !pair.changed.is_reducible() {
        return Err(Stop::Unsupported("a loop with two ways in".into()));
    }
    let mut memory = pair.memory(false);
    let mut recorder = Recorder::new(prover.terms);
    let original = cut::original(&mut recorder, pair, &mut memory, None)?;
    let marks = recorder.marks;
    prover.promises.clone_from(&original.record.promises);
    prover.conjectures = Conjectures::new(&original.loops);
    prover.maybe_dead =
        pair.hints.dead_blocks.iter().filter_map(|&block| marks.path_into(block)).collect();
    let (mut conjectures, ranges) = hints::hints(prover.terms, pair, &marks);
    conjectures.extend(
        original
            .loops
            .iter()
            .flat_map(|own| guesses::guesses(prover.terms, own, &original.loops, &ranges)),
    );
    conjectures.into_iter().for_each(|fact| prover.conjectures.add(prover.terms, fact));

    let mut aligner = Aligner::new(prover, pair, &marks, Scope::Everything);
    let changed = cut::changed(&mut aligner, pair, &mut memory, None, &original)?;
    let first_failure = aligner.first_failure;
    exits::compare(prover, [&original, &changed], Scope::Everything, |_| true).map_err(|stop| {
        match (stop, first_failure) {
            (Stop::Unproved(_), Some(first)) => Stop::Unproved(first),
            (stop, _) => stop,
        }
    })?;
    for &(path, promise) in &changed.record.promises {
        if !prover.is_covered(path, &[(path, promise)])? {
            return Err(Stop::Unproved("that what the changed function assumes is true".into()));
        }
    }
    check_load_flags(pair, [&original.record, &changed.record])?;
    off_path::prove(prover, pair, [&original.record, &changed.record])
}

/// Fails if a load promises something that no load of the original does for that address. A false
/// promise changes nothing here, but Cranelift's optimiser would act on it.
fn check_load_flags(pair: &Pair<'_>, [original, changed]: [&Record; 2]) -> Result<(), Stop> {
    let promises = |code: &Code<'_>, seen: &Observation| {
        let access = code.access(seen.inst).filter(|access| access.stored.is_none())?;
        let flags = code.func.dfg.mem_flags[code.func.dfg.insts[seen.inst].memflags()?];
        let promised = (flags.readonly(), flags.aligned(), flags.alias_region());
        (promised != (false, false, None)).then_some((
            seen.operands[0],
            access.offset,
            access.bytes,
            promised,
        ))
    };
    let made: HashSet<_> =
        original.observations.iter().filter_map(|seen| promises(pair.original, seen)).collect();
    let is_new =
        |seen: &&Observation| promises(pair.changed, seen).is_some_and(|own| !made.contains(&own));
    match changed.observations.iter().find(is_new) {
        Some(seen) => Err(Stop::Unproved(format!(
            "that the flags of `{}` are true",
            pair.changed.shown(seen.inst)
        ))),
        None => Ok(()),
    }
}
