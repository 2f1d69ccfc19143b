//! What a function contains and names.

use cranelift_codegen::ir::{ExternalName, Function, Inst};

pub(crate) fn instructions(func: &Function) -> impl Iterator<Item = Inst> {
    func.layout.blocks().flat_map(|block| func.layout.block_insts(block))
}

/// What a name in `func` stands for in other functions too, unless it is one of Cranelift's own.
pub(crate) fn symbol(func: &Function, name: &ExternalName) -> Option<String> {
    match *name {
        // Printed CLIF lacks the table that this indexes, so only the function knows what it means.
        ExternalName::User(index) if !func.params.user_named_funcs().is_valid(index) => {
            Some(format!("{}.{index}", func.name))
        }
        ExternalName::User(_) | ExternalName::TestCase(_) => {
            Some(name.display(Some(&func.params)).to_string())
        }
        _ => None,
    }
}
