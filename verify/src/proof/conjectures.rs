//! What may be true of the original, and finding out which of it is.
//!
//! A conjecture is an *invariant* if it is about a variable of a loop, and a *lemma* otherwise. All are
//! assumed, and then each has to be shown: an invariant on every edge into its header, and a lemma from
//! the invariants and the lemmas about earlier terms. One that cannot be is dropped, and the others are
//! shown again without it. What is left holds in every round, by induction. So a conjecture may be
//! anything, and a wrong hint costs only time.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::cut::Loop;
use super::prover::{CLOSE, NEAR, Prover, WIDE};
use super::slice::Fact;
use crate::smt::{Answer, Theory};
use crate::stop::Stop;
use crate::term::{Term, Terms};

#[derive(Default)]
pub(super) struct Conjectures {
    /// The loop of each variable, and its index there.
    variables: HashMap<Term, (usize, usize)>,
    loops: Vec<Loop>,
    /// By subject.
    open: BTreeMap<Term, BTreeSet<Fact>>,
}

impl Conjectures {
    pub(super) fn new(loops: &[Loop]) -> Self {
        let mut variables = HashMap::new();
        for (index, own) in loops.iter().enumerate() {
            variables.extend(
                own.variables.iter().enumerate().map(|(at, variable)| (variable.now, (index, at))),
            );
        }
        Self { variables, loops: loops.into(), open: BTreeMap::new() }
    }

    /// An invariant is claimed for the start of each round, whatever its `path`.
    pub(super) fn add(&mut self, terms: &Terms, mut fact: Fact) {
        if let Some(&(index, _)) = self.variables.get(&fact.subject) {
            // On a back edge the variables get their next values, and all else has to stay the same.
            let own = &self.loops[index];
            let is_variable = |term| own.variables.iter().any(|variable| variable.now == term);
            let is_compound = |term| terms.name(term).is_none() && !own.is_fixed(terms, term);
            let parts = terms.below(&[fact.condition], is_compound);
            if !parts
                .into_iter()
                .all(|part| is_compound(part) || is_variable(part) || own.is_fixed(terms, part))
            {
                return;
            }
            fact.path = own.inside;
        }
        self.open.entry(fact.subject).or_default().insert(fact);
    }

    /// Takes out those about all that the `roots` are computed from, in this round or an earlier one.
    pub(super) fn take_behind(&mut self, terms: &Terms, mut roots: Vec<Term>) -> Self {
        let (mut taken, mut seen) = (BTreeMap::new(), HashSet::new());
        while let Some(term) = roots.pop() {
            if terms.is_path(term) || !seen.insert(term) {
                continue;
            }
            if let Some(facts) = self.open.remove(&term) {
                roots.extend(facts.iter().map(|fact| fact.condition));
                taken.insert(term, facts);
            }
            if let Some(&(index, at)) = self.variables.get(&term) {
                let variable = self.loops[index].variables[at];
                roots.extend([variable.first, variable.next]);
            } else if terms.name(term).is_none() {
                roots.extend(&terms[term].args);
            }
        }
        Self { variables: self.variables.clone(), loops: self.loops.clone(), open: taken }
    }

    /// Adds those that are true to the prover's facts. If that is cut short, the prover is of no more
    /// use, since its facts are then not proved.
    pub(super) fn settle(self, prover: &mut Prover<'_>) -> Result<(), Stop> {
        self.open.values().flatten().for_each(|&fact| prover.facts.insert(fact));
        // For each step that has gone through, the facts that it used.
        let mut shown = HashMap::<(Term, Term), Vec<Fact>>::new();
        loop {
            let mut has_dropped = false;
            for (&subject, facts) in &self.open {
                for step in self.steps(subject, facts) {
                    let is_intact =
                        |used: &Vec<Fact>| used.iter().all(|&fact| prover.facts.contains(fact));
                    if !shown.get(&(subject, step.path)).is_some_and(is_intact) {
                        let key = (subject, step.path);
                        let (used, dropped) = step.take(prover, facts, &self.variables)?;
                        shown.insert(key, used);
                        has_dropped |= dropped;
                    }
                }
            }
            if !has_dropped {
                return Ok(());
            }
        }
    }

