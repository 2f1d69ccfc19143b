//! Any bytes as a file with directives, and its first line as a command line. Nothing may panic,
//! and what `lower` prints has to be a valid file again. No call is made.
//!
//! Bytes rarely spell a whole function, so each input is also read as the body of one. Give the fuzzer
//! `filetests/cases/older` as a corpus too, and it starts from the CLIF of the older lines.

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

    check(bytes);
    check(&[HEAD.as_bytes(), bytes, b"\nreturn\n}\n"].concat());
});

/// It has what the instructions of the older lines refer to, and one of those, so that it is translated.
const HEAD: &str = "function %f(i64 vmctx, i8, i128) {
    ss0 = explicit_slot 16
    gv0 = vmctx
    gv1 = load.i64 notrap aligned checked gv0+8
block0(v0: i64, v1: i8, v2: i128):
    v3 = iadd_imm v1, 1
";

fn check(bytes: &[u8]) {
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
}
