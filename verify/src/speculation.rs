//! What has to be right after a misprediction, and how tests may go then.
//!
//! A speculative run passes over every conditional trap. A branch that both functions have may go
//! either way, and goes the same wrong way in both. One that only the original has goes the right way,
//! so a fold that changes what a guard sees is a difference.

use std::collections::{BTreeMap, HashMap, HashSet};

use cranelift_codegen::ir::{Block, Inst, Opcode, Value, ValueDef};

use crate::code::Code;
use crate::run::{has_effect, is_observed};

#[derive(Clone, Copy)]
pub(crate) enum Prediction {
    /// It takes this edge, as the others only trap.
    Always(usize),
    /// It may be mispredicted, together with the branch that ends this block of the original.
    Any(Block),
}

/// A branch that is not listed goes the right way.
pub(crate) type Predictions = HashMap<Inst, Prediction>;

/// For each instruction that has any, the indices of its *sensitive* operands: those of a guard, the
/// address of a movable load, and what is computed from a guard and then observed.
pub(crate) type Sensitive = BTreeMap<Inst, Vec<usize>>;

pub(crate) fn is_guard(code: &Code<'_>, inst: Inst) -> bool {
    code.func.dfg.insts[inst].opcode() == Opcode::SelectSpectreGuard
}

fn reads_state(code: &Code<'_>, inst: Inst) -> bool {
    let is_load = code.access(inst).is_some_and(|access| access.stored.is_none());
    is_load && !code.is_movable(inst) || has_effect(code, inst)
}

/// The parameters that a branch fills, each with its argument unless the branch itself defines that.
fn passed(code: &Code<'_>, inst: Inst) -> Vec<(Value, Option<Value>)> {
    let (dfg, mut pairs) = (&code.func.dfg, Vec::new());
    for edge in code.edges(inst) {
        let params = dfg.block_params(edge.block(&dfg.value_lists)).iter().copied();
        pairs.extend(params.zip(edge.args(&dfg.value_lists).map(|arg| arg.as_value())));
    }
    pairs
}

/// The values that are computed from a guard. What is loaded through a guarded address is not.
fn guarded_values(code: &Code<'_>) -> HashSet<Value> {
    let (dfg, mut guarded, mut is_in_state) = (&code.func.dfg, HashSet::new(), false);
    loop {
        let before = (guarded.len(), is_in_state);
        for inst in code.insts() {
            let (access, has_operand) =
                (code.access(inst), dfg.inst_args(inst).iter().any(|arg| guarded.contains(arg)));
            let is_stored = access
                .and_then(|access| access.stored)
                .is_some_and(|value| guarded.contains(&value));
            is_in_state |= is_stored || has_operand && has_effect(code, inst);
            let is_guarded = match reads_state(code, inst) {
                true => is_in_state,
                false => is_guard(code, inst) || has_operand && access.is_none(),
            };
            guarded.extend(dfg.inst_results(inst).iter().filter(|_| is_guarded));
            for (param, arg) in passed(code, inst) {
                if arg.map_or(is_guarded, |arg| guarded.contains(&arg)) {
                    guarded.insert(param);
                }
            }
        }
        if (guarded.len(), is_in_state) == before {
            return guarded;
        }
    }
}

pub(crate) fn sensitive(code: &Code<'_>) -> Sensitive {
    let (guarded, mut sensitive) = (guarded_values(code), Sensitive::new());
    for inst in code.insts().filter(|&inst| is_observed(code, inst)) {
        for (index, arg) in code.func.dfg.inst_args(inst).iter().enumerate() {
            if is_guard(code, inst) || code.is_movable(inst) || guarded.contains(arg) {
                sensitive.entry(inst).or_default().push(index);
            }
        }
    }
    sensitive
}

/// What some operands can depend on.
#[derive(Default)]
pub(crate) struct Sources {
    pub(crate) values: HashSet<Value>,
    pub(crate) has_control: bool,
    pub(crate) has_state: bool,
}

