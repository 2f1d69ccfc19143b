//! The walk over the blocks, which gives each question the facts at its point.
//!
//! It takes the blocks in order, so the facts on all forward edges into a block are there when it is
//! entered. A loop is walked again if the walk has shown more of its header than it started with.

use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::Block;

use super::assume::{Impossible, Learnt};
use super::evaluate::refresh;
use super::facts::{Facts, Mark};
use super::invariants::{Invariants, last_uses};
use super::limits;
use super::paths::Paths;
use super::program::{Event, Exit};
use super::prove::{Verdict, at_once};
use crate::catalogue::Sign::Unsigned;
use crate::find::{Edge, Loop, Place};
use crate::range::Bounds;

/// What the walk has found at the point of a question.
#[derive(Clone, Copy, Default)]
pub(super) enum Answer {
    /// The budget ran out before it got there.
    #[default]
    Unvisited,
    NeverReached,
    /// The facts there, and the truth of its literal if that was plain to see.
    Reached(Mark, Option<Verdict>),
}

pub(super) struct Walk {
    /// By question.
    pub(super) answers: Vec<Answer>,
    pub(super) dead_blocks: EntitySet<Block>,
}

/// A loop around the current block, whose invariants are wanted.
#[derive(Clone, Copy)]
struct Open {
    own: Loop,
    header: Place,
    /// The index of its first question.
    first_question: usize,
    /// The facts that the current walk through it has started with.
    start: Mark,
}

struct Walker<'w, 'p, 'e> {
    facts: &'w mut Facts<'e>,
    paths: &'w mut Paths<'p>,
    invariants: Invariants,
    /// By header, the last question that depends on a loop.
    last_uses: SecondaryMap<Block, Option<u32>>,
    /// The index of the next question.
    next_question: usize,
    open: Vec<Open>,
    walk: Walk,
}

/// Whether a block heads a loop that may get invariants.
fn is_wanted(paths: &Paths<'_>, block: Block) -> bool {
    let is_affordable = |own: Loop| {
        own.height < limits::NEST && (paths.is_thorough || own.size <= limits::SMALL_LOOP)
    };
    paths.flow.loop_at(block).is_some_and(is_affordable)
}

pub(super) fn walk(facts: &mut Facts<'_>, paths: &mut Paths<'_>) -> Walk {
    let (program, order, loop_count) = (paths.program, paths.flow.order(), paths.flow.loop_count());
    let mut walker = Walker {
        last_uses: if order.iter().any(|&block| is_wanted(paths, block)) {
            last_uses(paths)
        } else {
            SecondaryMap::new()
        },
        next_question: 0,
        facts,
        paths,
        invariants: Invariants::new(loop_count),
        open: Vec::new(),
        walk: Walk {
            answers: vec![Answer::Unvisited; program.questions.len()],
            dead_blocks: EntitySet::new(),
        },
    };
    let mut place = 0;
    while let Some(&block) = order.get(place as usize) {
        if program.body(block).is_useful {
            let entered = walker.enter(block, place);
            walker.visit(block, entered);
        }
        while let Some(header) = walker.loop_to_repeat(place) {
            place = header;
            walker.visit(order[place as usize], Ok(()));
        }
        // Whatever has been answered is true. But an edge that was left out would seem to be dead,
        // so nothing more is asked once the budget is spent.
        if walker.facts.is_spent() {
            break;
        }
        place += 1;
    }
    walker.walk
}

