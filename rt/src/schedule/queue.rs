//! The ready goals, by priority, and the order in which each schedule takes them.
//!
//! The running *strand* is a stack of unfinished goals, which run as they would have had the native
//! stack not unwound. When it is empty, the goals that were woken run in the order of their waking,
//! so a server finds all its clients' requests waiting.
//!
//! A strand may also *yield*, and let the woken goals go first.
//!
//! For fairness the main strand is interrupted now and then for a *side turn*: of the woken goals,
//! of a strand that was set aside, or of its own oldest goal. What a side turn leaves unfinished is
//! set aside as a strand, behind the main one. A goal that runs early may find its inputs half
//! made, and start a cascade of goals that all wait; this way the main strand overtakes it again.

use std::collections::{BTreeMap, VecDeque};

use super::fifo::Fifo;
use crate::goal::{Goal, MAX_PRIORITY, Priority};
use crate::options::Schedule;

/// Below a producer, so few goals may well be the stages of a pipeline that have not yet started.
const MAX_STAGES: usize = 8;
const MAX_SPARE_LEVELS: usize = 256;

/// Unfinished goals. The back is next, and the front is the oldest.
type Strand = VecDeque<Goal>;

/// The ready goals of one priority.
#[repr(C)]
#[derive(Default)]
pub(crate) struct Level {
    pub(crate) woken: Fifo,

    stack: Strand,
    /// While the strand yields, how many of its oldest goals stand behind the woken ones.
    floor: usize,
    /// The strands that were set aside. None is empty.
    aside: VecDeque<Strand>,
    /// During a side turn, the main strand.
    interrupted: Option<Strand>,
}

impl Level {
    fn is_empty(&self) -> bool {
        self.woken.is_empty()
            && self.stack.is_empty()
            && self.aside.is_empty()
            && self.interrupted.as_ref().is_none_or(Strand::is_empty)
    }

    /// Takes the running strand, with the woken goals behind its own.
    fn take_running(&mut self) -> Strand {
        let mut strand = std::mem::take(&mut self.stack);
        self.floor = 0;
        std::iter::from_fn(|| self.woken.pop()).for_each(|goal| strand.push_front(goal));
        strand
    }

