//! The named methods: each is a formula that is true on overflow.
//!
//! A formula knows nothing of the pass, the target or the operands' origin. In the texts, `N` is
//! the width, `top` is bit `N-1`, `eqv(a, b)` is `~(a ^ b)`, `c` is the carry or borrow in,
//! `r` the wrapped result, and a `u` or `s` after an operator says unsigned or signed.

pub(crate) mod division;
mod lookup;
pub(crate) mod product;
pub(crate) mod sum;
mod terms;

pub(crate) use lookup::find;
pub(crate) use terms::{Formula, Terms};
