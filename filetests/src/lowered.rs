//! A file after the pass: as functions, as machine code, or as text.

use std::collections::HashSet;
use std::path::Path;

use cranelift_codegen::ir::Function;
use cranelift_codegen::ir::entities::AnyEntity;
use cranelift_codegen::verifier::{VerifierError, VerifierErrors, verify_function};
use flagless::Report;
use flagless_harness::{Listing, Target, catch_panic, object_file};

use crate::definition::Definition;
use crate::diagnostic::Place;
use crate::replace::replace_file;
use crate::source::Line;
use crate::{ClifFile, Diagnostic, Options, splice};

/// A file after the pass.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LoweredFile {
    /// The file in its own encoding and line endings. What the pass did not change is there byte for byte.
    pub bytes: Vec<u8>,
    /// For each check, a line that says what became of it.
    pub notes: Vec<String>,
    /// Whether the input was CLIF of an older Cranelift, while the functions that have changed are that
    /// of 0.135.
    pub is_for_newer_line: bool,
}

impl ClifFile {
    /// The functions, verified and then lowered for `target`.
    ///
    /// A symbol that the text gives only as `userextnameN` gets the name `FUNCTION.userextnameN`.
    ///
    /// # Errors
    ///
    /// If one does not verify, or the pass refuses it.
    pub fn lower(&self, target: &Target, options: &Options) -> Result<Vec<Function>, Diagnostic> {
        let mut functions = self.lower_each(target, options)?;
        for (func, definition) in functions.iter_mut().zip(&self.functions) {
            definition.name_bare_symbols(&self.source, func);
        }
        Ok(functions)
    }

    /// The same, with the declarations of the text. The pass would blank those of the intrinsics
    /// whose signature the target's settings do not allow.
    pub(crate) fn lower_as_declared(
        &self,
        target: &Target,
        options: &Options,
    ) -> Result<Vec<Function>, Diagnostic> {
        self.lower_each(
            &target.with_any_signature().map_err(|error| self.place().harness(error))?,
            options,
        )
    }

