//! The range that follows from a value's definition alone. It rests on no branch and no trap, so it
//! holds even after a misprediction.

use cranelift_codegen::ir::Value;

use super::set::Range;
use crate::catalogue::Instance;
use crate::catalogue::Sign::{Signed, Unsigned};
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

/// What an operand of an operation can be.
#[derive(Clone, Copy)]
pub(crate) struct Seen {
    pub(crate) range: Range,
    /// The wider value that it is cut from, if that is its extension: with zeros, and with the sign.
    pub(crate) extensions: [Option<Value>; 2],
}

impl Seen {
    /// `cut_from` is the wider value whose low bits this one is, and the range of that.
    #[inline]
    pub(crate) fn new(range: Range, cut_from: Option<(Value, Range)>) -> Self {
        let extension = |sign| {
            let (wide, whole) = cut_from?;
            whole.fits(sign, range.bits()).then_some(wide)
        };
        Self { range, extensions: [Unsigned, Signed].map(extension) }
    }

    pub(crate) fn by_definition(reader: Reader<'_>, term: Term, bits: u32) -> Self {
        let with_range = |wide| (wide, Range::by_definition(reader, Term::Value(wide), bits));
        Self::new(Range::by_definition(reader, term, bits), reader.reduced(term).map(with_range))
    }

    /// Each operand of an operation, by its definition.
    pub(crate) fn operands(reader: Reader<'_>, instance: Instance, args: [Term; 3]) -> [Self; 3] {
        let mut operands = [Self::new(Range::full(8), None); 3];
        for ((seen, arg), ty) in operands.iter_mut().zip(args).zip(instance.operand_types()) {
            *seen = Self::by_definition(reader, arg, ty.bits());
        }
        operands
    }
}
