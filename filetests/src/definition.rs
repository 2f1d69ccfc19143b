//! One function of a file, with its lines, its comments and its configuration of the pass.

use cranelift_codegen::ir::entities::AnyEntity;
use cranelift_codegen::ir::{ExternalName, FuncRef, Function, GlobalValue, GlobalValueData};
use flagless::Lowering;

use crate::diagnostic::Place;
use crate::directive::{Directive, configure};
use crate::reader::{Comment, Lines, ParsedFunction};
use crate::source::Source;
use crate::words::words;
use crate::{Diagnostic, Options};

/// A function, with the comments in and after it.
pub(crate) struct Definition {
    pub(crate) func: Function,
    pub(crate) first_line: usize,
    /// The line of the closing brace.
    pub(crate) last_line: usize,
    pub(crate) comments: Vec<Comment>,
    pub(crate) lines: Lines,
    lowering: Lowering,
}

impl Definition {
    /// The functions that cranelift-reader found in `source`. Each starts from `lowering`.
    pub(crate) fn all(
        place: Place<'_>,
        source: &Source,
        parsed: Vec<ParsedFunction>,
        lowering: &Lowering,
    ) -> Result<Vec<Self>, Diagnostic> {
        // From the end, since a function reaches no further than the start of the next.
        let (mut definitions, mut end) = (Vec::new(), source.line_count() + 1);
        for ParsedFunction { func, first_line, comments, lines } in parsed.into_iter().rev() {
            let closes = |&line: &usize| source.code(line).contains('}');
            let last_line = (first_line..end).rev().find(closes).unwrap_or(first_line);
            let lowering = configured(place, lowering.clone(), &comments)?;
            definitions.push(Self { func, first_line, last_line, comments, lines, lowering });
            end = first_line;
        }
        definitions.reverse();
        Ok(definitions)
    }

    /// The line that defines `entity`, or else the function's first.
    pub(crate) fn line_of(&self, source: &Source, entity: AnyEntity) -> usize {
        let declares = |&line: &usize| {
            source
                .code(line)
                .split_once('=')
                .is_some_and(|(name, _)| name.trim() == entity.to_string())
        };
        let line = match entity {
            // For a declaration, cranelift-reader records the line of whatever follows it.
            AnyEntity::FuncRef(_) | AnyEntity::GlobalValue(_) | AnyEntity::SigRef(_) => {
                (self.first_line..self.last_line).find(declares)
            }
            _ => self.lines.of(entity),
        };
        line.unwrap_or(self.first_line)
    }

    /// What the directives ask for, and then `options`.
    pub(crate) fn lowering(&self, options: &Options) -> Lowering {
        let lowering =
            options.methods.iter().copied().fold(self.lowering.clone(), Lowering::method);
        let lowering = options.assert_facts.into_iter().fold(lowering, Lowering::assert_facts);
        let lowering = if options.no_recognise { lowering.recognise(false) } else { lowering };
        let lowering = lowering.explain(options.explain);
        if options.expand_all { lowering.expand_all(true) } else { lowering }
    }

    /// Gives each `userextnameN` of the text a symbol of its own in `func`.
    ///
    /// Cranelift prints a data symbol as that index into a table which it does not print. The
    /// reader fills the table anew, so there the index is another symbol's, or nobody's.
    pub(crate) fn name_bare_symbols(&self, source: &Source, func: &mut Function) {
        let mut declared = "";
        for (_, word) in words(source.lines(self.first_line..self.last_line + 1)) {
            let number = |word: &str, prefix| word.strip_prefix(prefix)?.parse::<u32>().ok();
            if number(word, "gv").or(number(word, "fn")).is_some() {
                declared = word;
            } else if number(word, "userextname").is_some() {
                let owner = self.func.name.to_string();
                let own =
                    ExternalName::testcase(format!("{}.{word}", owner.trim_start_matches('%')));
                let global = number(declared, "gv").and_then(GlobalValue::with_number);
                let callee = number(declared, "fn").and_then(FuncRef::with_number);
                if let Some(GlobalValueData::Symbol { name, .. }) =
                    global.and_then(|global| func.global_values.get_mut(global))
                {
                    *name = own;
                } else if let Some(callee) =
                    callee.and_then(|callee| func.dfg.ext_funcs.get_mut(callee))
                {
                    callee.name = own;
                }
            }
        }
    }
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
