//! The branches and traps that test a flag: made to read it directly, and to fall through.

use alloc::vec::Vec;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{Block, Function, Inst, InstBuilder, InstructionData, Opcode, Value};

use super::edit::{Editor, is_pure};
use super::plan::Plan;
use super::survey::Survey;
use crate::analysis::Written;
use crate::clif::{self, Reader, Term};
use crate::site::inherit_coldness;
use crate::{Method, spelling};

/// A `brif`, a conditional trap or a `select`, and the task from whose flag its condition comes.
#[derive(Clone, Copy)]
pub(super) struct Test {
    inst: Inst,
    task: usize,
}

/// The tests of the checks that stay and have the default method, in the order of the program.
pub(super) fn find(reader: Reader<'_>, survey: &Survey, plan: &Plan) -> Vec<Test> {
    let test = |&inst: &Inst| {
        let task = survey.task_of(reader.resolve(clif::condition(&reader.func.dfg.insts[inst])?)?)?;
        let stays = plan.tasks[task].method == Method::Default && plan.tasks[task].verdict().is_none();
        (stays && reader.func.layout.inst_block(inst).is_some()).then_some(Test { inst, task })
    };
    survey.readers.iter().filter_map(test).collect()
}

impl Test {
    /// The flag, if the condition is another value that only repeats it, and whether it negates it.
    pub(super) fn indirection(self, reader: Reader<'_>, plan: &Plan) -> Option<(Value, bool)> {
        let task = &plan.tasks[self.task];
        let flag = Term::Value(task.flag(reader.func).filter(|_| task.is_replaced || task.spelled.is_some())?);
        let condition = Term::Value(reader.integer(clif::condition(&reader.func.dfg.insts[self.inst])?)?.0);
        let (mut term, mut negated) = (condition, false);
        // Each wrapper keeps a truth value one, so it is enough that the chain ends in the flag.
        for _ in 0..4 {
            let is_next = |inner| inner == flag || reader.constant(inner).is_none() && leads_to(reader, inner, flag, 3);
            let (inner, negates) = spelling::unwrapped(reader, &reader.applied(term).filter(|_| term != flag)?, is_next)?;
            (term, negated) = (inner, negated != negates);
            if let (true, Term::Value(flag)) = (term == flag, flag) {
                return Some((flag, negated));
            }
        }
        None
    }

    /// Lets the test read the flag itself, which a backend can then fuse with it.
    pub(super) fn make_direct(self, editor: &mut Editor<'_>, plan: &mut Plan) {
        let Some((flag, negated)) = self.indirection(editor.reader(), plan) else { return };
        let mut data = editor.func.dfg.insts[self.inst];
        match &mut data {
            InstructionData::Brif { blocks, .. } if negated => blocks.reverse(),
            InstructionData::Ternary { args, .. } if negated => args[1..].reverse(),
            InstructionData::CondTrap { opcode, .. } if negated => {
                *opcode = if *opcode == Opcode::Trapz { Opcode::Trapnz } else { Opcode::Trapz };
            }
            _ => {}
        }
        data.arguments_mut(&mut editor.func.dfg.value_lists)[0] = flag;
        editor.change(self.inst, data);
        plan.note_change(self.task);
    }

    /// Whether the backend would put this test's trap in line, and branch over it.
    pub(super) fn has_inline_trap(self, func: &Function, plan: &Plan) -> bool {
        let is_ours = plan.tasks[self.task].question.written != Written::Whole || plan.tasks[self.task].is_replaced;
        is_ours && match func.dfg.insts[self.inst] {
            InstructionData::CondTrap { .. } => true,
            InstructionData::Brif { blocks, .. } => blocks.iter().any(|edge| only_traps(func, edge.block(&func.dfg.value_lists))),
            _ => false,
        }
    }

    /// Moves the trap to a cold block, where it has to stay. The tests of one block are taken from
    /// its end, so that each split moves only a few instructions.
    pub(super) fn move_trap_out_of_line(self, func: &mut Function, plan: &mut Plan) {
        let Some(block) = func.layout.inst_block(self.inst).filter(|_| self.has_inline_trap(func, plan)) else { return };
        match (func.dfg.insts[self.inst], func.layout.next_inst(self.inst)) {
            (InstructionData::CondTrap { opcode, arg, code }, Some(next)) => {
                let [rest, cold] = [(); 2].map(|()| func.dfg.make_block());
                func.layout.split_block(rest, next);
                inherit_coldness(func, rest, block);
                func.layout.append_block(cold);
                let order = if opcode == Opcode::Trapnz { [cold, rest] } else { [rest, cold] };
                let blocks = order.map(|block| func.dfg.block_call(block, &[]));
                func.dfg.insts[self.inst] = InstructionData::Brif { opcode: Opcode::Brif, arg, blocks };
                let srcloc = func.srcloc(self.inst);
                FuncCursor::new(func).with_srcloc(srcloc).at_bottom(cold).ins().trap(code);
                pin(func, cold);
            }
            (InstructionData::Brif { blocks, .. }, _) => {
                for block in blocks.map(|edge| edge.block(&func.dfg.value_lists)) {
                    if only_traps(func, block) {
                        pin(func, block);
                    }
                }
            }
            _ => return,
        }
        plan.note_change(self.task);
    }
}

/// Whether `term` is `flag` inside at most `depth` wrappers.
fn leads_to(reader: Reader<'_>, term: Term, flag: Term, depth: u8) -> bool {
    let inner = |inner| leads_to(reader, inner, flag, depth - 1);
    term == flag || depth > 0 && reader.applied(term).is_some_and(|applied| spelling::unwrapped(reader, &applied, inner).is_some())
}

/// Whether Cranelift would make a conditional trap of a branch to this block.
fn only_traps(func: &Function, block: Block) -> bool {
    func.layout.is_block_inserted(block)
        && func.layout.last_inst(block).is_some_and(|last| func.dfg.insts[last].opcode() == Opcode::Trap)
        && func.layout.block_insts(block).rev().skip(1).take(8).all(|inst| is_pure(&func.dfg, inst))
}

/// A `nop` takes no machine instruction, but the block then does more than trap.
fn pin(func: &mut Function, block: Block) {
    func.layout.set_cold(block);
    if let Some(trap) = func.layout.last_inst(block) {
        let srcloc = func.srcloc(trap);
        FuncCursor::new(func).with_srcloc(srcloc).at_inst(trap).ins().nop();
    }
}
