//! Shorter code for the checks that a backend has an instruction for. Each edit here leaves every value
//! and every trap as it was.

use alloc::vec::Vec;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{Function, Inst, InstructionData, Opcode, TrapCode, Value};

use super::direct::FlagReader;
use super::edit::{Editor, is_pure};
use super::uses::Uses;
use crate::catalogue::{Method, Op};
use crate::choose::{Backend, Substitute};
use crate::clif::{self, Reader, Term};
use crate::decide::{Fate, Plan, Task};
use crate::find::{Flow, Operation, Written};

/// How many instructions may lie between a sum and its trap.
const DISTANCE: usize = 24;

/// Whether the pass chooses the code for a whole operation, and no guard depends on it.
fn is_free(task: &Task) -> bool {
    task.operation.written == Written::Whole
        && task.method() == Method::Default
        && task.verdict.is_none()
        && !task.is_exposed
}

/// Whether nothing reads the flag of an operation. A native instruction would compute it all the same.
pub(super) fn has_idle_flag(reader: Reader<'_>, uses: &Uses, task: &Task) -> bool {
    task.operation.flag(reader.func).is_some_and(|flag| uses.count(flag) == 0)
}

/// Marks for expansion each native operation that needs no flag, or that has a [`Substitute`] and one
/// test as the only reader of its flag. Each further reader would repeat the comparison.
pub(super) fn choose_substitutes(
    reader: Reader<'_>,
    uses: &Uses,
    plan: &mut Plan,
    readers: &[Option<FlagReader>],
    backend: &Backend,
) {
    for (task, read) in plan.tasks.iter_mut().zip(readers) {
        if !is_free(task) || task.is_replaced {
            continue;
        }
        let has_substitute = || {
            let [x, y, _] = task.seen(reader);
            Substitute::find(backend, task.operation.instance.op, [&x.range, &y.range]).is_some()
        };
        task.is_replaced = has_idle_flag(reader, uses, task)
            || read.is_some_and(|read| read.is_only) && has_substitute();
    }
}

/// Whether there is a trapping sum or a bit test to be made.
pub(super) fn has_any(
    reader: Reader<'_>,
    flow: &Flow,
    uses: &Uses,
    plan: &Plan,
    backend: &Backend,
) -> bool {
    let has_bit_test = |index| flag_for_bit_test(reader.func, plan, index, backend).is_some();
    plan.tasks.iter().any(|task| trap_of(reader, flow, uses, task, backend).is_some())
        || (0..plan.rulings.len()).any(has_bit_test)
}

/// A test that traps just where a truth value says so, and otherwise goes on.
#[derive(Clone, Copy)]
pub(super) struct Trap {
    test: Inst,
    /// The instruction that has the trap's code and its source location.
    source: Inst,
    code: TrapCode,
}

impl Trap {
    /// The trap of the first test from `start` on, if nothing with an effect comes before it, and
    /// it fires where the truth of `condition` is `fires_if`.
    pub(super) fn from(
        func: &Function,
        start: Inst,
        condition: Value,
        fires_if: bool,
    ) -> Option<Self> {
        let (dfg, test) = (&func.dfg, first_effect(func, start)?);
        let tested = clif::resolve(dfg, clif::condition(&dfg.insts[test])?)?;
        let source = match dfg.insts[test] {
            InstructionData::CondTrap { opcode, .. } if fires_if == (opcode == Opcode::Trapnz) => {
                test
            }
            InstructionData::Brif { blocks, .. } => {
                let block = blocks[usize::from(!fires_if)].block(&dfg.value_lists);
                first_effect(func, func.layout.first_inst(block)?)
                    .filter(|&inst| dfg.insts[inst].opcode() == Opcode::Trap)?
            }
            _ => return None,
        };
        let code = dfg.insts[source].trap_code().filter(|_| tested == condition)?;
        Some(Self { test, source, code })
    }
}

/// The first instruction from `start` on that does more than give a value, if that is near.
fn first_effect(func: &Function, start: Inst) -> Option<Inst> {
    let following = core::iter::successors(Some(start), |&inst| func.layout.next_inst(inst));
    following.take(DISTANCE).find(|&inst| !is_pure(&func.dfg, inst))
}

/// Whether `uadd_overflow_trap` would be the shortest code for an operation and its trap.
pub(super) fn gains_by_trapping(
    reader: Reader<'_>,
    operation: &Operation,
    backend: &Backend,
) -> bool {
    let Operation { instance, args, .. } = *operation;
    let adds_one = args[..2].iter().any(|&arg| reader.constant(arg) == Some(1));
    instance.op == Op::UaddOverflow
        && matches!(instance.ty, I32 | I64)
        && backend.prefers_trapping_add(instance.ty.bits(), adds_one)
}

