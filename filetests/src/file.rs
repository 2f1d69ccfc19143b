//! A parsed `.clif` file.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use cranelift_codegen::ir::Function;
use cranelift_codegen::ir::entities::AnyEntity;
use cranelift_codegen::settings::Flags;
use cranelift_reader::IsaSpec;
use flagless::Lowering;
use flagless_harness::Target;

use crate::call::{Call, Verb, split_name};
use crate::definition::{Definition, configured};
use crate::diagnostic::Place;
use crate::directive::{Directive, nearly_filecheck};
use crate::older::Translation;
use crate::reader::{self, Comment, Parsed, TestLine};
use crate::source::Source;
use crate::{Diagnostic, Options, limits};

/// A `.clif` file whose syntax and directives are valid.
///
/// It may be UTF-8, with or without a byte-order mark, or UTF-16, with any line ending.
/// Markdown fences, no-break spaces and colour codes are ignored. CLIF of an older line
/// of Cranelift is translated, where it has an exact equivalent.
pub struct ClifFile {
    path: PathBuf,
    pub(crate) source: Source,
    pub(crate) translation: Translation,
    pub(crate) commands: Vec<TestLine>,
    targets: Vec<Target>,
    /// What all the `set` lines add up to.
    flags: Flags,
    pub(crate) preamble: Vec<Comment>,
    pub(crate) functions: Vec<Definition>,
    by_name: HashMap<String, usize>,
    pub(crate) calls: Calls,
}

/// What the directives of a file ask to have executed.
#[derive(Default)]
pub(crate) struct Calls {
    pub(crate) valid: Vec<Call>,
    /// The first that is not, in a file whose own tests execute nothing.
    pub(crate) invalid: Option<Diagnostic>,
    warnings: Vec<String>,
}

impl ClifFile {
    /// Reads and parses the file at `path`.
    ///
    /// # Errors
    ///
    /// If it cannot be read, is over a limit, or has a syntax error or an invalid directive.
    pub fn open(path: &Path) -> Result<Self, Diagnostic> {
        Self::open_for(path, &Options::default())
    }

    /// [`open`](Self::open), for the target in `options`. That matters only to CLIF of an older line, in
    /// which the width of a stack slot's address is not written.
    ///
    /// # Errors
    ///
    /// As for [`open`](Self::open).
    pub fn open_for(path: &Path, options: &Options) -> Result<Self, Diagnostic> {
        let place = Place::file(path);
        let file = File::open(path).map_err(|error| place.bad_input(error))?;
        limits::check_size(place, file.metadata().map_or(0, |metadata| metadata.len()))?;
        Self::read_for(path, file, options)
    }

    /// Reads and parses a file, which diagnostics will call `name`.
    ///
    /// # Errors
    ///
    /// As for [`open`](Self::open).
    pub fn read(name: &Path, reader: impl Read) -> Result<Self, Diagnostic> {
        Self::read_for(name, reader, &Options::default())
    }

    /// [`read`](Self::read), for the target in `options`, as by [`open_for`](Self::open_for).
    ///
    /// # Errors
    ///
    /// As for [`open`](Self::open).
    pub fn read_for(name: &Path, reader: impl Read, options: &Options) -> Result<Self, Diagnostic> {
        let place = Place::file(name);
        let pointer = options.target.as_ref().map(|target| target.isa().pointer_type());
        let source =
            Source::decode(limits::read(place, reader)?).map_err(|cause| place.bad_input(cause))?;
        let Parsed { commands, isa_spec, preamble, functions, translation } =
            reader::parse(place, &source, pointer)?;
        let (targets, flags) = match isa_spec {
            IsaSpec::None(flags) => (Vec::new(), flags),
            IsaSpec::Some(isas) => {
                let flags = isas
                    .last()
                    .ok_or_else(|| place.bad_input("no target is supported"))?
                    .flags()
                    .clone();
                (isas.into_iter().map(Target::from).collect(), flags)
            }
        };
        let lowering = configured(place, Lowering::new(), &preamble)?;
        let functions = Definition::all(place, &source, functions, &lowering)?;
        let by_name = functions
            .iter()
            .enumerate()
            .map(|(index, f)| (f.func.name.to_string(), index))
            .collect();
        let mut file = Self {
            path: name.into(),
            source,
            translation,
            commands,
            targets,
            flags,
            preamble,
            functions,
            by_name,
            calls: Calls::default(),
        };
        file.calls = file.parse_calls()?;
        Ok(file)
    }

