//! What may hold at the header of a loop, beside what the pass hints at. Nothing here has to be true.

use std::collections::{BTreeSet, HashMap};

use super::cut::{Loop, Variable};
use super::hints::Ranges;
use super::slice::Fact;
use crate::term::Sign::{self, Signed, Unsigned};
use crate::term::{Kind, Term, Terms, ones, signed};

/// Through how many inner loops a variable is followed.
const NEST: u32 = 2;

pub(super) fn guesses(
    terms: &mut Terms,
    own: &Loop,
    all: &[Loop],
    ranges: &Ranges,
) -> BTreeSet<Fact> {
    let mut guesser = Guesser { terms, own, all, ranges, guesses: BTreeSet::new() };
    let steps = Vec::from_iter(
        own.variables.iter().map(|&variable| (variable, guesser.steps(variable, 0))),
    );
    for (variable, own_steps) in &steps {
        guesser.monotony(*variable);
        guesser.stride(*variable, own_steps);
        for (counter, counter_steps) in
            steps.iter().filter(|(counter, _)| counter.now != variable.now)
        {
            guesser.pace((*variable, own_steps), (*counter, counter_steps));
        }
    }
    guesser.comparisons();
    guesser.guesses
}

/// The amounts that a round may add to a variable: constants, and the ends of ranges.
type Steps = BTreeSet<i128>;

/// The smallest step of a variable that moves one way only.
fn slowest(steps: &Steps) -> Option<i128> {
    let mut moves = steps.iter().copied().filter(|&step| step != 0);
    match (moves.clone().next()?, moves.next_back()?) {
        (least @ 1.., _) => Some(least),
        (_, greatest @ ..0) => Some(greatest),
        _ => None,
    }
}

struct Guesser<'a> {
    terms: &'a mut Terms,
    own: &'a Loop,
    all: &'a [Loop],
    ranges: &'a Ranges,
    guesses: BTreeSet<Fact>,
}

