//! The `flagless` command.

#![forbid(unsafe_code)]

mod arguments;
mod commands;
mod console;

use std::process::ExitCode;

use arguments::{Arguments, Command};
use clap::Parser;
use console::Console;
use flagless_harness::catch_panic;

fn main() -> ExitCode {
    let mut console = Console::default();
    let command = Arguments::parse().command;
    // Cranelift panics on some input, in more places than the libraries can name.
    let result = catch_panic("flagless or Cranelift", || match command {
        Command::Report(args) => commands::report::run(&args, &mut console),
        Command::Lower(args) => commands::lower::run(&args, &mut console),
        Command::Run(args) => commands::run::run(&args, &mut console),
        Command::Test(args) => commands::test::run(&args, &mut console),
        Command::Compile(args) => commands::compile::run(&args, &mut console),
        Command::Verify(args) => commands::verify::run(&args, &mut console),
        Command::Check(args) => commands::check::run(&args, &mut console),
        Command::Methods(args) => commands::methods::run(&args, &mut console),
    });
    console.finish(result.unwrap_or_else(|error| Err(error.into())))
}
