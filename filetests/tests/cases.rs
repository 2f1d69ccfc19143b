//! Each `.clif` file under `cases/` is one test.
//!
//! `CRANELIFT_TEST_BLESS=1` regenerates the goldens. A file with a skipped part is reported as
//! skipped, or fails if `FLAGLESS_NO_SKIP` is set.

use std::env;
use std::path::Path;

use flagless_filetests::{ClifFile, Options, Severity, find_files};
use libtest_mimic::{Arguments, Completion, Failed, Trial};

fn run(path: &Path) -> Result<Completion, Failed> {
    let mut options = Options::default();
    options.bless = env::var("CRANELIFT_TEST_BLESS").is_ok_and(|value| value == "1");
    let results = ClifFile::open(path)?.test(&options);
    let mut messages: Vec<_> =
        results.iter().flat_map(|result| &result.diagnostics).map(ToString::to_string).collect();
    messages.dedup();
    match results.iter().filter_map(|result| result.severity()).max() {
        None => Ok(Completion::Completed),
        Some(Severity::Skipped) if env::var_os("FLAGLESS_NO_SKIP").is_none() => {
            Ok(Completion::ignored_with(format!("in part, as {}", messages[0])))
        }
        Some(_) => Err(messages.join("\n").into()),
    }
}

fn main() {
    let root = Path::new("cases");
    let trials: Vec<_> = find_files(root)
        .into_iter()
        .map(Result::unwrap)
        .map(|path| Trial::ignorable_test(path.display().to_string(), move || run(&path)))
        .collect();
    assert!(!trials.is_empty(), "no filetests were found");
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