impl Sources {
    /// Adds the sources of the `sensitive` operands. What is set already counts as one of them.
    pub(crate) fn extend(
        mut self,
        code: &Code<'_>,
        sensitive: &Sensitive,
        predictions: &Predictions,
    ) -> Self {
        let (dfg, leading) = (&code.func.dfg, code.leading_to(sensitive.keys().copied()));
        let on_the_way = || code.insts().filter(|&inst| leading.contains(&code.block_of(inst)));
        let mut arguments = HashMap::<_, Vec<_>>::new();
        for (param, arg) in code.insts().flat_map(|inst| passed(code, inst)) {
            arguments.entry(param).or_default().push(arg);
        }
        let mut pending = Vec::new();
        for (&inst, indices) in sensitive {
            pending.extend(indices.iter().map(|&index| dfg.inst_args(inst)[index]));
        }
        let (mut has_tests, mut has_writes) = (false, false);
        loop {
            self.has_control |= self.has_state;
            if self.has_control && !std::mem::replace(&mut has_tests, true) {
                let chooses = |&inst: &Inst| {
                    code.edges(inst).len() > 1
                        && !matches!(predictions.get(&inst), Some(Prediction::Always(_)))
                };
                for branch in on_the_way().filter(chooses) {
                    self.has_state |= has_effect(code, branch);
                    pending.extend(dfg.inst_args(branch));
                }
            }
            if self.has_state && !std::mem::replace(&mut has_writes, true) {
                let writes =
                    |&inst: &Inst| dfg.insts[inst].opcode().can_store() || has_effect(code, inst);
                pending.extend(on_the_way().filter(writes).flat_map(|inst| dfg.inst_values(inst)));
            }
            let Some(value) = pending.pop() else { return self };
            if !self.values.insert(value) {
                continue;
            }
            if let ValueDef::Result(inst, _) = dfg.value_def(value) {
                self.has_state |= reads_state(code, inst);
                pending.extend(dfg.inst_args(inst));
            } else if let Some(arguments) = arguments.get(&value) {
                self.has_control |= arguments.len() > 1;
                self.has_state |= arguments.contains(&None);
                pending.extend(arguments.iter().flatten());
            }
        }
    }
}

/// How the branches of the original and of the changed function go.
pub(crate) fn predictions(
    [original, changed]: [&Code<'_>; 2],
    sensitive: &Sensitive,
) -> [Predictions; 2] {
    let leading = original.leading_to(sensitive.keys().copied());
    // The one edge of a branch that does not lead to a dead end.
    let only_way = |code: &Code<'_>, branch| {
        let traps = |block| {
            let last = code.func.layout.last_inst(block);
            !leading.contains(&block)
                && last.is_some_and(|last| code.func.dfg.insts[last].opcode() == Opcode::Trap)
        };
        let ways: Vec<_> =
            code.destinations(branch).enumerate().filter(|&(_, to)| !traps(to)).collect();
        <[_; 1]>::try_from(ways).ok().map(|[way]| way)
    };
    let [mut before, mut after] = [Predictions::new(), Predictions::new()];
    for branch in original.order.iter().filter_map(|&block| original.test_of(block)) {
        before
            .extend(only_way(original, branch).map(|(edge, _)| (branch, Prediction::Always(edge))));
    }
    let (homes, their_homes) = (changed.homes(original), original.homes(changed));
    let mut tests = HashMap::<_, Vec<_>>::new();
    for &block in &original.order {
        tests.entry(their_homes[&block]).or_default().extend(original.test_of(block));
    }
    for &block in &changed.order {
        let Some(branch) = changed.test_of(block) else { continue };
        let shares_a_way = |&old: &Inst| {
            original.destinations(old).any(|to| changed.destinations(branch).any(|own| own == to))
        };
        // Of several blocks that have become one, the last has given it its branch.
        let old = tests.get(&homes[&block]).into_iter().flatten().copied().rfind(shares_a_way);
        match old.filter(|&old| only_way(original, old).is_none()) {
            Some(old) => {
                let prediction = Prediction::Any(original.block_of(old));
                before.insert(old, prediction);
                after.insert(branch, prediction);
            }
            None => after.extend(
                only_way(changed, branch).map(|(edge, _)| (branch, Prediction::Always(edge))),
            ),
        }
    }
    [before, after]
}