impl Walker<'_, '_, '_> {
    fn enter(&mut self, block: Block, place: Place) -> Learnt {
        self.paths.enter(self.facts, block)?;
        if let Some(own) = self
            .paths
            .flow
            .loop_at(block)
            .filter(|_| is_wanted(self.paths, block) && self.last_uses[block].is_some())
        {
            self.invariants.apply(self.facts, self.paths, own)?;
            self.open.push(Open {
                own,
                header: place,
                first_question: self.next_question,
                start: self.facts.now(),
            });
        }
        Ok(())
    }

    /// If a loop ends at `place` and is to be walked again, goes to its start and returns its header.
    fn loop_to_repeat(&mut self, place: Place) -> Option<Place> {
        while let Some(open) = self.open.pop_if(|open| open.header + open.own.size == place + 1) {
            if self.facts.is_spent()
                || !self.invariants.may_improve(open.own)
                || !self.is_worth_proving(open)
            {
                continue;
            }
            self.invariants.prove(self.facts, self.paths, open.own, open.header);
            self.facts.go_to(open.start);
            if self.invariants.apply(self.facts, self.paths, open.own).is_ok()
                && self.facts.now() != open.start
            {
                self.open.push(Open { start: self.facts.now(), ..open });
                self.next_question = open.first_question;
                return Some(open.header);
            }
        }
        None
    }

    /// Whether a check that may depend on a loop has stayed, or is still to come.
    fn is_worth_proving(&self, open: Open) -> bool {
        let questions = &self.paths.program.questions;
        let last_use =
            self.last_uses[self.paths.flow.order()[open.header as usize]].unwrap_or(0) as usize;
        let has_stayed = |index: usize| {
            questions[index].hoped.is_some()
                && matches!(self.walk.answers[index], Answer::Reached(_, None))
        };
        last_use >= self.next_question
            || !self.open.is_empty()
            || (open.first_question..=last_use).any(has_stayed)
    }

    fn visit(&mut self, block: Block, mut alive: Learnt) {
        let program = self.paths.program;
        if alive.is_err() {
            self.walk.dead_blocks.insert(block);
        }
        for &event in program.events_of(block) {
            match event {
                _ if self.facts.is_spent() => return,
                Event::Ask(index) => {
                    self.answer(index as usize, alive.is_ok());
                    self.next_question = index as usize + 1;
                }
                Event::Require(literal) => {
                    alive = alive.and_then(|()| self.paths.assume(self.facts, literal))
                }
            }
        }
        let (end, exit) = (self.facts.now(), program.body(block).exit);
        let edges = self.paths.flow.outgoing(block);
        // The order has the last edge's target next, as a rule, so those facts need not be redone.
        for edge in edges.iter().filter(|edge| program.body(edge.to).is_useful) {
            if self.facts.is_spent() {
                return;
            }
            self.facts.go_to(end);
            if alive.is_ok() && self.leave(exit, edge, edges.len()).is_ok() {
                self.paths.take(self.facts, edge);
            } else {
                self.paths.close(edge);
            }
        }
    }

    fn answer(&mut self, index: usize, is_reached: bool) {
        let literal = self.paths.program.questions[index].literal;
        self.walk.answers[index] = match self.walk.answers[index] {
            _ if !is_reached => Answer::NeverReached,
            // What an earlier walk has shown is still true.
            Answer::Reached(_, known @ Some(_)) => Answer::Reached(self.facts.now(), known),
            _ => {
                let verdict = literal.and_then(|literal| at_once(self.facts, literal));
                Answer::Reached(self.facts.now(), verdict)
            }
        };
    }

    /// Learns from the choice of one edge out of `count`.
    fn leave(&mut self, exit: Exit, edge: &Edge, count: usize) -> Learnt {
        match exit {
            Exit::Unknown => Ok(()),
            Exit::Branch(literal) => {
                let (holds, answer) =
                    (edge.arm == 0, &mut self.walk.answers[self.next_question - 1]);
                if matches!(answer, Answer::Reached(_, Some(verdict)) if verdict.holds != holds) {
                    return Err(Impossible);
                }
                let learnt =
                    self.paths.assume(self.facts, if holds { literal } else { literal.negated() });
                if let (Err(Impossible), Answer::Reached(_, verdict @ None)) = (&learnt, answer) {
                    *verdict = Some(Verdict { holds: !holds, why: "a contradiction" });
                }
                learnt
            }
            Exit::Table(selector) => {
                // The default comes first, and then the entries from 0.
                let chosen = match edge.arm.checked_sub(1) {
                    Some(entry) => Bounds::new(entry.into(), entry.into()),
                    None => Bounds::new(count as i128 - 1, i128::MAX),
                };
                refresh(self.facts, selector);
                let range = self.facts.range(selector).within(Unsigned, chosen);
                self.paths.learn(self.facts, |learner| learner.narrow(selector, range))
            }
        }
    }
}
