//! Finds the consumers that lag behind their producer, and lets them catch up.
//!
//! A major collection first copies all that the running goal reaches. What another ready goal then
//! still reaches is that goal's *backlog*, such as the part of a stream that it has yet to read.
//! When the backlog has grown, its holders get one turn after another for as long as that does good.
//! A goal that only spins holds nothing, and so gets no time this way.

use rustc_hash::{FxHashMap, FxHashSet};

use super::fuel::SLICE;
use super::level::Level;
use super::places::Place;
use super::turn::{Occasion, Turn};
use crate::goal::Goal;
use crate::heap::copy::Copier;
use crate::layout::WORD_BYTES;
use crate::machine::Machine;

/// A goal that holds less than this is taken to have no backlog.
const LEAST_HOLDING_BYTES: u64 = 1 << 10;
const LONG_QUEUE: usize = 1 << 10;
/// A backlog must grow by this, and by half, to start a turn.
const LEAST_GROWTH_BYTES: u64 = 256 << 10;
/// The reductions of a turn for each live word. They outweigh the collection that judges it.
const REDUCTIONS_PER_WORD: u64 = 4;
const SMALL_HEAP_BYTES: u64 = 8 << 20;
/// Each turn that does good doubles the length of the next, up to so many times.
const MAX_SUCCESSES: u32 = 7;

/// The goals that have a backlog, and the bytes of each.
type Holders = FxHashMap<Goal, u64>;

/// The state of the backlog at a major collection.
#[derive(Clone, Copy, Default)]
struct Survey {
    live_bytes: u64,
    /// What all the holders hold, and what the first of them does that has a place.
    bytes: u64,
    first_bytes: u64,
    holders: usize,
    /// How many goals wait in their places.
    resting: usize,
}

impl Survey {
    fn of(holders: &Holders, level: &Level, live_bytes: u64) -> Survey {
        let places = level.early.as_ref().map(|early| &early.places);
        let ready = places.into_iter().flat_map(|places| places.ready_from_last());
        Survey {
            live_bytes,
            bytes: holders.values().sum(),
            first_bytes: ready
                .filter_map(|(_, goal)| holders.get(&goal))
                .last()
                .map_or(0, |&it| it),
            holders: holders.len(),
            resting: places.map_or(0, |places| places.len() - places.ready_count()),
        }
    }

    /// The reductions that outweigh a major collection.
    fn collection_cost(&self) -> u64 {
        REDUCTIONS_PER_WORD * self.live_bytes / WORD_BYTES as u64
    }

    /// Whether the backlog has shrunk, or has moved down a pipeline to a stage that had yet to start.
    /// `first` is the state before the first turn of the series.
    fn is_better_than(&self, before: &Survey, first: &Survey) -> bool {
        let has_moved = self.first_bytes < before.first_bytes || self.resting > before.resting;
        let growth = self.live_bytes.saturating_sub(first.live_bytes);
        self.live_bytes < before.live_bytes
            || has_moved && growth < first.bytes / 4
            // A stage may make more than it takes.
            || self.holders > before.holders && growth < 2 * first.bytes
    }
}

/// How the last turn has ended, if no collection has been since.
#[derive(Clone, Copy, PartialEq, Eq)]
enum End {
    /// The holders wait again, after less work than would repay a collection.
    Brief,
    /// They wait again, after more.
    Long,
    /// It has used up its budget.
    Spent,
}

/// What the major collections have found.
#[derive(Default)]
pub(crate) struct Backlog {
    /// They are known from when they are traced until the collection has ended.
    holders: Holders,
    /// The state before the last turn. Its `bytes` follow the backlog when that shrinks by itself.
    known: Survey,
    /// The state before the first turn of its series.
    first: Survey,
    end: Option<End>,
    /// Whether the woken goals did not come up while the nursery was last filling.
    pub(super) is_stalled: bool,
    /// How many turns in a row have done good.
    successes: u32,
}

impl Backlog {
    pub(super) fn end_turn(&mut self, turn: &Turn) {
        // A collection of a small heap is worth less work, since it also shrinks the nursery again.
        let share = if self.known.live_bytes < SMALL_HEAP_BYTES { 32 } else { 2 };
        self.end = Some(match turn.spent as u64 {
            _ if turn.is_spent() => End::Spent,
            spent if spent < self.known.collection_cost() / share => End::Brief,
            _ => End::Long,
        });
    }

    /// Whether a collection must show what good a turn has done. After a long turn one is made even
    /// if the holders wait again, or the next backlog could grow as large before it was found.
    pub(crate) fn wants_collection(&self) -> bool {
        self.end.is_some_and(|end| end != End::Brief)
    }

    /// Lengthens a turn for consumers, the more the slower they have shown themselves to be.
    pub(super) fn stretch(&self, budget: i64) -> i64 {
        budget << self.successes
    }

