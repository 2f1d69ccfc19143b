//! Markdown tables.

use std::fmt;

pub(crate) struct Table(String);

impl Table {
    /// The first column is text, and the rest are numbers.
    pub(crate) fn new(headings: &[&str]) -> Self {
        Self(format!("| {} |\n|---|{}\n", headings.join(" | "), "--:|".repeat(headings.len() - 1)))
    }

    pub(crate) fn row(&mut self, name: impl fmt::Display, cells: impl IntoIterator<Item = String>) {
        self.0 += &format!("| {name} | {} |\n", cells.into_iter().collect::<Vec<_>>().join(" | "));
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
