//! The goals that wait for the outside world: for input, room for output, a time or a signal.

use crate::devices::Wait;
use crate::goal::{Goal, ShoenId};
use crate::heap::copy::Copier;
use crate::machine::Machine;

/// The blocked goals, each with what it waits for.
#[derive(Default)]
pub(crate) struct Blocked {
    goals: Vec<(Wait, Goal)>,
}

impl Blocked {
    pub(crate) fn is_empty(&self) -> bool {
        self.goals.is_empty()
    }

    pub(crate) fn goals(&self) -> impl Iterator<Item = Goal> {
        self.goals.iter().map(|&(_, goal)| goal)
    }

    /// Whether the run must go on for one of them, even if no other goal is left.
    pub(crate) fn keeps_alive(&self) -> bool {
        self.goals.iter().any(|(wait, _)| wait.keeps_alive())
    }
}

impl Machine {
    /// Sets a goal aside until its wait is over.
    pub(crate) fn block(&mut self, goal: Goal, wait: Wait) {
        self.blocked.goals.push((wait, goal));
    }

    /// Makes ready the blocked goals that can go on, first waiting for one if `block` is set.
    pub(crate) fn poll_devices(&mut self, block: bool) {
        if !self.blocked.is_empty() {
            self.poll_devices_or(block, []);
        }
    }

    /// The same, but the wait also ends with any of the `alarms`.
    pub(crate) fn poll_devices_or(&mut self, block: bool, alarms: impl IntoIterator<Item = Wait>) {
        let waits: Vec<_> =
            self.blocked.goals.iter().map(|(wait, _)| *wait).chain(alarms).collect();
        let mut ready = self.devices.poll(&waits, block);
        ready.retain(|&index| index < self.blocked.goals.len());

        ready.iter().for_each(|&index| self.enqueue(self.blocked.goals[index].1));
        ready.sort_unstable();
        for index in ready.into_iter().rev() {
            self.blocked.goals.swap_remove(index);
        }
    }

    /// Hands the blocked goals to the collector as roots, and returns how many there are.
    pub(crate) fn trace_blocked(&mut self, copier: &mut Copier) -> u64 {
        self.blocked.goals.iter_mut().for_each(|(_, goal)| copier.goal(goal));
        self.blocked.goals.len() as u64
    }

    /// Forgets the blocked goals of Sho-en that have ended.
    pub(crate) fn unblock_ended(&mut self) {
        let shoens = &self.shoens;
        self.blocked.goals.retain(|(_, goal)| shoens.is_active(goal.context().shoen()));
    }

    /// Forgets the blocked goals of a Sho-en that has ended.
    pub(crate) fn release_devices(&mut self, id: ShoenId) {
        self.blocked.goals.retain(|(_, goal)| goal.context().shoen() != id);
    }

    /// Forgets every blocked goal.
    pub(crate) fn unblock_all(&mut self) {
        self.blocked.goals.clear();
    }
}
