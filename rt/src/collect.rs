//! Runs a collection: decides on its kind, supplies the machine's roots and acts on what it finds.

use crate::exception::DEADLOCK_TAG;
use crate::goal::Goal;
use crate::heap::copy::Copier;
use crate::layout::WORD_BYTES;
use crate::machine::{Machine, Outcome};
use crate::service::SERVICE;
use crate::shortage::Census;
use crate::term::Term;

/// The nursery gets at least this for each root, since every collection visits them all.
const NURSERY_BYTES_PER_ROOT: u64 = 64;
/// Deadlock is looked for after this many time slices, and one more for each so many live bytes.
const SLICES_PER_SEARCH: u64 = 16;
const LIVE_BYTES_PER_SLICE: u64 = 32 << 10;

/// A nursery with less than this in it stays in the cache however its cells lie.
const MIN_SCATTERED_BYTES: u64 = 256 << 10;
/// A nursery that does not fill is collected after so many reductions for each of its bytes.
const REDUCTIONS_PER_BYTE: u64 = 4;

impl Machine {
    /// Collects if the heap, the program or the passing of time asks for it.
    pub(crate) fn collect_if_due(&mut self, is_slice_over: bool) {
        if self.atoms.is_over_limit() {
            self.stop_making_atoms();
        }
        self.waiters.slices_unsearched += u64::from(is_slice_over);
        let patience = SLICES_PER_SEARCH + self.heap.used_bytes() / LIVE_BYTES_PER_SLICE;
        if self.waiters.slices_unsearched > patience && self.waiters.any_listed() {
            self.collect(true);
            self.warn_of_deadlock();
        } else if self.is_collection_requested() {
            self.collect(true);
            let words = Term::integer((self.heap.used_bytes() / WORD_BYTES as u64) as i64);
            for after in std::mem::take(&mut self.collection_requests) {
                self.unify(after, words, &SERVICE);
            }
        } else if self.heap.wants_collection() || is_slice_over && self.may_be_scattered() {
            let count = self.heap.counts.minor_collections;
            let is_stress_major = self.options.gc_stress
                && self.heap.counts.major_collections * (8 + (self.heap.used_bytes() >> 12))
                    < count;
            self.collect(self.heap.wants_major() || is_stress_major);
        }
    }

    pub(crate) fn is_collection_due(&self) -> bool {
        self.heap.wants_collection() || self.backlog.wants_collection()
    }

    /// Whether the program, the schedule or a suspicion of deadlock waits for a major collection.
    pub(crate) fn is_collection_requested(&self) -> bool {
        !self.collection_requests.is_empty()
            || self.devices_want_collection()
            || self.backlog.wants_collection()
            || self.waiters.search.finding.is_some()
    }

    /// Code that reuses its cells allocates nothing, so the gaps that it leaves between them would
    /// never close, and each step along a list would miss the cache.
    fn may_be_scattered(&self) -> bool {
        let bytes = self.heap.young_bytes();
        let reductions = (self.fuel.reductions() - self.fuel.collected_at) as u64;
        bytes >= MIN_SCATTERED_BYTES && reductions > bytes * REDUCTIONS_PER_BYTE
    }

    /// Collects garbage. No native frame of KL1 code may be alive.
    pub fn collect(&mut self, is_major: bool) {
        self.collect_after(is_major, |_, _| ());
        if !is_major || self.ending.is_some() {
            return;
        }
        let may_recover = self.relieve_backlog();
        if self.heap.is_over_limit() && !may_recover && !self.is_relieved_by_importers() {
            self.shed_memory();
        } else {
            self.ask_importers_to_collect();
        }
    }

    /// Makes a major collection that also finds out which Sho-en hold the live data.
    pub(crate) fn collect_with_census(&mut self) -> Census {
        self.collect_after(true, Machine::take_census)
    }

    /// Makes a collection whose first step is `prelude`.
    fn collect_after<T>(
        &mut self,
        is_major: bool,
        prelude: impl FnOnce(&mut Machine, &mut Copier) -> T,
    ) -> T {
        self.spare_goal = Goal::NONE;
        self.fuel.collected_at = self.fuel.reductions();
        if is_major {
            self.list_suspects();
            self.drop_goals_of_ended_shoens();
            self.disown_goals_of_ended_shoens();
        }
        let young_bytes = self.heap.young_bytes();
        let mut copier = self.heap.begin_collection(is_major);
        let found = prelude(self, &mut copier);
        let roots = self.trace_blocked(&mut copier, is_major)
            + self.trace_roots(&mut copier)
            + self.cluster.trace(&mut copier, is_major)
            + self.trace_ready(&mut copier, is_major);
        if is_major {
            self.judge_suspects(&mut copier);
        }
        let must_hear =
            |goal: Goal| self.shoens.handler(goal.context().shoen(), DEADLOCK_TAG).is_some();
        let mut unreachable = self.waiters.sweep(&mut copier, is_major, must_hear);
        self.waiters.take_lost_controls().for_each(|id| self.shoens.lose_control(id));
        self.ready.follow_waiting(&copier);
        self.tracer.task.follow(&mut copier);
        self.sweep_imports(&mut copier, is_major);
        let least_nursery =
            if self.options.gc_stress { roots } else { roots * NURSERY_BYTES_PER_ROOT };
        let transient_bytes = self.transient_bytes();
        let growth = self.heap.end_collection(copier, least_nursery, transient_bytes);
        let live_bytes = is_major.then(|| self.heap.live_bytes());
        self.shoens.charge_memory(self.context.shoen(), growth, live_bytes);
        self.charge_turns(growth);
        if self.options.gc_stress
            && let Err(fault) = self.heap.verify(young_bytes)
        {
            self.end_with(Outcome::Failed(format!("error: the heap is corrupt: {fault}")));
            return found;
        }
        if is_major {
            self.reclaim_devices(&mut unreachable);
        }
        self.report_unreachable(unreachable);
        found
    }

    /// Hands every root but the ready goals to the copier, and returns how many there are.
    fn trace_roots(&mut self, copier: &mut Copier) -> u64 {
        let mut count = 0;
        for goal in self.deferred.iter_mut().chain(&mut self.postmortem) {
            copier.goal(goal);
            count += 1;
        }
        for term in self.held.iter_mut().chain(&mut self.collection_requests) {
            copier.term(term);
            count += 1;
        }
        count + self.shoens.trace(copier)
    }

    /// Lets go of the goals of Sho-en that have ended, so that what they hold is reclaimed.
    fn drop_goals_of_ended_shoens(&mut self) {
        self.shoens.forget_garbage();
        let shoens = &self.shoens;
        let is_active = |goal: Goal| shoens.is_active(goal.context().shoen());
        self.waiters.retain(is_active);
        self.ready.retain(is_active);
    }
}
