//! What follows from a value's definition alone, and so holds even after a mispredicted branch.

use super::{Finding, Seen};
use crate::catalogue::Instance;
use crate::catalogue::Sign::{Signed, Unsigned};
use crate::clif::{Applied, Definition, Operator, Reader, Term};
use crate::range::Range;

/// How many definitions deep a query looks. The bound makes a query take constant time, and ends
/// it on the cycles that unreachable code may have.
const DEPTH: u8 = 4;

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
    /// `source` is the range of the wider value that this one is cut from.
    #[inline]
    pub(super) fn of(range: Range, source: Option<&Range>) -> Self {
        let is_whole = |sign| source.is_some_and(|source| source.fits(sign, range.bits()));
        Self { range, is_whole: [Unsigned, Signed].map(is_whole) }
    }

    pub(crate) fn everywhere(reader: Reader<'_>, term: Term, bits: u32) -> Self {
        let cut = reader.applied(term).filter(|applied| applied.operator == Operator::Reduce);
        let source = cut.map(|cut| range(reader, cut.args[0], cut.bits, DEPTH));
        Self::of(range(reader, term, bits, DEPTH), source.as_ref())
    }
}

/// `bits` is the width of a constant that has no instruction.
fn range(reader: Reader<'_>, term: Term, bits: u32, depth: u8) -> Range {
    let value = match term {
        Term::Constant(pattern) => return Range::constant(bits, pattern),
        Term::Value(value) => value,
    };
    let bits = reader.bits(value);
    match reader.definition(value) {
        Definition::Constant(pattern) => Range::constant(bits, pattern),
        Definition::Extended(sign, from) => Range::extended(bits, sign, from),
        Definition::Applied(Applied { operator, args, bits: beside }) if depth > 0 => {
            let operand = |index| match index < operator.arity() {
                true => range(reader, args[index], beside, depth - 1),
                false => Range::full(bits),
            };
            let [x, y, z] = [0, 1, 2].map(operand);
            // That a division did not trap is a fact about the path.
            let may_trap = matches!(operator, Operator::Div(_) | Operator::Rem(_))
                && (y.contains(0) || operator == Operator::Div(Signed) && y.contains(u128::MAX));
            if may_trap { Range::full(bits) } else { Range::of(operator, bits, [&x, &y, &z]) }
        }
        _ => Range::full(bits),
    }
}
