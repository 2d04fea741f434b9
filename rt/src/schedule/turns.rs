//! When the fair schedule runs goals out of turn, and who pays. It keeps three promises.
//!
//! 1. **Every ready goal runs.** After each time slice the goals that have been ready longest get a
//!    turn, and a goal that the outside world wakes gets one at once.
//! 2. **That costs little.** A goal that runs early keeps its [place](super::places), and turns get
//!    a fixed share of the time and of the memory.
//! 3. **A producer does not fill the heap while its consumer is ready.** Woken goals get a turn
//!    before the nursery is collected, and [`super::backlog`] finds the consumers that lag.

use std::time::Instant;

use smallvec::SmallVec;

use super::fuel::SLICE;
use super::level::Early;
use super::places::Place;
use super::turn::{Occasion, Turn};
use crate::goal::{Goal, flag};
use crate::layout::WORD_BYTES;
use crate::machine::Machine;

/// The budget of a turn for fairness or for news, in reductions.
const SHARE: i64 = SLICE / 8;
/// The budget of a turn before a collection is a slice, or this for each word of the nursery.
const REDUCTIONS_PER_YOUNG_WORD: i64 = 8;
/// After a turn that may have been in vain, the goals in order get this many times as long.
const PAYBACK: u32 = 4;
/// What goals that have run early may hold, beside a quarter of the live data.
const EARLY_BYTES: u64 = 512 << 10;
/// What they may hold more for each slice in which the running goal shows no sign of ending.
const EARLY_BYTES_PER_SLICE: u64 = 8 << 10;
/// While they hold more, a turn for fairness is one reduction, and comes once in so many slices.
const SLICES_PER_SPARSE_TURN: u64 = 8;
/// A turn for fairness waits up to so many slices for the woken goals to have had one of their own.
const SLICES_FOR_CONSUMERS: u64 = 3;

/// The accounts of the turns.
#[derive(Default)]
pub(crate) struct Turns {
    /// The place of the running goal, if it runs out of turn.
    running: Option<Place>,
    /// The goals that the outside world has woken, and that no turn has taken on yet.
    news: Vec<Goal>,
    /// What turns have allocated since the last collection.
    allocated_bytes: u64,
    /// An upper bound on how much of the live data turns have made.
    early_bytes: u64,
    /// The reduction count before which a full nursery starts no turn.
    nursery_again_at: i64,
    /// How many goals had places or were woken when the last such turn began.
    goals_before: usize,
    /// Whether it left more. Goals that only pass a stream on do not get ahead of their producer.
    leaves_more_goals: bool,
}

impl Turns {
    /// Whether the running goal runs out of turn.
    #[inline(always)]
    pub(crate) fn is_goal_early(&self) -> bool {
        self.running.is_some()
    }
}

impl Machine {
    /// Starts a turn for fairness if one is owed, and returns whether any turn is in progress.
    #[inline(always)]
    pub(super) fn is_in_turn(&mut self) -> bool {
        if self.ready.slice >= self.ready.current.owed_from {
            self.start_fair_turn();
        }
        !self.ready.current.turns().is_empty()
    }

    fn start_fair_turn(&mut self) {
        let slice = self.ready.slice;
        if self.ready.current.owed_from == 0 || !self.ready.is_fair() || self.ready.len() < 2 {
            self.ready.current.owed_from = slice + 2;
            return;
        }
        // Consumers that this turn cut short would miss theirs, before the next collection.
        let level = &self.ready.current;
        if level.has_stirred() && slice < level.owed_from + SLICES_FOR_CONSUMERS {
            return;
        }
        let (room, is_relieving) = (self.room_for_early_goals(), self.is_relieving());
        let level = &mut self.ready.current;
        level.owed_from = slice + if room == 0 { SLICES_PER_SPARSE_TURN } else { 1 };
        if level.early().fair_again_at.is_none_or(|time| Instant::now() >= time) {
            let early = level.early();
            early.engaged = early.turns.iter().flat_map(Turn::places).collect();
            // The goal whose time has come may be a producer too.
            let budget = if room == 0 || is_relieving { 1 } else { SHARE };
            let overdue = level.overdue();
            self.start_turn(Turn::new(Occasion::Fairness, budget, room.max(1)), overdue);
        }
    }

