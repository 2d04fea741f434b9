//! The ready goals, by priority, and the order in which each schedule takes them.

use std::collections::{BTreeMap, VecDeque};

use crate::goal::{Goal, MAX_PRIORITY, Priority};
use crate::options::Schedule;

/// The goals that can run. In each queue the back is next and the front is the oldest.
pub(crate) struct Ready {
    /// The queue of `priority`, which is that of the running goal.
    current: VecDeque<Goal>,
    priority: Priority,
    /// The queues of other priorities. None is empty.
    others: BTreeMap<Priority, VecDeque<Goal>>,
    schedule: Schedule,
    /// Whether goals simply come and go at the back.
    pub(crate) is_plain: bool,
    /// How many of the oldest goals are still owed a turn in this time slice.
    overdue: usize,
    /// The next overdue goal runs when the queue is this short again.
    overdue_level: usize,
    /// The length of `current` when the running goal started.
    marked: usize,
    random: u64,
}

impl Ready {
    pub(crate) fn new(schedule: Schedule) -> Ready {
        Ready {
            current: VecDeque::new(),
            priority: MAX_PRIORITY,
            others: BTreeMap::new(),
            schedule,
            is_plain: matches!(schedule, Schedule::Fair | Schedule::Depth),
            overdue: 0,
            overdue_level: 0,
            marked: 0,
            random: if let Schedule::Random(seed) = schedule { seed } else { 0 },
        }
    }

    /// Adds a goal of the running priority under a plain schedule.
    #[inline(always)]
    pub(crate) fn push_current(&mut self, goal: Goal) {
        self.current.push_back(goal);
    }

    /// Adds a goal. Returns whether it outranks the running one.
    pub(crate) fn push(&mut self, goal: Goal) -> bool {
        let priority = goal.context().priority();
        let queue = match priority == self.priority {
            true => &mut self.current,
            false => self.others.entry(priority).or_default(),
        };
        match self.schedule {
            Schedule::Bounded(_) => queue.push_front(goal),
            _ => queue.push_back(goal),
        }
        priority > self.priority
    }

    /// Whether goals that are added one after another run in that order, and not in reverse.
    pub(crate) fn is_first_in_first_out(&self) -> bool {
        matches!(self.schedule, Schedule::Bounded(_))
    }

    /// Notes that a goal starts, so that those it wakes can be told from those that were ready.
    #[inline(always)]
    pub(crate) fn mark(&mut self) {
        self.marked = self.current.len();
    }

    /// Adds the goals that the last one left unfinished, in order. They run after those that it
    /// woke, so that a consumer keeps up with its producer.
    pub(crate) fn push_unfinished(&mut self, goals: &mut Vec<Goal>) {
        if self.is_first_in_first_out() {
            return goals.drain(..).for_each(|goal| _ = self.push(goal));
        }
        let woken: Vec<Goal> = self.current.drain(self.marked.min(self.current.len())..).collect();
        goals.drain(..).rev().for_each(|goal| _ = self.push(goal));
        self.current.extend(woken);
    }

    /// The next goal of the running priority.
    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<Goal> {
        if self.overdue == 0 && self.is_plain {
            self.current.pop_back()
        } else {
            self.pop_specially()
        }
    }

    #[inline(never)]
    fn pop_specially(&mut self) -> Option<Goal> {
        if let Schedule::Random(_) = self.schedule {
            // Mostly among the newest, since a choice among all would widen a search tree without end.
            let among = if self.below(256) == 0 { usize::MAX } else { 4 };
            let depth = self.below(self.current.len().clamp(1, among) as u64) as usize;
            return self.current.swap_remove_back(self.current.len().checked_sub(1 + depth)?);
        }
        if self.overdue > 0 && self.current.len() <= self.overdue_level {
            let oldest = self.current.pop_front();
            self.overdue = if oldest.is_some() { self.overdue - 1 } else { 0 };
            self.overdue_level = self.current.len();
            return oldest;
        }
        self.current.pop_back()
    }

    /// Turns to the highest priority that has a goal. Returns false if none has.
    pub(crate) fn select(&mut self) -> bool {
        let is_outranked = |best: Priority| best > self.priority || self.current.is_empty();
        if let Some(best) = self.others.last_entry().filter(|best| is_outranked(*best.key())) {
            let (priority, queue) = best.remove_entry();
            let previous = std::mem::replace(&mut self.current, queue);
            if !previous.is_empty() {
                self.others.insert(self.priority, previous);
            }
            self.priority = priority;
        }
        !self.current.is_empty()
    }

    /// Ends a time slice. Under the fair schedule the oldest goal runs next, and whenever its work
    /// is done the next oldest, up to a quarter of the queue. The rest keep their order.
    pub(crate) fn end_slice(&mut self) {
        if self.schedule == Schedule::Fair {
            self.overdue = 1 + self.current.len() / 4;
            self.overdue_level = usize::MAX;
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
        self.others.values_mut().flatten().chain(&mut self.current)
    }

    /// Drops the goals that fail a test.
    pub(crate) fn retain(&mut self, keep: impl Fn(Goal) -> bool) {
        self.current.retain(|&goal| keep(goal));
        self.others.retain(|_, queue| {
            queue.retain(|&goal| keep(goal));
            !queue.is_empty()
        });
    }

    /// A pseudo-random number below `bound`, by SplitMix64.
    fn below(&mut self, bound: u64) -> u64 {
        self.random = self.random.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.random ^ self.random >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ mixed >> 31) % bound
    }
}
