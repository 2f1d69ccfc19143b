//! Small changes to a function, which keep its survey right and leave no dead instruction.

use alloc::collections::BTreeSet;
use alloc::vec::Vec;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{
    DataFlowGraph, Function, Inst, InstructionData, Opcode, Type, Value, ValueLabelAssignments,
};

use super::survey::Survey;
use crate::clif::{self, Reader, Site, Term};

pub(super) struct Editor<'a> {
    pub(super) func: &'a mut Function,
    pub(super) survey: Survey,
    /// Values that may have lost their last use.
    released: Vec<Value>,
}

impl<'a> Editor<'a> {
    pub(super) fn new(func: &'a mut Function, survey: Survey) -> Self {
        Self { func, survey, released: Vec::new() }
    }

    pub(super) fn reader(&self) -> Reader<'_> {
        Reader::new(self.func)
    }

    pub(super) fn is_placed(&self, inst: Inst) -> bool {
        self.func.layout.inst_block(inst).is_some()
    }

    /// Whether an operand is a constant, or still has its definition.
    pub(super) fn is_defined(&self, term: Term) -> bool {
        let (reader, Term::Value(value)) = (self.reader(), term) else { return true };
        let is_in_function = |value| {
            self.func.dfg.value_is_attached(value)
                && reader.inst(value).is_none_or(|inst| self.is_placed(inst))
        };
        reader.constant(term).is_some() || reader.resolve(value).is_some_and(is_in_function)
    }

    /// Inserts an instruction before `next`, with `reuse` as its first result if that is given.
    pub(super) fn insert(
        &mut self,
        next: Inst,
        data: InstructionData,
        ty: Type,
        reuse: Option<Value>,
    ) -> Inst {
        let srcloc = self.func.srcloc(next);
        let inst =
            FuncCursor::new(self.func).with_srcloc(srcloc).at_inst(next).place(data, ty, reuse);
        self.survey.adjust(self.func, inst, 1);
        inst
    }

    /// The value of an operand, which gets an instruction before `next` if it has none.
    pub(super) fn value(&mut self, next: Inst, term: Term, ty: Type) -> Value {
        let srcloc = self.func.srcloc(next);
        let value =
            term.value(&mut FuncCursor::new(self.func).with_srcloc(srcloc).at_inst(next), ty);
        if let (Term::Constant(_), Some(inst)) = (term, self.reader().inst(value)) {
            self.survey.adjust(self.func, inst, 1);
        }
        value
    }

    /// Changes an instruction, but not its results.
    pub(super) fn change(&mut self, inst: Inst, data: InstructionData) {
        self.release(inst);
        self.func.dfg.insts[inst] = data;
        self.survey.adjust(self.func, inst, 1);
    }

    pub(super) fn remove(&mut self, inst: Inst) {
        self.release(inst);
        self.func.layout.remove_inst(inst);
    }

    fn release(&mut self, inst: Inst) {
        self.survey.adjust(self.func, inst, -1);
        self.released.extend(self.func.dfg.inst_values(inst));
    }

    /// Removes block parameters that have no use, and their arguments.
    pub(super) fn remove_parameters(&mut self, params: &BTreeSet<Value>) {
        let layout = &self.func.layout;
        for branch in Vec::from_iter(layout.blocks().filter_map(|block| layout.last_inst(block))) {
            self.survey.adjust(self.func, branch, -1);
            let dfg = &mut self.func.dfg;
            for index in 0..clif::edges(dfg, branch).len() {
                let mut edge = clif::edges(dfg, branch)[index];
                let block =
                    Some(edge.block(&dfg.value_lists)).filter(|&block| dfg.block_is_valid(block));
                let own = block.map_or(&[][..], |block| dfg.block_params(block));
                let args = edge.args(&dfg.value_lists);
                // Two branches may share a table, whose edges are then short already.
                let is_whole = args.len() == own.len();
                let places = args
                    .zip(own)
                    .enumerate()
                    .filter(|(_, (_, param))| is_whole && params.contains(param));
                for (at, arg) in
                    Vec::from_iter(places.map(|(at, (arg, _))| (at, arg))).into_iter().rev()
                {
                    self.released.extend(arg.as_value());
                    edge.remove(at, &mut dfg.value_lists);
                }
                dfg.insts[branch]
                    .branch_destination_mut(&mut dfg.jump_tables, &mut dfg.exception_tables)
                    [index] = edge;
            }
            self.survey.adjust(self.func, branch, 1);
        }
        params.iter().for_each(|&param| self.func.dfg.remove_block_param(param));
    }

    /// Makes the result `old` another name for `new`. Its instruction goes if that leaves it idle.
    pub(super) fn forward(&mut self, old: Value, new: Value) {
        let dfg = &mut self.func.dfg;
        let Some(new) =
            clif::resolve(dfg, new).filter(|&new| new != old && dfg.value_is_attached(old))
        else {
            return;
        };
        self.released.push(dfg.replace_result(old, dfg.value_type(old)));
        alias(dfg, old, new);
        self.survey.transfer(old, new);
    }

    /// Replaces a load by the value that an earlier access to its address has.
    pub(super) fn forward_load(&mut self, loaded: Value, earlier: Value) {
        let load = self.reader().inst(loaded).filter(|_| self.func.dfg.value_is_attached(loaded));
        self.forward(loaded, earlier);
        if let Some(load) = load.filter(|_| !self.func.dfg.value_is_attached(loaded)) {
            self.remove(load);
        }
    }

    /// Notes that a new value may turn out to have no use.
    pub(super) fn may_be_idle(&mut self, value: Value) {
        self.released.push(value);
    }

    /// Removes the pure instructions that the changes have left without a use.
    pub(super) fn sweep(&mut self) {
        while let Some(value) = self.released.pop() {
            let Some(inst) =
                clif::resolve(&self.func.dfg, value).and_then(|value| self.reader().inst(value))
            else {
                continue;
            };
            let is_idle = self
                .func
                .dfg
                .inst_results(inst)
                .iter()
                .all(|&result| self.survey.count(result) == 0);
            if is_idle && is_pure(&self.func.dfg, inst) && self.is_placed(inst) {
                self.remove(inst);
            }
        }
    }
}

/// Whether an instruction does nothing but give its results, and is none of the operations.
pub(super) fn is_pure(dfg: &DataFlowGraph, inst: Inst) -> bool {
    let (data, opcode) = (&dfg.insts[inst], dfg.insts[inst].opcode());
    let is_wide = dfg.inst_results(inst).iter().any(|&result| dfg.value_type(result).bits() == 128);
    let is_operation = crate::Op::from_opcode(opcode).is_some_and(|op| is_wide || op.has_flag());
    opcode == Opcode::Iconst
        || clif::operator(data).is_some_and(|operator| {
            !matches!(operator, clif::Operator::Div(_) | clif::Operator::Rem(_))
        }) && !is_operation
            && !opcode.can_trap()
}

/// Makes the detached `old` an alias. Cranelift drops the labels of one, so they go to `new`.
pub(super) fn alias(dfg: &mut DataFlowGraph, old: Value, new: Value) {
    dfg.change_to_alias(old, new);
    let Some(labels) = &mut dfg.values_labels else { return };
    match (labels.remove(&old), labels.get_mut(&new)) {
        (
            Some(ValueLabelAssignments::Starts(moved)),
            Some(ValueLabelAssignments::Starts(starts)),
        ) => {
            starts.extend(moved);
        }
        (Some(moved @ ValueLabelAssignments::Starts(_)), _) | (Some(moved), None) => {
            labels.insert(new, moved);
        }
        _ => {}
    }
}
