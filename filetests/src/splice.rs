//! The text of a function that the pass has changed, made from as much of its old text as is true.
//!
//! The declarations stay as they are, since the pass adds none. So does each statement that it did
//! not change, and each comment, in its order.

use std::collections::BTreeSet;

use cranelift_codegen::entity::{EntitySet, SecondaryMap};
use cranelift_codegen::ir::entities::AnyEntity;
use cranelift_codegen::ir::{Function, Inst, Value};

use crate::definition::Definition;
use crate::diagnostic::Place;
use crate::older::Translation;
use crate::reader;
use crate::source::{Line, Source};
use crate::words::words;
use crate::{Diagnostic, print};

/// The lines that replace those of `definition`, for which `func` is the result of the pass.
pub(crate) fn lines(
    place: Place<'_>,
    (source, translation): (&Source, &Translation),
    definition: &Definition,
    func: &Function,
) -> Result<Vec<Line>, Diagnostic> {
    let span = definition.first_line..definition.last_line + 1;
    // Statements that share a line cannot be kept apart, so then all are printed anew. So they are if
    // any is of an older Cranelift, and the declarations are then translated.
    let modes =
        [true, false].into_iter().filter(|&keeps| !keeps || !translation.changes_any(span.clone()));
    let attempts = modes.filter_map(|keeps| Splice::new(source, definition, func, keeps));
    let translated = |line| match line {
        Line::Kept(number) if let Some(text) = translation.line(number) => Line::New(text.into()),
        line => line,
    };
    let mut texts =
        attempts.map(|splice| Vec::from_iter(splice.write().into_iter().map(translated)));
    // If another function shares its first or last line, that one would be lost.
    let is_alone = reads_as(place, translation.text(source, span.clone()), &definition.func);
    texts.find(|lines| is_alone && reads_as(place, source.join_text(lines), func)).ok_or_else(
        || {
            place.bad_input(format!(
                "{} cannot be printed so that it reads back the same; give it lines of its own",
                func.name
            ))
        },
    )
}

fn reads_as(place: Place<'_>, text: String, func: &Function) -> bool {
    let parsed = Source::decode(text.into())
        .ok()
        .and_then(|source| reader::parse(place, &source, None).ok());
    parsed.is_some_and(|parsed| match &parsed.functions[..] {
        [only] => {
            only.func.name == func.name && print::meaning(&only.func).eq(print::meaning(func))
        }
        _ => false,
    })
}

struct Splice<'a> {
    source: &'a Source,
    definition: &'a Definition,
    func: &'a Function,
    /// Whether old statements may keep their lines.
    keeps: bool,
    lines: Vec<Line>,
    /// The first old line whose comment is not yet in `lines`.
    next: usize,
    /// The lines on which statements start, and those of them that `func` still has.
    starts: BTreeSet<usize>,
    survivors: BTreeSet<usize>,
    aliases: SecondaryMap<Value, Vec<Value>>,
    /// The values whose types the reader knows at this point.
    defined: EntitySet<Value>,
    /// The column at which the old instructions start.
    column: usize,
}

impl<'a> Splice<'a> {
    fn new(
        source: &'a Source,
        definition: &'a Definition,
        func: &'a Function,
        keeps: bool,
    ) -> Option<Self> {
        let (old, last) = (&definition.func, definition.last_line);
        let lines_of = |func: &Function| {
            let blocks = func.layout.blocks().map(AnyEntity::from);
            let insts = func.layout.blocks().flat_map(|block| func.layout.block_insts(block));
            let all = blocks.chain(insts.map(AnyEntity::from));
            all.filter_map(|entity| definition.lines.of(entity))
                .chain([last])
                .collect::<BTreeSet<_>>()
        };
        let entry = old.layout.entry_block()?;
        let next = definition.lines.of(entry)?;
        let mut starts = lines_of(old);
        starts.extend((next..last).filter(|&line| source.code(line).contains("->")));

        let mut aliases = SecondaryMap::<Value, Vec<Value>>::new();
        for value in func
            .dfg
            .values()
            .filter(|&value| func.dfg.value_alias_dest_for_serialization(value).is_some())
        {
            aliases[func.dfg.resolve_aliases(value)].push(value);
        }
        let column = if keeps {
            column(source.line(definition.lines.of(old.layout.first_inst(entry)?)?))
        } else {
            4
        };

        let mut lines: Vec<_> = (definition.first_line..next).map(Line::Kept).collect();
        let (offset, _) = words(source.line(next)).find(|(_, word)| *word == entry.to_string())?;
        let head = source.line(next)[..offset].trim_end();
        lines.extend((!keeps && !head.is_empty()).then(|| Line::New(head.into())));
        let (survivors, defined) = (lines_of(func), EntitySet::new());
        Some(Self {
            source,
            definition,
            func,
            keeps,
            lines,
            next,
            starts,
            survivors,
            aliases,
            defined,
            column,
        })
    }