    fn steps(&self, subject: Term, facts: &BTreeSet<Fact>) -> Vec<Step> {
        let Some(&(index, _)) = self.variables.get(&subject) else {
            let paths: BTreeSet<_> = facts.iter().map(|fact| fact.path).collect();
            return paths.into_iter().map(|path| Step { path, subject, passed: None }).collect();
        };
        let own = &self.loops[index];
        let entering =
            own.variables.iter().map(|variable| (variable.now, variable.first)).collect();
        let returning =
            own.variables.iter().map(|variable| (variable.now, variable.next)).collect();
        [(own.entry, entering), (own.back, returning)]
            .map(|(path, passed)| Step { path, subject, passed: Some(passed) })
            .into()
    }
}

/// What has to be shown of one subject on one path.
struct Step {
    path: Term,
    subject: Term,
    /// For invariants, what each variable is given on that path.
    passed: Option<HashMap<Term, Term>>,
}

impl Step {
    /// Drops `facts` until the rest are shown. Returns the facts that this rests on, and whether any
    /// was dropped.
    fn take(
        mut self,
        prover: &mut Prover<'_>,
        facts: &BTreeSet<Fact>,
        variables: &HashMap<Term, (usize, usize)>,
    ) -> Result<(Vec<Fact>, bool), Stop> {
        let is_lemma = self.passed.is_none();
        let (subject, path) = (self.subject, self.path);
        let may_use = |fact: Fact| {
            !is_lemma || fact.subject < subject || variables.contains_key(&fact.subject)
        };
        let (mut claims, mut used, mut has_dropped) = (Vec::new(), Vec::new(), false);
        for &fact in facts
            .iter()
            .filter(|&&fact| prover.facts.contains(fact) && (!is_lemma || fact.path == path))
        {
            let claim = self
                .passed
                .as_mut()
                .map_or(fact.condition, |passed| prover.terms.substitute(fact.condition, passed));
            claims.push((fact, claim));
        }
        // What fails in a small slice is tried again in a larger one.
        let quick = [(CLOSE, Theory::Rough), (NEAR, Theory::Rough), (CLOSE, Theory::SimpleBits)];
        let thorough = [(WIDE, Theory::Rough), (NEAR, Theory::Linear), (NEAR, Theory::SimpleBits)];
        let is_first_attempt = prover.attempt == 0;
        for (reach, theory) in
            quick.into_iter().chain(thorough.into_iter().filter(|_| !is_first_attempt))
        {
            let mut failed = Vec::new();
            while !claims.is_empty() {
                let wanted = Vec::from_iter(claims.iter().map(|&(_, claim)| claim));
                let all = prover.terms.all(&wanted);
                let any_fails = prover.terms.not(all);
                let failure = prover.terms.and(path, any_fails);
                if prover.terms.is_false(failure) {
                    break;
                }
                let slice = prover.slice(&[&wanted[..], &[failure]].concat(), &[], reach, &may_use);
                match prover.ask(&slice, failure, &wanted, theory)? {
                    Answer::Impossible => {
                        used.extend(slice.facts);
                        break;
                    }
                    Answer::Possible { values, .. } if values.contains(&0) => {
                        let mut holds = values.into_iter();
                        failed.extend(claims.extract_if(.., |_| holds.next() == Some(0)));
                    }
                    _ if is_first_attempt => failed.append(&mut claims),
                    _ => failed.extend(claims.drain(claims.len() / 2..)),
                }
            }
            claims = failed;
            // A guess of our own is not worth more.
            for (fact, _) in
                claims.extract_if(.., |(fact, _)| !fact.is_hint && reach.depth >= NEAR.depth)
            {
                prover.facts.remove(fact);
                has_dropped = true;
            }
        }
        prover.has_spared_effort |= is_first_attempt && !claims.is_empty();
        for (fact, _) in claims {
            prover.facts.remove(fact);
            has_dropped = true;
        }
        Ok((used, has_dropped))
    }
}
