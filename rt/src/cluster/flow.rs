//! Keeps a worker from sending faster than another takes in.
//!
//! Mail lies outside every heap, so nothing else would bound it. A receiver says now and then how
//! much it has handled. A sender that is too far ahead runs no goal until it hears so, but handles
//! its own mail meanwhile, so two that flood each other both get on.

use super::WorkerId;
use super::message::Message;
use crate::machine::Machine;

/// How far a worker may be ahead of another.
const WINDOW_BYTES: u64 = 8 << 20;
/// How much a receiver handles before it says so.
const STEP_BYTES: u64 = WINDOW_BYTES / 4;

/// How much is on its way between this worker and each other.
#[derive(Default)]
pub(super) struct Flow {
    /// The bytes sent to each, less those that it is known to have handled.
    ahead: Vec<u64>,
    /// The bytes from each that have been handled since it was last told.
    untold: Vec<u64>,
    /// How many workers this one is too far ahead of.
    swamped: usize,
}

impl Flow {
    pub(super) fn new(workers: usize) -> Flow {
        Flow { ahead: vec![0; workers], untold: vec![0; workers], swamped: 0 }
    }

    pub(super) fn is_too_far_ahead(&self) -> bool {
        self.swamped > 0
    }

    pub(super) fn note_sent(&mut self, to: WorkerId, bytes: u64) {
        self.set_ahead(to, self.ahead[to.index()] + bytes);
    }

    pub(super) fn note_handled(&mut self, by: WorkerId, bytes: u64) {
        self.set_ahead(by, self.ahead[by.index()] - bytes);
    }

    fn set_ahead(&mut self, of: WorkerId, bytes: u64) {
        let before = std::mem::replace(&mut self.ahead[of.index()], bytes);
        self.swamped += usize::from(bytes > WINDOW_BYTES);
        self.swamped -= usize::from(before > WINDOW_BYTES);
    }
}

impl Machine {
    /// Counts mail that has been handled, and tells its sender when there is enough.
    pub(super) fn acknowledge(&mut self, sender: WorkerId, bytes: u64) {
        let untold = &mut self.cluster.flow.untold[sender.index()];
        *untold += bytes;
        if *untold >= STEP_BYTES {
            let handled = Message::Handled(std::mem::take(untold));
            self.send(sender, handled);
        }
    }

    /// Waits until the other workers have caught up, or the scheduler has something to see to.
    pub(super) fn wait_for_receivers(&mut self) {
        while self.cluster.flow.is_too_far_ahead()
            && self.ending.is_none()
            && !self.heap.wants_collection()
            && !self.fuel.is_interrupted()
        {
            self.exchange_next_mail();
        }
    }
}
