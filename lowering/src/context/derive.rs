//! The range of a value, from the instructions that define it.

use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{DataFlowGraph, InstructionData, Opcode, Type, Value};

use super::{Bounds, Definition, Facts, Range, resolve};
use crate::bits::mask;
use crate::catalogue::Dir;
use crate::catalogue::Sign::{Signed, Unsigned};

/// How many definitions deep a query looks. The bound makes a query take constant time, and ends
/// it on the cycles that unreachable code may have.
pub(super) const DEPTH: u8 = 4;

impl Facts {
    /// The range of `value`, or `None` unless it is an integer of at most 64 bits.
    pub(crate) fn range(&self, dfg: &DataFlowGraph, value: Value) -> Option<Range> {
        self.range_to_depth(dfg, value, DEPTH)
    }

    fn range_to_depth(&self, dfg: &DataFlowGraph, value: Value, depth: u8) -> Option<Range> {
        self.range_of(dfg, &Definition::of(dfg, resolve(dfg, value)?), depth)
    }

    /// The same, for a value that has been looked up.
    #[inline]
    pub(super) fn range_of(
        &self,
        dfg: &DataFlowGraph,
        definition: &Definition<'_>,
        depth: u8,
    ) -> Option<Range> {
        let Definition { value, ty, inst, .. } = *definition;
        if !matches!(ty, I8 | I16 | I32 | I64) {
            return None;
        }
        let derived = || {
            let depth = depth.checked_sub(1)?;
            let bounds = bounds_of(inst?, ty, |arg| self.range_to_depth(dfg, arg, depth));
            Some(Range::wrapping(bounds?, ty))
        };
        Some(self.recorded_range(value).or_else(derived).unwrap_or(Range::full(ty)))
    }
}

/// Integers among which is one that wraps to the instruction's result.
fn bounds_of(
    inst: &InstructionData,
    ty: Type,
    range: impl Fn(Value) -> Option<Range>,
) -> Option<Bounds> {
    let unsigned = |value| Some(range(value)?.bounds(Unsigned));
    let shift = |amount| Some(range(amount)?.constant()? % u64::from(ty.bits()));
    Some(match *inst {
        InstructionData::UnaryImm { imm, .. } => {
            let bits = (imm.bits() as u64 & mask(ty)).into();
            Bounds::new(bits, bits)
        }
        InstructionData::IntCompare { .. } | InstructionData::FloatCompare { .. } => {
            Bounds::new(0, 1)
        }
        InstructionData::Load { opcode, .. } => match opcode {
            Opcode::Uload8 => Bounds::of_type(Unsigned, I8),
            Opcode::Uload16 => Bounds::of_type(Unsigned, I16),
            Opcode::Uload32 => Bounds::of_type(Unsigned, I32),
            Opcode::Sload8 => Bounds::of_type(Signed, I8),
            Opcode::Sload16 => Bounds::of_type(Signed, I16),
            Opcode::Sload32 => Bounds::of_type(Signed, I32),
            _ => return None,
        },
        InstructionData::LoadNoOffset { opcode: Opcode::Bitcast, arg, .. } => {
            range(arg)?.unrolled()
        }
        InstructionData::Unary { opcode, arg } => match opcode {
            Opcode::Uextend => unsigned(arg)?,
            Opcode::Sextend => range(arg)?.bounds(Signed),
            Opcode::Ireduce => range(arg)?.unrolled(),
            _ => return None,
        },
        InstructionData::Binary { opcode, args: [x, y] } => match opcode {
            Opcode::Iadd => range(x)?.unrolled().step(Dir::Add, range(y)?.unrolled()),
            Opcode::Isub => range(x)?.unrolled().step(Dir::Sub, range(y)?.unrolled()),
            Opcode::Band => Bounds::new(0, unsigned(x)?.max.min(unsigned(y)?.max)),
            Opcode::Ushr | Opcode::Sshr => {
                let sign = if opcode == Opcode::Ushr { Unsigned } else { Signed };
                let (amount, x) = (shift(y)?, range(x)?.bounds(sign));
                Bounds::new(x.min >> amount, x.max >> amount)
            }
            Opcode::Ishl => {
                let factor = 1 << shift(y)?;
                range(x)?.bounds(Signed).times(Bounds::new(factor, factor))
            }
            // A divisor of 0 traps, and so gives no result.
            Opcode::Udiv => Bounds::new(0, unsigned(x)?.max / unsigned(y)?.min.max(1)),
            Opcode::Urem => Bounds::new(0, unsigned(y)?.max.max(1) - 1),
            _ => return None,
        },
        _ => return None,
    })
}
