//! Calling cranelift-reader, within limits and with its errors explained.

use std::borrow::Cow;

use cranelift_codegen::ir::entities::AnyEntity;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Function, Type};
use cranelift_reader::{IsaSpec, ParseOptions, SourceMap, parse_test};
use flagless_harness::catch_panic;

use crate::blocks::{self, StandIns};
use crate::diagnostic::Place;
use crate::older::{Draft, Translation};
use crate::source::Source;
use crate::{Diagnostic, limits, older};

pub(crate) struct Parsed {
    pub(crate) commands: Vec<TestLine>,
    pub(crate) isa_spec: IsaSpec,
    pub(crate) preamble: Vec<Comment>,
    pub(crate) functions: Vec<ParsedFunction>,
    /// What was read in place of the lines that are CLIF of an older Cranelift.
    pub(crate) translation: Translation,
}

/// A `test` line.
pub(crate) struct TestLine {
    pub(crate) name: String,
    pub(crate) options: Vec<String>,
    pub(crate) line: usize,
}

impl TestLine {
    pub(crate) fn makes_calls(&self) -> bool {
        matches!(self.name.as_str(), "run" | "interpret")
    }
}

pub(crate) struct Comment {
    pub(crate) text: String,
    pub(crate) line: usize,
    pub(crate) entity: AnyEntity,
}

pub(crate) struct ParsedFunction {
    pub(crate) func: Function,
    pub(crate) first_line: usize,
    pub(crate) comments: Vec<Comment>,
    pub(crate) lines: Lines,
}

/// Where the entities of a function are defined.
pub(crate) struct Lines(SourceMap, StandIns);

impl Lines {
    pub(crate) fn of(&self, entity: impl Into<AnyEntity>) -> Option<usize> {
        let entity = match entity.into() {
            AnyEntity::Block(block) => self.1.of(block).into(),
            other => other,
        };
        self.0.location(entity).map(|location| location.line_number)
    }
}

/// `pointer` is the type of the addresses that a translation makes, in place of that of the file's first
/// target.
pub(crate) fn parse(
    place: Place<'_>,
    source: &Source,
    pointer: Option<Type>,
) -> Result<Parsed, Diagnostic> {
    limits::check_entity_numbers(place, source)?;
    // So nothing that 0.135 accepts is ever translated.
    let refusal = match parse_translated(place, source, Translation::default()) {
        Ok(parsed) => return Ok(parsed),
        Err(refusal) => refusal,
    };
    let draft = match older::translate(source, None) {
        translation if translation.is_empty() => return Err(refusal),
        translation => parse_translated(place, source, translation)?,
    };
    let pointer = pointer.unwrap_or(match &draft.isa_spec {
        IsaSpec::Some(isas) => isas.first().map_or(I64, |isa| isa.pointer_type()),
        IsaSpec::None(_) => I64,
    });
    let functions = draft.functions.iter().map(|own| (own.first_line, &own.func)).collect();
    parse_translated(place, source, older::translate(source, Some(&Draft { functions, pointer })))
}

fn parse_translated(
    place: Place<'_>,
    source: &Source,
    translation: Translation,
) -> Result<Parsed, Diagnostic> {
    let translated = match translation.is_empty() {
        true => Cow::from(&source.text),
        false => translation.text(source, 1..source.line_count() + 1).into(),
    };
    let line_ends = Vec::from_iter(translated.match_indices('\n').map(|(offset, _)| offset));
    let line_at = |offset| line_ends.partition_point(|&end| end < offset) + 1;
    let (text, stand_ins) = blocks::renumber(&translated).map_err(|offset| {
        place
            .line(line_at(offset))
            .bad_input("cranelift-reader takes at most 100,000 blocks in a function")
    })?;
    let parsed = catch_panic("cranelift-reader", || parse_test(&text, ParseOptions::default()))
        .map_err(|error| place.bad_input(error))?
        .map_err(|error| {
            let line = error.location.line_number.min(source.line_count());
            let advice =
                line.checked_sub(1).and_then(|_| older::advice(source.code(line), &error.message));
            let message = Vec::from_iter([error.message].into_iter().chain(advice));
            place.line(line).bad_input(message.join(": "))
        })?;

    let line_of = |slice: &str| line_at(slice.as_ptr().addr().wrapping_sub(text.as_ptr().addr()));
    let comments = |parsed: Vec<cranelift_reader::Comment<'_>>| {
        let own = |cranelift_reader::Comment { text, entity }| Comment {
            text: text.into(),
            line: line_of(text),
            entity,
        };
        parsed.into_iter().map(own).collect()
    };
    let commands = parsed.commands.iter().map(|command| {
        let options = command.options.iter().map(ToString::to_string);
        TestLine {
            name: command.command.into(),
            options: options.take_while(|word| !word.starts_with(';')).collect(),
            line: line_of(command.command),
        }
    });
    let stand_ins = stand_ins.into_iter().chain(std::iter::repeat_with(StandIns::default));
    let functions =
        parsed.functions.into_iter().zip(stand_ins).map(|((mut func, details), stand_ins)| {
            stand_ins.restore(&mut func);
            ParsedFunction {
                func,
                first_line: details.location.line_number,
                comments: comments(details.comments),
                lines: Lines(details.map, stand_ins),
            }
        });
    Ok(Parsed {
        commands: commands.collect(),
        isa_spec: parsed.isa_spec,
        preamble: comments(parsed.preamble_comments),
        functions: functions.collect(),
        translation,
    })
}