/// The trap that a task's sum can take over.
fn trap_of(
    reader: Reader<'_>,
    flow: &Flow,
    uses: &Uses,
    task: &Task,
    backend: &Backend,
) -> Option<Trap> {
    let (func, operation) = (reader.func, &task.operation);
    if !is_free(task) || !gains_by_trapping(reader, operation, backend) {
        return None;
    }
    // The jump that it leaves is going to be merged away, which is only right where control can get.
    // The flow is from before the folding, but a block that has been cut off since is no longer placed.
    flow.place_of(func, operation.inst)?;
    let flag = operation.flag(func).filter(|&flag| uses.count(flag) == 1)?;
    Trap::from(func, func.layout.next_inst(operation.inst)?, flag, true)
}

/// Makes one `uadd_overflow_trap` of each unsigned sum and the trap that is all that reads its flag.
pub(super) fn trapping_sums(
    editor: &mut Editor<'_>,
    flow: &Flow,
    plan: &mut Plan,
    backend: &Backend,
) {
    for index in 0..plan.tasks.len() {
        let task = &mut plan.tasks[index];
        let Some(Trap { test, source, code }) =
            trap_of(editor.reader(), flow, &editor.uses, task, backend)
        else {
            continue;
        };
        let (inst, dfg) = (task.operation.inst, &mut editor.func.dfg);
        let (args, value) = ([0, 1].map(|at| dfg.inst_args(inst)[at]), dfg.first_result(inst));
        dfg.insts[inst] =
            InstructionData::IntAddTrap { opcode: Opcode::UaddOverflowTrap, args, code };
        dfg.detach_inst_results(inst);
        dfg.make_inst_results_reusing(inst, task.operation.instance.ty, [Some(value)].into_iter());
        let srcloc = editor.func.srcloc(source);
        editor.func.set_srcloc(inst, srcloc);
        remove_test(editor, test);

        task.operation.instance.op = Op::UaddOverflowTrap;
        (task.is_replaced, task.record.rule) = (false, "trapping add");
        plan.note_change(index);
    }
}

/// Removes a conditional trap, or the first edge of a `brif`, which goes to a block that only traps.
/// No guard depends on such a branch, since it decides only whether control goes on at all.
fn remove_test(editor: &mut Editor<'_>, test: Inst) {
    let InstructionData::Brif { blocks: [failing, onward], .. } = editor.func.dfg.insts[test]
    else {
        return editor.remove(test);
    };
    editor.make_jump(test, onward);
    let block = failing.block(&editor.func.dfg.value_lists);
    // Only a bare trap goes. Unreachable code may read the parameters or the values of any other block.
    let (layout, dfg) = (&editor.func.layout, &editor.func.dfg);
    if let Some(trap) = layout.first_inst(block)
        && layout.next_inst(trap).is_none()
        && dfg.block_params(block).is_empty()
        && editor.uses.edges_into(block) == 0
    {
        editor.remove(trap);
        editor.func.layout.remove_block(block);
    }
}

/// The flag that a test reads, if it is that of a native instruction and the test is shorter as one of
/// its lowest bit. Any such flag is 0 or 1, so the task only says whether the test is ours to change.
fn flag_for_bit_test(
    func: &Function,
    plan: &Plan,
    index: usize,
    backend: &Backend,
) -> Option<Value> {
    let (reader, ruling) = (Reader::new(func), &plan.rulings[index]);
    let task = &plan.tasks[ruling.source.filter(|_| backend.branches_on_bits())?];
    let condition = clif::condition(&func.dfg.insts[ruling.test.inst])?;
    let (flag, _) = reader.integer(condition)?;
    let inst = reader.inst(flag)?;
    let (op, &[value, own]) =
        (Op::from_opcode(func.dfg.insts[inst].opcode())?, func.dfg.inst_results(inst))
    else {
        return None;
    };
    let is_placed = func.layout.inst_block(ruling.test.inst).is_some();
    let gains = own == flag && !backend.fuses(op, reader.bits(value));
    (gains && is_placed && is_free(task)).then_some(flag)
}

/// Lets each such test read the bit. Returns their indices, since only a branch can test a bit: their
/// traps have to leave the line.
pub(super) fn bit_tests(editor: &mut Editor<'_>, plan: &mut Plan, backend: &Backend) -> Vec<usize> {
    let mut changed = Vec::new();
    for index in 0..plan.rulings.len() {
        let Some(flag) = flag_for_bit_test(editor.func, plan, index, backend) else { continue };
        let test = plan.rulings[index].test.inst;
        let args = [flag, editor.value(test, Term::Constant(1), I8)];
        let bit =
            editor.insert(test, InstructionData::Binary { opcode: Opcode::Band, args }, I8, None);
        editor.func.dfg.inst_args_mut(test)[0] = editor.func.dfg.first_result(bit);
        plan.note_fate(index, Fate::Changed("bit test"));
        changed.push(index);
    }
    changed
}
