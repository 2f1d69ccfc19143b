//! The checks of a sum or difference that are made of signs and comparisons alone. There are too
//! many to list, so each is judged by what it computes.
//!
//! Such a test sees only how `x`, `y`, `r` and 0 compare. Each way in which they can compare at any
//! width occurs among the 64 pairs of 3-bit operands, with the same flags, as the solver proves. So
//! a test that is the flag on those pairs is the flag.

use cranelift_codegen::ir::Value;

use super::pattern::MODEL_BITS;
use super::view::{Connective, View, is_top};
use crate::catalogue::Op;
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::catalogue::{Arith, Dir};
use crate::clif::{Applied, Operator, Reader, Term};
use crate::clif::{ones, sign_extend};

/// The pairs of operands on which something is true.
type Pairs = u64;

/// How many truth values and bitwise operations a test may have.
const PARTS: u32 = 32;

#[derive(Clone, Copy)]
enum Letter {
    X,
    Y,
    Result,
    Zero,
}

/// A sum or difference of small operands. Each array is by sign first.
struct Model {
    less: [[[Pairs; 4]; 4]; 2],
    overflows: [Pairs; 2],
}

static SUM: Model = Model::of(1);
static DIFFERENCE: Model = Model::of(-1);

impl Model {
    /// Of `x + factor * y`.
    const fn of(factor: i32) -> Self {
        const SIZE: i32 = 1 << MODEL_BITS;
        const fn wrapped(number: i32, least: i32) -> i32 {
            (number - least).rem_euclid(SIZE) + least
        }
        let (mut model, mut at) = (Self { less: [[[0; 4]; 4]; 2], overflows: [0; 2] }, 0);
        while at < 2 * SIZE * SIZE {
            let (pair, is_signed) = (at / 2, at % 2 == 1);
            let (sign, least) =
                if is_signed { (Signed as usize, -SIZE / 2) } else { (Unsigned as usize, 0) };
            let (x, y) = (wrapped(pair / SIZE, least), wrapped(pair, least));
            let by_letter = [x, y, wrapped(x + factor * y, least), 0];
            model.overflows[sign] |= ((by_letter[2] != x + factor * y) as Pairs) << pair;
            let mut letters = 0;
            while letters < 16 {
                let (a, b) = (letters / 4, letters % 4);
                model.less[sign][a][b] |= ((by_letter[a] < by_letter[b]) as Pairs) << pair;
                letters += 1;
            }
            at += 1;
        }
        model
    }

    fn less(&self, sign: Sign, a: Letter, b: Letter) -> Pairs {
        self.less[sign as usize][a as usize][b as usize]
    }
}

/// The operation whose flag a test is.
pub(super) struct Match {
    pub(super) op: Op,
    pub(super) operands: [Term; 2],
    pub(super) result: Value,
    pub(super) negated: bool,
}

pub(super) fn check(reader: Reader<'_>, view: View) -> Option<Match> {
    let is_compound = match view.form {
        Connective::Compare(Some(Signed), sides, _) => sides
            .iter()
            .any(|&side| matches!(operator(reader, side), Some(Operator::And | Operator::Or))),
        Connective::Compare(..) => false,
        _ => true,
    };
    if !is_compound {
        return None;
    }
    // A first pass only looks for the result. The operands may be sums too.
    let mut sums = [None; 3];
    let mut note = |term, _| {
        match (term, operator(reader, term)) {
            (_, Some(Operator::And | Operator::Or | Operator::Xor)) => return None,
            (Term::Value(sum), Some(Operator::Add | Operator::Sub)) => {
                let slot = sums.iter_mut().find(|slot| slot.is_none_or(|known| known == sum));
                slot.into_iter().for_each(|slot| *slot = Some(sum));
            }
            _ => {}
        }
        Some(Letter::X)
    };
    Evaluation {
        reader,
        model: &SUM,
        letter_of: &mut note,
        stranger: Some(Letter::X),
        parts: PARTS,
    }
    .truth(view);
    sums.into_iter().flatten().find_map(|result| check_of(reader, view, result))
}

/// To subtract from all ones is to flip each bit.
fn operator(reader: Reader<'_>, term: Term) -> Option<Operator> {
    let Applied { operator, args: [x, ..], bits } = reader.applied(term)?;
    let flips = operator == Operator::Sub && reader.constant(x) == Some(ones(bits));
    Some(if flips { Operator::Xor } else { operator })
}

