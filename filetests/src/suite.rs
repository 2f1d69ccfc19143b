//! Finding filetests, and running one.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use flagless_harness::{Target, catch_panic};

use crate::commands::{self, Case, Command, Goldens, Run};
use crate::diagnostic::Place;
use crate::{ClifFile, Diagnostic, Options, Severity};

/// The result of one test: one `test` command of a file, on one target.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TestResult {
    /// The command and target, such as `run on riscv64`; empty for the file as a whole.
    pub name: String,
    /// What its `print` directives printed.
    pub printed: Vec<String>,
    /// What failed or was skipped. A test passes if there is nothing.
    pub diagnostics: Vec<Diagnostic>,
}

impl TestResult {
    /// The worst of the diagnostics; `None` for a pass.
    pub fn severity(&self) -> Option<Severity> {
        self.diagnostics.iter().map(Diagnostic::severity).max()
    }
}

impl From<Diagnostic> for TestResult {
    fn from(diagnostic: Diagnostic) -> Self {
        Self { name: String::new(), printed: Vec::new(), diagnostics: vec![diagnostic] }
    }
}

/// `path` itself unless it is a folder, or else the `.clif` files below it, in order. A folder
/// that cannot be read gives an error in its place.
pub fn find_files(path: &Path) -> Vec<Result<PathBuf, Diagnostic>> {
    let (mut found, mut pending, mut seen) = (Vec::new(), vec![path.to_owned()], HashSet::new());
    while let Some(path) = pending.pop() {
        if !path.is_dir() {
            found.push(Ok(path));
        } else if seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
            match children(&path) {
                Ok(children) => pending.extend(children.into_iter().rev()),
                Err(error) => found.push(Err(Place::file(&path).bad_input(error))),
            }
        }
    }
    found
}

fn children(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = fs::read_dir(folder)?
        .map(|entry| Ok(entry?.path()))
        .collect::<std::io::Result<Vec<_>>>()?;
    // Editors and archivers leave hidden files with the extension of the original.
    let is_hidden = |path: &Path| {
        path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
    };
    let is_clif = |path: &Path| {
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("clif"))
    };
    paths.retain(|path| !is_hidden(path) && (path.is_dir() || is_clif(path)));
    paths.sort();
    Ok(paths)
}

impl ClifFile {
    /// Runs each `test` command on each target, and returns at least one result.
    ///
    /// With a target in `options`, the calls are made once, on that target, in place of `test run`
    /// and `test interpret`. The other commands keep the file's targets, if it names any.
    pub fn test(&self, options: &Options) -> Vec<TestResult> {
        let mut suite = Suite { file: self, results: Vec::new(), goldens: Goldens::new() };
        let calls_are_forced = options.target.is_some() && !self.calls.valid.is_empty();
        if calls_are_forced {
            suite.run("run", &Run::Compiled, &[], options);
        }
        let own_targets = Options {
            target: options.target.clone().filter(|_| !self.names_targets()),
            ..options.clone()
        };
        for line in &self.commands {
            let place = self.place().line(line.line);
            let Some(command) = commands::named(&line.name) else {
                suite
                    .results
                    .push(place.skipped(format!("`test {}` is not supported", line.name)).into());
                continue;
            };
            if let Some(word) =
                line.options.iter().find(|word| !command.options().contains(&word.as_str()))
            {
                suite.results.push(
                    place.bad_input(format!("`test {}` has no option `{word}`", line.name)).into(),
                );
            } else if !(calls_are_forced && line.makes_calls()) {
                suite.run(&line.name, command, &line.options, &own_targets);
            }
        }
        suite.finish()
    }
}

struct Suite<'a> {
    file: &'a ClifFile,
    results: Vec<TestResult>,
    goldens: Goldens,
}

impl Suite<'_> {
    fn run(&mut self, name: &str, command: &dyn Command, words: &[String], options: &Options) {
        let targets: Vec<Target> = match self.file.targets(options) {
            Ok(targets) => targets,
            Err(diagnostic) => return self.results.push(diagnostic.into()),
        };
        for target in &targets {
            let goldens = &mut self.goldens;
            let mut case = Case {
                file: self.file,
                target,
                options,
                words,
                diagnostics: Vec::new(),
                printed: Vec::new(),
                goldens,
            };
            let ended = catch_panic(&format!("`test {name}`"), || command.run(&mut case))
                .unwrap_or_else(|error| Err(self.file.place().failed(error)));
            let diagnostics = case.diagnostics.into_iter().chain(ended.err()).collect();
            self.results.push(TestResult {
                name: format!("{name} on {target}"),
                printed: case.printed,
                diagnostics,
            });
        }
    }

    fn finish(mut self) -> Vec<TestResult> {
        let place = self.file.place();
        if self.results.is_empty() || self.file.functions.is_empty() {
            let lacking = if self.file.functions.is_empty() { "function" } else { "`test` line" };
            return vec![place.bad_input(format!("no tests: the file has no {lacking}")).into()];
        }
        let edits: Vec<_> = self
            .goldens
            .into_values()
            .filter_map(|(edit, changed)| changed.then_some(edit))
            .collect();
        let is_sound =
            self.results.iter().all(|result| result.severity() != Some(Severity::BadInput));
        if is_sound
            && !edits.is_empty()
            && let Err(error) = self.file.source.rewrite(place.path, &edits)
        {
            self.results.push(place.bad_input(format!("cannot rewrite the file: {error}")).into());
        }
        self.results
    }
}
