//! Comparing a command's output with the comments of a function: filecheck, or `precise-output`.

use filecheck::{CheckerBuilder, NO_VARIABLES};

use crate::definition::Definition;
use crate::directive::Directive;
use crate::reader::Comment;
use crate::source::Edit;
use crate::{ClifFile, Diagnostic};

pub(crate) fn filecheck(
    file: &ClifFile,
    definition: &Definition,
    actual: &str,
) -> Result<(), Diagnostic> {
    let mut builder = CheckerBuilder::new();
    for comment in file.preamble.iter().chain(&definition.comments) {
        builder
            .directive(&comment.text)
            .map_err(|error| file.place().line(comment.line).bad_input(error))?;
    }
    let (checker, place) = (builder.finish(), file.place().line(definition.first_line));
    if checker.check(actual, NO_VARIABLES).map_err(|error| place.bad_input(error))? {
        return Ok(());
    }
    let (_, explanation) =
        checker.explain(actual, NO_VARIABLES).map_err(|error| place.bad_input(error))?;
    Err(place.failed(format!("filecheck failed for {}:\n{explanation}", definition.func.name)))
}

/// A line of a golden, with the space after its `;`, which Cranelift's runner does not insist on.
fn spaced(comment: &Comment) -> String {
    let text = comment.text.strip_prefix("; ").or(comment.text.strip_prefix(';'));
    format!("; {}", text.unwrap_or_default()).trim_end().to_owned()
}

/// A function's exact expected output.
///
/// It is the unbroken run of comments after the function that starts as the output does, with
/// `VCode:` or a function's first line. So regenerating it leaves all other comments alone.
pub(crate) struct Golden<'a> {
    file: &'a ClifFile,
    definition: &'a Definition,
    comments: &'a [Comment],
    wanted: Vec<String>,
}

impl<'a> Golden<'a> {
    pub(crate) fn find(file: &'a ClifFile, definition: &'a Definition, actual: &str) -> Self {
        let wanted: Vec<_> = actual
            .trim_end()
            .lines()
            .map(|line| format!("; {line}").trim_end().to_owned())
            .collect();
        let is_start = |comment: &Comment| {
            let text = &spaced(comment);
            // A function's name or signature may have changed since.
            let both = |test: fn(&str) -> bool| {
                wanted.first().is_some_and(|first| test(first)) && test(text)
            };
            both(|line| line == "; VCode:")
                || both(|line| line.starts_with("; function ") && line.ends_with('{'))
        };
        let comments = &definition.comments;
        let start = comments.iter().position(|c| c.line > definition.last_line && is_start(c));
        let from_start = &comments[start.unwrap_or(comments.len())..];
        let belongs = |(index, comment): &(usize, &Comment)| {
            comment.line == from_start[0].line + index
                && !comment.text.starts_with(";;")
                && Directive::of(&comment.text).is_none()
        };
        let mut length = from_start.iter().enumerate().take_while(belongs).count();
        // A listing of CLIF has an end of its own.
        if let Some(brace) =
            from_start[..length].iter().position(|comment| spaced(comment) == "; }")
        {
            length = brace + 1;
        }
        Self { file, definition, comments: &from_start[..length], wanted }
    }

    fn stored(&self) -> Vec<String> {
        self.comments.iter().map(spaced).collect()
    }

    pub(crate) fn is_met(&self) -> bool {
        self.stored() == self.wanted
    }

    /// How the file differs from the output, if it does.
    pub(crate) fn difference(&self) -> Option<Diagnostic> {
        (!self.is_met()).then(|| {
            let (stored, wanted) = (self.stored().join("\n") + "\n", self.wanted.join("\n") + "\n");
            let diff = similar::TextDiff::from_lines(&stored, &wanted);
            self.file.place().line(self.definition.first_line).failed(format!(
                "the output for {} is not as expected; --bless or CRANELIFT_TEST_BLESS=1 accepts it:\n{}",
                self.definition.func.name,
                diff.unified_diff().header("expected", "actual")
            ))
        })
    }

    /// The edit that makes the file match.
    pub(crate) fn edit(self) -> Edit {
        if let Some(first) = self.comments.first() {
            return Edit { lines: first.line..first.line + self.comments.len(), new: self.wanted };
        }
        let after = self.definition.last_line + 1;
        let needs_gap = !self.file.source.lines(after..after + 1).trim().is_empty();
        let gap = String::new;
        let new = [gap()].into_iter().chain(self.wanted).chain(needs_gap.then(gap)).collect();
        Edit { lines: after..after, new }
    }
}
