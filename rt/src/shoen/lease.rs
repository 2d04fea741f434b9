//! How the first worker governs the goals that a Sho-en has on other workers.
//!
//! Those run only on a *lease*: a number of reductions, charged in advance. A request for one is a
//! goal of the Sho-en, so it waits while the Sho-en is stopped or has no reductions left. Before a
//! control message is carried out, every lease in and below the Sho-en is recalled. So `stopped`
//! and `aborted` mean that no goal runs on any worker, and `statistics` is exact. Nor
//! does a Sho-en report `terminated` while it has a lease out, however it has come to end.

use rustc_hash::FxHashSet;

use super::{Phase, Shoens};
use crate::abi::CodeKind;
use crate::cluster::WorkerId;
use crate::cluster::message::{Message, ShoenNews};
use crate::goal::{Context, Goal, MAX_PRIORITY, ShoenId};
use crate::machine::Machine;
use crate::service::Service;
use crate::term::Term;

/// The most reductions in a lease.
const MAX_LEASE: i64 = 1 << 22;

/// The leases that a Sho-en has out.
#[derive(Default)]
pub(super) struct Leases {
    /// Its own and those of the Sho-en inside it.
    out: FxHashSet<(ShoenId, WorkerId)>,
    /// Whether a control message waits for them, so that no goal may run and no lease be given.
    pub(super) are_recalled: bool,
    /// The goal that will carry out that message.
    pub(super) controller: Option<Goal>,
}

impl Leases {
    /// Whether no other worker can be running a goal of the Sho-en.
    pub(super) fn are_back(&self) -> bool {
        self.out.is_empty()
    }

    /// Whether the Sho-en's count of reductions is final, for now.
    pub(super) fn are_settled(&self) -> bool {
        self.are_back() && !self.are_recalled
    }
}

/// Whether a goal is a request for a lease, and so none of the program's.
pub(super) fn is_request(goal: Goal) -> bool {
    goal.code().kind == CodeKind::Service && Service::of(goal) == Service::Lease
}

impl Shoens {
    /// Whether a Sho-en that has been aborted here waits for another worker.
    pub(crate) fn has_abort_pending(&self) -> bool {
        self.table.values().any(|shoen| shoen.phase == Phase::Aborted)
    }

    fn lineage_ids(&self, id: ShoenId) -> Vec<ShoenId> {
        self.lineage(id).map(|(id, _)| id).collect()
    }
}

impl Machine {
    /// Makes a goal of a worker's request for a lease.
    pub(super) fn queue_lease(&mut self, id: ShoenId, worker: WorkerId) {
        if !self.shoens.is_active(id) {
            return;
        }
        let (worker, context) = (Term::integer(worker.0.into()), Context::new(id, MAX_PRIORITY));
        let request = self.service_goal(Service::Lease, worker, Term::NIL, context);
        self.defer(request);
    }

    /// Gives a worker a lease from the current Sho-en: its share of what is left.
    pub(crate) fn grant_lease(&mut self, worker: Term) {
        let (id, worker) =
            (self.context.shoen(), WorkerId(worker.as_integer().unwrap_or(0) as u32));
        self.settle();
        let limits = self.shoens.lineage(id).filter(|(_, shoen)| shoen.allowed.is_some());
        let left = limits.map(|(_, shoen)| shoen.remaining()).min();
        if !self.shoens.is_active(id) || left.is_some_and(|left| left <= 0) {
            return self.queue_lease(id, worker);
        }
        let reductions =
            left.map_or(MAX_LEASE, |left| (left / self.cluster.size() as i64).clamp(1, MAX_LEASE));
        self.charge(reductions);
        for around in self.shoens.lineage_ids(id) {
            self.shoens
                .table
                .entry(around)
                .and_modify(|shoen| _ = shoen.leases.out.insert((id, worker)));
        }
        self.send(worker, Message::Shoen(id, ShoenNews::Lease(reductions, left.is_some())));
    }

    /// Takes a lease back, and lets whatever waited for it go on.
    pub(super) fn end_lease(&mut self, id: ShoenId, worker: WorkerId, unused: i64) {
        for around in self.shoens.lineage_ids(id) {
            let Some(shoen) = self.shoens.table.get_mut(&around) else { continue };
            if !shoen.leases.out.remove(&(id, worker)) {
                return;
            }
            shoen.used = shoen.used.saturating_sub(unused).min(i64::MAX / 2);
            match shoen.leases.controller.take_if(|_| shoen.leases.out.is_empty()) {
                Some(controller) => self.enqueue(controller),
                None => self.release_parked(around),
            }
        }
        self.terminate_if_empty(id);
    }

    /// Whether the next message of a control stream must wait for leases. If so they are recalled,
    /// and the stream is read again when they are back.
    pub(crate) fn must_recall_leases(&mut self, id: ShoenId, stream: Term) -> bool {
        let Some(shoen) =
            self.shoens.table.get_mut(&id).filter(|shoen| !shoen.leases.are_settled())
        else {
            return false;
        };
        let out: Vec<_> = shoen.leases.out.iter().copied().collect();
        shoen.leases.are_recalled = !out.is_empty();
        if out.is_empty() {
            self.release_parked(id);
            return false;
        }
        let number = Term::integer(id.0.into());
        let controller = self.service_goal(Service::Control, stream, number, self.context);
        self.shoens.table.entry(id).and_modify(|shoen| shoen.leases.controller = Some(controller));
        for (inner, worker) in out {
            self.send(worker, Message::Shoen(inner, ShoenNews::Recall));
        }
        true
    }

    /// Tells the other workers, once, that a Sho-en has ended. They give back its leases.
    pub(super) fn end_elsewhere(&mut self, id: ShoenId) {
        let serial = self.shoens.table.get_mut(&id).and_then(|shoen| shoen.serial.take());
        let Some(serial) = serial else { return };
        for worker in self.cluster.others() {
            self.send(worker, Message::Shoen(id, ShoenNews::Ended(serial)));
        }
    }

    /// Gives up the leases of workers that can no longer be reached.
    pub(crate) fn write_off_leases(&mut self) {
        let out = self.shoens.table.get(&ShoenId::ROOT).map(|root| root.leases.out.clone());
        out.into_iter().flatten().for_each(|(id, worker)| self.end_lease(id, worker, 0));
    }
}
