//! The record of what the pass did.

use alloc::vec::Vec;
use core::fmt;
use cranelift_codegen::ir::{Inst, Type, Value};

use crate::catalogue::{Kind, Method, Op};

/// What the pass did in one function. It displays as one line for each operation and each check.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    pub(crate) expansions: Vec<Expansion>,
    pub(crate) untouched: Vec<Expansion>,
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
}

/// One operation or plain test, and what became of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Expansion {
    /// The instruction, which may no longer be in the layout. For a check that was written by hand,
    /// it is the one that gave or tested the flag.
    pub inst: Inst,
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
        if let Some(spelling) = self.spelling {
            // `stringify!` breaks the long lines of the table.
            write!(f, "; recognised as `{}`", spelling.replace('\n', " "))?;
        }
        match self.removed {
            Some(why) => write!(f, "; check removed: {why}"),
            None if self.flag.is_some() || self.op.kind() == Kind::TrappingAdd => {
                f.write_str("; check stays")
            }
            None => Ok(()),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.expansions.iter().chain(&self.untouched).try_for_each(|line| writeln!(f, "{line}"))
    }
}
