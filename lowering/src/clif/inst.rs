//! Small questions about one instruction or block.

use cranelift_codegen::ir::{
    Block, BlockCall, DataFlowGraph, Function, Inst, InstructionData, Opcode, Value,
};

use super::line;
use super::operator::Operator;
use crate::catalogue::{Kind, Op, Part};

/// The operator that an instruction would apply, if its types are right.
#[inline]
pub(crate) fn operator(data: &InstructionData) -> Option<Operator> {
    match *data {
        InstructionData::IntCompare { cond, .. } => Some(Operator::Compare(cond)),
        InstructionData::Unary { opcode: Opcode::Ineg, .. } => Some(Operator::Sub),
        InstructionData::Unary { opcode: Opcode::Bnot, .. } => Some(Operator::Xor),
        _ => Operator::of(data.opcode()).or_else(|| Some(line::immediate_form(data)?.0)),
    }
}

/// The division that an instruction such as `udiv_imm` is.
#[inline]
pub(crate) fn divides_by_immediate(data: &InstructionData) -> Option<Op> {
    match line::immediate_form(data)?.0 {
        Operator::Div(sign) => Op::find(Kind::PlainDivision(Part::Quotient), sign),
        Operator::Rem(sign) => Op::find(Kind::PlainDivision(Part::Remainder), sign),
        _ => None,
    }
}

/// The operand that a `brif`, a conditional trap or a `select` compares with zero.
#[inline]
pub(crate) fn condition(data: &InstructionData) -> Option<Value> {
    match *data {
        InstructionData::Brif { arg, .. } | InstructionData::CondTrap { arg, .. } => Some(arg),
        InstructionData::Ternary { opcode: Opcode::Select, args } => Some(args[0]),
        _ => None,
    }
}

pub(crate) fn ends_in_trap(func: &Function, block: Block) -> bool {
    func.layout.last_inst(block).is_some_and(|last| func.dfg.insts[last].opcode() == Opcode::Trap)
}

/// The parameters that an edge fills, each with its argument, unless that comes out of a `try_call`.
pub(crate) fn parameters<'a>(
    dfg: &'a DataFlowGraph,
    edge: &'a BlockCall,
) -> impl Iterator<Item = (Value, Option<Value>)> {
    let block = edge.block(&dfg.value_lists);
    let params = if dfg.block_is_valid(block) { dfg.block_params(block) } else { &[] };
    params.iter().copied().zip(edge.args(&dfg.value_lists).map(|arg| arg.as_value()))
}

/// The edges out of the block that `inst` ends. A jump table's default comes first.
#[inline]
pub(crate) fn edges(dfg: &DataFlowGraph, inst: Inst) -> &[BlockCall] {
    dfg.insts[inst].branch_destination(&dfg.jump_tables, &dfg.exception_tables)
}

/// The indices among a `br_table`'s `count` edges that a selector from `least` to `greatest` can
/// choose, in the order of the selectors.
pub(crate) fn arms_between(count: usize, least: u32, greatest: u32) -> impl Iterator<Item = usize> {
    let entries =
        (1..count).filter(move |arm| (least as usize..=greatest as usize).contains(&(arm - 1)));
    entries.chain((greatest as usize >= count - 1).then_some(0))
}
