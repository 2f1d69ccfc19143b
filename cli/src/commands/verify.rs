//! `flagless verify`.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use flagless_filetests::{Comparison, Diagnostic};
use flagless_verify::{Verdict, Verifier};

use super::STANDARD_INPUT;
use crate::arguments::Verify;
use crate::console::{Console, Fatal, Status};

pub(crate) fn run(args: &Verify, console: &mut Console) -> Result<(), Fatal> {
    if args.file == *STANDARD_INPUT
        && args.against.as_ref().is_some_and(|other| other == STANDARD_INPUT)
    {
        return Err(Fatal::bad_input("error: only one of the two files can be standard input"));
    }
    let options = args.pass.options(None);
    let file = super::open(&args.file, &options, console)?;
    let other =
        args.against.as_ref().map(|path| super::open(path, &options, console)).transpose()?;
    let (targets, mut comparisons, mut names) = (file.targets(&options)?, Vec::new(), Vec::new());
    for target in &targets {
        let own = match &other {
            Some(other) => file.compared_with(other, target)?,
            None => file.compared_with_pass(target, &options)?,
        };
        let place = if targets.len() > 1 { format!(" on {target}") } else { String::new() };
        names.extend(own.iter().map(|comparison| format!("{comparison}{place}")));
        comparisons.extend(own);
    }
    let verifier =
        Verifier::new().map_err(|error| Fatal::bad_input(format_args!("error: {error}")))?;
    let verifier = args.time_limit.into_iter().fold(verifier, Verifier::time_limit);

    let (mut proved, mut refuted, mut undecided) = (0, 0, 0);
    verify_all(&comparisons, &verifier, console, |console, index, verdict| {
        match &verdict {
            Ok(Verdict::Proved) => proved += 1,
            Ok(Verdict::Refuted(_)) => refuted += 1,
            _ => undecided += 1,
        }
        match verdict {
            Ok(Verdict::Proved) if !args.verbose => {}
            Ok(verdict) => console.line(format_args!("{} is {verdict}", names[index])),
            Err(diagnostic) => console.report(&diagnostic),
        }
    });
    if refuted > 0 {
        console.worsen(Status::Failed);
    }
    console.line(format_args!("{proved} proved, {refuted} refuted, {undecided} undecided"));
    Ok(())
}

/// Works on all cores, and hands the verdicts to `report` in order.
fn verify_all(
    comparisons: &[Comparison<'_>],
    verifier: &Verifier,
    console: &mut Console,
    mut report: impl FnMut(&mut Console, usize, Result<Verdict, Diagnostic>),
) {
    let (next, (sender, verdicts)) = (&AtomicUsize::new(0), mpsc::channel());
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            let sender = sender.clone();
            scope.spawn(move || {
                let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
                indices
                    .map_while(|index| Some((index, comparisons.get(index)?.verify(verifier))))
                    .try_for_each(|verdict| sender.send(verdict).ok())
            });
        }
        drop(sender);
        let (mut waiting, mut reported) = (BTreeMap::new(), 0);
        while let Some(oldest) = comparisons.get(reported) {
            console.long_progress(format_args!(
                "[{}/{}] {oldest}",
                reported + waiting.len(),
                comparisons.len()
            ));
            match verdicts.recv_timeout(Duration::from_secs(1)) {
                Ok((index, verdict)) => _ = waiting.insert(index, verdict),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            while let Some(verdict) = waiting.remove(&reported) {
                report(console, reported, verdict);
                reported += 1;
            }
        }
    });
}
