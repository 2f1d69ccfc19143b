//! The expression layer that formulas are written in.
//!
//! A formula builds a [`Graph`] of pure operations out of [`Word`]s and [`Flag`]s. Nothing reaches
//! the function until a result is asked for, so whatever no result needs is never emitted. Every
//! operation is branch-free on every backend and works at i128 too; the exceptions are named.

mod by_constant;
mod emit;
mod flag;
mod fold;
mod graph;
mod long_division;
mod pair;
mod steps;
mod wide_division;
mod word;

pub(crate) use graph::{Flag, Graph, Word};
pub(crate) use long_division::two_by_one;
pub(crate) use word::eqv;
