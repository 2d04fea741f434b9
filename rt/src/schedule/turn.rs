//! A *turn*: a stretch of time in which goals run ahead of the depth-first order.
//!
//! It is made of *strands*. A strand is one goal with all that it spawns, run depth first. A goal
//! that a strand wakes becomes a strand too, unless it is next in the order. The strands take quanta
//! in rotation, and all are paid from the turn's one budget.

use std::collections::VecDeque;
use std::time::Duration;

use smallvec::{SmallVec, smallvec};

use super::places::{Place, Places};
use crate::goal::Goal;

/// A budget has at least so many quanta.
const LEAST_QUANTA: usize = 4;
/// The fewest reductions in a quantum.
const LEAST_QUANTUM: i64 = 1 << 12;
/// What a turn pays for each goal that it runs or leaves behind, in reductions.
const PLACE_PRICE: i64 = 64;
/// What each goal that a turn adds counts against its memory, with what that goal may come to hold.
const PLACE_BYTES: u64 = 256;
/// A strand that goes on past so many goals that wait has got ahead of what they need.
const MAX_WAITERS: u32 = 16;

/// Why goals run out of turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Occasion {
    /// A time slice has passed in which they had no chance to.
    Fairness,
    /// A timer, a signal or input has come for them.
    News,
    /// They have been woken, and the nursery is full: what they consume now need not be copied.
    FullNursery,
    /// They are all that holds much of the heap.
    Backlog,
}

/// One goal and all that it spawns.
struct Strand {
    /// The next to run is last.
    places: SmallVec<[Place; 2]>,
    /// Whether it has come from the reserve. It may then be a producer and no unfinished call, so it
    /// is dropped as soon as one of its goals outlasts the least quantum.
    is_on_trial: bool,
}

impl Strand {
    fn of(place: Place, is_on_trial: bool) -> Strand {
        Strand { places: smallvec![place], is_on_trial }
    }
}

/// One turn.
pub(super) struct Turn {
    pub(super) occasion: Occasion,
    strands: VecDeque<Strand>,
    /// Goals that are left out, unless a strand turns out to have got ahead of them.
    reserve: Vec<Place>,
    /// What the running strand has spent of its quantum.
    quantum_spent: i64,
    /// How many goals the running goal has left waiting.
    waiters: u32,
    /// How many more places there are than when it began.
    added_places: i64,
    budget: i64,
    /// What it has cost so far, in reductions.
    pub(super) spent: i64,
    /// The part of that which is the price of places.
    pub(super) spent_on_places: i64,
    /// For how long its goals have run, if it is for fairness.
    pub(super) time: Duration,
    /// How much more of what it allocates may survive a collection.
    pub(super) bytes_left: u64,
    /// What it has allocated since the last collection.
    pub(super) allocated_bytes: u64,
}

impl Turn {
    pub(super) fn new(occasion: Occasion, budget: i64, bytes: u64) -> Turn {
        Turn {
            occasion,
            strands: VecDeque::new(),
            reserve: Vec::new(),
            quantum_spent: 0,
            waiters: 0,
            added_places: 0,
            budget,
            spent: 0,
            spent_on_places: 0,
            time: Duration::ZERO,
            bytes_left: bytes,
            allocated_bytes: 0,
        }
    }

    pub(super) fn with_reserve(self, reserve: Vec<Place>) -> Turn {
        Turn { reserve, ..self }
    }

    /// Makes a strand of each of these goals.
    pub(super) fn add_strands(&mut self, places: impl IntoIterator<Item = Place>) {
        self.strands.extend(places.into_iter().map(|place| Strand::of(place, false)));
    }

    /// Notes that the running goal has left one that waits. Returns whether it must now stop.
    pub(super) fn note_waiter(&mut self) -> bool {
        self.pay_for_places(1);
        self.added_places += 1;
        self.waiters += 1;
        self.waiters >= MAX_WAITERS || self.is_spent()
    }

    /// Notes that the running goal has returned. Its strand goes on with the goals that it has left
    /// unfinished, and then with `successor`.
    pub(super) fn note_return(
        &mut self,
        reductions: i64,
        unfinished: &[Place],
        successor: Option<Place>,
    ) {
        self.pay(reductions);
        self.pay_for_places(1 + unfinished.len());
        self.added_places += unfinished.len() as i64 - 1;
        if let Some(strand) = self.strands.front_mut() {
            strand.places.extend(successor.into_iter().chain(unfinished.iter().rev().copied()));
            if strand.is_on_trial && reductions >= LEAST_QUANTUM {
                strand.places.clear();
            }
        }
        if std::mem::take(&mut self.waiters) >= MAX_WAITERS {
            self.end_quantum();
            self.reserve
                .drain(..)
                .rev()
                .for_each(|place| self.strands.push_front(Strand::of(place, true)));
        }
    }

    fn end_quantum(&mut self) {
        self.quantum_spent = 0;
        // In a turn for fairness, the goals that are left take their chance with all the others.
        let unfinished = self.strands.pop_front();
        self.strands.extend(unfinished.filter(|_| self.occasion != Occasion::Fairness));
    }

    /// The places that its strands have yet to come to.
    pub(super) fn places(&self) -> impl Iterator<Item = Place> {
        self.strands.iter().flat_map(|strand| &strand.places).copied()
    }

    /// Whether it has used up its time or its memory.
    pub(super) fn is_spent(&self) -> bool {
        self.spent >= self.budget
            || self.added_places.max(0) as u64 * PLACE_BYTES >= self.bytes_left
    }

    /// The next goal, with its place and the reductions that it may make.
    pub(super) fn next(&mut self, places: &mut Places) -> Option<(Goal, Place, i64)> {
        let quanta = self.strands.len().max(LEAST_QUANTA) as i64;
        let quantum = LEAST_QUANTUM.max(self.budget / quanta);
        if self.quantum_spent >= quantum {
            self.end_quantum();
        }
        loop {
            let strand = self.strands.front_mut()?;
            let Some(place) = strand.places.pop() else {
                self.strands.pop_front();
                self.quantum_spent = 0;
                continue;
            };
            if let Some(goal) = places.start(place) {
                let most =
                    if strand.is_on_trial { LEAST_QUANTUM } else { quantum - self.quantum_spent };
                let reductions = most.min(self.budget - self.spent);
                return Some((goal, place, reductions));
            }
        }
    }

    fn pay(&mut self, reductions: i64) {
        self.spent += reductions;
        self.quantum_spent += reductions;
    }

    /// Pays for as much of what has survived a collection as it may have made.
    pub(super) fn pay_for_survivors(&mut self, bytes: u64) {
        let own = bytes.min(std::mem::take(&mut self.allocated_bytes));
        self.bytes_left = self.bytes_left.saturating_sub(own);
    }

    fn pay_for_places(&mut self, count: usize) {
        self.spent_on_places += count as i64 * PLACE_PRICE;
        self.pay(count as i64 * PLACE_PRICE);
    }
}
