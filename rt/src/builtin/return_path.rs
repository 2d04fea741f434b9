//! Bounds the garbage that built-ins make while the stack unwinds.
//!
//! Nothing is collected until the stack has unwound, and each frame of a deep recursion runs the
//! rest of its body on the way. So once a collection is urgent, what the built-ins allocate is
//! counted. If it is much more than their goal records would take, they are deferred, and the
//! scheduler collects between them. Those with effects are then all deferred, and keep their order.

use crate::abi::{Code, CodeKind};
use crate::machine::Machine;

/// A call that allocates no more than this is cheaper to run than to keep in a record.
const FREE_BYTES_PER_CALL: u64 = 128;
/// Calls are deferred once they have allocated this much more.
const MAX_EXCESS_BYTES: u64 = 4 << 20;

/// What built-ins have allocated since a collection became urgent.
#[derive(Default)]
pub(crate) struct ReturnPath {
    excess_bytes: u64,
    /// How many collections there had been when this was last counted.
    collections: u64,
}

impl Machine {
    /// Runs the body goal in the slots, or defers it, when a collection is urgent.
    #[cold]
    pub(super) fn run_site_while_urgent(&mut self, site: &'static Code) {
        self.unwind();
        let collections = self.heap.counts.minor_collections + self.heap.counts.major_collections;
        if self.return_path.collections != collections {
            self.return_path = ReturnPath { excess_bytes: 0, collections };
        }
        if self.return_path.excess_bytes > MAX_EXCESS_BYTES && may_be_deferred(site) {
            self.invent_outputs(site);
            let goal = self.goal_from_slots(site);
            return self.defer(goal);
        }
        let before = self.heap.used_bytes();
        self.run_site_now(site);
        let bytes = self.heap.used_bytes() - before;
        self.return_path.excess_bytes += bytes.saturating_sub(FREE_BYTES_PER_CALL);
    }
}

/// Whether the goal at a site may make much garbage, or has an effect that must keep its place. To
/// defer a goal that only inspects an array would gain nothing, and would make the array shared.
fn may_be_deferred(site: &Code) -> bool {
    match site.kind {
        CodeKind::Builtin => !site.builtin().get().only_inspects(),
        kind => kind == CodeKind::Foreign,
    }
}
