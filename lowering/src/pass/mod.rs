//! The pass: recognise the operations, analyse what is true there, remove the checks that cannot
//! fire, and replace the other operations by the best code for the target.

mod assert;
mod config;
mod edit;
mod flag_test;
mod handlers;
pub mod hints;
mod intrinsics;
mod loads;
#[cfg(feature = "module")]
mod module;
mod movable;
mod outline;
mod plan;
mod recognise;
mod remove;
mod replace;
mod report;
mod respell;
mod sink;
mod survey;
mod walk;

use alloc::vec::Vec;
use cranelift_codegen::ir::{Function, UserExternalName};
use cranelift_codegen::isa::TargetIsa;

use crate::analysis::{self, Claiming, Exposed, Findings, Flow, Question};
use crate::catalogue::{Instance, Method, Op};
use crate::choose::Backend;
use crate::clif::{Reader, Values, line};
use crate::error::Error;
use crate::find::spelling::Spelled;
pub use config::{Lowering, lower};
use edit::Editor;
use handlers::Handlers;
use intrinsics::Intrinsics;
pub(crate) use intrinsics::declare;
pub use intrinsics::{declare_cast, declare_intrinsic};
#[cfg(feature = "module")]
pub use module::{LoweringModule, lower_context};
use plan::{Plan, Task};
use recognise::Found;
pub use report::{Expansion, Report};
use survey::Survey;

/// Gives the symbol behind a user-defined name, which may be an intrinsic's.
pub(crate) type Names<'a, 'n> = &'a dyn Fn(&UserExternalName) -> Option<&'n str>;

impl Lowering {
    pub(crate) fn run_with_names(
        &self,
        func: &mut Function,
        isa: &dyn TargetIsa,
        name_of: Names<'_, '_>,
    ) -> Result<Report, Error> {
        // Whatever can fail comes before the first change.
        let intrinsics = Intrinsics::declared_in(func, name_of)?;
        let mut values = Values::of(&func.dfg);
        let reader = Reader::remembering(func, &values);
        let mut found = Found::in_function(reader, &intrinsics, self.recognises())?;
        let spelled =
            found.candidates.recognise(reader, |op| self.method_for(op) == Method::Default);
        if found.is_empty() && spelled.is_empty() {
            return Ok(Report::default());
        }
        let (backend, flow) = (self.backend(isa), Flow::of(func));
        found.add_narrow_divisions(reader, &backend);
        let handlers = Handlers::of(func, &flow, &found.handler_addresses);
        found.roots.fixed_branches.clone_from(&handlers.branches);
        let claims = self.assertion_code().map_or(Claiming::Nothing, |_| Claiming::Everything);
        let (mut plan, findings) = self.plan(reader, &flow, &found, spelled, &backend, claims);
        let held_down = match found.roots.movable_loads.is_empty() {
            true => Vec::new(),
            false => movable::held_down(reader, &flow),
        };
        if let Some(code) = self.assertion_code() {
            assert::facts(func, &findings.claims, &plan.tasks, backend, code);
            (0..plan.tasks.len()).for_each(|index| plan.note_change(index));
            values = Values::of(&func.dfg);
        }
        if plan.tasks.iter().any(|task| task.is_replaced || task.spelled.is_some()) {
            rewrite(func, values, &flow, &mut plan, &findings, backend);
        }
        if plan.has_changes() {
            handlers.repair(func, backend);
            held_down.into_iter().for_each(|load| line::fix_in_place(&mut func.dfg, load));
            intrinsics.retire(func, &backend, isa.default_call_conv());
        }
        Ok(plan.report())
    }

