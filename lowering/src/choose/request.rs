//! From an operation and a method to its results. The pass and the builder both come through here.

use cranelift_codegen::ir::types::I8;

use super::context::{Demand, Registers, SharedDivision, Surroundings, Use};
use super::expr::{Flag, Graph, Word};
use super::formulas::{self, Formula, Terms};
use super::rules::division::Quotient;
use super::rules::{self, Checked, Problem};
use crate::catalogue::{Arith, Dir, Instance, Kind, Method};
use crate::clif::{Reader, Term};
use crate::range::Seen;

/// One well-formed operation.
pub(crate) struct Request<'a> {
    pub(crate) instance: Instance,
    /// A method that the operation has, or the default; never [`Method::Book`].
    pub(crate) method: Method,
    pub(crate) args: [Term; 3],
    pub(crate) operands: &'a [Seen; 3],
    pub(crate) demand: Demand,
    /// The division that this is, if its quotient is wanted elsewhere too.
    pub(crate) division: Option<SharedDivision>,
}

impl<'a> Request<'a> {
    pub(crate) fn new(
        instance: Instance,
        method: Method,
        args: [Term; 3],
        operands: &'a [Seen; 3],
        demand: Demand,
    ) -> Self {
        Self { instance, method, args, operands, demand, division: None }
    }

    pub(crate) fn expand<'g>(
        &self,
        graph: &'g Graph,
        reader: Reader<'_>,
        registers: &Registers,
    ) -> Checked<'g> {
        let is_named = self.method != Method::Default;
        match is_named.then(|| formulas::find(self.instance.op, self.method)).flatten() {
            Some(formula) => self.as_written(formula, graph),
            None => self.in_context(Surroundings { graph, reader, registers }),
        }
    }

    fn in_context<'g>(&self, around: Surroundings<'_, 'g>) -> Checked<'g> {
        let Self { instance: instance @ Instance { op, to, .. }, demand, .. } = *self;
        let learn = |(at, ty): (usize, _)| {
            let (term, seen) = (self.args[at], &self.operands[at]);
            match demand.flag {
                Use::Unused if !demand.feeds_check => around.operand(term, ty, seen),
                _ => around.checked_operand(term, ty, seen),
            }
        };
        let mut operands = instance.operand_types().enumerate().map(learn);
        let x = operands.next().expect("each operation has an operand");
        let (y, sign) = (operands.next().unwrap_or(x), op.sign());
        let p = Problem { sign, x: &x, y: &y, demand };
        let quotient = match self.division.map(|division| around.registers.quotient(division)) {
            None => Quotient::Private,
            Some(None) => Quotient::Wanted,
            Some(Some(halves)) => Quotient::Known(around.graph.given_halves(halves)),
        };
        match op.kind() {
            Kind::Sum(dir) => rules::solve(p, Arith::Sum(dir)),
            Kind::TrappingAdd => rules::solve(p, Arith::Sum(Dir::Add)),
            Kind::SumWithCarry(dir) => rules::sum::checked(p, dir, learn((2, I8)).as_carry()),
            Kind::Product => rules::solve(p, Arith::Product),
            Kind::Negation => rules::sum::negation(p),
            Kind::Magnitude => rules::sum::magnitude(&x),
            Kind::Saturating(arith) => rules::saturate::clamped(p, arith),
            Kind::Division(part) => rules::division::checked(p, part, quotient),
            Kind::PlainDivision(part) => rules::division::plain(p, part, quotient),
            Kind::RoundedDivision(part, rounding) => rules::rounded::checked(p, part, rounding),
            Kind::LongDivision => rules::division::long(p),
            Kind::HighProduct => Checked::known("schoolbook", x.word.mulhi(sign, y.word), false),
            Kind::Shift => rules::shift::checked(p),
            Kind::Cast(to_sign) => rules::cast::checked(p, to_sign, to),
            Kind::Assumption | Kind::Test => Checked::known("no code", x.word, false),
        }
    }

    fn as_written<'g>(&self, formula: Formula, graph: &'g Graph) -> Checked<'g> {
        let mut words = self
            .args
            .into_iter()
            .zip(self.instance.operand_types())
            .map(|(term, ty)| graph.term(term, ty));
        let [x, y]: [Word<'g>; 2] =
            [(); 2].map(|()| words.next().expect("a formula has two operands"));
        let c = words.next().map_or(Flag::Known(graph, false), |carry| carry.ne(0));
        let (terms, op, name) = (Terms { x, y, c }, self.instance.op, self.method.name());
        let (flag, sign) = ((formula.flag)(terms), op.sign());
        let value = match (op.kind(), self.method) {
            (Kind::Sum(dir) | Kind::SumWithCarry(dir), Method::Biased) => {
                formulas::sum::biased(dir, terms).0
            }
            (Kind::Sum(dir) | Kind::SumWithCarry(dir), _) => terms.sum(dir),
            (Kind::Product, Method::High) => formulas::product::high(sign, terms).0,
            (Kind::Product, _) => x * y,
            (Kind::Division(part), _) => x.divide(sign, part, flag.choose(y.literal(1), y)),
            (Kind::LongDivision, _) => return rules::division::long_values(name, sign, x, y, flag),
            // The only other operation with formulas is `uadd_overflow_trap`.
            _ => x + y,
        };
        Checked::new(name, value, flag)
    }
}
