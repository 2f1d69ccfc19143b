//! Looking for an input on which two functions differ.
//!
//! Inputs come from chance, and from the solver, which is given both functions with their loops
//! unrolled. Neither is believed: an input counts only once it has been [replayed](replay) from the
//! first instruction of each function. Finding none shows nothing.

mod machine;
mod model;
mod replay;
mod unrolled;

use std::time::Instant;

use crate::Counterexample;
use crate::pair::Pair;
use crate::smt::Solver;
use crate::stop::Stop;
use model::Model;

/// Whether tests go the right way.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Honest,
    Speculative,
}

fn modes(pair: &Pair<'_>) -> &'static [Mode] {
    if pair.sensitive.is_empty() { &[Mode::Honest] } else { &[Mode::Honest, Mode::Speculative] }
}

/// Tries seeded inputs, until they have run for so many instructions in all.
pub(crate) fn by_chance(
    pair: &Pair<'_>,
    mut steps: usize,
    deadline: Instant,
) -> Result<Option<Counterexample>, Stop> {
    let limit = steps / 8;
    for seed in 0.. {
        for &mode in modes(pair) {
            let (found, taken) = replay::compare(pair, mode, Model::random(seed), limit)?;
            steps = steps.saturating_sub(taken);
            if found.is_some() || steps == 0 || Instant::now() > deadline {
                return Ok(found);
            }
        }
    }
    Ok(None)
}

/// Asks the solver, for more and more rounds of the loops.
pub(crate) fn by_solver(
    pair: &Pair<'_>,
    solver: &mut Solver,
) -> Result<Option<Counterexample>, Stop> {
    const ROUNDS: [usize; 6] = [1, 2, 3, 5, 9, 17];
    let codes = [pair.original, pair.changed];
    let has_loops = codes.iter().any(|code| code.order.iter().any(|&block| code.is_header(block)));
    for &rounds in &ROUNDS[..if has_loops { ROUNDS.len() } else { 1 }] {
        for &mode in modes(pair) {
            if let Some(model) = unrolled::find(pair, mode, rounds, solver)?
                && let (Some(found), _) = replay::compare(pair, mode, model, 50_000)?
            {
                return Ok(Some(found));
            }
        }
    }
    Ok(None)
}