    fn plan(
        &self,
        reader: Reader<'_>,
        flow: &Flow,
        found: &Found,
        mut spelled: Vec<(Question, Spelled)>,
        backend: &Backend,
        claims: Claiming,
    ) -> (Plan, Findings) {
        let operations = found.operations.iter().map(|question| question.inst);
        let exposed = Exposed::of(reader, flow, &found.roots, operations);
        // What is exposed, and what never runs, stays as it was written.
        spelled.retain(|(question, spelled)| {
            let mut insts = [spelled.core, spelled.value]
                .into_iter()
                .flatten()
                .filter_map(|value| reader.inst(value))
                .chain([question.inst]);
            let place =
                reader.func.layout.inst_block(question.inst).and_then(|block| flow.place_of(block));
            place.is_some() && !insts.any(|inst| exposed.contains(inst))
        });
        let spellings = found
            .operations
            .iter()
            .map(|_| None)
            .chain(spelled.iter().map(|&(_, spelled)| Some(spelled)));
        let questions: Vec<_> = found
            .operations
            .iter()
            .copied()
            .chain(spelled.iter().map(|&(question, _)| question))
            .collect();
        let method = |question: &Question| self.method_for(question.instance.op);
        let findings = if questions.iter().any(|question| method(question) == Method::Default) {
            let options = analysis::Options { is_thorough: backend.optimises, claims };
            Findings::of(reader, flow, &questions, &exposed, options)
        } else {
            Findings::none()
        };
        // Only a rewrite forwards loads, so a fact that needs that cannot spare an operation one.
        let may_spare = findings.forwarded.is_empty();
        let tasks = questions.iter().enumerate().zip(spellings).map(
            |(numbered @ (_, question), spelled)| {
                let finding = findings.get(reader, numbered, &exposed);
                let block = reader.func.layout.inst_block(question.inst);
                let task =
                    Task::new(reader.func, *question, spelled, method(question), finding, backend);
                let Instance { op, ty, .. } = question.instance;
                let lacks_trap = op == Op::Sdiv && spelled.is_none() && !backend.handles(op, ty);
                Task {
                    is_replaced: task.is_replaced || lacks_trap && !may_spare,
                    is_exposed: exposed.contains(question.inst),
                    is_in_loop: block.is_some_and(|block| flow.is_in_loop(block)),
                    ..task
                }
            },
        );
        (Plan::new(tasks.collect()), findings)
    }
}

fn rewrite(
    func: &mut Function,
    values: Values,
    flow: &Flow,
    plan: &mut Plan,
    findings: &Findings,
    backend: Backend,
) {
    let reader = Reader::remembering(func, &values);
    let survey = Survey::of(reader, flow, plan);
    let rewrites = respell::choose(reader, &survey, plan, backend);
    let needs_facts = !rewrites.is_empty()
        || plan
            .tasks
            .iter()
            .any(|task| task.is_replaced || task.spelled.is_some() && task.verdict().is_some());
    let is_improvable = || {
        let tests = flag_test::find(reader, &survey, plan);
        tests.iter().any(|test| test.indirection(reader, plan).is_some())
            || !outline::choose(reader.func, flow, plan, &tests, &backend).is_empty()
    };
    if !needs_facts && !is_improvable() {
        return;
    }

    values.shorten(&mut func.dfg);
    let mut editor = Editor::new(func, survey);
    for &(load, earlier) in findings.forwarded.iter().filter(|_| needs_facts) {
        editor.forward_load(load, earlier);
    }
    remove::known_checks(&mut editor, plan);
    rewrites.into_iter().for_each(|rewrite| respell::apply(&mut editor, plan, rewrite));
    let tests = flag_test::find(editor.reader(), &editor.survey, plan);
    tests.iter().for_each(|test| test.make_direct(&mut editor, plan));
    editor.sweep();
    let outlined = outline::choose(editor.func, flow, plan, &tests, &backend);
    sink::guarded_divisions(&mut editor, plan, &backend);
    loads::extend_operands(&mut editor, flow, plan, &backend);
    walk::expand(editor.func, flow, plan, &editor.survey, backend);
    outline::traps(func, plan, &outlined);
}
