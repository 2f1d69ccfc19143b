//! The branches, traps and selections that test a flag, and making them read it directly.

use alloc::vec::Vec;
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, Value};

use super::edit::Editor;
use super::plan::Plan;
use super::survey::Survey;
use crate::catalogue::Method;
use crate::clif::{self, Reader, Term};
use crate::find::spelling;

/// A `brif`, a conditional trap or a `select`, and the task from whose flag its condition comes.
#[derive(Clone, Copy)]
pub(super) struct Test {
    pub(super) inst: Inst,
    pub(super) task: usize,
}

/// The tests of the checks that stay and have the default method, in the order of the program.
pub(super) fn find(reader: Reader<'_>, survey: &Survey, plan: &Plan) -> Vec<Test> {
    let test = |&inst: &Inst| {
        let task =
            survey.task_of(reader.resolve(clif::condition(&reader.func.dfg.insts[inst])?)?)?;
        let stays =
            plan.tasks[task].method == Method::Default && plan.tasks[task].verdict().is_none();
        (stays && reader.func.layout.inst_block(inst).is_some()).then_some(Test { inst, task })
    };
    survey.readers.iter().filter_map(test).collect()
}

impl Test {
    /// The flag, if the condition is another value that only repeats it, and whether it negates it.
    pub(super) fn indirection(self, reader: Reader<'_>, plan: &Plan) -> Option<(Value, bool)> {
        let task = &plan.tasks[self.task];
        let flag = Term::Value(
            task.flag(reader.func).filter(|_| task.is_replaced || task.spelled.is_some())?,
        );
        let condition =
            Term::Value(reader.integer(clif::condition(&reader.func.dfg.insts[self.inst])?)?.0);
        let (mut term, mut negated) = (condition, false);
        // Each wrapper keeps a truth value one, so it is enough that the chain ends in the flag.
        for _ in 0..4 {
            let is_next = |inner| {
                inner == flag
                    || reader.constant(inner).is_none() && leads_to(reader, inner, flag, 3)
            };
            let (inner, negates) = spelling::unwrapped(
                reader,
                &reader.applied(term).filter(|_| term != flag)?,
                is_next,
            )?;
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
}

/// Whether `term` is `flag` inside at most `depth` wrappers.
fn leads_to(reader: Reader<'_>, term: Term, flag: Term, depth: u8) -> bool {
    let inner = |inner| leads_to(reader, inner, flag, depth - 1);
    term == flag
        || depth > 0
            && reader
                .applied(term)
                .is_some_and(|applied| spelling::unwrapped(reader, &applied, inner).is_some())
}
