//! Choosing the part of two functions that a query looks at.
//!
//! A term that is left closed may have any value, so any choice is sound. A small one is quick. A path
//! has a condition for each test since the start of the function, of which few matter. So it is left
//! closed too, and the query is told only what it implies about the terms in hand.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};

use crate::term::{Kind, Term, Terms};

/// How much a query looks at.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    /// How many definitions deep a term is followed.
    pub(super) depth: u32,
    /// How often the conditions are added that share a term with what is there so far.
    pub(super) hops: u32,
    /// How deep a condition is searched for such a term.
    pub(super) shared_within: u32,
    /// With so many terms it looks no further behind a condition, and with twice as many it takes none.
    pub(super) size: usize,
    /// Whether it has every condition, and knows that equal loads and calls give equal results.
    pub(super) is_whole: bool,
}

/// Something that holds wherever control is on a path.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fact {
    /// What it is about. A query that has this term gets the fact.
    pub(super) subject: Term,
    pub(super) path: Term,
    pub(super) condition: Term,
    /// Whether the pass believes it, so that it is worth some effort.
    pub(super) is_hint: bool,
}

/// Facts, by their subject.
#[derive(Clone, Default)]
pub(super) struct Facts(HashMap<Term, BTreeSet<Fact>>);

impl Facts {
    pub(super) fn insert(&mut self, fact: Fact) {
        self.0.entry(fact.subject).or_default().insert(fact);
    }

    pub(super) fn remove(&mut self, fact: Fact) {
        self.0.entry(fact.subject).or_default().remove(&fact);
    }

    pub(super) fn contains(&self, fact: Fact) -> bool {
        self.0.get(&fact.subject).is_some_and(|facts| facts.contains(&fact))
    }

    pub(super) fn about(&self, subject: Term) -> impl Iterator<Item = Fact> {
        self.0.get(&subject).into_iter().flatten().copied()
    }
}

/// What a query is about.
#[derive(Clone, Copy)]
pub(super) struct Question<'a> {
    pub(super) roots: &'a [Term],
    /// The conditions in which these paths differ are part of it.
    pub(super) compared: &'a [Term],
    /// The facts that it may take for granted, by their subject.
    pub(super) facts: &'a dyn Fn(Term) -> Vec<Fact>,
    /// The paths and conditions of the promises, which are searched like any other condition.
    pub(super) promises: &'a [(Term, Term)],
    /// The paths that control never takes.
    pub(super) dead: &'a HashSet<Term>,
}

pub(super) struct Slice {
    pub(super) open: HashSet<Term>,
    /// What is known of its terms and paths.
    pub(super) known: Vec<Term>,
    /// The facts among that.
    pub(super) facts: Vec<Fact>,
}

impl Slice {
    pub(super) fn of(terms: &mut Terms, question: Question<'_>, reach: Reach) -> Self {
        let mut search = Search::new(terms, reach);
        for step in differences(terms, question.compared) {
            search.open.insert(step);
            terms[step].args.iter().for_each(|&arg| search.add(arg, reach.depth));
        }
        question.roots.iter().for_each(|&root| search.add(root, reach.depth));
        let mut promises = question.promises.to_vec();
        for _ in 0..reach.hops {
            let size = search.seen.len();
            search.add_facts(question.facts);
            let conditions = search.relevant_conditions();
            let kept: Vec<_> =
                promises.extract_if(.., |&mut (_, promise)| search.is_relevant(promise)).collect();
            // The newest tests are the likeliest to matter.
            for condition in conditions.into_iter().rev() {
                let depth = if search.seen.len() < reach.size { reach.depth } else { 1 };
                if search.seen.len() < 2 * reach.size {
                    search.add(condition, depth);
                }
            }
            for (path, promise) in kept {
                search.add_fact(path, promise, reach.depth);
            }
            if search.seen.len() == size {
                break;
            }
        }
        if reach.hops > 0 {
            search.add_facts(question.facts);
        }
        let Search { open, paths, facts, implications, .. } = search;
        let mut slice = Self { open, known: Vec::new(), facts };
        for (path, condition) in implications {
            slice.add_implication(terms, path, condition);
        }
        let never = terms.truth(false);
        let mut implied = question.dead.iter().map(|&path| (path, never)).collect();
        for &path in paths.iter().filter(|_| reach.hops > 0) {
            let consequence = slice.consequence(terms, path, &paths, &mut implied);
            slice.add_implication(terms, path, consequence);
        }
        slice
    }

    fn add_implication(&mut self, terms: &mut Terms, path: Term, condition: Term) {
        let (elsewhere, term) = (terms.not(path), terms.implies(path, condition));
        if terms.as_constant(term).is_none() {
            self.open.extend([elsewhere, term].into_iter().filter(|&own| !terms.is_path(own)));
            self.known.push(term);
        }
    }

    /// What a path implies about the open conditions, and about the `named` paths before it.
    fn consequence(
        &mut self,
        terms: &mut Terms,
        path: Term,
        named: &BTreeSet<Term>,
        done: &mut HashMap<Term, Term>,
    ) -> Term {
        if let Some(&known) = done.get(&path) {
            return known;
        }
        let (kind, args) = (terms[path].kind, terms[path].args.clone());
        let mut parts = [args[0], args[1]];
        for part in &mut parts {
            if !terms.is_path(*part) {
                *part = if self.open.contains(part) || kind == Kind::Join {
                    *part
                } else {
                    terms.truth(true)
                };
            } else if !named.contains(part) {
                *part = self.consequence(terms, *part, named, done);
            }
        }
        // One side of a join often has all that the other has, and more.
        let adds_to = |mut longer: Term, shorter| {
            while longer > shorter && terms[longer].kind == Kind::And {
                let args = &terms[longer].args;
                longer = if args[0] == shorter { args[0] } else { args[1] };
            }
            longer == shorter
        };
        let consequence = match (kind, parts) {
            (Kind::Step, [x, y]) => terms.and(x, y),
            (_, [x, y]) if adds_to(x, y) => y,
            (_, [x, y]) if adds_to(y, x) => x,
            (_, [x, y]) => terms.or(x, y),
        };
        self.open.extend(Some(consequence).filter(|consequence| !parts.contains(consequence)));
        done.insert(path, consequence);
        consequence
    }
}

