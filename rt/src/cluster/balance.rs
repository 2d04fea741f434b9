//! Gives goals to idle workers.
//!
//! An idle worker tells a few others that it is hungry, and sleeps. Such a request stands until it
//! is met. A busy worker that has one unwinds its stack, and gives away its oldest goal whose code
//! is [`Code::MOVABLE`] and whose inputs are ground and small. When it finds none, or its last gift
//! was not worth the messages, it waits twice as long before it looks again.

use super::WorkerId;
use super::message::{Message, on_the_wire};
use crate::abi::{Code, CodeKind};
use crate::goal::Goal;
use crate::machine::Machine;
use crate::options::Schedule;
use crate::term::{Term, View};

/// The most subterms in the arguments of a goal that moves by itself.
const MAX_SUBTERMS: usize = 512;
/// How many goals' arguments are looked at for one gift.
const MAX_CANDIDATES: usize = 32;
/// The bounds on the reductions between two attempts to give.
const MIN_PAUSE: i64 = 1 << 10;
const MAX_PAUSE: i64 = 1 << 20;
/// A gift is worth it if it makes so many reductions, and so many more for each word sent back.
const WORTHWHILE_REDUCTIONS: i64 = 1 << 13;
const REDUCTIONS_PER_WORD: i64 = 16;

on_the_wire! {
    /// What came of the last goal that a worker was given.
    #[derive(Clone, Copy, Default)]
    pub(crate) enum Verdict {
        #[default]
        Worthwhile,
        Wasteful,
    }
}

/// What a worker knows of the hunger of others, and they of its own.
#[derive(Default)]
pub(super) struct Balance {
    /// The workers that this one may ask, and has not.
    unasked: Vec<WorkerId>,
    /// The reductions made before the first gift since it was last hungry.
    fed_at: Option<i64>,
    /// The words that it had sent when it was last hungry.
    words_sent: u64,
    hungry: Vec<WorkerId>,
    pause: i64,
    last_offer: i64,
    /// How many goals the test schedule has placed.
    placed: u64,
}

impl Balance {
    /// A worker asks those that are a power of two before it, so work reaches all in a few steps.
    pub(super) fn new(me: WorkerId, workers: u32) -> Balance {
        let distances = (0..u32::BITS).map(|power| 1 << power).take_while(|&step| step < workers);
        let unasked = distances.map(|step| WorkerId((me.0 + workers - step) % workers)).collect();
        Balance { unasked, ..Balance::default() }
    }

    pub(super) fn is_offer_due(&self, reductions: i64) -> bool {
        !self.hungry.is_empty() && reductions - self.last_offer >= self.pause.max(MIN_PAUSE)
    }

    pub(super) fn note_hunger(&mut self, worker: WorkerId, verdict: Verdict) {
        self.hungry.push(worker);
        match verdict {
            Verdict::Worthwhile => self.pause /= 4,
            Verdict::Wasteful => self.back_off(),
        }
    }

    pub(super) fn note_gift(&mut self, giver: WorkerId, reductions: i64) {
        self.unasked.push(giver);
        self.fed_at.get_or_insert(reductions);
    }

    fn back_off(&mut self) {
        self.pause = (2 * self.pause).clamp(MIN_PAUSE, MAX_PAUSE);
    }
}

impl Machine {
    /// Says that this worker is hungry, to those that do not know it.
    pub(super) fn ask_for_work(&mut self) {
        let (balance, words) = (&mut self.cluster.balance, self.cluster.tally.words);
        let cost = (words - std::mem::replace(&mut balance.words_sent, words)) as i64;
        let least = WORTHWHILE_REDUCTIONS + REDUCTIONS_PER_WORD * cost;
        let verdict = match balance.fed_at.take() {
            Some(start) if self.fuel.reductions() - start < least => Verdict::Wasteful,
            _ => Verdict::Worthwhile,
        };
        for worker in std::mem::take(&mut balance.unasked) {
            self.send(worker, Message::Hungry(verdict));
        }
    }

    /// Feeds the hungry if it is time to. The stack must have been unwound.
    pub(super) fn share_work(&mut self) {
        if let Schedule::Random(_) = self.options.schedule {
            self.place_at_random();
        }
        if !self.cluster.balance.is_offer_due(self.fuel.reductions()) || !self.ready.select() {
            return;
        }
        self.cluster.balance.last_offer = self.fuel.reductions();
        while let Some(&worker) = self.cluster.balance.hungry.first() {
            let Some(goal) = self.spare_goal_to_give() else {
                return self.cluster.balance.back_off();
            };
            self.cluster.balance.hungry.remove(0);
            self.throw(worker, &[goal]);
            self.send(worker, Message::Fed);
        }
    }

    fn spare_goal_to_give(&mut self) -> Option<Goal> {
        if self.ready.len() < 2 {
            return None;
        }
        let (shoens, mut candidates) = (&self.shoens, 0..MAX_CANDIDATES);
        self.ready.take_oldest(|goal| {
            let is_result = |position| position < 64 && goal.code().detail >> position & 1 != 0;
            goal.code().flags & Code::MOVABLE != 0
                && shoens.is_active(goal.context().shoen())
                && candidates.next().is_some()
                && is_small(goal, is_result)
        })
    }

    /// Now and then sends any goal of the user's to any worker, less often as the run goes on.
    fn place_at_random(&mut self) {
        if self.ready.below(3 + self.cluster.balance.placed / 16) != 0 {
            return;
        }
        let others: Vec<WorkerId> = self.cluster.others().collect();
        let worker = others[self.ready.below(others.len() as u64) as usize];
        let among = self.ready.len().clamp(1, MAX_CANDIDATES);
        let mut skipped = 0..self.ready.below(among as u64);
        let (shoens, mut candidates) = (&self.shoens, 0..MAX_CANDIDATES);
        let goal = self.ready.take_oldest(|goal| {
            skipped.next().is_none()
                && goal.code().kind == CodeKind::Predicate
                && goal.code().flags & (Code::LIBRARY | Code::STATIONARY) == 0
                && shoens.is_active(goal.context().shoen())
                && candidates.next().is_some()
                && is_small(goal, |_| true)
        });
        if let Some(goal) = goal {
            self.cluster.balance.placed += 1;
            self.throw(worker, &[goal]);
        }
    }
}

/// Whether a goal's arguments are small, and ground except at the positions that may be open.
fn is_small(goal: Goal, may_be_open: impl Fn(usize) -> bool) -> bool {
    let mut room = MAX_SUBTERMS;
    goal.arguments().enumerate().all(|(position, argument)| {
        let mut pending: Vec<Term> = vec![argument];
        while let Some(view) = pending.pop().map(Term::view) {
            let size = match view {
                View::Variable(_) if !may_be_open(position) => return false,
                View::Vector(array) | View::String(array) => 1 + array.len(),
                _ => 1,
            };
            let Some(left) = room.checked_sub(size) else { return false };
            room = left;
            crate::compare::push_subterms(view, &mut pending);
        }
        true
    })
}
