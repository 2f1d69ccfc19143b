//! What is known of each node at the current point, and at every point before it.
//!
//! Each change is an entry in a tree, whose parent is the change before it. A [`Mark`] is an entry,
//! and stands for the changes from the root to it. To go to another mark undoes and redoes only
//! what the two do not share.

use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::entity::EntityRef;
use cranelift_codegen::packed_option::PackedOption;

use super::graph::{Graph, Node, RangeId};
use crate::catalogue::Sign;
use crate::range::Range;

/// A point in the history of the facts. A later point on one path is greater.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Mark(u32);

/// A node, read as an integer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Reading {
    pub(super) node: Node,
    pub(super) sign: Sign,
}

/// `low <= high + slack`, in exact integers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Ordering {
    pub(super) low: Reading,
    pub(super) high: Reading,
    pub(super) slack: i64,
}

#[derive(Clone, Copy)]
pub(super) struct State {
    pub(super) range: RangeId,
    /// When anything last changed that the expressions over this node depend on.
    pub(super) changed: Mark,
    /// When the range was last computed from the operands'; the root if it never was.
    pub(super) evaluated: Mark,
    /// Whether this sum or product does not wrap: as unsigned, and as signed.
    pub(super) is_exact: [bool; 2],
    /// An earlier node that this one equals.
    pub(super) same_as: PackedOption<Node>,
    /// One more than the index of the newest ordering that has this node.
    pub(super) orderings: u32,
}

/// What an entry adds to what follows from the others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Lesson {
    None,
    State,
    /// The node's newest ordering.
    Ordering,
}

#[derive(Clone, Copy)]
struct Entry {
    node: Node,
    state: State,
    lesson: Lesson,
    parent: Mark,
    /// The node's entry before this one.
    previous: Mark,
    /// The nearest entry above this one that is a lesson.
    last_lesson: Mark,
}

pub(super) struct Facts<'a> {
    graph: &'a Graph,
    entries: Vec<Entry>,
    /// They continue the graph's.
    ranges: Vec<Range>,
    /// Each with the number of the one before it in its node's list.
    orderings: Vec<(Ordering, u32)>,
    newest: Vec<Mark>,
    now: Mark,
    path: Vec<Mark>,
    /// It changes whenever the facts do, other than by an evaluation.
    pub(super) epoch: u32,
    /// The steps taken so far, by which the analysis keeps to its budget.
    pub(super) work: usize,
}

