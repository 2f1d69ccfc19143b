//! Moves a checked division behind the test of its flag, where it needs no safe divisor.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{Block, Function, Inst, InstructionData, Opcode, Value};

use super::recognise::{Plan, Task};
use super::survey::Survey;
use crate::backend::Backend;
use crate::catalogue::Kind;
use crate::context::{Use, resolve};
use crate::site::Site;
use crate::{Method, Op};

/// The longest block that is searched for uses of the value; enough for a call to a panic handler.
const LONGEST_HANDLER: usize = 16;

/// Leaves the flag to each such division, and gives its value to a plain one behind the test.
pub(super) fn guarded_divisions(
    func: &mut Function,
    plan: &mut Plan,
    survey: &Survey,
    backend: &Backend,
) {
    for inst in core::mem::take(&mut plan.divisions) {
        let (Some(task), &[value, flag], &[x, y]) =
            (plan.task(inst), func.dfg.inst_results(inst), func.dfg.inst_args(inst))
        else {
            continue;
        };
        let Kind::Division(part) = task.op.kind() else { continue };
        let plain = Op::find(Kind::PlainDivision(part), task.op.sign());
        let wanted = task.method == Method::Default && survey.use_of(value) != Use::Unused;
        if wanted
            && let Some((op, opcode)) = plain.and_then(|op| Some((op, op.opcode(task.ty)?)))
            && let Some(behind) = behind_test(func, survey, inst, value, flag)
        {
            func.dfg.replace_result(value, task.ty);
            let srcloc = func.srcloc(inst);
            let mut cursor = FuncCursor::new(func).with_srcloc(srcloc).at_inst(behind);
            let division = cursor.place(
                InstructionData::Binary { opcode, args: [x, y] },
                task.ty,
                Some(value),
            );
            if op.types().contains(&task.ty) && !backend.handles(op) {
                plan.add(division, Task { op, guarded: true, ..task });
            }
        }
    }
}

/// The instruction that runs next if `flag` is clear, provided that it dominates every use of
/// `value`.
fn behind_test(
    func: &Function,
    survey: &Survey,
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
            let guarded = survey.has_one_way_in(next) && !uses_value(test) && is_dead_end(handler);
            func.layout.first_inst(next).filter(|_| guarded)
        }
        _ => None,
    }
}
