//! The range that follows from a value's definition alone. It rests on no branch and no trap, so it
//! holds even after a misprediction.

use super::set::Range;
use crate::catalogue::Sign::Signed;
use crate::clif::{Applied, Definition, Operator, Reader, Term};

/// How many definitions deep a query looks. The bound makes a query take constant time, and ends
/// it on the cycles that unreachable code may have.
const DEPTH: u8 = 4;

impl Range {
    /// `bits` is the width of a constant that has no instruction.
    pub(crate) fn by_definition(reader: Reader<'_>, term: Term, bits: u32) -> Self {
        range(reader, term, bits, DEPTH)
    }
}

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
            // A machine that has passed over the trap of a division may give anything.
            let may_trap = matches!(operator, Operator::Div(_) | Operator::Rem(_))
                && (y.contains(0) || operator == Operator::Div(Signed) && y.contains(u128::MAX));
            if may_trap { Range::full(bits) } else { Range::of(operator, bits, [&x, &y, &z]) }
        }
        _ => Range::full(bits),
    }
}
