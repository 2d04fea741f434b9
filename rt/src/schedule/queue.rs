//! The ready goals, by priority, and the order in which each schedule takes them.
//!
//! Goals that were woken run first, in the order of their waking. So a consumer keeps up with its
//! producer, and a server finds all its clients' requests waiting. The other goals are a stack.

use std::collections::{BTreeMap, VecDeque};

use super::fifo::Fifo;
use crate::goal::{Goal, MAX_PRIORITY, Priority};
use crate::options::Schedule;

/// The ready goals of one priority.
#[repr(C)]
#[derive(Default)]
pub(crate) struct Level {
    pub(crate) woken: Fifo,
    /// The back is next, and the front is the oldest.
    stack: VecDeque<Goal>,
}

impl Level {
    fn is_empty(&self) -> bool {
        self.woken.is_empty() && self.stack.is_empty()
    }
}

/// The goals that can run.
#[repr(C)]
pub(crate) struct Ready {
    /// The goals of `priority`, which is that of the running goal.
    pub(crate) current: Level,
    priority: Priority,
    /// The goals of other priorities. No level is empty.
    others: BTreeMap<Priority, Level>,
    schedule: Schedule,
    /// Whether a goal runs for as long as it can, and not for a turn.
    pub(crate) is_plain: bool,
    /// Whether the schedule is plain, and woken goals go first.
    is_in_order: bool,
    /// How many of the oldest goals are still owed a turn in this time slice.
    overdue: usize,
    /// The next overdue goal runs when the stack is this low again.
    overdue_level: usize,
    /// Whether the stack goes first in this time slice, since woken goals took all of the last.
    prefers_stack: bool,
    has_used_stack: bool,
    random: u64,
}

impl Ready {
    pub(crate) fn new(schedule: Schedule) -> Ready {
        Ready {
            current: Level::default(),
            priority: MAX_PRIORITY,
            others: BTreeMap::new(),
            schedule,
            is_plain: matches!(schedule, Schedule::Fair | Schedule::Depth),
            is_in_order: false,
            overdue: 0,
            overdue_level: 0,
            prefers_stack: false,
            has_used_stack: false,
            random: if let Schedule::Random(seed) = schedule { seed } else { 0 },
        }
    }

    /// Adds a woken goal of the running priority, unless that would need more memory.
    #[inline(always)]
    pub(crate) fn try_push_current(&mut self, goal: Goal) -> bool {
        self.current.woken.try_push(goal)
    }

    /// Adds a woken goal. Returns whether it outranks the running one.
    pub(crate) fn push(&mut self, goal: Goal) -> bool {
        self.level_of(goal).woken.push(goal);
        goal.context().priority() > self.priority
    }

    /// Adds the goals that the last one left unfinished, so that they run in this order.
    pub(crate) fn push_unfinished(&mut self, goals: &mut Vec<Goal>) {
        match self.schedule {
            Schedule::Bounded(_) => goals.drain(..).for_each(|goal| _ = self.push(goal)),
            _ => goals.drain(..).rev().for_each(|goal| self.level_of(goal).stack.push_back(goal)),
        }
    }

    /// Adds a goal as the next of its priority, or as the last.
    pub(crate) fn place(&mut self, goal: Goal, is_next: bool) {
        match self.schedule {
            _ if is_next => self.level_of(goal).woken.push_front(goal),
            Schedule::Bounded(_) => self.level_of(goal).woken.push(goal),
            _ => self.level_of(goal).stack.push_front(goal),
        }
    }

    /// Changes the schedule and keeps the goals. No schedule is plain while goals are stepped.
    pub(crate) fn reschedule(&mut self, schedule: Schedule, is_stepped: bool) {
        let fresh = Ready::new(schedule);
        (self.is_plain, self.is_in_order) = (fresh.is_plain && !is_stepped, false);
        if std::mem::replace(&mut self.schedule, schedule) != schedule {
            self.random = fresh.random;
            for Level { woken, stack } in self.others.values_mut().chain([&mut self.current]) {
                stack.drain(..).rev().for_each(|goal| woken.push(goal));
            }
        }
    }

