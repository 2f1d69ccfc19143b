//! What the pass believes of the original, as conjectures.

use std::collections::HashMap;

use flagless::hints::Hint;

use super::align::Marks;
use super::slice::Fact;
use crate::pair::Pair;
use crate::term::Sign::{Signed, Unsigned};
use crate::term::{Kind, Term, Terms, ones};

/// The patterns at the ends of a term's range: read as unsigned, and as signed.
pub(super) type Ranges = HashMap<Term, [[u128; 2]; 2]>;

pub(super) fn hints(terms: &mut Terms, pair: &Pair<'_>, marks: &Marks) -> (Vec<Fact>, Ranges) {
    let (mut facts, mut ranges) = (Vec::new(), Ranges::new());
    for &(value, hint) in &pair.hints.values {
        let Some(&(path, subject)) = marks.values.get(&value) else { continue };
        if terms.as_constant(subject).is_some() {
            continue;
        }
        let conditions = match hint {
            // The solver finds that by itself.
            Hint::Within { unsigned: [0, 1], .. } if terms.as_flag(subject).is_some() => Vec::new(),
            Hint::Within { unsigned, signed, must, may, .. } => {
                ranges.insert(subject, [unsigned, signed]);
                let mut conditions = within(terms, subject, [unsigned, signed]);
                conditions.extend(known_bits(terms, subject, unsigned, must, may));
                conditions
            }
            Hint::Ordered { low, high, slack, .. } => {
                let side = |(value, is_signed)| Some((marks.values.get(&value)?.1, is_signed));
                Vec::from_iter(
                    side(low).zip(side(high)).map(|(low, high)| ordered(terms, [low, high], slack)),
                )
            }
            _ => Vec::new(),
        };
        facts.extend(conditions.into_iter().map(|condition| Fact {
            subject,
            path,
            condition,
            is_hint: true,
        }));
    }
    (facts, ranges)
}

fn within(terms: &mut Terms, x: Term, [unsigned, signed]: [[u128; 2]; 2]) -> Vec<Term> {
    let (bits, mut conditions) = (terms.bits(x), Vec::new());
    for (sign, [least, greatest], bias) in
        [(Unsigned, unsigned, 0), (Signed, signed, 1 << (bits - 1))]
    {
        let [low, high] = [least, greatest].map(|end| terms.like(x, end));
        if sign == Signed && signed == unsigned {
            break;
        }
        if least != bias {
            conditions.push(terms.at_most(sign, low, x));
        }
        if greatest != ones(bits) ^ bias {
            conditions.push(terms.at_most(sign, x, high));
        }
    }
    conditions
}

/// The bits that are known, unless they follow from the range or from a short definition.
fn known_bits(
    terms: &mut Terms,
    x: Term,
    [least, greatest]: [u128; 2],
    must: u128,
    may: u128,
) -> Option<Term> {
    let free = u128::MAX.unbounded_shr((least ^ greatest).leading_zeros());
    let mask = free & !(must ^ may);
    (mask != 0 && matches!(terms[x].kind, Kind::Unknown(_) | Kind::Choose | Kind::BitOr)).then(
        || {
            let bits = terms.with(Kind::BitAnd, x, mask);
            terms.is(bits, must & mask)
        },
    )
}

fn ordered(terms: &mut Terms, [low, high]: [(Term, bool); 2], slack: i64) -> Term {
    let [(low, low_sign), (high, high_sign)] =
        [low, high].map(|(term, is_signed)| (term, if is_signed { Signed } else { Unsigned }));
    let one = terms.constant(8, 1);
    terms.is_not_positive(&[
        (1, low, low_sign),
        (-1, high, high_sign),
        (-i128::from(slack), one, Unsigned),
    ])
}
