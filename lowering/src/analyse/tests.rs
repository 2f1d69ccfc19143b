//! The parts that need no function, against the values of seeded expressions over two i8.

use alloc::vec::Vec;
use cranelift_codegen::ir::condcodes::IntCC;
use fastrand::Rng;

use super::assume::{Impossible, Learner};
use super::drift::SIGNS;
use super::evaluate::refresh;
use super::expressions::{Expressions, Literal, Node, NodeKind, RangeId};
use super::facts::{Facts, Mark, Reading};
use super::prove::{at_once, is_true};
use super::reading::{affine, gap, is_exact};
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::Operator::{self, *};
use crate::clif::sign_extend;
use crate::range::{Range, Risk};

const CASES: u64 = 2500;
const PATTERNS: [u8; 20] =
    [0, 1, 2, 3, 4, 5, 7, 8, 15, 16, 63, 64, 126, 127, 128, 129, 248, 253, 254, 255];
const ARITHS: [Arith; 3] = [Arith::Sum(Dir::Add), Arith::Sum(Dir::Sub), Arith::Product];

/// The values of the two leaves in one execution.
type Inputs = [u8; 2];

struct World {
    expressions: Expressions,
    /// The two leaves come first.
    words: Vec<Node>,
    flags: Vec<Node>,
    executions: Vec<Inputs>,
}

impl World {
    /// Each node that it makes is compared with the operation that it was asked for.
    fn new(rng: &mut Rng) -> Self {
        let mut expressions = Expressions::with_capacity(4);
        let words =
            [(); 2].map(|()| expressions.leaf(NodeKind::Unknown, 8, 0, RangeId::full(8))).into();
        let mut pattern =
            || if rng.bool() { PATTERNS[rng.usize(..PATTERNS.len())] } else { rng.u8(..) };
        let mut executions: Vec<_> = (0..100).map(|_| [pattern(), pattern()]).collect();
        executions.extend(PATTERNS.iter().flat_map(|&x| {
            [[x, x], [x, x.wrapping_add(1)], [x.wrapping_add(1), x], [x, 255], [128, x]]
        }));
        let mut world = Self { expressions, words, flags: Vec::new(), executions };
        for _ in 0..rng.usize(1..5) {
            world.add_word(rng);
        }
        for _ in 0..4 {
            world.add_flag(rng);
        }
        world
    }

    fn operand(&mut self, rng: &mut Rng) -> Node {
        match rng.usize(..4) {
            0 => self.expressions.constant(8, PATTERNS[rng.usize(..PATTERNS.len())].into()),
            _ => self.words[rng.usize(..self.words.len())],
        }
    }

    fn apply(&mut self, operator: Operator, bits: u32, args: [Node; 3]) -> Node {
        let node = self.expressions.apply(operator, bits, args);
        for &inputs in &self.executions {
            let expected =
                exactly(NodeKind::Apply(operator), bits, args.map(|arg| self.value(arg, inputs)));
            assert_eq!(self.value(node, inputs), expected, "{operator:?} on {inputs:?}");
        }
        node
    }

    fn add_word(&mut self, rng: &mut Rng) {
        let (x, y, sign) = (
            self.words[self.words.len() - 1 - rng.usize(..2)],
            self.operand(rng),
            SIGNS[rng.usize(..2)],
        );
        let operators = [
            Add,
            Add,
            Sub,
            Sub,
            Mul,
            Mul,
            Div(sign),
            Div(sign),
            Rem(sign),
            And,
            Or,
            Xor,
            Shl,
            Shr(sign),
            Min(sign),
            Max(sign),
        ];
        let node = match (rng.usize(..8), operators[rng.usize(..operators.len())]) {
            (0, operator) => {
                let [x, y] = [x, y].map(|narrow| self.apply(Extend(sign), 16, [narrow; 3]));
                let wide = self.apply(operator, 16, [x, y, x]);
                self.apply(Reduce, 8, [wide; 3])
            }
            (1, _) => {
                let less = self.apply(Compare(IntCC::all()[rng.usize(..10)]), 8, [x, y, x]);
                let other = if rng.bool() { y } else { self.operand(rng) };
                self.apply(Select, 8, [less, x, other])
            }
            (_, operator) => self.apply(operator, 8, [x, y, x]),
        };
        self.words.push(node);
    }