    /// Asks the devices what has come. A goal may be running.
    pub(super) fn hear_news(&mut self) {
        let known = self.ready.current.woken.len();
        self.poll_devices(false);
        if self.ready.is_fair() && self.ready.current.woken.len() > known {
            self.turns.news.extend(self.ready.current.woken.take_after(known));
            self.unwind();
        }
    }

    /// Starts a turn for the goals that [`Machine::hear_news`] has found. No goal may be running.
    pub(super) fn start_turn_for_news(&mut self) {
        if !self.turns.news.is_empty() {
            let places = &mut self.ready.current.early().places;
            let news: Vec<Place> =
                self.turns.news.drain(..).map(|it| places.add_last(it)).collect();
            self.start_turn(Turn::new(Occasion::News, SHARE, u64::MAX), news);
        }
    }

    /// Puts off the collection of a full nursery, if the goal that has been running all the while
    /// has woken others, and starts a turn for those. Returns whether the collection is put off.
    pub(super) fn let_consumers_go_first(&mut self) -> bool {
        let (is_stalled, room) =
            (!self.ready.take_has_reached_woken(), self.room_for_early_goals());
        self.backlog.is_stalled = is_stalled;
        let level = &self.ready.current;
        let has_woken = level.has_stirred() || !level.woken.is_empty();
        let is_worthwhile = match level.turns().last() {
            // What a holder makes stays young for longer in any case, so the next goal can reuse it.
            Some(turn) => turn.occasion == Occasion::Backlog,
            None => {
                self.ready.is_fair()
                    && is_stalled
                    && has_woken
                    && (room > 0 || !self.turns.leaves_more_goals)
                    && self.fuel.reductions() >= self.turns.nursery_again_at
            }
        };
        let is_put_off = is_worthwhile && self.heap.postpone_collection();
        if is_put_off && has_woken {
            self.turns.goals_before = self.ready.current.woken.len();
            let early = self.ready.current.early();
            self.turns.goals_before += early.places.len();
            let stirred = std::mem::take(&mut early.stirred);
            let words = (self.heap.young_bytes() / WORD_BYTES as u64) as i64;
            let budget = self.backlog.stretch(SLICE.max(REDUCTIONS_PER_YOUNG_WORD * words));
            self.start_turn(Turn::new(Occasion::FullNursery, budget, room + EARLY_BYTES), stirred);
        }
        is_put_off
    }

    fn start_turn(&mut self, turn: Turn, places: impl IntoIterator<Item = Place>) {
        self.ready.leave_order();
        self.ready.current.early().start(turn, places);
    }

    /// Runs the next goal of the turn in progress, or ends the turn.
    pub(super) fn continue_turn(&mut self) {
        let Some((goal, place, reductions)) = self.next_in_turn() else { return self.end_turn() };
        let known = self.ready.current.woken.len();
        let is_timed =
            self.ready.current.turns().last().is_some_and(|it| it.occasion == Occasion::Fairness);
        let (start, allocated) = (is_timed.then(Instant::now), self.heap.allocated_bytes());
        self.fuel.turn_end = self.fuel.reductions() + reductions;
        if goal.context() == self.admitted || self.admit(goal) {
            self.grant_fuel();
            // Compiled code must not wait again in this record, or the new goal would get no place.
            goal.set(if goal.code().entry != 0 { flag::SEVERAL_HOOKS } else { 0 });
            self.turns.running = Some(place);
            self.run_goal(goal);
            self.turns.running = None;
            self.glance_at_clock();
        }
        let made = reductions - (self.fuel.turn_end - self.fuel.reductions());
        self.fuel.turn_end = i64::MAX;
        let allocated = self.heap.allocated_bytes() - allocated;

        let woken = self.ready.current.place_woken_after(known);
        let Early { places, stirred, turns, .. } = self.ready.current.early();
        let priority = goal.context().priority();
        let unfinished = self.deferred.extract_if(.., |it| it.context().priority() == priority);
        let unfinished: SmallVec<[Place; 8]> =
            unfinished.map(|it| places.add_before(place, it)).collect();
        // Before a collection, the woken goals may get a turn of their own.
        let successor = places.woken_after(place).filter(|_| !self.heap.wants_collection());
        stirred.retain(|&it| Some(it) != successor);
        places.remove(place);
        if let Some(turn) = turns.last_mut() {
            // A turn for a backlog answers for its memory itself.
            self.turns.allocated_bytes +=
                if turn.occasion == Occasion::Backlog { 0 } else { allocated };
            turn.allocated_bytes += allocated;
            turn.time += start.map(|start| start.elapsed()).unwrap_or_default();
            turn.note_return(made, &unfinished, successor);
        }
        stirred.extend(woken);
    }

