//! The ready goals of one priority, in depth-first order.
//!
//! The order has three parts. First comes the *stack* of unfinished goals, which run as they would
//! have had the native stack not unwound. Then come the goals that have [places](super::places).
//! Last come the *woken* goals, in the order of their waking, so that a server finds all its
//! clients' requests waiting. A goal takes a place from the bottom of the stack or from the front of
//! the woken goals, which leaves the order as it was.

use std::collections::VecDeque;
use std::time::Instant;

use rustc_hash::FxHashSet;

use super::fifo::Fifo;
use super::places::{Place, Places};
use super::turn::Turn;
use crate::goal::Goal;

/// The ready goals of one priority.
#[repr(C)]
#[derive(Default)]
pub(crate) struct Level {
    pub(crate) woken: Fifo,
    /// The back is next, and the front is the oldest.
    pub(super) stack: VecDeque<Goal>,
    /// Most levels never need this, and a change of priority moves the whole level.
    pub(super) early: Option<Box<Early>>,
    /// The time slice from which it is owed a turn for fairness, or 0 if none of its goals has run.
    pub(super) owed_from: u64,
}

/// What a level needs in order to run goals out of turn.
#[derive(Default)]
pub(super) struct Early {
    pub(super) places: Places,
    /// The places whose goals have been woken, and that no turn has taken on yet.
    pub(super) stirred: Vec<Place>,
    /// The turns that have begun. The last has interrupted the others.
    pub(super) turns: Vec<Turn>,
    /// The time before which no turn for fairness begins, since the last has had its share.
    pub(super) fair_again_at: Option<Instant>,
    /// The places of the turns that a turn for fairness has interrupted. It leaves these alone, or
    /// those turns would lose track of their goals.
    pub(super) engaged: FxHashSet<Place>,
    /// Counts the calls of [`Level::overdue`].
    rotation: usize,
}

impl Early {
    /// Starts a turn of these goals, or adds them to one that has begun on the same occasion.
    pub(super) fn start(&mut self, turn: Turn, places: impl IntoIterator<Item = Place>) {
        let begun = self.turns.iter().position(|other| other.occasion == turn.occasion);
        let mut turn = begun.map_or(turn, |index| self.turns.remove(index));
        turn.add_strands(places);
        self.turns.push(turn);
    }
}

impl Level {
    pub(super) fn is_empty(&self) -> bool {
        self.woken.is_empty() && self.stack.is_empty() && self.placed_count() == 0
    }

    pub(super) fn len(&self) -> usize {
        self.woken.len() + self.stack.len() + self.placed_count()
    }

    fn placed_count(&self) -> usize {
        self.early.as_ref().map_or(0, |early| early.places.ready_count())
    }

    pub(super) fn early(&mut self) -> &mut Early {
        self.early.get_or_insert_default()
    }

    /// Whether goals have been woken in their places, and no turn has taken them on.
    pub(super) fn has_stirred(&self) -> bool {
        self.early.as_ref().is_some_and(|early| !early.stirred.is_empty())
    }

    /// The turns that have begun.
    pub(super) fn turns(&self) -> &[Turn] {
        self.early.as_ref().map_or(&[], |early| &early.turns)
    }

    /// Takes the first goal that has a place.
    pub(super) fn pop_placed(&mut self) -> Option<Goal> {
        let goal = self.early.as_mut()?.places.pop_first();
        if goal.is_none() {
            self.early = None;
        }
        goal
    }

    /// Gives a place to the oldest goal of the stack, unless that is also the next to run.
    pub(super) fn place_oldest(&mut self) -> Option<Place> {
        let goal = if self.stack.len() > 1 { self.stack.pop_front()? } else { return None };
        Some(self.early().places.add_first(goal))
    }

    /// Gives a place to the first woken goal.
    pub(super) fn place_woken(&mut self) -> Option<Place> {
        let goal = self.woken.pop()?;
        Some(self.early().places.add_last(goal))
    }

    /// Gives places to the goals that have been woken since there were `known` woken ones.
    pub(super) fn place_woken_after(&mut self, known: usize) -> Vec<Place> {
        let places = &mut self.early.get_or_insert_default().places;
        self.woken.take_after(known).iter().map(|&goal| places.add_last(goal)).collect()
    }

    /// The goal that has been ready longest in one of the three parts, which it takes in rotation.
    /// Whatever comes later joins a part behind those that are there, so every goal's time comes.
    pub(super) fn overdue(&mut self) -> Option<Place> {
        (0..3).find_map(|_| {
            self.early().rotation += 1;
            match self.early().rotation % 3 {
                0 => {
                    let Early { places, engaged, .. } = self.early();
                    places.next_in_rota(engaged)
                }
                1 => self.place_woken(),
                _ => self.place_oldest(),
            }
        })
    }

    /// Every ready goal: the woken ones first, and the top of the stack last.
    pub(super) fn goals(&mut self) -> impl Iterator<Item = &mut Goal> {
        let placed = self.early.iter_mut().flat_map(|early| early.places.ready_goals());
        self.woken.goals().iter_mut().rev().chain(placed).chain(&mut self.stack)
    }

    /// Takes the unfinished goal that is last in the order among those that pass a test. It tries
    /// at most `tries` with places, and as many on the stack.
    pub(super) fn take_last(
        &mut self,
        tries: usize,
        mut test: impl FnMut(Goal) -> bool,
    ) -> Option<Goal> {
        if let Some(Early { places, .. }) = self.early.as_deref_mut() {
            let found = places.ready_from_last().take(tries).find(|&(_, goal)| test(goal));
            if let Some((place, goal)) = found {
                places.remove(place);
                return Some(goal);
            }
        }
        self.stack.remove(self.stack.iter().take(tries).position(|&goal| test(goal))?)
    }

    /// Drops the goals that fail a test.
    pub(super) fn retain(&mut self, keep: impl Fn(Goal) -> bool) {
        self.woken.retain(&keep);
        self.stack.retain(|&goal| keep(goal));
        self.early.iter_mut().for_each(|early| early.places.retain(&keep));
    }

    /// Ends every turn, and puts the goals that have places back under the stack.
    pub(super) fn forget_places(&mut self) {
        while let Some(goal) = self.pop_placed() {
            self.stack.push_front(goal);
        }
    }
}
