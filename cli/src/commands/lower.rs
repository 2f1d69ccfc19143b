//! `flagless lower`.

use crate::arguments::Lower;
use crate::console::{Console, Fatal};

pub(crate) fn run(args: &Lower, console: &mut Console) -> Result<(), Fatal> {
    let mut options = args.pass.options(None);
    options.explain = args.report;
    let lowered = super::open(&args.file, &options, console)?.lowered_file(&options)?;
    console.write(&lowered.bytes);
    if lowered.is_for_newer_line {
        console.note(format_args!(
            "{}: note: the input is CLIF of an older Cranelift, but the functions that the pass has changed \
             are printed for 0.135, and their code is chosen for its backends",
            args.file.display()
        ));
    }
    if args.report {
        lowered.notes.iter().for_each(|note| console.note(note));
    }
    Ok(())
}
