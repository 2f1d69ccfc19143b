//! Removing the checks whose flag is known, with all that only served them.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::types::I128;
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, Value};

use super::edit::{Editor, is_pure};
use super::plan::Plan;
use crate::analysis::{Question, Seen, Written};
use crate::catalogue::Kind;
use crate::catalogue::Sign::Unsigned;
use crate::clif::{self, Applied, Operator, Term};
use crate::range::Range;

pub(super) fn known_checks(editor: &mut Editor<'_>, plan: &mut Plan) {
    let mut folder =
        Folder { editor, known: EntitySet::new(), passed: BTreeMap::new(), has_cut_edge: false };
    for index in 0..plan.tasks.len() {
        let task = &mut plan.tasks[index];
        let Question { inst, instance, written, .. } = task.question;
        if instance.op.kind() == Kind::Assumption {
            (task.is_replaced, task.record.rule) = (false, "no code");
            folder.editor.remove(inst);
        } else if let Some(verdict) =
            task.verdict().filter(|_| task.is_replaced || task.spelled.is_some())
        {
            task.record.rule =
                if verdict.overflows { "always overflows" } else { "cannot overflow" };
            let is_set = match written {
                Written::Whole => verdict.overflows,
                Written::Flag { negated }
                | Written::Condition { negated }
                | Written::Part { negated, .. } => verdict.overflows != negated,
            };
            match task.flag(folder.editor.func) {
                Some(flag) => folder.define(inst, flag, is_set.into()),
                None if written != Written::Whole => folder.decide(inst, is_set),
                None => {}
            }
        } else {
            continue;
        }
        plan.note_change(index);
    }
    if plan.has_changes() {
        let readers = core::mem::take(&mut folder.editor.survey.readers);
        readers.iter().for_each(|&inst| folder.fold(inst));
        folder.editor.survey.readers = readers;
        folder.remove_orphans(plan);
        folder.editor.sweep();
        // A flag is seldom handed on more often, and each round looks at every block.
        for _ in 0..3 {
            folder.remove_idle_parameters();
        }
    }
}

struct Folder<'a, 'f> {
    editor: &'a mut Editor<'f>,
    /// The constants that removed flags have become.
    known: EntitySet<Value>,
    /// For a block parameter: such a constant, and how many edges pass it.
    passed: BTreeMap<Value, (u128, u32)>,
    has_cut_edge: bool,
}

impl Folder<'_, '_> {
    /// Makes a result of `inst` a constant.
    fn define(&mut self, inst: Inst, result: Value, pattern: u128) {
        let ty = self.editor.func.dfg.value_type(result);
        let constant = self.editor.value(inst, Term::Constant(pattern), ty);
        self.editor.forward(result, constant);
        self.editor.may_be_idle(constant);
        self.known.insert(constant);
    }

    /// The constant that an operand has become.
    fn constant(&self, value: Value) -> Option<u128> {
        let reader = self.editor.reader();
        let value = reader.resolve(value)?;
        let passed = || {
            let (&(pattern, edges), block) =
                (self.passed.get(&value)?, reader.func.dfg.value_def(value).unwrap_block());
            (edges == self.editor.survey.edges_into(block)).then_some(pattern)
        };
        if self.known.contains(value) { reader.constant(Term::Value(value)) } else { passed() }
    }

    fn fold(&mut self, inst: Inst) {
        if !self.editor.is_placed(inst) {
            return;
        }
        match clif::condition(&self.editor.func.dfg.insts[inst])
            .and_then(|value| self.constant(value))
        {
            Some(pattern) => self.decide(inst, pattern != 0),
            None if is_pure(&self.editor.func.dfg, inst) => _ = self.simplify(inst),
            None => {}
        }
        let dfg = &self.editor.func.dfg;
        for edge in clif::edges(dfg, inst)
            .iter()
            .filter(|edge| dfg.block_is_valid(edge.block(&dfg.value_lists)))
        {
            for (arg, &param) in
                edge.args(&dfg.value_lists).zip(dfg.block_params(edge.block(&dfg.value_lists)))
            {
                if let Some(pattern) = arg.as_value().and_then(|value| self.constant(value)) {
                    let (first, edges) = self.passed.entry(param).or_insert((pattern, 0));
                    *edges += u32::from(*first == pattern);
                }
            }
        }
    }

