//! A file's text as 0.135 would have it.
//!
//! Each line stays one line, so that errors and directives keep their places. An immediate becomes a
//! constant of its operand's type, which the text does not give. So the file is read twice: first as a
//! draft, in which each constant is an i64.

use std::collections::BTreeMap;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Function, Opcode, Type};

use super::instruction::Translator;
use super::statement::{Statement, number};
use crate::source::Source;
use crate::words::words;

/// The flags that named an alias region. A function now declares its regions.
const REGIONS: [&str; 3] = ["heap", "table", "vmctx"];

/// The settings that are gone, each with the value for which Cranelift now behaves.
const SETTINGS: [(&str, bool); 5] = [
    ("enable_atomics", true),
    ("enable_float", true),
    ("enable_jump_tables", true),
    ("enable_pcc", false),
    ("enable_safepoints", false),
];

/// What a first reading has shown.
pub(crate) struct Draft<'a> {
    /// By their first line.
    pub(crate) functions: BTreeMap<usize, &'a Function>,
    pub(crate) pointer: Type,
}

/// The lines that differ in 0.135, by their numbers.
#[derive(Default)]
pub(crate) struct Translation(BTreeMap<usize, String>);

impl Translation {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn changes_any(&self, lines: std::ops::Range<usize>) -> bool {
        self.0.range(lines).next().is_some()
    }

    pub(crate) fn line(&self, number: usize) -> Option<&str> {
        self.0.get(&number).map(String::as_str)
    }

    /// The translated text of a range of lines.
    pub(crate) fn text(&self, source: &Source, lines: std::ops::Range<usize>) -> String {
        lines.flat_map(|line| [self.line(line).unwrap_or(source.line(line)), "\n"]).collect()
    }
}

pub(crate) fn translate(source: &Source, draft: Option<&Draft<'_>>) -> Translation {
    let end = source.line_count() + 1;
    let is_start =
        |&line: &usize| words(source.line(line)).next().is_some_and(|(_, word)| word == "function");
    let starts = Vec::from_iter((1..end).filter(is_start).chain([end]));
    let mut lines = BTreeMap::new();
    lines.extend((1..starts[0]).filter_map(|line| Some((line, settings(source.code(line))?))));
    for span in starts.windows(2) {
        function(source, span[0]..span[1], draft, &mut lines);
    }
    for (&line, code) in &mut lines {
        let text = source.line(line);
        code.extend(text.find(';').into_iter().flat_map(|comment| ["  ", &text[comment..]]));
    }
    Translation(lines)
}

/// A `set` line without the settings that are gone, if it has any at their one remaining value.
fn settings(code: &str) -> Option<String> {
    let mut words = code.split_whitespace();
    let all = Vec::from_iter(words.next().filter(|&word| word == "set").and(Some(words))?);
    let is_gone = |word: &str| {
        let (name, value) = word.split_once('=').unwrap_or((word, "true"));
        match value {
            "true" | "1" | "on" | "yes" => SETTINGS.contains(&(name, true)),
            "false" | "0" | "off" | "no" => SETTINGS.contains(&(name, false)),
            _ => false,
        }
    };
    let kept = Vec::from_iter(all.iter().copied().filter(|word| !is_gone(word)));
    let line = if kept.is_empty() { String::new() } else { format!("set {}", kept.join(" ")) };
    (kept.len() < all.len()).then_some(line)
}

fn function(
    source: &Source,
    span: std::ops::Range<usize>,
    draft: Option<&Draft<'_>>,
    lines: &mut BTreeMap<usize, String>,
) {
    let values = words(source.lines(span.clone())).filter_map(|(_, word)| number(word, "v"));
    let mut translator = Translator {
        draft: draft.and_then(|draft| draft.functions.get(&span.start).copied()),
        pointer: draft.map_or(I64, |draft| draft.pointer),
        last_value: values.max().unwrap_or(0),
        written: Vec::new(),
    };
    let mut has_regions = false;
    for line in span.clone() {
        let statement = Statement::of(source.line(line).split(';').next().unwrap_or_default());
        if let Some(instructions) = translator.translate(statement) {
            // An alias takes no source location.
            let located = |text: &String| match text.contains("->") {
                true => format!(" {text}"),
                false => format!("{}{text}", statement.prefix),
            };
            lines.insert(line, Vec::from_iter(instructions.iter().map(located)).join(" "));
        } else if let Some(code) = memory_flags(statement) {
            has_regions |= code.contains(" region");
            lines.insert(line, code);
        }
    }
    let opening = span.into_iter().find(|&line| source.code(line).contains('{'));
    if let Some(line) = opening.filter(|_| has_regions) {
        let declare = |(index, name)| format!(" region{index} = {index} \"{name}\"");
        let declarations = String::from_iter(REGIONS.iter().enumerate().map(declare));
        lines.insert(line, source.code(line).replacen('{', &format!("{{{declarations} "), 1));
    }
}

/// An access with a declared region for the flag that named one, if it has such a flag or `checked`.
/// That only ever told a checker what to look at.
fn memory_flags(access: Statement<'_>) -> Option<String> {
    let Statement { prefix, result, opcode, suffix, operands } = access;
    let opcode = opcode.parse::<Opcode>().ok()?;
    if !(opcode.can_load() || opcode.can_store() || opcode == Opcode::Bitcast) {
        return None;
    }
    let words = Vec::from_iter(operands.split_whitespace());
    let renew = |&word: &&str| match REGIONS.iter().position(|&name| name == word) {
        Some(index) => Some(format!("region{index}")),
        None => (word != "checked").then(|| word.to_owned()),
    };
    let renewed = Vec::from_iter(words.iter().filter_map(renew));
    let equals = if result.is_empty() { "" } else { " = " };
    (renewed != words)
        .then(|| format!("{prefix}{result}{equals}{opcode}{suffix} {}", renewed.join(" ")))
}
