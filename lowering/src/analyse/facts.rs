//! What is known of each node at the current point, and at every point before it.
//!
//! Each change is an entry in a tree, whose parent is the change before it. A [`Mark`] is an entry,
//! and stands for the changes from the root to it. To go to another mark undoes and redoes only what
//! the two do not share. The root has the base ranges, so it is true everywhere.
//!
//! The store takes what it is told. Whoever records a fact owes that it holds wherever the current
//! facts do.

use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::entity::EntityRef;

use super::drift::Accumulator;
use super::expressions::{Expressions, Node, RangeId, Ranges};
use super::limits;
use crate::catalogue::Sign;
use crate::range::Range;

/// A point in the history of the facts. A later point on one path is greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Mark(u32);

/// A node, read as an integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Reading {
    pub(super) node: Node,
    pub(super) sign: Sign,
}

/// `low <= high + slack`, in exact integers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Ordering {
    pub(super) low: Reading,
    pub(super) high: Reading,
    pub(super) slack: i64,
}

/// What the range of a phi follows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tie {
    None,
    /// It equals this node.
    Same(Node),
    /// It is the accumulator with this index, whose counter is this node.
    Counted(Node, u32),
}

#[derive(Clone, Copy)]
pub(super) struct State {
    pub(super) range: RangeId,
    /// When anything last changed that the expressions over this node depend on.
    pub(super) changed: Mark,
    /// When the range was last computed from the operands'.
    pub(super) evaluated: Mark,
    /// Whether this sum or product does not wrap: as unsigned, and as signed.
    pub(super) is_exact: [bool; 2],
    pub(super) tie: Tie,
    /// One more than the index of the newest ordering that has this node.
    pub(super) orderings: u32,
}

/// A change that does not follow from the other facts.
#[derive(Clone, Copy)]
pub(super) enum Lesson {
    State(Node, State),
    Ordering(Ordering),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Cause {
    /// It follows from the other facts.
    Derived,
    State,
    /// The node's newest ordering.
    Ordering,
}

#[derive(Clone, Copy)]
struct Entry {
    node: Node,
    before: State,
    after: State,
    cause: Cause,
    parent: Mark,
    /// The nearest entry that is a lesson, from this one towards the root.
    lesson: Mark,
}

pub(super) struct Facts<'e> {
    pub(super) expressions: &'e Expressions,
    pub(super) ranges: Ranges,
    pub(super) accumulators: Vec<Accumulator>,
    /// By node, at the current point.
    states: Vec<State>,
    entries: Vec<Entry>,
    /// Each with the number of the one before it in its node's list.
    orderings: Vec<(Ordering, u32)>,
    now: Mark,
    /// Room for the entries that are to be redone.
    path: Vec<Mark>,
    /// It changes whenever the facts do, other than by an evaluation.
    epoch: u32,
    /// By node, the epoch of its last [visit](Self::is_first_visit).
    visits: Vec<u32>,
    steps: usize,
    /// The size of the program, by which the budget goes.
    items: usize,
}

impl Mark {
    pub(super) const ROOT: Self = Self(0);
}

impl State {
    fn of(range: RangeId) -> Self {
        Self {
            range,
            changed: Mark::ROOT,
            evaluated: Mark::ROOT,
            is_exact: [false; 2],
            tie: Tie::None,
            orderings: 0,
        }
    }

    #[inline]
    pub(super) fn has_orderings(&self) -> bool {
        self.orderings != 0
    }
}

/// Moving around.
impl<'e> Facts<'e> {
    /// `ranges` are those of the `expressions`.
    pub(super) fn new(expressions: &'e Expressions, ranges: Ranges, items: usize) -> Self {
        let count = expressions.len();
        let (state, mut entries) = (State::of(RangeId::FLAG), Vec::with_capacity(5 * count + 1));
        entries.push(Entry {
            node: Node::new(0),
            before: state,
            after: state,
            cause: Cause::Derived,
            parent: Mark::ROOT,
            lesson: Mark::ROOT,
        });
        Self {
            expressions,
            ranges,
            accumulators: Vec::new(),
            states: (0..count).map(|node| State::of(expressions.base(Node::new(node)))).collect(),
            entries,
            orderings: Vec::new(),
            now: Mark::ROOT,
            path: Vec::new(),
            epoch: 1,
            visits: vec![0; count],
            steps: 0,
            items: items + limits::SPARE_ITEMS,
        }
    }

    #[inline]
    pub(super) fn now(&self) -> Mark {
        self.now
    }

    /// The mark that the next change gets.
    #[inline]
    pub(super) fn next(&self) -> Mark {
        Mark(self.entries.len() as u32)
    }

    #[inline]
    fn entry(&self, mark: Mark) -> &Entry {
        &self.entries[mark.0 as usize]
    }

    #[inline]
    pub(super) fn go_to(&mut self, mark: Mark) {
        if mark != self.now {
            self.move_to(mark);
        }
    }

