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

/// Places, the next to run last.
type Strand = SmallVec<[Place; 2]>;

/// One turn.
pub(super) struct Turn {
    pub(super) occasion: Occasion,
    strands: VecDeque<Strand>,
    /// Goals that are left out, unless the others turn out to need them.
    reserve: Vec<Place>,
    /// What the running strand has spent of its quantum.
    quantum_spent: i64,
    budget: i64,
    /// What it has cost so far, in reductions.
    pub(super) spent: i64,
    /// The part of that which is the price of places.
    pub(super) spent_on_places: i64,
    /// For how long its goals have run.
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

    /// Makes the goals of the reserve strands, which go before all others.
    pub(super) fn call_up_reserve(&mut self) {
        self.reserve.drain(..).rev().for_each(|place| self.strands.push_front(smallvec![place]));
    }

    /// Makes a strand of each of these goals.
    pub(super) fn add_strands(&mut self, places: impl IntoIterator<Item = Place>) {
        self.strands.extend(places.into_iter().map(|place| smallvec![place]));
    }

    /// Adds what a goal has left unfinished to its strand. The first of them is next.
    pub(super) fn continue_strand(&mut self, places: impl DoubleEndedIterator<Item = Place>) {
        if let Some(strand) = self.strands.front_mut() {
            strand.extend(places.rev());
        }
    }

    /// The places that its strands have yet to come to.
    pub(super) fn places(&self) -> impl Iterator<Item = Place> {
        self.strands.iter().flatten().copied()
    }

    /// Whether it has used up its time or its memory.
    pub(super) fn is_spent(&self) -> bool {
        self.spent >= self.budget || self.bytes_left == 0
    }

    /// The next goal, with its place and the reductions that it may make.
    pub(super) fn next(&mut self, places: &mut Places) -> Option<(Goal, Place, i64)> {
        let quanta = self.strands.len().max(LEAST_QUANTA) as i64;
        let quantum = LEAST_QUANTUM.max(self.budget / quanta);
        if self.quantum_spent >= quantum {
            self.quantum_spent = 0;
            // In a turn for fairness, the goals that are left take their chance with all the others.
            let unfinished = self.strands.pop_front();
            self.strands.extend(unfinished.filter(|_| self.occasion != Occasion::Fairness));
        }
        loop {
            let Some(place) = self.strands.front_mut()?.pop() else {
                self.strands.pop_front();
                self.quantum_spent = 0;
                continue;
            };
            if let Some(goal) = places.start(place) {
                let reductions = (quantum - self.quantum_spent).min(self.budget - self.spent);
                return Some((goal, place, reductions));
            }
        }
    }

    pub(super) fn pay(&mut self, reductions: i64) {
        self.spent += reductions;
        self.quantum_spent += reductions;
    }

    /// Pays for as much of what has survived a collection as it may have made.
    pub(super) fn pay_for_survivors(&mut self, bytes: u64) {
        let own = bytes.min(std::mem::take(&mut self.allocated_bytes));
        self.bytes_left = self.bytes_left.saturating_sub(own);
    }

    pub(super) fn pay_for_places(&mut self, count: usize) {
        self.spent_on_places += count as i64 * PLACE_PRICE;
        self.pay(count as i64 * PLACE_PRICE);
    }
}
