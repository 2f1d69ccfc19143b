//! All that an instruction says beside its operands, in a form that two functions can compare.

use cranelift_codegen::ir::{
    ExceptionTableItem, ExternalName, FuncRef, Function, GlobalValueData, Inst, InstructionData,
    MemFlags, Value,
};

use crate::stop::Stop;

fn symbol(func: &Function, name: &ExternalName) -> String {
    match name {
        // A dump may lack the table of these names.
        ExternalName::User(index) if func.params.user_named_funcs().get(*index).is_none() => {
            index.to_string()
        }
        _ => name.display(Some(&func.params)).to_string(),
    }
}

fn callee(func: &Function, callee: FuncRef) -> String {
    let data = &func.dfg.ext_funcs[callee];
    let patchable = if data.patchable { "patchable " } else { "" };
    format!("{patchable}{}{}", symbol(func, &data.name), func.dfg.signatures[data.signature])
}

pub(crate) fn flags(func: &Function, flags: MemFlags) -> String {
    func.dfg.mem_flags[flags].to_string()
}

/// What is added to the address of the symbol that an instruction names. Its label leaves that out.
pub(crate) fn symbol_offset(func: &Function, inst: Inst) -> i64 {
    let InstructionData::UnaryGlobalValue { global_value, .. } = func.dfg.insts[inst] else {
        return 0;
    };
    match func.global_values[global_value] {
        GlobalValueData::Symbol { offset, .. } => offset.bits(),
        _ => 0,
    }
}

pub(crate) fn label(func: &Function, inst: Inst) -> Result<String, Stop> {
    use InstructionData::*;
    let (dfg, mut data) = (&func.dfg, func.dfg.insts[inst]);
    let mut text = match data {
        Call { func_ref, .. } | TryCall { func_ref, .. } | FuncAddr { func_ref, .. } => {
            callee(func, func_ref)
        }
        CallIndirect { sig_ref, .. } => dfg.signatures[sig_ref].to_string(),
        TryCallIndirect { exception, .. } => {
            dfg.signatures[dfg.exception_tables[exception].signature()].to_string()
        }
        AtomicRmw { op, flags: own, .. } => format!("{op}{}", flags(func, own)),
        AtomicCas { flags: own, .. }
        | Load { flags: own, .. }
        | LoadNoOffset { flags: own, .. }
        | StoreNoOffset { flags: own, .. } => flags(func, own),
        UnaryConst { constant_handle, .. } => dfg.constants.get(constant_handle).to_string(),
        Shuffle { imm, .. } => dfg.immediates[imm].to_string(),
        UnaryGlobalValue { global_value, .. } => match &func.global_values[global_value] {
            GlobalValueData::Symbol { name, .. } => symbol(func, name),
            _ => return Err(Stop::Unsupported(format!("{global_value}, which is no symbol"))),
        },
        // The block may have been split, but its handler stays.
        ExceptionHandlerAddress { block, imm, .. } => {
            let handlers = func.block_successors(block).nth(imm.bits() as usize);
            format!("{handlers:?}")
        }
        DynamicStackAddr { .. } => return Err(Stop::Unsupported("a dynamic stack slot".into())),
        NullAry { .. } | Unary { .. } | Binary { .. } | Ternary { .. } => String::new(),
        // What is left has only immediates, and a fixed number of operands.
        _ => {
            data.arguments_mut(&mut Default::default()).fill(Value::from_u32(0));
            format!("{data:?}")
        }
    };
    for item in
        data.exception_table().into_iter().flat_map(|table| dfg.exception_tables[table].items())
    {
        text += &match item {
            ExceptionTableItem::Tag(tag, _) => format!(", {tag}"),
            ExceptionTableItem::Default(_) => ", default".into(),
            ExceptionTableItem::Context(_) => ", context".into(),
        };
    }
    for entry in dfg.user_stack_map_entries(inst).into_iter().flatten() {
        text += &format!(", {} at {}+{}", entry.ty, entry.slot, entry.offset);
    }
    let types = dfg
        .inst_args(inst)
        .iter()
        .chain(dfg.inst_results(inst))
        .map(|&value| dfg.value_type(value));
    let types =
        String::from_iter(types.filter(|_| !data.opcode().is_call()).map(|ty| format!(".{ty}")));
    Ok(format!("{}{types} {text}", data.opcode()).trim_end().into())
}