    /// Every strand, the main one first.
    fn strands(&mut self) -> impl Iterator<Item = &mut Strand> {
        self.interrupted.iter_mut().chain([&mut self.stack]).chain(&mut self.aside)
    }
}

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
    /// Whether the schedule is plain and the running strand is empty or yields, so that woken goals
    /// are next.
    is_in_order: bool,

    side_turns: u64,
    /// How many more of the main strand's oldest goals this side turn may take.
    overdue: usize,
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

            side_turns: 0,
            overdue: 0,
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
        if std::mem::replace(&mut self.schedule, schedule) != schedule {
            (self.random, self.displaces_call) = (fresh.random, false);
            for level in self.levels() {
                let goals: Vec<Goal> =
                    level.strands().flat_map(|strand| strand.drain(..).rev()).collect();
                goals.into_iter().for_each(|goal| level.woken.push(goal));
                (level.aside, level.interrupted, level.floor) = Default::default();
            }
        }
    }

    /// Every level, the running one last.
    fn levels(&mut self) -> impl Iterator<Item = &mut Level> {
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
        loop {
            let level = &mut self.current;
            let woken = if level.stack.len() <= level.floor { level.woken.pop() } else { None };
            if woken.is_none() && level.stack.len() <= level.floor {
                level.floor = 0;
            }
            let next = woken.or_else(|| level.stack.pop_back());
            self.is_in_order = self.is_plain && level.stack.len() <= level.floor;
            let is_last = next.is_some() || (level.aside.is_empty() && level.interrupted.is_none());
            if is_last || !(self.take_up_strand() || self.take_up_oldest() || self.give_way()) {
                return next;
            }
        }
    }

    /// Makes the first strand that was set aside the running one, which must be empty.
    fn take_up_strand(&mut self) -> bool {
        self.current.aside.pop_front().map(|strand| self.current.stack = strand).is_some()
    }

    /// Moves the main strand's oldest goal to the running one, if the side turn still owes one.
    fn take_up_oldest(&mut self) -> bool {
        let oldest = self
            .current
            .interrupted
            .as_mut()
            .filter(|_| self.overdue > 0)
            .and_then(Strand::pop_front);
        self.overdue -= usize::from(oldest.is_some());
        self.current.stack.extend(oldest);
        oldest.is_some()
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
                (level.floor, level.interrupted) = (0, None);
                self.spare.push(level);
            }
            self.priority = priority;
            self.is_in_order = false;
        }
        !self.current.is_empty()
    }

    pub(crate) fn is_in_side_turn(&self) -> bool {
        self.current.interrupted.is_some()
    }

    /// Whether the schedule is the fair one, and goals are not being stepped.
    pub(crate) fn is_fair(&self) -> bool {
        self.is_plain && self.schedule == Schedule::Fair
    }

    /// Whether woken goals stand behind the running strand, under the fair schedule.
    pub(crate) fn keeps_woken_goals_waiting(&self) -> bool {
        self.is_fair() && !self.current.stack.is_empty() && !self.current.woken.is_empty()
    }

    /// Makes the running strand yield: it goes on once the woken goals, and all that they make and
    /// wake in turn, have run.
    pub(crate) fn start_yielding(&mut self) {
        self.current.floor = self.current.stack.len();
    }

    pub(crate) fn is_yielding(&self) -> bool {
        self.current.floor > 0
    }

    /// Goes on with the strand that yields. What has run meanwhile is put behind the woken goals.
    pub(crate) fn stop_yielding(&mut self) {
        let Level { woken, stack, floor, .. } = &mut self.current;
        stack
            .drain(std::mem::take(floor).min(stack.len())..)
            .rev()
            .for_each(|goal| woken.push(goal));
        self.is_in_order = false;
    }

    /// Whether the running strand has any other to give way to.
    pub(crate) fn has_rival(&self) -> bool {
        self.is_in_side_turn() || !self.current.aside.is_empty()
    }

    /// Interrupts the main strand, under the fair schedule. The woken goals go first if the turn is
    /// for the sake of consumers, and otherwise each source of goals does in turn.
    pub(crate) fn start_side_turn(&mut self, is_for_consumers: bool) {
        if self.schedule != Schedule::Fair || self.is_in_side_turn() {
            return;
        }
        self.side_turns += u64::from(!is_for_consumers);
        let source = if is_for_consumers { 0 } else { self.side_turns % 3 };
        let level = &mut self.current;
        let main =
            if source == 0 { std::mem::take(&mut level.stack) } else { level.take_running() };
        let older = main.len().saturating_sub(1);
        self.overdue =
            if is_for_consumers && older <= MAX_STAGES { older } else { older.div_ceil(4) };
        (level.interrupted, level.floor) = (Some(main), 0);
        self.is_in_order = false;
        if source == 1 {
            self.take_up_oldest();
        }
    }

    /// Sets the running strand aside, and goes back to the main one if that was interrupted.
    /// Returns whether it was.
    pub(crate) fn give_way(&mut self) -> bool {
        let level = &mut self.current;
        let mut running = level.take_running();
        // Its oldest goal too needs a turn some time, even if its newest never ends.
        let splits =
            running.len() > 1 && level.interrupted.is_some() && self.side_turns.is_multiple_of(4);
        let oldest = running.drain(..usize::from(splits)).collect();
        level.aside.extend([running, oldest].into_iter().filter(|strand| !strand.is_empty()));
        self.is_in_order = false;
        level.interrupted.take().map(|main| level.stack = main).is_some()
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
        self.levels().flat_map(|Level { woken, stack, aside, interrupted, .. }| {
            let waiting = aside.iter_mut().rev().chain(interrupted).flatten();
            waiting.chain(woken.goals().iter_mut().rev()).chain(stack)
        })
    }

    /// The number of goals of the running priority, counting one for each strand that is set aside.
    pub(crate) fn len(&mut self) -> usize {
        let Level { woken, stack, aside, interrupted, .. } = &mut self.current;
        woken.goals().len()
            + stack.len()
            + aside.len()
            + interrupted.as_ref().map_or(0, Strand::len)
    }

    /// Takes the oldest unfinished goal of the running priority that passes a test.
    pub(crate) fn take_oldest(&mut self, mut test: impl FnMut(Goal) -> bool) -> Option<Goal> {
        const MAX_TESTS: usize = 1024;
        let mut tests = 0..MAX_TESTS;
        let taken = self.current.strands().take(MAX_TESTS).find_map(|strand| {
            strand.remove(strand.iter().zip(&mut tests).position(|(&goal, _)| test(goal))?)
        })?;
        self.current.aside.retain(|strand| !strand.is_empty());
        self.current.floor = self.current.floor.min(self.current.stack.len());
        Some(taken)
    }

    /// Drops the goals that fail a test.
    pub(crate) fn retain(&mut self, keep: impl Fn(Goal) -> bool) {
        for level in self.levels() {
            level.floor = 0;
            level.woken.retain(&keep);
            level.strands().for_each(|strand| strand.retain(|&goal| keep(goal)));
            level.aside.retain(|strand| !strand.is_empty());
        }
        self.others.retain(|_, level| !level.is_empty());
        self.is_in_order = false;
    }

    /// A pseudo-random number below `bound`, by SplitMix64.
    pub(crate) fn below(&mut self, bound: u64) -> u64 {
        self.random = self.random.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.random ^ self.random >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ mixed >> 31) % bound
    }
}
