//! Bounds the garbage that built-ins make while the stack unwinds.
//!
//! Nothing is collected until the stack has unwound, and each frame of a deep recursion runs the
//! rest of its body on the way. So once a collection is urgent, what the built-ins allocate is
//! counted. If it is much more than their goal records would take, they are deferred, and the
//! scheduler collects between them.
//!
//! Those with effects are then all deferred, and keep their order even if the schedule takes a
//! goal out of turn. For that each record has two more arguments: a variable that the one before it
//! binds when it has run, and the variable that it binds itself.

use crate::abi::{Code, CodeKind};
use crate::goal::Goal;
use crate::machine::Machine;
use crate::term::Term;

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
    /// The goal that was deferred last, and its index among the deferred goals. It is dropped unread
    /// if there has been a collection since, so it is no root.
    last: Option<(Goal, usize)>,
}

impl Machine {
    /// Runs the body goal in the slots, or defers it, when a collection is urgent.
    #[cold]
    pub(super) fn run_site_while_urgent(&mut self, site: &'static Code) {
        self.unwind();
        let collections = self.heap.counts.minor_collections + self.heap.counts.major_collections;
        if self.return_path.collections != collections {
            self.return_path = ReturnPath { collections, ..ReturnPath::default() };
        }
        if self.return_path.excess_bytes > MAX_EXCESS_BYTES && may_be_deferred(site) {
            return self.defer_in_turn(site);
        }
        let before = self.heap.used_bytes();
        self.run_site_now(site);
        let bytes = self.heap.used_bytes() - before;
        self.return_path.excess_bytes += bytes.saturating_sub(FREE_BYTES_PER_CALL);
    }

    /// Defers the goal in the slots, to run after those that were deferred before it.
    fn defer_in_turn(&mut self, site: &'static Code) {
        self.invent_outputs(site);
        let last = self.return_path.last.filter(|(goal, at)| self.deferred.get(*at) == Some(goal));
        let before = last.map_or(Term::NIL, |(goal, _)| goal.argument(goal.arity() - 1));
        let turns = [before, self.heap.variable().shared()];
        let arguments: Vec<Term> = (0..site.arity).map(|at| self.slot(at)).chain(turns).collect();
        let goal = self.new_goal(site, &arguments, self.context);
        self.return_path.last = Some((goal, self.deferred.len()));
        self.defer(goal);
    }

    /// Runs a goal that was deferred so, or makes it wait for the one before it.
    #[cold]
    pub(super) fn resume_in_turn(&mut self, goal: Goal) {
        let site = goal.code();
        let before = goal.argument(site.arity).resolve();
        if before.is_reference() {
            let goal = self.new_goal(site, &goal.arguments().collect::<Vec<_>>(), self.context);
            return self.suspend(goal, before);
        }
        self.resume_operation(goal);
        self.unify(goal.argument(site.arity + 1), Term::NIL, site);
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
