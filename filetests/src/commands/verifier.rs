//! `test verifier`: an `; error: TEXT` comment expects that error on its instruction or
//! declaration, from Cranelift's verifier or, if that finds none, from the pass.

use cranelift_codegen::ir::entities::AnyEntity;

use super::{Case, Command};
use crate::Diagnostic;
use crate::definition::Definition;

pub(super) struct Verifier;

impl Command for Verifier {
    fn run(&self, case: &mut Case<'_>) -> Result<(), Diagnostic> {
        let file = case.file;
        for definition in &file.functions {
            let mut errors = errors(case, definition)?;
            for comment in &definition.comments {
                let Some((_, wanted)) = comment.text.split_once("error:") else { continue };
                let wanted = wanted.trim();
                let matches = |(entity, message): &(AnyEntity, String)| {
                    *entity == comment.entity && message.contains(wanted)
                };
                match errors.iter().position(matches) {
                    Some(index) => drop(errors.remove(index)),
                    None => case.diagnostics.push(
                        file.place()
                            .line(comment.line)
                            .failed(format!("expected the error `{wanted}`")),
                    ),
                }
            }
            for (entity, message) in errors {
                case.diagnostics.push(
                    file.place_of(definition, entity)
                        .failed(format!("unexpected error: {message}")),
                );
            }
        }
        Ok(())
    }
}

fn errors(
    case: &Case<'_>,
    definition: &Definition,
) -> Result<Vec<(AnyEntity, String)>, Diagnostic> {
    let mut func = definition.func.clone();
    let mut errors = case.file.verifier_errors(definition, &func, case.target)?;
    if errors.is_empty() && !case.options.no_pass {
        if let Err(error) = definition.lowering(case.options).run(&mut func, case.target.isa()) {
            return Ok(vec![(error.entity().unwrap_or(AnyEntity::Function), error.to_string())]);
        }
        errors = case.file.verifier_errors(definition, &func, case.target)?;
    }
    Ok(errors.into_iter().map(|error| (error.location, error.message)).collect())
}
