//! The part of a function that can bear on its checks, as a graph and a list of events.

use alloc::vec;
use alloc::vec::Vec;
use core::ops;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, Value};
use cranelift_codegen::packed_option::PackedOption;

use super::claims::Position;
use super::exposed::Exposed;
use super::flow::{Flow, Place};
use super::graph::{Graph, Kind, Node};
use super::memory::Memory;
use super::operations::Meaning;
use super::{Claiming, Options, Question, Written};
use crate::catalogue;
use crate::catalogue::Sign::Unsigned;
use crate::clif::{self, Definition, Location, Reader, Term};
use crate::range::Range;

/// How many definitions deep one value is followed. Values are taken in the program's order, so
/// only a chain that nothing tests on the way is cut short.
const DEPTH: u8 = 24;

/// What happens in a block.
#[derive(Clone, Copy)]
pub(super) enum Event {
    /// The operation of the question with this index.
    Check(u32),
    /// Control goes on only if the node is not zero, or only if it is. This comes only from an
    /// instruction that can trap, or from a call: an operation may be moved up past any other.
    Require(Node, bool),
    /// A value has been defined, and its facts are to be claimed.
    Observe(Position, Value, Node),
}

/// How a block chooses among its edges.
#[derive(Clone, Copy, Default)]
pub(super) enum Exit {
    #[default]
    Unknown,
    Branch(Node),
    Table(Node),
}

#[derive(Clone, Default)]
pub(super) struct Body {
    /// Whether control can get from here to a check.
    pub(super) is_useful: bool,
    pub(super) events: ops::Range<u32>,
    pub(super) exit: Exit,
    /// Indices into the program's phis.
    pub(super) phis: Vec<u32>,
}

#[derive(Clone, Copy)]
pub(super) struct Phi {
    pub(super) node: Node,
    pub(super) place: Place,
    /// Where its arguments start, which are in the order of the incoming edges.
    pub(super) first: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Check {
    pub(super) operands: [Node; 3],
    /// For each operand that an `ireduce` defines: that instruction's own operand, and its node.
    /// The operand's node may have been simplified to the reduction of something else.
    pub(super) cut_from: [Option<(Value, Node)>; 2],
    pub(super) meaning: Meaning,
}

pub(super) struct Program {
    pub(super) graph: Graph,
    pub(super) bodies: Vec<Body>,
    pub(super) events: Vec<Event>,
    pub(super) phis: Vec<Phi>,
    pub(super) arguments: Vec<Node>,
    /// By question; `None` in a block that cannot be reached.
    pub(super) checks: Vec<Option<Check>>,
}

/// Where a phi's arguments come from.
#[derive(Clone, Copy)]
pub(super) enum Source {
    Parameter(usize),
    Memory(Location),
}

pub(super) struct Builder<'a> {
    pub(super) reader: Reader<'a>,
    pub(super) flow: &'a Flow,
    pub(super) exposed: &'a Exposed,
    pub(super) options: Options,
    pub(super) program: Program,
    pub(super) memory: Memory,
    questions: &'a [Question],
    /// One more than the index of an instruction's question.
    asked: SecondaryMap<Inst, u32>,
    nodes: SecondaryMap<Value, PackedOption<Node>>,
    sources: Vec<Source>,
}

impl Program {
    /// The program, and the loads that it takes to equal earlier values.
    pub(super) fn of(
        reader: Reader<'_>,
        flow: &Flow,
        questions: &[Question],
        exposed: &Exposed,
        options: Options,
    ) -> (Self, Vec<(Value, Value)>) {
        let dfg = &reader.func.dfg;
        let program = Self {
            graph: Graph::new(4 * questions.len() + flow.len()),
            bodies: vec![Body::default(); flow.len()],
            events: Vec::with_capacity(2 * questions.len()),
            phis: Vec::new(),
            arguments: Vec::new(),
            checks: vec![None; questions.len()],
        };
        let (mut asked, mut nodes) = (SecondaryMap::new(), SecondaryMap::new());
        asked.resize(dfg.num_insts());
        nodes.resize(dfg.num_values());
        questions.iter().zip(1..).for_each(|(question, number)| asked[question.inst] = number);
        let (memory, sources) = (Memory::default(), Vec::new());
        let mut builder = Builder {
            reader,
            flow,
            exposed,
            options,
            program,
            memory,
            questions,
            asked,
            nodes,
            sources,
        };
        builder.find_useful_blocks();
        flow.places().for_each(|place| builder.block(place));
        let mut done = 0;
        while done < builder.sources.len() {
            builder.arguments(done);
            done += 1;
        }
        (builder.program, builder.memory.forwarded)
    }

