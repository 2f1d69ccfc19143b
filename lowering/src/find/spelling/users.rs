//! The arithmetic that reads a value, which tells a check from a comparison that looks the same.

use alloc::vec::Vec;
use core::cell::OnceCell;
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{Inst, Value};

use super::Candidates;
use super::view::{Connective, View};
use crate::Op;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Arith, Dir, Kind, Part};
use crate::clif::ones;
use crate::clif::{Applied, Operator, Reader, Term};
use crate::range::Range;

/// How many of a value's users are looked at.
const MOST: usize = 8;

pub(super) struct Users<'a> {
    reader: Reader<'a>,
    arithmetic: &'a [Inst],
    has_division: bool,
    lists: OnceCell<Lists>,
}

/// Each value's list starts at one more than an index into `links`, and 0 ends it.
struct Lists {
    heads: SecondaryMap<Value, u32>,
    links: Vec<(Inst, u32)>,
}

impl<'a> Users<'a> {
    pub(super) fn new(
        reader: Reader<'a>,
        &Candidates { ref arithmetic, has_division, .. }: &'a Candidates,
    ) -> Self {
        Self { reader, arithmetic, has_division, lists: OnceCell::new() }
    }

    fn list(&self) -> Lists {
        let dfg = &self.reader.func.dfg;
        let mut lists = Lists {
            heads: SecondaryMap::new(),
            links: Vec::with_capacity(2 * self.arithmetic.len()),
        };
        lists.heads.resize(dfg.num_values());
        for &inst in self.arithmetic {
            for value in dfg.inst_args(inst).iter().filter_map(|&arg| self.reader.resolve(arg)) {
                lists.links.push((inst, lists.heads[value]));
                lists.heads[value] = lists.links.len() as u32;
            }
        }
        lists
    }

    /// The results that are computed from an operand, each with its definition.
    pub(super) fn of(&self, term: Term) -> impl Iterator<Item = (Value, Applied)> {
        let (lists, func) = (self.lists.get_or_init(|| self.list()), self.reader.func);
        let at = |number: u32| Some(lists.links[number.checked_sub(1)? as usize]);
        let first = match term {
            Term::Value(value) => at(lists.heads[value]),
            Term::Constant(_) => None,
        };
        core::iter::successors(first, move |&(_, next)| at(next)).take(MOST).filter_map(
            |(inst, _)| {
                let (result, _) = self.reader.integer(*func.dfg.inst_results(inst).first()?)?;
                func.layout
                    .inst_block(inst)
                    .and(self.reader.applied(Term::Value(result)))
                    .map(|applied| (result, applied))
            },
        )
    }

    /// Whether anything is subtracted from or added to a side of a comparison.
    pub(super) fn may_subtract(&self, view: View) -> bool {
        let Connective::Compare(_, [x, y], _) = view.form else { return false };
        let (variable, other) = if self.reader.constant(x).is_some() { (y, x) } else { (x, y) };
        let has_constant = self.reader.constant(other).is_some();
        self.of(variable).any(|(_, Applied { operator, args, .. })| match operator {
            Operator::Sub => has_constant || args[..2].contains(&other),
            Operator::Add => has_constant,
            _ => false,
        })
    }

    /// The operation that a comparison with a constant guards: the constant is just where that
    /// operation starts to fail. Returns its operands, and whether failure makes `view` false.
    pub(super) fn guarded_by(&self, view: View) -> Option<(Op, [Term; 2], bool)> {
        let Connective::Compare(order, [a, b], bits) = view.form else { return None };
        let (value, k, is_left) = match (self.reader.constant(a), self.reader.constant(b)) {
            (None, Some(k)) => (a, k, true),
            (Some(k), None) => (b, k, false),
            _ => return None,
        };
        // Equality shows a failure only at an end of the type, or at a divisor of 0.
        let is_end = if k == 0 {
            self.has_division
        } else {
            k.trailing_ones().max(k.trailing_zeros()) >= bits - 1
        };
        if order.is_none() && !is_end {
            return None;
        }
        self.of(value).find_map(|(_, Applied { operator, args: [x, y, _], .. })| {
            let is_first = x == value;
            let (op, fails_if_true) = match (operator, order) {
                (Operator::Div(sign) | Operator::Rem(sign), None) => {
                    let part = if operator == Operator::Div(sign) {
                        Part::Quotient
                    } else {
                        Part::Remainder
                    };
                    let is_limit = match is_first {
                        true => sign == Signed && k == ones(bits - 1) + 1,
                        false => k == 0 || sign == Signed && k == ones(bits),
                    };
                    (Op::find(Kind::Division(part), sign).filter(|_| is_limit)?, false)
                }
                _ => {
                    let arith = operator.arith()?;
                    let other =
                        Range::constant(bits, self.reader.constant(if is_first { y } else { x })?);
                    limit((arith, is_first, other), order, k, is_left)?
                }
            };
            Some((op, [x, y], fails_if_true == view.negated))
        })
    }
}

/// The operation, if `value < k` (or the reverse, unless `is_left`) or `value != k` tells the
/// values that fit from those at one end that do not; and whether those make it true.
fn limit(
    (arith, is_first, other): (Arith, bool, Range),
    order: Option<Sign>,
    k: u128,
    is_left: bool,
) -> Option<(Op, bool)> {
    let (bits, full) = (other.bits(), Range::full(other.bits()));
    // A test for 0 before a decrement is how a loop counts.
    let signs = [Unsigned, Signed].into_iter().filter(|&sign| {
        order.map_or(k != 0 && k.trailing_ones().max(k.trailing_zeros()) >= bits - 1, |own| {
            own == sign
        })
    });
    signs.into_iter().find_map(|sign| {
        let [least, greatest] = full.ends(sign);
        let [low, high] = full.exact_operand((arith, sign), is_first, &other, &full)?.ends(sign);
        let (below, above) = (low.wrapping_sub(1) & ones(bits), high.wrapping_add(1) & ones(bits));
        let (has_low, has_high) = (low != least, high != greatest);
        let fails_if_true = match (order, is_left) {
            (None, _)
                if has_low && k == below && k == least
                    || has_high && k == above && k == greatest =>
            {
                false
            }
            (Some(_), true) if has_low && k == low => true,
            (Some(_), false) if has_high && k == high => true,
            (Some(_), true) if has_high && k == above => false,
            (Some(_), false) if has_low && k == below => false,
            _ => return None,
        };
        let is_carry =
            sign == Unsigned && arith == Arith::Sum(Dir::Add) && !other.is_never_negative();
        (!is_carry).then(|| (Op::checking(arith, sign), fails_if_true))
    })
}
