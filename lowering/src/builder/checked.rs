//! The extension, and its operations on single values.

use cranelift_codegen::cursor::FuncCursor;
use cranelift_codegen::ir::{TrapCode, Type, Value};
use cranelift_codegen::isa::TargetIsa;

use super::form::{Delivered, Flagged, Form, Mask, Predicate, Shape, Trapping};
use super::unexpanded;
use crate::catalogue::{Method, Op};
use crate::choose::context::Registers;
use crate::choose::expr::Graph;
use crate::choose::{Backend, Request};
use crate::clif::{Reader, Site};
use crate::range::Seen;

/// Adds [`checked`](Self::checked) to a [`FuncCursor`] and, with the `frontend` feature, to
/// cranelift-frontend's `FunctionBuilder`.
pub trait CheckedExt: sealed::Sealed {
    /// Like `ins()`, for one checked operation, which is expanded for `isa` on the spot.
    ///
    /// As with `ins()`, the cursor or builder has to be at a place where an instruction can go.
    fn checked(&mut self, isa: &dyn TargetIsa) -> CheckedBuilder<'_>;
}

mod sealed {
    pub trait Sealed {}
}

impl sealed::Sealed for FuncCursor<'_> {}

impl CheckedExt for FuncCursor<'_> {
    fn checked(&mut self, isa: &dyn TargetIsa) -> CheckedBuilder<'_> {
        CheckedBuilder::new(self, isa)
    }
}

#[cfg(feature = "frontend")]
impl sealed::Sealed for cranelift_frontend::FunctionBuilder<'_> {}

#[cfg(feature = "frontend")]
impl CheckedExt for cranelift_frontend::FunctionBuilder<'_> {
    fn checked(&mut self, isa: &dyn TargetIsa) -> CheckedBuilder<'_> {
        CheckedBuilder::new(self, isa)
    }
}

/// Inserts one checked operation, in the [`Form`] `F`. Its output needs no pass.
///
/// Operands are scalar integers of one type, from i8 to i128. As with `ins()`, wrong types are
/// not refused here: the operation is inserted unexpanded, and Cranelift's verifier or the pass
/// reports it.
///
/// A division of two i128 adds blocks, and leaves the cursor or builder in the last of them.
/// Everything else is free of branches.
#[must_use = "nothing is inserted until an operation is named"]
pub struct CheckedBuilder<'a, F: Form = Flagged> {
    pub(super) site: &'a mut dyn Site,
    pub(super) backend: Backend,
    pub(super) method: Method,
    form: F,
}

impl<'a> CheckedBuilder<'a> {
    fn new(site: &'a mut dyn Site, isa: &dyn TargetIsa) -> Self {
        Self { site, backend: Backend::of(isa), method: Method::Default, form: Flagged }
    }

    /// Asks for the flag alone, as an i8 that is 0 or 1.
    pub fn predicate(self) -> CheckedBuilder<'a, Predicate> {
        self.with_form(Predicate)
    }

    /// Asks for the flag alone, as 0 or -1 in the type of the operation's result.
    pub fn mask(self) -> CheckedBuilder<'a, Mask> {
        self.with_form(Mask)
    }

    /// Asks for the values alone, and a trap with `code` where the flag would be set.
    pub fn trapping(self, code: TrapCode) -> CheckedBuilder<'a, Trapping> {
        self.with_form(Trapping(code))
    }

    fn with_form<F: Form>(self, form: F) -> CheckedBuilder<'a, F> {
        CheckedBuilder { site: self.site, backend: self.backend, method: self.method, form }
    }
}

