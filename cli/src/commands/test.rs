//! `flagless test`.

use std::path::{Path, PathBuf};

use flagless_filetests::{Options, Severity, TestResult, find_files};

use super::STANDARD_INPUT;
use crate::arguments::Test;
use crate::console::{Console, Fatal, Tally};

pub(crate) fn run(args: &Test, console: &mut Console) -> Result<(), Fatal> {
    let mut options = args.pass.options(Some(&args.execution));
    options.bless =
        args.bless || std::env::var("CRANELIFT_TEST_BLESS").is_ok_and(|value| value == "1");
    if options.bless && args.paths.iter().any(|path| path == STANDARD_INPUT) {
        return Err(Fatal::bad_input("error: standard input cannot be blessed"));
    }
    let files: Vec<_> = args.paths.iter().flat_map(|path| find_files(path)).collect();
    let mut tally = Tally::default();
    for (index, file) in files.iter().enumerate() {
        let (path, results) = match file {
            Ok(path) => {
                console.progress(format_args!(
                    "[{}/{}] {}",
                    index + 1,
                    files.len(),
                    path.display()
                ));
                (path.clone(), test(path, &options, console))
            }
            Err(diagnostic) => (PathBuf::new(), vec![diagnostic.clone().into()]),
        };
        for result in results {
            result.printed.iter().for_each(|line| console.line(line));
            let (count, verdict) = match result.severity() {
                None => (&mut tally.passed, "PASS"),
                Some(Severity::Skipped) => (&mut tally.skipped, "SKIP"),
                Some(_) => (&mut tally.failed, "FAIL"),
            };
            *count += 1;
            if args.verbose || result.severity().is_some() {
                console.line(format!("{verdict} {} {}", path.display(), result.name).trim_end());
            }
            result.diagnostics.iter().for_each(|diagnostic| console.report(diagnostic));
        }
    }
    console.line(tally);
    if files.is_empty() {
        let paths: Vec<_> = args.paths.iter().map(|path| path.display().to_string()).collect();
        return Err(Fatal::bad_input(format_args!(
            "{}: no tests found: there is no .clif file",
            paths.join(", ")
        )));
    }
    Ok(())
}

fn test(path: &Path, options: &Options, console: &mut Console) -> Vec<TestResult> {
    let file = super::open(path, options, console);
    file.map_or_else(|diagnostic| vec![diagnostic.into()], |file| file.test(options))
}
