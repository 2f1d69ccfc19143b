//! `flagless compile`.

use crate::arguments::Compile;
use crate::console::{Console, Fatal};

pub(crate) fn run(args: &Compile, console: &mut Console) -> Result<(), Fatal> {
    let options = args.pass.options(None);
    let file = super::open(&args.file, &options, console)?;
    let targets = file.targets(&options)?;
    if args.output.is_some() && targets.len() > 1 {
        let cause = "the file has several targets; choose one for the object with --target";
        return Err(Fatal::bad_input(format_args!("{}: {cause}", args.file.display())));
    }
    for target in &targets {
        let target = &target.with_any_signature()?;
        if let Some(output) = &args.output {
            return Ok(file.write_object(target, &options, output)?);
        }
        for (name, listing) in file.compile(target, &options)? {
            console
                .line(format_args!("; {name} on {target}\n{}", listing.disassembly().trim_end()));
            let (all, work) = (listing.instruction_count(), listing.work_count());
            console.line(format_args!(
                "; {all} instructions, {work} without moves, frame and return\n"
            ));
        }
    }
    Ok(())
}
