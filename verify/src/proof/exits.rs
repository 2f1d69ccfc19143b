//! The last step: each exit of the changed function is one of the original's.
//!
//! The other direction follows, since the exits of the one cover all executions, and those of the
//! other exclude each other. The way into a loop does lie before the exits behind it. But those also
//! need the loop's [`InLoop`](crate::term::Name::InLoop), which is free. An execution that is about to
//! enter is the case in which that is false, and then no invariant of the loop is assumed either.

use std::collections::HashMap;

use super::align::Scope;
use super::cut::Cut;
use super::prover::Prover;
use crate::run::{Arrival, Ending, Exit};
use crate::stop::Stop;
use crate::term::{Term, Terms};

pub(super) fn compare(
    prover: &mut Prover<'_>,
    [original, changed]: [&Cut; 2],
    scope: Scope<'_>,
    is_wanted: impl Fn(Ending) -> bool,
) -> Result<(), Stop> {
    let mut by_ending = HashMap::<Ending, Vec<&Arrival>>::new();
    for exit in &original.record.exits {
        by_ending.entry(exit.ending).or_default().push(&exit.at);
    }
    for Exit { ending, at: own } in
        changed.record.exits.iter().filter(|exit| is_wanted(exit.ending))
    {
        let theirs = by_ending.get(ending).map_or(&[][..], Vec::as_slice);
        let indices = compared_values([original, changed], *ending, own, scope);
        let agreement = |terms: &mut Terms, other: &Arrival| {
            // Only a loop's parameters may differ in number.
            if own.args.len() != other.args.len()
                && !matches!(ending, Ending::Enter(_) | Ending::Repeat(_))
            {
                return terms.truth(false);
            }
            let histories = scope.has_state().then_some((own.history, other.history));
            let pairs = indices
                .iter()
                .map(|&(ours, its)| (own.args[ours], other.args[its]))
                .chain(histories);
            let mut equal = Vec::new();
            for (x, y) in pairs {
                equal.push(if terms[x].sort == terms[y].sort {
                    terms.equal(x, y)
                } else {
                    terms.truth(false)
                });
            }
            terms.all(&equal)
        };
        // The likely partners come first: on the same path, or after the same last fork.
        let fork = |terms: &Terms, path: Term| terms.is_path(path).then(|| terms[path].args[0]);
        let terms = &*prover.terms;
        let same = Vec::from_iter(theirs.iter().filter(|other| other.path == own.path));
        let near = Vec::from_iter(
            theirs.iter().filter(|other| fork(terms, other.path) == fork(terms, own.path)),
        );
        let mut groups = Vec::from_iter([same, near].into_iter().find(|group| !group.is_empty()));
        groups.push(theirs.iter().collect());
        groups.dedup_by_key(|group| group.len());
        let mut is_covered = false;
        for group in groups {
            let ways = Vec::from_iter(
                group.iter().map(|other| (other.path, agreement(prover.terms, other))),
            );
            is_covered = prover.is_covered(own.path, &ways)?;
            if is_covered {
                break;
            }
        }
        if !is_covered {
            return Err(Stop::Unproved(match ending {
                Ending::Return => "that both return alike".into(),
                Ending::Trap(code) => format!("that both trap with {code} alike"),
                Ending::Stopped => "that both make the same calls".into(),
                Ending::StrayAccess => "that both access the same addresses".into(),
                Ending::Enter(header) | Ending::Repeat(header) => {
                    format!("that both get to {header} alike")
                }
            }));
        }
    }
    Ok(())
}

/// The values of an exit that have to be equal, by their indices in the changed function and in the
/// original. At a header they are the parameters for which the two runs share an unknown.
fn compared_values(
    [original, changed]: [&Cut; 2],
    ending: Ending,
    own: &Arrival,
    scope: Scope<'_>,
) -> Vec<(usize, usize)> {
    let (Ending::Enter(header) | Ending::Repeat(header)) = ending else {
        return (0..own.args.len()).map(|index| (index, index)).collect();
    };
    let params =
        original.loops.iter().filter(|own| own.header == header).flat_map(|own| &own.params);
    let paired = params.zip(changed.parameters.get(&header).into_iter().flatten()).enumerate();
    paired
        .filter(|(_, (param, _))| scope.has_value(**param))
        .filter_map(|(theirs, (_, own))| Some(((*own)?, theirs)))
        .collect()
}
