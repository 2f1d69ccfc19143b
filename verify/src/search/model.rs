//! A value for each unknown: the arguments, the memory, and what calls give.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use flagless_harness::sweep::boundaries;

use crate::term::{Kind, Name, Node, Sort, Term, Terms};

/// An unknown function, and the numbers that it is applied to.
pub(super) type Application = (Name, Vec<u128>);

pub(super) struct Model {
    /// What the solver has chosen.
    chosen: HashMap<Application, u128>,
    /// It decides the rest. Without one they are 0.
    seed: Option<u64>,
    numbers: HashMap<Term, u128>,
    /// The unknowns that have been looked at, in order, with their values.
    pub(super) consulted: Vec<(Term, u128)>,
}

impl Model {
    pub(super) fn random(seed: u64) -> Self {
        Self { seed: Some(seed), ..Self::of(HashMap::new()) }
    }

    pub(super) fn of(chosen: HashMap<Application, u128>) -> Self {
        Self { chosen, seed: None, numbers: HashMap::new(), consulted: Vec::new() }
    }

    /// The constant that a term comes to. A history gets a number too.
    pub(super) fn settle(&mut self, terms: &mut Terms, term: Term) -> Term {
        if let Some(&number) = self.numbers.get(&term) {
            return terms.like(term, number);
        }
        let Node { kind, sort, args } = terms[term].clone();
        let settled = match kind {
            Kind::Constant(_) => return term,
            Kind::Unknown(_) => self.look_up(terms, term),
            Kind::Choose => {
                let condition = self.settle(terms, args[0]);
                self.settle(terms, args[1 + usize::from(terms.is_false(condition))])
            }
            _ => {
                let args = Vec::from_iter(args.iter().map(|&arg| self.settle(terms, arg)));
                terms.make(kind, sort, &args)
            }
        };
        self.numbers.extend(terms.as_constant(settled).map(|number| (term, number)));
        settled
    }

    pub(super) fn number(&mut self, terms: &mut Terms, term: Term) -> u128 {
        let settled = self.settle(terms, term);
        terms.as_constant(settled).expect("an operator on constants is folded")
    }

    fn look_up(&mut self, terms: &mut Terms, term: Term) -> Term {
        let args =
            terms[term].args.clone().into_iter().map(|arg| self.number(terms, arg)).collect();
        let application = (terms.name(term).expect("it is an unknown").clone(), args);
        let mut hasher = DefaultHasher::new();
        (&application, self.seed).hash(&mut hasher);
        let mut rng = fastrand::Rng::with_seed(hasher.finish());
        let number = match (self.chosen.get(&application), terms[term].sort, self.seed) {
            (Some(&chosen), ..) => chosen,
            (None, Sort::History, _) => rng.u128(..),
            (None, _, None) => 0,
            (None, Sort::Truth, _) => (rng.u8(..4) == 0).into(),
            (None, Sort::Bits(bits), _) => match rng.u8(..6) {
                0 => rng.choice(boundaries(bits)).unwrap_or(0),
                1 => rng.u128(..) >> rng.u32(..128),
                2 => rng.u128(..20).wrapping_neg(),
                3 => 0,
                _ => rng.u128(..20),
            },
        };
        let settled = terms.like(term, number);
        if terms[term].sort != Sort::History {
            self.consulted.extend(terms.as_constant(settled).map(|number| (term, number)));
        }
        settled
    }
}