    /// Carries out a test whose condition is known.
    fn decide(&mut self, inst: Inst, holds: bool) {
        match self.editor.func.dfg.insts[inst] {
            InstructionData::Brif { blocks, .. } => {
                let destination = blocks[usize::from(!holds)];
                self.editor
                    .change(inst, InstructionData::Jump { opcode: Opcode::Jump, destination });
                self.has_cut_edge = true;
            }
            InstructionData::CondTrap { opcode, .. } if holds == (opcode == Opcode::Trapz) => {
                self.editor.remove(inst)
            }
            InstructionData::Ternary { args: [_, then, otherwise], .. } => {
                let (dfg, chosen) = (&self.editor.func.dfg, if holds { then } else { otherwise });
                let result = dfg.first_result(inst);
                if clif::resolve(dfg, chosen)
                    .is_some_and(|chosen| dfg.value_type(chosen) == dfg.value_type(result))
                {
                    self.editor.forward(result, chosen);
                }
            }
            // The trap is certain, and stays.
            _ => {}
        }
    }

    fn simplify(&mut self, inst: Inst) -> Option<()> {
        let reader = self.editor.reader();
        let (result, bits) = reader.integer(*reader.func.dfg.inst_results(inst).first()?)?;
        let Applied { operator, args, bits: beside } = reader.applied(Term::Value(result))?;
        let known = |term| match term {
            Term::Value(value) => self.constant(value),
            Term::Constant(_) => None,
        };
        let side = args[..operator.arity()].iter().position(|&term| known(term).is_some())?;
        let ranges = args.map(|term| {
            let bits = if let Term::Value(value) = term { reader.bits(value) } else { beside };
            known(term)
                .or(reader.constant(term))
                .map_or(Range::full(bits), |k| Range::constant(bits, k))
        });
        match (
            Range::of(operator, bits, ranges.each_ref()).as_constant(),
            operator,
            args[1 - side.min(1)],
        ) {
            (Some(pattern), ..) if reader.func.dfg.value_type(result) != I128 => {
                self.define(inst, result, pattern)
            }
            (None, Operator::Or | Operator::Xor | Operator::Add, Term::Value(other))
                if known(args[side]) == Some(0) =>
            {
                self.editor.forward(result, other);
            }
            // A 1 leaves another truth value as it is.
            (None, Operator::And, Term::Value(other))
                if known(args[side]) == Some(1)
                    && Seen::everywhere(reader, Term::Value(other), bits)
                        .range
                        .fits(Unsigned, 1) =>
            {
                self.editor.forward(result, other);
            }
            _ => {}
        }
        Some(())
    }

    /// Removes the block parameters that were given a removed flag, and that nothing reads now.
    fn remove_idle_parameters(&mut self) {
        let (func, survey) = (&*self.editor.func, &self.editor.survey);
        let is_idle = |&param: &Value| {
            survey.count(param) == 0
                && func.dfg.value_is_attached(param)
                && func.layout.entry_block() != Some(func.dfg.value_def(param).unwrap_block())
        };
        let idle: BTreeSet<_> = self.passed.keys().copied().filter(is_idle).collect();
        if !idle.is_empty() {
            self.passed.retain(|param, _| !idle.contains(param));
            self.editor.remove_parameters(&idle);
            self.editor.sweep();
        }
    }

    /// Removes the blocks that control can no longer reach. Those that it never could may read
    /// their values, and go with them.
    fn remove_orphans(&mut self, plan: &mut Plan) {
        if !self.has_cut_edge {
            return;
        }
        let func = &*self.editor.func;
        let mut reached = EntitySet::with_capacity(func.dfg.num_blocks());
        let mut pending = Vec::from_iter(func.layout.entry_block());
        while let Some(block) = pending.pop() {
            if func.dfg.block_is_valid(block) && reached.insert(block) {
                let edges = func
                    .layout
                    .last_inst(block)
                    .map_or(&[][..], |branch| clif::edges(&func.dfg, branch));
                pending.extend(edges.iter().map(|edge| edge.block(&func.dfg.value_lists)));
            }
        }
        let orphans: Vec<_> =
            func.layout.blocks().filter(|&block| !reached.contains(block)).collect();
        for block in orphans {
            while let Some(inst) = self.editor.func.layout.last_inst(block) {
                self.editor.remove(inst);
            }
            self.editor.func.layout.remove_block(block);
        }
        for index in 0..plan.tasks.len() {
            let task = &mut plan.tasks[index];
            if !task.has_changed && !self.editor.is_placed(task.question.inst) {
                (task.record.rule, task.record.removed) = ("no code", Some("never reached"));
                plan.note_change(index);
            }
        }
    }
}
