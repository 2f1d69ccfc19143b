//! Turning a check that was written by hand into its operation, where that gives shorter code.

use alloc::vec::Vec;
use cranelift_codegen::ir::types::{I8, I128};
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, Type, Value};

use super::direct::FlagReader;
use super::edit::{Editor, is_pure};
use super::native::{Trap, gains_by_trapping};
use super::uses::Uses;
use crate::catalogue::Method;
use crate::choose::context::{Demand, Registers, Use};
use crate::choose::cost::{Consumer, Side, Step, Steps};
use crate::choose::expr::Graph;
use crate::choose::{Backend, Machine, Request};
use crate::clif::{self, Reader, Term, ones, sign_extend};
use crate::decide::{Plan, Task};
use crate::find::{Operation, Written};

/// The most instructions in a spelling, and between its arithmetic and its flag.
const LONGEST: usize = 24;

/// How a spelling is to be rewritten.
pub(super) struct Rewrite {
    pub(super) index: usize,
    /// The operation goes before this instruction.
    anchor: Inst,
    /// The wrapped result, if the operation is to give it.
    value: Option<Value>,
}

/// The spellings that stay, and gain from being rewritten.
pub(super) fn choose(
    reader: Reader<'_>,
    uses: &Uses,
    plan: &Plan,
    readers: &[Option<FlagReader>],
    backend: Backend,
) -> Vec<Rewrite> {
    let mut graph = Graph::new(backend);
    // Code that ends in a trap gains nothing, and a branch to it is shorter while it has no effect.
    let is_before_trap = |task: &Task| {
        let block = reader.func.layout.inst_block(task.operation.inst);
        block.is_some_and(|block| clif::ends_in_trap(reader.func, block))
    };
    let staying = plan.tasks.iter().enumerate().filter(|(_, task)| {
        task.operation.spelled.is_some()
            && task.verdict.is_none()
            && !task.is_unread
            && !is_before_trap(task)
    });
    staying
        .filter_map(|(index, task)| {
            graph.clear();
            consider(reader, uses, task, readers[index], &graph).map(|(anchor, value)| Rewrite {
                index,
                anchor,
                value,
            })
        })
        .collect()
}

fn consider(
    reader: Reader<'_>,
    uses: &Uses,
    task: &Task,
    read: Option<FlagReader>,
    graph: &Graph,
) -> Option<(Inst, Option<Value>)> {
    let (Operation { inst, instance, args, written, .. }, spelled) =
        (task.operation, task.operation.spelled?);
    let (root, test, negated) = match written {
        Written::Flag { negated } => {
            (task.operation.flag(reader.func)?, read.map(|read| read.inst), negated)
        }
        Written::Condition { negated } => (reader.resolve(task.record.flag?)?, Some(inst), negated),
        Written::Whole => return None,
    };
    let consumer = match test.map(|test| reader.func.dfg.insts[test].opcode()) {
        Some(Opcode::Select) => Consumer::Select,
        Some(_) => Consumer::Branch,
        None => Consumer::Register,
    };
    let is_tested = consumer != Consumer::Register;
    let constant = args[..2].iter().find_map(|&arg| reader.constant(arg));
    let margin = margin(task, constant, consumer)?;
    let core = spelled.core.and_then(|core| reader.inst(core));
    let earlier = core.filter(|&core| is_just_before(reader, core, inst));
    let is_near =
        earlier.is_some() || core.is_some_and(|core| is_just_after(reader, uses, core, inst));
    let value = spelled.value.filter(|&value| {
        is_near && reader.inst(value).is_some_and(|inst| is_pure(&reader.func.dfg, inst))
    });
    let mut old = Old {
        reader,
        uses,
        operands: [args[0], args[1]],
        dying: Vec::new(),
        steps: Vec::new(),
        seen: Vec::new(),
    };
    let goes = matches!(written, Written::Flag { .. }) || uses.count(root) == 1;
    old.find_dying(goes.then_some(root).into_iter().chain(value));
    let flag = old.step(Term::Value(root), 0);
    let is_read = value.is_some_and(|value| uses.count(value) > old.dying_uses(value));
    let value_step = value.filter(|_| is_read).map(|value| old.step(Term::Value(value), 0));

    let flag_use = if is_tested { Use::Condition } else { Use::Value };
    let demand = Demand { value: is_read, flag: flag_use, ..Demand::default() };
    let operands = task.seen(reader);
    let request = Request::new(instance, Method::Default, args, &operands, demand);
    let checked = request.expand(graph, reader, &Registers::default());
    let truth = match (is_tested, negated) {
        (true, _) => checked.flag.condition(),
        (false, true) => (!checked.flag).bit(I8),
        (false, false) => checked.flag.bit(I8),
    };
    let new = graph.steps(reader, truth, is_read.then_some(checked.value));
    let mut old = Steps { steps: old.steps, flag, value: value_step };
    if graph.backend.optimises {
        old.optimise();
    }
    let (anchor, backend) = (earlier.unwrap_or(inst), &graph.backend);
    let traps = uses.count(root) == 1
        && !task.is_exposed
        && gains_by_trapping(reader, &task.operation, backend)
        && Trap::from(reader.func, anchor, root, !negated).is_some();
    let new = match traps {
        // It has no immediate on every backend.
        true => 1 + u32::from(constant.is_some() && backend.machine != Machine::X86),
        false => new.cost(backend, consumer, Side::Most),
    };
    let gains = new + margin < old.cost(backend, consumer, Side::Least);
    (gains && uses.count(root) > 0).then_some((anchor, value))
}

