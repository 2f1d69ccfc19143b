//! The words of a file, without parsing it.

/// The names and numbers of `text` with their offsets, outside its comments and strings.
pub(crate) fn words(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let code = text
        .lines()
        .flat_map(|line| line.split(';').next())
        .flat_map(|code| code.split('"').step_by(2));
    code.flat_map(|code| {
        code.split(|c: char| !(c.is_ascii_alphanumeric() || matches!(c, '_' | '%')))
    })
    .filter(|word| !word.is_empty())
    .map(|word| (word.as_ptr().addr() - text.as_ptr().addr(), word))
}
