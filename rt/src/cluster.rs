//! Running one program on several workers.
//!
//! A *worker* is a machine with its own heap, collector and scheduler. Workers share nothing but
//! code, and talk through a [`Transport`], which keeps the order of messages between any two. The
//! *first* worker starts the program, owns the devices and the Sho-en, and decides when it is over.
//!
//! | Module | Its job |
//! | --- | --- |
//! | [`launch`] | Tells whether a launcher has started this process as one of several |
//! | [`life`] | Starts and stops the workers |
//! | [`goals`] | Sends goals to other workers, and receives them |
//! | [`parcel`] | Copies terms out of one heap and into another |
//! | [`variables`] | Keeps a variable and its remote references in agreement |
//! | [`tables`], [`weight`] | Record remote references, and reclaim them |
//! | [`flow`] | Bounds the mail that is on its way |
//! | [`pressure`] | Has the importers take or release the data that fills a heap |
//! | [`balance`] | Gives goals to idle workers |
//! | [`rest`] | Sleeps, and finds that no worker has anything to do |
//!
//! Mail is handled only between goals. A busy worker looks for it when it refills its fuel.

mod balance;
mod flow;
mod goals;
mod launch;
mod life;
pub(crate) mod message;
mod parcel;
mod pressure;
mod rest;
mod tables;
mod tally;
mod transport;
mod variables;
mod weight;

use std::collections::VecDeque;

use self::balance::Balance;
use self::flow::Flow;
use self::message::{Message, Packet};
use self::pressure::Pressure;
use self::rest::{Ledger, Rest};
use self::tables::Tables;
use self::tally::Tally;
use self::transport::Transport;
use crate::goal::Context;
use crate::heap::copy::Copier;
use crate::machine::{Machine, Outcome};
use crate::options::Schedule;

message::on_the_wire! {
    /// Names a worker. It is the number that `@node` takes.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub(crate) struct WorkerId(pub(crate) u32);
}

impl WorkerId {
    pub(crate) const FIRST: WorkerId = WorkerId(0);

    fn index(self) -> usize {
        self.0 as usize
    }
}

/// One worker's part in a run on several. The default is that of a machine that runs alone.
#[derive(Default)]
pub(crate) struct Cluster {
    transport: Option<Box<dyn Transport>>,
    pub(crate) me: WorkerId,
    /// For each worker, the messages that wait to be sent to it.
    outboxes: Vec<Vec<Message>>,
    /// The workers whose outboxes are not empty.
    addressees: Vec<WorkerId>,
    /// Packets that have been received but not handled.
    backlog: VecDeque<Packet>,
    ledger: Ledger,
    flow: Flow,
    tables: Tables,
    pressure: Pressure,
    balance: Balance,
    rest: Rest,
    /// What this worker has counted, and on the first, what the others had when they stopped.
    tally: Tally,
    departed: Vec<(WorkerId, Tally)>,
    /// How many other workers have not yet stopped.
    running: usize,
}

impl Cluster {
    /// Whether there is more than one worker.
    #[inline(always)]
    pub(crate) fn is_active(&self) -> bool {
        self.transport.is_some()
    }

    #[inline(always)]
    pub(crate) fn is_first(&self) -> bool {
        self.me == WorkerId::FIRST
    }

    /// The number of workers.
    pub(crate) fn size(&self) -> usize {
        self.outboxes.len().max(1)
    }

    /// The worker that `@node(number)` means.
    pub(crate) fn node(&self, number: i64) -> WorkerId {
        WorkerId(number.rem_euclid(self.size() as i64) as u32)
    }

    /// Whether atoms that only their number tells apart must be left to the first worker.
    pub(crate) fn has_own_atoms(&self) -> bool {
        !self.is_first() && self.transport.as_ref().is_some_and(|link| !link.shares_atoms())
    }

    /// The other workers.
    pub(crate) fn others(&self) -> impl Iterator<Item = WorkerId> + use<> {
        let me = self.me;
        (0..self.size() as u32).map(WorkerId).filter(move |&worker| worker != me)
    }

    /// Hands the roots to the collector, and returns how many there are.
    pub(crate) fn trace(&mut self, copier: &mut Copier, is_major: bool) -> u64 {
        self.rest.idlers.iter_mut().for_each(|goal| copier.goal(goal));
        self.rest.idlers.len() as u64 + self.tables.trace(copier, is_major)
    }

    /// Puts a message in an outbox. One for a worker that has stopped is dropped.
    fn post(&mut self, to: WorkerId, mut message: Message) {
        let Some(outbox) = self.outboxes.get_mut(to.index()) else { return };
        if outbox.is_empty() {
            self.addressees.push(to);
        }
        self.ledger.sent[to.index()] += u64::from(message.may_make_work());
        self.flow.note_sent(to, message.bulk_bytes());
        self.tally.messages += 1;
        outbox.push(message);
    }

