//! `flagless lower`.

use crate::arguments::Lower;
use crate::console::{Console, Fatal};

pub(crate) fn run(args: &Lower, console: &mut Console) -> Result<(), Fatal> {
    let (bytes, notes) =
        super::open(&args.file, console)?.lowered_bytes(&args.pass.options(None))?;
    console.write(&bytes);
    if args.report {
        notes.iter().for_each(|note| console.note(note));
    }
    Ok(())
}
