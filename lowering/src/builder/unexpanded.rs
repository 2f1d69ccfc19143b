//! What the builder does with operands of the wrong type: it leaves them to the verifier.

use alloc::vec::Vec;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{InstructionData, Opcode, Type, Value, ValueList};

use crate::catalogue::{Instance, Kind, Op};
use crate::choose::expr::{Flag, Graph, Word};
use crate::clif::{Reader, Site, Term};
use crate::find::declare;

/// The types that `args` suggest for `op`, which may not be among its own.
fn intended(reader: Reader<'_>, op: Op, args: &[Value], to: Option<Type>) -> Instance {
    let typical = reader.resolve(args[usize::from(op.kind() == Kind::LongDivision)]);
    let ty =
        typical.map(|value| reader.func.dfg.value_type(value)).filter(|ty| op.types().contains(ty));
    let ty = ty.unwrap_or(if op.kind() == Kind::Assumption { I8 } else { I64 });
    Instance { op, ty, to: to.filter(|to| !to.is_invalid()).unwrap_or(ty) }
}

/// The operation and its operands, if their types are right.
pub(super) fn well_formed(
    reader: Reader<'_>,
    op: Op,
    args: &[Value],
    to: Option<Type>,
) -> Option<(Instance, [Term; 3])> {
    let (instance, mut terms) = (intended(reader, op, args, to), [Term::Constant(0); 3]);
    for ((term, &arg), ty) in terms.iter_mut().zip(args).zip(instance.operand_types()) {
        *term =
            Term::Value(reader.resolve(arg).filter(|&arg| reader.func.dfg.value_type(arg) == ty)?);
    }
    to.is_none_or(|to| op.types().contains(&to)).then_some((instance, terms))
}

/// Inserts the instruction or intrinsic call for `op`, with the operands that it was given.
pub(super) fn insert<'g>(
    site: &mut dyn Site,
    graph: &'g Graph,
    op: Op,
    args: &[Value],
    to: Option<Type>,
) -> (Vec<Word<'g>>, Flag<'g>) {
    let func = site.func();
    let instance = intended(Reader::new(func), op, args, to);
    let ty = instance.to;
    let data = match (op.opcode(ty), args) {
        (Some(opcode), &[x, y]) => InstructionData::Binary { opcode, args: [x, y] },
        (Some(opcode), &[x, y, c]) => InstructionData::Ternary { opcode, args: [x, y, c] },
        _ => {
            let func_ref = declare(func, instance);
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
