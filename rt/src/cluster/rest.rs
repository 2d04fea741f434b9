//! What a worker does when it has no goal to run, and how the first finds that none has.
//!
//! Each worker counts the messages that it has sent to, and received from, each other. Before it
//! sleeps it reports the counts to the first, if they have changed. When that one is idle too, and
//! the two ends of every channel agree, nothing is on its way and no worker can wake again: the
//! earliest to do so would need a message that was sent after its sender's report.

use std::time::{Duration, Instant};

use super::WorkerId;
use super::message::{Message, on_the_wire};
use crate::devices::Wait;
use crate::goal::Goal;
use crate::machine::Machine;
use crate::options::Schedule;

/// How long a worker looks for mail before it sleeps. Waking costs about as much.
const LINGER: Duration = Duration::from_micros(50);
/// The longest that the first worker sleeps without a look at the host's interrupt flag.
const LONGEST_SLEEP: Duration = Duration::from_millis(100);
/// A worker that is kept from sleeping looks at its devices once in so many pauses.
const PAUSES_PER_POLL: u32 = 64;
/// The longest delay of a message under the test schedule.
const MAX_DELAY_MICROSECONDS: u64 = 200;

on_the_wire! {
    /// For each worker, the messages that may make work and have passed to it and from it.
    #[derive(Clone, Default, PartialEq, Eq)]
    pub(super) struct Ledger {
        pub(super) sent: Vec<u64>,
        pub(super) received: Vec<u64>,
    }

    /// The state of a worker that has no goal to run.
    #[derive(Clone, Default)]
    pub(crate) struct IdleReport {
        ledger: Ledger,
        has_waiting_goals: bool,
        has_idlers: bool,
    }
}

impl Ledger {
    pub(super) fn new(workers: usize) -> Ledger {
        Ledger { sent: vec![0; workers], received: vec![0; workers] }
    }
}

/// What is known of the workers' idleness.
#[derive(Default)]
pub(super) struct Rest {
    /// The last report of each worker. Only the first worker knows any but its own.
    reports: Vec<IdleReport>,
    /// The goals that run only when no worker has any other.
    pub(super) idlers: Vec<Goal>,
    pauses: u32,
    /// The reductions made when others were last asked to collect.
    asked_at: i64,
}

impl Rest {
    pub(super) fn new(workers: usize) -> Rest {
        let report = IdleReport { ledger: Ledger::new(workers), ..IdleReport::default() };
        Rest { reports: vec![report; workers], ..Rest::default() }
    }

    pub(super) fn note_report(&mut self, worker: WorkerId, report: IdleReport) {
        self.reports[worker.index()] = report;
    }

    /// Keeps two idle workers from asking each other to collect for ever.
    pub(super) fn has_worked_since_asking(&mut self, reductions: i64) -> bool {
        std::mem::replace(&mut self.asked_at, reductions) < reductions
    }

    fn is_quiet(&self) -> bool {
        let ledgers = || self.reports.iter().map(|report| &report.ledger).enumerate();
        ledgers().all(|(from, sender)| {
            ledgers().all(|(to, receiver)| sender.sent[to] == receiver.received[from])
        })
    }
}

impl Machine {
    /// Keeps a goal until no worker has any other to run.
    pub(crate) fn run_when_all_are_idle(&mut self, goal: Goal) {
        self.cluster.rest.idlers.push(goal);
    }

    pub(super) fn run_idlers(&mut self) {
        self.deferred.append(&mut self.cluster.rest.idlers);
        self.needs_attention = true;
    }

    /// Waits a while for the other workers. Returns true if this is the first, and the rest of the
    /// run is its own affair: no other has a goal, ready or waiting.
    pub(crate) fn await_workers(&mut self) -> bool {
        self.ask_for_work();
        self.return_scarce_leases();
        if !self.cluster.rest.idlers.is_empty() {
            self.glance_at_imports();
        }
        self.needs_attention |= self.has_news_for_workers();
        if self.needs_attention {
            return false;
        }
        self.send_delayed_outboxes();
        if self.cluster.is_first() {
            self.cluster.rest.reports[0].ledger.clone_from(&self.cluster.ledger);
            if self.cluster.rest.is_quiet() {
                return self.act_on_quiet();
            }
        }
        self.pause();
        false
    }

    fn send_delayed_outboxes(&mut self) {
        while !self.cluster.addressees.is_empty() {
            if matches!(self.options.schedule, Schedule::Random(_)) && self.ready.below(16) == 0 {
                std::thread::sleep(Duration::from_micros(self.ready.below(MAX_DELAY_MICROSECONDS)));
            }
            self.send_outboxes();
        }
    }

    /// Looks for mail for a moment, and then sleeps until there is some or a device is ready.
    fn pause(&mut self) {
        let start = Instant::now();
        while !self.cluster.has_mail() && start.elapsed() < LINGER {
            std::thread::yield_now();
        }
        if self.cluster.has_mail() {
            self.cluster.rest.pauses = (self.cluster.rest.pauses + 1) % PAUSES_PER_POLL;
            if self.cluster.rest.pauses == 0 {
                self.poll_devices(false);
            }
        } else {
            self.report_idleness();
            if let Some(alarm) = self.cluster.transport.as_mut().and_then(|link| link.alarm()) {
                let limit = self.cluster.is_first().then(|| Wait::after(LONGEST_SLEEP));
                self.poll_devices_or(true, [alarm].into_iter().chain(limit));
            }
        }
        self.needs_attention |= self.cluster.has_mail();
    }

    /// Sleeps until mail may have come, whatever else happens.
    pub(super) fn sleep_until_mail(&mut self) {
        if let Some(alarm) = self.cluster.transport.as_mut().and_then(|link| link.alarm()) {
            self.devices.poll(&[alarm], true);
        }
    }

    fn report_idleness(&mut self) {
        let me = self.cluster.me;
        if !self.cluster.is_first()
            && self.cluster.rest.reports[me.index()].ledger != self.cluster.ledger
        {
            let report = IdleReport {
                ledger: self.cluster.ledger.clone(),
                has_waiting_goals: self.waiting_goals().next().is_some(),
                has_idlers: !self.cluster.rest.idlers.is_empty(),
            };
            self.cluster.rest.note_report(me, report.clone());
            self.cluster.post(WorkerId::FIRST, Message::Idle(report));
            self.cluster.dispatch_all();
        }
    }

    /// Does the first thing that is left to do when no worker has a goal to run.
    fn act_on_quiet(&mut self) -> bool {
        let others_that = |has: fn(&IdleReport) -> bool| -> Vec<WorkerId> {
            self.cluster
                .others()
                .filter(|other| has(&self.cluster.rest.reports[other.index()]))
                .collect()
        };
        let idling = others_that(|report| report.has_idlers);
        let waiting = others_that(|report| report.has_waiting_goals);
        if !idling.is_empty() || !self.cluster.rest.idlers.is_empty() {
            idling.into_iter().for_each(|worker| self.send(worker, Message::RunIdlers));
            self.run_idlers();
        } else if waiting.is_empty() {
            // What is to be shown, or run afterwards, must be here in full.
            if !self.held.is_empty()
                || self.postmortem.is_some()
                || self.waiting_goals().next().is_some()
            {
                self.glance_at_imports();
            }
            return !self.needs_attention;
        } else if self.blocked.is_empty() {
            waiting.into_iter().for_each(|worker| self.send(worker, Message::Gather));
        } else {
            self.poll_devices(true);
        }
        false
    }
}
