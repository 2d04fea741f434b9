//! Ends a run for `unix:exit`, without losing the messages that are on its streams.
//!
//! KLIC serves a message as it is sent, so programs write and exit with no handshake. Here goals of
//! the library serve them. So the program gets a moment to finish what it is doing, and the run then
//! *closes down*: only the library and the mergers run, on every worker, until they are done. No
//! read waits, no timer rings, and output that cannot be written yet is kept for the end of the run.

use crate::abi::CodeKind;
use crate::devices::{Event, uptime};
use crate::goal::{Context, Goal, ShoenId, flag};
use crate::machine::{Ending, Machine, Outcome};
use crate::report::complain;
use crate::service::Service;
use crate::term::Term;

/// How long the program's own goals go on, if they do not come to rest first.
const GRACE_MICROSECONDS: i64 = 20_000;
/// The most of that to pass between two looks at the clock, since the process may not have run.
const GRACE_STEP_MICROSECONDS: i64 = 2_000;
/// What is allowed for the messages that the library itself sends through mergers.
const LEAST_MERGING_BYTES: u64 = 16 << 20;

pub(super) struct Exit {
    status: i32,
    phase: Phase,
    /// How much more the mergers may pass on while the run closes down.
    merging_bytes: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// The program still runs.
    Grace {
        left: i64,
        last_look: i64,
    },
    /// The run is to close down once the stack has unwound.
    Due,
    ClosingDown,
}

/// Whether a goal may still wait for this while the run closes down. Only a connection that is being
/// made waits for output then.
pub(super) fn is_worth_waiting_for(event: Event) -> bool {
    matches!(event, Event::Output(_) | Event::Shortage)
}

/// Whether a goal that is no merger may be needed to bring a message to its device.
fn serves_streams(goal: Goal) -> bool {
    match goal.code().kind {
        CodeKind::Service => {
            matches!(Service::of(goal), Service::Signal | Service::Lease | Service::Overflow)
        }
        _ => goal.code().is_library(),
    }
}

impl Machine {
    /// Begins to end the run. The first status given stands.
    pub(crate) fn exit(&mut self, status: i32) {
        let phase = Phase::Grace { left: GRACE_MICROSECONDS, last_look: uptime() };
        self.blocked.exit.get_or_insert(Exit { status, phase, merging_bytes: 0 });
        // Streams are left open and goals dropped from now on, so a stuck goal is no news.
        self.tracer.settings.hides_deadlocks = true;
    }

    /// Stops the program's goals on a worker other than the first, which ends the run.
    pub(crate) fn close_down_worker(&mut self) {
        self.exit(0);
        self.stop_program();
    }

    fn stop_program(&mut self) {
        self.blocked.exit.iter_mut().for_each(|exit| exit.phase = Phase::Due);
        self.unwind();
    }

    /// Whether the program's own goals have been stopped.
    pub(crate) fn is_closing_down(&self) -> bool {
        self.blocked.exit.as_ref().is_some_and(|exit| !matches!(exit.phase, Phase::Grace { .. }))
    }

    /// Stops the program if its moment is over, or else says when to look again.
    pub(super) fn count_down_to_exit(&mut self, now: i64) -> Option<i64> {
        let exit = self.blocked.exit.as_mut()?;
        let Phase::Grace { left, last_look } = exit.phase else { return None };
        let left = left - (now - last_look).min(GRACE_STEP_MICROSECONDS);
        exit.phase = Phase::Grace { left, last_look: now };
        if left <= 0 {
            self.stop_program();
        }
        Some(now + GRACE_STEP_MICROSECONDS)
    }

    /// Takes the next step when no worker has a goal to run. Returns false if there is none yet.
    pub(super) fn exit_when_idle(&mut self) -> bool {
        let Some(exit) = &self.blocked.exit else { return false };
        if exit.phase != Phase::ClosingDown {
            self.stop_program();
        } else if self.blocked.table.is_empty() {
            let outcome = Outcome::Exited(exit.status);
            self.end_with(outcome);
        }
        self.needs_attention
    }

    /// Runs the ready goals that serve streams, and drops the others. Like the scheduler's own loop,
    /// it returns whether there is something to attend to.
    pub(crate) fn run_stream_servers(&mut self) -> bool {
        let is_due = |exit: &&mut Exit| exit.phase == Phase::Due;
        if let Some(exit) = self.blocked.exit.as_mut().filter(is_due) {
            exit.phase = Phase::ClosingDown;
            self.close_down();
            return true;
        }
        while let Some(goal) = self.ready.pop() {
            if goal.has(flag::MERGER) {
                self.merge_unless_endless(goal);
            } else if serves_streams(goal) {
                self.dispatch(goal);
            }
            self.outlive_failure();
            if self.needs_attention || self.heap.wants_collection() {
                return true;
            }
        }
        false
    }

    /// Runs an input of a merger, or drops it once messages must be going round in a circle.
    fn merge_unless_endless(&mut self, input: Goal) {
        if self.blocked.exit.as_ref().is_some_and(|exit| exit.merging_bytes > 0) {
            let before = self.heap.written_bytes();
            self.dispatch(input);
            let bytes = self.heap.written_bytes() - before;
            if let Some(exit) = &mut self.blocked.exit {
                exit.merging_bytes = exit.merging_bytes.saturating_sub(bytes);
            }
        }
    }

    fn close_down(&mut self) {
        // Without a circle, no message passes one input twice. Other workers may yet send more.
        let goals = self.ready.goals().map(|goal| *goal).chain(self.waiters.every());
        let inputs = goals.filter(|goal| goal.has(flag::MERGER)).count() as u64;
        let bytes =
            if self.cluster.is_active() { self.heap.max_bytes() } else { self.heap.used_bytes() };
        if let Some(exit) = &mut self.blocked.exit {
            exit.merging_bytes =
                bytes.saturating_add(LEAST_MERGING_BYTES).saturating_mul(2 + inputs);
        }
        if !self.cluster.is_first() {
            return;
        }
        for worker in self.cluster.others() {
            let goal = self.service_goal(Service::CloseDown, Term::NIL, Term::NIL, Context::ROOT);
            self.throw(worker, &[goal]);
        }
        self.lift_limits();
        self.devices.set_closing_down(true);
        // Each blocked goal but a timer tries once more.
        for entry in std::mem::take(&mut self.blocked.table).into_entries() {
            if entry.wait.keeps_alive || matches!(entry.wait.event, Event::Input(_)) {
                self.enqueue(entry.goal);
            }
        }
    }

    /// Lets the servers run in the Sho-en that are stopped, or have used their reductions.
    fn lift_limits(&mut self) {
        self.limit_reductions(None);
        for (_, id, _) in self.shoens.outline() {
            if id != ShoenId::ROOT && self.shoens.is_active(id) {
                self.control(id, b"add_resource", Some(i64::MAX));
                self.control(id, b"start", None);
            }
        }
    }

    /// Reports the failure of one stream, which must not keep the others from being served.
    fn outlive_failure(&mut self) {
        if self.cluster.is_first()
            && let Some(exit) = &mut self.blocked.exit
            && let Some(Ending::Exception(exception)) =
                self.ending.take_if(|ending| matches!(ending, Ending::Exception(_)))
        {
            complain(&exception.describe());
            if exit.status == 0 {
                exit.status = 1;
            }
        }
    }
}