fn check_of(reader: Reader<'_>, view: View, result: Value) -> Option<Match> {
    let Applied { operator, args: [x, y, _], bits } = reader.applied(Term::Value(result))?;
    let arith = operator.arith()?;
    let model = if arith == Arith::Sum(Dir::Add) { &SUM } else { &DIFFERENCE };
    // A front end may leave out what the sign of a constant operand decides.
    let with_sign_of = |term, letter| match reader.constant(term).map(|k| sign_extend(k, bits)) {
        None => Some(Pairs::MAX),
        Some(..0) => Some(model.less(Signed, letter, Letter::Zero)),
        Some(0) => None,
        Some(_) => Some(model.less(Signed, Letter::Zero, letter)),
    };
    let possible = with_sign_of(x, Letter::X)? & with_sign_of(y, Letter::Y)?;
    let letters = [(x, Letter::X), (y, Letter::Y), (Term::Value(result), Letter::Result)];
    let mut letter_of = |term, own_bits| {
        let constant = reader.constant(term);
        let is_it =
            |other| term == other || constant.is_some() && constant == reader.constant(other);
        let mut letters = letters.into_iter().chain([(Term::Constant(0), Letter::Zero)]);
        letters.find(|&(other, _)| own_bits == bits && is_it(other)).map(|(_, letter)| letter)
    };
    let truth =
        Evaluation { reader, model, letter_of: &mut letter_of, stranger: None, parts: PARTS }
            .truth(view)?;
    [Unsigned, Signed].into_iter().find_map(|sign| {
        let overflows = model.overflows[sign as usize] & possible;
        let negated = truth & possible != overflows;
        // A test that is always false or true is no check, even of what cannot overflow.
        let is_flag =
            overflows != 0 && overflows != possible && (!negated || !truth & possible == overflows);
        is_flag.then(|| Match { op: Op::checking(arith, sign), operands: [x, y], result, negated })
    })
}

struct Evaluation<'a> {
    reader: Reader<'a>,
    model: &'a Model,
    /// Takes a word and its width.
    letter_of: &'a mut dyn FnMut(Term, u32) -> Option<Letter>,
    /// What stands in for a compared word that has no letter.
    stranger: Option<Letter>,
    parts: u32,
}

impl Evaluation<'_> {
    fn truth(&mut self, view: View) -> Option<Pairs> {
        self.parts = self.parts.checked_sub(1)?;
        let view = self.with_zero(view).unwrap_or(view);
        let pairs = match view.form {
            Connective::Compare(order, sides, bits) => self.comparison(order, sides, bits)?,
            Connective::Xor([p, q]) => self.part(p)? ^ self.part(q)?,
            Connective::Or([p, q], false) => self.part(p)? | self.part(q)?,
            Connective::Or([p, q], true) => !self.part(p)? | !self.part(q)?,
            Connective::Select([condition, p, q]) => {
                let condition = self.part(condition)?;
                condition & self.part(p)? | !condition & self.part(q)?
            }
        };
        Some(if view.negated { !pairs } else { pairs })
    }

    /// `-1 < x` or `x < 1`, as a comparison with 0.
    fn with_zero(&self, view: View) -> Option<View> {
        view.turned(self.reader).filter(|turned| {
            matches!(turned.form, Connective::Compare(_, sides, _) if sides.contains(&Term::Constant(0)))
        })
    }

    fn part(&mut self, term: Term) -> Option<Pairs> {
        self.truth(View::of(self.reader, term)?)
    }

    fn comparison(&mut self, order: Option<Sign>, [a, b]: [Term; 2], bits: u32) -> Option<Pairs> {
        let shifted_sign = |side| match self.reader.applied(side)? {
            Applied { operator: Operator::Shr(sign), args: [word, amount, _], .. } => {
                is_top(self.reader, amount, bits).then_some((sign, word))
            }
            _ => None,
        };
        if order == Some(Signed) && self.reader.constant(b) == Some(0) {
            return self.sign(a, bits);
        }
        if let (None, Some((first, a)), Some((second, b))) =
            (order, shifted_sign(a), shifted_sign(b))
            && first == second
        {
            return Some(self.sign(a, bits)? ^ self.sign(b, bits)?);
        }
        let [a, b] = [a, b].map(|side| (self.letter_of)(side, bits).or(self.stranger));
        let (a, b) = (a?, b?);
        Some(match order {
            Some(sign) => self.model.less(sign, a, b),
            None => self.model.less(Signed, a, b) | self.model.less(Signed, b, a),
        })
    }

    /// Where a word is negative.
    fn sign(&mut self, word: Term, bits: u32) -> Option<Pairs> {
        if let Some(pattern) = self.reader.constant(word) {
            return Some(if sign_extend(pattern, bits) < 0 { Pairs::MAX } else { 0 });
        }
        if let Some(letter) = (self.letter_of)(word, bits) {
            return Some(self.model.less(Signed, letter, Letter::Zero));
        }
        self.parts = self.parts.checked_sub(1)?;
        let [a, b, _] = self.reader.applied(word)?.args;
        match operator(self.reader, word)? {
            Operator::And => Some(self.sign(a, bits)? & self.sign(b, bits)?),
            Operator::Or => Some(self.sign(a, bits)? | self.sign(b, bits)?),
            Operator::Xor => Some(self.sign(a, bits)? ^ self.sign(b, bits)?),
            _ => None,
        }
    }
}
