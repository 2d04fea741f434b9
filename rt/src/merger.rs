//! Stream mergers, at a constant cost for each message.
//!
//! Each open input is one goal record: the rest of the input, and the merger's state. The state is
//! a private list cell that holds the number of open inputs and the unbound end of the output.

use crate::abi::Code;
use crate::exception::Exception;
use crate::goal::{Goal, Hook, flag};
use crate::layout::*;
use crate::machine::Machine;
use crate::term::{Address, Term, View};

/// How many messages a merger passes on before it lets other goals run.
const BATCH: usize = 4096;

impl Machine {
    /// Starts a merger, and returns its output.
    pub(crate) fn start_merger(&mut self, site: &'static Code, input: Term) -> Term {
        let output = self.heap.variable();
        let state = self.heap.cons(Term::integer(1), output).shared();
        let goal = self.merger_input(site, input, state);
        if self.in_merger || input.is_unbound() {
            self.watch_input(goal);
        } else {
            self.goal_change -= 1;
            self.run_merger(goal);
        }
        output
    }

    /// Passes on what has arrived at one input. The record no longer counts as a goal.
    pub(crate) fn run_merger(&mut self, goal: Goal) {
        let (site, state) = (goal.code(), goal.argument(1));
        let mut input = goal.argument(0).resolve();
        let was_in_merger = std::mem::replace(&mut self.in_merger, true);
        if input.tag() == LIST {
            input = self.forward_messages(site, input, state.address());
        }
        match input.view() {
            View::Variable(_) | View::List(..) => {
                let goal = if self.heap.is_young(goal.0) {
                    goal.slot(0).set(input.0);
                    self.goal_change += 1;
                    goal
                } else {
                    self.merger_input(site, input, state)
                };
                self.watch_input(goal);
            }
            View::Vector(inputs) => {
                for input in inputs.elements() {
                    let goal = self.merger_input(site, input, state);
                    self.watch_input(goal);
                }
                self.count_inputs(site, state.address(), inputs.len() as i64 - 1);
            }
            _ if input == Term::NIL => self.count_inputs(site, state.address(), -1),
            _ => {
                // Whoever handles the exception goes on with this input, or closes it, through `rest`.
                let rest = self.heap.variable().shared();
                let goal = self.merger_input(site, rest, state);
                self.suspend_daemon(goal, rest, 0);
                self.raise(Exception::MergerInput { site, input: input.shared(), rest });
            }
        }
        self.in_merger = was_in_merger;
    }

    /// The short way through a merger, for a sender that binds an input to one new message. The
    /// cell goes straight to the output, and the input's record moves on to the rest of the input.
    /// Returns the new heap pointer, or none, having done nothing, if the two terms are anything else.
    #[inline(always)]
    pub(crate) fn merge_one_message(&mut self, young: u64, input: Term, list: Term) -> Option<u64> {
        let is_own = |term: Term, tag: u64| {
            (term.0 ^ young) & (REGION_MASK | UNIQUE | TAG_MASK) == UNIQUE | tag
        };
        if !is_own(input, REFERENCE) || !is_own(list, LIST) {
            return None;
        }
        let (hook, rest) = (Hook::of(input), list.address().at(1).term());
        let goal = Goal(hook.target());
        let is_simple = self.heap.has_room_at(young)
            && hook.0 & KIND_MASK == HOOK
            && goal.0.is_near(young)
            && goal.0.get() == header(GOAL, 0, 2) | flag::MERGER | flag::WAITING | flag::LISTED
            && goal.context() == self.admitted
            && goal.argument(0) == input
            && is_own(rest, REFERENCE)
            && rest.address().get() == HOOK;
        if !is_simple {
            return None;
        }
        // If the state is old it is remembered already, since it holds this young variable.
        let end_slot = goal.argument(1).address().at(1);
        let output = end_slot.term();
        if !is_own(output, REFERENCE) {
            return None;
        }
        let reader = Hook::of(output);
        if reader != Hook::NONE && !(reader.0 & KIND_MASK == HOOK && self.wake_sole_waiter(reader))
        {
            return None;
        }

        let end = Address(young).tagged(REFERENCE);
        end.address().set(HOOK);
        end_slot.set(end.0);
        list.address().at(1).set(end.0);
        output.address().set(list.0);
        input.address().set(Term::NIL.0);
        goal.slot(0).set(rest.0);
        rest.address().set(hook.0);
        self.heap.count_reuse(2);
        Some(Address(young).at(1).0)
    }

    /// Appends the messages at the front of a list to the output, and returns what follows them.
    #[inline(always)]
    fn forward_messages(&mut self, site: &'static Code, mut input: Term, state: Address) -> Term {
        let output = state.at(1).term();
        let end = self.heap.variable();
        let (first, mut last, rest) = self.take_message(input);
        input = rest;
        for _ in 1..BATCH {
            if input.tag() != LIST {
                break;
            }
            let (cell, tail, rest) = self.take_message(input);
            last.set(cell.0);
            (last, input) = (tail, rest);
        }
        last.set(end.0);
        self.heap.store(state.at(1), end);
        self.unify(output, first, site);
        input
    }

    /// A young cell with the first message of a list, the address of its tail, and the rest.
    #[inline(always)]
    fn take_message(&mut self, list: Term) -> (Term, Address, Term) {
        let rest = list.word_at(1).resolve();
        let cell = if list.is_unique() && self.heap.is_young(list.address()) {
            self.heap.count_reuse(2);
            list
        } else {
            self.heap.cons(list.word_at(0), Term::NIL)
        };
        (cell, cell.address().at(1), rest)
    }

    fn merger_input(&mut self, site: &'static Code, input: Term, state: Term) -> Goal {
        let goal = self.new_goal(site, &[input, state], self.context);
        goal.set(flag::MERGER);
        goal
    }

    #[inline(always)]
    fn watch_input(&mut self, goal: Goal) {
        match goal.argument(0).resolve() {
            variable if variable.is_reference() => self.suspend(goal, variable),
            _ => self.enqueue(goal),
        }
    }

    fn count_inputs(&mut self, site: &'static Code, state: Address, change: i64) {
        state.set(state.get().wrapping_add(integer(change)));
        if state.get() == 0 {
            self.unify(state.at(1).term(), Term::NIL, site);
        }
    }
}
