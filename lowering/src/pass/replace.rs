//! Replacing one instruction by its expansion.

use alloc::vec::Vec;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::I8;
use cranelift_codegen::ir::{
    DataFlowGraph, Inst, InstructionData, Opcode, TrapCode, Value, ValueLabelAssignments,
};

use super::loads;
use super::recognise::Task;
use super::survey::Survey;
use crate::backend::Backend;
use crate::catalogue::{Kind, Sign};
use crate::choose::Request;
use crate::context::{Bounds, Demand, Facts, Guarded, Range, Use};
use crate::expr::{Flag, Graph, Word};
use crate::rules::Checked;
use crate::site::Site;
use crate::{Expansion, Method, Report};

pub(super) struct Replacer<'a> {
    graph: Graph,
    survey: &'a Survey,
    pub(super) facts: Facts,
    pub(super) report: Report,
}

impl<'a> Replacer<'a> {
    pub(super) fn new(backend: Backend, survey: &'a Survey, facts: Facts, tasks: usize) -> Self {
        let report = Report { expansions: Vec::with_capacity(tasks) };
        Self { graph: Graph::new(backend), survey, facts, report }
    }

    /// Emits at `cursor` the expansion of `inst`, which is out of the layout.
    pub(super) fn replace(&mut self, cursor: &mut FuncCursor<'_>, inst: Inst, task: Task) {
        let Task { op, ty, method, .. } = task;
        let wanted = Wanted::of(&cursor.func.dfg, self.survey, inst, task);
        let demand = wanted.demand;
        if method == Method::Default && demand.flag != Use::Unused {
            loads::extend_operands(cursor.func, inst, task, &self.graph.backend);
        }

        self.graph.clear();
        let request = Request { op, method, args: cursor.func.dfg.inst_args(inst), demand };
        let checked = request.expand(&self.graph, cursor.func, &self.facts);
        cursor.set_srcloc(cursor.func.srcloc(inst));
        cursor.func.dfg.detach_inst_results(inst);
        let [value, flag] = wanted.emit(cursor, &checked);

        if ty.bits() < 64 {
            self.graph
                .extensions(|narrow, sign, wide| self.facts.record_extension(narrow, sign, wide));
        }
        let is_known = matches!(checked.flag, Flag::Known(..));
        if let Some(flag) = flag.filter(|_| !is_known && !demand.branches()) {
            self.facts.record_flag(flag, checked.flag.emitted_wide());
        }
        // An unused flag is reported as clear without being so.
        let is_clear = matches!(checked.flag, Flag::Known(_, false)) && demand.flag != Use::Unused;
        match (value.and_then(|value| guarded(value, op.sign(), &checked)), flag) {
            (Some(guarded), _) if is_clear || wanted.trap.is_some() => {
                self.facts.record_fit(guarded)
            }
            (Some(guarded), Some(flag)) if demand.branches() => {
                self.facts.record_guard(flag, guarded)
            }
            _ => {}
        }
        self.report.expansions.push(Expansion { inst, op, ty, method, rule: checked.rule });
    }
}

/// The results of an instruction that something reads, and its trap.
struct Wanted {
    value: Option<Value>,
    remainder: Option<Value>,
    flag: Option<Value>,
    trap: Option<TrapCode>,
    demand: Demand,
}

impl Wanted {
    fn of(dfg: &DataFlowGraph, survey: &Survey, inst: Inst, task: Task) -> Self {
        let trap = match task.op.kind() {
            Kind::PlainDivision(_) => Some(TrapCode::INTEGER_OVERFLOW),
            Kind::TrappingAdd => dfg.insts[inst].trap_code(),
            _ => None,
        };
        // An instruction that can trap has to stay, even if nothing reads it.
        let is_wanted = |&result: &Value| trap.is_some() || survey.use_of(result) != Use::Unused;
        let (values, flag) = dfg.inst_results(inst).split_at(task.op.value_count());
        let [value, remainder, flag] = [values.first(), values.get(1), flag.first()]
            .map(|result| result.copied().filter(is_wanted));
        let flag_use = match flag {
            Some(flag) => survey.use_of(flag),
            None if trap.is_some() => Use::Condition,
            None => Use::Unused,
        };
        let demand = Demand { value: value.is_some(), flag: flag_use, guarded: task.guarded };
        Self { value, remainder, flag, trap, demand }
    }

    /// Returns what holds the value and the flag.
    fn emit(&self, cursor: &mut FuncCursor<'_>, checked: &Checked<'_>) -> [Option<Value>; 2] {
        let form =
            || if self.demand.branches() { checked.flag.condition() } else { checked.flag.bit(I8) };
        let flag = self.flag.map(|flag| (flag, form()));
        let results =
            [self.value.zip(Some(checked.value)), self.remainder.zip(checked.remainder), flag];
        results.iter().flatten().for_each(|&(result, word)| word.name(result));
        let [value, _, flag] = results.map(|result| Some(define(cursor, result?)));
        if let Some(code) = self.trap.filter(|_| !matches!(checked.flag, Flag::Known(_, false))) {
            let condition = checked.flag.condition().emit(cursor);
            cursor.trap_if(condition, code);
        }
        [value, flag]
    }
}

/// What will be known of `value` if it has not overflowed.
fn guarded(value: Value, sign: Sign, checked: &Checked<'_>) -> Option<Guarded> {
    let ty = checked.value.ty;
    if ty.bits() > 64 || checked.bounds == Bounds::UNKNOWN {
        return None;
    }
    let range = Range::wrapping(checked.bounds.intersect(Bounds::of_type(sign, ty))?, ty);
    let exact = checked.exact.and_then(Word::emitted).map(|exact| (sign, exact));
    Some(Guarded { value, range, exact })
}

/// Makes the detached `result` stand for `word`, and returns the value that holds it.
fn define(cursor: &mut FuncCursor<'_>, (result, word): (Value, Word<'_>)) -> Value {
    let value = word.emit(cursor);
    if value == result && cursor.func.dfg.value_is_attached(result) {
        return result;
    }
    let value = cursor.func.dfg.resolve_aliases(value);
    if value == result {
        // In unreachable code an instruction may read its own result; an alias may not.
        let copy = InstructionData::Binary { opcode: Opcode::Bor, args: [value; 2] };
        cursor.place(copy, word.ty, Some(result));
    } else {
        cursor.func.dfg.change_to_alias(result, value);
        move_labels(&mut cursor.func.dfg, result, value);
    }
    value
}

/// Cranelift drops the labels of an alias, so they go to the value behind it.
fn move_labels(dfg: &mut DataFlowGraph, alias: Value, value: Value) {
    let Some(labels) = &mut dfg.values_labels else { return };
    match (labels.remove(&alias), labels.get_mut(&value)) {
        (
            Some(ValueLabelAssignments::Starts(moved)),
            Some(ValueLabelAssignments::Starts(starts)),
        ) => {
            starts.extend(moved);
        }
        (Some(moved @ ValueLabelAssignments::Starts(_)), _) | (Some(moved), None) => {
            labels.insert(value, moved);
        }
        _ => {}
    }
}
