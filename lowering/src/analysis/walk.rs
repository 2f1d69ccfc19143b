//! The walk over the blocks.

use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::ir::Value;

use super::assume::Learnt;
use super::build::{Check, Event, Exit, Program};
use super::claims::{Claim, Claims, Position};
use super::facts::{Facts, Mark};
use super::flow::{Flow, Place};
use super::graph::{Node, RangeId};
use super::linear::Sum;
use super::loops::Loops;
use super::{Finding, OnPath, Options, Seen, Verdict};
use crate::catalogue::Sign::Unsigned;
use crate::range::{Bounds, Range};

/// The steps that the analysis may take for each node and edge. Real code needs about a tenth.
const WORK: usize = 400;

pub(super) struct Analysis<'a> {
    pub(super) flow: &'a Flow,
    pub(super) program: &'a Program,
    pub(super) options: Options,
    pub(super) facts: Facts<'a>,
    /// The facts at the end of each block, and on each edge; `None` if control cannot get there.
    pub(super) ends: Vec<Option<Mark>>,
    pub(super) edges: Vec<Option<Mark>>,
    /// The range of each argument of a phi, on its edge.
    pub(super) passed: Vec<RangeId>,
    pub(super) loops: Loops,
    pub(super) findings: Vec<Option<OnPath>>,
    pub(super) claims: Claims,
    pub(super) budget: usize,
    /// How many more nodes the current test may narrow.
    pub(super) narrowings: u32,
    /// For each node, the epoch in which it was last brought up to date, and to which depth.
    pub(super) refreshed: Vec<(u32, u8)>,
    /// Room for a search.
    pub(super) sums: Vec<Sum>,
}

impl<'a> Analysis<'a> {
    pub(super) fn run(
        flow: &'a Flow,
        program: &'a Program,
        options: Options,
    ) -> (Vec<Option<OnPath>>, Vec<(Position, Claim)>) {
        let mut analysis = Self {
            flow,
            program,
            options,
            facts: Facts::new(&program.graph),
            ends: vec![None; flow.len()],
            edges: vec![None; flow.edge_count()],
            passed: vec![0; program.arguments.len()],
            loops: Loops::of(flow, program),
            findings: vec![None; program.checks.len()],
            claims: Claims::default(),
            budget: WORK
                * (program.graph.nodes.len() + program.arguments.len() + flow.edge_count() + 64),
            narrowings: 0,
            refreshed: vec![(0, 0); program.graph.nodes.len()],
            sums: Vec::new(),
        };
        analysis.walk();
        (analysis.findings, analysis.claims.finish())
    }

    fn walk(&mut self) {
        let mut place = 0;
        while (place as usize) < self.flow.len() {
            if self.facts.work > self.budget {
                // What an unfinished loop has assumed is not proved.
                let first = self.loops.outermost_open().unwrap_or(place);
                return (first..self.flow.len() as Place).for_each(|place| self.forget(place));
            }
            if self.program.bodies[place as usize].is_useful {
                self.visit(place);
            }
            place = self.after(place);
        }
    }

    fn forget(&mut self, place: Place) {
        self.claims.forget(place);
        for event in self.program.events_of(place) {
            if let Event::Check(index) = *event {
                self.findings[index as usize] = None;
            }
        }
    }

    fn visit(&mut self, place: Place) {
        self.claims.forget(place);
        let mut alive = self.enter(place).and_then(|()| self.enter_loop(place));
        self.claim_reach(place, alive.is_ok());
        for &event in self.program.events_of(place) {
            match event {
                Event::Check(index) => self.check(index, alive.is_ok()),
                Event::Require(node, holds) => {
                    alive = alive.and_then(|()| self.assume(node, holds))
                }

                Event::Observe(position, value, node) => {
                    self.claim(place, position, value, alive.is_ok().then_some(node))
                }
            }
        }
        if let (Ok(()), Exit::Branch(node) | Exit::Table(node)) =
            (&alive, self.program.bodies[place as usize].exit)
        {
            self.refresh(node);
        }
        let end = alive.is_ok().then(|| self.facts.now());
        self.ends[place as usize] = end;
        let edges = self.flow.outgoing(place);
        // The next block's edge comes last, so that its facts need not be undone and redone.
        let next = edges.clone().find(|&edge| self.flow.edge(edge).to == place + 1);
        for edge in edges.clone().filter(|&edge| Some(edge) != next).chain(next) {
            let is_useful = self.program.bodies[self.flow.edge(edge).to as usize].is_useful;
            self.edges[edge as usize] = end.filter(|_| is_useful).and_then(|end| {
                self.facts.go_to(end);
                self.leave(place, edge - edges.start, edges.len()).ok()?;
                self.pass_arguments(edge);
                Some(self.facts.now())
            });
        }
    }

    /// Learns from the choice of the edge with this index, out of `count`.
    fn leave(&mut self, place: Place, index: u32, count: usize) -> Learnt {
        match self.program.bodies[place as usize].exit {
            Exit::Unknown => Ok(()),
            Exit::Branch(condition) => {
                self.renew_narrowings();
                self.narrow_truth(condition, index == 0)
            }
            Exit::Table(selector) => {
                let chosen = match index.checked_sub(1) {
                    Some(entry) => Bounds::new(entry.into(), entry.into()),
                    None => Bounds::new(count as i128 - 1, i128::MAX),
                };
                self.confine(selector, self.facts.recorded(selector).within(Unsigned, chosen))
            }
        }
    }

    fn pass_arguments(&mut self, edge: u32) {
        let (program, to) = (self.program, self.flow.edge(edge).to);
        if program.bodies[to as usize].phis.is_empty() {
            return;
        }
        let index = self.flow.incoming(to).partition_point(|&other| other < edge);
        for phi in program.phis_of(to) {
            let argument = program.argument(phi, index);
            self.refresh(argument);
            self.passed[phi.first as usize + index] = self.facts.state(argument).range;
        }
    }

    fn check(&mut self, index: u32, is_reached: bool) {
        let Some(Check { operands, cut_from, meaning }) = self.program.checks[index as usize]
        else {
            return;
        };
        let finding = if is_reached {
            let verdict = meaning.flag.and_then(|flag| self.decide(flag));
            let [x, y, z] = operands;
            let operands =
                [self.seen(x, cut_from[0]), self.seen(y, cut_from[1]), self.seen(z, None)];
            if let Some((flag, verdict)) = meaning.flag.zip(verdict) {
                // A contradiction means that this point is never reached, which the next test sees.
                let _ = self.assume(flag, verdict.overflows);
            }
            Finding { operands, verdict }
        } else {
            let operands =
                operands.map(|node| Seen::of(Range::full(self.program.graph.bits(node)), None));
            let verdict = meaning.flag.map(|_| Verdict { overflows: false, why: "never reached" });
            Finding { operands, verdict }
        };
        self.findings[index as usize] = Some(OnPath(finding));
    }

    fn seen(&mut self, node: Node, cut_from: Option<(Value, Node)>) -> Seen {
        let range = self.range(node);
        Seen::of(range, cut_from.map(|(wide, node)| (wide, self.range(node))))
    }
}
