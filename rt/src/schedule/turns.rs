//! When the running strand gives way to other goals, under the fair schedule.
//!
//! A side turn starts after a time slice, so that every goal runs; when the heap fills, so that
//! consumers catch up; and when goals keep starting to wait, so that they get what they wait for.

use crate::machine::Machine;

/// A strand gives way when it has added this many goals.
const PILE: u32 = 256;
/// The woken goals go first each time that so many more goals have started to wait. The interval
/// grows to the larger figure while none is woken, and starts there, so a small program is left alone.
const FEW_WAITERS: u32 = 8;
const MANY_WAITERS: u32 = 512;

/// Counts the goal records that start to wait for the first time.
pub(crate) struct Watch {
    /// The lowest count of goals that was seen in the running strand's turn.
    goals_before: i64,
    /// How many more may start to wait before the scheduler looks for a pile-up.
    until_check: u32,
    /// How many more before it looks for woken goals, and how many that was at first.
    until_woken_go: u32,
    interval: u32,
    /// Whether the latest side turn has no time slice of its own, but runs in the main strand's.
    shares_slice: bool,
}

impl Default for Watch {
    fn default() -> Watch {
        Watch {
            goals_before: 0,
            until_check: 0,
            until_woken_go: MANY_WAITERS,
            interval: MANY_WAITERS,
            shares_slice: false,
        }
    }
}

impl Watch {
    fn start(&mut self, goals: i64) {
        (self.goals_before, self.until_check) = (goals, PILE);
    }

    /// Whether goals have piled up since the watch began. It goes on if they have not.
    fn has_piled_up(&mut self, goals: i64) -> bool {
        self.until_check = PILE;
        self.goals_before = self.goals_before.min(goals);
        goals - self.goals_before >= i64::from(PILE)
    }
}

impl Machine {
    /// Notes that a record has started to wait, and unwinds the stack if others may be due a turn.
    /// Only unwinding shows who is woken, since a call holds its results back until it returns.
    #[inline]
    pub(crate) fn count_new_waiter(&mut self) {
        let watch = &mut self.watch;
        watch.until_check = watch.until_check.saturating_sub(1);
        watch.until_woken_go = watch.until_woken_go.saturating_sub(1);
        if watch.until_check == 0 && self.ready.has_rival()
            || watch.until_woken_go == 0 && self.ready.is_fair()
        {
            self.unwind();
        }
    }

    /// Collects if that is due, and starts or ends a side turn if that is.
    pub(super) fn collect_and_take_turns(&mut self, is_slice_over: bool) {
        let is_due = self.watch.until_woken_go == 0;
        let has_woken = self.ready.keeps_woken_goals_waiting();
        if is_due {
            let longer = MANY_WAITERS.min(2 * self.watch.interval);
            self.watch.interval = if has_woken { FEW_WAITERS } else { longer };
            self.watch.until_woken_go = self.watch.interval;
        }
        // What the woken goals consume is still in the cache, and then need not be copied.
        let is_postponed = has_woken
            && !is_slice_over
            && self.heap.wants_collection()
            && !self.is_collection_requested()
            && self.heap.postpone_collection();
        if has_woken && (is_due || is_postponed) && self.ready.put_woken_first() {
            self.watch.shares_slice = true;
            self.watch.start(self.shoens.goals());
        }
        if !is_postponed {
            self.collect_if_due(is_slice_over);
            self.take_turns(is_slice_over);
        }
    }

    /// Starts a side turn after a time slice, or when the main strand is filling the heap with what a
    /// consumer may be waiting for. A strand gives way after its slice, or when goals pile up in it.
    fn take_turns(&mut self, is_slice_over: bool) {
        if is_slice_over && self.watch.shares_slice && self.ready.is_in_side_turn() {
            self.ready.give_way();
        }
        let is_filling_heap = self.heap.take_growth_alarm();
        let has_piled_up = self.watch.has_piled_up(self.shoens.goals()) && self.ready.has_rival();
        if self.ready.is_in_side_turn() && (is_slice_over || has_piled_up) {
            self.ready.give_way();
            self.fuel.start_main_slice(has_piled_up);
        } else if has_piled_up {
            self.ready.give_way();
        } else if !self.ready.is_in_side_turn()
            && (is_slice_over || (is_filling_heap && !self.fuel.is_backing_off()))
        {
            self.ready.start_side_turn(!is_slice_over);
            self.fuel.start_side_slice(!is_slice_over);
            self.watch.shares_slice = false;
        } else {
            return;
        }
        self.watch.start(self.shoens.goals());
    }
}
