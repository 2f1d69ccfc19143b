//! The set of bit patterns that a value of at most 64 bits can hold.

use cranelift_codegen::ir::Type;

use super::Bounds;
use crate::bits::mask;
use crate::catalogue::Sign;

/// The patterns `start`, `start + 1`, … `start + span`, wrapping around.
///
/// An arc on the circle of patterns needs no signedness: it is an interval to every reading whose
/// own wrap-around point it does not cross.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Range {
    start: u64,
    span: u64,
    ty: Type,
}

impl Range {
    #[inline]
    pub(crate) fn full(ty: Type) -> Self {
        Self { start: 0, span: mask(ty), ty }
    }

    /// The patterns that the integers within `bounds` wrap to.
    #[inline]
    pub(crate) fn wrapping(bounds: Bounds, ty: Type) -> Self {
        let span = bounds.max.abs_diff(bounds.min);
        if span >= mask(ty).into() {
            return Self::full(ty);
        }
        Self { start: bounds.min as u64 & mask(ty), span: span as u64, ty }
    }

    /// Integers that wrap to exactly these patterns, and may lie beyond the type.
    pub(crate) fn unrolled(self) -> Bounds {
        Bounds::new(self.start.into(), i128::from(self.start) + i128::from(self.span))
    }

    /// The least and greatest value, read by `sign`.
    #[inline]
    pub(crate) fn bounds(self, sign: Sign) -> Bounds {
        // In the signed order, the patterns are turned by half the circle.
        let (limits, mask) = (Bounds::of_type(sign, self.ty), mask(self.ty));
        let above_least = self.start.wrapping_sub(limits.min as u64) & mask;
        if self.span > mask - above_least {
            return limits;
        }
        let min = limits.min + i128::from(above_least);
        Bounds::new(min, min + i128::from(self.span))
    }

    pub(crate) fn constant(self) -> Option<u64> {
        (self.span == 0).then_some(self.start)
    }

    /// A range, no larger than this one, that holds its values within `bounds`.
    pub(crate) fn within(self, sign: Sign, bounds: Bounds) -> Self {
        let both = self.bounds(sign).intersect(bounds).map(|both| Self::wrapping(both, self.ty));
        both.filter(|both| both.span < self.span).unwrap_or(self)
    }

    /// A range, no larger than this one, that holds its values other than `pattern`.
    pub(crate) fn without(self, pattern: u64) -> Self {
        let offset = pattern.wrapping_sub(self.start) & mask(self.ty);
        match self.span {
            0 => self,
            span if offset == 0 || span == mask(self.ty) => {
                Self { start: pattern.wrapping_add(1) & mask(self.ty), span: span - 1, ..self }
            }
            span if offset == span => Self { span: span - 1, ..self },
            _ => self,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use cranelift_codegen::ir::types::I8;

    fn holds(range: Range, pattern: u64) -> bool {
        pattern.wrapping_sub(range.start) & 0xff <= range.span
    }

    fn arcs() -> impl Iterator<Item = Range> {
        let spans = [0, 1, 2, 100, 127, 128, 253, 254, 255];
        (0..256).flat_map(move |start| spans.map(|span| Range { start, span, ty: I8 }))
    }

    #[test]
    fn bounds_are_the_extremes_of_the_arc() {
        for range in arcs() {
            for sign in [Sign::Unsigned, Sign::Signed] {
                let read = |p: u64| if sign == Sign::Signed { (p as i8).into() } else { p.into() };
                let values = (0..256).filter(|&p| holds(range, p)).map(read);
                let (min, max) = (values.clone().min().unwrap(), values.max().unwrap());
                assert_eq!(range.bounds(sign), Bounds::new(min, max), "{range:?}");
            }
        }
    }

    #[test]
    fn without_drops_that_pattern_at_the_ends_and_never_another() {
        for range in arcs().filter(|range| range.span > 0) {
            for pattern in [0, 1, 127, 128, 255] {
                let rest = range.without(pattern);
                let at_end = [range.start, (range.start + range.span) & 0xff].contains(&pattern);
                assert!(!(at_end || range.span == 255) || !holds(rest, pattern), "{range:?}");
                for other in (0..256).filter(|&other| other != pattern) {
                    assert_eq!(holds(rest, other), holds(range, other), "{range:?} {pattern}");
                }
            }
        }
    }
}
