//! Making the terms of the changed function those of the original, one proved step at a time.
//!
//! A path gives way only to one that is equivalent, and any other term only to one that is equal
//! wherever control gets to it. So the run goes on describing the changed function, whatever is tried.

use std::collections::{HashMap, HashSet};

use cranelift_codegen::ir::{Block, Value};

use super::prover::Prover;
use crate::code::Code;
use crate::pair::Pair;
use crate::run::{Arrival, Guide, Point};
use crate::speculation::Sources;
use crate::stop::Stop;
use crate::term::{Kind, Term, Terms};

/// After so many steps have failed, the two functions have parted, and no more are tried.
const FAILURES: usize = 4;

/// What is to be shown equal.
#[derive(Clone, Copy)]
pub(super) enum Scope<'a> {
    Everything,
    /// Only these, and on any path at all.
    OffPath(&'a Sources),
}

impl Scope<'_> {
    pub(super) fn has_value(self, value: Value) -> bool {
        !matches!(self, Self::OffPath(sources) if !sources.values.contains(&value))
    }

    pub(super) fn has_control(self) -> bool {
        !matches!(self, Self::OffPath(Sources { has_control: false, .. }))
    }

    pub(super) fn has_state(self) -> bool {
        !matches!(self, Self::OffPath(Sources { has_state: false, .. }))
    }
}

/// The terms of the original.
#[derive(Default)]
pub(super) struct Marks {
    paths: HashMap<Point, Vec<(Block, Term)>>,
    histories: HashMap<Block, Term>,
    entries: HashMap<Block, Arrival>,
    /// Each with the path to its definition.
    pub(super) values: HashMap<Value, (Term, Term)>,
}

impl Marks {
    /// The path into a block, from outside if it heads a loop.
    pub(super) fn path_into(&self, block: Block) -> Option<Term> {
        let start = || Some(self.paths.get(&Point::Start(block))?.first()?.1);
        self.entries.get(&block).map(|entry| entry.path).or_else(start)
    }
}

pub(super) struct Recorder<'a> {
    terms: &'a mut Terms,
    pub(super) marks: Marks,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(terms: &'a mut Terms) -> Self {
        Self { terms, marks: Marks::default() }
    }
}

impl Guide for Recorder<'_> {
    fn terms(&mut self) -> &mut Terms {
        self.terms
    }

    fn path(&mut self, point: Point, block: Block, path: Term) -> Result<Term, Stop> {
        self.marks.paths.entry(point).or_default().push((block, path));
        Ok(path)
    }

    fn history(&mut self, block: Block, _: Term, history: Term) -> Result<Term, Stop> {
        self.marks.histories.insert(block, history);
        Ok(history)
    }

    fn enter_loop(&mut self, header: Block, entry: Arrival) -> Result<Arrival, Stop> {
        self.marks.entries.insert(header, entry.clone());
        Ok(entry)
    }

    fn value(&mut self, value: Value, path: Term, term: Term) -> Result<Term, Stop> {
        self.marks.values.insert(value, (path, term));
        Ok(term)
    }
}

pub(super) struct Aligner<'a, 't> {
    prover: &'a mut Prover<'t>,
    marks: &'a Marks,
    scope: Scope<'a>,
    /// The names that the original has for each value of the changed function.
    names: HashMap<Value, Vec<Value>>,
    /// For each block of the changed function, and then of the original, one that both have.
    homes: HashMap<Block, Block>,
    their_homes: HashMap<Block, Block>,
    /// The blocks in which anything is aligned.
    relevant: Option<HashSet<Block>>,
    is_relevant: bool,
    failed: HashSet<(Term, Term)>,
    pub(super) first_failure: Option<String>,
}

impl<'a, 't> Aligner<'a, 't> {
    pub(super) fn new(
        prover: &'a mut Prover<'t>,
        pair: &'a Pair<'_>,
        marks: &'a Marks,
        scope: Scope<'a>,
    ) -> Self {
        let relevant = match scope {
            Scope::Everything => None,
            Scope::OffPath(_) => Some(pair.original.leading_to(pair.sensitive.keys().copied())),
        };
        Self {
            prover,
            marks,
            scope,
            names: names(pair.changed, marks),
            homes: pair.changed.homes(pair.original),
            their_homes: pair.original.homes(pair.changed),
            relevant,
            is_relevant: true,
            failed: HashSet::new(),
            first_failure: None,
        }
    }

