//! Recognising the checks that a front end has written in plain instructions.

#[macro_use]
mod pattern;
mod index;
mod matcher;
mod model;
mod table;
mod users;
mod view;

use alloc::vec::Vec;
use cranelift_codegen::entity::EntitySet;
use cranelift_codegen::ir::{Inst, Type, Value};

use crate::Op;
use crate::analysis::{Question, Written};
use crate::catalogue::Sign::Unsigned;
use crate::clif::{self, Applied, Operator, Reader, Term};
use matcher::{Bindings, Matcher};
use pattern::{Given, Pattern, Spelling};
use users::Users;
pub(crate) use view::unwrapped;
use view::{Connective, View};

/// The instructions of a function that may have a part in a spelling.
#[derive(Default)]
pub(crate) struct Candidates {
    tests: Vec<Inst>,
    arithmetic: Vec<Inst>,
    has_division: bool,
}

/// A check that is written by hand.
#[derive(Clone, Copy)]
pub(crate) struct Spelled {
    pub(crate) text: &'static str,
    /// The wrapped result, or the exact one in a wider type.
    pub(crate) core: Option<Value>,
    /// The wrapped result, if the function computes it from `core`, or that is it.
    pub(crate) value: Option<Value>,
}

const COUNT: usize = table::WHOLE.len() + table::PARTS.len();

const fn spelling(index: usize) -> &'static Spelling {
    match index.checked_sub(table::WHOLE.len()) {
        Some(part) => &table::PARTS[part],
        None => &table::WHOLE[index],
    }
}

impl Candidates {
    #[inline]
    pub(crate) fn note(&mut self, reader: Reader<'_>, inst: Inst) {
        use Operator::*;
        let data = &reader.func.dfg.insts[inst];
        match clif::operator(data) {
            Some(Compare(_) | Xor | Or | And | Shr(Unsigned) | Select) => self.tests.push(inst),
            Some(operator @ (Add | Sub | Mul | Div(_) | Rem(_) | Reduce)) => {
                self.arithmetic.push(inst);
                self.has_division |= matches!(operator, Div(_) | Rem(_));
            }
            None if clif::condition(data).is_some() => self.tests.push(inst),
            _ => {}
        }
    }

    /// The checks among them whose operation is `wanted`.
    pub(crate) fn recognise(
        &self,
        reader: Reader<'_>,
        wanted: impl Fn(Op) -> bool,
    ) -> Vec<(Question, Spelled)> {
        let (users, dfg) = (Users::new(reader, self), &reader.func.dfg);
        let (mut found, mut inner) = (Vec::new(), EntitySet::new());
        for &inst in &self.tests {
            let data = &dfg.insts[inst];
            let own = || {
                clif::operator(data)?;
                let (result, _) = reader.integer(*dfg.inst_results(inst).first()?)?;
                let view = View::of_root(reader, &reader.applied(Term::Value(result))?)?;
                Some((view, recognised(reader, &users, inst, view, false)?))
            };
            let tested = || {
                let (value, bits) = reader.integer(clif::condition(data)?)?;
                let view = View::of_condition(reader, Term::Value(value), bits)?;
                Some((view, recognised(reader, &users, inst, view, true)?))
            };
            if let Some((view, check)) = own().or_else(tested)
                && reader.func.layout.inst_block(inst).is_some()
            {
                mark_parts(reader, view, &mut inner);
                found.push(check);
            }
        }
        found
            .retain(|(question, _)| !inner.contains(question.inst) && wanted(question.instance.op));
        found
    }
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
fn may_have(reader: Reader<'_>, users: &Users<'_>, view: View, given: Given) -> bool {
    let has_constant = |side| {
        reader.applied(side).is_some_and(|Applied { operator, args: [x, y, _], .. }| {
            operator == Operator::Reduce || reader.constant(x).or(reader.constant(y)).is_some()
        })
    };
    match (given, view.form) {
        (Given::Nearby, _) => users.may_subtract(view),
        (Given::Nothing, _) => true,
        (_, Connective::Compare(_, [x, y], _)) => has_constant(x) || has_constant(y),
        _ => true,
    }
}

fn recognised(
    reader: Reader<'_>,
    users: &Users<'_>,
    inst: Inst,
    view: View,
    is_condition: bool,
) -> Option<(Question, Spelled)> {
    let ask = |op: Op, bits: u32, [x, y]: [Term; 2], is_whole, negated| {
        let written = match (is_whole, is_condition) {
            (true, false) => Written::Flag { negated },
            (true, true) => Written::Condition { negated },
            (false, _) => Written::Part { negated, is_condition },
        };
        Some(Question { inst, instance: op.at(Type::int(bits as u16)?), args: [x, y, x], written })
    };
    let mut candidates = index::candidates(reader, &view);
    while candidates != 0 {
        let index = candidates.trailing_zeros() as usize;
        candidates &= candidates - 1;
        let Spelling { ops, given, ref test, text } = *spelling(index);
        if !may_have(reader, users, view, given) {
            continue;
        }
        for (&op, negated) in ops.iter().flat_map(|op| [(op, false), (op, true)]) {
            let (matcher, mut result) = (Matcher { reader, op }, None);
            matcher.test(test, view, negated, Bindings::default(), &mut |bound| {
                let [Some(x), Some(y)] = bound.operands else { return false };
                // A test of the operands alone leaves the arithmetic to be found among their users.
                let beside = || {
                    let variable = if reader.constant(x).is_some() { y } else { x };
                    let is_wrapped = |&(value, Applied { bits, .. }): &(Value, Applied)| {
                        matcher.word(
                            &Pattern::Wrapped,
                            Term::Value(value),
                            bits,
                            bound,
                            &mut |_| true,
                        )
                    };
                    users.of(variable).find(is_wrapped).map(|(value, _)| value)
                };
                let core = bound.core.or_else(beside);
                result = (matcher.has(given, &bound) && (given != Given::Nearby || core.is_some()))
                    .then_some((Bindings { core, ..bound }, [x, y]));
                result.is_some()
            });
            let Some((Bindings { bits, core, .. }, operands)) = result else { continue };
            let value = core.and_then(|core| match reader.bits(core) == bits {
                true => Some(core),
                false => users
                    .of(Term::Value(core))
                    .find(|(value, applied)| {
                        applied.operator == Operator::Reduce && reader.bits(*value) == bits
                    })
                    .map(|(value, _)| value),
            });
            return Some((
                ask(op, bits, operands, index < table::WHOLE.len(), negated)?,
                Spelled { text, core, value },
            ));
        }
    }
    if let Some(model::Match { op, operands, result, negated }) = model::check(reader, view) {
        let (text, value) = ("signs and comparisons of x, y and r", Some(result));
        let question = ask(op, reader.bits(result), operands, true, negated)?;
        return Some((question, Spelled { text, core: value, value }));
    }
    let Connective::Compare(_, _, bits) = view.form else { return None };
    let (op, operands, negated) = users.guarded_by(view)?;
    Some((
        ask(op, bits, operands, false, negated)?,
        Spelled { text: "an operand against its limit", core: None, value: None },
    ))
}
