//! Replacing one instruction by its expansion.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::types::I8;
use cranelift_codegen::ir::{DataFlowGraph, Function, InstructionData, Opcode, TrapCode, Value};

use super::edit::alias;
use super::uses::Uses;
use crate::catalogue::Kind;
use crate::catalogue::Sign::Unsigned;
use crate::choose::context::{Demand, Fit, Registers, SharedDivision, Use};
use crate::choose::expr::{Flag, Graph, Word};
use crate::choose::{Backend, Checked, Request};
use crate::clif::{Reader, Site, Term, resolve};
use crate::decide::{Plan, Task};
use crate::find::Operation;

pub(super) struct Replacer<'a> {
    graph: Graph,
    uses: &'a Uses,
    /// The operands of the checks that stay.
    checked: EntitySet<Value>,
    pub(super) registers: Registers,
}

impl<'a> Replacer<'a> {
    pub(super) fn new(func: &Function, backend: Backend, uses: &'a Uses, plan: &Plan) -> Self {
        let mut checked = EntitySet::with_capacity(func.dfg.num_values());
        // From the end, so that a removed check hands on the need for its own operands.
        for task in
            plan.tasks.iter().rev().filter(|task| task.is_replaced && backend.is_64_bit_only)
        {
            let (inst, dfg) = (task.operation.inst, &func.dfg);
            if task.verdict.is_none()
                || dfg.inst_results(inst).first().is_some_and(|&value| checked.contains(value))
            {
                dfg.inst_args(inst)
                    .iter()
                    .filter_map(|&arg| resolve(dfg, arg))
                    .for_each(|arg| _ = checked.insert(arg));
            }
        }
        Self { graph: Graph::new(backend), uses, checked, registers: Registers::default() }
    }

    /// Emits at `cursor` the expansion of the task's instruction, which is out of the layout.
    pub(super) fn replace(
        &mut self,
        cursor: &mut FuncCursor<'_>,
        task: &mut Task,
        is_in_loop: bool,
    ) {
        let (Operation { inst, instance, args, .. }, dfg) = (task.operation, &cursor.func.dfg);
        let args = args.map(|arg| match arg {
            Term::Value(value) => Term::Value(resolve(dfg, value).unwrap_or(value)),
            constant => constant,
        });
        let wanted = self.wanted(dfg, task);
        let (demand, sign) = (wanted.demand, instance.op.sign());
        let division = match (task.has_twin, args) {
            (true, [Term::Value(x), Term::Value(y), _]) => {
                let has_plain_divisor =
                    demand.fits || matches!(instance.op.kind(), Kind::PlainDivision(_));
                Some(SharedDivision { x, y, sign, has_plain_divisor })
            }
            _ => None,
        };
        task.operation.args = args;
        let operands = task.seen(Reader::new(cursor.func));
        let request =
            Request { division, ..Request::new(instance, task.method(), args, &operands, demand) };
        self.graph.clear();
        self.graph.hoists_constants =
            is_in_loop && demand.branches() && !self.graph.backend.has_cheap_constants;
        // What the registers hold may be true on this path only.
        let nothing = Registers::default();
        let registers = if task.is_exposed { &nothing } else { &self.registers };
        let checked = request.expand(&self.graph, Reader::new(cursor.func), registers);
        cursor.set_srcloc(cursor.func.srcloc(inst));
        cursor.func.dfg.detach_inst_results(inst);
        let [value, flag] = wanted.emit(cursor, &checked);

        if instance.ty.bits() < 64 {
            self.graph.extensions(|narrow, sign, wide| {
                self.registers.record_extension(narrow, sign, wide)
            });
        }
        if let Some((flag, wide)) =
            flag.zip(checked.flag.emitted_wide()).filter(|_| !demand.branches())
        {
            self.registers.record_extension(flag, Unsigned, wide);
        }
        if let Some((division, quotient)) =
            division.zip(checked.quotient.and_then(Word::emitted_halves))
        {
            self.registers.record_quotient(division, quotient);
        }
        // An unused flag is reported as clear without being so.
        let is_clear = matches!(checked.flag, Flag::Known(_, false)) && demand.flag != Use::Unused;
        let exact = value.zip(checked.exact.and_then(Word::emitted));
        match (exact.map(|(value, exact)| Fit { value, sign, exact }), flag) {
            (Some(fit), _) if is_clear || demand.fits || wanted.trap.is_some() => {
                self.registers.record_fit(fit)
            }
            (Some(fit), Some(flag)) if demand.branches() => {
                self.registers.record_fit_if_clear(flag, fit)
            }
            _ => {}
        }
        if task.record.removed.is_none() || matches!(instance.op.kind(), Kind::PlainDivision(_)) {
            task.record.rule = checked.rule;
            task.record.removed =
                task.record.removed.or((is_clear && flag.is_some()).then_some("ranges"));
        }
    }

    fn wanted(&self, dfg: &DataFlowGraph, task: &Task) -> Wanted {
        let (inst, op) = (task.operation.inst, task.operation.instance.op);
        let trap = match op.kind() {
            Kind::PlainDivision(_) => Some(TrapCode::INTEGER_OVERFLOW),
            Kind::TrappingAdd if !task.fits => dfg.insts[inst].trap_code(),
            _ => None,
        };
        // An instruction that can trap has to stay, even if nothing reads it.
        let is_wanted = |&result: &Value| trap.is_some() || self.uses.use_of(result) != Use::Unused;
        let (values, flag) = dfg.inst_results(inst).split_at(op.value_count());
        let [value, remainder, flag] = [values.first(), values.get(1), flag.first()]
            .map(|result| result.copied().filter(is_wanted));
        let flag_use = match flag {
            Some(flag) => self.uses.use_of(flag),
            None if trap.is_some() => Use::Condition,
            None => Use::Unused,
        };
        let demand = Demand {
            value: value.is_some(),
            flag: flag_use,
            fits: task.fits,
            feeds_check: value.is_some_and(|value| self.checked.contains(value)),
        };
        Wanted { value, remainder, flag, trap, demand }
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
        alias(&mut cursor.func.dfg, result, value);
    }
    value
}