    fn move_to(&mut self, target: Mark) {
        let (mut from, mut to) = (self.now, target);
        while from != to {
            self.steps += 1;
            if from > to {
                let entry = &self.entries[from.0 as usize];
                self.states[entry.node.index()] = entry.before;
                from = entry.parent;
            } else {
                self.path.push(to);
                to = self.entry(to).parent;
            }
        }
        while let Some(mark) = self.path.pop() {
            let entry = &self.entries[mark.0 as usize];
            self.states[entry.node.index()] = entry.after;
        }
        self.now = target;
        self.epoch += 1;
    }

    /// The last point that lies on the way to both.
    pub(super) fn common(&mut self, mut a: Mark, mut b: Mark) -> Mark {
        while a != b {
            self.steps += 1;
            (a, b) = (a.min(b), self.entry(a.max(b)).parent);
        }
        a
    }

    /// Runs `attempt`, and then forgets all that it has recorded. It must keep no mark.
    pub(super) fn tentatively<T>(&mut self, attempt: impl FnOnce(&mut Self) -> T) -> T {
        let (now, entries) = (self.now, self.entries.len());
        let (ranges, orderings) = (self.ranges.len(), self.orderings.len());
        let result = attempt(self);
        self.go_to(now);
        self.entries.truncate(entries);
        self.ranges.truncate(ranges);
        self.orderings.truncate(orderings);
        result
    }

    /// Counts work that records nothing.
    #[inline]
    pub(super) fn spend(&mut self, steps: usize) {
        self.steps += steps;
    }

    /// Whether the time or the memory that the program's size allows has been used. Once that is so
    /// outside any [attempt](Self::tentatively), it stays so.
    #[inline]
    pub(super) fn is_spent(&self) -> bool {
        self.steps > limits::STEPS_PER_ITEM * self.items
            || self.entries.len() > limits::ENTRIES_PER_ITEM * self.items
    }

    /// Whether this is the first call for a node since anything was learnt.
    #[inline]
    pub(super) fn is_first_visit(&mut self, node: Node) -> bool {
        core::mem::replace(&mut self.visits[node.index()], self.epoch) != self.epoch
    }
}

/// Reading.
impl Facts<'_> {
    #[inline]
    pub(super) fn state(&self, node: Node) -> &State {
        &self.states[node.index()]
    }

    /// The range as it was last recorded, which its operands' may since have improved on.
    #[inline]
    pub(super) fn range(&self, node: Node) -> &Range {
        &self.ranges[self.state(node).range]
    }

    /// The newest of the orderings that have a node.
    #[inline]
    pub(super) fn orderings(&self, node: Node) -> impl Iterator<Item = Ordering> {
        let at = |number: u32| Some(self.orderings[number.checked_sub(1)? as usize]);
        core::iter::successors(at(self.state(node).orderings), move |&(_, earlier)| at(earlier))
            .map(|(ordering, _)| ordering)
            .take(limits::ORDERINGS)
    }

    /// The newest lessons on the way to `mark` that come after `base`, newest first.
    pub(super) fn lessons(&self, base: Mark, mark: Mark) -> impl Iterator<Item = Lesson> {
        let earlier = |&mark: &Mark| Some(self.entry(self.entry(mark).parent).lesson);
        core::iter::successors(Some(self.entry(mark).lesson), earlier)
            .take_while(move |&mark| mark > base)
            .take(limits::LESSONS)
            .map(|mark| match self.entry(mark) {
                Entry { cause: Cause::Ordering, after, .. } => {
                    Lesson::Ordering(self.orderings[after.orderings as usize - 1].0)
                }
                entry => Lesson::State(entry.node, entry.after),
            })
    }
}

/// Writing.
impl Facts<'_> {
    #[inline]
    fn record(&mut self, node: Node, after: State, cause: Cause) {
        let (mark, parent) = (self.next(), self.now);
        let before = core::mem::replace(&mut self.states[node.index()], after);
        let lesson = if cause == Cause::Derived { self.entry(parent).lesson } else { mark };
        self.entries.push(Entry { node, before, after, cause, parent, lesson });
        self.now = mark;
        self.epoch += u32::from(cause != Cause::Derived);
        self.steps += 8;
    }

    /// Records what follows from the other facts.
    #[inline]
    pub(super) fn derive(&mut self, node: Node, state: State) {
        self.record(node, state, Cause::Derived);
    }

    /// Records a change that does not.
    #[inline]
    pub(super) fn learn(&mut self, node: Node, change: impl FnOnce(&mut State)) {
        let mut state = State { changed: self.next(), ..*self.state(node) };
        change(&mut state);
        self.record(node, state, Cause::State);
    }

    #[inline]
    pub(super) fn learn_range(&mut self, node: Node, range: Range) {
        let range = self.ranges.add(range);
        self.learn(node, |state| state.range = range);
    }

    /// Records an ordering, unless one that is as strong is known.
    pub(super) fn learn_ordering(&mut self, new: Ordering) {
        let implies =
            |old: Ordering| (old.low, old.high) == (new.low, new.high) && old.slack <= new.slack;
        if self.orderings(new.low.node).any(implies) {
            return;
        }
        for (node, cause) in [(new.low.node, Cause::Ordering), (new.high.node, Cause::Derived)] {
            let state = *self.state(node);
            self.orderings.push((new, state.orderings));
            let orderings = self.orderings.len() as u32;
            self.record(node, State { orderings, changed: self.next(), ..state }, cause);
        }
    }
}