impl<'a> Facts<'a> {
    pub(super) fn new(graph: &'a Graph) -> Self {
        let (root, count) = (Mark::default(), graph.nodes.len());
        let mut entries = Vec::with_capacity(8 * count + 1);
        let (node, state) = (Node::new(0), State::of(0));
        entries.push(Entry {
            node,
            state,
            lesson: Lesson::None,
            parent: root,
            previous: root,
            last_lesson: root,
        });
        Self {
            graph,
            entries,
            ranges: Vec::with_capacity(3 * count),
            orderings: Vec::new(),
            newest: vec![root; count],
            now: root,
            path: Vec::new(),
            epoch: 1,
            work: 0,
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
    pub(super) fn go_to(&mut self, mark: Mark) {
        if mark != self.now {
            self.move_to(mark);
        }
    }

    fn move_to(&mut self, mut mark: Mark) {
        let target = mark;
        self.epoch += 1;
        while self.now != mark {
            self.work += 1;
            if self.now > mark {
                let entry = &self.entries[self.now.0 as usize];
                (self.newest[entry.node.index()], self.now) = (entry.previous, entry.parent);
            } else {
                self.path.push(mark);
                mark = self.entries[mark.0 as usize].parent;
            }
        }
        while let Some(mark) = self.path.pop() {
            self.newest[self.entries[mark.0 as usize].node.index()] = mark;
        }
        self.now = target;
    }

    #[inline]
    pub(super) fn state(&self, node: Node) -> State {
        match self.newest[node.index()] {
            Mark(0) => State::of(self.graph.nodes[node].range),
            Mark(entry) => self.entries[entry as usize].state,
        }
    }

    #[inline]
    pub(super) fn stored(&self, id: RangeId) -> &Range {
        match (id as usize).checked_sub(self.graph.ranges.len()) {
            Some(own) => &self.ranges[own],
            None => &self.graph.ranges[id as usize],
        }
    }

    /// The range as it was last recorded, which its operands' may since have improved on.
    #[inline]
    pub(super) fn recorded(&self, node: Node) -> &Range {
        self.stored(self.state(node).range)
    }

    #[inline]
    pub(super) fn store(&mut self, range: Range) -> RangeId {
        self.ranges.push(range);
        (self.graph.ranges.len() + self.ranges.len() - 1) as RangeId
    }

    #[inline]
    pub(super) fn record(&mut self, node: Node, state: State, lesson: Lesson) {
        let (mark, parent) = (self.next(), self.now);
        let previous = core::mem::replace(&mut self.newest[node.index()], mark);
        let last_lesson = self.lesson_at(parent);
        self.entries.push(Entry { node, state, lesson, parent, previous, last_lesson });
        self.now = mark;
        self.epoch += u32::from(lesson != Lesson::None);
        self.work += 4;
    }

    /// Records a change that does not follow from the other facts.
    #[inline]
    pub(super) fn learn(&mut self, node: Node, change: impl FnOnce(&mut State)) {
        let mut state = State { changed: self.next(), ..self.state(node) };
        change(&mut state);
        self.record(node, state, Lesson::State);
    }

    #[inline]
    pub(super) fn learn_range(&mut self, node: Node, range: Range) {
        let range = self.store(range);
        self.learn(node, |state| state.range = range);
    }

    pub(super) fn learn_ordering(&mut self, ordering: Ordering) {
        for (node, lesson) in
            [(ordering.low.node, Lesson::Ordering), (ordering.high.node, Lesson::None)]
        {
            let state = self.state(node);
            self.orderings.push((ordering, state.orderings));
            let orderings = self.orderings.len() as u32;
            self.record(node, State { orderings, changed: self.next(), ..state }, lesson);
        }
    }

    /// The orderings that have the node with this state, newest first.
    #[inline]
    pub(super) fn orderings(&self, state: State) -> impl Iterator<Item = Ordering> {
        /// A length that is compared with everything would make each query slow.
        const NEWEST: usize = 12;
        let at = |number: u32| Some(self.orderings[number.checked_sub(1)? as usize]);
        core::iter::successors(at(state.orderings), move |&(_, earlier)| at(earlier))
            .map(|(ordering, _)| ordering)
            .take(NEWEST)
    }

    #[inline]
    fn lesson_at(&self, mark: Mark) -> Mark {
        let entry = &self.entries[mark.0 as usize];
        if entry.lesson == Lesson::None { entry.last_lesson } else { mark }
    }

    /// The lessons on the way from `base` to `mark`, newest first.
    pub(super) fn lessons(
        &self,
        base: Mark,
        mark: Mark,
    ) -> impl Iterator<Item = (Node, State, Lesson)> {
        let earlier = |&mark: &Mark| Some(self.entries[mark.0 as usize].last_lesson);
        core::iter::successors(Some(self.lesson_at(mark)), earlier)
            .take_while(move |&mark| mark > base)
            .map(|mark| &self.entries[mark.0 as usize])
            .map(|entry| (entry.node, entry.state, entry.lesson))
    }
}

impl State {
    #[inline]
    fn of(range: RangeId) -> Self {
        let never = Mark::default();
        Self {
            range,
            changed: never,
            evaluated: never,
            is_exact: [false; 2],
            same_as: None.into(),
            orderings: 0,
        }
    }

    #[inline]
    pub(super) fn has_orderings(&self) -> bool {
        self.orderings != 0
    }
}
