//! Proving one small claim, with as little of the functions as will do.

use std::collections::HashSet;
use std::time::Duration;

use super::conjectures::Conjectures;
use super::slice::{Fact, Facts, Question, Reach, Slice};
use crate::smt::{Answer, Query, Solver, Theory};
use crate::stop::Stop;
use crate::term::{Kind, Sort, Term, Terms};

const LOCAL: Reach = Reach { depth: 10, hops: 0, shared_within: 0, size: 0, is_whole: false };
pub(super) const CLOSE: Reach =
    Reach { depth: 3, hops: 1, shared_within: 2, size: 100, is_whole: false };
pub(super) const NEAR: Reach =
    Reach { depth: 6, hops: 2, shared_within: 2, size: 200, is_whole: false };
pub(super) const WIDE: Reach =
    Reach { depth: 12, hops: 3, shared_within: 4, size: 500, is_whole: false };
const WHOLE: Reach = Reach {
    depth: u32::MAX,
    hops: u32::MAX,
    shared_within: 0,
    size: usize::MAX / 2,
    is_whole: true,
};

/// How long one query may take in the first attempt.
const PATIENCE: Duration = Duration::from_millis(250);

pub(crate) struct Prover<'a> {
    pub(super) terms: &'a mut Terms,
    solver: &'a mut Solver,
    /// How many proofs have been tried before this one. Each tries harder.
    pub(super) attempt: u32,
    /// Whether anything has been left that another attempt would do.
    pub(crate) has_spared_effort: bool,
    /// What has been proved of the original, and what it promises.
    pub(super) facts: Facts,
    pub(super) promises: Vec<(Term, Term)>,
    /// The paths that it has been proved never to take.
    dead: HashSet<Term>,
    /// What may be true of it, and has not been looked at yet.
    pub(super) conjectures: Conjectures,
    pub(super) maybe_dead: HashSet<Term>,
}

impl<'a> Prover<'a> {
    pub(crate) fn new(terms: &'a mut Terms, solver: &'a mut Solver, attempt: u32) -> Self {
        let (facts, promises, dead, conjectures, maybe_dead) = Default::default();
        Self {
            terms,
            solver,
            attempt,
            has_spared_effort: false,
            facts,
            promises,
            dead,
            conjectures,
            maybe_dead,
        }
    }

    /// From now on nothing is taken to hold on any path.
    pub(super) fn forget(&mut self) {
        (self.facts, self.promises, self.dead, self.conjectures, self.maybe_dead) =
            Default::default();
    }

    pub(super) fn are_equal(&mut self, path: Term, x: Term, y: Term) -> Result<bool, Stop> {
        let differ = self.terms.differs(x, y);
        let failure = self.terms.and(path, differ);
        self.is_impossible(failure, &[])
    }

    pub(super) fn are_equivalent(&mut self, x: Term, y: Term) -> Result<bool, Stop> {
        let failure = self.terms.differs(x, y);
        self.is_impossible(failure, &[x, y])
    }

    /// Whether on `path` control is also on one of some other paths, and its condition holds.
    pub(super) fn is_covered(&mut self, path: Term, ways: &[(Term, Term)]) -> Result<bool, Stop> {
        if ways.contains(&(path, self.terms.truth(true))) {
            return Ok(true);
        }
        let covered =
            Vec::from_iter(ways.iter().map(|&(other, holds)| self.terms.and(other, holds)));
        let covered = self.terms.any(&covered);
        let uncovered = self.terms.not(covered);
        let compared = match ways {
            [] => self.last_steps(path),
            _ => ways.iter().map(|&(other, _)| other).chain([path]).collect(),
        };
        let failure = self.terms.and(path, uncovered);
        self.is_impossible(failure, &compared)
    }