struct Search<'a> {
    terms: &'a Terms,
    reach: Reach,
    open: HashSet<Term>,
    /// Each term that the query has, with the depth to which it has been followed.
    seen: HashMap<Term, u32>,
    /// Those whose facts have not been looked up yet.
    new: Vec<Term>,
    /// The paths that it names.
    paths: BTreeSet<Term>,
    facts: Vec<Fact>,
    /// The paths and conditions of those, and of the promises.
    implications: BTreeSet<(Term, Term)>,
}

impl<'a> Search<'a> {
    fn new(terms: &'a Terms, reach: Reach) -> Self {
        let (open, seen) = (HashSet::new(), HashMap::new());
        Self {
            terms,
            reach,
            open,
            seen,
            new: Vec::new(),
            paths: BTreeSet::new(),
            facts: Vec::new(),
            implications: BTreeSet::new(),
        }
    }

    fn add(&mut self, root: Term, depth: u32) {
        let (terms, mut pending) = (self.terms, VecDeque::from([(root, depth)]));
        while let Some((term, depth)) = pending.pop_front() {
            if terms.is_path(term) {
                self.paths.insert(term);
                continue;
            }
            match self.seen.get(&term) {
                Some(&followed) if followed >= depth => continue,
                Some(_) => {}
                None => self.new.push(term),
            }
            self.seen.insert(term, depth);
            let below = match terms[term].kind {
                Kind::Unknown(_) => self.reach.is_whole.then_some(depth),
                Kind::Not | Kind::And | Kind::Or => Some(depth),
                _ => depth.checked_sub(1),
            };
            if let Some(depth) = below {
                self.open.insert(term);
                pending.extend(terms[term].args.iter().map(|&arg| (arg, depth)));
            }
        }
    }

    /// Adds what is known of the new terms, and a little of what lies behind the others that it names.
    fn add_facts(&mut self, about: &dyn Fn(Term) -> Vec<Fact>) {
        for fact @ Fact { subject, path, condition, .. } in
            std::mem::take(&mut self.new).into_iter().flat_map(about)
        {
            self.facts.push(fact);
            self.add_fact(path, condition, 0);
            // The terms between a condition and its subject have been made after that.
            for term in
                self.terms.below(&[condition], |term| term > subject && !self.terms.is_path(term))
            {
                self.add(term, if term == subject { 0 } else { 2 });
            }
        }
    }

    fn add_fact(&mut self, path: Term, condition: Term, depth: u32) {
        self.add(path, 0);
        self.add(condition, depth);
        self.implications.insert((path, condition));
    }

    fn relevant_conditions(&self) -> Vec<Term> {
        let terms = self.terms;
        let steps =
            terms.below(&Vec::from_iter(self.paths.iter().copied()), |term| terms.is_path(term));
        steps.into_iter().filter(|&term| !terms.is_path(term) && self.is_relevant(term)).collect()
    }

    fn is_relevant(&self, condition: Term) -> bool {
        let mut pending = vec![(condition, self.reach.shared_within)];
        while let Some((term, depth)) = pending.pop() {
            let node = &self.terms[term];
            match node.kind {
                // A test of one parameter of a block tells which way the others have come.
                Kind::Step | Kind::Join if self.paths.contains(&term) => return true,
                Kind::Step | Kind::Join | Kind::Constant(_) => {}
                _ if self.seen.contains_key(&term) => return true,
                Kind::Not | Kind::And | Kind::Or => {
                    pending.extend(node.args.iter().map(|&arg| (arg, depth)))
                }
                Kind::Unknown(_) => {}
                Kind::Extract(0) | Kind::Extend(_) => pending.push((node.args[0], depth)),
                Kind::BitAnd if self.terms.as_constant(node.args[1]) == Some(1) => {
                    pending.push((node.args[0], depth))
                }
                _ if depth > 0 => pending.extend(node.args.iter().map(|&arg| (arg, depth - 1))),
                _ => {}
            }
        }
        self.reach.is_whole
    }
}

/// The steps and joins that some of the paths have, and some do not.
fn differences(terms: &Terms, paths: &[Term]) -> Vec<Term> {
    // A term is greater than its arguments, so each is met after all that lead to it.
    let mut pending = BTreeMap::<Term, BTreeSet<usize>>::new();
    for (index, &path) in paths.iter().enumerate() {
        pending.entry(path).or_default().insert(index);
    }
    let mut steps = Vec::new();
    while pending.values().any(|owners| owners.len() < paths.len()) {
        let Some((step, owners)) = pending.pop_last() else { break };
        if terms.is_path(step) {
            steps.extend((owners.len() < paths.len()).then_some(step));
            for &arg in terms[step].args.iter().filter(|&&arg| terms.is_path(arg)) {
                pending.entry(arg).or_default().extend(&owners);
            }
        }
    }
    steps
}
