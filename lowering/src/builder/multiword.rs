//! Addition and subtraction of numbers that have several limbs.

use alloc::format;
use alloc::vec::Vec;
use cranelift_codegen::ir::Value;

use super::checked::CheckedBuilder;
use super::form::Shape;
use super::unexpanded;
use crate::catalogue::{Arith, Dir, Kind, Op, Sign};
use crate::choose::Request;
use crate::choose::context::Registers;
use crate::choose::expr::Graph;
use crate::clif::Reader;
use crate::error::{Error, ErrorKind};
use crate::range::Range;
use crate::range::Seen;

macro_rules! multiword {
    ($($(#[$doc:meta])* $name:ident = $sign:ident $dir:ident;)*) => {$(
        $(#[$doc])*
        ///
        /// The limbs go from the least significant to the most. Returns the limbs of the wrapped
        /// result, and an i8 flag that is 1 on overflow.
        ///
        /// # Errors
        ///
        /// Unless `x` and `y` have the same number of limbs, at least one, and each pair has one
        /// integer type. Nothing is inserted then.
        pub fn $name(self, x: &[Value], y: &[Value]) -> Result<(Vec<Value>, Value), Error> {
            self.multiword(Sign::$sign, Dir::$dir, x, y)
        }
    )*};
}

impl CheckedBuilder<'_> {
    multiword! {
        /// `x + y`, unsigned.
        uadd_multiword = Unsigned Add;
        /// `x + y`, signed in the top limb.
        sadd_multiword = Signed Add;
        /// `x - y`, unsigned.
        usub_multiword = Unsigned Sub;
        /// `x - y`, signed in the top limb.
        ssub_multiword = Signed Sub;
    }

    fn multiword(
        self,
        sign: Sign,
        dir: Dir,
        x: &[Value],
        y: &[Value],
    ) -> Result<(Vec<Value>, Value), Error> {
        validate(Reader::new(self.site.func()), x, y)?;
        let (mut graph, mut registers) = (Graph::new(self.backend), Registers::default());
        let (mut limbs, mut carry) = (Vec::new(), None);
        for (index, (&left, &right)) in x.iter().zip(y).enumerate() {
            let sign = if index + 1 == x.len() { sign } else { Sign::Unsigned };
            let with_carry = Op::find(Kind::SumWithCarry(dir), sign).filter(|_| carry.is_some());
            let op = with_carry.unwrap_or(Op::checking(Arith::Sum(dir), sign));
            let (args, reader): (Vec<_>, _) =
                ([left, right].into_iter().chain(carry).collect(), Reader::new(self.site.func()));
            let (instance, args) =
                unexpanded::well_formed(reader, op, &args, None).expect("the limbs are valid");
            let mut operands = Seen::operands(reader, instance, args);
            let carried = &mut operands[2].range;
            *carried = carried.meet(&Range::boolean(None)).unwrap_or(*carried);
            let method = self.method.resolve(op).unwrap_or_default();
            graph.clear();
            let request = Request::new(instance, method, args, &operands, Shape::Flagged.demand());
            let checked = request.expand(&graph, reader, &registers);
            let results = Shape::Flagged.deliver(self.site, &[checked.value], Some(checked.flag));
            if let Some(wide) = checked.flag.emitted_wide() {
                registers.record_extension(results[1], Sign::Unsigned, wide);
            }
            limbs.push(results[0]);
            carry = Some(results[1]);
        }
        Ok((limbs, carry.expect("there is a limb")))
    }
}

pub(super) fn refuse(cause: &str) -> Error {
    Error::new(ErrorKind::Malformed, format!("multiword operands {cause}"))
}

pub(super) fn validate(reader: Reader<'_>, x: &[Value], y: &[Value]) -> Result<(), Error> {
    if x.len() != y.len() {
        return Err(refuse(&format!(
            "have {} and {} limbs, where equal numbers are needed",
            x.len(),
            y.len()
        )));
    }
    let is_wrong = |&(&x, &y): &(&Value, &Value)| {
        unexpanded::well_formed(reader, Op::UaddOverflow, &[x, y], None).is_none()
    };
    match x.iter().zip(y).find(is_wrong) {
        Some((x, y)) => {
            Err(refuse(&format!("have limbs {x} and {y}, which are not integers of one type")))
        }
        None if x.is_empty() => Err(refuse("have no limbs")),
        None => Ok(()),
    }
}
