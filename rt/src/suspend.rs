//! Making goal records, hooking them on variables, and waking them.

use crate::abi::{Code, CodeKind, goal_flag};
use crate::goal::{Context, Goal, Hook, flag};
use crate::layout::*;
use crate::machine::Machine;
use crate::term::{Address, Term};

impl Machine {
    /// Puts a new variable in the slot of each argument that a predicate returns as a result.
    #[inline(always)]
    pub(crate) fn invent_results(&mut self, code: &Code) {
        let mut results = code.detail;
        while results != 0 {
            let variable = self.heap.variable();
            self.set_slot(results.trailing_zeros() as usize, variable);
            results &= results - 1;
        }
    }

    /// A record, counted to the current Sho-en, of the goal whose arguments are in the slots.
    #[inline(always)]
    pub(crate) fn goal_from_slots(&mut self, code: &'static Code) -> Goal {
        let spare = std::mem::replace(&mut self.spare_goal, Goal::NONE);
        let is_reusable = self.heap.is_young(spare.0)
            && spare.0.get() & !flag::LISTED == header(GOAL, 0, code.arity as u64);
        let goal = if is_reusable {
            self.heap.count_reuse(GOAL_ARGUMENTS + code.arity);
            spare.0.at(GOAL_CODE).set(std::ptr::from_ref(code) as u64);
            spare
        } else {
            self.blank_goal(code, code.arity, self.context)
        };
        self.fill_from_slots(goal, code)
    }

    /// A record of the goal whose arguments are in the slots, at another priority of this Sho-en.
    pub(crate) fn spawned_goal(&mut self, code: &'static Code, context: Context) -> Goal {
        let goal = self.blank_goal(code, code.arity, context);
        self.fill_from_slots(goal, code)
    }

    #[inline(always)]
    fn fill_from_slots(&mut self, goal: Goal, code: &Code) -> Goal {
        let slots = self.exchange.slots[..code.arity].iter();
        slots.enumerate().for_each(|(index, &word)| goal.slot(index).set(word));
        self.goal_change += 1;
        goal
    }

    /// Wakes the one ordinary goal of a hook, if that is all there is to do. It calls nothing.
    #[inline(always)]
    pub(crate) fn wake_sole_waiter(&mut self, hook: Hook) -> bool {
        let (goal, found) = (Goal(hook.target()), hook.target().get());
        let is_done = found & (KIND_MASK | flag::WAITING | goal_flag::SPECIAL)
            == GOAL | flag::WAITING
            && goal.context() == self.admitted
            && self.ready.try_push_current(goal);
        if is_done {
            goal.0.set(found & !flag::WAITING);
        }
        is_done
    }

    /// A record of a goal, counted to its Sho-en.
    pub(crate) fn new_goal(
        &mut self,
        code: &'static Code,
        arguments: &[Term],
        context: Context,
    ) -> Goal {
        let goal = self.blank_goal(code, arguments.len(), context);
        arguments.iter().enumerate().for_each(|(index, term)| goal.slot(index).set(term.0));
        self.count_goals(context.shoen(), 1);
        goal
    }

    #[inline(always)]
    fn blank_goal(&mut self, code: &'static Code, arity: usize, context: Context) -> Goal {
        let record = self.heap.allocate(GOAL_ARGUMENTS + arity);
        record.set(header(GOAL, 0, arity as u64));
        record.at(GOAL_CODE).set(std::ptr::from_ref(code) as u64);
        record.at(GOAL_CONTEXT).set(context.0);
        Goal(record)
    }

    /// Marks the arguments in the slots as shared, and returns them.
    pub(crate) fn share_slots(&mut self, code: &Code) -> Vec<Term> {
        let slots = self.exchange.slots[..code.arity].iter_mut();
        slots
            .map(|word| {
                *word &= !UNIQUE;
                Term(*word)
            })
            .collect()
    }

    /// Makes a new goal wait for an unbound variable, or for any in a tree of list cells.
    #[inline(always)]
    pub(crate) fn suspend(&mut self, goal: Goal, variables: Term) {
        self.suspensions += 1;
        if !goal.has(flag::LISTED) {
            self.waiters.young.push(goal);
            if self.turns.is_goal_early() {
                self.keep_place_for(goal);
            }
        }
        goal.set(flag::WAITING | flag::LISTED);
        if variables.is_reference() {
            self.hook(goal, variables.address());
        } else {
            self.hook_on_several(goal, variables);
        }
    }

    /// Makes a new goal wait for a variable without holding up its Sho-en.
    pub(crate) fn suspend_daemon(&mut self, goal: Goal, variable: Term, flags: u64) {
        if !goal.has(flag::LISTED) {
            self.waiters.young.push(goal);
        }
        goal.set(flag::WAITING | flag::LISTED | flag::DAEMON | flags);
        self.count_goals(goal.context().shoen(), -1);
        self.hook(goal, variable.address());
    }