impl Guesser<'_> {
    fn add(&mut self, subject: Term, condition: Term) {
        if self.terms.as_constant(condition).is_none() {
            self.guesses.insert(Fact { subject, path: self.own.inside, condition, is_hint: false });
        }
    }

    /// It stays on one side of where it started.
    fn monotony(&mut self, Variable { now, first, .. }: Variable) {
        for sign in [Unsigned, Signed] {
            for (low, high) in [(now, first), (first, now)] {
                let condition = self.terms.at_most(sign, low, high);
                self.add(now, condition);
            }
        }
    }

    /// `depth` counts the loops around this one that have asked.
    fn steps(&self, variable: Variable, depth: u32) -> Steps {
        self.distances(variable.now, variable.next, depth, &mut HashMap::new())
    }

    /// How far `term` may be from `origin`, in those of its choices that are computed from that.
    fn distances(
        &self,
        origin: Term,
        term: Term,
        depth: u32,
        known: &mut HashMap<Term, Steps>,
    ) -> Steps {
        if term <= origin {
            return Steps::from_iter((term == origin).then_some(0));
        }
        if let Some(steps) = known.get(&term) {
            return steps.clone();
        }
        let (kind, args) = (self.terms[term].kind, &self.terms[term].args);
        let mut moved = |from, by, direction: i128| {
            let (starts, amounts) = (self.distances(origin, from, depth, known), self.ends(by));
            let sums = starts.iter().flat_map(|start| {
                amounts.iter().map(move |&amount| start.saturating_add(direction * amount))
            });
            Steps::from_iter(sums)
        };
        let mut steps = match kind {
            Kind::Add => &moved(args[0], args[1], 1) | &moved(args[1], args[0], 1),
            Kind::Sub => moved(args[0], args[1], -1),
            Kind::Choose => {
                &self.distances(origin, args[1], depth, known)
                    | &self.distances(origin, args[2], depth, known)
            }
            Kind::Unknown(_) => {
                let is_it = |variable: &&Variable| variable.now == term;
                let inner =
                    self.all.iter().find_map(|own| Some((own, *own.variables.iter().find(is_it)?)));
                let Some((own, inner)) = inner.filter(|_| depth < NEST) else {
                    return Steps::new();
                };
                let (starts, rounds) = (
                    self.distances(origin, inner.first, depth, known),
                    self.rounds(own, depth + 1),
                );
                let totals = self
                    .steps(inner, depth + 1)
                    .into_iter()
                    .chain([0])
                    .filter_map(|step| step.checked_mul(rounds?));
                totals
                    .flat_map(|total| starts.iter().map(move |start| start.saturating_add(total)))
                    .chain(starts.clone())
                    .collect()
            }
            _ => Steps::new(),
        };
        // The ends say most, and a huge step says nothing.
        steps.retain(|step| step.unsigned_abs() < 1 << 100);
        while steps.len() > 8 {
            let middle = *steps.iter().nth(4).expect("it has more");
            steps.remove(&middle);
        }
        known.insert(term, steps.clone());
        steps
    }

    /// The most rounds of a loop, going by the range that a counter is believed to have.
    fn rounds(&self, own: &Loop, depth: u32) -> Option<i128> {
        let rounds = |&counter: &Variable| {
            let widths = self
                .ranges
                .get(&counter.now)?
                .map(|[least, greatest]| greatest.wrapping_sub(least));
            let width =
                widths.into_iter().map(|width| width & ones(self.terms.bits(counter.now))).min()?;
            i128::try_from(width / slowest(&self.steps(counter, depth))?.unsigned_abs()).ok()
        };
        own.variables.iter().filter_map(rounds).min()
    }

    /// The least and the greatest number that a term is believed to be, if they are not huge.
    fn ends(&self, term: Term) -> Vec<i128> {
        let bits = self.terms.bits(term);
        let ends =
            match (self.terms.as_constant(term), self.ranges.get(&term), self.terms[term].kind) {
                (Some(constant), ..) => [constant; 2],
                (_, Some(&[_, signed]), _) => signed,
                (_, _, Kind::Choose) => [0, 1],
                _ => return Vec::new(),
            };
        ends.into_iter()
            .map(|end| signed(end, bits))
            .filter(|end| end.unsigned_abs() < 1 << 100)
            .collect()
    }

    /// It moves by multiples of one number.
    fn stride(&mut self, Variable { now, first, .. }: Variable, steps: &Steps) {
        let sizes = steps.iter().map(|step| step.unsigned_abs()).filter(|&size| size > 0);
        let Some(size) = sizes
            .clone()
            .min()
            .filter(|&least| least > 1 && sizes.clone().all(|size| size % least == 0))
        else {
            return;
        };
        let (from, to) = if steps.last() > Some(&0) { (first, now) } else { (now, first) };
        let moved = self.terms.binary(Kind::Sub, to, from);
        let rest = self.terms.with(Kind::Rem(Unsigned), moved, size);
        let condition = self.terms.is(rest, 0);
        self.add(now, condition);
    }

    /// It moves no faster than its greatest step, for each least step of a counter. That bounds a sum
    /// by the number of rounds.
    fn pace(&mut self, (sum, steps): (Variable, &Steps), (counter, counts): (Variable, &Steps)) {
        let Some(slowest) = slowest(counts) else { return };
        let (Some(&least), Some(&greatest)) = (steps.first(), steps.last()) else { return };
        for (direction, step) in [(1, greatest), (-1, least)]
            .into_iter()
            .filter(|&(direction, step)| direction * step > 0)
        {
            let (own, other) = (direction * slowest.abs(), step.abs() * slowest.signum());
            for (sign, counter_sign) in self
                .signs(sum)
                .into_iter()
                .flat_map(|sign| self.signs(counter).into_iter().map(move |other| (sign, other)))
                .collect::<Vec<_>>()
            {
                let condition = self.terms.is_not_positive(&[
                    (own, sum.now, sign),
                    (-own, sum.first, sign),
                    (-other, counter.now, counter_sign),
                    (other, counter.first, counter_sign),
                ]);
                self.add(sum.now, condition);
            }
        }
    }

    /// The ways in which a variable may be meant.
    fn signs(&self, variable: Variable) -> Vec<Sign> {
        match self.ranges.get(&variable.now) {
            Some([unsigned, signed]) if unsigned == signed => vec![Unsigned],
            _ => vec![Unsigned, Signed],
        }
    }

    /// What the loop compares stays in order.
    fn comparisons(&mut self) {
        let terms = &*self.terms;
        let is_inside = |term: Term| term > self.own.inside && terms.name(term).is_none();
        let mut pairs = BTreeSet::new();
        for term in terms.below(&[self.own.back], is_inside) {
            let (signs, [x, y]): (&[Sign], _) = match (terms[term].kind, &terms[term].args[..]) {
                (Kind::Less(Unsigned), &[x, y]) => (&[Unsigned], [x, y]),
                (Kind::Less(Signed), &[x, y]) => (&[Signed], [x, y]),
                (Kind::Equal, &[x, y]) if terms.bits(x) > 1 => (&[Unsigned, Signed], [x, y]),
                _ => continue,
            };
            for x in self.stand_ins(x) {
                for y in self.stand_ins(y) {
                    pairs.extend(signs.iter().map(|&sign| (sign, x, y)));
                }
            }
        }
        for (sign, x, y) in pairs {
            for subject in [x, y]
                .into_iter()
                .filter(|&side| self.own.variables.iter().any(|own| own.now == side))
            {
                for (low, high) in [(x, y), (y, x)] {
                    let conditions =
                        [self.terms.at_most(sign, low, high), self.terms.less(sign, low, high)];
                    conditions.into_iter().for_each(|condition| self.add(subject, condition));
                }
            }
        }
    }

    /// What a side of a comparison stands for at the header: itself if it is there already, or the
    /// variables whose next value it is.
    fn stand_ins(&self, side: Term) -> Vec<Term> {
        let variables = self.own.variables.iter();
        let mut found = Vec::from_iter(
            variables.filter(|own| [own.now, own.next].contains(&side)).map(|own| own.now),
        );
        found.extend(self.own.is_fixed(self.terms, side).then_some(side));
        found
    }
}
