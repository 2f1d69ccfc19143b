//! Single checks in each form and each use, for seeing that the pass makes none of them longer.

use std::fmt;

use cranelift_codegen::ir::Function;
use cranelift_codegen::ir::types::I64;
use flagless_harness::{Listing, Target};

use crate::parse;
use crate::spellings::{self, Entry};

/// What reads the flag of a check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sink {
    /// A conditional trap.
    Trap,
    /// A branch to a block that traps.
    TrapBlock,
    /// A branch to a cold block that returns something else.
    Branch,
    /// A `select`.
    Select,
    /// The caller.
    Value,
}

impl Sink {
    /// Each of them.
    pub const ALL: [Self; 5] =
        [Self::Trap, Self::TrapBlock, Self::Branch, Self::Select, Self::Value];

    /// The end of a function whose first parameters are `v0` and `v1`, and which gives `value` unless
    /// `flag` is set.
    pub(crate) fn lines(self, flag: &str, value: &str) -> String {
        let branch = format!("brif {flag}, block2, block1\nblock1:\nreturn {value}\nblock2 cold:");
        match self {
            Self::Trap => format!("trapnz {flag}, user2\nreturn {value}"),
            Self::TrapBlock => format!("{branch}\ntrap user2"),
            Self::Branch => format!("{branch}\nreturn v1"),
            Self::Select => format!("v9 = select {flag}, v1, {value}\nreturn v9"),
            Self::Value => format!("return {value}, {flag}"),
        }
    }
}

/// One function with one check.
#[derive(Clone, Copy)]
pub struct Sample {
    entry: Entry,
    /// Whether it has the entry's spelling, or else the operation.
    is_spelled: bool,
    constant: Option<u128>,
    sink: Sink,
    /// Whether the result of the arithmetic is read.
    has_value: bool,
}

impl Sample {
    /// Each spelling and each operation, at each width, with a variable and with several constants.
    pub fn all() -> Vec<Self> {
        let (mut samples, mut operations) = (Vec::new(), Vec::new());
        for entry in spellings::all() {
            let is_first = !entry.needs_constant() && !operations.contains(&(entry.op, entry.ty));
            operations.extend(is_first.then_some((entry.op, entry.ty)));
            for is_spelled in [true].into_iter().chain(is_first.then_some(false)) {
                for constant in operands(&entry) {
                    for (sink, has_value) in
                        Sink::ALL.into_iter().flat_map(|sink| [(sink, true), (sink, false)])
                    {
                        samples.push(Self { entry, is_spelled, constant, sink, has_value });
                    }
                }
            }
        }
        samples
    }

    /// Its CLIF.
    pub fn text(&self) -> String {
        self.entry.read_by(self.sink, self.is_spelled, self.constant, self.has_value)
    }

    /// Its machine instructions without the pass and with it, if the pass changes it and the backend
    /// compiles it without. Register moves and the frame do not count.
    ///
    /// # Panics
    ///
    /// If the pass refuses it, or the backend refuses the pass's output.
    pub fn lengths(&self, target: &Target) -> Option<[usize; 2]> {
        let original = parse(&self.text(), I64);
        let mut lowered = original.clone();
        let report = flagless::lower(&mut lowered, target.isa()).expect("the sample is valid");
        if report.expansions().is_empty() || !original.dfg.ext_funcs.is_empty() {
            return None;
        }
        let length = |func: &Function| Listing::compile(func, target).map(|code| code.work_count());
        let before = length(&original).ok()?;
        Some([before, length(&lowered).unwrap_or_else(|error| panic!("{self}: {error}"))])
    }
}

/// A variable, unless the entry needs a constant, and the constants that it can have.
fn operands(entry: &Entry) -> Vec<Option<u128>> {
    let mut operands: Vec<_> = entry.constants().into_iter().map(Some).collect();
    if !entry.needs_constant() {
        let large = (entry.ty.bits() > 16).then_some(Some(100_000));
        operands.extend([None, Some(2), Some(8), Some(100)].into_iter().chain(large));
    }
    operands
}

impl fmt::Display for Sample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.is_spelled {
            true => write!(f, "{}", self.entry)?,
            false => write!(f, "{}.{}", self.entry.op, self.entry.ty)?,
        }
        match self.constant {
            Some(constant) => write!(f, ", by {constant:#x}")?,
            None => f.write_str(", by a variable")?,
        }
        let value = if self.has_value { "with" } else { "without" };
        write!(f, ", into {:?}, {value} the value", self.sink)
    }
}
