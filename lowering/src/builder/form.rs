//! The forms in which the builder delivers an operation.

use alloc::vec::Vec;
use cranelift_codegen::ir::types::I8;
use cranelift_codegen::ir::{TrapCode, Value};

use crate::choose::context::{Demand, Use};
use crate::choose::expr::{Flag, Word};
use crate::clif::Site;
use private::Delivery;
pub(super) use private::{Delivered, Shape};

/// What a [`CheckedBuilder`](super::CheckedBuilder) returns. The types in this crate that implement it are all there are.
pub trait Form: Delivery {
    /// What an operation with one value gives.
    type Results;
    /// What a long division gives.
    type LongResults;
}

mod private {
    use super::{Form, Value, Vec};

    /// The values that a shape calls for. No other crate can make one, or call what takes one.
    pub struct Delivered(pub(in super::super) Vec<Value>);

    #[derive(Clone, Copy)]
    pub enum Shape {
        Flagged,
        Predicate,
        Mask,
        Trapping(super::TrapCode),
    }

    pub trait Delivery {
        fn shape(&self) -> Shape;
        fn results(delivered: Delivered) -> Self::Results
        where
            Self: Form;
        fn long_results(delivered: Delivered) -> Self::LongResults
        where
            Self: Form;
    }
}

/// The values, then an i8 flag that is 0 or 1.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Flagged;

/// The flag alone, from [`CheckedBuilder::predicate`](super::CheckedBuilder::predicate).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Predicate;

/// The flag alone, from [`CheckedBuilder::mask`](super::CheckedBuilder::mask).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Mask;

/// The values alone, from [`CheckedBuilder::trapping`](super::CheckedBuilder::trapping).
#[derive(Clone, Copy, Debug)]
pub struct Trapping(pub(super) TrapCode);

macro_rules! forms {
    ($($form:ident($this:pat => $shape:expr), |$v:ident| $short:ty = $one:expr, $long:ty = $two:expr;)*) => {$(
        impl Delivery for $form {
            fn shape(&self) -> Shape {
                let $this = *self;
                $shape
            }

            fn results(Delivered($v): Delivered) -> $short {
                $one
            }

            fn long_results(Delivered($v): Delivered) -> $long {
                $two
            }
        }

        impl Form for $form {
            type Results = $short;
            type LongResults = $long;
        }
    )*};
}

forms! {
    Flagged(_ => Shape::Flagged), |v| (Value, Value) = (v[0], v[1]), (Value, Value, Value) = (v[0], v[1], v[2]);
    Predicate(_ => Shape::Predicate), |v| Value = v[0], Value = v[0];
    Mask(_ => Shape::Mask), |v| Value = v[0], Value = v[0];
    Trapping(Trapping(code) => Shape::Trapping(code)), |v| Value = v[0], (Value, Value) = (v[0], v[1]);
}

impl Shape {
    pub(super) fn demand(self) -> Demand {
        let (value, flag, fits) = match self {
            Shape::Flagged => (true, Use::Value, false),
            Shape::Predicate | Shape::Mask => (false, Use::Value, false),
            Shape::Trapping(_) => (true, Use::Condition, true),
        };
        Demand { value, flag, fits, ..Demand::default() }
    }

    /// Emits the wanted ones of `values`, of which there is at least one, and `flag`.
    pub(super) fn deliver(
        self,
        site: &mut dyn Site,
        values: &[Word<'_>],
        flag: Option<Flag<'_>>,
    ) -> Vec<Value> {
        let (values, flag) = match (self, flag) {
            (Shape::Flagged, Some(flag)) => (values, Some(flag.bit(I8))),
            (Shape::Predicate, Some(flag)) => (&[][..], Some(flag.bit(I8))),
            (Shape::Mask, Some(flag)) => (&[][..], Some(flag.mask(values[0].ty))),
            (_, None | Some(Flag::Known(_, false))) => (values, None),
            (Shape::Trapping(code), Some(flag)) => {
                let condition = flag.condition().emit(site);
                site.trap_if(condition, code);
                (values, None)
            }
        };
        values.iter().chain(&flag).map(|word| word.emit(site)).collect()
    }
}
