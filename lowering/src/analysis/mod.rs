//! What a value can be at a place, and how two values compare there. It knows no backend and no
//! formula, and changes nothing.
//!
//! The values that matter become a [`graph`] of expressions, in which equal computations are one
//! node. The blocks are then [walked](walk) in order, with a store of [`facts`] about the nodes
//! that follows the dominator tree. A loop is walked again until what is assumed at its header has
//! been seen to hold on its back edges.
//!
//! It is sound and incomplete. It does not look into other functions or data, knows nothing of
//! products of variables beyond their ranges and factors, and gives up when a budget runs out.

mod assume;
mod build;
mod claims;
mod decide;
mod dominators;
mod escape;
mod evaluate;
mod everywhere;
mod exposed;
mod facts;
mod flow;
mod graph;
mod induction;
mod joins;
mod linear;
mod loops;
mod memory;
mod operations;
mod walk;

use alloc::vec::Vec;
use cranelift_codegen::ir::{Inst, Value};

use crate::catalogue::Instance;
use crate::clif::{Reader, Term};
use crate::range::Range;
pub(crate) use claims::{Claim, Position};
pub(crate) use exposed::{Exposed, Roots};
pub(crate) use flow::Flow;

/// An operation that the pass wants to know about.
#[derive(Clone, Copy)]
pub(crate) struct Question {
    pub(crate) inst: Inst,
    pub(crate) instance: Instance,
    /// Those beyond the operation's mean nothing.
    pub(crate) args: [Term; 3],
    pub(crate) written: Written,
}

/// How a function has an operation. If `negated`, a truth value is set where the flag is clear.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Written {
    /// The instruction is the operation.
    Whole,
    /// The instruction's result is the flag.
    Flag { negated: bool },
    /// The condition that the instruction tests is the flag.
    Condition { negated: bool },
    /// Either of those is some of the flag, and stands for itself only.
    Part { negated: bool, is_condition: bool },
}

/// What an operand can be.
#[derive(Clone, Copy)]
pub(crate) struct Seen {
    pub(crate) range: Range,
    /// The wider value that it is cut from, if that is its extension: with zeros, and with the sign.
    pub(crate) extensions: [Option<Value>; 2],
}

/// A flag that is the same in each execution.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Verdict {
    pub(crate) overflows: bool,
    /// What shows it, for people to read.
    pub(crate) why: &'static str,
}

/// The answer to a question. The operands of a [part](Written::Part) mean nothing.
#[derive(Clone, Copy)]
pub(crate) struct Finding {
    pub(crate) operands: [Seen; 3],
    pub(crate) verdict: Option<Verdict>,
}

/// A finding that holds on the paths that lead to its operation. A processor that has mispredicted
/// a branch gets there without it.
#[derive(Clone, Copy)]
pub(crate) struct OnPath(Finding);

pub(crate) struct Findings {
    on_path: Vec<Option<OnPath>>,
    /// Loads, each with the earlier value that the findings take it to equal. Another thread may
    /// write in between, so the findings hold only if the loads are replaced.
    pub(crate) forwarded: Vec<(Value, Value)>,
    /// What to assert at run time, if that was asked for.
    pub(crate) claims: Vec<(Position, Claim)>,
}

#[derive(Clone, Copy)]
pub(crate) struct Options {
    /// Whether Cranelift's optimiser will run, which merges loads too and leaves more time.
    pub(crate) is_thorough: bool,
    pub(crate) claims: Claiming,
}

/// Which [claims](Claim) are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Claiming {
    Nothing,
    /// The blocks that are never reached. The findings are the same as with none.
    DeadBlocks,
    /// All about every value. That is more for the analysis to follow, so it may find other things.
    Everything,
}

impl Findings {
    /// Findings that rest on definitions alone.
    pub(crate) fn none() -> Self {
        Self { on_path: Vec::new(), forwarded: Vec::new(), claims: Vec::new() }
    }

    /// Answers the `questions`, which are about different instructions.
    pub(crate) fn of(
        reader: Reader<'_>,
        flow: &Flow,
        questions: &[Question],
        exposed: &Exposed,
        options: Options,
    ) -> Self {
        let (program, forwarded) = build::Program::of(reader, flow, questions, exposed, options);
        let (on_path, claims) = walk::Analysis::run(flow, &program, options);
        Self { on_path, forwarded, claims }
    }

    /// The answer to the question with this index. This is the only way to a fact about a path, and
    /// gives none to an operation that is [exposed](Exposed).
    pub(crate) fn get(
        &self,
        reader: Reader<'_>,
        (index, question): (usize, &Question),
        exposed: &Exposed,
    ) -> Finding {
        match self.on_path.get(index) {
            Some(Some(OnPath(finding))) if !exposed.contains(question.inst) => *finding,
            _ => Finding::everywhere(reader, question.instance, question.args),
        }
    }
}
