//! From a function to its [program](super::program).
//!
//! Wherever a value may be used, it equals its node. In SSA form no leaf can be defined again between
//! the value's definition and a use, unless that definition runs again too. The same goes for a
//! parameter that has one edge and its argument, and for a load and the access that it repeats.

use alloc::vec;
use alloc::vec::Vec;
use core::cell::OnceCell;
use cranelift_codegen::entity::{EntityRef, SecondaryMap};
use cranelift_codegen::ir::{Block, Inst, InstructionData, Opcode, Value, ValueDef};

use super::expressions::{Expressions, Literal, Node, NodeKind, RangeId};
use super::limits::{self, DEFINITIONS};
use super::meaning::Meaning;
use super::memory::Memory;
use super::program::{
    Body, Claiming, Event, Exit, Operands, Options, Phi, Position, Program, Question, Subject,
};
use crate::catalogue::Kind;
use crate::catalogue::Sign::Unsigned;
use crate::clif::{Applied, Base, Definition, Effect, Reader, Term};
use crate::find::{Edge, Found, Place, Test, Written};
use crate::range::Range;

struct Builder<'a> {
    reader: Reader<'a>,
    found: &'a Found,
    options: Options,
    /// It is made when the first load needs it.
    memory: &'a OnceCell<Memory<'a>>,
    program: Program,
    /// By operation.
    meanings: Vec<Option<Meaning>>,
    /// By phi, the index of its parameter.
    parameters: Vec<usize>,
    /// The index of the next test in the order of the flow.
    next_test: usize,
}

pub(super) fn program(reader: Reader<'_>, found: &Found, options: Options) -> Program {
    let (func, count) = (reader.func, found.operations.len());
    let asked = count + found.tests.len();
    let mut nodes = SecondaryMap::new();
    nodes.resize(func.dfg.num_values());
    let program = Program {
        expressions: Expressions::with_capacity(3 * asked + 16),
        bodies: vec![Body::default(); func.dfg.num_blocks()],
        events: Vec::with_capacity(2 * asked),
        questions: Vec::with_capacity(asked),
        phis: Vec::new(),
        arguments: Vec::new(),
        operands: vec![None; count],
        nodes,
        merged_loads: Vec::new(),
    };
    let memory = &OnceCell::new();
    let mut builder = Builder {
        reader,
        found,
        options,
        memory,
        program,
        meanings: vec![None; count],
        parameters: Vec::new(),
        next_test: 0,
    };

    let checks = found.tests.iter().filter(|test| options.decides_tests && test.is_check);
    let operations = found.operations.iter().map(|operation| operation.inst);
    let useful = found.flow.leading_to(func, operations.chain(checks.map(|test| test.inst)));
    for &block in found.flow.order() {
        builder.block(block, useful.contains(block));
    }
    // An argument may bring more phis.
    let mut done = 0;
    while done < builder.parameters.len() {
        builder.arguments(done);
        done += 1;
    }
    builder.program
}

