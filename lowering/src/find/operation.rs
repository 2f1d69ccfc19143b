//! An operation of the catalogue, where a function has it.

use cranelift_codegen::ir::{Function, Inst, Value};

use crate::catalogue::Instance;
use crate::clif::Term;

#[derive(Clone, Copy)]
pub(crate) struct Operation {
    pub(crate) inst: Inst,
    pub(crate) instance: Instance,
    /// Those beyond the operation's mean nothing.
    pub(crate) args: [Term; 3],
    pub(crate) written: Written,
    /// How it was recognised, if it was written by hand.
    pub(crate) spelled: Option<Spelled>,
}

/// What an operation's instruction is to it. If `negated`, a truth value is set where the flag is
/// clear.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Written {
    /// The instruction is the operation.
    Whole,
    /// The instruction's result is the flag.
    Flag { negated: bool },
    /// The condition that the instruction tests is the flag.
    Condition { negated: bool },
}

/// A check that is written by hand.
#[derive(Clone, Copy)]
pub(crate) struct Spelled {
    pub(crate) text: &'static str,
    /// The wrapped result, or the exact one in a wider type.
    pub(crate) core: Option<Value>,
    /// The wrapped result, if the function computes it from `core`, or that is it.
    pub(crate) value: Option<Value>,
}

impl Operation {
    pub(crate) fn whole(inst: Inst, instance: Instance, args: [Term; 3]) -> Self {
        Self { inst, instance, args, written: Written::Whole, spelled: None }
    }

    /// The result of its instruction that is the flag, or stands for it.
    #[inline]
    pub(crate) fn flag(&self, func: &Function) -> Option<Value> {
        match self.written {
            Written::Whole if !self.instance.op.has_flag() => None,
            Written::Condition { .. } => None,
            _ => func.dfg.inst_results(self.inst).last().copied(),
        }
    }
}

impl Written {
    pub(crate) fn is_negated(self) -> bool {
        matches!(self, Self::Flag { negated: true } | Self::Condition { negated: true })
    }
}
