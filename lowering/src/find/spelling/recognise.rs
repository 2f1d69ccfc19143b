//! From the instructions that may give or test a flag to the operations that they spell.

use alloc::vec::Vec;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::{Inst, Type, Value};

use super::matcher::{Bindings, Matcher};
use super::pattern::{Given, Pattern, Spelling};
use super::sieve::Sieve;
use super::table::SPELLINGS;
use super::view::{Connective, View};
use super::{index, model, nearby};
use crate::catalogue::Op;
use crate::clif::{self, Applied, Operator, Reader, Term, sign_extend};
use crate::find::operation::{Operation, Spelled, Written};

/// The checks among those that the `sieve` has kept, whose operation is `wanted`.
pub(crate) fn recognise(
    reader: Reader<'_>,
    sieve: &Sieve,
    wanted: &dyn Fn(Op) -> bool,
) -> Vec<Operation> {
    let dfg = &reader.func.dfg;
    let (mut found, mut inner) = (Vec::new(), EntitySet::new());
    for &inst in &sieve.candidates {
        let data = &dfg.insts[inst];
        let own = || {
            clif::operator(data)?;
            let (result, _) = reader.integer(*dfg.inst_results(inst).first()?)?;
            let view = View::of_root(reader, &reader.applied(Term::Value(result))?)?;
            Some((view, recognised(reader, inst, view, |negated| Written::Flag { negated })?))
        };
        let tested = || {
            let (value, bits) = reader.integer(clif::condition(data)?)?;
            let view = View::of_condition(reader, Term::Value(value), bits)?;
            Some((view, recognised(reader, inst, view, |negated| Written::Condition { negated })?))
        };
        if let Some((view, operation)) = own().or_else(tested)
            && reader.func.layout.inst_block(inst).is_some()
        {
            mark_parts(reader, view, &mut inner);
            found.push(operation);
        }
    }
    found.retain(|operation| !inner.contains(operation.inst) && wanted(operation.instance.op));
    found
}

/// Notes the truth values inside a spelling, some of which are spellings themselves.
fn mark_parts(reader: Reader<'_>, view: View, inner: &mut EntitySet<Inst>) {
    let mut pending = match view.form {
        Connective::Compare(..) => return,
        Connective::Xor(parts) | Connective::Or(parts, _) => Vec::from(parts),
        Connective::Select(parts) => Vec::from(parts),
    };
    // A pattern has a few levels, with a few wrappers each.
    for _ in 0..64 {
        let Some(term) = pending.pop() else { return };
        if let (Term::Value(value), Some(applied)) = (term, reader.applied(term)) {
            reader.inst(value).into_iter().for_each(|inst| _ = inner.insert(inst));
            let is_leaf = matches!(applied.operator, Operator::Shr(_))
                || matches!(applied.operator, Operator::Compare(_)) && applied.bits > 8;
            pending.extend(applied.args.iter().take(if is_leaf {
                0
            } else {
                applied.operator.arity()
            }));
        }
    }
}

/// A quick test of what a spelling needs beyond its shape.
fn may_have(reader: Reader<'_>, inst: Inst, view: View, given: Given) -> bool {
    let has_constant = |side, is_wanted: fn(i128) -> bool| {
        reader.applied(side).is_some_and(|Applied { operator, args: [x, y, _], bits }| {
            let constant = reader.constant(y).or_else(|| reader.constant(x));
            operator == Operator::Reduce
                || constant.is_some_and(|k| is_wanted(sign_extend(k, bits)))
        })
    };
    let Connective::Compare(_, sides, bits) = view.form else { return true };
    match given {
        Given::Nothing => true,
        Given::Nearby => nearby::may_subtract(reader, inst, sides, bits),
        Given::One => sides.into_iter().any(|side| has_constant(side, |k| k.unsigned_abs() == 1)),
        _ => sides.into_iter().any(|side| has_constant(side, |_| true)),
    }
}

fn recognised(
    reader: Reader<'_>,
    inst: Inst,
    view: View,
    written: fn(bool) -> Written,
) -> Option<Operation> {
    let operation = |op: Op, bits: u32, [x, y]: [Term; 2], negated, spelled| {
        let instance = op.at(Type::int(bits as u16)?);
        Some(Operation {
            inst,
            instance,
            args: [x, y, x],
            written: written(negated),
            spelled: Some(spelled),
        })
    };
    let mut candidates = index::candidates(reader, &view);
    while candidates != 0 {
        let spelling = &SPELLINGS[candidates.trailing_zeros() as usize];
        candidates &= candidates - 1;
        if !may_have(reader, inst, view, spelling.given) {
            continue;
        }
        for (&op, negated) in spelling.ops.iter().flat_map(|op| [(op, false), (op, true)]) {
            if let Some(Bindings { operands: [Some(x), Some(y)], bits, core }) =
                matched(Matcher { reader, op }, spelling, inst, view, negated)
            {
                let value = core.and_then(|core| wrapped(reader, core, bits));
                return operation(
                    op,
                    bits,
                    [x, y],
                    negated,
                    Spelled { text: spelling.text, core, value },
                );
            }
        }
    }
    let model::Match { op, operands, result, negated } = model::check(reader, view)?;
    let (text, value) = ("signs and comparisons of x, y and r", Some(result));
    operation(op, reader.bits(result), operands, negated, Spelled { text, core: value, value })
}

fn matched(
    matcher: Matcher<'_>,
    spelling: &Spelling,
    inst: Inst,
    view: View,
    negated: bool,
) -> Option<Bindings> {
    let (reader, mut result) = (matcher.reader, None);
    matcher.test(&spelling.test, view, negated, Bindings::default(), &mut |bound| {
        let [Some(x), Some(y)] = bound.operands else { return false };
        // A test of the operands alone leaves the arithmetic to be found beside it.
        let beside = || {
            let variable = if reader.constant(x).is_some() { y } else { x };
            let is_wrapped = |&(value, Applied { bits, .. }): &(Value, Applied)| {
                matcher.word(&Pattern::Wrapped, Term::Value(value), bits, bound, &mut |_| true)
            };
            nearby::readers(reader, inst, variable).find(is_wrapped).map(|(value, _)| value)
        };
        let core = bound.core.or_else(beside);
        let is_met = matcher.has(spelling.given, &bound)
            && (spelling.given != Given::Nearby || core.is_some());
        result = is_met.then_some(Bindings { core, ..bound });
        is_met
    });
    result
}

/// The result in `bits` bits, if `core` is that, or the function cuts it from `core`.
fn wrapped(reader: Reader<'_>, core: Value, bits: u32) -> Option<Value> {
    if reader.bits(core) == bits {
        return Some(core);
    }
    let mut readers = nearby::readers(reader, reader.inst(core)?, Term::Value(core));
    let is_cut = |(value, applied): &(Value, Applied)| {
        applied.operator == Operator::Reduce && reader.bits(*value) == bits
    };
    readers.find(is_cut).map(|(value, _)| value)
}
