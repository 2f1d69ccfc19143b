//! The record of what the pass did.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::{fmt, ops};
use cranelift_codegen::ir::{Inst, SourceLoc, Type, Value};

use super::explanation::Explanation;
use crate::catalogue::{Method, Op};

/// What the pass did in one function. It displays as one line for each operation and each check.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    pub(crate) expansions: Vec<Expansion>,
    pub(crate) untouched: Vec<Expansion>,
    /// By the instruction of a check that stays.
    pub(crate) explanations: BTreeMap<Inst, Explanation>,
}

/// A count of checks. It displays as `5 checks: 3 removed, 2 kept`, and those of several functions can
/// be added.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Totals {
    /// The checks that are gone.
    pub removed: usize,
    /// The checks that stay, in their old form or in a shorter one.
    pub kept: usize,
}

impl Totals {
    /// All the checks that the pass has found.
    pub fn found(&self) -> usize {
        self.removed + self.kept
    }
}

impl ops::AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        self.removed += other.removed;
        self.kept += other.kept;
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} checks: {} removed, {} kept", self.found(), self.removed, self.kept)
    }
}

impl Report {
    /// The operations whose code has changed, in the order in which it did, and then the plain tests
    /// that have, as [`Op::Test`]. If there is none, the function is unchanged.
    pub fn expansions(&self) -> &[Expansion] {
        &self.expansions
    }

    /// The checks that stay as they were: those that are left to the backend, those that were
    /// written by hand as well as they can be, and the plain tests that can lead to a trap or to a
    /// cold block.
    pub fn untouched(&self) -> &[Expansion] {
        &self.untouched
    }

    /// The [checks](Expansion::is_check) among both, changed or not.
    pub fn checks(&self) -> impl Iterator<Item = &Expansion> {
        self.expansions.iter().chain(&self.untouched).filter(|line| line.is_check)
    }

    /// How many of the checks have gone, and how many stay.
    pub fn totals(&self) -> Totals {
        let removed = self.checks().filter(|check| check.removed.is_some()).count();
        Totals { removed, kept: self.checks().count() - removed }
    }

    /// Why a check of this report stays, if the pass was asked to
    /// [`explain`](crate::Lowering::explain).
    pub fn why(&self, check: &Expansion) -> Option<&Explanation> {
        self.explanations.get(&check.inst).filter(|_| check.is_check && check.removed.is_none())
    }

    /// An entry of this report as it displays there: with the [reason](Self::why), if there is one.
    pub fn line<'a>(&'a self, entry: &'a Expansion) -> impl fmt::Display + 'a {
        fmt::from_fn(move |f| match self.why(entry) {
            Some(why) => write!(f, "{entry}: {why}"),
            None => write!(f, "{entry}"),
        })
    }
}

/// One operation or plain test, and what became of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Expansion {
    /// The instruction, which may no longer be in the layout. For a check that was written by hand,
    /// it is the one that gave or tested the flag.
    pub inst: Inst,
    /// The source location that the instruction had.
    pub srcloc: SourceLoc,
    /// What it computed.
    pub op: Op,
    /// At which type.
    pub ty: Type,
    /// The method used; never [`Method::Book`], but the method that it stands for.
    pub method: Method,
    /// The rule that [`Method::Default`] chose, or else the method's name. This is for people to
    /// read: the rules and their names change as the generated code improves.
    pub rule: &'static str,
    /// The result, by its name before the pass.
    pub value: Option<Value>,
    /// The flag, or what a plain test reads, by its name before the pass.
    pub flag: Option<Value>,
    /// For a check that was written by hand, the algebra that it was recognised by. This is for
    /// people to read.
    pub spelling: Option<&'static str>,
    /// Whether it is a check: an operation whose flag is read or that traps, or a plain test that can
    /// lead to a trap or to a cold block.
    pub is_check: bool,
    /// If the check is gone, what proved its outcome. The text is for people to read.
    pub removed: Option<&'static str>,
}

impl fmt::Display for Expansion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}.{} by {}", self.inst, self.op, self.ty, self.method)?;
        if self.method == Method::Default {
            write!(f, " ({})", self.rule)?;
        }
        for (value, word) in self.value.iter().chain(&self.flag).zip([" for", ","]) {
            write!(f, "{word} {value}")?;
        }
        if !self.srcloc.is_default() {
            write!(f, " at {}", self.srcloc)?;
        }
        if let Some(spelling) = self.spelling {
            // `stringify!` breaks the long lines of the table.
            write!(f, "; recognised as `{}`", spelling.replace('\n', " "))?;
        }
        match self.removed {
            Some(why) if self.is_check => write!(f, "; check removed: {why}"),
            Some(why) => write!(f, "; outcome known: {why}"),
            None if self.is_check => f.write_str("; check stays"),
            None => Ok(()),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut entries = self.expansions.iter().chain(&self.untouched);
        entries.try_for_each(|entry| writeln!(f, "{}", self.line(entry)))
    }
}
