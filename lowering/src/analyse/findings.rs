//! The answers, in terms of the function.
//!
//! Each names an instruction, and is true whenever control gets there. A processor that has
//! mispredicted a branch gets there without it.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::ir::Value;

use super::build;
use super::claims::{Claim, Claimer};
use super::evaluate::refresh;
use super::expressions::{Literal, Node};
use super::facts::{Facts, Mark};
use super::paths::Paths;
use super::program::{Claiming, Operands, Options, Position, Question, Subject};
use super::prove::{Verdict, search};
use super::walk::{Answer, walk};
use crate::catalogue::Sign::Unsigned;
use crate::clif::Reader;
use crate::find::{Found, Operation};
use crate::range::Seen;

/// What is known of the choice that a test makes.
#[derive(Clone, Copy)]
pub(crate) enum Outcome {
    /// Whether its condition is not zero.
    Known(Verdict),
    /// The least and the greatest selector of a `br_table`.
    Between(u32, u32),
}

pub(crate) struct Findings {
    /// By operation: whether its flag is set.
    pub(crate) verdicts: Vec<Option<Verdict>>,
    /// By operation, where they were asked for.
    pub(crate) operands: Vec<Option<Box<[Seen; 3]>>>,
    /// By test.
    pub(crate) outcomes: Vec<Option<Outcome>>,
    /// Loads, each with an earlier value. All the findings are about the function in which each has
    /// been replaced by that value, which is always allowed. In the original another thread may write
    /// in between.
    pub(crate) merged_loads: Vec<(Value, Value)>,
    pub(crate) claims: Vec<(Position, Claim)>,
}

impl Findings {
    /// Nothing is known.
    pub(crate) fn none(found: &Found) -> Self {
        Self {
            verdicts: vec![None; found.operations.len()],
            operands: vec![None; found.operations.len()],
            outcomes: vec![None; found.tests.len()],
            merged_loads: Vec::new(),
            claims: Vec::new(),
        }
    }

    pub(crate) fn of(
        reader: Reader<'_>,
        found: &Found,
        options: Options,
        wants_operands: impl Fn(&Operation) -> bool,
    ) -> Self {
        let (flow, mut program) = (&found.flow, build::program(reader, found, options));
        let ranges = core::mem::take(&mut program.expressions.ranges);
        let mut facts = Facts::new(&program.expressions, ranges, program.size(flow));
        let mut paths = Paths::new(flow, &program, options.is_thorough);
        let walk = walk(&mut facts, &mut paths);

        let mut findings = Self::none(found);
        if options.claims != Claiming::Nothing {
            let dead = flow.order().iter().filter(|&&block| walk.dead_blocks.contains(block));
            findings
                .claims
                .extend(dead.map(|&block| (Position::Start(block), Claim::NeverReached)));
        }
        let mut inquiry =
            Inquiry { facts, paths: &paths, searches: options.is_thorough, last_search: None };
        let mut claimer = None;
        for (question, answer) in program.questions.iter().zip(walk.answers) {
            let (mark, verdict) = match (answer, question.subject) {
                (Answer::Reached(mark, verdict), _) => {
                    (mark, verdict.or_else(|| inquiry.search(question, mark)))
                }
                (Answer::NeverReached, Subject::Operation(index)) => {
                    let verdict = Verdict { holds: false, why: "never reached" };
                    findings.verdicts[index as usize] = question.literal.and(Some(verdict));
                    continue;
                }
                _ => continue,
            };
            match question.subject {
                Subject::Operation(index) => {
                    let index = index as usize;
                    let operands = program.operands[index]
                        .filter(|_| wants_operands(&found.operations[index]));
                    findings.verdicts[index] = verdict;
                    findings.operands[index] =
                        operands.and_then(|operands| inquiry.operands(mark, operands));
                }
                Subject::Test(index) => {
                    findings.outcomes[index as usize] = verdict.map(Outcome::Known)
                }
                Subject::Table(index, selector) => {
                    findings.outcomes[index as usize] = inquiry.selector(mark, selector)
                }
                Subject::Value(position, value, node) => {
                    let claimer = claimer.get_or_insert_with(|| Claimer::new(reader.func, flow));
                    let claims =
                        inquiry.at(mark).map(|facts| claimer.claims(facts, position, value, node));
                    findings
                        .claims
                        .extend(claims.into_iter().flatten().map(|claim| (position, claim)));
                }
            }
        }
        Self { merged_loads: program.merged_loads, ..findings }
    }
}

/// Goes back to the points of the questions, once the walk has ended.
struct Inquiry<'a> {
    facts: Facts<'a>,
    paths: &'a Paths<'a>,
    searches: bool,
    /// An operation and the test of its flag ask the same, one after the other.
    last_search: Option<(Mark, Literal, Option<&'static str>)>,
}

impl<'a> Inquiry<'a> {
    /// The facts at a point, unless the budget has run out. The walk may then have left edges out.
    fn at(&mut self, mark: Mark) -> Option<&mut Facts<'a>> {
        if self.facts.is_spent() {
            return None;
        }
        self.facts.go_to(mark);
        Some(&mut self.facts)
    }

    fn search(&mut self, question: &Question, mark: Mark) -> Option<Verdict> {
        let (literal, holds) = question.literal.zip(question.hoped).filter(|_| self.searches)?;
        let (goal, paths) = (if holds { literal } else { literal.negated() }, self.paths);
        let why = match self.last_search {
            Some((last_mark, last_goal, why)) if (last_mark, last_goal) == (mark, goal) => why,
            _ => search(self.at(mark)?, paths, goal),
        };
        self.last_search = Some((mark, goal, why));
        why.map(|why| Verdict { holds, why })
    }

    fn operands(
        &mut self,
        mark: Mark,
        Operands { nodes, cut_from }: Operands,
    ) -> Option<Box<[Seen; 3]>> {
        let facts = self.at(mark)?;
        let mut range = |node| {
            refresh(facts, node);
            *facts.range(node)
        };
        Some(Box::new([0, 1, 2].map(|at| {
            let wide = cut_from.get(at).copied().flatten().map(|(wide, node)| (wide, range(node)));
            Seen::new(range(nodes[at]), wide)
        })))
    }

    fn selector(&mut self, mark: Mark, selector: Node) -> Option<Outcome> {
        let facts = self.at(mark)?;
        refresh(facts, selector);
        let [least, greatest] = facts.range(selector).ends(Unsigned).map(u32::try_from);
        Some(Outcome::Between(least.ok()?, greatest.ok()?))
    }
}
