//! What the pass is going to do with each operation and test, and the record of what it has done.

use alloc::boxed::Box;
use alloc::vec::Vec;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{Inst, SourceLoc, Type, Value};

use crate::analyse::{Outcome, Verdict};
use crate::catalogue::{Kind, Method, Op};
use crate::clif::Reader;
use crate::find::{Operation, Test};
use crate::range::Seen;
use crate::report::{Expansion, Report};

/// One operation.
#[derive(Clone)]
pub(crate) struct Task {
    /// A spelling that has been rewritten becomes a whole instruction.
    pub(crate) operation: Operation,
    /// Whether its flag is set, if that is known.
    pub(crate) verdict: Option<Verdict>,
    /// What the analysis knows of its operands, if that may be used. A wider value that it names may
    /// be removed meanwhile, so that counts only if the operand is still cut from it.
    pub(crate) operands: Option<Box<[Seen; 3]>>,
    /// Whether it is to be expanded.
    pub(crate) is_replaced: bool,
    /// Its value is computed only where it does not overflow.
    pub(crate) fits: bool,
    /// It matters off its path, so nothing that a test implies may be used.
    pub(crate) is_exposed: bool,
    /// Its flag goes to a test or a `select`, by itself or in something computed from it.
    pub(crate) is_tested: bool,
    /// It was written by hand, and nothing reads it. So it is no check.
    pub(crate) is_unread: bool,
    /// An i128 division whose other part is wanted too.
    pub(crate) has_twin: bool,
    /// Its line of the report.
    pub(crate) record: Expansion,
    pub(crate) has_changed: bool,
}

/// One test.
#[derive(Clone, Copy)]
pub(crate) struct Ruling {
    pub(crate) test: Test,
    /// What it tests, by its name before the pass, and the type of that.
    pub(crate) tested: (Value, Type),
    pub(crate) srcloc: SourceLoc,
    /// What is known of it, if that may be used and changes it.
    pub(crate) outcome: Option<Outcome>,
    /// The task from whose flag its condition comes. The report has it under that one.
    pub(crate) source: Option<usize>,
    /// Whether the pass may touch it at all.
    pub(crate) is_ours: bool,
    pub(crate) fate: Fate,
}

/// What has become of a test.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fate {
    Untouched,
    /// It stays, in the form that the text names.
    Changed(&'static str),
    /// It has gone by this rule, for this reason.
    Removed(&'static str, &'static str),
}

#[derive(Default)]
pub(crate) struct Plan {
    pub(crate) tasks: Vec<Task>,
    /// In the order of the flow.
    pub(crate) rulings: Vec<Ruling>,
    /// The `select` instructions whose condition comes from a flag.
    pub(crate) selects: Vec<Inst>,
    /// Loads, each with the value that has to replace it before any finding is used.
    pub(crate) merged_loads: Vec<(Value, Value)>,
    /// Whether plain tests may be changed.
    pub(crate) decides_tests: bool,
    /// One more than the index of the task that each instruction has, or had.
    numbers: SecondaryMap<Inst, u32>,
    /// The tasks that have changed the function, in order.
    changes: Vec<usize>,
}

impl Task {
    pub(crate) fn method(&self) -> Method {
        self.record.method
    }

    /// What its operands can be.
    pub(crate) fn seen(&self, reader: Reader<'_>) -> [Seen; 3] {
        let Operation { instance, args, .. } = self.operation;
        self.operands.as_deref().copied().unwrap_or_else(|| Seen::operands(reader, instance, args))
    }
}

impl Plan {
    /// The function has `inst_count` instructions.
    pub(super) fn new(tasks: Vec<Task>, inst_count: usize) -> Self {
        let mut plan = Self { tasks, ..Self::default() };
        plan.numbers.resize(inst_count);
        (0..plan.tasks.len()).for_each(|index| plan.index(index));
        plan
    }

    /// Makes the instruction of a task known.
    pub(crate) fn index(&mut self, index: usize) {
        self.numbers[self.tasks[index].operation.inst] = index as u32 + 1;
    }

    /// The index of an instruction's task.
    #[inline]
    pub(crate) fn task_at(&self, inst: Inst) -> Option<usize> {
        (self.numbers[inst] as usize)
            .checked_sub(1)
            .filter(|&index| self.tasks[index].operation.inst == inst)
    }

    /// The same, if the instruction is to be expanded.
    #[inline]
    pub(crate) fn replacing(&self, inst: Inst) -> Option<usize> {
        self.task_at(inst).filter(|&index| self.tasks[index].is_replaced)
    }

    /// The index of the task whose flag a value is. The value is no alias.
    pub(crate) fn task_of_flag(&self, reader: Reader<'_>, value: Value) -> Option<usize> {
        self.task_at(reader.inst(value)?)
            .filter(|&index| self.tasks[index].operation.flag(reader.func) == Some(value))
    }

    pub(crate) fn note_change(&mut self, index: usize) {
        if !core::mem::replace(&mut self.tasks[index].has_changed, true) {
            self.changes.push(index);
        }
    }

    /// Notes what has become of the test with this index.
    pub(crate) fn note_fate(&mut self, index: usize, fate: Fate) {
        self.rulings[index].fate = fate;
        match (self.rulings[index].source, fate) {
            (Some(task), Fate::Changed(rule)) => self.note_change_of_test(task, rule),
            (Some(task), _) => self.note_change(task),
            (None, _) => {}
        }
    }

    /// Notes that the test of a task's flag has changed by `rule`, which the report gives unless the
    /// operation changes too.
    pub(crate) fn note_change_of_test(&mut self, index: usize, rule: &'static str) {
        if !self.tasks[index].has_changed {
            self.tasks[index].record.rule = rule;
        }
        self.note_change(index);
    }

    pub(crate) fn has_changes(&self) -> bool {
        !self.changes.is_empty() || self.rulings.iter().any(|ruling| ruling.fate != Fate::Untouched)
    }

    pub(crate) fn report(self) -> Report {
        let stays = |task: &&Task| {
            !task.has_changed
                && !task.is_unread
                && !matches!(task.record.op.kind(), Kind::PlainDivision(_))
        };
        let mut report = Report {
            expansions: self.changes.iter().map(|&index| self.tasks[index].record).collect(),
            untouched: self.tasks.iter().filter(stays).map(|task| task.record).collect(),
            ..Report::default()
        };
        for ruling in self.rulings.iter().filter(|ruling| ruling.source.is_none()) {
            let (list, rule, removed) = match ruling.fate {
                Fate::Untouched if !ruling.is_ours || !ruling.test.is_check => continue,
                Fate::Untouched => (&mut report.untouched, "as written", None),
                Fate::Changed(rule) => (&mut report.expansions, rule, None),
                Fate::Removed(rule, why) => (&mut report.expansions, rule, Some(why)),
            };
            let (inst, (flag, ty)) = (ruling.test.inst, ruling.tested);
            list.push(Expansion {
                inst,
                srcloc: ruling.srcloc,
                is_check: ruling.test.is_check,
                op: Op::Test,
                ty,
                method: Method::Default,
                rule,
                value: None,
                flag: Some(flag),
                spelling: None,
                removed,
            });
        }
        report
    }
}