/// How many more instructions a rewrite has to save where the estimate is unsure. `None` if it is too
/// unsure to try.
fn margin(task: &Task, constant: Option<u128>, consumer: Consumer) -> Option<u32> {
    let ty = task.operation.instance.ty;
    let greatest = ones(ty.bits() - 1);
    match constant {
        // At i128 each further register may cost a stack frame, and a constant takes two.
        Some(_) if ty == I128 => None,
        None if ty == I128 => Some(2),
        // The optimiser folds a comparison with an end of the range, and what that leaves idle.
        Some(k) if k == greatest || k == greatest + 1 => None,
        // So it does most of a larger formula, of which this flag may be a part.
        Some(_) if consumer == Consumer::Register => (!task.is_tested).then_some(3),
        _ => Some(0),
    }
}

/// Whether `first` comes shortly before `last`, with nothing in between that teaches a fact.
fn is_just_before(reader: Reader<'_>, first: Inst, last: Inst) -> bool {
    let (func, opcode) = (reader.func, |inst| reader.func.dfg.insts[inst].opcode());
    let earlier =
        core::iter::successors(func.layout.prev_inst(last), |&inst| func.layout.prev_inst(inst));
    earlier
        .take(LONGEST)
        .take_while(|&inst| !opcode(inst).can_trap() && !opcode(inst).is_call())
        .any(|inst| inst == first)
}

/// Whether `later` comes shortly after `first`, in its block or in one that only that block enters.
fn is_just_after(reader: Reader<'_>, uses: &Uses, later: Inst, first: Inst) -> bool {
    let (layout, dfg) = (&reader.func.layout, &reader.func.dfg);
    let Some(own) = layout.inst_block(later) else { return false };
    let next = |&inst: &Inst| {
        let enters =
            || clif::edges(dfg, inst).iter().any(|edge| edge.block(&dfg.value_lists) == own);
        let is_only_way = || uses.edges_into(own) == 1 && enters();
        layout.next_inst(inst).or_else(|| layout.first_inst(own).filter(|_| is_only_way()))
    };
    core::iter::successors(next(&first), next).take(LONGEST).any(|inst| inst == later)
}

/// The instructions of a spelling that nothing else needs.
struct Old<'a> {
    reader: Reader<'a>,
    uses: &'a Uses,
    operands: [Term; 2],
    dying: Vec<Inst>,
    steps: Vec<Step>,
    seen: Vec<(Value, usize)>,
}

