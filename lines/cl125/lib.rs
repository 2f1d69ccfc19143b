// Made by `scripts/lines generate` from lines/template. Do not edit.
//! Flagless for Cranelift 0.125. Depend on it under the name `flagless`.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

// The source is the root of `flagless`, and has that crate's attributes.
#[allow(unused_attributes)]
#[cfg_attr(in_checkout, path = "../../lowering/src/lib.rs")]
#[cfg_attr(not(in_checkout), path = "src/lib.rs")]
mod source;

pub use source::*;
