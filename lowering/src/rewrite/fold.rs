//! Removing the tests and flags that are known, with all that only served them.

use alloc::vec::Vec;
use cranelift_codegen::ir::types::I8;
use cranelift_codegen::ir::{Inst, InstructionData, JumpTableData, Opcode, Value};

use super::blocks;
use super::edit::Editor;
use super::propagate::{self, take_outcome};
use crate::analyse::Outcome;
use crate::catalogue::{Dir, Kind, Op};
use crate::clif::{self, Term};
use crate::decide::{Fate, Plan, Task};
use crate::find::{Found, Written};

pub(super) fn known_checks(editor: &mut Editor<'_>, found: &Found, plan: &mut Plan) {
    tests(editor, plan);
    // Most flags have lost their last use by now, and need no constant.
    editor.sweep();
    let constants = flags(editor, plan);
    if !constants.is_empty() {
        propagate::constants(editor, found, &constants);
    }
    editor.sweep();
    blocks::tidy(editor, found, plan.decides_tests);
    settle_tests(editor, plan);
    settle_operations(editor, plan);
    editor.sweep();
}

fn tests(editor: &mut Editor<'_>, plan: &mut Plan) {
    for ruling in &mut plan.rulings {
        let test = ruling.test;
        ruling.fate = match ruling.outcome {
            None => continue,
            Some(Outcome::Known(verdict)) => {
                take_outcome(editor, test.inst, verdict.holds);
                let rule = match test.passes_if {
                    Some(passes) if passes == verdict.holds => "cannot fail",
                    Some(_) => "always fails",
                    None => "one way only",
                };
                Fate::Removed(rule, verdict.why)
            }
            Some(Outcome::Between(least, greatest)) => {
                trim_table(editor, test.inst, least, greatest);
                let (func, rule) = (&*editor.func, "fewer arms");
                let fails = |block| clif::ends_in_trap(func, block) || func.layout.is_cold(block);
                let mut targets = clif::edges(&func.dfg, test.inst)
                    .iter()
                    .map(|edge| edge.block(&func.dfg.value_lists));
                if targets.len() > 1 && targets.any(fails) {
                    Fate::Changed(rule)
                } else {
                    Fate::Removed(rule, "ranges")
                }
            }
        };
    }
}

/// Takes from a `br_table` the arms that no selector from `least` to `greatest` chooses.
fn trim_table(editor: &mut Editor<'_>, inst: Inst, least: u32, greatest: u32) {
    let dfg = &mut editor.func.dfg;
    let (InstructionData::BranchTable { opcode, arg, .. }, edges) =
        (dfg.insts[inst], clif::edges(dfg, inst).to_vec())
    else {
        return;
    };
    let live: Vec<_> = clif::arms_between(edges.len(), least, greatest).collect();
    // The last serves as the default, and for the selectors that are too small to occur.
    let Some((&last, others)) = live.split_last() else { return };
    // Another branch may share the old table, so its lists of arguments are left alone.
    let mut copy = |arm: usize| edges[arm].deep_clone(&mut dfg.value_lists);
    let default = copy(last);
    if others.is_empty() {
        return editor.make_jump(inst, default);
    }
    let entries: Vec<_> =
        core::iter::repeat_n(&last, least as usize).chain(others).map(|&arm| copy(arm)).collect();
    let table = dfg.jump_tables.push(JumpTableData::new(default, &entries));
    editor.change(inst, InstructionData::BranchTable { opcode, arg, table });
    editor.has_lost_edges = true;
}

/// Carries out the verdicts on the operations. Returns the constants that flags have become.
fn flags(editor: &mut Editor<'_>, plan: &mut Plan) -> Vec<Value> {
    let mut constants = Vec::new();
    for index in 0..plan.tasks.len() {
        let Task { operation, verdict, is_replaced, record, .. } = &mut plan.tasks[index];
        if record.op == Op::Assume {
            (*is_replaced, record.rule) = (false, "no code");
            editor.remove(operation.inst);
        } else if let Some(verdict) = verdict {
            record.rule = if verdict.holds { "always overflows" } else { "cannot overflow" };
            let is_set = verdict.holds != operation.written.is_negated();
            match (operation.written, operation.flag(editor.func)) {
                _ if !editor.is_placed(operation.inst) => {}
                (Written::Condition { .. }, _) => {
                    constants.extend(set_condition(editor, operation.inst, is_set))
                }
                (_, Some(flag)) if editor.uses.count(flag) > 0 => {
                    let ty = editor.func.dfg.value_type(flag);
                    let constant = editor.value(operation.inst, Term::Constant(is_set.into()), ty);
                    editor.forward(flag, constant);
                    constants.push(constant);
                }
                _ => {}
            }
        } else {
            continue;
        }
        plan.note_change(index);
    }
    constants
}

