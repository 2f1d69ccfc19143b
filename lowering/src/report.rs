//! The record of what the pass did.

use alloc::vec::Vec;
use core::fmt;
use cranelift_codegen::ir::{Inst, Type};

use crate::{Method, Op};

/// What the pass expanded in one function. It displays as one line for each expansion.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    pub(crate) expansions: Vec<Expansion>,
}

impl Report {
    /// The expansions, in the order in which they were made. If there is none, the function is
    /// unchanged.
    pub fn expansions(&self) -> &[Expansion] {
        &self.expansions
    }
}

/// One instruction that was replaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Expansion {
    /// The instruction, which is no longer in the layout.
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
}

impl fmt::Display for Expansion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}.{} by {}", self.inst, self.op, self.ty, self.method)?;
        if self.method == Method::Default {
            write!(f, " ({})", self.rule)?;
        }
        Ok(())
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.expansions.iter().try_for_each(|expansion| writeln!(f, "{expansion}"))
    }
}
