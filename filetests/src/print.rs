//! Blocks and instructions as text that cranelift-reader reads back as the same.
//!
//! Cranelift's own printer drops the flags of two atomic instructions, and names dynamic types and
//! inline constants in ways that the reader does not know.

use cranelift_codegen::ir::immediates::Ieee128;
use cranelift_codegen::ir::{Block, Function, Inst, InstructionData, Opcode, Type, Value};
use cranelift_codegen::write::write_operands;

fn list<T>(items: &[T], print: impl Fn(&T) -> String) -> String {
    Vec::from_iter(items.iter().map(print)).join(", ")
}

fn type_name(func: &Function, ty: Type) -> String {
    let mut dynamic = func.dfg.dynamic_types.keys().filter(|_| ty.is_dynamic_vector());
    let name = dynamic.find(|&name| func.get_concrete_dynamic_ty(name) == Some(ty));
    name.map_or_else(|| ty.to_string(), |name| name.to_string())
}

pub(crate) fn block_header(func: &Function, block: Block) -> String {
    let params = list(func.dfg.block_params(block), |&param| {
        format!("{param}: {}", type_name(func, func.dfg.value_type(param)))
    });
    let params = if params.is_empty() { params } else { format!("({params})") };
    format!("{block}{params}{}:", if func.layout.is_cold(block) { " cold" } else { "" })
}

/// The debug tags and the source location, each followed by a space.
pub(crate) fn prefix(func: &Function, inst: Inst) -> String {
    let (tags, location) =
        (list(func.debug_tags.get(inst), ToString::to_string), func.srcloc(inst));
    let tags = if tags.is_empty() { tags } else { format!("<{tags}> ") };
    if location.is_default() { tags } else { format!("{tags}{location} ") }
}

/// The operand from which the reader takes the type of an instruction that does not name one.
pub(crate) fn typed_by(func: &Function, inst: Inst) -> Option<Value> {
    let data = &func.dfg.insts[inst];
    data.typevar_operand(&func.dfg.value_lists)
        .filter(|_| data.opcode().constraints().use_typevar_operand())
}

pub(crate) fn instruction(func: &Function, inst: Inst, names_type: bool) -> String {
    let (dfg, data) = (&func.dfg, &func.dfg.insts[inst]);
    let mut text = list(dfg.inst_results(inst), Value::to_string);
    text += if text.is_empty() { "" } else { " = " };
    text += &data.opcode().to_string();
    if names_type && data.opcode().constraints().is_polymorphic() {
        text += &format!(".{}", type_name(func, dfg.ctrl_typevar(inst)));
    }
    match *data {
        InstructionData::UnaryConst { opcode, constant_handle } => {
            let bytes = dfg.constants.get(constant_handle);
            return match Ieee128::try_from(bytes) {
                Ok(float) if opcode == Opcode::F128const => format!("{text} {float}"),
                _ => format!("{text} {bytes}"),
            };
        }
        InstructionData::AtomicRmw { flags, .. } | InstructionData::AtomicCas { flags, .. } => {
            text += &dfg.mem_flags[flags].to_string();
        }
        _ => {}
    }
    // Writing to a string cannot fail.
    let _ = write_operands(&mut text, dfg, inst);
    text.split(';').next().unwrap_or_default().trim_end().to_owned()
}

/// All that the body of a function says, with each operand followed by what it is an alias of.
pub(crate) fn meaning(func: &Function) -> impl Iterator<Item = String> {
    func.layout.blocks().flat_map(move |block| {
        let insts = func.layout.block_insts(block).map(move |inst| {
            let operands = func.dfg.inst_values(inst).map(|value| func.dfg.resolve_aliases(value));
            let operands = list(&Vec::from_iter(operands), Value::to_string);
            format!("{}{} ; {operands}", prefix(func, inst), instruction(func, inst, true))
        });
        [block_header(func, block)].into_iter().chain(insts)
    })
}
