//! Comparisons and range tests, at the width where they are cheapest.

use cranelift_codegen::ir::types::{I8, I32, I64};

use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::choose::context::{Demand, Operand};
use crate::choose::expr::{Flag, Word};
use crate::range::{Bounds, Risk};

/// Whether a comparison of this word would have to extend it first.
pub(super) fn needs_extension(x: Word<'_>) -> bool {
    x.bits() < if x.backend().is_64_bit_only { 64 } else { 32 }
}

/// `a < b`.
pub(super) fn less<'g>(sign: Sign, a: &Operand<'g>, b: &Operand<'g>) -> Flag<'g> {
    if !needs_extension(a.word) {
        return a.word.lt(sign, b.word);
    }
    // Sign extension keeps the unsigned order too, and is often free.
    let cost = |extension| a.cost(extension) + b.cost(extension);
    let extension = if cost(sign) < cost(Signed) { sign } else { Signed };
    a.wide(extension).lt(sign, b.wide(extension))
}

/// Whether `x`, of at most 64 bits, is outside `allowed`. It can be either inside or outside.
pub(super) fn outside<'g>(sign: Sign, x: &Operand<'g>, allowed: Bounds) -> Flag<'g> {
    let constant = |value| Operand::opaque(x.word.literal(value));
    if x.bounds(sign).min >= allowed.min {
        return less(sign, &constant(allowed.max), x);
    }
    if x.bounds(sign).max <= allowed.max {
        return less(sign, x, &constant(allowed.min));
    }
    let word = if needs_extension(x.word) { x.wide(sign) } else { x.word };
    outside_both_ends(word, allowed)
}

/// Moves the allowed values to the very top of the unsigned order, so that the test is a "less
/// than", which alone takes an immediate on riscv64.
fn outside_both_ends(x: Word<'_>, allowed: Bounds) -> Flag<'_> {
    let past = allowed.max + 1;
    (x - past).lt(Unsigned, allowed.min - past)
}

/// Whether the 64-bit `exact`, which is within `bounds`, differs from its low bits `value`.
pub(super) fn does_not_fit<'g>(
    exact: Word<'g>,
    bounds: Bounds,
    value: Word<'g>,
    sign: Sign,
    demand: Demand,
) -> Flag<'g> {
    let (ty, backend) = (value.ty, value.backend());
    let limits = Bounds::of_width(sign, ty.bits());
    // An i32 limit is too large for an immediate on riscv64.
    let small_limits = backend.has_cheap_constants || ty != I32;
    match (sign, bounds.risk(sign, ty.bits())) {
        (Unsigned, Risk::Below) => exact.top(),
        (Unsigned, _) if demand.branches() && backend.has_cheap_constants => {
            exact.gt(Unsigned, limits.max)
        }
        (Unsigned, _) if bounds.max >> ty.bits() == 1 => Flag::Bit(exact.shr(Unsigned, ty.bits())),
        (Unsigned, _) => exact.shr(Unsigned, ty.bits()).ne(0),
        (Signed, Risk::Above) if small_limits => exact.gt(Signed, limits.max),
        (Signed, Risk::Below) if small_limits => exact.lt(Signed, limits.min),
        _ if demand.branches() || backend.extension_cost(Signed, ty.bits()) == 1 && ty != I8 => {
            value.resize(Signed, I64).shield().ne(exact)
        }
        _ if backend.has_cheap_constants => value.resize(Signed, I64).shield().ne(exact),
        _ if ty == I8 => outside_both_ends(exact, limits),
        _ => outside_both_ends(exact.shr(Signed, ty.bits() - 1), Bounds::new(-1, 0)),
    }
}
