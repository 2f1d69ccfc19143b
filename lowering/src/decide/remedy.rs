//! The bound on one operand with which a check could not fail.

use crate::catalogue::Sign;
use crate::range::{Range, Span};

/// The widest part of `known` around a typical value in which the check `passes`, if that has more
/// than one value. A single one is no bound: any sum fits if one operand is 0.
///
/// What passes in a range passes in each part of it, so each end is found by bisection. The search is over
/// ranks, which order the values of either sign as unsigned numbers.
pub(super) fn widest(known: &Range, sign: Sign, passes: impl Fn(&Range) -> bool) -> Option<Range> {
    let whole = known.span(sign);
    let part = |low, high| known.narrowed(sign, Span { low, high });
    let is_safe = |low, high| part(low, high).is_none_or(|part| passes(&part));
    let rank_of = |pattern| Range::constant(known.bits(), pattern).span(sign).low;
    let around = |anchor: u128| {
        part(anchor, anchor).filter(&passes)?;
        let high = anchor + furthest(whole.high - anchor, |step| is_safe(anchor, anchor + step));
        let low = anchor - furthest(anchor - whole.low, |step| is_safe(anchor - step, high));
        part(low, high).filter(|part| part.as_constant().is_none() && part != known && passes(part))
    };
    // Most checks pass around 0, a divisor's from 1 on, and a comparison's at one end.
    [rank_of(0), rank_of(1), whole.low, whole.high].into_iter().find_map(around)
}

/// The greatest step up to `most` that `is_safe`, given that 0 is.
fn furthest(most: u128, is_safe: impl Fn(u128) -> bool) -> u128 {
    let (mut safe, mut limit) = (0, most);
    while safe < limit {
        let middle = safe + (limit - safe).div_ceil(2);
        if is_safe(middle) { safe = middle } else { limit = middle - 1 }
    }
    safe
}
