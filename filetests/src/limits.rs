//! Limits that keep a small file from taking much memory.

use std::io::Read;

use crate::Diagnostic;
use crate::diagnostic::Place;

/// About two million instructions.
const MOST_BYTES: u64 = 64 << 20;
const MOST_VALUES: u64 = 16_000_000;
const MOST_OTHERS: u64 = 2_000_000;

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
pub(crate) fn check_entity_numbers(place: Place<'_>, text: &str) -> Result<(), Diagnostic> {
    let mut highest = [0; NUMBERED.len()];
    let (mut values, mut others) = (0_u64, 0_u64);
    for (index, line) in text.lines().enumerate() {
        let code = line.split(';').next().unwrap_or_default();
        for word in code.split(|c: char| !(c.is_ascii_alphanumeric() || matches!(c, '_' | '%'))) {
            if word == "function" {
                highest.fill(0);
            }
            let prefix = word.trim_end_matches(|c: char| c.is_ascii_digit());
            let kind = NUMBERED.iter().position(|&numbered| numbered == prefix);
            let Some(kind) = kind.filter(|_| prefix != word) else { continue };
            let number = word[prefix.len()..].parse().unwrap_or(u64::MAX);
            let (total, limit) =
                if kind == 0 { (&mut values, MOST_VALUES) } else { (&mut others, MOST_OTHERS) };
            *total = total.saturating_add(number.saturating_sub(highest[kind]));
            highest[kind] = number.max(highest[kind]);
            if *total > limit {
                let what =
                    if kind == 0 { "value numbers" } else { "numbers of blocks and declarations" };
                return Err(place.line(index + 1).bad_input(format!(
                    "`{word}` is over the limit: the highest {what} of a file's functions may add up to {limit}"
                )));
            }
        }
    }
    Ok(())
}
