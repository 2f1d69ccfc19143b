//! Small changes to a function, which keep the counts of its uses right and leave nothing idle.

use alloc::vec::Vec;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::{
    BlockCall, DataFlowGraph, Function, Inst, InstructionData, Opcode, Type, Value, ValueDef,
    ValueLabelAssignments,
};

use super::uses::Uses;
use crate::catalogue::Op;
use crate::clif::{self, Operator, Reader, Site, Term};

pub(super) struct Editor<'a> {
    pub(super) func: &'a mut Function,
    pub(super) uses: Uses,
    /// Values that may have lost their last use.
    released: Vec<Value>,
    /// The block parameters among them, which a [sweep](Self::sweep) leaves.
    pub(super) idle_parameters: Vec<Value>,
    /// The jumps that were conditional branches.
    pub(super) jumps: Vec<Inst>,
    pub(super) has_lost_edges: bool,
    /// The instructions that have gone with their block.
    pub(super) unreached: EntitySet<Inst>,
}

impl<'a> Editor<'a> {
    pub(super) fn new(func: &'a mut Function, uses: Uses) -> Self {
        Self {
            func,
            uses,
            released: Vec::new(),
            idle_parameters: Vec::new(),
            jumps: Vec::new(),
            has_lost_edges: false,
            unreached: EntitySet::new(),
        }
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
        self.count(inst);
        inst
    }

    /// The value of an operand, which gets an instruction before `next` if it has none.
    pub(super) fn value(&mut self, next: Inst, term: Term, ty: Type) -> Value {
        let srcloc = self.func.srcloc(next);
        let value =
            term.value(&mut FuncCursor::new(self.func).with_srcloc(srcloc).at_inst(next), ty);
        if let (Term::Constant(_), Some(inst)) = (term, self.reader().inst(value)) {
            self.count(inst);
        }
        value
    }

    /// Changes an instruction, but not its results.
    pub(super) fn change(&mut self, inst: Inst, data: InstructionData) {
        self.release(inst);
        self.func.dfg.insts[inst] = data;
        self.count(inst);
    }

    /// Makes a jump of a conditional branch.
    pub(super) fn make_jump(&mut self, branch: Inst, destination: BlockCall) {
        self.change(branch, InstructionData::Jump { opcode: Opcode::Jump, destination });
        self.jumps.push(branch);
        self.has_lost_edges = true;
    }

    pub(super) fn remove(&mut self, inst: Inst) {
        self.release(inst);
        self.func.layout.remove_inst(inst);
    }

    /// Counts the operands of an instruction that has come, or has been changed.
    pub(super) fn count(&mut self, inst: Inst) {
        self.uses.add(Reader::new(self.func), inst);
    }

    /// No longer counts those of one that is to go, or to be changed.
    pub(super) fn release(&mut self, inst: Inst) {
        self.uses.remove(&self.func.dfg, inst, |value| self.released.push(value));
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
        self.uses.transfer(old, new);
    }

    /// Replaces a load by the value that an earlier access to its address has.
    pub(super) fn merge_load(&mut self, loaded: Value, earlier: Value) {
        let load = self.reader().inst(loaded).filter(|_| self.func.dfg.value_is_attached(loaded));
        self.forward(loaded, earlier);
        if let Some(load) = load.filter(|_| !self.func.dfg.value_is_attached(loaded)) {
            self.remove(load);
        }
    }

    /// Notes that a value may turn out to have no use.
    pub(super) fn may_be_idle(&mut self, value: Value) {
        self.released.push(value);
    }

    /// Removes the pure instructions that the changes have left without a use.
    pub(super) fn sweep(&mut self) {
        while let Some(value) = self.released.pop() {
            let dfg = &self.func.dfg;
            if self.uses.count(value) > 0 || !dfg.value_is_real(value) {
                continue;
            }
            match dfg.value_def(value) {
                ValueDef::Result(inst, _) => {
                    let is_idle =
                        dfg.inst_results(inst).iter().all(|&result| self.uses.count(result) == 0);
                    if is_idle && is_pure(dfg, inst) && self.is_placed(inst) {
                        self.remove(inst);
                    }
                }
                _ => self.idle_parameters.push(value),
            }
        }
    }
}

/// Whether an instruction does nothing but give its results, and is none of the operations.
pub(super) fn is_pure(dfg: &DataFlowGraph, inst: Inst) -> bool {
    let (data, opcode) = (&dfg.insts[inst], dfg.insts[inst].opcode());
    let is_wide =
        || dfg.inst_results(inst).iter().any(|&result| dfg.value_type(result).bits() == 128);
    match clif::operator(data) {
        None => opcode == Opcode::Iconst,
        Some(Operator::Div(_) | Operator::Rem(_)) => false,
        Some(_) => {
            !opcode.can_trap()
                && !Op::from_opcode(opcode).is_some_and(|op| op.has_flag() || is_wide())
        }
    }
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