    fn parse_calls(&self) -> Result<Calls, Diagnostic> {
        let attached = self
            .functions
            .iter()
            .flat_map(|f| f.comments.iter().map(|comment| (Some(&f.func), comment)));
        let is_executed =
            self.commands.is_empty() || self.commands.iter().any(TestLine::makes_calls);
        let mut calls = Calls::default();
        for (owner, comment) in self.preamble.iter().map(|comment| (None, comment)).chain(attached)
        {
            let place = self.place().line(comment.line);
            let mut warn =
                |cause: String| calls.warnings.push(format!("{place}: warning: {cause}"));
            match Directive::of(&comment.text) {
                Some(Directive::Call(verb, text)) => {
                    match self.call(verb, text, owner, &mut warn) {
                        Ok(call) => calls.valid.push(Call { line: comment.line, ..call }),
                        Err(cause) if is_executed => return Err(place.bad_input(cause)),
                        // Cranelift's runner reads these lines only to execute them.
                        Err(cause) => {
                            warn(cause.clone());
                            calls.invalid.get_or_insert(place.bad_input(cause));
                        }
                    }
                }
                Some(Directive::Mistyped(meant)) => {
                    return Err(
                        place.bad_input(format!("a mistyped directive; expected `{meant}:`"))
                    );
                }
                _ => nearly_filecheck(&comment.text).into_iter().for_each(|meant| {
                    warn(format!("this is a comment, and not the directive `{meant}:`"))
                }),
            }
        }
        Ok(calls)
    }

    /// The call of a directive. Cranelift's runner always calls `owner`, the function above it, and
    /// so does this where the name leads nowhere.
    fn call(
        &self,
        verb: Verb,
        text: &str,
        owner: Option<&Function>,
        warn: &mut dyn FnMut(String),
    ) -> Result<Call, String> {
        let (name, rest) = split_name(text);
        if matches!(name, "" | "%") {
            return Call::parse(verb, rest, owner.ok_or("expected a call, such as %f(1, 2)")?);
        }
        let named = self.function(name).ok_or_else(|| format!("unknown function {name}"));
        named.and_then(|func| Call::parse(verb, rest, func)).or_else(|cause| {
            let Some(Ok(call)) = owner.map(|owner| Call::parse(verb, rest, owner)) else {
                return Err(cause);
            };
            warn(format!("{cause}; calling {}, which is above it", call.function));
            Ok(call)
        })
    }

    /// What is valid but may be a mistake, each as `file:line: warning: cause`.
    pub fn warnings(&self) -> &[String] {
        &self.calls.warnings
    }

    /// The targets to work for: the one in `options`, else the file's, else the host.
    ///
    /// # Errors
    ///
    /// If a setting in `options` is unknown.
    pub fn targets(&self, options: &Options) -> Result<Vec<Target>, Diagnostic> {
        let targets = match &options.target {
            Some(target) => vec![target.with_flags(&self.flags)],
            None if self.targets.is_empty() => {
                vec![Target::host().and_then(|host| host.with_flags(&self.flags))]
            }
            None => self.targets.iter().cloned().map(Ok).collect(),
        };
        let settings = options.settings.join(" ");
        let targets = targets.into_iter().map(|target| target?.set(&settings));
        targets.collect::<Result<_, _>>().map_err(|error| self.place().harness(error))
    }

    pub(crate) fn names_targets(&self) -> bool {
        !self.targets.is_empty()
    }

    pub(crate) fn function(&self, name: &str) -> Option<&Function> {
        self.by_name.get(name).map(|&index| &self.functions[index].func)
    }

    pub(crate) fn place(&self) -> Place<'_> {
        Place::file(&self.path)
    }

    pub(crate) fn place_of(&self, definition: &Definition, entity: AnyEntity) -> Place<'_> {
        self.place().line(definition.line_of(&self.source, entity))
    }
}
