//! Each line of the pass's table of spellings is its operation's flag.

use std::collections::HashSet;
use std::io;

use cranelift_codegen::ir::types::I64;
use flagless_harness::reference::is_signed;

use super::{Scope, prove_each, settle, small_pairs_suffice};
use crate::parse;
use crate::smt::{Claim, Query};
use crate::spellings::{self, Entry, MODEL_BITS, Odometer, Style, TYPES};

/// Proves the table, and returns a sentence that says how much that is.
///
/// # Errors
///
/// If a claim is false or not proved, or a solver is missing.
pub fn spellings(_: Scope) -> io::Result<String> {
    for (verb, ty) in ["add", "sub"].into_iter().flat_map(|verb| TYPES.map(|ty| (verb, ty))) {
        let what = || format!("small pairs stand for all of {verb}.{ty}");
        settle(&small_pairs_suffice(verb, ty, MODEL_BITS), None, &what)?;
    }
    let entries = spellings::all();
    let counts = prove_each(&entries, Entry::to_string, |entry, _| prove(entry))?;
    let (lines, claims) = (spellings::line_count(), counts.iter().sum::<usize>());
    Ok(format!(
        "All {lines} lines are proved, for each operation, width and wider type: {claims} claims.\n"
    ))
}

/// Returns the number of forms that the entry has, through the alternatives that the table names.
fn prove(entry: &Entry) -> io::Result<usize> {
    let (operation, mut queries) = (parse(&entry.operation(), I64), HashSet::new());
    let mut odometer = Odometer::default();
    while odometer.advance() {
        let text = entry.function(Style::Table, &mut |count| odometer.pick(count));
        let (pair, bits) = ([operation.clone(), parse(&text, I64)], entry.ty.bits());
        queries.insert(Query::with_one_product(
            is_signed(entry.op),
            bits,
            &pair,
            Claim::Everything,
        ));
    }
    queries.iter().try_for_each(|query| settle(query, None, &|| entry.to_string()).map(drop))?;
    Ok(queries.len())
}