/// Carries out a test whose condition is known. A `select` gets a constant, which is returned, so that
/// a chain of them is folded in the order of the flow.
fn set_condition(editor: &mut Editor<'_>, inst: Inst, holds: bool) -> Option<Value> {
    let InstructionData::Ternary { opcode, args: [_, then, otherwise] } =
        editor.func.dfg.insts[inst]
    else {
        take_outcome(editor, inst, holds);
        return None;
    };
    let constant = editor.value(inst, Term::Constant(holds.into()), I8);
    editor.change(inst, InstructionData::Ternary { opcode, args: [constant, then, otherwise] });
    Some(constant)
}

/// The reason for the report, which is `otherwise` unless an instruction has gone with its block.
fn why_gone(editor: &Editor<'_>, inst: Inst, otherwise: &'static str) -> &'static str {
    if editor.unreached.contains(inst) { "never reached" } else { otherwise }
}

/// Notes the tests that have gone without a ruling, and the flags that have gone with their test.
fn settle_tests(editor: &Editor<'_>, plan: &mut Plan) {
    for index in 0..plan.rulings.len() {
        let ruling = &mut plan.rulings[index];
        let inst = ruling.test.inst;
        let is_gone =
            || !editor.is_placed(inst) || editor.func.dfg.insts[inst].opcode() == Opcode::Jump;
        if ruling.fate == Fate::Untouched && ruling.test.is_check && ruling.is_ours && is_gone() {
            ruling.fate = Fate::Removed("no code", why_gone(editor, inst, "a known flag"));
        }
        let Some(source) = ruling.source else { continue };
        let Task { operation, record, verdict, .. } = &mut plan.tasks[source];
        if record.removed.is_some() && ruling.test.is_check && ruling.is_ours && !is_gone() {
            // The test outlives the flag, so it gets a line of its own. If the flag is always set, that
            // line is the only check.
            record.is_check &= !verdict.is_some_and(|verdict| verdict.holds);
            ruling.source = None;
        }
        let (Fate::Removed(rule, why), None) = (ruling.fate, record.removed) else { continue };
        if operation.flag(editor.func).is_some_and(|flag| editor.uses.count(flag) > 0) {
            // The operation stays for another reader, so the test gets a line of its own.
            ruling.source = None;
        } else {
            (record.rule, record.removed) = (rule, Some(why));
            plan.note_change(source);
        }
    }
}

/// Notes the operations that have gone without a verdict, and takes its flag from each native one that
/// no longer needs it.
fn settle_operations(editor: &mut Editor<'_>, plan: &mut Plan) {
    for index in 0..plan.tasks.len() {
        let Task { operation, record, is_replaced, is_unread, has_changed, .. } =
            &mut plan.tasks[index];
        if editor.is_placed(operation.inst) {
            if *has_changed
                && record.removed.is_some()
                && !*is_replaced
                && operation.written == Written::Whole
            {
                make_plain(editor, operation.inst, record.op);
            }
        } else if record.removed.is_none() && record.op != Op::Assume && !*is_unread {
            (record.rule, record.removed) =
                ("no code", Some(why_gone(editor, operation.inst, "nothing reads it")));
            plan.note_change(index);
        }
    }
}

/// Makes a native overflow instruction, whose flag or trap is not needed, a wrapping one.
fn make_plain(editor: &mut Editor<'_>, inst: Inst, op: Op) {
    let dfg = &mut editor.func.dfg;
    let opcode = match op.kind() {
        Kind::Sum(Dir::Add) | Kind::TrappingAdd => Opcode::Iadd,
        Kind::Sum(Dir::Sub) => Opcode::Isub,
        Kind::Product => Opcode::Imul,
        _ => return,
    };
    let args = [0, 1].map(|at| dfg.inst_args(inst)[at]);
    let value = dfg.first_result(inst);
    dfg.insts[inst] = InstructionData::Binary { opcode, args };
    dfg.detach_inst_results(inst);
    dfg.make_inst_results_reusing(inst, dfg.value_type(value), [Some(value)].into_iter());
    editor.may_be_idle(value);
}
