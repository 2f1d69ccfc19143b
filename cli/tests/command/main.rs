//! The command, run as a user runs it.

mod dumps;
mod input;
mod lower;
mod older;
mod outcomes;
mod report;
mod sandbox;
mod subcommands;

use sandbox::{Ran, Sandbox};

const SUM: &str = "\
; A sum.
test run
target riscv64

function %sum(i8, i8) -> i8, i8 {
block0(v0: i8, v1: i8):
    v2, v3 = sadd_overflow v0, v1
    return v2, v3
}
; run: %sum(1, 2) == [3, 0]
; print: %sum(127, 1)
";
