//! Any bytes as a file with directives, and its first line as a command line. Nothing may panic,
//! and what `lower` prints has to be a valid file again. No call is made.

#![no_main]

#[path = "../../cli/src/arguments.rs"]
mod arguments;

use std::path::Path;

use clap::Parser;
use flagless_filetests::{ClifFile, Options, Severity};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    let words = text.lines().next().unwrap_or_default().split('\t');
    let _ = arguments::Arguments::try_parse_from(["flagless"].into_iter().chain(words));

    let read = |bytes: &[u8]| ClifFile::read(Path::new("input"), bytes);
    let Ok(file) = read(bytes) else { return };
    match file.lowered_text(&Options::default()) {
        Ok((text, _)) => {
            let again =
                read(text.as_bytes()).and_then(|file| file.lowered_text(&Options::default()));
            assert_eq!(again.err(), None, "{text}");
        }
        Err(diagnostic) => assert_eq!(diagnostic.severity(), Severity::BadInput, "{diagnostic}"),
    }
});
