//! Branches and traps, and how they are mispredicted.

use cranelift_codegen::ir::{BlockArg, Inst, Opcode, TrapCode};

use super::{Arrival, Ending, Exit, Guide, Point, Run, sort};
use crate::speculation::Prediction;
use crate::stop::Stop;
use crate::term::{Name, Sign, Sort, Term, Terms};

impl Run<'_> {
    pub(super) fn end(&mut self, ending: Ending, path: Term, args: Vec<Term>) {
        self.record.exits.push(Exit { ending, at: Arrival { path, history: self.history, args } });
    }

    pub(super) fn end_if(
        &mut self,
        guide: &mut dyn Guide,
        condition: Term,
        ending: Ending,
        args: Vec<Term>,
    ) {
        let condition = guide.condition(condition);
        let terms = guide.terms();
        let (opposite, ends) = (terms.not(condition), terms.step(self.path, condition));
        let goes_on = terms.step(self.path, opposite);
        if goes_on != self.path {
            self.end(ending, ends, args);
        }
        self.path = goes_on;
    }

    /// A trap that the function asks for, which a misprediction passes over.
    pub(super) fn test(&mut self, guide: &mut dyn Guide, inst: Inst, traps: Term, code: TrapCode) {
        match self.predictions {
            Some(_) => self.mispredict(guide, inst, traps),
            None => self.end_if(guide, traps, Ending::Trap(code), Vec::new()),
        }
    }

    fn mispredict(&mut self, guide: &mut dyn Guide, inst: Inst, condition: Term) {
        let happens = guide.terms().and(self.path, condition);
        self.record.mispredictions.push((inst, guide.condition(happens)));
    }

    /// For each edge of a jump, a `brif` or a `br_table`, the condition on which it is taken.
    pub(super) fn conditions(
        &mut self,
        guide: &mut dyn Guide,
        inst: Inst,
        selector: Option<Term>,
    ) -> Vec<Term> {
        let terms = guide.terms();
        let Some(selector) = selector else { return vec![terms.truth(true)] };
        let (count, is_table) = (
            self.code.edges(inst).len(),
            self.code.func.dfg.insts[inst].opcode() == Opcode::BrTable,
        );
        let honest = match is_table {
            true => entries(terms, selector, count),
            false => vec![terms.is_set(selector), terms.is(selector, 0)],
        };
        let (is_wrong, taken) = match self.predictions.and_then(|all| all.get(&inst)) {
            None => return honest,
            Some(&Prediction::Always(edge)) => (
                terms.not(honest[edge]),
                (0..count).map(|index| terms.truth(index == edge)).collect(),
            ),
            Some(&Prediction::Any(block)) => {
                let is_wrong =
                    terms.unknown(Name::Mispredicted(block, self.round), Sort::Truth, &[]);
                if is_table {
                    let guess = terms.unknown(
                        Name::Predicted(block, self.round),
                        terms[selector].sort,
                        &[],
                    );
                    let selector = terms.choose(is_wrong, guess, selector);
                    (is_wrong, entries(terms, selector, count))
                } else {
                    let first = terms.differs(honest[0], is_wrong);
                    (is_wrong, vec![first, terms.not(first)])
                }
            }
        };
        self.mispredict(guide, inst, is_wrong);
        taken
    }

    pub(super) fn branch(
        &mut self,
        guide: &mut dyn Guide,
        inst: Inst,
        conditions: &[Term],
    ) -> Result<(), Stop> {
        let (dfg, block) = (&self.code.written.dfg, self.code.block_of(inst));
        let edges = dfg.insts[inst].branch_destination(&dfg.jump_tables, &dfg.exception_tables);
        for (edge, &condition) in edges.iter().zip(conditions) {
            let (to, condition) = (edge.block(&dfg.value_lists), guide.condition(condition));
            let path = guide.terms().step(self.path, condition);
            if guide.terms().is_false(path) {
                continue;
            }
            let (path, mut args) = (guide.path(Point::Edge(to), block, path)?, Vec::new());
            for (arg, &param) in edge.args(&dfg.value_lists).zip(dfg.block_params(to)) {
                let name = match arg {
                    BlockArg::Value(value) => {
                        args.push(self.operand(guide, value, path)?);
                        continue;
                    }
                    BlockArg::TryCallRet(index) => Name::Result(index as usize),
                    BlockArg::TryCallExn(index) => Name::Payload(index),
                };
                args.push(guide.terms().unknown(
                    name,
                    sort(dfg.value_type(param))?,
                    &[self.history],
                ));
            }
            let position = self.code.position(to).expect("a successor is reachable");
            self.pending.entry(position).or_default().push(Arrival {
                path,
                history: self.history,
                args,
            });
        }
        Ok(())
    }
}

/// The conditions of a table's default, and then of each entry.
pub(super) fn entries(terms: &mut Terms, selector: Term, edges: usize) -> Vec<Term> {
    let count = terms.like(selector, edges as u128 - 1);
    let default = terms.at_most(Sign::Unsigned, count, selector);
    [default]
        .into_iter()
        .chain((1..edges).map(|edge| terms.is(selector, edge as u128 - 1)))
        .collect()
}