/// Blocks.
impl Builder<'_> {
    fn block(&mut self, block: Block, is_useful: bool) {
        let (func, first) = (self.reader.func, self.program.events.len() as u32);
        let observes = self.options.claims == Claiming::Everything;
        let is_next_test = |builder: &Self, inst| {
            builder.found.tests.get(builder.next_test).is_some_and(|test| test.inst == inst)
        };
        if observes && is_useful {
            self.observe(Position::Start(block), func.dfg.block_params(block));
        }
        let mut next = match observes || self.found.busy.contains(block) {
            true => func.layout.first_inst(block),
            false => self.found.flow.outgoing(block).first().map(|edge| edge.branch),
        };
        while let Some(inst) = next {
            next = func.layout.next_inst(inst);
            let test = is_next_test(self, inst).then_some(self.next_test);
            self.next_test += usize::from(test.is_some());
            if is_useful {
                self.instruction(block, inst, test);
            }
            if observes && is_useful {
                self.observe(Position::After(inst), func.dfg.inst_results(inst));
            }
        }
        let body = &mut self.program.bodies[block.index()];
        body.is_useful = is_useful;
        body.events = first..self.program.events.len() as u32;
    }

    /// `test` is the instruction's index among the tests.
    #[inline]
    fn instruction(&mut self, block: Block, inst: Inst, test: Option<usize>) {
        use Opcode::{Sdiv, Srem, Udiv, Urem};
        if let Some(index) = self.found.operation_at(inst) {
            self.operation(index);
        }
        if let Some(index) = test {
            self.program.bodies[block.index()].exit = self.test(index).unwrap_or(Exit::Unknown);
        } else if let InstructionData::Binary {
            opcode: opcode @ (Udiv | Sdiv | Urem | Srem),
            args,
        } = self.reader.func.dfg.insts[inst]
        {
            self.division(opcode, args);
        }
    }

    fn ask(&mut self, subject: Subject, literal: Option<Literal>, hoped: Option<bool>) {
        self.program.events.push(Event::Ask(self.program.questions.len() as u32));
        self.program.questions.push(Question { subject, literal, hoped });
    }

    /// Notes that control goes on only if `node` is not zero, or only if it is.
    fn require(&mut self, node: Node, holds: bool) {
        let literal = self.program.expressions.truth(node);
        self.program.events.push(Event::Require(if holds { literal } else { literal.negated() }));
    }

    fn observe(&mut self, position: Position, values: &[Value]) {
        for &value in values {
            if let Some(node) = self.value(value, DEFINITIONS) {
                self.ask(Subject::Value(position, value, node), None, None);
            }
        }
    }

    fn operation(&mut self, index: usize) {
        let Meaning { flag, .. } = self.meaning(index, DEFINITIONS);
        let literal = flag.map(|flag| self.program.expressions.truth(flag));
        self.ask(Subject::Operation(index as u32), literal, Some(false));
        let operation = &self.found.operations[index];
        match (operation.instance.op.kind(), flag, self.program.operands[index]) {
            _ if operation.written != Written::Whole => {}
            (Kind::Assumption, _, Some(operands)) => self.require(operands.nodes[0], true),
            (Kind::TrappingAdd | Kind::PlainDivision(_), Some(flag), _) => {
                self.require(flag, false)
            }
            _ => {}
        }
    }

    fn test(&mut self, index: usize) -> Option<Exit> {
        let Test { inst, passes_if, .. } = self.found.tests[index];
        let (index, data) = (index as u32, self.reader.func.dfg.insts[inst]);
        let node = match data {
            InstructionData::Brif { arg, .. } | InstructionData::CondTrap { arg, .. } => {
                self.condition(inst, arg)?
            }
            InstructionData::BranchTable { arg, .. } => {
                let selector = self.value(arg, DEFINITIONS)?;
                self.ask(Subject::Table(index, selector), None, None);
                return Some(Exit::Table(selector));
            }
            _ => return None,
        };
        let literal = self.program.expressions.truth(node);
        self.ask(
            Subject::Test(index),
            Some(literal),
            passes_if.filter(|_| self.options.decides_tests),
        );
        if data.opcode() == Opcode::Brif {
            return Some(Exit::Branch(literal));
        }
        self.require(node, data.opcode() == Opcode::Trapz);
        None
    }

    /// A node that is zero exactly if the condition of a test is.
    fn condition(&mut self, test: Inst, condition: Value) -> Option<Node> {
        let Some(index) = self.found.operation_at(test) else {
            return self.value(condition, DEFINITIONS);
        };
        let flag = self.meaning(index, DEFINITIONS).flag?;
        Some(
            self.program
                .expressions
                .negated_if(flag, self.found.operations[index].written.is_negated()),
        )
    }

    /// A division that has not trapped had a divisor, and a quotient that fits.
    fn division(&mut self, opcode: Opcode, [x, y]: [Value; 2]) -> Option<()> {
        let y = self.value(y, DEFINITIONS)?;
        self.require(y, true);
        let expressions = &self.program.expressions;
        // Pulley does not trap for a narrower quotient, unless the pass makes an operation of it.
        if opcode == Opcode::Sdiv
            && expressions.bits(y) >= 32
            && expressions.base_range(y).contains(u128::MAX)
        {
            let x = self.value(x, DEFINITIONS).filter(|&x| {
                self.program.expressions.bits(x) == self.program.expressions.bits(y)
            })?;
            let overflows = self.program.expressions.is_min_by_minus_one(x, y);
            self.require(overflows, false);
        }
        Some(())
    }

    fn arguments(&mut self, index: usize) {
        let phi = self.program.phis[index];
        let bits = self.program.expressions.bits(phi.node);
        for edge in self.found.flow.incoming(phi.block) {
            let argument = self.argument(edge, self.parameters[index], bits, DEFINITIONS);
            let home = || self.found.flow.place(edge.from).unwrap_or(Place::MAX);
            self.program.arguments[phi.slot(edge)] = argument.unwrap_or_else(|| {
                self.program.expressions.leaf(NodeKind::Unknown, bits, home(), RangeId::full(bits))
            });
        }
    }
}

