//! The scheduler: runs ready goals until none is left, and sees to everything between them.

pub(crate) mod backlog;
mod fifo;
pub(crate) mod fuel;
mod level;
pub(crate) mod places;
pub(crate) mod queue;
mod ticks;
mod turn;
pub(crate) mod turns;

use crate::abi::Code;
use crate::goal::{Context, Goal, MAX_PRIORITY, ShoenId};
use crate::machine::{Ending, Machine, Outcome};
use crate::term::Term;

impl Machine {
    /// Adds a goal to the root Sho-en.
    pub fn spawn(&mut self, code: &'static Code, arguments: &[Term]) {
        assert_eq!(code.arity, arguments.len());
        self.modules.numbers = Some(code.semantics().numbers);
        let goal = self.new_goal(code, arguments, Context::new(ShoenId::ROOT, MAX_PRIORITY));
        self.enqueue(goal);
    }

    /// Runs until every goal has finished, or something else ends the run. It must be called
    /// within [`crate::on_large_stack`].
    pub fn run(&mut self) -> Outcome {
        let outcome = match self.start_workers() {
            Ok(()) => self.run_goals(),
            Err(why) => Outcome::Failed(format!("error: the workers cannot start: {why}")),
        };
        self.stop_workers();
        outcome
    }

    /// This worker's part in a run.
    pub(crate) fn run_goals(&mut self) -> Outcome {
        self.fuel.start();
        self.prepare_tracer();
        let mut outcome = self.attend();
        loop {
            if let Some(outcome) = outcome {
                return outcome;
            }
            let needs_attention = if self.is_closing_down() {
                self.run_stream_servers()
            } else if self.is_in_turn() {
                self.continue_turn();
                true
            } else {
                self.run_ready_goals()
            };
            outcome = if needs_attention { self.attend() } else { self.find_work() };
        }
    }

    /// Runs goals until one leaves something to attend to, or the running priority has none.
    fn run_ready_goals(&mut self) -> bool {
        loop {
            match self.ready.pop_woken() {
                Some(goal) if goal.context() == self.admitted => self.run_goal(goal),
                other => match other.or_else(|| self.ready.pop()) {
                    Some(goal) => self.dispatch(goal),
                    None => return false,
                },
            }
            if self.needs_attention || self.heap.wants_collection() {
                return true;
            }
        }
    }

    #[inline(never)]
    pub(crate) fn dispatch(&mut self, goal: Goal) {
        if goal.context() == self.admitted || self.admit(goal) {
            if !self.ready.is_plain {
                self.limit_next_goal();
            }
            if self.tracer.task.is_stepping {
                return self.step_through(goal);
            }
            self.run_goal(goal);
        }
    }

    #[inline(always)]
    pub(crate) fn run_goal(&mut self, goal: Goal) {
        self.goal_change -= 1;
        let code = goal.code();
        if code.entry != 0 {
            self.spare_goal = goal;
            self.call(code, goal);
        } else {
            self.spare_goal = Goal::NONE;
            self.resume_site(goal);
            self.glance_at_clock();
        }
    }

    /// Limits the reductions of the goal that runs next, if the schedule does.
    pub(crate) fn limit_next_goal(&mut self) {
        if let Some(length) = self.ready.turn_length() {
            self.fuel.turn_end = self.fuel.reductions() + length;
            self.grant_fuel();
        }
    }

    /// Makes a goal ready. One of a higher priority takes over at the next call.
    pub(crate) fn enqueue(&mut self, goal: Goal) {
        if self.ready.push(goal) {
            self.unwind();
        }
    }

    /// The same for a goal that takes over from `waiter`, with the place that it may have kept.
    pub(crate) fn enqueue_in_place(&mut self, waiter: Goal, goal: Goal) {
        if self.ready.push_in_place(waiter, goal) {
            self.unwind();
        }
    }

    /// Makes a goal ready when the running one returns, after those deferred before it.
    pub(crate) fn defer(&mut self, goal: Goal) {
        self.deferred.push(goal);
        self.needs_attention = true;
        if goal.context().priority() > self.context.priority() {
            self.unwind();
        }
    }

    /// Does what cannot be done with native frames alive.
    pub(crate) fn attend(&mut self) -> Option<Outcome> {
        self.spare_goal = Goal::NONE;
        if !self.deferred.is_empty() {
            self.ready.push_unfinished(&mut self.deferred);
        }
        self.start_turn_for_news();
        if self.cluster.is_active() && self.ending.is_none() {
            self.serve_workers();
        }
        if self.ending.is_none() && (self.fuel.is_unwinding || self.is_collection_due()) {
            self.settle();
            let is_slice_over = self.fuel.take_slice_end();
            let may_wait =
                self.heap.wants_collection() && !is_slice_over && !self.is_collection_requested();
            if !(may_wait && self.let_consumers_go_first()) {
                self.collect_if_due(is_slice_over);
            }
            if is_slice_over {
                self.ready.start_slice();
                self.hear_news();
                self.start_turn_for_news();
                self.end_slice_among_workers();
            }
            if self.fuel.is_interrupted() {
                self.end_with(Outcome::Interrupted);
            }
        }
        self.ready.select();
        (self.needs_attention, self.fuel.is_unwinding) = (false, false);
        let outcome = self.ending.take().map(|ending| match ending {
            Ending::Exception(exception) => Outcome::Failed(exception.describe()),
            Ending::Outcome(outcome) => outcome,
        });
        outcome.or_else(|| self.host.pause())
    }

    /// Finds a goal at a lower priority, waits for the outside world, or finds that the run is over.
    fn find_work(&mut self) -> Option<Outcome> {
        // The root never ends, so what it has done can be booked later.
        if self.context.shoen() == ShoenId::ROOT && !self.needs_attention && self.ready.select() {
            return None;
        }
        self.settle();
        while !self.needs_attention && !self.ready.select() {
            if self.fuel.is_interrupted() {
                return Some(Outcome::Interrupted);
            }
            if self.cluster.is_active() && !self.await_workers() {
                continue;
            }
            // A timer or a signal is worth waiting for only if some goal is left for it to wake.
            let may_wake = !self.blocked.is_empty() && self.waiters.listed().next().is_some();
            if may_wake || self.blocked.keeps_alive() {
                if !self.search_before_sleeping() {
                    self.poll_devices(true);
                }
            } else if let Some(outcome) = self.come_to_rest() {
                return Some(outcome);
            }
        }
        if self.needs_attention { self.attend() } else { None }
    }

    /// Forgets every goal and Sho-en, so that the next run starts afresh.
    pub fn discard_goals(&mut self) {
        self.settle();
        self.ready = queue::Ready::new(self.options.schedule);
        self.waiters.abandon_all();
        (self.turns, self.backlog) = Default::default();
        self.unblock_all();
        self.deferred.clear();
        self.collection_requests.clear();
        self.shoens.reset();
        self.context = Context::new(ShoenId::ROOT, MAX_PRIORITY);
        self.ending = None;
        self.host.reset();
        self.tracer.task = Default::default();
    }
}
