//! What some words would emit, as steps to estimate the cost of.

use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::ir::Opcode;

use super::graph::{ABSENT, Graph, Recipe, Word};
use crate::catalogue::Op;
use crate::choose::cost::{Step, Steps};
use crate::clif::{Operator, Reader, Term, signed};

impl Graph {
    pub(crate) fn steps(
        &self,
        reader: Reader<'_>,
        flag: Word<'_>,
        value: Option<Word<'_>>,
    ) -> Steps {
        let nodes = self.nodes.borrow();
        let mut is_needed = vec![false; nodes.len()];
        value.into_iter().chain([flag]).for_each(|word| is_needed[usize::from(word.id)] = true);
        for (id, node) in nodes.iter().enumerate().rev() {
            let args = node.args.into_iter().filter(|&arg| arg != ABSENT);
            args.for_each(|arg| is_needed[usize::from(arg)] |= is_needed[id]);
        }
        let steps = nodes.iter().zip(is_needed).map(|(node, is_needed)| {
            let args =
                node.args.map(|arg| usize::from(if arg == ABSENT { node.args[0] } else { arg }));
            let apply = |operator| Step::Apply(operator, nodes[args[0]].ty.bits(), args);
            match node.recipe {
                _ if !is_needed => Step::Given(None),
                Recipe::Given(value) => {
                    Step::Given(reader.applied(Term::Value(value)).map(|applied| applied.operator))
                }
                Recipe::Constant(bits) => Step::Constant(signed(bits.into(), node.ty)),
                Recipe::Comparison(cc) => apply(Operator::Compare(cc)),
                // A native flag counts with its instruction.
                Recipe::SecondResult if node.ty.bits() == 8 => Step::Given(None),
                Recipe::SecondResult => apply(Operator::HighHalf),
                Recipe::Instruction(Opcode::Ineg) => apply(Operator::Sub),
                Recipe::Instruction(opcode) => {
                    match Op::from_opcode(opcode).filter(|op| op.has_flag()) {
                        Some(op) => Step::Native(op, node.ty.bits(), [args[0], args[1]]),
                        None => apply(Operator::of(opcode).unwrap_or(Operator::Xor)),
                    }
                }
            }
        });
        Steps {
            steps: steps.collect::<Vec<_>>(),
            flag: flag.id.into(),
            value: value.map(|word| word.id.into()),
        }
    }
}
