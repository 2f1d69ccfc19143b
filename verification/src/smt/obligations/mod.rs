//! What is proved, and the tables that say so.

mod catalogue;
mod contexts;
mod model;
mod spellings;

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use flagless_harness::Target;

use super::{Answer, Query};
use crate::in_parallel;
pub use catalogue::catalogue;
pub use contexts::contexts;
pub use model::small_pairs_suffice;
pub use spellings::spellings;

/// How long a solver gets for a claim that has to be proved.
const REQUIRED: Duration = Duration::from_secs(120);

/// Which claims to try.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// Those that have to be proved.
    Required,
    /// Those too on which the solvers may run out of time.
    All,
}

/// Whether the claim was proved in the time `allowed`. With no such time it is required. A
/// counterexample is an error, as is a required claim left open.
fn settle(query: &Query, allowed: Option<Duration>, what: &dyn Fn() -> String) -> io::Result<bool> {
    match query.solve(allowed.unwrap_or(REQUIRED))? {
        Answer::Proved => Ok(true),
        Answer::Unknown if allowed.is_some() => Ok(false),
        answer => Err(io::Error::other(format!("{answer:x?}: {}", what()))),
    }
}

/// Proves each group on the distinct targets, on all cores, and says how far it has got. After a
/// failure it starts no more.
fn prove_each<T: Sync, R: Send>(
    groups: &[T],
    name: impl Fn(&T) -> String + Sync,
    prove: impl Fn(&T, &[Target]) -> io::Result<R> + Sync,
) -> io::Result<Vec<R>> {
    let (targets, started) = (crate::distinct_targets(), AtomicUsize::new(0));
    let results = in_parallel(groups, |group| {
        let number = started.fetch_add(1, Ordering::Relaxed) + 1;
        (number <= groups.len()).then(|| {
            eprintln!("[{number}/{}] {}", groups.len(), name(group));
            prove(group, &targets).inspect_err(|_| started.store(groups.len(), Ordering::Relaxed))
        })
    });
    results.into_iter().flatten().collect()
}
