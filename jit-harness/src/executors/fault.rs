//! What it means when a processor, real or emulated, stops at an instruction.

use std::fmt::Display;
use std::ops::Range;

use super::Cause;
use crate::Error;
use crate::image::TrapSite;

#[derive(Clone, Copy)]
pub(super) enum Fault {
    /// An access to this address.
    Access(u64),
    IllegalInstruction,
    /// A division, or any other signal.
    Signal(u64),
}

impl Fault {
    /// `site` is what Cranelift recorded of the instruction, and `guard` lies below the stack.
    ///
    /// A trap code counts only for the kind of fault that it was recorded for.
    pub(super) fn explain(
        self,
        site: Option<&TrapSite>,
        guard: Range<u64>,
        machine: impl Display,
    ) -> Result<Cause, Error> {
        Ok(match (self, site) {
            (Self::Access(address), _) if guard.contains(&address) => Cause::StackOverflow,
            (Self::Access(_), _) => Cause::Access(site.map(|site| site.code)),
            (Self::IllegalInstruction, Some(site)) if site.is_illegal => Cause::Trap(site.code),
            (Self::IllegalInstruction, _) => {
                return Err(Error::unavailable(format!(
                    "{machine} lacks an instruction of the code"
                )));
            }
            (Self::Signal(_), Some(site)) => Cause::Trap(site.code),
            (Self::Signal(signal), None) => Cause::Crash(format!("signal {signal}")),
        })
    }
}
