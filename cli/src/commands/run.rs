//! `flagless run`.

use flagless_filetests::Severity;

use crate::arguments::Run;
use crate::console::{Console, Fatal};

pub(crate) fn run(args: &Run, console: &mut Console) -> Result<(), Fatal> {
    let options = args.pass.options(Some(&args.execution));
    let file = super::open(&args.file, &options, console)?;
    let targets = file.targets(&options)?;
    let mut only_skips = true;
    for target in &targets {
        let execution = file.execute(target, &options, args.call.as_deref())?;
        if targets.len() > 1 {
            console.line(format_args!("on {target}:"));
        }
        execution.results.iter().for_each(|result| console.line(result));
        execution.diagnostics.iter().for_each(|diagnostic| console.report(diagnostic));
        only_skips &= execution.results.is_empty()
            && execution
                .diagnostics
                .iter()
                .all(|diagnostic| diagnostic.severity() == Severity::Skipped);
    }
    if only_skips { Err(Fatal::bad_input("error: no call could be run")) } else { Ok(()) }
}
