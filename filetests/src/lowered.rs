//! A file after the pass: as functions, as machine code, or as text.

use cranelift_codegen::ir::Function;
use cranelift_codegen::ir::entities::AnyEntity;
use cranelift_codegen::verifier::{VerifierError, VerifierErrors, verify_function};
use flagless::Report;
use flagless_harness::{Listing, Target, catch_panic};

use crate::definition::Definition;
use crate::directive::Directive;
use crate::{ClifFile, Diagnostic, Options};

impl ClifFile {
    /// The functions, verified and then lowered for `target`.
    ///
    /// # Errors
    ///
    /// If one does not verify, or the pass refuses it.
    pub fn lower(&self, target: &Target, options: &Options) -> Result<Vec<Function>, Diagnostic> {
        let targets = std::slice::from_ref(target);
        self.functions.iter().map(|f| Ok(self.lower_one(f, targets, options)?.0)).collect()
    }

    /// The name and machine code of each function, after the pass.
    ///
    /// # Errors
    ///
    /// As for [`lower`](Self::lower), and if the backend refuses a function or panics.
    pub fn compile(
        &self,
        target: &Target,
        options: &Options,
    ) -> Result<Vec<(String, Listing)>, Diagnostic> {
        let compile = |(func, definition): (Function, &Definition)| {
            let listing = Listing::compile(&func, target);
            let listing = listing
                .map_err(|error| self.place_of(definition, AnyEntity::Function).harness(error))?;
            Ok((func.name.to_string(), listing))
        };
        self.lower(target, options)?.into_iter().zip(&self.functions).map(compile).collect()
    }

    /// The file as CLIF that each of its [`targets`](Self::targets) compiles, and for each
    /// expansion a line that says what was done.
    ///
    /// The header and the comments between functions stay as they are. Of the comments inside a
    /// function, the directives move behind it and the rest are dropped.
    ///
    /// # Errors
    ///
    /// As for [`lower`](Self::lower).
    pub fn lowered_text(&self, options: &Options) -> Result<(String, Vec<String>), Diagnostic> {
        // An expansion for riscv64 uses the least, so it also suits the targets that follow.
        let mut targets = self.targets(options)?;
        targets.sort_by_key(|target| {
            ["pulley32", "pulley64", "riscv64"].iter().position(|&name| name == target.isa().name())
        });
        targets.reverse();

        let starts =
            self.functions.iter().map(|f| f.first_line).chain([self.source.line_count() + 1]);
        let starts: Vec<_> = starts.collect();
        let (mut text, mut notes) = (self.source.lines(1..starts[0]).to_owned(), Vec::new());
        for (definition, &next) in self.functions.iter().zip(&starts[1..]) {
            let (func, reports) = self.lower_one(definition, &targets, options)?;
            text += &func.to_string();
            let inside =
                definition.comments.iter().filter(|comment| comment.line <= definition.last_line);
            for comment in inside.filter(|comment| Directive::of(&comment.text).is_some()) {
                text += &format!("{}\n", comment.text);
            }
            text += self.source.lines(next.min(definition.last_line + 1)..next);
            for expansion in reports.iter().flat_map(Report::expansions) {
                notes.push(format!(
                    "{}: {expansion}",
                    self.place_of(definition, expansion.inst.into())
                ));
            }
        }
        Ok((text, notes))
    }

    /// Lowers one function for each of `targets` in turn.
    pub(crate) fn lower_one(
        &self,
        definition: &Definition,
        targets: &[Target],
        options: &Options,
    ) -> Result<(Function, Vec<Report>), Diagnostic> {
        let lowering = definition.lowering(options);
        let (mut func, mut reports) = (definition.func.clone(), Vec::new());
        for target in targets {
            if let Some(error) = self.verifier_errors(definition, &definition.func, target)?.first()
            {
                return Err(self.place_of(definition, error.location).bad_input(describe(error)));
            }
            let report = lowering.run(&mut func, target.isa()).map_err(|error| {
                self.place_of(definition, error.entity().unwrap_or(AnyEntity::Function))
                    .bad_input(error)
            })?;
            if let Some(error) = self.verifier_errors(definition, &func, target)?.first() {
                let place = self.place_of(definition, AnyEntity::Function);
                return Err(
                    place.failed(format!("the pass made invalid CLIF: {}", describe(error)))
                );
            }
            reports.push(report);
        }
        Ok((func, reports))
    }

    pub(crate) fn verifier_errors(
        &self,
        definition: &Definition,
        func: &Function,
        target: &Target,
    ) -> Result<Vec<VerifierError>, Diagnostic> {
        let result = catch_panic("the verifier", || verify_function(func, target.isa()));
        let result = result
            .map_err(|error| self.place_of(definition, AnyEntity::Function).bad_input(error))?;
        Ok(result.err().map(|VerifierErrors(errors)| errors).unwrap_or_default())
    }
}

fn describe(error: &VerifierError) -> String {
    match &error.context {
        Some(context) => format!("{}, in `{context}`", error.message),
        None => error.message.clone(),
    }
}