    /// The argument of a phi on the incoming edge with this index.
    #[inline]
    pub(super) fn argument(&self, phi: Phi, edge: usize) -> Node {
        self.arguments[phi.first as usize + edge]
    }

    pub(super) fn phis_of(&self, place: Place) -> impl Iterator<Item = Phi> + Clone {
        self.bodies[place as usize].phis.iter().map(|&phi| self.phis[phi as usize])
    }

    pub(super) fn events_of(&self, place: Place) -> &[Event] {
        let events = &self.bodies[place as usize].events;
        &self.events[events.start as usize..events.end as usize]
    }
}

impl Builder<'_> {
    fn find_useful_blocks(&mut self) {
        let insts: Vec<_> = self.questions.iter().map(|question| question.inst).collect();
        let leads_to_check = self.flow.leading_to(self.reader.func, &insts);
        for (body, is_useful) in self.program.bodies.iter_mut().zip(leads_to_check) {
            body.is_useful = is_useful;
        }
    }

    pub(super) fn place_of(&self, inst: Inst) -> Option<Place> {
        self.flow.place_of(self.reader.func.layout.inst_block(inst)?)
    }

    /// Whether an instruction is one of the operations, and so no real call.
    pub(super) fn is_operation(&self, inst: Inst) -> bool {
        let question = self.asked[inst].checked_sub(1).map(|index| self.questions[index as usize]);
        question.is_some_and(|question| question.written == Written::Whole)
    }

    fn block(&mut self, place: Place) {
        if !self.program.bodies[place as usize].is_useful {
            return;
        }
        let (func, block, first) =
            (self.reader.func, self.flow.block(place), self.program.events.len());
        self.observe(Position::Start(block), func.dfg.block_params(block));
        let mut exit = Exit::Unknown;
        for inst in func.layout.block_insts(block) {
            if let Some(index) = self.asked[inst].checked_sub(1) {
                self.ask(index);
            }
            match func.dfg.insts[inst] {
                InstructionData::CondTrap { opcode, arg, .. } => {
                    let required = self.condition(inst, arg);
                    self.program
                        .events
                        .extend(required.map(|node| Event::Require(node, opcode == Opcode::Trapz)));
                }
                InstructionData::Brif { arg, .. } if self.leads_on(place) => {
                    exit = self.condition(inst, arg).map_or(exit, Exit::Branch);
                }
                InstructionData::BranchTable { arg, .. } if self.leads_on(place) => {
                    exit = self.value(arg, DEPTH).map_or(exit, Exit::Table);
                }
                InstructionData::Binary {
                    opcode: Opcode::Udiv | Opcode::Sdiv | Opcode::Urem | Opcode::Srem,
                    args: [_, divisor],
                } => {
                    let divisor = self.value(divisor, DEPTH);
                    self.program.events.extend(divisor.map(|node| Event::Require(node, true)));
                    self.observe(Position::After(inst), func.dfg.inst_results(inst));
                }
                _ => self.observe(Position::After(inst), func.dfg.inst_results(inst)),
            }
        }
        let body = &mut self.program.bodies[place as usize];
        (body.events, body.exit) = (first as u32..self.program.events.len() as u32, exit);
    }

    fn leads_on(&self, place: Place) -> bool {
        let is_useful = |edge| self.program.bodies[self.flow.edge(edge).to as usize].is_useful;
        self.flow.outgoing(place).any(is_useful)
    }

    #[inline]
    fn observe(&mut self, position: Position, values: &[Value]) {
        if self.options.claims != Claiming::Everything {
            return;
        }
        for &value in values {
            let event = self.value(value, DEPTH).map(|node| Event::Observe(position, value, node));
            self.program.events.extend(event);
        }
    }

    fn ask(&mut self, index: u32) {
        let Check { operands, meaning, .. } = self.check(index, DEPTH);
        let Question { instance, written, .. } = self.questions[index as usize];
        self.program.events.push(Event::Check(index));
        self.program.events.extend(match (written, instance.op.kind()) {
            (Written::Whole, catalogue::Kind::Assumption) => {
                Some(Event::Require(operands[0], true))
            }
            (Written::Whole, catalogue::Kind::TrappingAdd | catalogue::Kind::PlainDivision(_)) => {
                meaning.flag.map(|flag| Event::Require(flag, false))
            }
            _ => None,
        });
    }

    fn check(&mut self, index: u32, depth: u8) -> Check {
        if let Some(check) = self.program.checks[index as usize] {
            return check;
        }
        let question = self.questions[index as usize];
        let check = match question.written {
            Written::Part { negated, is_condition } => {
                self.part(question.inst, negated, is_condition, depth)
            }
            _ => self.whole(question, depth),
        };
        *self.program.checks[index as usize].insert(check)
    }

    fn whole(&mut self, Question { instance, args, .. }: Question, depth: u8) -> Check {
        let mut operands = [self.term(args[0], instance.suffix_types()[0].bits(), depth); 3];
        for (index, ty) in instance.operand_types().enumerate().skip(1) {
            operands[index] = self.term(args[index], ty.bits(), depth);
        }
        let mut cut_from = [None; 2];
        for (cut_from, &arg) in cut_from.iter_mut().zip(&args) {
            if let Some(wide) = self.reader.reduced(arg) {
                *cut_from = self.value(wide, depth).map(|node| (wide, node));
            }
        }
        Check { operands, cut_from, meaning: self.program.graph.operation(instance, operands) }
    }

    /// Half of a check stands for its own comparison. The operation that names it may come later,
    /// or on another path, so that one's operands are not looked at.
    fn part(&mut self, inst: Inst, negated: bool, is_condition: bool, depth: u8) -> Check {
        let dfg = &self.reader.func.dfg;
        let own = match clif::condition(&dfg.insts[inst]).filter(|_| is_condition) {
            Some(condition) => self.value(condition, depth),
            None => Some(self.plain(dfg.first_result(inst), depth)),
        };
        let truth = own.map(|own| self.program.graph.compare(IntCC::NotEqual, own, 0));
        let flag = truth.map(|truth| self.negated(truth, negated));
        let operand = flag.unwrap_or_else(|| self.program.graph.constant(8, 0));
        Check {
            operands: [operand; 3],
            cut_from: [None; 2],
            meaning: Meaning { value: None, flag },
        }
    }

    fn negated(&mut self, flag: Node, negated: bool) -> Node {
        if negated { self.program.graph.not(flag) } else { flag }
    }

    fn condition(&mut self, inst: Inst, value: Value) -> Option<Node> {
        if let Some(index) = self.asked[inst].checked_sub(1)
            && let Written::Condition { negated } = self.questions[index as usize].written
            && let Some(flag) = self.check(index, DEPTH).meaning.flag
        {
            return Some(self.negated(flag, negated));
        }
        self.value(value, DEPTH)
    }

    /// The node for a value, if it is an integer.
    pub(super) fn value(&mut self, value: Value, depth: u8) -> Option<Node> {
        let (value, bits) = self.reader.integer(value)?;
        Some(self.term(Term::Value(value), bits, depth))
    }

    #[inline]
    fn term(&mut self, term: Term, bits: u32, depth: u8) -> Node {
        let value = match term {
            Term::Constant(pattern) => return self.program.graph.constant(bits, pattern),
            Term::Value(value) => value,
        };
        self.nodes[value].expand().unwrap_or_else(|| {
            let node = match depth.checked_sub(1) {
                Some(depth) => {
                    self.result(value, depth).unwrap_or_else(|| self.plain(value, depth))
                }
                None => self.unknown(value, None),
            };
            self.nodes[value] = node.into();
            node
        })
    }

    /// The node for a value, if it is a result of an operation in question.
    fn result(&mut self, value: Value, depth: u8) -> Option<Node> {
        let inst = self.reader.inst(value)?;
        let index = self.asked[inst].checked_sub(1)?;
        let Question { instance, written, .. } = self.questions[index as usize];
        let results = self.reader.func.dfg.inst_results(inst);
        match written {
            Written::Whole if instance.op.has_flag() && results.last() == Some(&value) => {
                let flag = self.check(index, depth).meaning.flag;
                Some(flag.unwrap_or_else(|| self.unknown(value, Some(Range::boolean(None)))))
            }
            Written::Whole => self.check(index, depth).meaning.value,
            Written::Flag { negated } if results == [value] => {
                let flag = self.check(index, depth).meaning.flag?;
                let flag = self.negated(flag, negated);
                Some(self.program.graph.resize(Unsigned, self.reader.bits(value), flag))
            }
            Written::Flag { .. } | Written::Condition { .. } | Written::Part { .. } => None,
        }
    }

    fn plain(&mut self, value: Value, depth: u8) -> Node {
        let bits = self.reader.bits(value);
        match self.reader.definition(value) {
            Definition::Constant(pattern) => self.program.graph.constant(bits, pattern),
            Definition::Applied(clif::Applied { operator, args, bits: beside }) => {
                let mut nodes = [self.term(args[0], beside, depth); 3];
                (1..operator.arity()).for_each(|at| nodes[at] = self.term(args[at], beside, depth));
                self.program.graph.apply(operator, bits, nodes)
            }
            Definition::Extended(sign, from) => {
                self.unknown(value, Some(Range::extended(bits, sign, from)))
            }
            Definition::Parameter(block, index) => {
                let place = self.flow.place_of(block).filter(|&place| !self.flow.is_opaque(place));
                let known = place.and_then(|place| match *self.flow.incoming(place) {
                    [only] => self.argument(only, index, bits, depth),
                    _ => Some(self.phi(place, bits, Source::Parameter(index))),
                });
                known.unwrap_or_else(|| self.unknown(value, None))
            }
            Definition::Unknown => {
                self.loaded(value, depth).unwrap_or_else(|| self.unknown(value, None))
            }
        }
    }

    fn argument(&mut self, edge: u32, index: usize, bits: u32, depth: u8) -> Option<Node> {
        let node = self.value(self.flow.argument(&self.reader.func.dfg, edge, index)?, depth)?;
        (self.program.graph.bits(node) == bits).then_some(node)
    }

    fn unknown(&mut self, value: Value, range: Option<Range>) -> Node {
        let home = match self.reader.func.dfg.value_def(value) {
            cranelift_codegen::ir::ValueDef::Param(block, _) => self.flow.place_of(block),
            definition => definition.inst().and_then(|inst| self.place_of(inst)),
        };
        self.program.graph.leaf(
            Kind::Unknown,
            self.reader.bits(value),
            home.unwrap_or(Place::MAX),
            range,
        )
    }

    /// A new phi, whose arguments are found later.
    pub(super) fn phi(&mut self, place: Place, bits: u32, source: Source) -> Node {
        let Program { graph, bodies, phis, arguments, .. } = &mut self.program;
        let node = graph.leaf(Kind::Phi(phis.len() as u32), bits, place, None);
        bodies[place as usize].phis.push(phis.len() as u32);
        phis.push(Phi { node, place, first: arguments.len() as u32 });
        arguments.resize(arguments.len() + self.flow.incoming(place).len(), node);
        self.sources.push(source);
        node
    }

    fn arguments(&mut self, index: usize) {
        let Phi { node, place, first } = self.program.phis[index];
        let bits = self.program.graph.bits(node);
        for (at, &edge) in self.flow.incoming(place).iter().enumerate() {
            let from = self.flow.edge(edge).from;
            let argument = match self.sources[index] {
                Source::Parameter(index) => self.argument(edge, index, bits, DEPTH),
                Source::Memory(cell) => self.stored_at_end(cell, from, DEPTH),
            };
            self.program.arguments[first as usize + at] = argument
                .unwrap_or_else(|| self.program.graph.leaf(Kind::Unknown, bits, from, None));
        }
    }
}
