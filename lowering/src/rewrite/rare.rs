//! Letting the check of a signed division in a loop look at the divisor first.
//!
//! Only a divisor of 0 or -1 can fail. The exact flag takes four instructions or more, and to see that
//! the divisor is neither takes one or two. So where the flag only leads to cold code anyway, its test
//! moves to a cold block too. Cranelift's optimiser then computes the flag there, where it is read.

use alloc::vec::Vec;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{Function, Inst, InstBuilder, InstructionData, Opcode, Value};

use super::edit::Editor;
use crate::catalogue::Sign::Signed;
use crate::catalogue::{Kind, Method};
use crate::choose::context::{Registers, Surroundings};
use crate::choose::expr::Graph;
use crate::choose::{Backend, suspect_divisor};
use crate::clif::{self, Reader, ends_in_trap};
use crate::decide::Plan;
use crate::find::Found;

/// The test of a division's flag, which is all that is read of that division.
pub(super) struct DivisionTest {
    test: Inst,
    divisor: Value,
    may_be_zero: bool,
}

/// The tests that gain, in the order of the flow. None does near a guard, since a new branch is one
/// more that can be mispredicted.
pub(super) fn choose(
    editor: &Editor<'_>,
    found: &Found,
    plan: &Plan,
    backend: &Backend,
) -> Vec<DivisionTest> {
    if !backend.optimises || !found.exposed.is_empty() {
        return Vec::new();
    }
    let (reader, func) = (editor.reader(), &*editor.func);
    let consider = |test: Inst, source: usize| {
        let task = &plan.tasks[source];
        let (inst, instance) = (task.operation.inst, task.operation.instance);
        let is_division = matches!(instance.op.kind(), Kind::Division(_))
            && instance.op.sign() == Signed
            && instance.ty.bits() <= 64
            && task.operation.spelled.is_none()
            && task.method() == Method::Default;
        let block = func.layout.inst_block(test).filter(|_| is_division)?;
        let (&[value, flag], &[_, divisor]) =
            (func.dfg.inst_results(inst), func.dfg.inst_args(inst))
        else {
            return None;
        };
        let [x, y, _] = task.seen(reader).map(|seen| seen.range);
        let may_overflow =
            x.contains(u128::MAX << (instance.ty.bits() - 1)) && y.contains(u128::MAX);
        let gains = may_overflow
            && y.as_constant().is_none()
            && found.flow.is_in_loop(block)
            && (editor.uses.count(value), editor.uses.count(flag)) == (0, 1)
            && fails_to_cold_code(reader, test, flag);
        gains.then_some(DivisionTest { test, divisor, may_be_zero: y.contains(0) })
    };
    plan.rulings.iter().filter_map(|ruling| consider(ruling.test.inst, ruling.source?)).collect()
}

/// Whether `test` reads `flag`, and leaves the hot code if that is set.
fn fails_to_cold_code(reader: Reader<'_>, test: Inst, flag: Value) -> bool {
    let (func, data) = (reader.func, &reader.func.dfg.insts[test]);
    let leaves = match *data {
        InstructionData::Brif { blocks: [failing, _], .. } => {
            let block = failing.block(&func.dfg.value_lists);
            func.layout.is_cold(block) || ends_in_trap(func, block)
        }
        _ => data.opcode() == Opcode::Trapnz,
    };
    leaves && clif::condition(data).and_then(|condition| reader.resolve(condition)) == Some(flag)
}

/// Moves each test to a cold block, to which only a suspect divisor leads. The tests are taken from the
/// end, so that each split of a block moves only a few instructions.
pub(super) fn branch_on_divisors(func: &mut Function, tests: &[DivisionTest], backend: Backend) {
    let mut graph = Graph::new(backend);
    graph.hoists_constants = !backend.has_cheap_constants;
    for &DivisionTest { test, divisor, may_be_zero } in tests.iter().rev() {
        let Some(block) = func.layout.inst_block(test) else { continue };
        let (cold, srcloc) = (func.dfg.make_block(), func.srcloc(test));
        let onward = match (func.dfg.insts[test], func.layout.next_inst(test)) {
            (InstructionData::Brif { blocks: [_, passing], .. }, _) => {
                passing.deep_clone(&mut func.dfg.value_lists)
            }
            (_, Some(next)) => {
                let rest = func.dfg.make_block();
                func.layout.split_block(rest, next);
                clif::inherit_coldness(func, rest, block);
                func.dfg.block_call(rest, &[])
            }
            (_, None) => continue,
        };
        func.layout.remove_inst(test);
        func.layout.append_block(cold);
        func.layout.set_cold(cold);
        func.layout.append_inst(test, cold);

        graph.clear();
        let registers = &Registers::default();
        let around = Surroundings { graph: &graph, reader: Reader::new(func), registers };
        let is_suspect = suspect_divisor(&around.plain(divisor), may_be_zero).condition();
        let blocks = [func.dfg.block_call(cold, &[]), onward];
        let mut cursor = FuncCursor::new(func).with_srcloc(srcloc).at_bottom(block);
        let arg = is_suspect.emit(&mut cursor);
        clif::Site::terminate(
            &mut cursor,
            InstructionData::Brif { opcode: Opcode::Brif, arg, blocks },
        );
        if cursor.func.dfg.insts[test].opcode() == Opcode::Trapnz {
            let rest = onward.block(&cursor.func.dfg.value_lists);
            cursor.at_bottom(cold).ins().jump(rest, &[]);
        }
    }
}
