//! The ready goals, by priority, and the order in which each schedule takes them.

use std::collections::BTreeMap;

use super::level::Level;
use crate::goal::{Goal, MAX_PRIORITY, Priority};
use crate::heap::copy::Copier;
use crate::options::Schedule;

const MAX_SPARE_LEVELS: usize = 256;

/// The goals that can run.
#[repr(C)]
pub(crate) struct Ready {
    /// The goals of `priority`, which is that of the running goal.
    pub(crate) current: Level,
    priority: Priority,
    /// The goals of other priorities. No level is empty.
    others: BTreeMap<Priority, Box<Level>>,
    /// Empty levels, whose queues still have their memory.
    #[expect(clippy::vec_box, reason = "the boxes go back into the map")]
    spare: Vec<Box<Level>>,
    schedule: Schedule,
    /// Whether a goal runs for as long as it can, and not for a turn.
    pub(crate) is_plain: bool,
    /// Whether the schedule is plain and the last goal was a woken one that left nothing unfinished,
    /// so that woken goals are next.
    is_in_order: bool,
    /// Whether a woken goal has come up in its order since this was last asked.
    has_reached_woken: bool,
    /// The number of the present time slice.
    pub(super) slice: u64,
    /// The last slice in which the stack was empty, so that the goals behind it could move up.
    pub(super) moved_up_in: u64,
    /// Whether the call at which the running turn ends goes to the back of the queue.
    displaces_call: bool,
    random: u64,
}

