//! `flagless report`.

mod json;
mod text;

use std::path::{Path, PathBuf};

use flagless::Totals;
use flagless_filetests::{Diagnostic, Options, Survey, find_files};

use crate::arguments::Report;
use crate::console::{Console, Fatal};

/// The functions of one file.
struct Surveyed {
    path: PathBuf,
    /// The target with its settings.
    target: String,
    functions: Vec<Survey>,
}

/// What the functions so far add up to.
#[derive(Default)]
struct Summary {
    checks: Totals,
    functions: usize,
    /// The bytes of those that compile both ways: without the pass, and with it.
    sizes: [usize; 2],
    compared: usize,
    grown: usize,
    only_with_pass: usize,
    not_with_pass: usize,
}

impl Summary {
    fn add(&mut self, survey: &Survey) {
        self.checks += survey.report.totals();
        self.functions += 1;
        match (&survey.size_without, &survey.size_with) {
            (Ok(without), Ok(with)) => {
                self.sizes = [self.sizes[0] + without, self.sizes[1] + with];
                self.compared += 1;
                self.grown += usize::from(with > without);
            }
            (Err(_), Ok(_)) => self.only_with_pass += 1,
            (_, Err(_)) => self.not_with_pass += 1,
        }
    }
}

pub(crate) fn run(args: &Report, console: &mut Console) -> Result<(), Fatal> {
    let mut options = args.pass.options(None);
    options.explain = args.why;
    let paths: Vec<_> = args.paths.iter().flat_map(|path| find_files(path)).collect();
    if paths.is_empty() {
        let folders: Vec<_> = args.paths.iter().map(|path| path.display().to_string()).collect();
        return Err(Fatal::bad_input(format_args!(
            "{}: there is no .clif file",
            folders.join(", ")
        )));
    }
    let (mut summary, mut files, mut errors) = (Summary::default(), Vec::new(), Vec::new());
    for (index, path) in paths.iter().enumerate() {
        let reported = errors.len();
        let surveyed = path.clone().and_then(|path| {
            console.progress(format_args!("[{}/{}] {}", index + 1, paths.len(), path.display()));
            survey(&path, &options, console, &mut errors)
        });
        match surveyed {
            Ok(file) => {
                file.functions.iter().for_each(|function| summary.add(function));
                if args.json { files.push(file) } else { text::file(&file, args.why, console) }
            }
            Err(diagnostic) => errors.push(diagnostic),
        }
        errors[reported..].iter().for_each(|diagnostic| console.report(diagnostic));
    }
    match args.json {
        true => console.line(format_args!("{:#}", json::document(&files, &summary, &errors))),
        false => text::summary(&summary, errors.len(), console),
    }
    Ok(())
}

/// A check counts once, so of a file's targets only the first is taken.
fn survey(
    path: &Path,
    options: &Options,
    console: &mut Console,
    errors: &mut Vec<Diagnostic>,
) -> Result<Surveyed, Diagnostic> {
    let file = super::open(path, options, console)?;
    let target = file.targets(options)?.remove(0);
    let name = format!("{target}");
    // A dump need not have the settings that its signatures call for.
    let target = target.with_any_signature().unwrap_or(target);
    let mut functions = Vec::new();
    for function in file.survey(&target, options) {
        match function {
            Ok(function) => functions.push(function),
            Err(diagnostic) => errors.push(diagnostic),
        }
    }
    let path = if path == super::STANDARD_INPUT { "<stdin>".as_ref() } else { path };
    Ok(Surveyed { path: path.into(), target: name, functions })
}
