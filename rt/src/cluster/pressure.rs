//! What a worker does when its exports may be what fills its heap.
//!
//! An export is a root, but whoever imports it is the one that holds the data. So before a worker
//! blames a Sho-en of its own, it has the others release their dead imports and read the live ones.
//! That moves the data to its holders, where a collection can tell whose it is.
//!
//! The request goes by way of the first worker, behind the news of any Sho-en that has been
//! aborted. So what such a one held on other workers is never blamed on a second.

use super::WorkerId;
use super::message::{MemoryNews, Message};
use crate::machine::Machine;

/// A worker with more live data than this suspects that dead imports elsewhere hold it.
const SUSPICIOUS_BYTES: u64 = 4 << 20;
/// Imports are read once their owner has filled one part in so many of its heap. Data then moves in
/// pieces, and not all at once when there is no room left to pack it.
const CROWDED_SHARE: u64 = 8;
/// How often a full worker asks before it blames a Sho-en. Once is not always enough, since the
/// data may be a chain whose links lie on several workers by turns.
const MAX_ROUNDS: usize = 8;

/// The requests for room that a worker has made, and has yet to meet.
#[derive(Default)]
pub(super) struct Pressure {
    /// Whether this worker's heap is full, and it is waiting for the others.
    is_seeking_relief: bool,
    /// How many of them have not answered.
    unanswered: usize,
    /// The workers whose heaps are full, and that wait for this one.
    askers: Vec<WorkerId>,
    /// The most live bytes of any worker whose heap is only growing.
    growing_bytes: Option<u64>,
}

impl Machine {
    /// After a major collection, asks for others if the exports may hold much that is dead. An idle
    /// worker would otherwise never find that it has dropped a stream which still grows here.
    pub(crate) fn ask_importers_to_collect(&mut self) {
        let live_bytes = self.heap.used_bytes();
        if live_bytes > SUSPICIOUS_BYTES
            && !self.cluster.tables.exports.is_empty()
            && self.cluster.rest.has_worked_since_asking(self.fuel.reductions())
        {
            self.tell_others(|| MemoryNews::Growing(live_bytes));
        }
    }

    /// After a major collection that leaves the heap over its limit, has the other workers take or
    /// release what they hold of it, and collects again. No goal runs meanwhile. Returns false if
    /// the heap is still over its limit, and a Sho-en must be blamed.
    pub(crate) fn is_relieved_by_importers(&mut self) -> bool {
        if self.cluster.pressure.is_seeking_relief {
            return true;
        }
        self.cluster.pressure.is_seeking_relief = true;
        // A supervisor may let go of much when it hears of an end, so it must get its turn first.
        let has_abort_pending = self.shoens.has_abort_pending();
        self.handle_mail_while(|machine| machine.shoens.has_abort_pending());
        for _ in 0..MAX_ROUNDS {
            if self.is_still_full() && self.cluster.tables.exports_hold_data() {
                self.seek_relief();
            }
        }
        self.cluster.pressure.is_seeking_relief = false;
        has_abort_pending || !self.is_still_full()
    }

    fn is_still_full(&self) -> bool {
        self.heap.is_over_limit() && self.ending.is_none()
    }

    fn seek_relief(&mut self) {
        if self.cluster.is_first() {
            self.tell_others(|| MemoryNews::Relieve(WorkerId::FIRST));
        } else {
            self.send(WorkerId::FIRST, Message::Memory(MemoryNews::Full));
        }
        self.await_answers();
        // The values that they have read are on their way, and each releases an export.
        self.tell_others(|| MemoryNews::Echo);
        self.await_answers();
        self.collect(true);
    }

    fn tell_others(&mut self, news: impl Fn() -> MemoryNews) {
        self.cluster.others().for_each(|other| self.send(other, Message::Memory(news())));
    }

    fn await_answers(&mut self) {
        self.cluster.pressure.unanswered = self.cluster.size() - 1;
        self.handle_mail_while(|machine| machine.cluster.pressure.unanswered > 0);
    }

    /// Serves the other workers, and runs no goal, while a condition holds and the run goes on.
    fn handle_mail_while(&mut self, condition: fn(&Machine) -> bool) {
        self.answer_askers();
        while condition(self) && self.ending.is_none() {
            self.exchange_next_mail();
            if self.heap.wants_collection() {
                self.collect(false);
            }
        }
    }

    pub(super) fn hear_of_memory(&mut self, sender: WorkerId, news: MemoryNews) {
        let pressure = &mut self.cluster.pressure;
        match news {
            MemoryNews::Growing(bytes) => {
                pressure.growing_bytes = pressure.growing_bytes.max(Some(bytes));
            }
            MemoryNews::Full => {
                pressure.askers.push(sender);
                for other in self.cluster.others().filter(|&other| other != sender) {
                    self.send(other, Message::Memory(MemoryNews::Relieve(sender)));
                }
            }
            MemoryNews::Relieve(asker) => pressure.askers.push(asker),
            MemoryNews::Echo => self.send(sender, Message::Memory(MemoryNews::Done)),
            MemoryNews::Done => pressure.unanswered -= 1,
        }
    }

    /// Meets the requests that the mail has brought. A collection may itself wait for mail, so this
    /// cannot be done in the middle of a packet.
    pub(super) fn relieve_owners(&mut self) {
        let is_urgent = !self.cluster.pressure.askers.is_empty();
        let Some(their_bytes) =
            self.cluster.pressure.growing_bytes.take().or(is_urgent.then_some(0))
        else {
            return;
        };
        // A worker that is only growing is not worth a collection that costs more than its own.
        let is_worthwhile = is_urgent || self.heap.used_bytes() <= their_bytes;
        if is_worthwhile && !self.cluster.tables.imports.is_empty() {
            self.collect(true);
            if their_bytes > self.heap.max_bytes() / CROWDED_SHARE {
                self.glance_at_imports();
            }
        }
        self.answer_askers();
    }

    fn answer_askers(&mut self) {
        for asker in std::mem::take(&mut self.cluster.pressure.askers) {
            self.glance_at_imports();
            self.send(asker, Message::Memory(MemoryNews::Done));
        }
    }
}
