//! Why a check stays.

use alloc::vec::Vec;
use core::fmt;
use cranelift_codegen::ir::Value;

use crate::catalogue::Sign;
use crate::clif::{ones, sign_extend};
use crate::range::Range;

/// Why a check stays. It displays as a sentence, such as
/// `v3 is 0 to 70001; the check would go if v3 were at most 65534`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// What is known of each operand that is not a constant.
    pub operands: Vec<Interval>,
    /// What stood in the way, other than that too little is known.
    pub obstacle: Option<Obstacle>,
    /// Bounds, each of which would remove the check by itself. A front end that knows one to hold can
    /// promise it with [`Op::Assume`](crate::Op::Assume).
    pub remedies: Vec<Interval>,
}

/// What kept the pass from removing a check, or from finding out whether it could.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Obstacle {
    /// It fails whenever control gets there.
    AlwaysFails,
    /// Its operation overflows whenever control gets there.
    AlwaysOverflows,
    /// A Spectre guard or a movable load depends on it.
    Guard,
    /// Its operation has a named method.
    NamedMethod,
    /// It would go if `opt_level` were not `none`.
    OptLevel,
    /// The analysis ran out of its budget for this function.
    Budget,
    /// An operand comes from a loop with too many levels of loops inside it.
    NestedLoops,
    /// An operand comes from a cycle, in a function where some cycle has two ways in.
    IrreducibleLoop,
    /// An operand comes from a block with more parameters than the analysis follows.
    BlockParameters,
    /// Control never gets to it.
    Unreachable,
}

/// The integers from `least` to `greatest`, as those that a value can be or should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Interval {
    /// The value, by its name before the pass.
    pub value: Value,
    /// The lower end.
    pub least: Integer,
    /// The upper end.
    pub greatest: Integer,
    /// Whether each end says anything. One that does not is the end of the type or, in a remedy, of
    /// what is known already.
    pub is_bounded: [bool; 2],
}

/// An integer, by the reading that its check gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Integer {
    /// Read in two's complement.
    Signed(i128),
    /// Read without a sign.
    Unsigned(u128),
}

impl Interval {
    /// The ends of `range`, which is a part of `whole`.
    pub(crate) fn new(value: Value, sign: Sign, range: &Range, whole: &Range) -> Self {
        let (ends, outer, bits) = (range.ends(sign), whole.ends(sign), range.bits());
        let [least, greatest] = ends.map(|pattern| match sign {
            Sign::Signed => Integer::Signed(sign_extend(pattern, bits)),
            Sign::Unsigned => Integer::Unsigned(pattern & ones(bits)),
        });
        Self { value, least, greatest, is_bounded: [0, 1].map(|end| ends[end] != outer[end]) }
    }
}

impl fmt::Display for Integer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Signed(integer) => integer.fmt(f),
            Self::Unsigned(integer) => integer.fmt(f),
        }
    }
}

impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::AlwaysFails => "it always fails",
            Self::AlwaysOverflows => "it always overflows",
            Self::Guard => "it feeds a Spectre guard or a movable load",
            Self::NamedMethod => "a named method removes no check",
            Self::OptLevel => {
                "the limits at opt_level=none keep it, and it goes at opt_level=speed"
            }
            Self::Budget => "the analysis reached its limit of time or memory for this function",
            Self::NestedLoops => "an operand comes from a loop beyond the limit of two levels, whose rounds are not followed",
            Self::IrreducibleLoop => "an operand comes from a loop, and none is followed where a cycle has two ways in",
            Self::BlockParameters => "an operand comes from a block parameter beyond the limit of those that are followed",
            Self::Unreachable => "control never gets to it",
        })
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut clauses = 0;
        let mut clause = |f: &mut fmt::Formatter<'_>, joiner| {
            clauses += 1;
            f.write_str(if clauses == 1 { "" } else { joiner })
        };
        if let Some(obstacle) = self.obstacle {
            clause(f, "; ")?;
            obstacle.fmt(f)?;
        }
        for (index, Interval { value, least, greatest, is_bounded }) in
            self.operands.iter().enumerate()
        {
            clause(f, if index == 0 { "; " } else { ", and " })?;
            match (is_bounded, least) {
                ([false, false], Integer::Signed(_)) => write!(f, "{value} is any signed value")?,
                ([false, false], _) => write!(f, "{value} is any unsigned value")?,
                _ if least == greatest => write!(f, "{value} is {least}")?,
                _ => write!(f, "{value} is {least} to {greatest}")?,
            }
        }
        for (index, Interval { value, least, greatest, is_bounded }) in
            self.remedies.iter().enumerate()
        {
            clause(f, if index == 0 { "; " } else { ", or " })?;
            f.write_str(if index == 0 { "the check would go if " } else { "if " })?;
            match is_bounded {
                [false, _] => write!(f, "{value} were at most {greatest}")?,
                [true, false] => write!(f, "{value} were at least {least}")?,
                [true, true] => write!(f, "{value} were {least} to {greatest}")?,
            }
        }
        if clauses == 0 {
            f.write_str("its operands are constants, but its outcome is not worked out")
        } else {
            Ok(())
        }
    }
}
