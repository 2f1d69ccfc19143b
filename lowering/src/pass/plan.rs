//! What the pass is going to do with each operation.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::types::I128;
use cranelift_codegen::ir::{Function, Inst, Opcode, Value};

use super::report::{Expansion, Report};
use crate::analysis::{Finding, Question, Verdict, Written};
use crate::catalogue::{Kind, Method, Part};
use crate::choose::Backend;
use crate::clif::{self, Term};
use crate::find::spelling::Spelled;

/// One operation.
#[derive(Clone, Copy)]
pub(super) struct Task {
    /// A spelling that has been rewritten becomes a whole instruction.
    pub(super) question: Question,
    pub(super) method: Method,
    pub(super) finding: Finding,
    pub(super) spelled: Option<Spelled>,
    /// Whether it gets other code, if it is a whole instruction.
    pub(super) is_replaced: bool,
    /// Its value is computed only where it does not overflow.
    pub(super) fits: bool,
    /// It matters [off its path](crate::analysis::Exposed), so nothing that a test implies may be used.
    pub(super) is_exposed: bool,
    pub(super) is_in_loop: bool,
    /// An i128 division whose other part is wanted too.
    pub(super) has_twin: bool,
    /// Its line of the report.
    pub(super) record: Expansion,
    pub(super) has_changed: bool,
}

impl Task {
    pub(super) fn new(
        func: &Function,
        question: Question,
        spelled: Option<Spelled>,
        method: Method,
        mut finding: Finding,
        backend: &Backend,
    ) -> Self {
        let Question { inst, instance, written, .. } = question;
        let (op, results) = (instance.op, func.dfg.inst_results(inst));
        let (value, flag) = match (written, spelled) {
            (
                Written::Condition { .. } | Written::Part { is_condition: true, .. },
                Some(spelled),
            ) => (spelled.value, clif::condition(&func.dfg.insts[inst])),
            (_, Some(spelled)) => (spelled.value, results.first().copied()),
            _ => (results.first().copied(), results.last().copied().filter(|_| op.has_flag())),
        };
        let is_native =
            func.dfg.insts[inst].opcode() != Opcode::Call && backend.handles(op, instance.ty);
        // A named method is a baseline, and a certain trap is best left where it is.
        finding
            .verdict
            .take_if(|verdict| method != Method::Default || verdict.overflows && flag.is_none());
        // Such a division is on the list only for its overflow.
        let is_harmless = op.kind() == Kind::PlainDivision(Part::Quotient)
            && finding.verdict.is_some()
            && (is_native || instance.ty != I128);
        let is_replaced =
            written == Written::Whole && !is_harmless && (!is_native || finding.verdict.is_some());
        let rule = if spelled.is_some() { "as written" } else { "native" };
        let removed = finding.verdict.map(|verdict| verdict.why);
        let spelling = spelled.map(|spelled| spelled.text);
        Self {
            question,
            method,
            finding,
            spelled,
            is_replaced,
            fits: finding.verdict.is_some_and(|verdict| !verdict.overflows),
            is_exposed: false,
            is_in_loop: false,
            has_twin: false,
            record: Expansion {
                inst,
                op,
                ty: instance.ty,
                method,
                rule,
                value,
                flag,
                spelling,
                removed,
            },
            has_changed: false,
        }
    }

    #[inline]
    pub(super) fn verdict(&self) -> Option<Verdict> {
        self.finding.verdict
    }

    /// The value that is, or that stands for, its flag.
    pub(super) fn flag(&self, func: &Function) -> Option<Value> {
        let Question { inst, instance, written, .. } = self.question;
        match written {
            Written::Whole if !instance.op.has_flag() => None,
            Written::Condition { .. } | Written::Part { is_condition: true, .. } => None,
            _ => func.dfg.inst_results(inst).last().copied(),
        }
    }
}

#[derive(Default)]
pub(super) struct Plan {
    pub(super) tasks: Vec<Task>,
    /// One more than the index of the task for each instruction that is to be replaced.
    numbers: SecondaryMap<Inst, u32>,
    /// The tasks that have changed the function, in order.
    changes: Vec<usize>,
}

impl Plan {
    pub(super) fn new(tasks: Vec<Task>) -> Self {
        let mut plan = Self { tasks, ..Self::default() };
        // From the end, so that the table grows only once.
        (0..plan.tasks.len()).rev().for_each(|index| plan.index(index));
        let mut divisions = BTreeMap::new();
        for (index, task) in plan
            .tasks
            .iter()
            .enumerate()
            .filter(|(_, task)| task.is_replaced && task.question.instance.ty == I128)
        {
            let Question { instance, args: [Term::Value(x), Term::Value(y), _], .. } =
                task.question
            else {
                continue;
            };
            if matches!(instance.op.kind(), Kind::Division(_) | Kind::PlainDivision(_)) {
                divisions.entry((x, y, instance.op.sign())).or_insert_with(Vec::new).push(index);
            }
        }
        divisions
            .into_values()
            .filter(|twins| twins.len() > 1)
            .flatten()
            .for_each(|index| plan.tasks[index].has_twin = true);
        plan
    }

    /// Makes a task's instruction known, if it is to be replaced.
    pub(super) fn index(&mut self, index: usize) {
        if self.tasks[index].is_replaced {
            self.numbers[self.tasks[index].question.inst] = index as u32 + 1;
        }
    }

    /// The index of the task that replaces an instruction.
    #[inline]
    pub(super) fn replacing(&self, inst: Inst) -> Option<usize> {
        (self.numbers[inst] as usize).checked_sub(1)
    }

    pub(super) fn note_change(&mut self, index: usize) {
        if !core::mem::replace(&mut self.tasks[index].has_changed, true) {
            self.changes.push(index);
        }
    }

    pub(super) fn has_changes(&self) -> bool {
        !self.changes.is_empty()
    }

    pub(super) fn report(self) -> Report {
        let is_check = |task: &&Task| {
            !task.has_changed && !matches!(task.record.op.kind(), Kind::PlainDivision(_))
        };
        Report {
            expansions: self.changes.iter().map(|&index| self.tasks[index].record).collect(),
            untouched: self.tasks.iter().filter(is_check).map(|task| task.record).collect(),
        }
    }
}
