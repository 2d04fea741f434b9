//! Reclaims the timers, reads and streams that no live goal can reach.
//!
//! A blocked goal is a root, unless it is a [suspect](suspects). A stream is live if a major
//! collection copies its handle. A program may never fill its heap, so this module also asks for
//! collections: when descriptors run out, soon after an abort, and when there is time to spare.

mod suspects;

use self::suspects::{Examiner, Fate, Suspect};
use crate::devices::{Event, Handle, uptime};
use crate::goal::{Goal, ShoenId, flag};
use crate::heap::copy::Copier;
use crate::machine::Machine;
use crate::options::Schedule;

/// The collections that follow aborts take about one part in so many of the time, at most.
const ABORT_SHARE: i64 = 20;
/// The same for those that are made for want of anything else to do.
const IDLE_SHARE: i64 = 200;
/// How long a busy supervisor gets, after an abort, to let go of what it gave the job.
const ABORT_DELAY_MICROSECONDS: i64 = 1000;

/// A rough cost of a major collection: a fixed part, and a part for the heap.
const COLLECTION_MICROSECONDS: i64 = 50;
const BYTES_PER_MICROSECOND: u64 = 500;

#[derive(Default)]
pub(super) struct Garbage {
    /// When, since the last major collection, an abort or a close first put a stream in doubt.
    suspected_at: Option<i64>,
    /// Whether a file or a socket may be waiting to be closed.
    is_pressing: bool,
    /// Whether any Sho-en has been aborted in this run.
    has_aborted: bool,
    is_requested: bool,
    /// The time and the rough cost of the last major collection.
    collected_at: i64,
    cost: i64,
    /// The count of reductions then, unless goals were ready. Those may let go of a stream and make
    /// no reduction.
    idle_at: Option<i64>,
    /// How many more openings have had their collection, and now fail if no descriptor is free.
    last_tries: usize,
    /// Whether the last collection was made to free descriptors, and freed none.
    was_in_vain: bool,
    /// What the collection in progress has found.
    suspects: Vec<Suspect>,
    dropped_goals: Vec<ShoenId>,
    dead_streams: Vec<Handle>,
    hang_ups: Vec<Handle>,
}

impl Garbage {
    pub(super) fn is_pressing(&self) -> bool {
        self.is_pressing
    }

    pub(super) fn is_owed(&self) -> bool {
        self.suspected_at.is_some()
    }
}

impl Machine {
    /// Notes that goals have been aborted. They may have held streams that are served elsewhere.
    pub(crate) fn unblock_ended(&mut self) {
        self.devices.release_prolog_files(|id| self.shoens.is_active(id));
        self.plan_delivery();
        self.blocked.garbage.has_aborted = true;
        if self.devices.has_streams() {
            self.suspect_streams();
        }
    }

    /// Asks for a collection soon, if a read is waiting on a stream that has been closed behind it.
    pub(crate) fn suspect_read(&mut self, stream: Handle) {
        if self.devices.input_event(stream).is_some_and(|event| self.blocked.table.has(event)) {
            self.suspect_streams();
        }
    }

    fn suspect_streams(&mut self) {
        let garbage = &mut self.blocked.garbage;
        garbage.suspected_at.get_or_insert_with(uptime);
        garbage.is_pressing |= self.devices.has_files();
    }

    /// Notes a try at taking a descriptor. Returns whether a collection should come before another.
    pub(crate) fn note_opening(&mut self, found_none_free: bool) -> bool {
        let garbage = &mut self.blocked.garbage;
        let is_last_try = garbage.last_tries > 0;
        garbage.last_tries -= usize::from(is_last_try);
        garbage.was_in_vain &= found_none_free;
        found_none_free && !is_last_try
    }

    /// Whether the devices are waiting for a major collection.
    pub(crate) fn devices_want_collection(&self) -> bool {
        self.blocked.garbage.is_requested
    }

    /// Asks for a collection if one is due, or else says when one will be.
    pub(super) fn ask_for_collection(&mut self, now: i64, is_idle: bool) -> Option<i64> {
        let (garbage, table) = (&self.blocked.garbage, &self.blocked.table);
        let rested = |share: i64| garbage.collected_at + share * garbage.cost;
        let may_find_any = self.devices.has_files() || table.first_deadline().is_some();
        let time = match garbage.suspected_at {
            _ if garbage.is_requested => now,
            // The run is about to end.
            Some(_) if is_idle && table.is_empty() && !self.cluster.is_active() => now,
            Some(_) if is_idle => rested(ABORT_SHARE),
            Some(time) if garbage.is_pressing => {
                rested(ABORT_SHARE).max(time + ABORT_DELAY_MICROSECONDS)
            }
            _ if is_idle && may_find_any && garbage.idle_at != Some(self.fuel.reductions()) => {
                rested(IDLE_SHARE)
            }
            _ => return None,
        };
        if time <= now {
            self.request_major_collection();
        }
        Some(time)
    }

    /// Asks for a major collection as soon as the stack has unwound.
    pub(crate) fn request_major_collection(&mut self) {
        self.blocked.garbage.is_requested = true;
        self.unwind();
    }

