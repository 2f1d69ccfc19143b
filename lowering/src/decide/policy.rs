//! From the findings to the plan.

use alloc::boxed::Box;
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use cranelift_codegen::ir::types::{I128, INVALID};
use cranelift_codegen::ir::{Inst, Opcode, Value};

use super::plan::{Fate, Plan, Ruling, Task};
use super::source::find_behind;
use crate::analyse::{Findings, Outcome, Verdict};
use crate::catalogue::{Arith, Dir, Instance, Kind, Method, Op, Part, Sign};
use crate::choose::Backend;
use crate::clif::{self, Reader, Term};
use crate::find::{Found, Operation, Test, Written};
use crate::range::{Range, Risk, Seen};
use crate::report::Expansion;

const BY_DEFINITION: &str = "definitions";

/// What the configuration and the target allow.
pub(crate) struct Policy<'a> {
    pub(crate) reader: Reader<'a>,
    pub(crate) found: &'a Found,
    pub(crate) backend: &'a Backend,
    pub(crate) method_for: &'a dyn Fn(Op) -> Method,
    /// Whether plain tests may be changed.
    pub(crate) decides_tests: bool,
}

impl Policy<'_> {
    /// Whether code may be chosen for an operation by what the analysis knows of its operands.
    pub(crate) fn wants_operands(&self, operation: &Operation) -> bool {
        let Instance { op, ty, .. } = operation.instance;
        // Of a native instruction's substitutes, only the signed ones depend on more than constants.
        let may_be_expanded = operation.spelled.is_some()
            || !self.is_native(operation)
            || op.sign() == Sign::Signed && !self.backend.fuses(op, ty.bits());
        may_be_expanded
            && (self.method_for)(op) == Method::Default
            && !self.found.exposed.contains(operation.inst)
    }

    fn is_native(&self, operation: &Operation) -> bool {
        let is_call = self.reader.func.dfg.insts[operation.inst].opcode() == Opcode::Call;
        !is_call && self.backend.handles(operation.instance.op, operation.instance.ty)
    }

    pub(crate) fn plan(&self, findings: Findings) -> Plan {
        let Findings { verdicts, operands, outcomes, merged_loads, .. } = findings;
        let tasks = self.found.operations.iter().zip(verdicts).zip(operands).map(
            |((operation, verdict), operands)| {
                self.task(
                    operation,
                    self.verdict(operation, verdict),
                    operands,
                    !merged_loads.is_empty(),
                )
            },
        );
        let mut plan = Plan::new(tasks.collect(), self.reader.func.dfg.num_insts());
        plan.merged_loads = merged_loads;
        plan.decides_tests = self.decides_tests;
        pair_divisions(&mut plan.tasks);
        plan.rulings.reserve(self.found.tests.len());
        for (&test, outcome) in self.found.tests.iter().zip(outcomes) {
            let ruling = self.ruling(&mut plan, test, outcome);
            plan.rulings.push(ruling);
        }
        if !plan.tasks.is_empty() {
            for &inst in &self.found.selects {
                if self.reader.func.layout.inst_block(inst).is_some()
                    && self.source(&mut plan, inst).is_some()
                {
                    plan.selects.push(inst);
                }
            }
        }
        plan
    }
}

/// Operations.
impl Policy<'_> {
    /// What may be used of the analysis's verdict.
    fn verdict(&self, operation: &Operation, on_path: Option<Verdict>) -> Option<Verdict> {
        let op = operation.instance.op;
        let verdict =
            if self.is_guarded(operation) { self.by_definition(operation) } else { on_path };
        // A named method is a baseline, and a certain trap is best left where it is.
        verdict.filter(|verdict| {
            (self.method_for)(op) == Method::Default && (op.has_flag() || !verdict.holds)
        })
    }

    /// Whether a guard keeps the facts of its path from an operation.
    pub(super) fn is_guarded(&self, operation: &Operation) -> bool {
        let exposed = &self.found.exposed;
        // To take its trap away leaves the sum as it is.
        let is_only_trap =
            operation.instance.op.kind() == Kind::TrappingAdd && !exposed.is_close(operation.inst);
        exposed.contains(operation.inst) && !is_only_trap
    }

    /// A verdict that holds on every path, even a mispredicted one.
    fn by_definition(&self, &Operation { instance, args, .. }: &Operation) -> Option<Verdict> {
        let arith = instance
            .op
            .arith()
            .or((instance.op.kind() == Kind::TrappingAdd).then_some(Arith::Sum(Dir::Add)))?;
        let [x, y] =
            [0, 1].map(|at| Range::by_definition(self.reader, args[at], instance.ty.bits()));
        (x.risk(arith, instance.op.sign(), &y) == Risk::Never)
            .then_some(Verdict { holds: false, why: BY_DEFINITION })
    }

    fn task(
        &self,
        operation: &Operation,
        verdict: Option<Verdict>,
        operands: Option<Box<[Seen; 3]>>,
        has_merged_loads: bool,
    ) -> Task {
        let Operation { inst, instance, written, spelled, .. } = *operation;
        let (op, func) = (instance.op, self.reader.func);
        let is_spared = match op.kind() {
            // A narrow `sdiv` is on the list only for its overflow. But to leave one as it is merges no
            // loads, so that must not rest on any.
            Kind::PlainDivision(Part::Quotient) => {
                instance.ty != I128 && verdict.is_some() && !has_merged_loads
            }
            Kind::TrappingAdd => verdict.is_some(),
            _ => false,
        };
        let record = Expansion {
            inst,
            srcloc: func.srcloc(inst),
            is_check: op.has_flag() || op.kind() == Kind::TrappingAdd,
            op,
            ty: instance.ty,
            method: (self.method_for)(op),
            rule: if spelled.is_some() { "as written" } else { "native" },
            value: spelled
                .map_or(func.dfg.inst_results(inst).first().copied(), |spelled| spelled.value),
            flag: operation.flag(func).or(clif::condition(&func.dfg.insts[inst])),
            spelling: spelled.map(|spelled| spelled.text),
            removed: verdict.map(|verdict| verdict.why),
        };
        let is_replaced = written == Written::Whole && !is_spared && !self.is_native(operation);
        // The backend's own division has no code that a verdict could change.
        let verdict =
            verdict.filter(|_| is_replaced || !matches!(op.kind(), Kind::PlainDivision(_)));
        Task {
            operation: *operation,
            verdict,
            operands,
            is_replaced,
            fits: verdict.is_some_and(|verdict| !verdict.holds),
            is_exposed: self.found.exposed.contains(inst),
            is_tested: matches!(written, Written::Condition { .. }),
            is_unread: false,
            has_twin: false,
            record,
            has_changed: false,
        }
    }
}