    /// Whether `failure` never holds. It is about how the `compared` paths differ.
    fn is_impossible(&mut self, failure: Term, compared: &[Term]) -> Result<bool, Stop> {
        use Theory::*;
        let quick = [
            (LOCAL, &[Rough][..]),
            (CLOSE, &[Rough]),
            (LOCAL, &[Linear, SimpleBits]),
            (NEAR, &[Rough]),
        ];
        if self.terms.is_false(failure) || self.any_rules_out(failure, compared, &quick)? {
            return Ok(true);
        }
        self.find_dead_paths(failure)?;
        let roots = Vec::from_iter(self.slice(&[failure], compared, CLOSE, &|_| true).open);
        let conjectures = self.conjectures.take_behind(self.terms, roots);
        conjectures.settle(self)?;
        let thorough = [
            (CLOSE, &[Rough][..]),
            (NEAR, &[Rough]),
            (CLOSE, &[SimpleBits]),
            (WIDE, &[Rough]),
            (LOCAL, &[Bits]),
            (NEAR, &[Linear, SimpleBits, Nonlinear, Bits]),
            (WIDE, &[Linear, SimpleBits]),
            (WHOLE, &[Rough, SimpleBits]),
        ];
        self.any_rules_out(failure, compared, &thorough)
    }

    /// Settles which paths are dead, of those that a claim names and those before them.
    fn find_dead_paths(&mut self, failure: Term) -> Result<(), Stop> {
        for path in self.terms.below(&[failure], |term| self.terms[term].sort == Sort::Truth) {
            let before = match (self.terms[path].kind, &self.terms[path].args[..]) {
                (Kind::Step, &[before, _]) => vec![before],
                (Kind::Join, sides) => sides.to_vec(),
                _ => continue,
            };
            let is_hinted = self.maybe_dead.remove(&path);
            if before.iter().all(|before| self.dead.contains(before))
                || is_hinted && self.is_impossible(path, &self.last_steps(path))?
            {
                self.dead.insert(path);
            }
        }
        Ok(())
    }

    /// The paths to compare, so that a query has the last conditions on each way into `path`.
    fn last_steps(&self, path: Term) -> Vec<Term> {
        let ways = self.terms.below(&[path], |term| self.terms[term].kind == Kind::Join);
        let steps = ways.into_iter().filter(|&way| self.terms[way].kind == Kind::Step);
        steps.map(|step| self.terms[step].args[0]).chain([path]).collect()
    }

    fn any_rules_out(
        &mut self,
        failure: Term,
        compared: &[Term],
        attempts: &[(Reach, &[Theory])],
    ) -> Result<bool, Stop> {
        for &(reach, theories) in attempts {
            let slice = self.slice(&[failure], compared, reach, &|_| true);
            for &theory in theories {
                match self.ask(&slice, failure, &[], theory)? {
                    Answer::Impossible => return Ok(true),
                    // Another theory would find that solution too.
                    Answer::Possible { is_exact: true, .. } => break,
                    Answer::Possible { .. } | Answer::Unknown => {}
                }
            }
        }
        Ok(false)
    }

    /// A slice with the facts that `may_use` allows.
    pub(super) fn slice(
        &mut self,
        roots: &[Term],
        compared: &[Term],
        reach: Reach,
        may_use: &dyn Fn(Fact) -> bool,
    ) -> Slice {
        let facts = |subject| self.facts.about(subject).filter(|&fact| may_use(fact)).collect();
        Slice::of(
            self.terms,
            Question { roots, compared, facts: &facts, promises: &self.promises, dead: &self.dead },
            reach,
        )
    }

    /// Whether `failure` can hold, and what the `wanted` terms then are.
    pub(super) fn ask(
        &mut self,
        slice: &Slice,
        failure: Term,
        wanted: &[Term],
        theory: Theory,
    ) -> Result<Answer, Stop> {
        let assertions = [&slice.known[..], &[failure]].concat();
        let query = Query { assertions: &assertions, open: &slice.open, wanted };
        let patience = PATIENCE.saturating_mul(3_u32.saturating_pow(self.attempt));
        let answer = self.solver.ask(self.terms, &query, theory, patience)?;
        self.has_spared_effort |= answer == Answer::Unknown;
        Ok(answer)
    }
}
