//! Proves the expansions with z3 and cvc5.

use std::error::Error;
use std::process::ExitCode;

use clap::Parser;
use flagless_verification::manual;
use flagless_verification::smt::obligations::{Scope, catalogue, contexts, spellings};

/// Proves the claims that have to hold. A time-out on one of them is a failure.
#[derive(Parser)]
struct Arguments {
    /// Try the other claims too, and rewrite the tables in docs/correctness.md
    #[arg(long)]
    tables: bool,
    /// Prove only this part
    #[arg(value_parser = ["catalogue", "contexts", "spellings"])]
    part: Option<String>,
}

fn prove(arguments: &Arguments) -> Result<(), Box<dyn Error>> {
    let scope = if arguments.tables { Scope::All } else { Scope::Required };
    for (name, part) in [
        ("catalogue", catalogue as fn(Scope) -> _),
        ("contexts", contexts),
        ("spellings", spellings),
    ] {
        if arguments.part.as_ref().is_some_and(|wanted| wanted != name) {
            continue;
        }
        let table = part(scope)?;
        println!("{name}: every required claim is proved");
        if arguments.tables {
            println!("{table}");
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
