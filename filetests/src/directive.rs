//! The comments that ask for something: `run`, `print`, `trap` and `flagless`.

use flagless::{Lowering, Method};

use crate::call::{Verb, split_name};

pub(crate) enum Directive<'a> {
    /// Holds what follows the colon, if there is one.
    Call(Verb, &'a str),
    /// `flagless: all method=sign`. Holds what follows the colon.
    Configure(&'a str),
    /// A slip must not turn a test into a comment. Holds the word that was meant.
    Mistyped(&'static str),
}

/// The leading word of a comment, and the rest.
fn split_word(comment: &str) -> (&str, &str) {
    let text = comment.trim_start_matches([';', ' ', '\t']).trim_end();
    let (word, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(text.len()));
    (word, rest.trim_start())
}

impl<'a> Directive<'a> {
    /// The directive in a comment, if it is one.
    pub(crate) fn of(comment: &'a str) -> Option<Self> {
        let (word, rest) = split_word(comment);
        let verb = Verb::ALL.into_iter().find(|verb| verb.word() == word);
        match (verb, rest.strip_prefix(':')) {
            (Some(verb), Some(rest)) => return Some(Self::Call(verb, rest)),
            (Some(verb @ (Verb::Run | Verb::Print)), None) if rest.is_empty() => {
                return Some(Self::Call(verb, ""));
            }
            (None, Some(rest)) if word == "flagless" => return Some(Self::Configure(rest)),
            _ => {}
        }
        // Prose may start with any word, so what follows has to be a directive's and nothing else.
        let rest = rest.trim_start_matches([':', ';', '=', ',', '.', '-', ' ', '\t']);
        let meant = if is_call(rest) {
            Verb::ALL.map(Verb::word).into_iter().find(|meant| resembles(word, meant))
        } else {
            Some("flagless").filter(|meant| resembles(word, meant) && is_options(rest))
        };
        meant.map(Self::Mistyped)
    }
}

fn is_call(text: &str) -> bool {
    let (name, rest) = split_name(text);
    let after = rest.trim_start().strip_prefix('(').and_then(|rest| rest.split_once(')'));
    !name.is_empty()
        && after.is_some_and(|(_, after)| {
            let after = after.trim_start();
            after.is_empty() || after.starts_with(['=', ';']) || after.starts_with("!=")
        })
}

fn is_options(text: &str) -> bool {
    !text.is_empty() && configure(Lowering::new(), text).is_ok()
}

/// Whether `word` is `meant`, but for its case, the order of its letters, or one letter after the
/// first.
fn resembles(word: &str, meant: &str) -> bool {
    let (word, meant) = (word.to_ascii_lowercase().into_bytes(), meant.as_bytes());
    let sorted = |letters: &[u8]| {
        let mut letters = letters.to_vec();
        letters.sort_unstable();
        letters
    };
    let start = word.iter().zip(meant).take_while(|(a, b)| a == b).count();
    let end = word[start..].iter().rev().zip(meant[start..].iter().rev());
    let same = start + end.take_while(|(a, b)| a == b).count();
    (start > 0 && same + 1 >= word.len().max(meant.len())) || sorted(&word) == sorted(meant)
}

/// The filecheck directive that a comment nearly is. Prose can look the same, so this is no error.
pub(crate) fn nearly_filecheck(comment: &str) -> Option<&'static str> {
    let (word, rest) = split_word(comment);
    ["check", "sameln", "nextln", "unordered", "regex"].into_iter().find(|&meant| {
        match rest.starts_with(':') {
            true => word != meant && resembles(word, meant),
            false => word == meant && meant.ends_with("ln"),
        }
    })
}

/// Applies the words of a `flagless:` directive.
pub(crate) fn configure(lowering: Lowering, words: &str) -> Result<Lowering, String> {
    words.split_whitespace().try_fold(lowering, |lowering, word| match word.split_once('=') {
        None if word == "all" => Ok(lowering.expand_all(true)),
        None if matches!(word, "no-recognise" | "no-recognize") => Ok(lowering.recognise(false)),
        Some(("method", name)) => {
            Ok(lowering.method(name.parse::<Method>().map_err(|error| error.to_string())?))
        }
        _ => Err(format!(
            "unknown option `{word}`; the options are `all`, `method=NAME` and `no-recognise`"
        )),
    })
}
