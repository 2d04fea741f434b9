//! A Sho-en on a worker other than the first.
//!
//! Every Sho-en lives on the first worker. Another that has goals of it keeps a *foster* record,
//! which counts them and runs them on a [lease](super::lease).
//!
//! The Sho-en must not terminate while it has work anywhere. So work that is sent counts as a goal
//! of its sender until a receipt comes. A foster record that had no goals keeps the receipt until
//! it has none again, and any other sends it at once. One that wants a lease also *joins* the
//! Sho-en, which counts it as a goal until it leaves.

use super::{Charter, Shoens};
use crate::cluster::WorkerId;
use crate::cluster::message::{Message, Passport, ShoenNews, on_the_wire};
use crate::goal::{Context, Priority, ShoenId};
use crate::machine::Machine;
use crate::term::Term;

on_the_wire! {
    /// What it takes to make a foster record.
    pub(crate) struct Papers {
        id: ShoenId,
        bounds: (Priority, Priority),
        /// The exceptions that it or any Sho-en around it takes.
        tag: u32,
    }
}

/// What a foster record has beside the fields of any Sho-en.
#[derive(Default)]
pub(super) struct Foster {
    /// The worker whose receipt it keeps.
    creditor: Option<WorkerId>,
    membership: Membership,
    lease: Lease,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Membership {
    #[default]
    None,
    Requested,
    /// A lease has come since, so the Sho-en counts this record and no receipt need be kept.
    Confirmed,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Lease {
    /// No goal has run here, so the record holds nothing worth keeping.
    #[default]
    Never,
    Asked,
    Held,
    Returned,
}

impl Shoens {
    fn foster(&mut self, id: ShoenId) -> Option<&mut Foster> {
        self.table.get_mut(&id)?.foster.as_mut()
    }

    /// Forgets the parked goals, which have been sent elsewhere.
    pub(crate) fn drop_parked(&mut self) {
        self.table.values_mut().for_each(|shoen| shoen.parked.clear());
    }
}

impl Machine {
    /// Counts work that is about to be sent, and describes its context.
    pub(crate) fn passport(&mut self, context: Context) -> Passport {
        let id = context.shoen();
        let papers = (id != ShoenId::ROOT && self.shoens.is_active(id)).then(|| {
            self.count_goals(id, 1);
            self.shoens.table.entry(id).and_modify(|shoen| shoen.has_spread = true);
            let tag = self.shoens.lineage(id).fold(0, |tag, (_, shoen)| tag | shoen.tag);
            Papers { id, bounds: self.shoens.bounds(id), tag }
        });
        Passport { priority: context.priority(), papers }
    }

    /// Counts work that has arrived as one goal, and returns its context.
    pub(crate) fn let_in(&mut self, sender: WorkerId, passport: &Passport) -> Context {
        let id = passport.papers.as_ref().map_or(ShoenId::ROOT, |papers| papers.id);
        if let Some(papers) = &passport.papers {
            if !self.cluster.is_first() && !self.shoens.table.contains_key(&id) {
                self.make_foster(papers);
            }
            match self.shoens.foster(id) {
                Some(Foster {
                    creditor: creditor @ None,
                    membership: Membership::None | Membership::Requested,
                    ..
                }) => *creditor = Some(sender),
                _ => self.send(sender, Message::Shoen(id, ShoenNews::Receipt)),
            }
        }
        self.count_goals(id, 1);
        Context::new(id, passport.priority)
    }

    fn make_foster(&mut self, papers: &Papers) {
        let charter = Charter { tag: papers.tag, ..Charter::BLANK };
        self.shoens.insert(papers.id, None, papers.bounds, &charter);
        self.shoens.table.entry(papers.id).and_modify(|shoen| {
            (shoen.foster, shoen.allowed) = (Some(Foster::default()), Some(0));
        });
    }

    /// Does work that has arrived at once, even if its Sho-en is stopped. No goal may be running.
    pub(crate) fn work_for(
        &mut self,
        sender: WorkerId,
        passport: &Passport,
        work: impl FnOnce(&mut Machine),
    ) {
        let context = self.let_in(sender, passport);
        self.within(context, work);
        self.uncount_goal(context.shoen());
    }

    /// Does something in another context. No goal may be running.
    pub(crate) fn within(&mut self, context: Context, work: impl FnOnce(&mut Machine)) {
        self.settle();
        let outer = std::mem::replace(&mut self.context, context);
        work(self);
        self.settle();
        self.context = outer;
    }

    /// Stops counting something as a goal, which may end its Sho-en. No goal may be running.
    pub(crate) fn uncount_goal(&mut self, id: ShoenId) {
        self.count_goals(id, -1);
        if id != ShoenId::ROOT {
            self.settle();
            self.rest_if_empty(id);
            self.terminate_if_empty(id);
        }
    }

    /// Settles the debts of a foster record that has no goals. It stays, since a daemon may wake.
    pub(super) fn rest_if_empty(&mut self, id: ShoenId) {
        if self.shoens.table.get(&id).is_none_or(|shoen| shoen.goals != 0) {
            return;
        }
        self.return_lease(id);
        let Some(foster) = self.shoens.foster(id) else { return };
        let (creditor, membership) =
            (foster.creditor.take(), std::mem::take(&mut foster.membership));
        if foster.lease == Lease::Never {
            self.shoens.table.remove(&id);
        }
        if membership != Membership::None {
            self.tell_first(id, ShoenNews::Leave);
        }
        if let Some(creditor) = creditor {
            self.send(creditor, Message::Shoen(id, ShoenNews::Receipt));
        }
    }

    /// Asks for a lease, since a goal of a foster record has been parked.
    pub(super) fn ask_for_lease(&mut self, id: ShoenId) {
        self.return_lease(id);
        let Some(foster) = self.shoens.foster(id) else { return };
        let had_asked = std::mem::replace(&mut foster.lease, Lease::Asked) == Lease::Asked;
        if foster.membership == Membership::None {
            foster.membership = Membership::Requested;
            self.tell_first(id, ShoenNews::Join);
        }
        if !had_asked {
            self.tell_first(id, ShoenNews::Ask);
        }
    }

    fn take_lease(&mut self, id: ShoenId, reductions: i64, is_scarce: bool) {
        self.settle();
        let Some(shoen) = self.shoens.table.get_mut(&id) else { return };
        (shoen.used, shoen.allowed) = (0, Some(reductions));
        if let Some(foster) = &mut shoen.foster {
            foster.lease = Lease::Held;
            if foster.membership == Membership::Requested {
                foster.membership = Membership::Confirmed;
            }
        }
        if is_scarce {
            self.shoens.scarce_leases.insert(id);
        }
        self.release_parked(id);
        self.rest_if_empty(id);
    }

    /// Gives back the lease, if there is one. The reductions so far must have been charged.
    fn return_lease(&mut self, id: ShoenId) {
        if let Some(shoen) = self.shoens.table.get_mut(&id)
            && let Some(Foster { lease: lease @ Lease::Held, .. }) = &mut shoen.foster
        {
            *lease = Lease::Returned;
            let unused = shoen.remaining();
            shoen.allowed = Some(shoen.used);
            self.shoens.scarce_leases.remove(&id);
            self.tell_first(id, ShoenNews::Return(unused));
        }
    }

    /// Gives back the leases for which other workers may be waiting.
    pub(crate) fn return_scarce_leases(&mut self) {
        for id in std::mem::take(&mut self.shoens.scarce_leases) {
            self.settle();
            self.return_lease(id);
        }
    }

    /// Reports an exception with this tag to a Sho-en that takes it, or to its foster record.
    pub(crate) fn report_exception(
        &mut self,
        handler: ShoenId,
        tag: u32,
        name: &str,
        arguments: &[Term],
    ) {
        if self.cluster.is_first() {
            return self.report(handler, name, arguments);
        }
        let arguments = self.pack(WorkerId::FIRST, arguments.iter().copied());
        self.tell_first(handler, ShoenNews::Exception(tag, name.to_owned(), arguments));
    }

    /// Drops a foster record, and with it its goals as they come up, and has the Sho-en aborted.
    pub(super) fn abort_foster(&mut self, id: ShoenId) {
        self.end_foster(id);
        self.tell_first(id, ShoenNews::Abort);
    }

    fn end_foster(&mut self, id: ShoenId) {
        self.shoens.table.remove(&id);
        self.settle();
    }

    fn tell_first(&mut self, id: ShoenId, news: ShoenNews) {
        self.send(WorkerId::FIRST, Message::Shoen(id, news));
    }

    pub(crate) fn hear_of_shoen(&mut self, sender: WorkerId, id: ShoenId, news: ShoenNews) {
        match news {
            ShoenNews::Receipt | ShoenNews::Leave => self.uncount_goal(id),
            ShoenNews::Join => self.count_goals(id, 1),
            ShoenNews::Ask => self.queue_lease(id, sender),
            ShoenNews::Lease(reductions, is_scarce) => self.take_lease(id, reductions, is_scarce),
            ShoenNews::Recall => {
                self.settle();
                self.return_lease(id);
            }
            ShoenNews::Return(unused) => self.end_lease(id, sender, unused),
            ShoenNews::Exception(tag, name, arguments) => {
                let arguments = self.unpack(&arguments);
                if let Some(handler) =
                    self.shoens.handler(id, tag).filter(|_| self.shoens.is_active(id))
                {
                    self.report(handler, &name, &arguments);
                }
            }
            ShoenNews::Abort => {
                self.settle();
                self.abort_shoen(id);
            }
            ShoenNews::Ended => self.end_foster(id),
        }
    }
}
