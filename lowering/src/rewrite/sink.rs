//! Moves a checked division behind the test of its flag, where it needs no safe divisor.

use cranelift_codegen::ir::{Block, Function, Inst, InstructionData, Opcode, Value};

use super::edit::Editor;
use super::uses::Uses;
use crate::catalogue::{Kind, Method, Op};
use crate::choose::Backend;
use crate::choose::context::Use;
use crate::clif::resolve;
use crate::decide::{Plan, Task};
use crate::find::Operation;
use crate::report::Expansion;

/// The longest block that is searched for uses of the value; enough for a call to a panic handler.
const LONGEST_HANDLER: usize = 16;

/// Leaves the flag to each such division, and gives its value to a plain one behind the test.
pub(super) fn guarded_divisions(editor: &mut Editor<'_>, plan: &mut Plan, backend: &Backend) {
    for index in 0..plan.tasks.len() {
        let (task, dfg) = (&plan.tasks[index], &editor.func.dfg);
        let Operation { inst, instance, .. } = task.operation;
        let (Kind::Division(part), &[value, flag], &[x, y]) =
            (instance.op.kind(), dfg.inst_results(inst), dfg.inst_args(inst))
        else {
            continue;
        };
        let plain = Op::find(Kind::PlainDivision(part), instance.op.sign());
        let is_free = task.is_replaced
            && task.method() == Method::Default
            && !task.is_exposed
            && editor.is_placed(inst);
        if is_free
            && editor.uses.use_of(value) != Use::Unused
            && let Some((op, opcode)) = plain.and_then(|op| Some((op, op.instruction()?)))
            && let Some(behind) = behind_test(editor.func, &editor.uses, inst, value, flag)
        {
            editor.func.dfg.replace_result(value, instance.ty);
            let division = editor.insert(
                behind,
                InstructionData::Binary { opcode, args: [x, y] },
                instance.ty,
                Some(value),
            );
            editor.func.set_srcloc(division, editor.func.srcloc(inst));
            if !backend.handles(op, instance.ty) {
                let operation =
                    Operation { inst: division, instance: op.at(instance.ty), ..task.operation };
                let record =
                    Expansion { inst: division, op, flag: None, is_check: false, ..task.record };
                plan.tasks.push(Task {
                    operation,
                    fits: true,
                    record,
                    has_changed: false,
                    ..task.clone()
                });
                plan.index(plan.tasks.len() - 1);
            }
        }
    }
}

/// The instruction that runs next if `flag` is clear, provided that it dominates every use of
/// `value`.
fn behind_test(
    func: &Function,
    uses: &Uses,
    inst: Inst,
    value: Value,
    flag: Value,
) -> Option<Inst> {
    let dfg = &func.dfg;
    let test = func.layout.next_inst(inst)?;
    let uses_value = |inst| dfg.inst_values(inst).any(|used| resolve(dfg, used) == Some(value));
    // The handler of an overflow leaves the function, and does not look at the value.
    let is_dead_end = |handler: Block| {
        let mut insts = func.layout.block_insts(handler);
        func.block_successors(handler).next().is_none()
            && !insts.by_ref().take(LONGEST_HANDLER).any(uses_value)
            && insts.next().is_none()
    };
    match dfg.insts[test] {
        InstructionData::CondTrap { opcode: Opcode::Trapnz, arg, .. }
            if resolve(dfg, arg)? == flag =>
        {
            func.layout.next_inst(test)
        }
        InstructionData::Brif { arg, blocks, .. } if resolve(dfg, arg)? == flag => {
            let [handler, next] = blocks.map(|edge| edge.block(&dfg.value_lists));
            let guarded = uses.edges_into(next) == 1 && !uses_value(test) && is_dead_end(handler);
            func.layout.first_inst(next).filter(|_| guarded)
        }
        _ => None,
    }
}