    /// Sends the outbox of the addressee at this position.
    fn dispatch(&mut self, position: usize) {
        let to = self.addressees.swap_remove(position);
        let messages = std::mem::take(&mut self.outboxes[to.index()]);
        if let Some(transport) = &mut self.transport {
            transport.send(to, Packet { sender: self.me, messages });
        }
    }

    fn dispatch_all(&mut self) {
        (0..self.addressees.len()).rev().for_each(|position| self.dispatch(position));
    }

    fn has_mail(&mut self) -> bool {
        !self.backlog.is_empty() || self.transport.as_mut().is_some_and(|link| link.has_mail())
    }

    /// Moves what has arrived to the backlog.
    fn fetch_mail(&mut self) {
        if let Some(transport) = &mut self.transport {
            transport.receive(&mut self.backlog);
        }
    }
}

impl Machine {
    /// Sends a message when the running goal returns, or at its next refill.
    pub(crate) fn send(&mut self, to: WorkerId, message: Message) {
        self.cluster.post(to, message);
        self.needs_attention = true;
    }

    /// Whether the running goal should give way, so that the other workers can be served.
    #[inline(never)]
    pub(crate) fn must_serve_workers(&mut self) -> bool {
        self.send_outboxes();
        self.cluster.has_mail()
            || self.has_news_for_workers()
            || self.cluster.flow.is_too_far_ahead()
            || self.cluster.balance.is_offer_due(self.fuel.reductions())
    }

    /// Whether there is something to say that cannot be packed while a goal runs.
    fn has_news_for_workers(&self) -> bool {
        self.cluster.tables.has_bindings() || self.shoens.has_unsent_exceptions()
    }

    /// Handles the mail, and sends what this worker has to say. No goal may be running.
    #[inline(never)]
    pub(crate) fn serve_workers(&mut self) {
        self.exchange_mail();
        self.wait_for_receivers();
    }

    /// Sends all that there is to send, sleeps until mail may have come, and handles it.
    fn exchange_next_mail(&mut self) {
        self.cluster.dispatch_all();
        if !self.cluster.has_mail() {
            self.sleep_until_mail();
        }
        self.exchange_mail();
    }

    fn exchange_mail(&mut self) {
        self.cluster.fetch_mail();
        self.publish_bindings();
        self.send_exceptions();
        if !self.cluster.backlog.is_empty() {
            self.within(Context::ROOT, Machine::handle_backlog);
        }
        self.ready.push_unfinished(&mut self.deferred);
        self.share_work();
        self.send_outboxes();
    }

    /// Sees to what must not be put off for ever, however busy this worker is.
    pub(crate) fn end_slice_among_workers(&mut self) {
        self.glance_at_imports();
        self.return_scarce_leases();
    }

    /// The test schedule holds outboxes back at random, so that messages overtake each other.
    fn send_outboxes(&mut self) {
        if !matches!(self.options.schedule, Schedule::Random(_)) {
            return self.cluster.dispatch_all();
        }
        for position in (0..self.cluster.addressees.len()).rev() {
            if self.ready.below(4) == 0 {
                self.cluster.dispatch(position);
            }
        }
    }

    /// Stops early if the nursery fills, so that a flood of goals meets the limit on the heap.
    fn handle_backlog(&mut self) {
        while let Some(Packet { sender, messages }) = self.cluster.backlog.pop_front() {
            for mut message in messages {
                self.acknowledge(sender, message.bulk_bytes());
                self.cluster.ledger.received[sender.index()] += u64::from(message.may_make_work());
                self.handle(sender, message);
                self.publish_bindings();
                self.send_exceptions();
            }
            if self.heap.wants_collection() {
                break;
            }
        }
        self.relieve_owners();
    }

    fn handle(&mut self, sender: WorkerId, message: Message) {
        match message {
            Message::Goals(heads, arguments) => self.receive_goals(sender, &heads, &arguments),
            Message::Call(head, arguments) => self.receive_call(sender, &head, &arguments),
            Message::Print(text) => self.print_for(sender, &text),
            Message::ReadConsole(site) => self.read_console_for(sender, site),
            Message::Variable(name, news) => self.hear_of_variable(sender, name, news),
            Message::Shoen(id, news) => self.hear_of_shoen(sender, id, news),
            Message::Handled(bytes) => self.cluster.flow.note_handled(sender, bytes),
            Message::Memory(news) => self.hear_of_memory(sender, news),
            Message::Hungry(verdict) => self.cluster.balance.note_hunger(sender, verdict),
            Message::Fed => self.cluster.balance.note_gift(sender, self.fuel.reductions()),
            Message::Idle(report) => self.cluster.rest.note_report(sender, report),
            Message::RunIdlers => self.run_idlers(),
            Message::Gather => self.send_waiting_goals(),
            Message::Stop => self.end_with(Outcome::Finished),
            Message::Stopped(outcome, tally) => {
                self.cluster.note_departure(sender, *tally);
                self.end_with(outcome);
            }
            Message::ConsoleDone(_) => unreachable!("the guard that asked waits for the answer"),
        }
    }
}
