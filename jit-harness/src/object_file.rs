//! Writing functions to a relocatable object.

use cranelift_codegen::Context;
use cranelift_codegen::ir::{Function, UserExternalName};
use cranelift_module::{Linkage, Module, ModuleError, default_libcall_names};
use cranelift_object::{ObjectBuilder, ObjectModule};
use target_lexicon::{BinaryFormat, Triple};

use crate::program::{callees, redirect};
use crate::{Error, ErrorKind, Target, catch_panic};

/// An object file that exports each function under its name, without the `%`, and imports the
/// other functions that they call. The pass is not run. A bare architecture gets ELF.
///
/// # Errors
///
/// If a function is invalid or defined twice, or the backend refuses it or panics.
pub fn object_file(functions: &[Function], target: &Target) -> Result<Vec<u8>, Error> {
    let target = match target.isa().triple() {
        triple @ Triple { binary_format: BinaryFormat::Unknown, .. } => {
            target.with_triple(Triple { binary_format: BinaryFormat::Elf, ..triple.clone() })?
        }
        _ => target.clone(),
    };
    let product = catch_panic("the object writer", || {
        define(functions, &target).map_err(|error| explain(*error))
    })??;
    product.finish().emit().map_err(Error::failed)
}

fn define(functions: &[Function], target: &Target) -> Result<ObjectModule, Box<ModuleError>> {
    let builder = ObjectBuilder::new(target.shared_isa(), "flagless", default_libcall_names())?;
    let mut module = ObjectModule::new(builder);
    let symbol = |name: &str| name.trim_start_matches('%').to_owned();
    let mut ids = Vec::new();
    for func in functions {
        ids.push(module.declare_function(
            &symbol(&func.name.to_string()),
            Linkage::Export,
            &func.signature,
        )?);
    }
    for (func, id) in functions.iter().zip(ids) {
        let mut ctx = Context::for_function(func.clone());
        for callee in callees(func) {
            let id = module.declare_function(
                &symbol(&callee.name),
                Linkage::Import,
                callee.signature,
            )?;
            let is_local = module.declarations().get_function_decl(id).linkage.is_final();
            redirect(
                &mut ctx.func,
                callee.reference,
                UserExternalName::new(0, id.as_u32()),
                is_local,
            );
        }
        module.define_function(id, &mut ctx)?;
    }
    Ok(module)
}

fn explain(error: ModuleError) -> Error {
    match error {
        ModuleError::Compilation(error) => Error::new(ErrorKind::Refused, error),
        error => Error::input(error),
    }
}
