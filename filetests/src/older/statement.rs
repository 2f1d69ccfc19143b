//! One line, taken apart as far as a translation needs.

/// An instruction or a declaration, such as `@0010 v2 = iadd_imm.i32 v1, 5`.
#[derive(Clone, Copy)]
pub(super) struct Statement<'a> {
    /// The indentation and the source location.
    pub(super) prefix: &'a str,
    /// What it defines, or nothing.
    pub(super) result: &'a str,
    pub(super) opcode: &'a str,
    /// The type with its dot, or nothing.
    pub(super) suffix: &'a str,
    pub(super) operands: &'a str,
}

impl<'a> Statement<'a> {
    /// `code` is a line without its comment.
    pub(super) fn of(code: &'a str) -> Self {
        let trimmed = code.trim_start();
        let located =
            trimmed.strip_prefix('@').and_then(|rest| rest.split_once(char::is_whitespace));
        let body = located.map_or(trimmed, |(_, rest)| rest.trim_start());
        let (result, rest) = match body.split_once('=') {
            Some((result, rest)) if is_name(result.trim()) => (result.trim(), rest.trim_start()),
            _ => ("", body),
        };
        let (word, operands) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
        let (opcode, suffix) = word.split_at(word.find('.').unwrap_or(word.len()));
        let prefix = &code[..code.len() - body.len()];
        Self { prefix, result, opcode, suffix, operands: operands.trim() }
    }

    /// Its operands, if there are just `N` words. Any more would be another statement on the same line.
    pub(super) fn split<const N: usize>(&self) -> Option<[&'a str; N]> {
        let words = self.operands.split(|c: char| c == ',' || c.is_whitespace());
        Vec::from_iter(words.filter(|word| !word.is_empty())).try_into().ok()
    }
}

fn is_name(word: &str) -> bool {
    number(word, "v").or(number(word, "gv")).is_some()
}

/// The number of a name such as `v12`.
pub(super) fn number(word: &str, prefix: &str) -> Option<u32> {
    word.strip_prefix(prefix).filter(|digits| !digits.starts_with('+'))?.parse().ok()
}