    fn next_in_turn(&mut self) -> Option<(Goal, Place, i64)> {
        let level = &mut self.ready.current;
        loop {
            let Early { places, turns, stirred, .. } = level.early();
            let turn = turns.last_mut().filter(|turn| !turn.is_spent())?;
            turn.add_strands(stirred.drain(..));
            if let Some(next) = turn.next(places) {
                return Some(next);
            }
            let more = match turn.occasion {
                Occasion::Fairness => level.overdue()?,
                Occasion::FullNursery => level.place_woken()?,
                Occasion::News | Occasion::Backlog => return None,
            };
            level.early().turns.last_mut()?.add_strands([more]);
        }
    }

    fn end_turn(&mut self) {
        let early = self.ready.current.early();
        let Some(turn) = early.turns.pop() else { return };
        // What it has woken last is not to be paid for by another.
        early.stirred.clear();
        match turn.occasion {
            Occasion::Fairness => early.fair_again_at = Some(Instant::now() + PAYBACK * turn.time),
            Occasion::FullNursery => {
                // Goals that have come to rest have done what they would have had to do later.
                let loss = if turn.is_spent() { turn.spent } else { turn.spent_on_places };
                self.turns.nursery_again_at = self.fuel.reductions() + i64::from(PAYBACK) * loss;
                self.turns.leaves_more_goals = early.places.len() > self.turns.goals_before;
                self.heap.end_postponement();
            }
            Occasion::Backlog => {
                self.heap.end_postponement();
                self.backlog.end_turn(&turn);
                if !turn.is_spent() {
                    self.ready.current.owed_from = self.ready.slice.max(1);
                    (self.turns.nursery_again_at, self.turns.leaves_more_goals) = (0, false);
                }
            }
            Occasion::News => {}
        }
    }

    /// Gives a goal that is about to wait a place, just before that of the goal that made it.
    #[inline(never)]
    pub(crate) fn keep_place_for(&mut self, goal: Goal) {
        let Early { places, turns, .. } = self.ready.current.early();
        let Some((maker, turn)) = self.turns.running.zip(turns.last_mut()) else { return };
        // A merger runs as soon as it is woken, wherever it stands.
        if !goal.has(flag::MERGER) {
            places.add_waiting_before(maker, goal);
        }
        if turn.note_waiter() {
            self.unwind();
        }
    }

    /// How much of what survives the next collection may do so only because goals have run early. While
    /// consumers are catching up, that is all of it.
    pub(crate) fn transient_bytes(&self) -> u64 {
        let consumes =
            |turn: &Turn| matches!(turn.occasion, Occasion::FullNursery | Occasion::Backlog);
        if self.ready.current.turns().iter().any(consumes) {
            u64::MAX
        } else {
            self.turns.allocated_bytes
        }
    }

    /// Charges the turns with their part of what has survived a collection.
    pub(crate) fn charge_turns(&mut self, survivor_bytes: u64) {
        let bytes = survivor_bytes.min(std::mem::take(&mut self.turns.allocated_bytes));
        self.turns.early_bytes = (self.turns.early_bytes + bytes).min(self.heap.used_bytes());
        let turns = self.ready.current.early.as_mut().map(|early| &mut early.turns);
        if let Some(turn) = turns.and_then(|turns| turns.last_mut()) {
            turn.pay_for_survivors(survivor_bytes);
        }
        if self.ready.levels().all(|level| level.early.is_none()) {
            self.turns.early_bytes = 0;
        }
    }

    /// How much more memory the goals that run early may come to hold.
    fn room_for_early_goals(&self) -> u64 {
        let patience = EARLY_BYTES_PER_SLICE * (self.ready.slice - self.ready.moved_up_in);
        let allowance = EARLY_BYTES + self.heap.live_bytes() / 4 + patience;
        let free = self.heap.max_bytes().saturating_sub(self.heap.live_bytes());
        allowance.saturating_sub(self.turns.early_bytes).min(free / 4)
    }
}
