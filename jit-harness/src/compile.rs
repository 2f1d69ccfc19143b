//! Running Cranelift's backend, with its failures sorted into kinds.

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::Function;
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::{CodegenError, Context};

use crate::{Error, ErrorKind, catch_panic};

/// A context that holds the compiled code of `func`.
pub(crate) fn compile(
    func: Function,
    isa: &dyn TargetIsa,
    listing: bool,
) -> Result<Context, Error> {
    let mut ctx = Context::for_function(func);
    ctx.set_disasm(listing);
    let compiled = catch_panic(&format!("the {} backend", isa.name()), || {
        ctx.compile(isa, &mut ControlPlane::default()).map(drop).map_err(|error| error.inner)
    })?;
    match compiled {
        Ok(()) => Ok(ctx),
        Err(CodegenError::Verifier(errors)) => Err(Error::input(errors.to_string().trim_end())),
        Err(error) => Err(Error::new(ErrorKind::Refused, format!("{}: {error}", isa.name()))),
    }
}