    /// Asks `question` about two terms, unless that has failed before or is hopeless by now.
    fn attempt(
        &mut self,
        pair: (Term, Term),
        what: impl FnOnce() -> String,
        question: impl FnOnce(&mut Prover<'t>) -> Result<bool, Stop>,
    ) -> Result<bool, Stop> {
        if self.failed.len() >= FAILURES || self.failed.contains(&pair) || !self.is_relevant {
            return Ok(false);
        }
        let holds = question(self.prover)?;
        if !holds {
            self.failed.insert(pair);
            let what = what();
            self.first_failure.get_or_insert(what);
        }
        Ok(holds)
    }

    /// `theirs`, if `own` equals it wherever control is on `path`.
    fn equal(
        &mut self,
        path: Term,
        own: Term,
        theirs: Term,
        what: impl FnOnce() -> String,
    ) -> Result<Term, Stop> {
        let terms = &mut *self.prover.terms;
        if own == theirs || terms[own].sort != terms[theirs].sort {
            return Ok(own);
        }
        let path = if matches!(self.scope, Scope::Everything) { path } else { terms.truth(true) };
        let holds =
            self.attempt((own, theirs), what, |prover| prover.are_equal(path, own, theirs))?;
        Ok(if holds { theirs } else { own })
    }

    fn equivalent(
        &mut self,
        own: Term,
        theirs: Term,
        what: impl FnOnce() -> String,
    ) -> Result<Term, Stop> {
        if own == theirs || !self.scope.has_control() {
            return Ok(own);
        }
        let holds =
            self.attempt((own, theirs), what, |prover| prover.are_equivalent(own, theirs))?;
        Ok(if holds { theirs } else { own })
    }

    /// Whether `own` is `theirs` and then some more steps.
    fn is_beyond(&self, mut own: Term, theirs: Term) -> bool {
        let terms = &*self.prover.terms;
        while own > theirs && terms[own].kind == Kind::Step {
            own = terms[own].args[0];
        }
        own == theirs
    }
}

/// A result that the pass has replaced lives on as an alias of what replaces it.
fn names(changed: &Code<'_>, marks: &Marks) -> HashMap<Value, Vec<Value>> {
    let (dfg, mut names) = (&changed.written.dfg, HashMap::<_, Vec<_>>::new());
    for value in dfg.values().filter(|value| marks.values.contains_key(value)) {
        names.entry(dfg.resolve_aliases(value)).or_default().push(value);
    }
    names
}

impl Guide for Aligner<'_, '_> {
    fn terms(&mut self) -> &mut Terms {
        self.prover.terms
    }

    fn path(&mut self, point: Point, block: Block, path: Term) -> Result<Term, Stop> {
        let home = self.homes[&block];
        let leads_on =
            |block| self.relevant.as_ref().is_none_or(|relevant| relevant.contains(&block));
        self.is_relevant = leads_on(home);
        if matches!(point, Point::Edge(to) if !leads_on(to)) {
            return Ok(path);
        }
        let marks = self.marks.paths.get(&point).into_iter().flatten();
        let mut theirs: Vec<_> = marks
            .filter(|(block, _)| self.their_homes[block] == home)
            .map(|&(_, path)| path)
            .collect();
        // Of several blocks that have become one, the last has given it its branch.
        if matches!(point, Point::Edge(_)) {
            theirs.reverse();
        }
        if theirs.contains(&path) {
            return Ok(path);
        }
        for theirs in theirs {
            // An instruction may have moved behind a test.
            if matches!(point, Point::Edge(_) | Point::Start(_)) || !self.is_beyond(path, theirs) {
                let what = || match point {
                    Point::Edge(to) => format!("that both go from {home} to {to} alike"),
                    Point::Definition(value) => format!("that both get to {value} alike"),
                    _ => format!("that both get through {home} alike"),
                };
                if self.equivalent(path, theirs, what)? == theirs {
                    return Ok(theirs);
                }
            }
        }
        Ok(path)
    }

    fn history(&mut self, block: Block, path: Term, history: Term) -> Result<Term, Stop> {
        match self.marks.histories.get(&block).filter(|_| self.scope.has_state()) {
            Some(&theirs) => self.equal(path, history, theirs, || {
                format!("that the stores and calls before {block} are the same")
            }),
            None => Ok(history),
        }
    }

    fn enter_loop(&mut self, header: Block, mut entry: Arrival) -> Result<Arrival, Stop> {
        let Some(theirs) = self.marks.entries.get(&header) else { return Ok(entry) };
        self.is_relevant = self.relevant.as_ref().is_none_or(|relevant| relevant.contains(&header));
        let what = || format!("that both enter the loop at {header} alike");
        entry.path = self.equivalent(entry.path, theirs.path, what)?;
        if self.scope.has_state() {
            entry.history = self.equal(entry.path, entry.history, theirs.history, what)?;
        }
        Ok(entry)
    }

    fn value(&mut self, value: Value, path: Term, term: Term) -> Result<Term, Stop> {
        // Under an alias of another name, a value may be equal only further on.
        let names = self.names.get(&value).map_or(&[][..], Vec::as_slice);
        let name = names.iter().find(|&&name| name == value).or(names.first());
        match name.copied().filter(|&name| self.scope.has_value(name)) {
            Some(name) => self.equal(path, term, self.marks.values[&name].1, || {
                format!("that {name} is the same")
            }),
            None => Ok(term),
        }
    }

    fn alias(&mut self, alias: Value, path: Term, term: Term) -> Result<Term, Stop> {
        match self.marks.values.get(&alias).filter(|_| self.scope.has_value(alias)) {
            Some(&(_, theirs)) => {
                self.equal(path, term, theirs, || format!("that {alias} is the same"))
            }
            None => Ok(term),
        }
    }
}