    fn write(mut self) -> Vec<Line> {
        let (func, old) = (self.func, &self.definition.func);
        for block in func.layout.blocks() {
            let (line, header) =
                (self.definition.lines.of(block), print::block_header(func, block));
            // A new block may have the number that the reader saw for another.
            let line = line.filter(|_| old.layout.is_block_inserted(block));
            if line.is_none() {
                self.lines.push(Line::New(String::new()));
            }
            let is_same = line.is_some() && print::block_header(old, block) == header;
            self.statement(line, is_same, header);
            self.define(func.dfg.block_params(block));
            func.layout.block_insts(block).for_each(|inst| self.instruction(inst));
        }
        let last = self.definition.last_line;
        self.statement(Some(last), true, "}".into());
        self.lines
    }

    fn instruction(&mut self, inst: Inst) {
        let (func, old, line) = (self.func, &self.definition.func, self.definition.lines.of(inst));
        let whole = |func| print::prefix(func, inst) + &print::instruction(func, inst, true);
        let typed_by = print::typed_by(func, inst);
        let is_inferred = typed_by.is_some_and(|value| self.defined.contains(value));
        let is_same = line.is_some_and(|line| {
            let has_type =
                self.source.code(line).contains(&format!("{}.", func.dfg.insts[inst].opcode()));
            (typed_by.is_none() || is_inferred || has_type) && whole(old) == whole(func)
        });
        if line.is_none() {
            self.introduce_new_code();
        }
        let (prefix, text) =
            (print::prefix(func, inst), print::instruction(func, inst, !is_inferred));
        self.statement(line, is_same, format!("{prefix:0$}{text}", self.column));
        self.define(func.dfg.inst_results(inst));
    }

    /// Puts the comments of the statement that is being replaced before its replacement.
    fn introduce_new_code(&mut self) {
        let Some(&start) = self.starts.range(self.next..).next() else { return };
        if !self.survivors.contains(&start) {
            self.comments_before(start + 1);
        }
    }

    /// Adds a statement, which started on `line` if it is an old one.
    fn statement(&mut self, line: Option<usize>, is_same: bool, text: String) {
        // One that has moved down finds its comment written already.
        let Some(start) = line.filter(|&line| line >= self.next) else {
            return self.lines.push(Line::New(text));
        };
        self.comments_before(start);
        let following = self.starts.range(start + 1..).next().copied().unwrap_or(start + 1);
        let end =
            (start..following).rfind(|&line| !self.source.code(line).is_empty()).unwrap_or(start)
                + 1;
        if is_same && self.keeps {
            self.lines.extend((start..end).map(Line::Kept));
            self.next = end;
        } else {
            let comment = self.comment(start).map(|comment| format!("  {comment}"));
            self.lines.push(Line::New(text + &comment.unwrap_or_default()));
            self.next = start + 1;
        }
    }

    fn comment(&self, line: usize) -> Option<&'a str> {
        let text = self.source.line(line);
        text.find(';').map(|at| &text[at..])
    }

    fn comments_before(&mut self, end: usize) {
        for line in self.next..end {
            if self.source.code(line).is_empty() {
                self.lines.push(Line::Kept(line));
            } else if let Some(comment) = self.comment(line) {
                self.lines.push(Line::New(format!("{:1$}{comment}", "", self.column)));
            }
        }
        self.next = self.next.max(end);
    }

    /// An alias follows its value, since the reader takes its type from that.
    fn define(&mut self, values: &[Value]) {
        for &value in values {
            self.defined.insert(value);
            for &alias in &self.aliases[value] {
                self.defined.insert(alias);
                self.lines.push(Line::New(format!("{:1$}{alias} -> {value}", "", self.column)));
            }
        }
    }
}

/// Where the instruction on a line starts, after any source location.
fn column(line: &str) -> usize {
    let located = line.trim_start().strip_prefix('@').and_then(|rest| rest.split_once(' '));
    line.len() - located.map_or(line, |(_, rest)| rest).trim_start().len()
}