    fn calls_for_turn(&mut self, now: &Survey, is_urgent: bool) -> bool {
        match self.end.take() {
            Some(End::Spent) => {
                let did_good = now.is_better_than(&self.known, &self.first);
                self.successes = if did_good { MAX_SUCCESSES.min(self.successes + 1) } else { 0 };
                self.known = *now;
                return did_good;
            }
            Some(End::Brief | End::Long) => self.known.bytes = 0,
            None => self.known.bytes = self.known.bytes.min(now.bytes),
        }
        self.first = *now;
        is_urgent || now.bytes > self.known.bytes + self.known.bytes / 2 + LEAST_GROWTH_BYTES
    }
}

impl Machine {
    /// Hands the ready goals to the collector, and returns how many there are.
    pub(crate) fn trace_ready(&mut self, copier: &mut Copier, is_major: bool) -> u64 {
        if !is_major || !self.ready.is_fair() {
            return self.ready.goals().map(|goal| copier.goal(goal)).count() as u64;
        }
        let running = self.ready.levels().filter_map(|level| level.stack.back_mut());
        running.for_each(|goal| copier.goal(goal));
        copier.drain();
        self.backlog.holders.clear();
        let mut count = 0;
        for level in self.ready.levels() {
            // With an empty stack, the goals are taking turns as it is.
            let has_producer = !level.stack.is_empty();
            // A long queue of woken goals that does not move is a backlog in itself.
            let is_jammed = self.backlog.is_stalled && level.woken.len() >= LONG_QUEUE;
            let jammed = if is_jammed { level.woken.len() } else { 0 };
            for (index, goal) in level.goals().enumerate() {
                let bytes = copier.weigh(goal);
                if has_producer && (bytes >= LEAST_HOLDING_BYTES || index < jammed) {
                    self.backlog.holders.insert(*goal, bytes);
                }
                count += 1;
            }
        }
        count
    }

    /// Starts a turn for the holders if the major collection that has just ended calls for one.
    /// Returns whether one is under way that could bring the live data under the heap's limit.
    pub(crate) fn relieve_backlog(&mut self) -> bool {
        let mut holders = std::mem::take(&mut self.backlog.holders);
        // One that holds far less than the others may well be a producer.
        let mean_bytes = holders.values().sum::<u64>() / holders.len().max(1) as u64;
        holders.retain(|_, bytes| *bytes >= mean_bytes / 4);
        let (live_bytes, is_urgent) = (self.heap.live_bytes(), self.heap.is_over_limit());
        let now = Survey::of(&holders, &self.ready.current, live_bytes);
        if self.is_relieving() {
            if !is_urgent {
                return false;
            }
            for early in self.ready.levels().filter_map(|level| level.early.as_mut()) {
                early.turns.retain(|turn| turn.occasion != Occasion::Backlog);
            }
            self.backlog.end = Some(End::Spent);
        }
        // Holders that only wait again are no reason to put up with a heap that stays over its limit.
        let is_futile = self.backlog.end == Some(End::Brief)
            && (self.heap.max_bytes()..=live_bytes).contains(&self.backlog.known.live_bytes);
        if !self.backlog.calls_for_turn(&now, is_urgent) || holders.is_empty() || is_futile {
            return false;
        }

        let budget = self.backlog.stretch(SLICE.max(now.collection_cost() as i64));
        self.ready.leave_order();
        for level in self.ready.levels() {
            if level.goals().any(|goal| holders.contains_key(goal)) {
                // The last goes first, since it may be the one that consumes what the others make.
                let (places, begun) = places_of_holders(level, &holders);
                let turn = Turn::new(Occasion::Backlog, budget, now.bytes + LEAST_GROWTH_BYTES);
                level.early().start(turn.with_reserve(begun), places.into_iter().rev());
            }
        }
        self.backlog.known = Survey::of(&holders, &self.ready.current, live_bytes);
        let limit = self.heap.max_bytes();
        live_bytes - now.bytes <= limit && live_bytes <= limit + limit / 2
    }

    /// Whether a turn for a backlog has begun.
    pub(super) fn is_relieving(&self) -> bool {
        self.ready.current.turns().iter().any(|turn| turn.occasion == Occasion::Backlog)
    }
}

/// Gives the holders of one priority places, and returns those in their order. It also returns the
/// places before them that were ready, since a holder's unfinished calls may be among these.
fn places_of_holders(level: &mut Level, holders: &Holders) -> (Vec<Place>, Vec<Place>) {
    let begun: FxHashSet<Goal> = level.early().places.ready_goals().map(|goal| *goal).collect();
    while level.place_oldest().or_else(|| level.place_woken()).is_some() {}
    let ready = level.early().places.ready_from_last();
    let ready: Vec<_> = ready.skip_while(|(_, goal)| !holders.contains_key(goal)).collect();
    let places = |test: &dyn Fn(&Goal) -> bool| {
        ready.iter().rev().filter(|(_, goal)| test(goal)).map(|&(place, _)| place).collect()
    };
    (
        places(&|it| holders.contains_key(it)),
        places(&|it| begun.contains(it) && !holders.contains_key(it)),
    )
}
