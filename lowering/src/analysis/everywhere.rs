//! What follows from a value's definition alone, and so holds even after a mispredicted branch.

use cranelift_codegen::ir::Value;

use super::{Finding, Seen};
use crate::catalogue::Instance;
use crate::catalogue::Sign::{Signed, Unsigned};
use crate::clif::{Reader, Term};
use crate::range::Range;

impl Finding {
    pub(crate) fn everywhere(reader: Reader<'_>, instance: Instance, args: [Term; 3]) -> Self {
        let mut operands = [Seen::of(Range::full(8), None); 3];
        for ((seen, arg), ty) in operands.iter_mut().zip(args).zip(instance.operand_types()) {
            *seen = Seen::everywhere(reader, arg, ty.bits());
        }
        Self { operands, verdict: None }
    }
}

impl Seen {
    /// `cut_from` is the wider value whose low bits this one is, and the range of that.
    #[inline]
    pub(super) fn of(range: Range, cut_from: Option<(Value, Range)>) -> Self {
        let extension = |sign| {
            let (wide, whole) = cut_from?;
            whole.fits(sign, range.bits()).then_some(wide)
        };
        Self { range, extensions: [Unsigned, Signed].map(extension) }
    }

    pub(crate) fn everywhere(reader: Reader<'_>, term: Term, bits: u32) -> Self {
        let with_range = |wide| (wide, Range::by_definition(reader, Term::Value(wide), bits));
        Self::of(Range::by_definition(reader, term, bits), reader.reduced(term).map(with_range))
    }
}