    fn add_flag(&mut self, rng: &mut Rng) {
        let (x, y, sign) = (self.operand(rng), self.operand(rng), SIGNS[rng.usize(..2)]);
        let flag = match (rng.usize(..6), self.flags.last().copied()) {
            (0 | 1, _) => {
                let arith = ARITHS[rng.usize(..3)];
                let [value, flag] = self.expressions.checked(arith, sign, x, y);
                for &inputs in &self.executions {
                    let overflows = self.value(x, inputs).risk(arith, sign, &self.value(y, inputs))
                        != Risk::Never;
                    assert_eq!(
                        self.value(flag, inputs).truth(),
                        Some(overflows),
                        "{arith:?} on {inputs:?}"
                    );
                }
                self.words.push(value);
                flag
            }
            (2, Some(last)) => {
                let (operator, bits) = ([And, Or, Xor][rng.usize(..3)], 8 << rng.u32(..2));
                let other = if rng.bool() {
                    self.flags[0]
                } else {
                    self.expressions.constant(8, rng.u128(..3))
                };
                let [a, b] =
                    [last, other].map(|flag| self.expressions.resize(Unsigned, bits, flag));
                let (both, k) = (
                    self.apply(operator, bits, [a, b, a]),
                    self.expressions.constant(bits, rng.u128(..2)),
                );
                self.apply(Compare(IntCC::all()[rng.usize(..2)]), 8, [both, k, both])
            }
            _ => self.apply(Compare(IntCC::all()[rng.usize(..10)]), 8, [x, y, x]),
        };
        self.flags.push(flag);
    }

    /// As a range of one value. The transfer functions have tests of their own.
    fn value(&self, node: Node, inputs: Inputs) -> Range {
        let expression = self.expressions.get(node);
        match expression.kind {
            NodeKind::Unknown => {
                Range::constant(8, inputs[usize::from(node != self.words[0])].into())
            }
            NodeKind::Constant => {
                Range::constant(expression.bits, expression.args[0].as_u32().into())
            }
            kind => {
                let mut operands = [Range::full(8); 3];
                for (range, &operand) in operands.iter_mut().zip(self.expressions.operands(node)) {
                    *range = self.value(operand, inputs);
                }
                exactly(kind, expression.bits, operands)
            }
        }
    }

    fn number(&self, Reading { node, sign }: Reading, inputs: Inputs) -> i128 {
        self.value(node, inputs).bounds(sign).min
    }

    fn satisfies(&self, Literal { flag, holds }: Literal, inputs: Inputs) -> bool {
        self.value(flag, inputs).truth() == Some(holds)
    }
}

/// The transfer functions of quotients and remainders need not be exact for constants.
fn exactly(kind: NodeKind, bits: u32, operands: [Range; 3]) -> Range {
    let numbers = |sign: Sign| [0, 1].map(|at| operands[at].bounds(sign).min);
    let number = match kind {
        NodeKind::Apply(Div(sign)) => {
            numbers(sign)[0].checked_div(numbers(sign)[1]).unwrap_or(numbers(sign)[0])
        }
        NodeKind::Apply(Rem(sign)) => numbers(sign)[0].checked_rem(numbers(sign)[1]).unwrap_or(0),
        _ => return kind.range(bits, operands.each_ref()),
    };
    Range::constant(bits, sign_extend(number as u128, bits) as u128)
}