impl Ready {
    pub(crate) fn new(schedule: Schedule) -> Ready {
        Ready {
            current: Level::default(),
            priority: MAX_PRIORITY,
            others: BTreeMap::new(),
            spare: Vec::new(),
            schedule,
            is_plain: matches!(schedule, Schedule::Fair | Schedule::Depth),
            is_in_order: false,
            has_reached_woken: false,
            slice: 0,
            moved_up_in: 0,
            displaces_call: false,
            random: match schedule {
                Schedule::Random(seed) => seed,
                Schedule::Displacing { seed, .. } => seed.into(),
                _ => 0,
            },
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

    /// Makes `woken` ready in the place that `waiter` has kept, or else as any woken goal. Returns
    /// whether it outranks the running one.
    pub(crate) fn push_in_place(&mut self, waiter: Goal, woken: Goal) -> bool {
        let place = waiter.place();
        waiter.set_place(None);
        if let Some((place, early)) = place.zip(self.level_of(woken).early.as_mut())
            && early.places.wake(place, waiter, woken)
        {
            early.stirred.push(place);
            return woken.context().priority() > self.priority;
        }
        self.push(woken)
    }

    /// Adds the goals that the last one left unfinished, so that they run in this order.
    pub(crate) fn push_unfinished(&mut self, goals: &mut Vec<Goal>) {
        self.is_in_order = false;
        if !goals.is_empty() && std::mem::take(&mut self.displaces_call) {
            self.push(goals.remove(0));
        }
        match self.schedule {
            Schedule::Bounded(_) => goals.drain(..).for_each(|goal| _ = self.push(goal)),
            _ => goals.drain(..).rev().for_each(|goal| self.level_of(goal).stack.push_back(goal)),
        }
    }

    /// Adds a goal as the next of its priority, or as the last.
    pub(crate) fn place(&mut self, goal: Goal, is_next: bool) {
        self.is_in_order = false;
        let level = self.level_of(goal);
        if is_next { level.stack.push_back(goal) } else { level.woken.push(goal) }
    }

    /// Changes the schedule and keeps the goals. No schedule is plain while goals are stepped.
    pub(crate) fn reschedule(&mut self, schedule: Schedule, is_stepped: bool) {
        let fresh = Ready::new(schedule);
        (self.is_plain, self.is_in_order) = (fresh.is_plain && !is_stepped, false);
        self.levels().for_each(Level::forget_places);
        if std::mem::replace(&mut self.schedule, schedule) != schedule {
            (self.random, self.displaces_call) = (fresh.random, false);
            for Level { stack, woken, .. } in self.levels() {
                stack.drain(..).rev().for_each(|goal| woken.push(goal));
            }
        }
    }

    /// Every level, the running one last.
    pub(super) fn levels(&mut self) -> impl Iterator<Item = &mut Level> {
        self.others.values_mut().map(Box::as_mut).chain([&mut self.current])
    }

    fn level_of(&mut self, goal: Goal) -> &mut Level {
        match goal.context().priority() {
            priority if priority == self.priority => &mut self.current,
            priority => {
                self.others.entry(priority).or_insert_with(|| self.spare.pop().unwrap_or_default())
            }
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
        self.is_in_order = false;
        if let Some(goal) = self.current.stack.pop_back() {
            return Some(goal);
        }
        self.moved_up_in = self.slice;
        if let Some(goal) = self.current.pop_placed() {
            return Some(goal);
        }
        // Every goal that was ahead of the woken ones has run, so no turn is owed for the present.
        self.current.owed_from = self.slice + 2;
        (self.is_in_order, self.has_reached_woken) = (self.is_plain, true);
        self.current.woken.pop()
    }

    pub(super) fn start_slice(&mut self) {
        self.slice += 1;
        self.leave_order();
    }

    /// Whether the woken goals have come up in their order since this was last asked.
    pub(super) fn take_has_reached_woken(&mut self) -> bool {
        self.leave_order();
        std::mem::take(&mut self.has_reached_woken)
    }

    /// Makes the next goal be chosen by [`Ready::pop`].
    pub(super) fn leave_order(&mut self) {
        self.is_in_order = false;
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
            let (priority, mut level) = best.remove_entry();
            std::mem::swap(&mut self.current, &mut level);
            if !level.is_empty() {
                self.others.insert(self.priority, level);
            } else if self.spare.len() < MAX_SPARE_LEVELS {
                (level.early, level.owed_from) = (None, 0);
                self.spare.push(level);
            }
            self.priority = priority;
            self.is_in_order = false;
        }
        !self.current.is_empty()
    }

    /// Whether the schedule is the fair one, and goals are not being stepped.
    pub(crate) fn is_fair(&self) -> bool {
        self.is_plain && self.schedule == Schedule::Fair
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
            Schedule::Displacing { depth, rate, .. } => {
                let mut lengths = (1..=depth).take_while(|_| rate > 0);
                let by_chance = lengths.find(|_| self.below(100) < rate.into());
                self.displaces_call = by_chance.is_some();
                Some(by_chance.unwrap_or(depth).into())
            }
        }
    }

    /// Every ready goal.
    pub(crate) fn goals(&mut self) -> impl Iterator<Item = &mut Goal> {
        self.levels().flat_map(Level::goals)
    }

    /// Follows the waiting goals that have places through a collection, once all else is traced.
    pub(crate) fn follow_waiting(&mut self, copier: &Copier) {
        let levels = self.levels().filter_map(|level| level.early.as_mut());
        levels.for_each(|early| early.places.follow_waiting(copier));
    }

    /// The number of goals of the running priority.
    pub(crate) fn len(&self) -> usize {
        self.current.len()
    }

    /// Takes the oldest unfinished goal of the running priority that passes a test.
    pub(crate) fn take_oldest(&mut self, test: impl FnMut(Goal) -> bool) -> Option<Goal> {
        const MAX_TRIES: usize = 1024;
        self.current.take_last(MAX_TRIES, test)
    }

    /// Drops the goals that fail a test.
    pub(crate) fn retain(&mut self, keep: impl Fn(Goal) -> bool) {
        self.levels().for_each(|level| level.retain(&keep));
        self.others.retain(|_, level| !level.is_empty());
    }

    /// A pseudo-random number below `bound`, by SplitMix64.
    pub(crate) fn below(&mut self, bound: u64) -> u64 {
        self.random = self.random.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.random ^ self.random >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ mixed >> 31) % bound
    }
}
