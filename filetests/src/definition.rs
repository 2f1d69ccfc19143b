//! One function of a file, with its lines, its comments and its configuration of the pass.

use cranelift_codegen::ir::Function;
use cranelift_codegen::ir::entities::AnyEntity;
use cranelift_reader::{Details, SourceMap};
use flagless::Lowering;

use crate::diagnostic::Place;
use crate::directive::{Directive, configure};
use crate::source::Source;
use crate::{Diagnostic, Options};

pub(crate) struct Comment {
    pub(crate) text: String,
    pub(crate) line: usize,
    pub(crate) entity: AnyEntity,
}

/// A function, with the comments in and after it.
pub(crate) struct Definition {
    pub(crate) func: Function,
    pub(crate) first_line: usize,
    /// The line of the closing brace.
    pub(crate) last_line: usize,
    pub(crate) comments: Vec<Comment>,
    lowering: Lowering,
    map: SourceMap,
}

impl Definition {
    /// The functions that cranelift-reader found in `source`. Each starts from `lowering`.
    pub(crate) fn all(
        place: Place<'_>,
        source: &Source,
        parsed: Vec<(Function, Details<'_>)>,
        lowering: &Lowering,
    ) -> Result<Vec<Self>, Diagnostic> {
        let closes = |&line: &usize| {
            source.lines(line..line + 1).split(';').next().is_some_and(|code| code.contains('}'))
        };
        // From the end, since a function reaches no further than the start of the next.
        let (mut definitions, mut end) = (Vec::new(), source.line_count() + 1);
        for (func, details) in parsed.into_iter().rev() {
            let first_line = details.location.line_number;
            let last_line = (first_line..end).rev().find(closes).unwrap_or(first_line);
            let comments = comments(source, details.comments);
            let lowering = configured(place, lowering.clone(), &comments)?;
            let map = details.map;
            definitions.push(Self { func, first_line, last_line, comments, lowering, map });
            end = first_line;
        }
        definitions.reverse();
        Ok(definitions)
    }

    /// The line that defines `entity`, or else the function's first.
    pub(crate) fn line_of(&self, source: &Source, entity: AnyEntity) -> usize {
        let declares = |&line: &usize| {
            let text = source.lines(line..line + 1);
            text.split_once('=').is_some_and(|(name, _)| name.trim() == entity.to_string())
        };
        let line = match entity {
            // For a declaration, cranelift-reader records the line of whatever follows it.
            AnyEntity::FuncRef(_) | AnyEntity::GlobalValue(_) | AnyEntity::SigRef(_) => {
                (self.first_line..self.last_line).find(declares)
            }
            _ => self.map.location(entity).map(|location| location.line_number),
        };
        line.unwrap_or(self.first_line)
    }

    /// What the directives ask for, and then `options`.
    pub(crate) fn lowering(&self, options: &Options) -> Lowering {
        let lowering =
            options.methods.iter().copied().fold(self.lowering.clone(), Lowering::method);
        if options.expand_all { lowering.expand_all(true) } else { lowering }
    }
}

pub(crate) fn comments(
    source: &Source,
    parsed: Vec<cranelift_reader::Comment<'_>>,
) -> Vec<Comment> {
    let own = |cranelift_reader::Comment { text, entity }| Comment {
        text: text.into(),
        line: source.line_of(text),
        entity,
    };
    parsed.into_iter().map(own).collect()
}

/// `lowering`, after the `flagless:` directives among `comments`.
pub(crate) fn configured(
    place: Place<'_>,
    lowering: Lowering,
    comments: &[Comment],
) -> Result<Lowering, Diagnostic> {
    comments.iter().try_fold(lowering, |lowering, comment| match Directive::of(&comment.text) {
        Some(Directive::Configure(words)) => {
            configure(lowering, words).map_err(|cause| place.line(comment.line).bad_input(cause))
        }
        _ => Ok(lowering),
    })
}