    /// Before a major collection, and while aborted goals are still hooked, finds the suspects.
    pub(crate) fn list_suspects(&mut self) {
        if self.blocked.table.is_empty() {
            return;
        }
        let examiner = Examiner::new(&self.devices, &self.shoens, self.can_see_all_handles());
        for (ticket, entry) in self.blocked.table.entries() {
            let suspect = examiner.examine(ticket, entry);
            entry.is_suspect = suspect.is_some();
            self.blocked.garbage.suspects.extend(suspect);
        }
    }

    /// The test schedule moves any goal to another worker, even one that serves a stream.
    fn can_see_all_handles(&self) -> bool {
        !self.cluster.is_active() || !matches!(self.options.schedule, Schedule::Random(_))
    }

    /// Hands the blocked goals to the collector as roots, and returns how many there are.
    pub(crate) fn trace_blocked(&mut self, copier: &mut Copier, is_major: bool) -> u64 {
        self.blocked.table.trace(copier, is_major)
    }

    /// Once a major collection has all its roots, decides which suspects and streams are dead.
    pub(crate) fn judge_suspects(&mut self, copier: &mut Copier) {
        let mut suspects = std::mem::take(&mut self.blocked.garbage.suspects);
        self.acquit_reached(&mut suspects, copier);
        for suspect in suspects.extract_if(.., |suspect| suspect.fate != Fate::Dropped) {
            self.blocked.table.trace_one(suspect.ticket, copier);
            self.blocked.garbage.hang_ups.extend(suspect.stream);
        }
        self.acquit_reached(&mut suspects, copier);

        let garbage = &mut self.blocked.garbage;
        for suspect in suspects {
            let blocked = self.blocked.table.remove(suspect.ticket).map(|entry| entry.goal);
            let waiting = suspect.goals.into_iter().filter(|goal| goal.has(flag::WAITING));
            for goal in blocked.into_iter().chain(waiting) {
                goal.clear(flag::WAITING);
                garbage.dropped_goals.extend(counted_in(goal));
            }
        }
        if self.can_see_all_handles() {
            self.blocked.garbage.dead_streams = self.devices.streams_not_in(copier.copied_words());
        }
    }

    /// Keeps each suspect that shares a variable with what is live.
    fn acquit_reached(&mut self, suspects: &mut Vec<Suspect>, copier: &mut Copier) {
        loop {
            copier.drain();
            let before = suspects.len();
            suspects.retain(|suspect| {
                let is_reached = suspect.is_reached(copier);
                if is_reached {
                    self.blocked.table.trace_one(suspect.ticket, copier);
                }
                !is_reached
            });
            if suspects.len() == before {
                return;
            }
        }
    }

    /// After a major collection, closes the dead streams and lets the dropped goals' Sho-en end.
    ///
    /// `unreachable` has the goals that nothing can wake. In a run that aborts jobs, those of the
    /// library are taken for the servers of streams that a job has left open, and are no deadlock.
    pub(crate) fn reclaim_devices(&mut self, unreachable: &mut Vec<Goal>) {
        let found = std::mem::take(&mut self.blocked.garbage);
        let Garbage { has_aborted, mut dropped_goals, dead_streams, hang_ups, .. } = found;
        for goal in unreachable.extract_if(.., |goal| has_aborted && goal.code().is_library()) {
            goal.clear(flag::WAITING);
            dropped_goals.extend(counted_in(goal));
        }
        let has_freed = self.devices.discard_streams(&dead_streams) || !hang_ups.is_empty();
        hang_ups.into_iter().for_each(|stream| self.hang_up(stream));
        dropped_goals.into_iter().for_each(|id| self.uncount_goal(id));

        // A stream may have been held only by a goal that was ready, and will have run by the time
        // of the next try. So an opening fails only after two collections in vain.
        let is_in_vain = !has_freed && self.blocked.table.has(Event::Shortage);
        let is_hopeless = is_in_vain && found.was_in_vain;
        if is_hopeless {
            self.devices.abandon_leftovers();
        }
        let mut last_tries = found.last_tries;
        while let Some(goal) = self.blocked.table.take(Event::Shortage) {
            self.enqueue(goal);
            last_tries += usize::from(is_hopeless);
        }
        self.plan_delivery();
        let size = self.heap.used_bytes() / BYTES_PER_MICROSECOND + self.blocked.table.len() as u64;
        self.blocked.garbage = Garbage {
            has_aborted,
            last_tries,
            was_in_vain: is_in_vain && !is_hopeless,
            collected_at: uptime(),
            idle_at: self.ready.goals().next().is_none().then(|| self.fuel.reductions()),
            cost: COLLECTION_MICROSECONDS + size as i64,
            ..Garbage::default()
        };
    }

    /// Makes the reads of a stream meet the end of the input where they would wait.
    pub(crate) fn hang_up(&mut self, stream: Handle) {
        self.devices.hang_up(stream);
        if let Some(event) = self.devices.input_event(stream) {
            self.unblock(event);
        }
    }
}

/// The Sho-en that cannot end before this goal does.
fn counted_in(goal: Goal) -> Option<ShoenId> {
    (!goal.has(flag::DAEMON)).then(|| goal.context().shoen())
}
