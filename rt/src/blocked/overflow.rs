//! Treats a buffer of the devices that has passed its limit as a lack of memory.
//!
//! The goal that fills the buffer belongs to the Sho-en that opened the stream, which is to blame.
//! But a server often hands its connections to jobs, and must outlive a client that sends a line
//! with no end. So a job that waits for the result of such a read is blamed instead.

use crate::devices::Handle;
use crate::goal::{Goal, Hook, ShoenId};
use crate::machine::Machine;
use crate::report::size;
use crate::service::{SERVICE, Service};
use crate::term::{Term, View};

/// A result passes through no more goals of the library than this on its way to the program.
const MAX_GO_BETWEENS: usize = 64;

impl Machine {
    /// Sees to it that a Sho-en is aborted once the stack has unwound. Returns a variable for the
    /// running operation to wait for. If that is a read, `input` is its first argument.
    pub(crate) fn report_overflow(&mut self, input: Option<Term>) -> Term {
        let verdict = self.heap.variable().shared();
        let input = input.filter(|&handle| Handle::of(handle).is_some()).unwrap_or(Term::NIL);
        let goal = self.service_goal(Service::Overflow, verdict, input, self.context);
        self.enqueue(goal);
        self.unwind();
        verdict
    }

    /// Aborts that Sho-en. If the read outlives it, it meets the end of the input.
    pub(crate) fn punish_overflow(&mut self, verdict: Term, input: Term) {
        let (opener, input) = (self.context.shoen(), Handle::of(input));
        let is_job = |&id: &ShoenId| {
            !self.shoens.is_active(id) || self.shoens.depth(id) >= self.shoens.depth(opener)
        };
        let culprit =
            input.and_then(|_| reader_behind(verdict, opener)).filter(is_job).unwrap_or(opener);
        if let Some(input) = input.filter(|_| culprit != opener) {
            self.devices.cut_off(input);
            self.unify(verdict, Term::NIL, &SERVICE);
        }
        // No further goal may start on the strength of this one's admission.
        self.settle();
        if self.shoens.is_active(culprit) {
            let limit = size(self.devices.max_buffer_bytes() as u64);
            self.punish(culprit, &format!("a stream's buffer has passed the limit of {limit}"));
        }
    }
}

/// The Sho-en of the nearest goal that waits for a variable, through the goals that serve a stream.
fn reader_behind(variable: Term, opener: ShoenId) -> Option<ShoenId> {
    let mut goals: Vec<Goal> = waiters_of(variable).collect();
    for next in 0..MAX_GO_BETWEENS {
        let goal = *goals.get(next)?;
        if goal.context().shoen() != opener || !goal.code().source_predicate().is_library() {
            return Some(goal.context().shoen());
        }
        for waiter in goal.arguments().flat_map(waiters_of) {
            if !goals.contains(&waiter) {
                goals.push(waiter);
            }
        }
    }
    None
}

fn waiters_of(term: Term) -> impl Iterator<Item = Goal> {
    let hook = match term.view() {
        View::Variable(variable) => Hook::of(variable),
        _ => Hook::NONE,
    };
    hook.waiters()
}
