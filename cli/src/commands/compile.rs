//! `flagless compile`.

use std::io::{self, Write};
use std::path::Path;

use flagless_harness::object_file;

use crate::arguments::Compile;
use crate::console::{Console, Fatal};

pub(crate) fn run(args: &Compile, console: &mut Console) -> Result<(), Fatal> {
    let file = super::open(&args.file)?;
    let options = args.pass.options(None);
    let targets = file.targets(&options)?;
    if args.output.is_some() && targets.len() > 1 {
        let cause = "the file has several targets; choose one for the object with --target";
        return Err(Fatal::bad_input(format_args!("{}: {cause}", args.file.display())));
    }
    for target in &targets {
        let target = &target.with_any_signature()?;
        if let Some(output) = &args.output {
            let bytes = match object_file(&file.lower(target, &options)?, target) {
                Ok(bytes) => bytes,
                // Compiling the functions one by one finds the line of the one at fault.
                Err(error) => {
                    return Err(file
                        .compile(target, &options)
                        .map_or_else(Fatal::from, |_| error.into()));
                }
            };
            return write(output, &args.file, &bytes)
                .map_err(|error| Fatal::bad_input(format_args!("{}: {error}", output.display())));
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

/// Replaces `output` in one step, so that a failure leaves what was there.
fn write(output: &Path, input: &Path, bytes: &[u8]) -> io::Result<()> {
    let output = output.canonicalize().or_else(|_| std::path::absolute(output))?;
    if input.canonicalize().is_ok_and(|input| input == output) {
        return Err(io::Error::other("the object would overwrite the input"));
    }
    if output.exists() && !output.is_file() {
        // A device or a pipe has to be written, not replaced.
        return std::fs::write(output, bytes);
    }
    let create = |path: &Path| std::fs::File::create_new(path);
    let mut file = tempfile::Builder::new().make_in(output.parent().unwrap_or(&output), create)?;
    file.write_all(bytes)?;
    file.persist(&output).map(drop).map_err(|error| error.error)
}
