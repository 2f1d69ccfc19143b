//! Step 2: what a value can be at a place, and how two values compare there. It knows no backend
//! and no kind, and changes nothing.
//!
//! Each part imports only those above it.
//!
//! | part | its job |
//! |---|---|
//! | [`limits`] | how much effort each of the others may spend |
//! | [`expressions`], [`simplify`], [`meaning`] | values as expressions, of which equal ones are one node |
//! | [`escape`], [`memory`] | the earlier access whose value a load repeats |
//! | [`program`], [`build`] | the function as such expressions, with the questions to answer |
//! | [`drift`] | how far the rounds of a loop move a value |
//! | [`facts`] | what is known of each node, here and at every point before |
//! | [`reading`], [`evaluate`] | a node as an integer; its range, from its operands' |
//! | [`assume`] | what a test teaches |
//! | [`paths`] | what holds where paths meet |
//! | [`linear`], [`prove`] | searches for a proof, which leave the facts as they were |
//! | [`variables`], [`orderings`], [`invariants`] | what holds in every round of a loop |
//! | [`walk`] | the order in which all that is done |
//! | [`claims`], [`findings`] | the answers |
//! | [`doubts`] | what is known where there is no answer, for people to read |
//!
//! A search may suppose something, but only inside `Facts::tentatively`, which forgets it again. Any
//! other fact is true from the moment that it is recorded, so the analysis may stop at any step.
//!
//! It is incomplete. It does not look into other functions or into data, and knows nothing of a
//! product of variables beyond its range and its factors.

mod assume;
mod build;
mod claims;
mod doubts;
mod drift;
mod escape;
mod evaluate;
mod expressions;
mod facts;
mod findings;
mod invariants;
mod limits;
mod linear;
mod meaning;
mod memory;
mod orderings;
mod paths;
mod program;
mod prove;
mod reading;
mod simplify;
#[cfg(test)]
mod tests;
mod variables;
mod walk;

pub(crate) use claims::Claim;
pub(crate) use doubts::{Doubt, Limit, doubts};
pub(crate) use findings::{Findings, Outcome};
pub(crate) use program::{Claiming, Options, Position};
pub(crate) use prove::Verdict;
