//! Proves the expansions with z3 and cvc5.

use std::error::Error;
use std::process::ExitCode;

use clap::Parser;
use flagless_verification::manual;
use flagless_verification::smt::obligations::{Scope, catalogue, contexts, spellings};

/// Proves the claims that have to hold. A time-out on one of them is a failure.
#[derive(Parser)]
struct Arguments {
    /// Try the catalogue's other claims too, and rewrite the tables in docs/correctness.md
    #[arg(long)]
    tables: bool,
    /// Try all the other claims too, of which only a counterexample is a failure
    #[arg(long, conflicts_with = "tables")]
    all: bool,
    /// Prove only this part
    #[arg(value_parser = ["catalogue", "contexts", "spellings"])]
    part: Option<String>,
}

fn prove(arguments: &Arguments) -> Result<(), Box<dyn Error>> {
    for (name, part) in [
        ("catalogue", catalogue as fn(Scope) -> _),
        ("contexts", contexts),
        ("spellings", spellings),
    ] {
        if arguments.part.as_ref().is_some_and(|wanted| wanted != name) {
            continue;
        }
        let tries_all = arguments.all || arguments.tables && name == "catalogue";
        let table = part(if tries_all { Scope::All } else { Scope::Required })?;
        println!("{table}\n{name}: every required claim is proved");
        if arguments.tables {
            manual::replace_section("correctness.md", name, &table)?;
        }
    }
    Ok(())
}

fn main() -> ExitCode {
    prove(&Arguments::parse())
        .inspect_err(|error| eprintln!("{error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
