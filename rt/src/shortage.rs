//! Running out of memory: finds the Sho-en that is to blame, and aborts it or ends the run.

use rustc_hash::FxHashMap;

use crate::atom;
use crate::goal::{Goal, ShoenId};
use crate::heap::copy::Copier;
use crate::machine::{Machine, Outcome};
use crate::report::{complain, size};

/// Atoms may take half as much as the heap. With a small heap they may still take this, if the
/// system has room for it.
const LEAST_ATOM_BYTES: u64 = 64 << 20;

/// How many bytes the goals of each Sho-en hold.
pub(crate) type Census = FxHashMap<ShoenId, u64>;

/// A machine's watch on the atom table, which is never collected.
pub(crate) struct AtomWatch {
    limit_bytes: u64,
    /// What this thread's atoms took when they were last charged to a Sho-en.
    charged_bytes: u64,
    /// What they may take before it has any part in the blame.
    innocent_bytes: u64,
}

impl AtomWatch {
    pub(crate) fn new(heap_bytes: u64, workers: usize) -> AtomWatch {
        let least = LEAST_ATOM_BYTES.min(crate::limits::default_heap_bytes(1) / 2);
        let (limit_bytes, made) = (least.max(heap_bytes / 2), atom::bytes_made_here());
        let innocent_bytes = made + limit_bytes / (2 * workers as u64);
        AtomWatch { limit_bytes, charged_bytes: made, innocent_bytes }
    }

    /// What the atoms take that this thread has made since it was last asked.
    pub(crate) fn take_new_bytes(&mut self) -> u64 {
        let made = atom::bytes_made_here();
        made - std::mem::replace(&mut self.charged_bytes, made)
    }

    /// Whether the atoms take too much, and this thread has made a fair part of them.
    pub(crate) fn is_over_limit(&self) -> bool {
        atom::bytes() > self.limit_bytes && atom::bytes_made_here() > self.innocent_bytes
    }
}

impl Machine {
    /// Acts on a major collection that has left the heap over its limit.
    pub(crate) fn shed_memory(&mut self) {
        let census = self.collect_with_census();
        if !self.heap.is_over_limit() {
            return;
        }
        let limit = size(self.heap.max_bytes());
        let holder = self.shoens.chief_holder(&census, self.heap.live_bytes());
        // A supervisor often holds what its job makes, and lets go of it once the job has ended.
        let maker = self.shoens.chief_maker_within(holder, self.heap.live_bytes());
        let cause = format!("the live data has passed the limit of {limit}");
        if self.punish(maker.unwrap_or(holder), &cause) && maker.is_none() {
            self.collect(true);
        }
    }

    /// Acts on atoms that take more than they may. What a Sho-en has made stays when it is aborted,
    /// so the limit is raised a little for the others, who must share what is left.
    pub(crate) fn stop_making_atoms(&mut self) {
        let limit = self.atoms.limit_bytes;
        let culprit = self.shoens.chief_atom_maker(limit / 4);
        if self.punish(culprit, &format!("the atoms have passed the limit of {}", size(limit))) {
            self.atoms.limit_bytes += limit / 4;
        }
    }

    /// Aborts a Sho-en and returns true, or ends the run if the program has not made that Sho-en.
    pub(crate) fn punish(&mut self, culprit: ShoenId, cause: &str) -> bool {
        let goes_on = culprit != ShoenId::ROOT && !self.host.is_job(culprit);
        if goes_on {
            complain(&format!("warning: out of memory: {cause}; Sho-en {} is aborted", culprit.0));
            self.abort_shoen(culprit);
        } else {
            let hint = "`--max-heap=SIZE`, in KL1_OPTIONS or to `kl1c run`, sets the limit";
            self.end_with(Outcome::Failed(format!(
                "error: out of memory: {cause}\n  hint: {hint}"
            )));
        }
        goes_on
    }

    /// Copies every goal and what it holds, as the first step of a major collection.
    ///
    /// All the records are copied first, so that a goal does not count what another holds that waits
    /// on one of its variables. What several Sho-en hold counts for the outermost, or the oldest.
    pub(crate) fn take_census(&mut self, copier: &mut Copier) -> Census {
        let mut groups: FxHashMap<ShoenId, Vec<Goal>> = FxHashMap::default();
        let waiting = self.waiters.every().chain(self.blocked.goals()).chain(self.shoens.parked());
        for mut goal in self.ready.goals().map(|goal| *goal).chain(waiting) {
            if copier.move_record_alone(&mut goal) {
                groups.entry(goal.context().shoen()).or_default().push(goal);
            }
        }
        let mut groups: Vec<(ShoenId, Vec<Goal>)> = groups.into_iter().collect();
        groups.sort_by_cached_key(|&(id, _)| (self.shoens.depth(id), id));
        let weigh = |(id, goals): (ShoenId, Vec<Goal>)| {
            (id, goals.into_iter().map(|goal| copier.weigh_moved_record(goal)).sum())
        };
        groups.into_iter().map(weigh).collect()
    }
}
