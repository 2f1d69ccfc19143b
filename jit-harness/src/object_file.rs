//! Writing functions to a relocatable object.

use cranelift_codegen::Context;
use cranelift_codegen::ir::{ExternalName, Function, GlobalValueData, UserExternalName};
use cranelift_module::{FuncOrDataId, Linkage, Module, ModuleError, default_libcall_names};
use cranelift_object::{ObjectBuilder, ObjectModule};
use target_lexicon::{BinaryFormat, Triple};

use crate::contents::symbol;
use crate::program::{callees, redirect};
use crate::{Error, ErrorKind, Target, catch_panic};

/// An object file that exports each function under its name, without the `%`, and imports the
/// other functions and the data that they name. The pass is not run. A bare architecture gets ELF.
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
    catch_panic("the object writer", || {
        let module = define(functions, &target).map_err(|error| explain(*error))?;
        module.finish().emit().map_err(Error::failed)
    })?
}

fn define(functions: &[Function], target: &Target) -> Result<ObjectModule, Box<ModuleError>> {
    let builder = ObjectBuilder::new(target.shared_isa(), "flagless", default_libcall_names())?;
    let mut module = ObjectModule::new(builder);
    let mut ids = Vec::new();
    for func in functions {
        let name = func.name.to_string();
        ids.push(module.declare_function(bare(&name), Linkage::Export, &func.signature)?);
    }
    for (func, id) in functions.iter().zip(ids) {
        let mut ctx = Context::for_function(func.clone());
        for callee in callees(func) {
            let (name, is_defined) = import(&mut module, &callee.name, |module, name| {
                Ok(FuncOrDataId::Func(module.declare_function(
                    name,
                    Linkage::Import,
                    callee.signature,
                )?))
            })?;
            redirect(&mut ctx.func, callee.reference, name, is_defined);
        }
        for (global, data) in &func.global_values {
            let GlobalValueData::Symbol { ref name, offset, tls, .. } = *data else { continue };
            let Some(name) = symbol(func, name) else { continue };
            let (name, colocated) = import(&mut module, &name, |module, name| {
                Ok(FuncOrDataId::Data(module.declare_data(name, Linkage::Import, true, tls)?))
            })?;
            let name = ExternalName::user(ctx.func.declare_imported_user_function(name));
            ctx.func.global_values[global] =
                GlobalValueData::Symbol { name, offset, colocated, tls };
        }
        module.define_function(id, &mut ctx)?;
    }
    Ok(module)
}

fn bare(name: &str) -> &str {
    name.trim_start_matches('%')
}

/// The module's name for a symbol, and whether the object defines it. A linker knows no signatures,
/// so the first declaration serves all.
fn import(
    module: &mut ObjectModule,
    name: &str,
    declare: impl FnOnce(&mut ObjectModule, &str) -> Result<FuncOrDataId, Box<ModuleError>>,
) -> Result<(UserExternalName, bool), Box<ModuleError>> {
    Ok(match module.get_name(bare(name)).map_or_else(|| declare(module, bare(name)), Ok)? {
        FuncOrDataId::Func(id) => {
            let linkage = module.declarations().get_function_decl(id).linkage;
            (UserExternalName::new(0, id.as_u32()), linkage.is_final())
        }
        FuncOrDataId::Data(id) => (UserExternalName::new(1, id.as_u32()), false),
    })
}

fn explain(error: ModuleError) -> Error {
    match error {
        ModuleError::Compilation(error) => Error::new(ErrorKind::Refused, error),
        error => Error::input(error),
    }
}
