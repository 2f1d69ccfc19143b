//! `test optimize`: the CLIF after the pass and Cranelift's optimiser.

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use flagless_harness::catch_panic;

use super::{Case, Command, PRECISE_OUTPUT};
use crate::Diagnostic;

pub(super) struct Optimize;

impl Command for Optimize {
    fn options(&self) -> &'static [&'static str] {
        &[PRECISE_OUTPUT]
    }

    fn run(&self, case: &mut Case<'_>) -> Result<(), Diagnostic> {
        let file = case.file;
        for (func, definition) in
            file.lower_as_declared(case.target, case.options)?.into_iter().zip(&file.functions)
        {
            let place = file.place().line(definition.first_line);
            let mut ctx = Context::for_function(func);
            catch_panic("the optimiser", || {
                ctx.optimize(case.target.isa(), &mut ControlPlane::default())
            })
            .map_err(|error| place.failed(error))?
            .map_err(|error| place.failed(error))?;
            case.expect(definition, &ctx.func.to_string());
        }
        Ok(())
    }
}
