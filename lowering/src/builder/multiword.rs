//! Addition and subtraction of numbers that have several limbs.

use alloc::format;
use alloc::vec::Vec;
use cranelift_codegen::ir::Value;

use super::form::Shape;
use super::{CheckedBuilder, unexpanded};
use crate::catalogue::{Arith, Dir, Kind, Sign};
use crate::choose::Request;
use crate::context::Facts;
use crate::expr::Graph;
use crate::{Error, ErrorKind, Op};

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
        let refuse =
            |cause| Error::new(ErrorKind::Malformed, format!("multiword operands {cause}"));
        if x.len() != y.len() {
            return Err(refuse(format!(
                "have {} and {} limbs, where equal numbers are needed",
                x.len(),
                y.len()
            )));
        }
        let pairs = x.iter().zip(y).map(|(&x, &y)| [x, y]);
        let dfg = &self.site.func().dfg;
        if let Some([x, y]) =
            pairs.clone().find(|pair| !unexpanded::is_well_formed(dfg, Op::UaddOverflow, pair))
        {
            return Err(refuse(format!(
                "have limbs {x} and {y}, which are not integers of one type"
            )));
        }

        let mut graph = Graph::new(self.backend);
        let mut facts = Facts::default();
        let (mut limbs, mut carry) = (Vec::new(), None);
        for (index, pair) in pairs.enumerate() {
            let sign = if index + 1 == x.len() { sign } else { Sign::Unsigned };
            let with_carry = Op::find(Kind::SumWithCarry(dir), sign).filter(|_| carry.is_some());
            let op = with_carry.unwrap_or(Op::checking(Arith::Sum(dir), sign));
            let args: Vec<Value> = pair.into_iter().chain(carry).collect();
            let method = self.method.resolve(op).unwrap_or_default();
            graph.clear();
            let request = Request { op, method, args: &args, demand: Shape::Flagged.demand() };
            let checked = request.expand(&graph, self.site.func(), &facts);
            let results = Shape::Flagged.deliver(self.site, &[checked.value], Some(checked.flag));
            facts.record_flag(results[1], checked.flag.emitted_wide());
            limbs.push(results[0]);
            carry = Some(results[1]);
        }
        carry.map(|flag| (limbs, flag)).ok_or_else(|| refuse("have no limbs".into()))
    }
}
