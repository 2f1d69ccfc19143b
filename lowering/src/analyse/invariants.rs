//! What has been proved of each loop, and what follows from it at the header.
//!
//! The first walk through a loop knows nothing of the header's phis. What it finds is true of every
//! round, and gives the [variables](super::variables) and the [orderings](super::orderings). Those
//! are true of every execution, so they serve each later walk, also of a loop around this one.

use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::Block;

use super::assume::{Impossible, Learner, Learnt};
use super::drift::{ANY_NUMBER, Accumulator, Counter, Drift, SIGNS};
use super::evaluate::refresh;
use super::expressions::Node;
use super::facts::{Facts, Tie};
use super::limits;
use super::orderings::{Invariant, Walked};
use super::paths::Paths;
use super::program::Phi;
use super::variables::{Variable, variable};
use crate::find::{Loop, Place};

#[derive(Clone, Default)]
struct Proved {
    variables: Vec<Variable>,
    orderings: Vec<Invariant>,
    /// How often they have been looked for.
    attempts: u8,
}

/// By loop.
pub(super) struct Invariants(Vec<Proved>);

impl Invariants {
    pub(super) fn new(loop_count: usize) -> Self {
        Self(vec![Proved::default(); loop_count])
    }

    /// Whether a loop may get more of them. After the first attempt, that takes a step which may wrap:
    /// the first invariants may show that it does not.
    pub(super) fn may_improve(&self, own: Loop) -> bool {
        let Proved { variables, attempts, .. } = &self.0[own.id as usize];
        let may_wrap =
            |variable: &Variable| variable.steady_drift().is_some_and(Drift::is_unbounded);
        *attempts < limits::REWALKS && (*attempts == 0 || variables.iter().any(may_wrap))
    }

    /// Proves what it can of a loop that has just been walked, whose header is at `place`. It may
    /// leave the facts at any point.
    pub(super) fn prove(
        &mut self,
        facts: &mut Facts<'_>,
        paths: &Paths<'_>,
        own: Loop,
        place: Place,
    ) {
        let blocks = &paths.flow.order()[place as usize..][..own.size as usize];
        let inner = |phi: Phi| {
            let variables = &self.0[paths.flow.loop_at(phi.block)?.id as usize].variables;
            variables.iter().find(|variable| variable.phi.node == phi.node).copied()
        };
        let variables = paths
            .program
            .phis_of(blocks[0])
            .map(|phi| variable(facts, paths, phi, &inner))
            .collect();
        let proved = &mut self.0[own.id as usize];
        proved.variables = variables;
        proved.attempts += 1;
        if proved.attempts == 1 && paths.is_thorough {
            proved.orderings =
                Walked { paths, blocks, place, variables: &proved.variables }.orderings(facts);
        }
    }

    /// At the start of a loop's header, learns what has been proved of it.
    pub(super) fn apply(&mut self, facts: &mut Facts<'_>, paths: &Paths<'_>, own: Loop) -> Learnt {
        let Proved { variables, orderings, .. } = &mut self.0[own.id as usize];
        for variable in variables.iter() {
            let entry = paths.entering(facts, variable.phi).ok_or(Impossible)?;
            Learner::new(facts).narrow(variable.phi.node, variable.range(&entry))?;
        }
        for variable in variables.iter() {
            stay_on_one_side(facts, paths, variable)?;
        }
        for &Invariant { low, high, sign, slack } in orderings.iter() {
            refresh(facts, low);
            refresh(facts, high);
            Learner::new(facts).bound(low, high, sign, slack)?;
        }
        count_rounds(facts, paths, variables);
        Ok(())
    }
}

/// A variable that moves one way stays on that side of where it started.
fn stay_on_one_side(facts: &mut Facts<'_>, paths: &Paths<'_>, variable: &Variable) -> Learnt {
    let mut ways = paths.ways(paths.flow.forward(variable.phi.block));
    let (Some(way), None, Some(drift)) = (ways.next(), ways.next(), variable.steady_drift()) else {
        return Ok(());
    };
    let (start, node) = (paths.program.argument(variable.phi, way.edge), variable.phi.node);
    for sign in SIGNS {
        if drift.by(sign).min >= 0 {
            Learner::new(facts).bound(start, node, sign, 0)?;
        }
        if drift.by(sign).max <= 0 {
            Learner::new(facts).bound(node, start, sign, 0)?;
        }
    }
    Ok(())
}

/// A variable that counts the rounds, and the most that its range allows.
#[derive(Clone, Copy)]
struct Clock {
    node: Node,
    counter: Counter,
    rounds: i128,
}

/// Ties each variable to that other one whose range allows the fewest rounds.
fn count_rounds(facts: &mut Facts<'_>, paths: &Paths<'_>, variables: &mut [Variable]) {
    let mut clocks = Vec::new();
    for variable in variables.iter() {
        let (node, Some(entry)) = (variable.phi.node, paths.entering(facts, variable.phi)) else {
            return;
        };
        let own = variable.counters(&entry).map(|counter| Clock {
            node,
            counter,
            rounds: counter.rounds(facts.range(node)),
        });
        clocks.extend(own.filter(|clock| clock.rounds != ANY_NUMBER));
    }
    clocks.sort_by_key(|clock| clock.rounds);
    for variable in variables {
        let node = variable.phi.node;
        variable.rounds = clocks.first().map_or(ANY_NUMBER, |clock| clock.rounds);
        let Some((clock, drift)) =
            clocks.iter().find(|clock| clock.node != node).zip(variable.round.drift)
        else {
            continue;
        };
        let Some(entry) = paths.entering(facts, variable.phi) else { continue };
        let start = variable.start(&entry);
        // The tie is worth its time if one round less than the most would narrow the range.
        let nearly = drift.repeated(clock.rounds.max(1) - 1).applied_to(&start);
        if facts.state(node).tie == Tie::None && !nearly.includes(facts.range(node)) {
            let tie = Tie::Counted(clock.node, facts.accumulators.len() as u32);
            facts.accumulators.push(Accumulator { start, drift, counter: clock.counter });
            facts.learn(node, |state| state.tie = tie);
        }
    }
}

/// For each block, the index of the last check that depends on one of its phis.
pub(super) fn last_uses(paths: &Paths<'_>) -> SecondaryMap<Block, Option<u32>> {
    let (program, mut last_uses) = (paths.program, SecondaryMap::<Block, Option<u32>>::new());
    let (mut seen, mut pending) = (EntitySet::with_capacity(program.expressions.len()), Vec::new());
    for (index, question) in program.questions.iter().enumerate().rev() {
        pending.extend(question.hoped.and(question.literal).map(|literal| literal.flag));
        while let Some(node) = pending.pop() {
            if !seen.insert(node) {
                continue;
            }
            pending.extend(program.expressions.operands(node));
            if let Some(phi) = program.as_phi(node) {
                last_uses[phi.block].get_or_insert(index as u32);
                pending.extend(
                    paths.flow.incoming(phi.block).iter().map(|edge| program.argument(phi, edge)),
                );
            }
        }
    }
    last_uses
}
