//! A Sho-en on a worker other than the first.
//!
//! Every Sho-en lives on the first worker. Another that has goals of it keeps a *foster* record,
//! which counts them and runs them on a [lease](super::lease).
//!
//! The Sho-en must not terminate while it has work anywhere. So work that is sent counts as a goal
//! of its sender until a receipt comes. A foster record that had no goals keeps the receipt until
//! it has none again, and any other sends it at once. One that wants a lease also *joins* the
//! Sho-en, which counts it as a goal until it leaves.
//!
//! When a Sho-en ends, every worker hears of it and forgets its record and its debts. Goals that
//! were on their way are dropped when they arrive, since the [roll](super::roll) says so.

use super::roll::Serial;
use super::{Charter, ENDED, Phase, Shoens};
use crate::cluster::WorkerId;
use crate::cluster::message::{Home, Message, Passport, ShoenNews, on_the_wire};
use crate::goal::{Context, Priority, ShoenId};
use crate::machine::Machine;
use crate::term::Term;

on_the_wire! {
    /// What it takes to make a foster record.
    pub(crate) struct Papers {
        id: ShoenId,
        serial: Serial,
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

/// An exception that is packed only when the stack has unwound. Until then a caller may store in
/// one of its variables, with no look at whether it has been exported.
pub(super) struct UnsentException {
    handler: ShoenId,
    tag: u32,
    name: String,
    pub(super) arguments: Vec<Term>,
}

impl Shoens {
    pub(crate) fn has_unsent_exceptions(&self) -> bool {
        !self.unsent.is_empty()
    }

    fn foster(&mut self, id: ShoenId) -> Option<&mut Foster> {
        self.table.get_mut(&id)?.foster.as_mut()
    }

    /// The papers of an active Sho-en, which is about to spread.
    fn papers(&mut self, id: ShoenId) -> Option<Papers> {
        let shoen = self.table.get_mut(&id).filter(|shoen| shoen.is_active())?;
        let serial = *shoen.serial.get_or_insert_with(|| self.roll.enter());
        let tag = self.lineage(id).fold(0, |tag, (_, shoen)| tag | shoen.tag);
        Some(Papers { id, serial, bounds: self.bounds(id), tag })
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
        let home = match id {
            ShoenId::ROOT => Home::Root,
            _ => self.shoens.papers(id).map_or(Home::Ended, Home::Shoen),
        };
        if matches!(home, Home::Shoen(_)) {
            self.count_goals(id, 1);
        }
        Passport { priority: context.priority(), home }
    }

    /// Counts work that has arrived as one goal, and returns its context.
    pub(crate) fn let_in(&mut self, sender: WorkerId, passport: &Passport) -> Context {
        let id = match &passport.home {
            Home::Root => ShoenId::ROOT,
            Home::Shoen(papers) => self.accept(sender, papers),
            Home::Ended => ENDED,
        };
        self.count_goals(id, 1);
        Context::new(id, passport.priority)
    }

    /// Finds or makes the record of a Sho-en whose work has arrived, and sees to the receipt.
    fn accept(&mut self, sender: WorkerId, papers: &Papers) -> ShoenId {
        let id = papers.id;
        if !self.cluster.is_first()
            && !self.shoens.table.contains_key(&id)
            && !self.shoens.roll.has_ended(papers.serial)
        {
            self.make_foster(papers);
        }
        if !self.shoens.is_active(id) {
            return ENDED;
        }
        match self.shoens.foster(id) {
            Some(Foster {
                creditor: creditor @ None,
                membership: Membership::None | Membership::Requested,
                ..
            }) => *creditor = Some(sender),
            _ => self.send(sender, Message::Shoen(id, ShoenNews::Receipt)),
        }
        id
    }

    fn make_foster(&mut self, papers: &Papers) {
        let charter = Charter { tag: papers.tag, ..Charter::BLANK };
        self.shoens.insert(papers.id, None, papers.bounds, &charter);
        self.shoens.table.entry(papers.id).and_modify(|shoen| {
            (shoen.foster, shoen.allowed) = (Some(Foster::default()), Some(0));
            shoen.serial = Some(papers.serial);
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
        if self.shoens.table.get(&id).is_none_or(|shoen| shoen.goals != 0 || !shoen.is_active()) {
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
        let (name, arguments) = (name.to_owned(), arguments.to_vec());
        self.shoens.unsent.push(UnsentException { handler, tag, name, arguments });
        self.needs_attention = true;
    }

    /// Sends the exceptions of foster records to the first worker. No goal may be running.
    pub(crate) fn send_exceptions(&mut self) {
        for exception in std::mem::take(&mut self.shoens.unsent) {
            let UnsentException { handler, tag, name, arguments } = exception;
            let arguments = self.pack(WorkerId::FIRST, arguments.into_iter());
            self.tell_first(handler, ShoenNews::Exception(tag, name, arguments));
        }
    }

    /// Has a Sho-en aborted. Its goals on this worker are dropped from now on.
    pub(super) fn abort_foster(&mut self, id: ShoenId) {
        self.settle();
        if let Some(shoen) = self.shoens.table.get_mut(&id) {
            (shoen.phase, shoen.parked) = (Phase::Aborted, Vec::new());
        }
        self.tell_first(id, ShoenNews::Abort);
    }

    fn end_foster(&mut self, id: ShoenId, serial: Serial) {
        self.settle();
        self.return_lease(id);
        self.shoens.table.remove(&id);
        self.shoens.roll.strike_off(serial);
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
            ShoenNews::Ended(serial) => self.end_foster(id, serial),
        }
    }
}
