//! Which formula each method has for which operation.

use super::terms::Formula;
use super::{division, product, sum};
use crate::catalogue::{Dir, Kind, Method, Op, Sign};

/// The formula of that name for `op`, if there is one.
pub(crate) fn find(op: Op, method: Method) -> Option<Formula> {
    match (op.kind(), op.sign()) {
        (Kind::SumWithCarry(_), _) if method == Method::Compare => None,
        (Kind::Sum(dir) | Kind::SumWithCarry(dir), Sign::Signed) => sum::signed(dir, method),
        (Kind::Sum(dir) | Kind::SumWithCarry(dir), Sign::Unsigned) => sum::unsigned(dir, method),
        (Kind::TrappingAdd, _) => sum::unsigned(Dir::Add, method),
        (Kind::Product, sign) => product::find(sign, method),
        (Kind::Division(_), sign) => division::find(sign, method),
        (Kind::LongDivision, sign) => division::find_long(sign, method),
        _ => None,
    }
}

impl Method {
    /// The condition under which this method reports overflow for `op`, as text for people.
    ///
    /// `None` if the method has no formula for `op`. [`Default`](Self::Default) has no single
    /// formula for any.
    pub fn formula(self, op: Op) -> Option<&'static str> {
        find(op, self.resolve(op)?).map(|formula| formula.text)
    }

    /// The method that is used for `op` when this one is asked for, or `None` if this one does
    /// not apply. Only [`Book`](Self::Book) stands for another.
    pub fn resolve(self, op: Op) -> Option<Method> {
        match self {
            Method::Default => Some(self),
            Method::Book => Self::preferred(op),
            _ => find(op, self).map(|_| self),
        }
    }

    fn preferred(op: Op) -> Option<Method> {
        Some(match (op.kind(), op.sign()) {
            (Kind::Sum(_) | Kind::SumWithCarry(_), Sign::Signed) => Method::Sign,
            (Kind::Sum(_) | Kind::TrappingAdd, _) => Method::After,
            (Kind::SumWithCarry(_), _) => Method::Bits,
            (Kind::Product, _) | (Kind::LongDivision, Sign::Unsigned) => Method::High,
            (Kind::LongDivision, _) => Method::Shift,
            (Kind::Division(_), _) => Method::Direct,
            _ => return None,
        })
    }
}

impl Op {
    /// The methods that have a formula for this operation, beside [`Method::Default`] and
    /// [`Method::Book`].
    pub fn methods(self) -> impl Iterator<Item = Method> + Clone {
        Method::all().filter(move |&m| m != Method::Book && m.formula(self).is_some())
    }
}