/// Values. `depth` is how many more definitions may be followed.
impl Builder<'_> {
    /// The node for a value, if it is an integer.
    fn value(&mut self, value: Value, depth: u8) -> Option<Node> {
        let (value, bits) = self.reader.integer(value)?;
        Some(self.term(Term::Value(value), bits, depth))
    }

    #[inline]
    fn term(&mut self, term: Term, bits: u32, depth: u8) -> Node {
        let value = match term {
            Term::Constant(pattern) => return self.program.expressions.constant(bits, pattern),
            Term::Value(value) => value,
        };
        self.program.nodes[value].expand().unwrap_or_else(|| {
            let known = depth.checked_sub(1).and_then(|depth| self.defined(value, depth));
            let node = known.unwrap_or_else(|| self.unknown(value, None));
            self.program.nodes[value] = node.into();
            node
        })
    }

    fn defined(&mut self, value: Value, depth: u8) -> Option<Node> {
        let (inst, bits) = (self.reader.inst(value), self.reader.bits(value));
        if let Some(index) = inst.and_then(|inst| self.found.operation_at(inst))
            && let Some(node) = self.result(index, value, depth)
        {
            return Some(node);
        }
        match self.reader.definition(value) {
            Definition::Constant(pattern) => Some(self.program.expressions.constant(bits, pattern)),
            Definition::Applied(Applied { operator, args, bits: beside }) => {
                let mut nodes = [self.term(args[0], beside, depth); 3];
                for at in 1..operator.arity() {
                    nodes[at] = self.term(args[at], beside, depth);
                }
                Some(self.program.expressions.apply(operator, bits, nodes))
            }
            Definition::Extended(sign, from) => {
                Some(self.unknown(value, Some(Range::extended(bits, sign, from))))
            }
            Definition::Parameter(block, index) => self.parameter(block, index, bits, depth),
            Definition::Unknown => self.loaded(inst?, depth),
        }
    }

    /// The node for a value that the instruction of an operation defines.
    fn result(&mut self, index: usize, value: Value, depth: u8) -> Option<Node> {
        let operation = &self.found.operations[index];
        if operation.flag(self.reader.func) != Some(value) {
            return (operation.written == Written::Whole)
                .then(|| self.meaning(index, depth).value)?;
        }
        let Some(flag) = self.meaning(index, depth).flag else {
            return Some(self.unknown(value, Some(Range::up_to(self.reader.bits(value), 1))));
        };
        let flag = self.program.expressions.negated_if(flag, operation.written.is_negated());
        Some(self.program.expressions.resize(Unsigned, self.reader.bits(value), flag))
    }

    fn meaning(&mut self, index: usize, depth: u8) -> Meaning {
        if let Some(meaning) = self.meanings[index] {
            return meaning;
        }
        let operation = &self.found.operations[index];
        let (instance, args) = (operation.instance, &operation.args);
        let mut nodes = [self.term(args[0], instance.suffix_types()[0].bits(), depth); 3];
        for (at, ty) in instance.operand_types().enumerate().skip(1) {
            nodes[at] = self.term(args[at], ty.bits(), depth);
        }
        let cut_from = [0, 1].map(|at| {
            let wide = self.reader.reduced(args[at])?;
            Some((wide, self.value(wide, depth)?))
        });
        self.program.operands[index] = Some(Operands { nodes, cut_from });
        *self.meanings[index].insert(self.program.expressions.operation(instance, nodes))
    }

    /// The node for a parameter. The arguments of a phi are found later.
    fn parameter(&mut self, block: Block, index: usize, bits: u32, depth: u8) -> Option<Node> {
        let flow = &self.found.flow;
        let place = flow.place(block).filter(|_| !flow.is_opaque(block))?;
        let edges = flow.incoming(block);
        if let [only] = edges {
            return self.argument(only, index, bits, depth);
        }
        let Program { expressions, bodies, phis, arguments, .. } = &mut self.program;
        let body = Some(&mut bodies[block.index()]).filter(|body| body.phi_count < limits::PHIS)?;
        let own = phis.len() as u32;
        let node = expressions.leaf(NodeKind::Phi(own), bits, place, RangeId::full(bits));
        let offset = (arguments.len() as u32).wrapping_sub(edges[0].id);
        phis.push(Phi { node, block, previous: body.last_phi.replace(own), offset });
        body.phi_count += 1;
        arguments.resize(arguments.len() + edges.len(), node);
        self.parameters.push(index);
        Some(node)
    }

    fn argument(&mut self, edge: &Edge, index: usize, bits: u32, depth: u8) -> Option<Node> {
        let node = self.value(edge.argument(self.reader.func, index)?, depth)?;
        (self.program.expressions.bits(node) == bits).then_some(node)
    }

    /// The node of the earlier value that a load repeats, or is to be replaced by.
    fn loaded(&mut self, inst: Inst, depth: u8) -> Option<Node> {
        let (reader, found) = (self.reader, self.found);
        let Effect::Load(load) = reader.effect(inst)? else { return None };
        let base = load.location.base;
        let (needs_merging, may_merge) =
            (matches!(base, Base::Value(_)), !found.exposed.contains(inst));
        if !self.options.is_thorough || needs_merging && !may_merge {
            return None;
        }
        let memory = self.memory.get_or_init(|| Memory::of(reader, found));
        let (earlier, node) = memory.find_earlier(inst, load.location, |access| {
            let is_same = self.is_same_base(base, access.location.base, depth);
            Some((access.value, is_same.then(|| self.value(access.value, depth))??))
        })?;
        // A load from a slot need not be replaced, but Cranelift would often miss that it can be.
        if may_merge {
            self.program.merged_loads.push((load.value, earlier));
        }
        Some(node)
    }

    /// An address may be computed twice.
    fn is_same_base(&mut self, a: Base, b: Base, depth: u8) -> bool {
        let operator =
            |value| self.reader.applied(Term::Value(value)).map(|applied| applied.operator);
        match (a, b) {
            (Base::Value(a), Base::Value(b)) if a != b && operator(a) == operator(b) => {
                self.value(a, depth) == self.value(b, depth)
            }
            _ => a == b,
        }
    }

    fn unknown(&mut self, value: Value, range: Option<Range>) -> Node {
        let (func, flow, bits) = (self.reader.func, &self.found.flow, self.reader.bits(value));
        let home = match func.dfg.value_def(value) {
            ValueDef::Param(block, _) => flow.place(block),
            definition => definition.inst().and_then(|inst| flow.place_of(func, inst)),
        };
        let expressions = &mut self.program.expressions;
        let base = range.map_or(RangeId::full(bits), |range| expressions.ranges.add(range));
        expressions.leaf(NodeKind::Unknown, bits, home.unwrap_or(Place::MAX), base)
    }
}
