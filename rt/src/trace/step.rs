//! Runs a goal one reduction at a time.
//!
//! With one unit of fuel and no refill, a reduction leaves each of its calls as a record. These
//! are run from a stack, as the native calls would have been, until the scheduler would have
//! refused a refill. So no collection happens while the stack holds a goal.

use super::{Marks, Placement, Point, is_users};
use crate::abi::CodeKind;
use crate::goal::{Context, Goal, flag};
use crate::host::Request;
use crate::machine::Machine;
use crate::options::Schedule;

/// Stands for the admitted context during a reduction. No goal has it, so none is woken in line.
const STEPPING: Context = Context(3);

/// A cycle gives one turn to each goal that was ready at its start.
#[derive(Default)]
pub(super) struct Cycle {
    next_number: u64,
    turns_left: usize,
}

impl Machine {
    /// Changes the order in which the ready goals run.
    pub fn set_schedule(&mut self, schedule: Schedule) {
        self.options.schedule = schedule;
        self.fuel.turn_end = i64::MAX;
        self.set_stepping(self.tracer.task.is_stepping);
    }

    pub(super) fn set_stepping(&mut self, is_stepping: bool) {
        self.tracer.task.is_stepping = is_stepping;
        self.ready.reschedule(self.options.schedule, is_stepping);
    }

    /// Runs a goal that was taken from the queue, and the calls that it makes.
    #[cold]
    pub(crate) fn step_through(&mut self, goal: Goal) {
        if self.pauses_for_cycle(goal) {
            return self.ready.place(goal, true);
        }
        let mut next = Some((Point::Dequeue, goal));
        while let Some((point, goal)) = next {
            let has_called = self.step(point, goal);
            if !self.needs_stepping() {
                self.set_stepping(false);
                break;
            }
            let point = if has_called { Point::Call } else { Point::Dequeue };
            next =
                self.refill().then(|| self.tracer.task.calls.pop()).flatten().map(|g| (point, g));
        }
        self.swap_out();
    }

    fn pauses_for_cycle(&mut self, goal: Goal) -> bool {
        if !self.tracer.settings.pauses_each_cycle || goal.code().is_query() {
            return false;
        }
        let cycle = &mut self.tracer.task.cycle;
        if cycle.turns_left > 0 || goal.code().kind == CodeKind::Service {
            cycle.turns_left = cycle.turns_left.saturating_sub(1);
            return false;
        }
        let number = cycle.next_number;
        *cycle = Cycle { next_number: number + 1, turns_left: 1 + self.ready.goals().count() };
        self.ask_host(Request::Cycle(number));
        true
    }

    /// Makes one reduction. Returns whether it has called anything.
    fn step(&mut self, point: Point, goal: Goal) -> bool {
        self.show_change_of_tree();
        if let Some(placement) = self.trace_point(point, goal) {
            self.place(goal, placement);
            return false;
        }
        let marks = self.tracer.task.marks.remove(&goal).unwrap_or_default();
        self.show_change_of_tree();
        let (deferred, listed) = (self.deferred.len(), self.waiters.young.len());
        let stuck = self.waiters.stuck.len();

        let woken = self.reduce_once(goal);

        let (context, made) = (self.context, self.deferred.split_off(deferred));
        let mut suspended = self.waiters.young[listed..].to_vec();
        suspended
            .retain(|goal| !goal.has(flag::DAEMON) || goal.has(flag::SHELTER) && is_users(*goal));
        made.iter().chain(&suspended).for_each(|&child| self.inherit(goal, marks, child));
        let (mut calls, spawned): (Vec<Goal>, _) =
            made.into_iter().partition(|child| child.context() == context);
        self.deferred.extend(spawned);
        if self.tracer.settings.pauses_each_cycle && goal.code().is_query() {
            self.deferred.append(&mut calls);
        }
        self.tracer.task.calls.extend(calls.iter().rev());

        if self.tracer.task.has_raised || self.waiters.stuck.len() > stuck {
            self.tracer.task.marks.insert(goal, marks);
            self.trace_point(Point::Fail, goal);
        }
        suspended.iter().for_each(|&goal| _ = self.trace_point(Point::Suspend, goal));
        let waiting_calls = self.tracer.task.calls.len();
        woken.into_iter().for_each(|goal| self.resume(goal));
        self.show_monitors();
        self.show_change_of_tree();
        !calls.is_empty() && self.tracer.task.calls.len() == waiting_calls
    }

    /// Runs a goal with the fuel for one reduction, and returns the goals that it woke.
    fn reduce_once(&mut self, goal: Goal) -> Vec<Goal> {
        // The record must not be reused, so that new goals can be told from this one.
        goal.set(flag::SEVERAL_HOOKS);
        (self.tracer.task.woken, self.tracer.task.has_raised) = (Some(Vec::new()), false);
        self.grant_one_reduction();
        let admitted = std::mem::replace(&mut self.admitted, STEPPING);
        self.run_goal(goal);
        if self.admitted == STEPPING {
            self.admitted = admitted;
        }
        self.tracer.task.woken.take().unwrap_or_default()
    }

    fn inherit(&mut self, parent: Goal, mut marks: Marks, child: Goal) {
        let is_same_goal = std::ptr::eq(parent.code(), child.code()) && child.has(flag::WAITING);
        if !is_same_goal {
            let is_numbered = self.tracer.settings.ghc.is_on() && is_users(child);
            self.tracer.task.last_serial += u64::from(is_numbered);
            marks.serial = if is_numbered { self.tracer.task.last_serial } else { 0 };
        }
        if marks != Marks::default() {
            self.tracer.task.marks.insert(child, marks);
        }
    }

    /// Makes a woken goal ready. What unstepped code would have done at once goes first.
    fn resume(&mut self, goal: Goal) {
        let placement = self.trace_point(Point::Resume, goal);
        let is_immediate = goal.has(flag::MERGER) || goal.code().kind == CodeKind::Arithmetic;
        let goes_first = placement.map_or(is_immediate, |placement| placement == Placement::Head);
        match placement {
            _ if goes_first && goal.context() == self.context => self.tracer.task.calls.push(goal),
            Some(placement) => self.place(goal, placement),
            None => self.enqueue(goal),
        }
    }

    /// Hands the calls that are left to the scheduler.
    fn swap_out(&mut self) {
        let is_shown = self.ending.is_none() && self.waiters.search.finding.is_none();
        if let Some(goal) = self.tracer.task.calls.pop() {
            match is_shown.then(|| self.trace_point(Point::Swap, goal)).flatten() {
                Some(placement) => self.place(goal, placement),
                None => self.defer(goal),
            }
        }
        while let Some(goal) = self.tracer.task.calls.pop() {
            self.defer(goal);
        }
    }

    fn place(&mut self, goal: Goal, placement: Placement) {
        self.ready.place(goal, placement == Placement::Head);
        if goal.context().priority() > self.context.priority() {
            self.unwind();
        }
    }
}
