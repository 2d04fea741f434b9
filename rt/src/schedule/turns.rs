//! When the running strand gives way to other goals, under the fair schedule.
//!
//! A side turn starts after a time slice, so that every goal runs, and when live data grows fast,
//! so that consumers catch up. A strand yields to the woken goals before a collection, so that what
//! they consume need not be copied, and when goals keep starting to wait, so that they get what they
//! wait for. Yielding takes from the strand's own time slice, and so starves nothing else.

use crate::machine::Machine;

/// A strand gives way when it has added this many goals.
const PILE: u32 = 256;
/// A strand yields each time that so many more goals have started to wait. The interval grows to
/// the larger figure while that does no good, and starts there, so a small program is left alone.
const FEW_WAITERS: u32 = 8;
const MANY_WAITERS: u32 = 1024;

/// Counts the goal records that start to wait for the first time.
pub(crate) struct Watch {
    /// The lowest count of goals that was seen in the running strand's turn.
    goals_before: i64,
    /// How many more may start to wait before the scheduler looks for a pile-up.
    until_check: u32,
    /// How many more before the strand yields, and how many that was at first.
    until_yield: u32,
    interval: u32,
    /// The counts of goals and of suspensions when the strand began to yield.
    goals_at_yield: i64,
    suspensions_at_yield: u64,
    /// Whether goals piled up the last time that it did.
    has_yielded_in_vain: bool,
    /// Whether it lost the end of the last slice by yielding, so that this one is its own.
    is_owed_slice: bool,
}

impl Default for Watch {
    fn default() -> Watch {
        Watch {
            goals_before: 0,
            until_check: 0,
            until_yield: MANY_WAITERS,
            interval: MANY_WAITERS,
            goals_at_yield: 0,
            suspensions_at_yield: 0,
            has_yielded_in_vain: false,
            is_owed_slice: false,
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
        watch.until_yield = watch.until_yield.saturating_sub(1);
        if watch.until_check == 0 && self.ready.has_rival()
            || watch.until_yield == 0 && self.ready.is_fair()
        {
            self.unwind();
        }
    }

    /// Collects if that is due, and starts or ends a side turn if that is.
    pub(super) fn collect_and_take_turns(&mut self, is_slice_over: bool) {
        let may_yield = !self.cut_yield_short(is_slice_over)
            && !self.watch.is_owed_slice
            && self.ready.keeps_woken_goals_waiting();
        let watch = &mut self.watch;
        let is_due = watch.until_yield == 0;
        if is_due {
            let does_good = may_yield && !std::mem::take(&mut watch.has_yielded_in_vain);
            watch.interval =
                if does_good { FEW_WAITERS } else { MANY_WAITERS.min(2 * watch.interval) };
            watch.until_yield = watch.interval;
        }
        let is_postponed = may_yield
            && !is_slice_over
            && self.heap.wants_collection()
            && !self.is_collection_requested()
            && self.heap.postpone_collection();
        if may_yield && (is_due || is_postponed) {
            if !self.ready.is_yielding() {
                self.watch.goals_at_yield = self.shoens.goals();
                self.watch.suspensions_at_yield = self.suspensions;
            }
            self.ready.start_yielding();
        }
        if !is_postponed {
            self.collect_if_due(is_slice_over);
            self.take_turns(is_slice_over);
        }
    }

    /// Goes back to a strand that yields, if goals are piling up meanwhile or have spent the rest of
    /// its slice waking each other. A slow consumer, which seldom waits, is left to catch up.
    fn cut_yield_short(&mut self, is_slice_over: bool) -> bool {
        let (watch, is_yielding) = (&mut self.watch, self.ready.is_yielding());
        if is_slice_over {
            watch.is_owed_slice = is_yielding
                && self.suspensions - watch.suspensions_at_yield >= u64::from(MANY_WAITERS);
        }
        let has_piled_up = self.shoens.goals() - watch.goals_at_yield >= i64::from(PILE);
        let is_cut = is_yielding && (watch.is_owed_slice || has_piled_up);
        if is_cut {
            watch.has_yielded_in_vain = true;
            self.ready.stop_yielding();
        }
        is_cut
    }

    /// Starts a side turn after a time slice, or when the main strand is filling the heap with what a
    /// consumer may be waiting for. A strand gives way after its slice, or when goals pile up in it, and a
    /// side turn also when it fills the heap itself.
    fn take_turns(&mut self, is_slice_over: bool) {
        let is_filling_heap = self.heap.take_growth_alarm() && !self.ready.is_yielding();
        let has_piled_up = self.watch.has_piled_up(self.shoens.goals()) && self.ready.has_rival();
        if self.ready.is_in_side_turn() && (is_slice_over || has_piled_up) {
            self.ready.give_way();
            self.fuel.start_main_slice(has_piled_up);
        } else if has_piled_up || (is_filling_heap && self.ready.is_in_side_turn()) {
            self.ready.give_way();
        } else if !self.ready.is_in_side_turn()
            && (is_slice_over || (is_filling_heap && !self.fuel.is_backing_off()))
        {
            self.ready.start_side_turn(!is_slice_over);
            self.fuel.start_side_slice(!is_slice_over);
        } else {
            return;
        }
        self.watch.start(self.shoens.goals());
    }
}
