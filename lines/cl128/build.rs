// Made by `scripts/lines generate` from lines/template. Do not edit.
//! Tells the source which line it is built for, and where it lies.

use std::path::Path;

const LINE: u32 = 128;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(in_checkout)");
    println!("cargo::rustc-check-cfg=cfg(cranelift_before, values(any()))");
    println!("cargo::rustc-check-cfg=cfg(feature, values(\"object\"))");
    // Without a `cfg`, the source is for 0.135.
    for later in (1..=135).filter(|&line| line > LINE) {
        println!("cargo::rustc-cfg=cranelift_before=\"{later}\"");
    }
    // `cargo package` copies what the link `src` points to. A checkout may have no links.
    if !Path::new("src/lib.rs").exists() {
        println!("cargo::rustc-cfg=in_checkout");
    }
}