impl Old<'_> {
    fn find_dying(&mut self, roots: impl Iterator<Item = Value>) {
        let dfg = &self.reader.func.dfg;
        self.dying.extend(
            roots.filter_map(|root| self.reader.inst(root)).filter(|&inst| is_pure(dfg, inst)),
        );
        // A value that several of them read is found dead with the last of those.
        let mut at = 0;
        while let Some(&inst) = self.dying.get(at).filter(|_| at < LONGEST) {
            for value in dfg.inst_args(inst).iter().filter_map(|&arg| self.reader.resolve(arg)) {
                let Some(source) = self
                    .reader
                    .inst(value)
                    .filter(|&source| is_pure(dfg, source) && !self.dying.contains(&source))
                else {
                    continue;
                };
                let is_idle = |&result: &Value| self.uses.count(result) == self.dying_uses(result);
                if !self.operands.contains(&Term::Value(value))
                    && dfg.inst_results(source).iter().all(is_idle)
                {
                    self.dying.push(source);
                }
            }
            at += 1;
        }
    }

    fn dying_uses(&self, value: Value) -> u32 {
        let args = self.dying.iter().flat_map(|&inst| self.reader.func.dfg.inst_args(inst));
        args.filter(|&&arg| self.reader.resolve(arg) == Some(value)).count() as u32
    }

    /// `bits` is the width of a constant that has no instruction.
    fn step(&mut self, term: Term, bits: u32) -> usize {
        let (value, bits) = match term {
            Term::Value(value) => (Some(value), self.reader.bits(value)),
            Term::Constant(_) => (None, bits),
        };
        if let Some(&(_, index)) = self.seen.iter().find(|(seen, _)| Some(*seen) == value) {
            return index;
        }
        let index = self.steps.len();
        self.seen.extend(value.map(|value| (value, index)));
        let applied = self.reader.applied(term);
        self.steps.push(match self.reader.constant(term) {
            Some(pattern) => Step::Constant(sign_extend(pattern, bits)),
            None => Step::Given(applied.map(|applied| applied.operator)),
        });
        let is_dying = value
            .and_then(|value| self.reader.inst(value))
            .is_some_and(|inst| self.dying.contains(&inst));
        if let Some(applied) = applied.filter(|_| is_dying && self.reader.constant(term).is_none())
        {
            let args = [0, 1, 2].map(|at| {
                self.step(applied.args[at.min(applied.operator.arity() - 1)], applied.bits)
            });
            self.steps[index] = Step::Apply(applied.operator, applied.bits, args);
        }
        index
    }
}

pub(super) fn apply(
    editor: &mut Editor<'_>,
    plan: &mut Plan,
    Rewrite { index, anchor, value }: Rewrite,
) {
    let task = &mut plan.tasks[index];
    let Operation { inst, instance, args, written, .. } = task.operation;
    // An earlier change may have taken it away, or decided its test.
    let is_intact = match task.operation.flag(editor.func) {
        Some(flag) => editor.uses.count(flag) > 0,
        None => clif::condition(&editor.func.dfg.insts[inst]).is_some(),
    };
    let has_operands = args[..2].iter().all(|&arg| editor.is_defined(arg));
    if !editor.is_placed(inst) || !editor.is_placed(anchor) || !is_intact || !has_operands {
        return;
    }
    let operands = [0, 1].map(|at| {
        let constant = editor.reader().constant(args[at]).map(Term::Constant);
        editor.value(anchor, constant.unwrap_or(args[at]), instance.ty)
    });
    // The instruction only holds the results until the task is expanded. The guard of a division has
    // no instruction, and no value either, so any with a flag will do. To call its intrinsic would
    // leave a declaration behind.
    let opcode = instance.op.instruction().unwrap_or(Opcode::SsubOverflow);
    let data = InstructionData::Binary { opcode, args: operands };
    let operation = editor.insert(anchor, data, instance.ty, None);
    let [result, flag] = [0, 1].map(|at| editor.func.dfg.inst_results(operation)[at]);
    value.into_iter().for_each(|value| editor.forward(value, result));
    match written {
        Written::Condition { negated } => {
            let condition = as_truth(editor, inst, flag, negated, I8);
            let mut data = editor.func.dfg.insts[inst];
            data.arguments_mut(&mut editor.func.dfg.value_lists)[0] = condition;
            editor.change(inst, data);
        }
        Written::Flag { negated } => {
            let root = editor.func.dfg.first_result(inst);
            let truth = as_truth(editor, inst, flag, negated, editor.func.dfg.value_type(root));
            editor.forward(root, truth);
        }
        _ => {}
    }
    let args = [operands[0], operands[1], operands[0]].map(Term::Value);
    task.operation = Operation { inst: operation, args, written: Written::Whole, ..task.operation };
    task.is_replaced = true;
    plan.index(index);
}

/// The flag, or its negation, as 0 or 1 of type `ty`.
fn as_truth(
    editor: &mut Editor<'_>,
    next: Inst,
    mut flag: Value,
    negated: bool,
    ty: Type,
) -> Value {
    if negated {
        let args = [flag, editor.value(next, Term::Constant(1), I8)];
        let inst =
            editor.insert(next, InstructionData::Binary { opcode: Opcode::Bxor, args }, I8, None);
        flag = editor.func.dfg.first_result(inst);
    }
    if ty != I8 {
        let inst = editor.insert(
            next,
            InstructionData::Unary { opcode: Opcode::Uextend, arg: flag },
            ty,
            None,
        );
        flag = editor.func.dfg.first_result(inst);
    }
    flag
}
