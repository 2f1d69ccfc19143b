//! Division, and long division of a double-width dividend.

use super::terms::{Formula, Terms, formula};
use crate::catalogue::Method;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::choose::expr::{Flag, Word, eqv};

pub(super) fn find(sign: Sign, method: Method) -> Option<Formula> {
    match (method, sign) {
        (Method::Direct, Unsigned) => formula("y == 0", |t| t.y.eq(0)),
        (_, Unsigned) => None,
        (Method::Direct, _) => {
            formula("z = (x ^ MIN) | (y + 1); y == 0 || z == 0", |t| t.y.eq(0) | z(t).eq(0))
        }
        (Method::Abs, _) => {
            formula("top(abs(y ^ MIN) | (abs(x) & abs(eqv(y, MIN))))", |Terms { x, y, .. }| {
                ((y ^ y.min()).abs() | (x.abs() & eqv(y, y.min()).abs())).top()
            })
        }
        (Method::Neg, _) => formula("z = (x ^ MIN) | (y + 1); !top((y | -y) & (z | -z))", |t| {
            !((t.y | -t.y) & (z(t) | -z(t))).top()
        }),
        (Method::Nlz, _) => formula("z = (x ^ MIN) | (y + 1); (nlz(y) | nlz(z)) >= N", |t| {
            (t.y.nlz() | z(t).nlz()).ge(Unsigned, i128::from(t.y.bits()))
        }),
        (Method::NlzShift, _) => {
            formula("z = (x ^ MIN) | (y + 1); (nlz(y) | nlz(z)) >>u log2(N)", |t| {
                Flag::Bit((t.y.nlz() | z(t).nlz()).shr(Unsigned, t.y.bits().ilog2()))
            })
        }
        _ => None,
    }
}

pub(super) fn find_long(sign: Sign, method: Method) -> Option<Formula> {
    match (method, sign) {
        (Method::High, Unsigned) => formula("!(x >>u N <u y)", long_high),
        (Method::Shift, Unsigned) => formula("!(x <u y << N)", |Terms { x, y, .. }| {
            !x.lt(Unsigned, y.resize(Unsigned, x.ty) << y.bits())
        }),
        (Method::Shift, Signed) => {
            formula("!(abs(x) <u (abs(y) << (N-1)) + (signs differ ? abs(y) : 0))", long_shift)
        }
        _ => None,
    }
}

/// Zero exactly if x is MIN and y is -1.
fn z(t: Terms<'_>) -> Word<'_> {
    (t.x ^ t.x.min()) | (t.y + 1)
}

/// `y`, or 1 in place of 0.
pub(crate) fn nonzero(y: Word<'_>) -> Word<'_> {
    y | y.eq(0).bit(y.ty)
}

pub(crate) fn long_high(Terms { x, y, .. }: Terms<'_>) -> Flag<'_> {
    !x.shr(Unsigned, y.bits()).resize(Unsigned, y.ty).lt(Unsigned, y)
}

pub(crate) fn long_shift(Terms { x, y, .. }: Terms<'_>) -> Flag<'_> {
    let signs_differ = (x ^ y.resize(Signed, x.ty)).sign_mask();
    let magnitude = y.abs().resize(Unsigned, x.ty);
    // A negative quotient may be one larger in magnitude than a positive one.
    !x.abs().lt(Unsigned, (magnitude << (y.bits() - 1)) + (magnitude & signs_differ))
}
