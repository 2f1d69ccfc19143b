//! Named terms, and the assertion that uses them.

use std::collections::{HashMap, HashSet};

/// Each term is named once, however often it is built.
#[derive(Default)]
pub(super) struct Script {
    terms: Vec<String>,
    indices: HashMap<String, usize>,
    /// If products of 64-bit words are an unknown function: what is known of it so far.
    pub(super) lemmas: Option<Vec<String>>,
    /// If all products are to be cut from one: the sign and the width of its factors.
    pub(super) only_product: Option<(bool, u32)>,
}

impl Script {
    pub(super) fn name(&mut self, text: &str) -> String {
        if !text.starts_with('(') {
            return text.into();
        }
        let index = *self.indices.entry(text.into()).or_insert_with(|| {
            self.terms.push(text.into());
            self.terms.len() - 1
        });
        format!("${index}")
    }

    /// The assertion of `goal`, with only the terms that it needs. They are numbered afresh, so
    /// that equal claims have equal text.
    pub(super) fn assertion(&self, goal: &str) -> String {
        let mut needed: HashSet<_> = references(goal).map(|(index, _)| index).collect();
        for (index, text) in self.terms.iter().enumerate().rev() {
            if needed.contains(&index) {
                needed.extend(references(text).map(|(index, _)| index));
            }
        }
        let mut order: Vec<_> = needed.into_iter().collect();
        order.sort_unstable();
        let renamed = |text: &str| {
            let start = text.split('$').next().unwrap_or_default().to_owned();
            references(text).fold(start, |text, (index, rest)| {
                text + &format!("t{}{rest}", order.partition_point(|&other| other < index))
            })
        };
        let lets: String = order
            .iter()
            .enumerate()
            .map(|(new, &old)| format!("(let ((t{new} {}))\n", renamed(&self.terms[old])))
            .collect();
        format!("(assert {lets}{}{})\n", renamed(goal), ")".repeat(order.len()))
    }
}

/// Each name in `text`, and what follows it up to the next.
fn references(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.split('$').skip(1).filter_map(|piece| {
        let (digits, rest) =
            piece.split_at(piece.find(|c: char| !c.is_ascii_digit()).unwrap_or(piece.len()));
        Some((digits.parse().ok()?, rest))
    })
}
