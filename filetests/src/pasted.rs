//! What a line picks up on its way through a web page, a chat or a terminal.

use std::borrow::Cow;

const ESCAPE: char = '\u{1b}';

/// Whether a line opens or closes a block of code in Markdown.
pub(crate) fn is_fence(line: &str) -> bool {
    let line = line.trim();
    let language = line.strip_prefix("```").or(line.strip_prefix("~~~"));
    language.is_some_and(|language| !language.contains(['(', ';']))
}

/// The line without colour codes and invisible characters, and with plain spaces.
pub(crate) fn clean(line: &str) -> Cow<'_, str> {
    if line.is_ascii() && !line.contains(ESCAPE) {
        return line.into();
    }
    let (mut clean, mut chars) = (String::new(), line.chars());
    while let Some(c) = chars.next() {
        match c {
            // A control sequence ends with a letter, and the choice of a character set is one.
            ESCAPE if chars.as_str().starts_with(['[', '(']) => {
                chars.by_ref().skip(1).find(|c| ('@'..='~').contains(c));
            }
            '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => {}
            c if c.is_whitespace() && !c.is_ascii() => clean.push(' '),
            c => clean.push(c),
        }
    }
    clean.into()
}

/// Whether a line is CLIF only once it is [`clean`]. A comment may hold any character.
pub(crate) fn needs_cleaning(line: &str) -> bool {
    let code = line.split(';').next().unwrap_or_default();
    clean(code) != code
}
