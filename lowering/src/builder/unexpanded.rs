//! What the builder does with operands of the wrong type: it leaves them to the verifier.

use alloc::format;
use alloc::vec::Vec;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{
    AbiParam, DataFlowGraph, ExtFuncData, ExternalName, InstructionData, Opcode, Signature, Type,
    Value, ValueList,
};

use crate::Op;
use crate::catalogue::{INTRINSIC_PREFIX, Kind};
use crate::context::resolve;
use crate::expr::{Flag, Graph, Word};
use crate::site::Site;

/// The type that `args` suggest for `op`, if `op` exists at it.
fn intended_type(dfg: &DataFlowGraph, op: Op, args: &[Value]) -> Option<Type> {
    let typical = args[usize::from(op.kind() == Kind::LongDivision)];
    Some(dfg.value_type(resolve(dfg, typical)?)).filter(|ty| op.types().contains(ty))
}

pub(super) fn is_well_formed(dfg: &DataFlowGraph, op: Op, args: &[Value]) -> bool {
    let types = args.iter().map(|&arg| resolve(dfg, arg).map(|arg| dfg.value_type(arg)));
    intended_type(dfg, op, args).is_some_and(|ty| types.eq(op.operand_types(ty).map(Some)))
}

/// Inserts the instruction or intrinsic call for `op` with the wrong operands that it was given.
pub(super) fn insert<'g>(
    site: &mut dyn Site,
    graph: &'g Graph,
    op: Op,
    args: &[Value],
) -> (Vec<Word<'g>>, Flag<'g>) {
    let func = site.func();
    let ty = intended_type(&func.dfg, op, args).unwrap_or(I64);
    let data = match (op.opcode(ty), args) {
        (Some(opcode), &[x, y]) => InstructionData::Binary { opcode, args: [x, y] },
        (Some(opcode), &[x, y, c]) => InstructionData::Ternary { opcode, args: [x, y, c] },
        _ => {
            let call_conv = func.signature.call_conv;
            let signature = func.import_signature(Signature {
                params: op.operand_types(ty).map(AbiParam::new).collect(),
                returns: op.result_types(ty).map(AbiParam::new).collect(),
                call_conv,
            });
            let name = ExternalName::testcase(format!("{INTRINSIC_PREFIX}{op}"));
            let callee = ExtFuncData { name, signature, colocated: false, patchable: false };
            let func_ref = func.import_function(callee);
            let args = ValueList::from_slice(args, &mut func.dfg.value_lists);
            InstructionData::Call { opcode: Opcode::Call, func_ref, args }
        }
    };
    let inst = site.place(data, ty, None);
    let (values, flag) = site.func().dfg.inst_results(inst).split_at(op.value_count());
    let flag =
        flag.first().map_or(Flag::Known(graph, false), |&flag| Flag::Bit(graph.given(flag, I8)));
    (values.iter().map(|&value| graph.given(value, ty)).collect(), flag)
}