    fn lower_each(&self, target: &Target, options: &Options) -> Result<Vec<Function>, Diagnostic> {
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

    /// Writes the functions, after the pass, to the object file `path`. A failure leaves what was
    /// there.
    ///
    /// # Errors
    ///
    /// As for [`compile`](Self::compile), and if `path` cannot be written or is this file.
    pub fn write_object(
        &self,
        target: &Target,
        options: &Options,
        path: &Path,
    ) -> Result<(), Diagnostic> {
        let bytes = object_file(&self.lower(target, options)?, target).or_else(|error| {
            // Compiling the functions one by one finds the line of the one at fault.
            self.compile(target, options).and(Err(self.place().harness(error)))
        })?;
        let input = self.place().path.canonicalize();
        if input.is_ok_and(|input| path.canonicalize().is_ok_and(|output| output == input)) {
            return Err(Place::file(path).bad_input("the object would overwrite the input"));
        }
        replace_file(path, &bytes).map_err(|error| Place::file(path).bad_input(error))
    }

    /// The file as CLIF that each of its [`targets`](Self::targets) compiles, and for each check a
    /// line that says what became of it.
    ///
    /// Only the statements that the pass changed differ from the file, and every comment stays.
    ///
    /// # Errors
    ///
    /// As for [`lower`](Self::lower), and if a function would not read back as it is.
    pub fn lowered_text(&self, options: &Options) -> Result<(String, Vec<String>), Diagnostic> {
        self.lowered_lines(options).map(|(lines, notes)| (self.source.join_text(&lines), notes))
    }

    /// [`lowered_text`](Self::lowered_text) in the file's own encoding and line endings, so that
    /// what the pass did not change comes out byte for byte.
    ///
    /// # Errors
    ///
    /// As for [`lowered_text`](Self::lowered_text).
    pub fn lowered_bytes(&self, options: &Options) -> Result<(Vec<u8>, Vec<String>), Diagnostic> {
        self.lowered_file(options).map(|file| (file.bytes, file.notes))
    }

    /// [`lowered_bytes`](Self::lowered_bytes), and which line of Cranelift they are for.
    ///
    /// # Errors
    ///
    /// As for [`lowered_text`](Self::lowered_text).
    pub fn lowered_file(&self, options: &Options) -> Result<LoweredFile, Diagnostic> {
        let (lines, notes) = self.lowered_lines(options)?;
        let has_changed = lines.len() != self.source.line_count()
            || lines.iter().any(|line| matches!(line, Line::New(_)));
        let is_for_newer_line = has_changed && !self.translation.is_empty();
        Ok(LoweredFile { bytes: self.source.join_bytes(&lines), notes, is_for_newer_line })
    }

    fn lowered_lines(&self, options: &Options) -> Result<(Vec<Line>, Vec<String>), Diagnostic> {
        // An expansion for riscv64 uses the least, so it also suits the targets that follow.
        let mut targets = self.targets(options)?;
        targets.sort_by_key(|target| {
            ["pulley32", "pulley64", "riscv64"].iter().position(|&name| name == target.isa().name())
        });
        targets.reverse();

        let (mut lines, mut next, mut notes) = (Vec::new(), 1, Vec::new());
        for definition in &self.functions {
            let (func, reports) = self.lower_one(definition, &targets, options)?;
            let changes = reports
                .iter()
                .flat_map(|report| report.expansions().iter().map(move |entry| (report, entry)));
            let untouched = reports
                .iter()
                .take(1)
                .flat_map(|report| report.untouched().iter().map(move |entry| (report, entry)));
            let mut told = HashSet::new();
            let mut entries = Vec::from_iter(changes.clone().chain(untouched));
            entries.sort_by_key(|(_, check)| definition.line_of(&self.source, check.inst.into()));
            for (report, check) in entries {
                // What a later target does to the code of an earlier one has no line in the file.
                if definition.lines.of(check.inst).is_some() && told.insert(check.inst) {
                    let place = self.place_of(definition, check.inst.into());
                    notes.push(format!("{place}: {}", report.line(check)));
                }
            }
            if changes.count() > 0 {
                let place = self.place().line(definition.first_line);
                lines.extend((next..definition.first_line).map(Line::Kept));
                lines.extend(splice::lines(
                    place,
                    (&self.source, &self.translation),
                    definition,
                    &func,
                )?);
                next = definition.last_line + 1;
            }
        }
        lines.extend((next..=self.source.line_count()).map(Line::Kept));
        Ok((lines, notes))
    }

    /// Lowers one function for each of `targets` in turn.
    pub(crate) fn lower_one(
        &self,
        definition: &Definition,
        targets: &[Target],
        options: &Options,
    ) -> Result<(Function, Vec<Report>), Diagnostic> {
        let (mut lowering, place) =
            (definition.lowering(options), self.place().line(definition.first_line));
        let (mut func, mut reports) = (definition.func.clone(), Vec::new());
        for target in targets {
            self.check_valid(definition, target)?;
            if options.no_pass {
                continue;
            }
            let report = lowering.run(&mut func, target.isa()).map_err(|error| {
                self.place_of(definition, error.entity().unwrap_or(AnyEntity::Function))
                    .bad_input(error)
            })?;
            if !report.expansions().is_empty()
                && let Some(error) = self.verifier_errors(definition, &func, target)?.first()
            {
                return Err(
                    place.failed(format!("the pass made invalid CLIF: {}", describe(error, &func)))
                );
            }
            reports.push(report);
            // The next target would turn an expansion back into an instruction that this one lacks.
            lowering = lowering.recognise(false);
        }
        Ok((func, reports))
    }

    pub(crate) fn check_valid(
        &self,
        definition: &Definition,
        target: &Target,
    ) -> Result<(), Diagnostic> {
        match self.verifier_errors(definition, &definition.func, target)?.first() {
            Some(error) => Err(self
                .place_of(definition, error.location)
                .bad_input(describe(error, &definition.func))),
            None => Ok(()),
        }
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

/// The reason, and the instruction or else the entity that it is about.
fn describe(error: &VerifierError, func: &Function) -> String {
    let shown = match error.location {
        // An invalid instruction may be beyond printing.
        AnyEntity::Inst(inst) => {
            catch_panic("printing", || func.dfg.display_inst(inst).to_string()).ok()
        }
        AnyEntity::Function => None,
        entity => Some(entity.to_string()),
    };
    match error.context.clone().or(shown) {
        Some(context) => format!("{}, in `{}`", error.message, context.trim()),
        None => error.message.clone(),
    }
}
