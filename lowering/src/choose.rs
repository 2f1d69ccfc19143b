//! From an operation and a method to its results. The pass and the builder both come through here.

use cranelift_codegen::ir::{Function, Value};

use crate::catalogue::{Arith, Dir, Kind};
use crate::context::{Demand, Facts, Surroundings, Use};
use crate::expr::{Flag, Graph};
use crate::formulas::{self, Formula, Terms};
use crate::rules::{self, Checked, Problem};
use crate::{Method, Op};

/// One well-formed operation.
pub(crate) struct Request<'a> {
    pub(crate) op: Op,
    /// A method that the operation has, or the default; never [`Method::Book`].
    pub(crate) method: Method,
    pub(crate) args: &'a [Value],
    pub(crate) demand: Demand,
}

impl Request<'_> {
    pub(crate) fn expand<'g>(
        &self,
        graph: &'g Graph,
        func: &Function,
        facts: &Facts,
    ) -> Checked<'g> {
        let is_named = self.method != Method::Default;
        match is_named.then(|| formulas::find(self.op, self.method)).flatten() {
            Some(formula) => self.as_written(formula, graph, func),
            None => self.in_context(graph, func, facts),
        }
    }

    fn in_context<'g>(&self, graph: &'g Graph, func: &Function, facts: &Facts) -> Checked<'g> {
        let around = Surroundings { graph, func, facts };
        let learn = |&value| match self.demand.flag {
            Use::Unused => around.operand(value),
            _ => around.checked_operand(value),
        };
        let x = learn(&self.args[0]);
        let y = self.args.get(1).map_or(x, learn);
        let sign = self.op.sign();
        let p = Problem { sign, x: &x, y: &y, demand: self.demand };
        match self.op.kind() {
            Kind::Sum(dir) => p.solve(Arith::Sum(dir)),
            Kind::TrappingAdd => p.solve(Arith::Sum(Dir::Add)),
            Kind::SumWithCarry(dir) => rules::sum::checked(p, dir, learn(&self.args[2]).as_carry()),
            Kind::Product => p.solve(Arith::Product),
            Kind::Negation => rules::sum::negation(p),
            Kind::Magnitude => rules::sum::magnitude(&x),
            Kind::Saturating(arith) => rules::saturate::clamped(p, arith),
            Kind::Division(part) => rules::division::checked(p, part),
            Kind::PlainDivision(part) => rules::division::plain(p, part),
            Kind::LongDivision => rules::division::long(sign, x.word, y.word),
            Kind::HighProduct => Checked::known("schoolbook", x.word.mulhi(sign, y.word), false),
        }
    }

    fn as_written<'g>(&self, formula: Formula, graph: &'g Graph, func: &Function) -> Checked<'g> {
        let word =
            |&value| graph.given(func.dfg.resolve_aliases(value), func.dfg.value_type(value));
        let (x, y) = (word(&self.args[0]), word(&self.args[1]));
        let c = self.args.get(2).map_or(Flag::Known(graph, false), |carry| word(carry).ne(0));
        let (terms, sign, name) = (Terms { x, y, c }, self.op.sign(), self.method.name());
        let flag = (formula.flag)(terms);
        let value = match (self.op.kind(), self.method) {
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