/// Calls `check` with some facts, and the executions that pass the tests which they were learnt from.
fn with_facts(mut check: impl FnMut(&World, &mut Facts<'_>, &[Inputs], &[Literal])) {
    for seed in 0..CASES {
        let mut rng = Rng::with_seed(seed);
        let mut world = World::new(&mut rng);
        let literals: Vec<_> =
            world.flags.clone().into_iter().map(|flag| world.expressions.truth(flag)).collect();
        let ranges = core::mem::take(&mut world.expressions.ranges);
        let (mut facts, mut executions) =
            (Facts::new(&world.expressions, ranges, 0), world.executions.clone());
        for &literal in &literals[..rng.usize(1..4)] {
            let literal = if rng.bool() { literal } else { literal.negated() };
            executions.retain(|&inputs| world.satisfies(literal, inputs));
            if Learner::new(&mut facts).assume(literal) == Err(Impossible) {
                assert_eq!(executions, Vec::<Inputs>::new(), "seed {seed}");
            }
        }
        world.words.iter().for_each(|&word| refresh(&mut facts, word));
        check(&world, &mut facts, &executions, &literals);
    }
}

#[test]
fn what_is_learnt_holds_in_each_execution_that_passes_the_tests() {
    let mut orderings = 0;
    with_facts(|world, facts, executions, _| {
        for (&node, &inputs) in
            world.words.iter().flat_map(|node| executions.iter().map(move |inputs| (node, inputs)))
        {
            assert!(facts.range(node).includes(&world.value(node, inputs)));
            for ordering in facts.orderings(node) {
                assert!(
                    world.number(ordering.low, inputs)
                        <= world.number(ordering.high, inputs) + i128::from(ordering.slack)
                );
                orderings += 1;
            }
        }
    });
    assert!(orderings > CASES, "only {orderings} orderings were tested");
}

#[test]
fn a_reading_is_the_integer_that_it_stands_for() {
    with_facts(|world, facts, executions, _| {
        for (&node, sign) in world.words.iter().flat_map(|node| SIGNS.map(|sign| (node, sign))) {
            let ((reading, offset), first) = (affine(facts, node, sign), world.words[0]);
            let (exact, gap) = (is_exact(facts, node, sign), gap(facts, first, node, sign));
            for &inputs in executions {
                let number = |node| world.number(Reading { node, sign }, inputs);
                assert_eq!(world.number(reading, inputs) + offset, number(node));
                assert!(gap.is_none_or(|gap| number(node) - number(first) >= gap));
                if exact {
                    let [x, y, _] = world.expressions.get(node).args.map(number);
                    assert!([x + y, x - y, x * y].contains(&number(node)));
                }
            }
        }
    });
}

#[test]
fn what_is_proved_holds_in_each_such_execution() {
    let mut searched = 0;
    with_facts(|world, facts, executions, literals| {
        for literal in literals.iter().flat_map(|&literal| [literal, literal.negated()]) {
            let is_plain = at_once(facts, literal).is_some_and(|verdict| verdict.holds);
            if is_plain || is_true(facts, literal) {
                assert!(executions.iter().all(|&inputs| world.satisfies(literal, inputs)));
                searched += u64::from(!is_plain && !executions.is_empty());
            }
        }
    });
    assert!(searched > CASES / 50, "only {searched} took a search");
}

#[test]
fn a_mark_brings_back_the_facts_of_its_own_path() {
    let mut expressions = Expressions::with_capacity(4);
    let [x, y] = [(); 2].map(|()| expressions.leaf(NodeKind::Unknown, 8, 0, RangeId::full(8)));
    let ranges = core::mem::take(&mut expressions.ranges);
    let mut facts = Facts::new(&expressions, ranges, 0);
    let mut learn = |from, node, most| {
        facts.go_to(from);
        facts.learn_range(node, Range::up_to(8, most));
        facts.now()
    };
    let fork = learn(Mark::ROOT, x, 100);
    let (left, right) = (learn(fork, x, 10), learn(fork, y, 20));
    facts.tentatively(|facts| facts.learn_range(x, Range::up_to(8, 5)));
    assert_eq!((facts.now(), facts.common(left, right)), (right, fork));
    for (mark, expected) in
        [(right, [100, 20]), (left, [10, 255]), (Mark::ROOT, [255; 2]), (right, [100, 20])]
    {
        facts.go_to(mark);
        assert_eq!([x, y].map(|node| facts.range(node).bounds(Unsigned).max), expected);
    }
    assert_eq!(facts.range(x).bounds(Signed).min, 0);
}

#[test]
fn the_budget_counts_memory_and_time() {
    let mut expressions = Expressions::with_capacity(4);
    let x = expressions.leaf(NodeKind::Unknown, 8, 0, RangeId::full(8));
    let ranges = core::mem::take(&mut expressions.ranges);
    let mut facts = Facts::new(&expressions, ranges, 0);
    let entries = facts.tentatively(|facts| {
        (0..100_000).position(|_| {
            facts.learn(x, |_| {});
            facts.is_spent()
        })
    });
    assert_eq!(entries, Some(super::limits::ENTRIES_PER_ITEM * super::limits::SPARE_ITEMS - 1));
    assert!(!facts.is_spent());
    facts.spend(super::limits::STEPS_PER_ITEM * super::limits::SPARE_ITEMS);
    assert!(facts.is_spent());
}
