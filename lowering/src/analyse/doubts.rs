//! What is known at a check that has stayed, and which limit stood in the way.
//!
//! This walks the function again, so that to ask for it cannot change the findings. No change to the
//! function rests on it.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use cranelift_codegen::ir::{Inst, Value};

use super::build;
use super::evaluate::refresh;
use super::facts::Facts;
use super::limits;
use super::paths::Paths;
use super::program::{Options, Program, Subject};
use super::walk::{Answer, walk};
use crate::clif::{Definition, Reader, Term};
use crate::find::{Flow, Found};
use crate::range::Range;

/// How many definitions are searched for a loop that an operand comes from.
const DEFINITIONS: usize = 64;

#[derive(Clone, Copy)]
pub(crate) enum Limit {
    Budget,
    Nest,
    Irreducible,
    Phis,
}

pub(crate) struct Doubt {
    /// Of each operand that was asked for, in order.
    pub(crate) ranges: Vec<Range>,
    /// Whether its flag is set, or its condition is not zero, if that is plain to see.
    pub(crate) truth: Option<bool>,
    pub(crate) limit: Option<Limit>,
}

/// For each of the `wanted` operations and tests that can be reached, what its listed operands can be.
/// Each of those comes with its width.
pub(crate) fn doubts(
    reader: Reader<'_>,
    found: &Found,
    options: Options,
    wanted: &BTreeMap<Inst, Vec<(Term, u32)>>,
) -> BTreeMap<Inst, Doubt> {
    let (flow, mut program) = (&found.flow, build::program(reader, found, options));
    let ranges = core::mem::take(&mut program.expressions.ranges);
    let mut facts = Facts::new(&program.expressions, ranges, program.size(flow));
    let answers = walk(&mut facts, &mut Paths::new(flow, &program, options.is_thorough)).answers;
    // The walk may then have left edges out, and only the definitions are sure.
    let is_spent = facts.is_spent();

    let mut doubts = BTreeMap::new();
    for (question, answer) in program.questions.iter().zip(answers) {
        let inst = match question.subject {
            Subject::Operation(index) => found.operations[index as usize].inst,
            Subject::Test(index) | Subject::Table(index, _) => found.tests[index as usize].inst,
            Subject::Value(..) => continue,
        };
        let (Some(operands), false) = (wanted.get(&inst), matches!(answer, Answer::NeverReached))
        else {
            continue;
        };
        let mut range = |&(term, bits): &(Term, u32)| match (term, answer) {
            (Term::Value(value), Answer::Reached(mark, _))
                if !is_spent && let Some(node) = program.nodes[value].expand() =>
            {
                facts.go_to(mark);
                refresh(&mut facts, node);
                *facts.range(node)
            }
            _ => Range::by_definition(reader, term, bits),
        };
        let ranges = operands.iter().map(&mut range).collect();
        let limit = match is_spent {
            true => Some(Limit::Budget),
            false => limit_behind(reader, flow, &program, operands),
        };
        let truth = match answer {
            Answer::Reached(_, verdict) => verdict.map(|verdict| verdict.holds),
            _ => None,
        };
        doubts.insert(inst, Doubt { ranges, truth, limit });
    }
    doubts
}

/// The limit that has left unknown a parameter from which the operands are computed.
fn limit_behind(
    reader: Reader<'_>,
    flow: &Flow,
    program: &Program,
    operands: &[(Term, u32)],
) -> Option<Limit> {
    let (mut pending, mut seen) =
        (Vec::from_iter(operands.iter().map(|&(term, _)| term)), BTreeSet::<Value>::new());
    while let Some(term) = pending.pop().filter(|_| seen.len() < DEFINITIONS) {
        let Term::Value(value) = term else { continue };
        if !seen.insert(value) {
            continue;
        }
        match reader.definition(value) {
            Definition::Applied(applied) => {
                pending.extend(&applied.args[..applied.operator.arity()])
            }
            Definition::Parameter(block, index)
                if flow.place(block).is_some_and(|place| place > 0) =>
            {
                let is_phi =
                    program.nodes[value].expand().map(|node| program.as_phi(node).is_some());
                let edges = flow.incoming(block);
                if flow.is_opaque(block) {
                    return Some(Limit::Irreducible);
                } else if edges.len() > 1
                    && is_phi == Some(false)
                    && program.body(block).phi_count == limits::PHIS
                {
                    return Some(Limit::Phis);
                } else if flow.loop_at(block).is_some_and(|own| own.height >= limits::NEST) {
                    return Some(Limit::Nest);
                }
                let arguments = edges
                    .iter()
                    .take(limits::CASES)
                    .filter_map(|edge| reader.integer(edge.argument(reader.func, index)?));
                pending.extend(arguments.map(|(argument, _)| Term::Value(argument)));
            }
            _ => {}
        }
    }
    None
}
