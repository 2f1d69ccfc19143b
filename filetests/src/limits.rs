//! Limits that keep a small file from taking much memory.

use std::io::Read;

use crate::Diagnostic;
use crate::diagnostic::Place;
use crate::source::Source;
use crate::words::words;

/// About two million instructions.
const MOST_BYTES: u64 = 64 << 20;
/// For values, for blocks, and for all the rest.
const MOST_ENTITIES: [(u64, &str); 3] = [
    (16_000_000, "value numbers"),
    (16_000_000, "block numbers"),
    (2_000_000, "numbers of declarations"),
];

/// The entities for which cranelift-reader fills a table up to the highest number that it sees.
const NUMBERED: [&str; 11] =
    ["v", "block", "ss", "dss", "dt", "gv", "fn", "sig", "const", "region", "userextname"];

pub(crate) fn read(place: Place<'_>, reader: impl Read) -> Result<Vec<u8>, Diagnostic> {
    let mut bytes = Vec::new();
    reader.take(MOST_BYTES + 1).read_to_end(&mut bytes).map_err(|error| place.bad_input(error))?;
    check_size(place, bytes.len() as u64).map(|()| bytes)
}

pub(crate) fn check_size(place: Place<'_>, bytes: u64) -> Result<(), Diagnostic> {
    if bytes > MOST_BYTES {
        return Err(
            place.bad_input(format!("the file is over the limit of {} MiB", MOST_BYTES >> 20))
        );
    }
    Ok(())
}

/// Each function has tables of its own, so the limits are on the sum over the functions.
pub(crate) fn check_entity_numbers(place: Place<'_>, source: &Source) -> Result<(), Diagnostic> {
    let (mut highest, mut totals) = ([0; NUMBERED.len()], [0_u64; MOST_ENTITIES.len()]);
    for (offset, word) in words(&source.text) {
        if word == "function" {
            highest.fill(0);
        }
        let prefix = word.trim_end_matches(|c: char| c.is_ascii_digit());
        let kind = NUMBERED.iter().position(|&numbered| numbered == prefix);
        let Some(kind) = kind.filter(|_| prefix != word) else { continue };
        let number = word[prefix.len()..].parse().unwrap_or(u64::MAX);
        let (total, (limit, what)) = (&mut totals[kind.min(2)], MOST_ENTITIES[kind.min(2)]);
        *total = total.saturating_add(number.saturating_sub(highest[kind]));
        highest[kind] = number.max(highest[kind]);
        if *total > limit {
            return Err(place.line(source.line_at(offset)).bad_input(format!(
                "`{word}` is over the limit: the highest {what} of a file's functions may add up to {limit}"
            )));
        }
    }
    Ok(())
}
