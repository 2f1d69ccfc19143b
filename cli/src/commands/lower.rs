//! `flagless lower`.

use crate::arguments::Lower;
use crate::console::{Console, Fatal};

pub(crate) fn run(args: &Lower, console: &mut Console) -> Result<(), Fatal> {
    let (text, notes) = super::open(&args.file)?.lowered_text(&args.pass.options(None))?;
    console.write(text);
    if args.report {
        notes.iter().for_each(|note| console.note(note));
    }
    Ok(())
}
