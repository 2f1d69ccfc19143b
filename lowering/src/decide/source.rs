//! The truth values that a condition is put together from.

use cranelift_codegen::ir::{InstructionData, Value};

use crate::clif::{Applied, Definition, Operator, Reader, Relation, Term};
use crate::find::Flow;

/// How many connectives and wrappers deep a condition is followed.
const DEPTH: u8 = 5;

/// The first answer that `take` gives for a condition, or for a value that it repeats, negates or
/// combines with others.
pub(super) fn find_behind<T>(
    reader: Reader<'_>,
    flow: &Flow,
    condition: Value,
    take: &impl Fn(Value) -> Option<T>,
) -> Option<T> {
    behind(reader, flow, reader.integer(condition)?.0, DEPTH, take)
}

fn behind<T>(
    reader: Reader<'_>,
    flow: &Flow,
    value: Value,
    depth: u8,
    take: &impl Fn(Value) -> Option<T>,
) -> Option<T> {
    use Operator::*;
    if let found @ Some(_) = take(value) {
        return found;
    }
    let follow = |term| match term {
        Term::Value(value) if reader.constant(term).is_none() => {
            behind(reader, flow, value, depth.checked_sub(1)?, take)
        }
        _ => None,
    };
    let orders = |inst| matches!(reader.func.dfg.insts[inst], InstructionData::IntCompare { cond, .. } if Relation::of(cond).order.is_some());
    if reader.inst(value).is_some_and(orders) {
        return None;
    }
    match reader.definition(value) {
        Definition::Applied(Applied { operator, args: [x, y, _], .. }) => match operator {
            Extend(_) | Reduce | Mask => follow(x),
            And | Or | Xor => follow(x).or_else(|| follow(y)),
            Compare(cc)
                if Relation::of(cc).order.is_none()
                    && matches!(reader.constant(y), Some(0 | 1)) =>
            {
                follow(x)
            }
            _ => None,
        },
        Definition::Parameter(block, index) => {
            let [only] = flow.place(block).map(|_| flow.incoming(block))? else { return None };
            follow(Term::Value(reader.integer(only.argument(reader.func, index)?)?.0))
        }
        _ => None,
    }
}
