//! The edits, in order.

use alloc::vec::Vec;
use cranelift_codegen::ir::{Function, Inst};

use super::edit::Editor;
use super::uses::Uses;
use super::{
    blocks, direct, expand, fold, handlers, loads, movable, native, outline, rare, respell, sink,
};
use crate::choose::Backend;
use crate::clif::{Reader, Values, line};
use crate::decide::Plan;
use crate::find::Found;

/// `values` are those of the function as it is.
pub(crate) fn carry_out(
    func: &mut Function,
    values: Values,
    found: &Found,
    plan: &mut Plan,
    backend: Backend,
) {
    let may_outline =
        backend.prefers_branches() && plan.rulings.iter().any(|ruling| ruling.is_ours);
    if plan.tasks.is_empty()
        && !plan.rulings.iter().any(|ruling| ruling.outcome.is_some())
        && !may_outline
        && !plan.has_changes()
    {
        return;
    }
    let held_down: Vec<Inst> = match found.has_movable_loads {
        true => movable::held_down(Reader::remembering(func, &values), &found.flow),
        false => Vec::new(),
    };
    edit(func, values, found, plan, backend);
    if plan.has_changes() {
        handlers::repair(func, &found.handlers, backend);
        held_down.into_iter().for_each(|load| line::fix_in_place(&mut func.dfg, load));
    }
}

fn edit(func: &mut Function, values: Values, found: &Found, plan: &mut Plan, backend: Backend) {
    let (reader, flow) = (Reader::remembering(func, &values), &found.flow);
    let uses = Uses::of(reader);
    for task in &mut plan.tasks {
        let has_idle_flag = native::has_idle_flag(reader, &uses, task);
        task.record.is_check &= !has_idle_flag;
        task.is_unread = has_idle_flag && task.operation.spelled.is_some();
        task.verdict.take_if(|_| task.is_unread);
    }
    let readers = direct::flag_readers(reader, &uses, plan);
    let rewrites = respell::choose(reader, &uses, plan, &readers, backend);
    native::choose_substitutes(reader, &uses, plan, &readers, &backend);
    let needs_findings = !rewrites.is_empty()
        || plan.has_changes()
        || plan.tasks.iter().any(|task| task.is_replaced || task.verdict.is_some())
        || plan.rulings.iter().any(|ruling| ruling.outcome.is_some());
    if !needs_findings
        && !direct::has_any(reader, plan, &backend)
        && !native::has_any(reader, flow, &uses, plan, &backend)
        && outline::choose(func, flow, &uses, plan, &backend).is_empty()
    {
        return;
    }

    values.shorten(&mut func.dfg);
    let mut editor = Editor::new(func, uses);
    // The findings are about the function with these loads merged. Each use of one is in the report,
    // also a respelling that turns out to have lost its operands, so this is never the only change.
    if !plan.merged_loads.is_empty() {
        rewrites.iter().for_each(|rewrite| plan.note_change(rewrite.index));
    }
    if needs_findings {
        plan.merged_loads.iter().for_each(|&(load, earlier)| editor.merge_load(load, earlier));
    }
    fold::known_checks(&mut editor, found, plan);
    rewrites.into_iter().for_each(|rewrite| respell::apply(&mut editor, plan, rewrite));
    direct::tests(&mut editor, plan, &backend);
    editor.sweep();
    native::trapping_sums(&mut editor, flow, plan, &backend);
    blocks::order_jumps(&mut editor, flow);
    // These two choose by the flow, and edit once that is stale. The steps in between keep each test, and
    // keep the name of each value that is read.
    let mut outlined = outline::choose(editor.func, flow, &editor.uses, plan, &backend);
    sink::guarded_divisions(&mut editor, plan, &backend);
    let division_tests = rare::choose(&editor, found, plan, &backend);
    loads::extend_operands(&mut editor, flow, plan, &backend);
    expand::operations(editor.func, flow, plan, &editor.uses, backend);
    outlined.extend(native::bit_tests(&mut editor, plan, &backend));
    // From here on the blocks are no longer those of the flow.
    blocks::merge_chains(&mut editor);
    rare::branch_on_divisors(func, &division_tests, backend);
    outline::traps(func, plan, &outlined);
}
