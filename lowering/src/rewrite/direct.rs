//! Letting a test read a flag itself, and not a value that only repeats or negates it. A backend can
//! then fuse the two. The test goes the same way on every path, so this is safe beside a guard too.

use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, Value};

use super::edit::Editor;
use super::uses::Uses;
use crate::catalogue::Method;
use crate::choose::Backend;
use crate::clif::{self, Operator, Reader, Term};
use crate::decide::Plan;
use crate::find::spelling;

/// The most wrappers around a flag.
const WRAPPERS: u8 = 4;

/// The flag of a task, as a condition has it.
#[derive(Clone, Copy)]
struct Wrapped {
    task: usize,
    flag: Value,
    negated: bool,
    /// The values around it, by how deep they lie in the condition.
    wrappers: [Option<Value>; WRAPPERS as usize],
}

impl Wrapped {
    fn layers(self) -> impl Iterator<Item = Value> {
        self.wrappers.into_iter().flatten().chain([self.flag])
    }
}

fn readers(plan: &Plan) -> impl Iterator<Item = Inst> {
    let tests =
        plan.rulings.iter().filter(|ruling| ruling.source.is_some() && ruling.outcome.is_none());
    tests.map(|ruling| ruling.test.inst).chain(plan.selects.iter().copied())
}

pub(super) fn has_any(reader: Reader<'_>, plan: &Plan, backend: &Backend) -> bool {
    readers(plan).any(|inst| indirect(reader, plan, inst, backend).is_some())
}

/// An instruction whose condition is the flag of a task, perhaps in wrappers.
#[derive(Clone, Copy)]
pub(super) struct FlagReader {
    pub(super) inst: Inst,
    /// Whether nothing else reads the flag, or a wrapper.
    pub(super) is_only: bool,
}

/// By task, the last instruction that reads its flag so.
pub(super) fn flag_readers(
    reader: Reader<'_>,
    uses: &Uses,
    plan: &Plan,
) -> Vec<Option<FlagReader>> {
    let mut found = vec![None; plan.tasks.len()];
    for inst in readers(plan) {
        let condition = clif::condition(&reader.func.dfg.insts[inst]);
        if let Some((condition, _)) = condition.and_then(|condition| reader.integer(condition))
            && let Some(wrapped) = unwrap(reader, plan, Term::Value(condition), WRAPPERS)
        {
            let is_only = wrapped.layers().all(|value| uses.count(value) == 1);
            found[wrapped.task] = Some(FlagReader { inst, is_only });
        }
    }
    found
}

pub(super) fn tests(editor: &mut Editor<'_>, plan: &mut Plan, backend: &Backend) {
    let mut changed = Vec::new();
    for inst in readers(plan) {
        let Some(Wrapped { task, flag, negated, .. }) =
            indirect(editor.reader(), plan, inst, backend)
        else {
            continue;
        };
        let mut data = editor.func.dfg.insts[inst];
        match &mut data {
            InstructionData::Brif { blocks, .. } if negated => blocks.reverse(),
            InstructionData::Ternary { args, .. } if negated => args[1..].reverse(),
            InstructionData::CondTrap { opcode, .. } if negated => {
                *opcode = if *opcode == Opcode::Trapz { Opcode::Trapnz } else { Opcode::Trapz };
            }
            _ => {}
        }
        data.arguments_mut(&mut editor.func.dfg.value_lists)[0] = flag;
        editor.change(inst, data);
        changed.push(task);
    }
    changed.into_iter().for_each(|task| plan.note_change_of_test(task, "tested directly"));
}

/// The flag inside the condition of an instruction, if that is another value and the default method
/// has the flag.
fn indirect(reader: Reader<'_>, plan: &Plan, inst: Inst, backend: &Backend) -> Option<Wrapped> {
    let (condition, _) = reader.integer(clif::condition(&reader.func.dfg.insts[inst])?)?;
    let wrapped = unwrap(reader, plan, Term::Value(condition), WRAPPERS)?;
    let task = &plan.tasks[wrapped.task];
    let is_native = !task.is_replaced && task.operation.spelled.is_none();
    let is_bit_test = || {
        let applied = reader.applied(Term::Value(condition));
        backend.branches_on_bits() && applied.is_some_and(|own| own.operator == Operator::And)
    };
    let is_ours =
        task.method() == Method::Default && !(is_native && (task.is_exposed || is_bit_test()));
    (wrapped.flag != condition && is_ours && reader.func.layout.inst_block(inst).is_some())
        .then_some(wrapped)
}

/// Each wrapper keeps a truth value one, so it is enough that the chain ends in a flag.
fn unwrap(reader: Reader<'_>, plan: &Plan, term: Term, depth: u8) -> Option<Wrapped> {
    if let Term::Value(flag) = term
        && let Some(task) = plan.task_of_flag(reader, flag)
    {
        return Some(Wrapped { task, flag, negated: false, wrappers: Default::default() });
    }
    let depth = depth.checked_sub(1)?;
    let inside = |term| unwrap(reader, plan, term, depth);
    let (inner, negates) =
        spelling::unwrapped(reader, &reader.applied(term)?, |term| inside(term).is_some())?;
    let (mut wrapped, Term::Value(wrapper)) = (inside(inner)?, term) else { return None };
    wrapped.negated ^= negates;
    wrapped.wrappers[usize::from(depth)] = Some(wrapper);
    Some(wrapped)
}
