//! Asking the solver whether some terms can all be true.
//!
//! A query may forget things: the definition of a term, or what an operator computes. That only adds
//! solutions. So "no" is always right, and "yes" is right only if nothing was forgotten.

mod bits;
mod integers;
mod process;
mod words;

use std::collections::{HashMap, HashSet};
use std::fmt::Write;
use std::time::{Duration, Instant};

use crate::stop::Stop;
use crate::term::{Kind, Sort, Term, Terms};
use process::Process;
pub(crate) use process::check_installed;

/// How integers are put to the solver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Theory {
    /// As numbers, which is best for ranges and orderings. It forgets what a product or a narrowing
    /// gives once it wraps, and most of what a bitwise operator or a product of variables does.
    Rough,
    /// The same, with exact wrapping.
    Linear,
    /// The same, with exact products.
    Nonlinear,
    /// As bits, with products and quotients of variables as unknown functions.
    SimpleBits,
    /// As bits, exactly.
    Bits,
}

pub(crate) struct Query<'a> {
    pub(crate) assertions: &'a [Term],
    /// The terms whose definitions count. Any other is free to have any value.
    pub(crate) open: &'a HashSet<Term>,
    /// The terms whose values a solution is to give.
    pub(crate) wanted: &'a [Term],
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    Impossible,
    /// With the values of the wanted terms, and whether each open term had its exact meaning.
    Possible {
        values: Vec<u128>,
        is_exact: bool,
    },
    /// It ran out of time, which shows nothing.
    Unknown,
}

/// A query as SMT-LIB. Every word in it is ours: terms and unknown functions go by number.
struct Script<'a> {
    terms: &'a Terms,
    text: String,
    numbers: HashMap<Term, usize>,
    functions: HashMap<String, usize>,
    is_exact: bool,
}

impl<'a> Script<'a> {
    fn new(terms: &'a Terms, query: &Query<'_>, theory: Theory) -> Self {
        let (numbers, functions) = (HashMap::new(), HashMap::new());
        let mut script = Self { terms, text: String::new(), numbers, functions, is_exact: true };
        let roots = [query.assertions, query.wanted].concat();
        let is_open = |term| query.open.contains(&term);
        for term in terms.below(&roots, is_open) {
            let is_defined = is_open(term) || terms.as_constant(term).is_some();
            match theory {
                Theory::Rough | Theory::Linear | Theory::Nonlinear => {
                    integers::declare(&mut script, term, is_defined, theory)
                }
                Theory::SimpleBits | Theory::Bits => {
                    bits::declare(&mut script, term, is_defined, theory)
                }
            }
        }
        for &assertion in query.assertions {
            script.assert(&script.name(assertion));
        }
        script
    }

    fn name(&self, term: Term) -> String {
        format!("t{}", self.numbers[&term])
    }

    fn declare(&mut self, term: Term, sort: &str) -> String {
        self.numbers.insert(term, self.numbers.len());
        let name = self.name(term);
        let _ = writeln!(self.text, "(declare-const {name} {sort})");
        name
    }

    fn assert(&mut self, formula: &str) {
        let _ = writeln!(self.text, "(assert {formula})");
    }

    /// An unknown function applied to `args`. `sort` spells the sort of each term.
    fn apply_unknown(&mut self, term: Term, sort: impl Fn(Term) -> String) -> String {
        let node = &self.terms[term];
        let names: Vec<_> = node.args.iter().map(|&arg| self.name(arg)).collect();
        let sorts: Vec<_> = node.args.iter().map(|&arg| sort(arg)).collect();
        let widths: Vec<_> = node.args.iter().map(|&arg| self.terms[arg].sort).collect();
        self.is_exact &= matches!(node.kind, Kind::Unknown(_));
        let key = format!("{:?} {widths:?} {:?}", node.kind, node.sort);
        self.apply(key, &format!("({}) {}", sorts.join(" "), sort(term)), &names)
    }

    fn apply(&mut self, key: String, signature: &str, args: &[String]) -> String {
        let next = self.functions.len();
        let number = *self.functions.entry(key).or_insert(next);
        if number == next {
            let _ = writeln!(self.text, "(declare-fun f{number} {signature})");
        }
        if args.is_empty() {
            format!("f{number}")
        } else {
            format!("(f{number} {})", args.join(" "))
        }
    }

    /// The definition of a term that is the same in every theory.
    fn logical(&self, term: Term) -> Option<String> {
        let node = &self.terms[term];
        let function = match (node.kind, node.sort) {
            (Kind::Constant(holds), Sort::Truth) => return Some((holds == 1).to_string()),
            (Kind::Not, _) => "not",
            (Kind::And | Kind::Step, _) => "and",
            (Kind::Or | Kind::Join, _) => "or",
            (Kind::Choose, _) => "ite",
            (Kind::Equal, _) => "=",
            _ => return None,
        };
        let args: Vec<_> = node.args.iter().map(|&arg| self.name(arg)).collect();
        Some(format!("({function} {})", args.join(" ")))
    }
}

/// One solver, which answers until a deadline.
pub(crate) struct Solver {
    process: Option<Process>,
    pub(crate) deadline: Instant,
    /// Each script's answer, and how long it had for that.
    answers: HashMap<String, (Answer, Duration)>,
}

impl Solver {
    pub(crate) fn new(deadline: Instant) -> Self {
        Self { process: None, deadline, answers: HashMap::new() }
    }

    pub(crate) fn ask(
        &mut self,
        terms: &Terms,
        query: &Query<'_>,
        theory: Theory,
        patience: Duration,
    ) -> Result<Answer, Stop> {
        let left = self.deadline.checked_duration_since(Instant::now()).ok_or(Stop::OutOfTime)?;
        let limit = patience.min(left);
        let script = Script::new(terms, query, theory);
        let wanted: Vec<_> = query.wanted.iter().map(|&term| script.name(term)).collect();
        let key = format!("{}{wanted:?}", script.text);
        match self.answers.get(&key) {
            Some((Answer::Unknown, had)) if *had < limit => {}
            Some((answer, _)) => return Ok(answer.clone()),
            None => {}
        }
        let mut process = self.process.take().map_or_else(Process::start, Ok)?;
        let answer = match process.solve(&script.text, theory, &wanted, limit)? {
            Some(Answer::Possible { values, .. }) => {
                Answer::Possible { values, is_exact: script.is_exact }
            }
            Some(answer) => answer,
            // It has overrun its limit, and is stopped when it is dropped.
            None => return Ok(Answer::Unknown),
        };
        self.process = Some(process);
        self.answers.insert(key, (answer.clone(), limit));
        Ok(answer)
    }
}