macro_rules! operations {
    ($($(#[$doc:meta])* $name:ident($($arg:ident),*) -> $results:ident $shape:ident = $op:ident;)*) => {$(
        $(#[$doc])*
        pub fn $name(mut self, $($arg: Value),*) -> F::$results {
            F::$shape(self.insert(Op::$op, &[$($arg),*], None, self.form.shape()))
        }
    )*};
}

macro_rules! casts {
    ($($(#[$doc:meta])* $name:ident = $op:ident;)*) => {$(
        $(#[$doc])*
        pub fn $name(mut self, to: Type, x: Value) -> F::Results {
            F::results(self.insert(Op::$op, &[x], Some(to), self.form.shape()))
        }
    )*};
}

impl<F: Form> CheckedBuilder<'_, F> {
    /// Uses `method` if the operation has it, and the default otherwise.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    operations! {
        /// Unsigned `x + y`, wrapped.
        uadd_overflow(x, y) -> Results results = UaddOverflow;
        /// Signed `x + y`, wrapped.
        sadd_overflow(x, y) -> Results results = SaddOverflow;
        /// Unsigned `x - y`, wrapped.
        usub_overflow(x, y) -> Results results = UsubOverflow;
        /// Signed `x - y`, wrapped.
        ssub_overflow(x, y) -> Results results = SsubOverflow;
        /// Unsigned `x * y`, wrapped.
        umul_overflow(x, y) -> Results results = UmulOverflow;
        /// Signed `x * y`, wrapped.
        smul_overflow(x, y) -> Results results = SmulOverflow;
        /// Unsigned `x + y`, plus 1 if the i8 `carry` is not zero, wrapped.
        uadd_overflow_cin(x, y, carry) -> Results results = UaddOverflowCin;
        /// Signed `x + y`, plus 1 if the i8 `carry` is not zero, wrapped.
        sadd_overflow_cin(x, y, carry) -> Results results = SaddOverflowCin;
        /// Unsigned `x - y`, less 1 if the i8 `borrow` is not zero, wrapped.
        usub_overflow_bin(x, y, borrow) -> Results results = UsubOverflowBin;
        /// Signed `x - y`, less 1 if the i8 `borrow` is not zero, wrapped.
        ssub_overflow_bin(x, y, borrow) -> Results results = SsubOverflowBin;
        /// Unsigned `x / y`. If `y` is 0, the flag is set and the value is `x`.
        udiv_overflow(x, y) -> Results results = UdivOverflow;
        /// Signed `x / y`. If `y` is 0, or for MIN / -1, the flag is set and the value is `x`.
        sdiv_overflow(x, y) -> Results results = SdivOverflow;
        /// Unsigned `x % y`. If `y` is 0, the flag is set and the value is 0.
        urem_overflow(x, y) -> Results results = UremOverflow;
        /// Signed `x % y`. If `y` is 0, or for MIN % -1, the flag is set and the value is 0.
        srem_overflow(x, y) -> Results results = SremOverflow;
        /// `-x`, wrapped.
        sneg_overflow(x) -> Results results = SnegOverflow;
        /// `|x|`, wrapped.
        sabs_overflow(x) -> Results results = SabsOverflow;
        /// The unsigned quotient and remainder of `x`, which is twice as wide as `y`. If `y` is 0
        /// or the quotient does not fit the type of `y`, the flag is set and both are 0.
        udiv_long_overflow(x, y) -> LongResults long_results = UdivLongOverflow;
        /// The signed quotient and remainder of `x`, which is twice as wide as `y`. If `y` is 0
        /// or the quotient does not fit the type of `y`, the flag is set and both are 0.
        sdiv_long_overflow(x, y) -> LongResults long_results = SdivLongOverflow;
        /// Signed `x / y`, rounded down. The flag, and the value if it is set, are as for
        /// [`sdiv_overflow`](Self::sdiv_overflow).
        sdiv_floor_overflow(x, y) -> Results results = SdivFloorOverflow;
        /// The remainder that has the sign of `y`. The flag, and the value if it is set, are as for
        /// [`srem_overflow`](Self::srem_overflow).
        srem_floor_overflow(x, y) -> Results results = SremFloorOverflow;
        /// The quotient that leaves a remainder that is not negative. The flag, and the value if it
        /// is set, are as for [`sdiv_overflow`](Self::sdiv_overflow).
        sdiv_euclid_overflow(x, y) -> Results results = SdivEuclidOverflow;
        /// The remainder that is not negative. The flag, and the value if it is set, are as for
        /// [`srem_overflow`](Self::srem_overflow).
        srem_euclid_overflow(x, y) -> Results results = SremEuclidOverflow;
        /// Unsigned `x * 2^y`, wrapped. `y` is not masked.
        ushl_overflow(x, y) -> Results results = UshlOverflow;
        /// Signed `x * 2^y`, wrapped. `y` is unsigned, and is not masked.
        sshl_overflow(x, y) -> Results results = SshlOverflow;
    }

    casts! {
        /// The unsigned `x`, wrapped to an unsigned `to`.
        ucast_u_overflow = UcastUOverflow;
        /// The unsigned `x`, wrapped to a signed `to`.
        ucast_s_overflow = UcastSOverflow;
        /// The signed `x`, wrapped to an unsigned `to`.
        scast_u_overflow = ScastUOverflow;
        /// The signed `x`, wrapped to a signed `to`.
        scast_s_overflow = ScastSOverflow;
    }
}

macro_rules! saturating {
    ($($(#[$doc:meta])* $name:ident = $op:ident;)*) => {$(
        $(#[$doc])*
        pub fn $name(mut self, x: Value, y: Value) -> Value {
            self.insert(Op::$op, &[x, y], None, Shape::Flagged).0[0]
        }
    )*};
}

impl CheckedBuilder<'_> {
    saturating! {
        /// Unsigned `x + y`, clamped to the type.
        uadd_sat = UaddSat;
        /// Signed `x + y`, clamped to the type.
        sadd_sat = SaddSat;
        /// Unsigned `x - y`, clamped to the type.
        usub_sat = UsubSat;
        /// Signed `x - y`, clamped to the type.
        ssub_sat = SsubSat;
        /// Unsigned `x * y`, clamped to the type.
        umul_sat = UmulSat;
        /// Signed `x * y`, clamped to the type.
        smul_sat = SmulSat;
    }

    /// Promises the pass that the i8 `condition` is not zero here. If it is, checks that depend on
    /// it may be gone.
    ///
    /// This is the one method whose output needs the pass, which removes it again.
    pub fn assume(self, condition: Value) {
        unexpanded::insert(self.site, &Graph::new(self.backend), Op::Assume, &[condition], None);
    }
}

impl<F: Form> CheckedBuilder<'_, F> {
    /// Inserts `op`, and returns the values that `shape` calls for. `to` is a cast's type.
    fn insert(&mut self, op: Op, args: &[Value], to: Option<Type>, shape: Shape) -> Delivered {
        let (graph, reader) = (Graph::new(self.backend), Reader::new(self.site.func()));
        let (values, flag) = match unexpanded::well_formed(reader, op, args, to) {
            Some((instance, args)) => {
                let (method, operands) = (
                    self.method.resolve(op).unwrap_or_default(),
                    Seen::operands(reader, instance, args),
                );
                let request = Request::new(instance, method, args, &operands, shape.demand());
                let checked = request.expand(&graph, reader, &Registers::default());
                (
                    [Some(checked.value), checked.remainder].into_iter().flatten().collect(),
                    checked.flag,
                )
            }
            None => unexpanded::insert(self.site, &graph, op, args, to),
        };
        Delivered(shape.deliver(self.site, &values, op.has_flag().then_some(flag)))
    }
}