    #[inline(never)]
    fn hook_on_several(&mut self, goal: Goal, tree: Term) {
        let mut variables = std::mem::take(&mut self.waiters.awaited);
        // The list is its own work list: a cell is replaced by its head, and its tail is added.
        variables.push(tree);
        let mut next = 0;
        while let Some(&term) = variables.get(next) {
            if term.tag() == LIST {
                variables[next] = term.word_at(0);
                variables.push(term.word_at(1));
            } else {
                next += 1;
            }
        }
        variables.retain(|term| term.is_reference());
        variables.sort_unstable_by_key(|variable| variable.address());
        variables.dedup_by_key(|variable| variable.address());
        if variables.len() > 1 {
            goal.set(flag::SEVERAL_HOOKS);
        }
        variables.drain(..).for_each(|variable| self.hook(goal, variable.address()));
        self.waiters.awaited = variables;
    }

    #[inline(always)]
    pub(crate) fn hook(&mut self, goal: Goal, variable: Address) {
        let mut hook = Hook::to(goal.0);
        let others = Hook(variable.get());
        if others != Hook::NONE {
            if self.finds_deadlocks_eagerly() {
                self.examine_suspension(goal, variable);
            }
            hook = self.join_waiters(goal, others);
        }
        variable.set(hook.0);
        if !self.heap.is_young(variable) {
            self.heap.remember(variable);
        }
    }

    /// The hook for a goal that comes to a variable on which others have waited.
    #[inline(never)]
    pub(crate) fn join_waiters(&mut self, goal: Goal, mut others: Hook) -> Hook {
        while let Some((latest, rest)) = others.split() {
            if latest.has(flag::WAITING) && latest.has(flag::WATCHER) {
                return self.join_watcher(goal, latest, rest);
            }
            if latest.has(flag::WAITING) && latest.has(flag::ON_DEMAND) {
                self.wake_goal(latest);
            }
            if latest.has(flag::WAITING) {
                if latest.has(flag::SHELTER) && !goal.has(flag::DAEMON) {
                    goal.set(flag::DAEMON | flag::SHELTER);
                    self.count_goals(goal.context().shoen(), -1);
                }
                return Hook::to(self.heap.record([LINK, Hook::to(goal.0).0, others.0]));
            }
            others = rest;
        }
        Hook::to(goal.0)
    }

    /// Gives the value of an old variable straight to the one goal that waits for it, in a young copy
    /// of its record, if the two hold the only references. Returns false if that cannot be done.
    ///
    /// Bound in the usual way, the variable would count as a root until the next major collection,
    /// and keep alive the whole stream that grows from it.
    #[cold]
    pub(crate) fn hand_to_waiter(&mut self, variable: Term, value: Term, hook: Hook) -> bool {
        let Some((goal, Hook::NONE)) = hook.split() else { return false };
        let is_plain = goal.0.get() & !(flag::PLACED | u64::MAX << LENGTH_SHIFT)
            == GOAL | flag::WAITING | flag::LISTED
            && goal.code().kind == CodeKind::Predicate
            && !self.tracer.task.is_stepping
            && !self.cluster.is_active();
        if !is_plain || !variable.is_unique() || value.tag() != LIST {
            return false;
        }
        let Some(position) = goal.arguments().position(|argument| argument == variable) else {
            return false;
        };
        let copy = self.blank_goal(goal.code(), goal.arity(), goal.context());
        for index in 0..goal.arity() {
            copy.slot(index).set(if index == position { value } else { goal.argument(index) }.0);
        }
        goal.clear(flag::WAITING);
        variable.address().set(Term::NIL.0);
        self.enqueue_in_place(goal, copy);
        true
    }

    /// Wakes the goals of a variable that has been bound. The one that waited longest runs first.
    #[inline(always)]
    pub(crate) fn wake(&mut self, hook: Hook) {
        match hook.split() {
            None => {}
            Some(_) if self.wake_sole_waiter(hook) => {}
            Some((goal, Hook::NONE)) => self.wake_goal(goal),
            Some(_) => self.wake_several(hook),
        }
    }

    #[inline(never)]
    fn wake_several(&mut self, hook: Hook) {
        if let Some((latest, rest)) = hook.split()
            && self.wake_sole_waiter(rest)
        {
            return self.wake(Hook::to(latest.0));
        }
        let mut goals = std::mem::take(&mut self.waiters.waking);
        goals.extend(hook.waiters());
        goals.drain(..).rev().for_each(|goal| self.wake_goal(goal));
        self.waiters.waking = goals;
    }

    /// Wakes a goal, unless its hook is stale.
    #[inline(never)]
    pub(crate) fn wake_goal(&mut self, goal: Goal) {
        if !goal.has(flag::WAITING) {
            return;
        }
        goal.clear(flag::WAITING);
        if goal.has(flag::DAEMON) {
            if goal.has(flag::WATCHER) {
                return self.note_binding(goal);
            }
            goal.clear(flag::DAEMON | flag::SHELTER | flag::ON_DEMAND);
            self.count_goals(goal.context().shoen(), 1);
        }
        if let Some(woken) = &mut self.tracer.task.woken {
            woken.push(goal);
        } else if goal.has(flag::PLACED) {
            self.enqueue_in_place(goal, goal);
        } else if goal.has(flag::MERGER) && goal.context() == self.admitted && !self.in_merger {
            self.goal_change -= 1;
            self.run_merger(goal);
        } else {
            self.enqueue(goal);
        }
    }
}
