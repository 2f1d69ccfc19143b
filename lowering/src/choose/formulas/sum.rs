//! Addition and subtraction.

use super::terms::{Formula, Terms, formula};
use crate::catalogue::Dir::{self, Add, Sub};
use crate::catalogue::Method;
use crate::catalogue::Sign::{Signed, Unsigned};
use crate::choose::expr::{Flag, Word, eqv};

pub(super) fn signed(dir: Dir, method: Method) -> Option<Formula> {
    match (method, dir) {
        (Method::Sign, Add) => formula("top((r ^ x) & (r ^ y))", |t| sign(Add, t)),
        (Method::Sign, Sub) => formula("top((x ^ y) & (r ^ x))", |t| sign(Sub, t)),
        (Method::SignEqv, Add) => {
            formula("top(eqv(x, y) & (r ^ x))", |t| (eqv(t.x, t.y) & (t.sum(Add) ^ t.x)).top())
        }
        (Method::SignEqv, Sub) => formula("top((r ^ x) & eqv(r, y))", |t| {
            let r = t.sum(Sub);
            ((r ^ t.x) & eqv(r, t.y)).top()
        }),
        (Method::NoWrap, Add) => {
            formula("z = eqv(x, y) & MIN; top(z & eqv((x ^ z) + y + c, y))", |t| {
                let z = eqv(t.x, t.y) & t.x.min();
                (z & eqv((t.x ^ z) + t.y + t.carry(), t.y)).top()
            })
        }
        (Method::NoWrap, Sub) => {
            formula("z = (x ^ y) & MIN; top(z & (((x ^ z) - y - c) ^ y))", |t| {
                let z = (t.x ^ t.y) & t.x.min();
                (z & (((t.x ^ z) - t.y - t.carry()) ^ t.y)).top()
            })
        }
        (Method::Biased, Add) => {
            formula("carry out == top bit, in (x ^ MIN) + (y ^ MIN) + c", |t| biased(Add, t).1)
        }
        (Method::Biased, Sub) => {
            formula("carry out == top bit, in (x ^ MIN) + ~(y ^ MIN) + (1 - c)", |t| {
                biased(Sub, t).1
            })
        }
        (Method::Carries, Add) => formula("top(r ^ x ^ y) != carry out", |t| carries(Add, t)),
        (Method::Carries, Sub) => formula("top(r ^ x ^ y) != borrow out", |t| carries(Sub, t)),
        (Method::Compare, Add) => formula("(r <s x) != (y <s 0)", |t| compare(Add, t)),
        (Method::Compare, Sub) => formula("(r <s 0) != (x <s y)", |t| compare(Sub, t)),
        _ => None,
    }
}

pub(super) fn unsigned(dir: Dir, method: Method) -> Option<Formula> {
    match (method, dir) {
        (Method::Bits, Add) => {
            formula("top((x & y) | ((x | y) & ~r))", |t| carries_out(Add, t).top())
        }
        (Method::Bits, Sub) => {
            formula("top((~x & y) | ((~x | y) & r))", |t| carries_out(Sub, t).top())
        }
        (Method::BitsEqv, Sub) => formula("top((~x & y) | (eqv(x, y) & r))", |t| {
            ((!t.x & t.y) | (eqv(t.x, t.y) & t.sum(Sub))).top()
        }),
        (Method::Halves, Add) => {
            formula("top((x >>u 1) + (y >>u 1) + (((x & y) | ((x | y) & c)) & 1))", |t| {
                halves(Add, t)
            })
        }
        (Method::Halves, Sub) => {
            formula("top((x >>u 1) - (y >>u 1) - (((~x & y) | ((~x | y) & c)) & 1))", |t| {
                halves(Sub, t)
            })
        }
        (Method::Before, Add) => formula("c ? ~x <=u y : ~x <u y", |t| below(!t.x, t.y, t.c)),
        (Method::Before, Sub) => formula("c ? x <=u y : x <u y", |t| below(t.x, t.y, t.c)),
        (Method::After, Add) => formula("c ? r <=u x : r <u x", |t| below(t.sum(Add), t.x, t.c)),
        (Method::After, Sub) => formula("c ? r >=u x : r >u x", |t| below(t.x, t.sum(Sub), t.c)),
        _ => None,
    }
}

fn sign(dir: Dir, t: Terms<'_>) -> Flag<'_> {
    sign_of(dir, t.x, t.y, t.sum(dir))
}

pub(crate) fn sign_of<'g>(dir: Dir, x: Word<'g>, y: Word<'g>, r: Word<'g>) -> Flag<'g> {
    match dir {
        Add => ((r ^ x) & (r ^ y)).top(),
        Sub => ((x ^ y) & (r ^ x)).top(),
    }
}

fn compare(dir: Dir, t: Terms<'_>) -> Flag<'_> {
    let (x, y, r) = (t.x, t.y, t.sum(dir));
    match dir {
        Add => r.lt(Signed, x) ^ y.lt(Signed, 0),
        Sub => r.lt(Signed, 0) ^ x.lt(Signed, y),
    }
}

/// The biased sum, which is also the wrapped result, and the flag.
pub(crate) fn biased(dir: Dir, t: Terms<'_>) -> (Word<'_>, Flag<'_>) {
    let (x, y) = (t.x ^ t.x.min(), t.y ^ t.y.min());
    let biased = match dir {
        Add => Terms { x, y, c: t.c },
        Sub => Terms { x, y: !y, c: !t.c },
    };
    let r = biased.sum(Add);
    (r, eqv(carries_out(Add, biased), r).top())
}

fn carries(dir: Dir, t: Terms<'_>) -> Flag<'_> {
    let carries_in = t.sum(dir) ^ t.x ^ t.y;
    (carries_in ^ carries_out(dir, t)).top()
}

/// The carry or borrow out of every bit position.
fn carries_out(dir: Dir, t: Terms<'_>) -> Word<'_> {
    match dir {
        Add => majority(t.x, t.y, !t.sum(Add)),
        Sub => majority(!t.x, t.y, t.sum(Sub)),
    }
}

fn halves(dir: Dir, t: Terms<'_>) -> Flag<'_> {
    let x = if dir == Add { t.x } else { !t.x };
    let out_of_bit_0 = majority(x, t.y, t.carry()) & 1;
    t.x.shr(Unsigned, 1).step(dir, t.y.shr(Unsigned, 1)).step(dir, out_of_bit_0).top()
}

fn majority<'g>(a: Word<'g>, b: Word<'g>, c: Word<'g>) -> Word<'g> {
    (a & b) | ((a | b) & c)
}

/// `a <u b`, or `a <=u b` if `or_equal` is set.
fn below<'g>(a: Word<'g>, b: Word<'g>, or_equal: Flag<'g>) -> Flag<'g> {
    a.lt(Unsigned, b) | (or_equal & a.le(Unsigned, b))
}