    fn level_of(&mut self, goal: Goal) -> &mut Level {
        match goal.context().priority() {
            priority if priority == self.priority => &mut self.current,
            priority => self.others.entry(priority).or_default(),
        }
    }

    /// The first woken goal, if that is all there is to choosing.
    #[inline(always)]
    pub(crate) fn pop_woken(&mut self) -> Option<Goal> {
        if self.is_in_order { self.current.woken.pop() } else { None }
    }

    /// The next goal of the running priority.
    #[inline(never)]
    pub(crate) fn pop(&mut self) -> Option<Goal> {
        if let Schedule::Random(_) = self.schedule {
            return self.pop_at_random();
        }
        let Level { woken, stack } = &mut self.current;
        self.prefers_stack &= !stack.is_empty();
        self.is_in_order = self.is_plain && !self.prefers_stack;
        if !self.prefers_stack && !woken.is_empty() {
            return woken.pop();
        }
        self.has_used_stack = true;
        if self.overdue > 0 && stack.len() <= self.overdue_level {
            self.overdue -= 1;
            self.overdue_level = stack.len().saturating_sub(1);
            return stack.pop_front();
        }
        stack.pop_back()
    }

    /// Mostly one of the newest, since a choice among all would widen a search tree without end.
    fn pop_at_random(&mut self) -> Option<Goal> {
        self.current.stack.extend(std::iter::from_fn(|| self.current.woken.pop()));
        let length = self.current.stack.len();
        let among = if self.below(256) == 0 { usize::MAX } else { 4 };
        let depth = self.below(length.clamp(1, among) as u64) as usize;
        self.current.stack.swap_remove_back(length.checked_sub(1 + depth)?)
    }

    /// Turns to the highest priority that has a goal. Returns false if none has.
    pub(crate) fn select(&mut self) -> bool {
        let is_outranked = |best: Priority| best > self.priority || self.current.is_empty();
        if let Some(best) = self.others.last_entry().filter(|best| is_outranked(*best.key())) {
            let (priority, level) = best.remove_entry();
            let previous = std::mem::replace(&mut self.current, level);
            if !previous.is_empty() {
                self.others.insert(self.priority, previous);
            }
            self.priority = priority;
        }
        !self.current.is_empty()
    }

    /// Ends a time slice. Under the fair schedule the stack's oldest goal is its next, and whenever its work
    /// is done the next oldest, up to a quarter of the stack. The rest keep their order.
    pub(crate) fn end_slice(&mut self) {
        if self.schedule == Schedule::Fair {
            self.overdue = 1 + self.current.stack.len() / 4;
            self.overdue_level = usize::MAX;
            self.prefers_stack = !self.prefers_stack
                && !std::mem::take(&mut self.has_used_stack)
                && !self.current.woken.is_empty();
            self.is_in_order = false;
        }
    }

    /// The reductions that the next goal may make, if the schedule limits them.
    pub(crate) fn turn_length(&mut self) -> Option<i64> {
        match self.schedule {
            Schedule::Fair | Schedule::Depth => None,
            Schedule::Bounded(bound) => Some(i64::from(bound)),
            Schedule::Random(_) => {
                let scale = self.below(6);
                Some(1 + self.below(1 << scale) as i64)
            }
        }
    }

    /// Every ready goal.
    pub(crate) fn goals(&mut self) -> impl Iterator<Item = &mut Goal> {
        let levels = self.others.values_mut().chain([&mut self.current]);
        levels.flat_map(|level| level.stack.iter_mut().chain(level.woken.goals().iter_mut().rev()))
    }

    /// Drops the goals that fail a test.
    pub(crate) fn retain(&mut self, keep: impl Fn(Goal) -> bool) {
        for level in self.others.values_mut().chain([&mut self.current]) {
            level.woken.retain(&keep);
            level.stack.retain(|&goal| keep(goal));
        }
        self.others.retain(|_, level| !level.is_empty());
    }

    /// A pseudo-random number below `bound`, by SplitMix64.
    fn below(&mut self, bound: u64) -> u64 {
        self.random = self.random.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.random ^ self.random >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ mixed >> 31) % bound
    }
}