/// Tests.
impl Policy<'_> {
    /// The task from whose flag the condition of an instruction comes, which is noted as tested.
    fn source(&self, plan: &mut Plan, inst: Inst) -> Option<usize> {
        let is_condition = |&index: &usize| {
            matches!(plan.tasks[index].operation.written, Written::Condition { .. })
        };
        let source = plan.task_at(inst).filter(is_condition).or_else(|| {
            let condition = clif::condition(&self.reader.func.dfg.insts[inst])
                .filter(|_| !plan.tasks.is_empty())?;
            find_behind(self.reader, &self.found.flow, condition, &|value| {
                plan.task_of_flag(self.reader, value)
            })
        })?;
        plan.tasks[source].is_tested = true;
        Some(source)
    }

    fn ruling(&self, plan: &mut Plan, test: Test, on_path: Option<Outcome>) -> Ruling {
        let dfg = &self.reader.func.dfg;
        let (tested, source) = (dfg.inst_args(test.inst)[0], self.source(plan, test.inst));
        let ty = self.reader.resolve(tested).map_or(INVALID, |tested| dfg.value_type(tested));
        let outcome = match on_path {
            _ if !self.decides_tests || self.found.exposed.contains(test.inst) => None,
            Some(Outcome::Known(_)) if self.is_close_to_guard(tested) => {
                let range = self.reader.integer(tested).map(|(tested, bits)| {
                    Range::by_definition(self.reader, Term::Value(tested), bits)
                });
                range
                    .and_then(|range| range.truth())
                    .map(|holds| Outcome::Known(Verdict { holds, why: BY_DEFINITION }))
            }
            outcome => outcome,
        };
        let is_ours = self.decides_tests
            || source.is_some_and(|task| plan.tasks[task].method() == Method::Default);
        let outcome = outcome.filter(|&outcome| self.changes(test, outcome));
        let srcloc = self.reader.func.srcloc(test.inst);
        Ruling {
            test,
            tested: (tested, ty),
            srcloc,
            outcome,
            source,
            is_ours,
            fate: Fate::Untouched,
        }
    }

    /// Whether a condition is, or has a part that is, computed for a guard too.
    pub(super) fn is_close_to_guard(&self, condition: Value) -> bool {
        let is_close = |value| self.found.exposed.is_close(self.reader.inst(value)?).then_some(());
        !self.found.exposed.is_empty()
            && find_behind(self.reader, &self.found.flow, condition, &is_close).is_some()
    }

    /// Whether anything follows from an outcome. A certain trap stays, and so does a table that would
    /// still go to the same blocks.
    fn changes(&self, test: Test, outcome: Outcome) -> bool {
        let dfg = &self.reader.func.dfg;
        match outcome {
            Outcome::Known(verdict) => {
                dfg.insts[test.inst].opcode() == Opcode::Brif
                    || Some(verdict.holds) == test.passes_if
            }
            Outcome::Between(least, greatest) => {
                let edges = clif::edges(dfg, test.inst);
                let target = |arm: usize| edges[arm].block(&dfg.value_lists);
                let live: BTreeSet<_> =
                    clif::arms_between(edges.len(), least, greatest).map(target).collect();
                (0..edges.len()).any(|arm| !live.contains(&target(arm)))
            }
        }
    }
}

/// Notes the i128 divisions that have the same operands.
fn pair_divisions(tasks: &mut [Task]) {
    let mut first = BTreeMap::new();
    let mut pairs = Vec::new();
    for (index, task) in tasks.iter().enumerate().filter(|(_, task)| task.is_replaced) {
        if let Operation { instance, args: [Term::Value(x), Term::Value(y), _], .. } =
            task.operation
            && instance.ty == I128
            && matches!(instance.op.kind(), Kind::Division(_) | Kind::PlainDivision(_))
        {
            let other = *first.entry((x, y, instance.op.sign())).or_insert(index);
            pairs.extend([other, index].into_iter().filter(|_| other != index));
        }
    }
    pairs.into_iter().for_each(|index| tasks[index].has_twin = true);
}
