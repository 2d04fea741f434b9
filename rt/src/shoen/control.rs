//! The life of a Sho-en after its start: its control messages, its reports and its end.

use super::{Phase, Shoen};
use crate::atom::Atom;
use crate::goal::{Context, ShoenId};
use crate::machine::Machine;
use crate::service::SERVICE;
use crate::term::Term;

impl Machine {
    /// Terminates a Sho-en that has nothing left to wait for, and likewise those around it.
    pub(super) fn terminate_if_empty(&mut self, mut id: ShoenId) {
        while let Some(parent) = self.terminate_if_due(id) {
            id = parent;
        }
    }

    /// Returns the parent of the Sho-en if it has terminated it.
    fn terminate_if_due(&mut self, id: ShoenId) -> Option<ShoenId> {
        let shoen = self.shoens.table.get(&id)?;
        let parent = shoen.parent?;
        let is_running = id == self.context.shoen() && self.admitted != Context::NONE;
        let has_no_goals = match shoen.phase {
            Phase::Active => shoen.goals == 0 && !is_running,
            Phase::Aborted => true,
            Phase::Terminated => return None,
        };
        (has_no_goals && shoen.children.is_empty() && shoen.leases.are_back()).then(|| {
            self.terminate(id);
            parent
        })
    }

    fn terminate(&mut self, id: ShoenId) {
        self.end_elsewhere(id);
        let Some(shoen) = self.shoens.table.get_mut(&id) else { return };
        (shoen.phase, shoen.parked) = (Phase::Terminated, Vec::new());
        let rank = shoen.rank;
        if let Some(parent) = shoen.parent.and_then(|parent| self.shoens.table.get_mut(&parent)) {
            parent.children.swap_remove(rank);
            let moved = parent.children.get(rank).copied();
            if let Some(moved) = moved.and_then(|moved| self.shoens.table.get_mut(&moved)) {
                moved.rank = rank;
            }
        }
        self.release_devices(id);
        self.report(id, "terminated", &[]);
        self.forget_if_done(id);
    }

    fn forget_if_done(&mut self, id: ShoenId) {
        let is_done = |shoen: &Shoen| shoen.phase == Phase::Terminated && !shoen.has_control;
        if self.shoens.table.get(&id).is_some_and(is_done)
            && let Some(shoen) = self.shoens.table.remove(&id)
        {
            self.unify(shoen.report, Term::NIL, &SERVICE);
        }
    }

    /// Ends a Sho-en and all those inside it. Here their goals are dropped as they come up. Each
    /// reports `terminated` once no other worker can be running any.
    pub(crate) fn abort_shoen(&mut self, id: ShoenId) {
        if !self.cluster.is_first() {
            return self.abort_foster(id);
        }
        let shoen = self.shoens.table.get(&id).filter(|shoen| shoen.is_active());
        let Some(parent) = shoen.and_then(|shoen| shoen.parent) else { return };
        let mut subtree = vec![id];
        let mut next = 0;
        while let Some(shoen) = subtree.get(next).and_then(|id| self.shoens.table.get_mut(id)) {
            (shoen.phase, shoen.parked) = (Phase::Aborted, Vec::new());
            // The goal that reads an inner Sho-en's control stream goes with the one around it.
            shoen.has_control &= next == 0;
            subtree.extend(&shoen.children);
            next += 1;
        }
        for &id in subtree.iter().rev() {
            self.end_elsewhere(id);
            self.terminate_if_due(id);
        }
        self.unblock_ended();
        self.terminate_if_empty(parent);
    }

    /// Carries out a message of a control stream. Returns false if it is no such message.
    pub(crate) fn control(&mut self, id: ShoenId, name: &[u8], amount: Option<i64>) -> bool {
        let Some(shoen) = self.shoens.table.get_mut(&id) else { return true };
        let used = shoen.used;
        let answer = match (name, amount) {
            (b"start" | b"stop", None) => {
                shoen.is_started = name == b"start";
                if shoen.is_started { "started" } else { "stopped" }
            }
            (b"add_resource", Some(amount @ 0..)) => {
                let allowed = shoen.allowed.unwrap_or(used).saturating_add(amount);
                shoen.allowed = Some(allowed.min(i64::MAX / 2));
                "resource_added"
            }
            (b"allow_resource_report", None) => {
                shoen.may_report_low = true;
                "resource_report_allowed"
            }
            (b"abort", None) => "aborted",
            (b"statistics", None) => "statistics_started",
            _ => return false,
        };
        self.report(id, answer, &[]);
        match name {
            b"abort" => self.abort_shoen(id),
            b"statistics" => {
                let info = self.heap.vector(&[Term::integer(used)]);
                self.report(id, "statistics", &[info]);
            }
            _ => self.release_parked(id),
        }
        true
    }

    /// The control stream is closed, which abandons the Sho-en.
    pub(crate) fn close_control(&mut self, id: ShoenId) {
        self.abort_shoen(id);
        if let Some(shoen) = self.shoens.table.get_mut(&id) {
            shoen.has_control = false;
        }
        self.forget_if_done(id);
    }

    pub(super) fn release_parked(&mut self, id: ShoenId) {
        if let Some(shoen) = self.shoens.table.get_mut(&id).filter(|shoen| shoen.is_started) {
            std::mem::take(&mut shoen.parked).into_iter().for_each(|goal| self.enqueue(goal));
        }
    }

    /// Sends a message on a Sho-en's report stream.
    pub(crate) fn report(&mut self, id: ShoenId, name: &str, arguments: &[Term]) {
        let Some(shoen) = self.shoens.table.get_mut(&id) else { return };
        let message =
            self.heap.structure(shoen.structures_are_vectors, Atom::intern(name), arguments);
        let rest = self.heap.variable();
        let stream = std::mem::replace(&mut shoen.report, rest);
        let cell = self.heap.cons(message, rest);
        self.unify(stream, cell, &SERVICE);
    }
}
