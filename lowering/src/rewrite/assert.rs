//! The mode in which the code asserts at run time what the analysis has concluded.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::I128;
use cranelift_codegen::ir::{Function, TrapCode, Value};

use crate::analyse::{Claim, Outcome, Position};
use crate::catalogue::Sign::{Signed, Unsigned};
use crate::catalogue::{Arith, Dir, Instance, Kind, Method, Op};
use crate::choose::context::{Demand, Registers, Use};
use crate::choose::expr::{Flag, Graph, Word};
use crate::choose::{Backend, Request};
use crate::clif::{self, Reader, Site, Term};
use crate::decide::{Fate, Plan, Ruling};
use crate::find::{Operation, Written};
use crate::range::{Range, Seen};

/// Adds a trap with `code` wherever a claim, or what the plan holds of a task or a test, is false.
pub(crate) fn assert_facts(
    func: &mut Function,
    claims: &[(Position, Claim)],
    plan: &mut Plan,
    mut backend: Backend,
    code: TrapCode,
) {
    // The assertions must not be operations themselves, which the pass would not expand.
    Op::all().for_each(|op| backend.withhold(op));
    let mut graph = Graph::new(backend);
    for &(position, claim) in claims {
        let mut cursor = match position {
            Position::Start(block) => FuncCursor::new(func).at_first_insertion_point(block),
            Position::After(inst) => FuncCursor::new(func).after_inst(inst),
        };
        graph.clear();
        let fails = contradiction(&graph, cursor.func, claim);
        trap_if(&mut cursor, fails, code);
    }
    for index in 0..plan.tasks.len() {
        let task = &plan.tasks[index];
        let Operation { inst, instance, args, .. } = task.operation;
        let mut cursor = FuncCursor::new(func).at_inst(inst);
        let operands = args.into_iter().zip(task.operands.iter().flat_map(|seen| **seen));
        for (arg, seen) in operands.take(instance.operand_types().count()) {
            graph.clear();
            if let Term::Value(value) = arg {
                let fails = contradiction(&graph, cursor.func, Claim::Within(value, seen.range));
                trap_if(&mut cursor, fails, code);
            }
        }
        graph.clear();
        if let Some(verdict) = task.verdict
            && let Some(flag) = overflow(&graph, &mut cursor, task.operation)
        {
            trap_if(&mut cursor, if verdict.holds { !flag } else { flag }, code);
        }
        plan.note_change(index);
    }
    for index in 0..plan.rulings.len() {
        let Ruling { test, tested: (tested, _), outcome, .. } = plan.rulings[index];
        graph.clear();
        if let Some(outcome) = outcome {
            let tested = word(&graph, func, tested);
            let fails = match outcome {
                Outcome::Known(verdict) if verdict.holds => !tested.ne(0),
                Outcome::Known(_) => tested.ne(0),
                Outcome::Between(least, greatest) => {
                    tested.lt(Unsigned, i128::from(least))
                        | tested.gt(Unsigned, i128::from(greatest))
                }
            };
            trap_if(&mut FuncCursor::new(func).at_inst(test.inst), fails, code);
        }
        plan.note_fate(index, Fate::Changed("with assertions"));
    }
}

fn trap_if(cursor: &mut FuncCursor<'_>, fails: Flag<'_>, code: TrapCode) {
    if !matches!(fails, Flag::Known(_, false)) {
        let condition = fails.condition().emit(cursor);
        cursor.trap_if(condition, code);
    }
}

fn word<'g>(graph: &'g Graph, func: &Function, value: Value) -> Word<'g> {
    graph.given(value, func.dfg.value_type(value))
}

fn contradiction<'g>(graph: &'g Graph, func: &Function, claim: Claim) -> Flag<'g> {
    match claim {
        Claim::NeverReached => Flag::Known(graph, true),
        Claim::Within(value, range) => {
            let (x, (must, may), full) =
                (word(graph, func, value), range.known_bits(), Range::full(range.bits()));
            let ends =
                [Unsigned, Signed].into_iter().filter(|&sign| range.span(sign) != full.span(sign));
            let outside = ends.map(|sign| {
                let [least, greatest] = range.ends(sign);
                x.lt(sign, least as i128) | x.gt(sign, greatest as i128)
            });
            outside.fold((x & !(must ^ may) as i128).ne(must as i128), |any, outside| any | outside)
        }
        Claim::Ordered(sides, slack) => {
            let [low, high] = sides.map(|(value, sign)| (word(graph, func, value), sign));
            if low.0.ty == I128 || high.0.ty == I128 {
                // No type is wide enough for the slack, but the order itself can be tested.
                let is_comparable = low.0.ty == high.0.ty && low.1 == high.1 && slack <= 0;
                return if is_comparable {
                    low.0.gt(low.1, high.0)
                } else {
                    Flag::Known(graph, false)
                };
            }
            let [low, high] = [low, high].map(|(word, sign)| word.resize(sign, I128));
            low.gt(Signed, high + i128::from(slack))
        }
    }
}

/// The flag, computed anew and from no fact.
fn overflow<'g>(
    graph: &'g Graph,
    cursor: &mut FuncCursor<'_>,
    Operation { inst, instance, args, written, .. }: Operation,
) -> Option<Flag<'g>> {
    let negated_if = |flag: Flag<'g>, negated| Some(if negated { !flag } else { flag });
    match (written, clif::condition(&cursor.func.dfg.insts[inst])) {
        (Written::Condition { negated }, Some(tested)) => {
            negated_if(word(graph, cursor.func, tested).ne(0), negated)
        }
        (Written::Flag { negated }, _) => {
            let copy = cursor.func.dfg.clone_inst(inst);
            cursor.insert(copy);
            negated_if(word(graph, cursor.func, cursor.func.dfg.first_result(copy)).ne(0), negated)
        }
        _ => {
            let op = match instance.op.kind() {
                Kind::Saturating(arith) => Op::checking(arith, instance.op.sign()),
                Kind::TrappingAdd => Op::checking(Arith::Sum(Dir::Add), Unsigned),
                Kind::PlainDivision(_) => return None,
                _ => instance.op,
            };
            let mut operands = [Seen::new(Range::full(8), None); 3];
            for (seen, ty) in operands.iter_mut().zip(instance.operand_types()) {
                seen.range = Range::full(ty.bits());
            }
            let demand = Demand { flag: Use::Value, ..Demand::default() };
            let request =
                Request::new(Instance { op, ..instance }, Method::Default, args, &operands, demand);
            Some(request.expand(graph, Reader::new(cursor.func), &Registers::default()).flag)
        }
    }
}
