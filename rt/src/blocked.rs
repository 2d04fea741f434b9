//! The goals that wait for the outside world: for input, room for output, a time or a signal.
//!
//! | Module | Its job |
//! | --- | --- |
//! | [`table`] | Keeps the goals, and finds them by event or by Sho-en |
//! | [`garbage`] | Reclaims the timers, reads and streams that no live goal can reach |
//! | [`overflow`] | Aborts the Sho-en for which a buffer has grown too large |
//! | [`exit`] | Serves the streams of a program that has called `unix:exit` |

mod exit;
mod garbage;
mod overflow;
mod table;

use self::exit::Exit;
use self::garbage::Garbage;
use self::table::Table;
use crate::devices::{Event, Wait, uptime};
use crate::goal::{Goal, ShoenId};
use crate::machine::Machine;

/// The blocked goals, and whatever else needs a look at the devices now and then.
#[derive(Default)]
pub(crate) struct Blocked {
    table: Table,
    garbage: Garbage,
    exit: Option<Exit>,
    /// When to try again to write the output of streams that are gone.
    next_delivery: Option<i64>,
}

impl Blocked {
    /// Whether a look at the devices would find nothing to do.
    pub(crate) fn is_empty(&self) -> bool {
        self.table.is_empty()
            && !self.garbage.is_pressing()
            && self.exit.is_none()
            && self.next_delivery.is_none()
    }

    pub(crate) fn goals(&self) -> impl Iterator<Item = Goal> {
        self.table.goals()
    }

    /// Whether the run must go on for the devices' sake, even if no other goal is left.
    pub(crate) fn keeps_alive(&self) -> bool {
        self.table.keeps_alive() || self.garbage.is_owed() || self.exit.is_some()
    }
}

impl Machine {
    /// Sets a goal aside until its wait is over. It may also be run again sooner.
    pub(crate) fn block(&mut self, goal: Goal, mut wait: Wait) {
        if wait.event == Event::Turn {
            return self.enqueue(goal);
        }
        if let Event::Input(descriptor) | Event::Output(descriptor) = wait.event {
            let is_awaited = |event| event == wait.event || self.blocked.table.has(event);
            let [input, output] =
                [Event::Input, Event::Output].map(|it| is_awaited(it(descriptor)));
            if !self.devices.poller.watch(descriptor, input, output) {
                wait.event = Wait::retry().event;
            }
        }
        if !self.is_closing_down() || exit::is_worth_waiting_for(wait.event) {
            self.blocked.table.insert(goal, wait);
        }
    }

    /// Makes ready the blocked goals that can go on. It may ask for a collection, but makes none.
    ///
    /// `is_idle` says that no worker has a goal to run. It then sleeps until something happens.
    pub(crate) fn poll_devices(&mut self, is_idle: bool) {
        if is_idle && !self.exit_when_idle() {
            self.devices.note_pause();
            self.poll_devices_or(true, []);
        } else if !is_idle && !self.blocked.is_empty() {
            self.poll_devices_or(false, []);
        }
    }

    /// The same while other workers may be busy. A sleep also ends with any of the `alarms`.
    pub(crate) fn poll_devices_or(&mut self, sleeps: bool, alarms: impl IntoIterator<Item = Wait>) {
        let now = uptime();
        let has_woken = self.devices.take_stdin_news().is_some_and(|event| self.unblock(event));
        if self.blocked.next_delivery.is_some_and(|time| time <= now) {
            self.blocked.next_delivery = self.devices.deliver_leftovers();
        }
        let chores = [
            self.blocked.next_delivery,
            self.ask_for_collection(now, sleeps),
            self.count_down_to_exit(now),
            self.blocked.table.first_deadline(),
        ];
        let mut until = chores.into_iter().flatten().min();
        if !sleeps || has_woken || self.needs_attention {
            until = Some(now);
        } else {
            self.devices.show_stdout();
        }
        let mut has_descriptors = self.blocked.table.awaits_descriptors();
        for alarm in alarms {
            let deadline = match alarm.event {
                Event::Input(bell) if self.devices.poller.watch(bell, true, false) => {
                    has_descriptors = true;
                    continue;
                }
                Event::Deadline(deadline) => deadline,
                _ => Wait::next_retry(),
            };
            until = Some(until.map_or(deadline, |until| until.min(deadline)));
        }
        if has_descriptors || until.is_none_or(|until| until > now) {
            match self.devices.poller.sleep(until) {
                Some(events) => events.into_iter().for_each(|event| _ = self.unblock(event)),
                None => self.unblock_descriptors(),
            }
        }
        self.ring_timers();
    }

    fn ring_timers(&mut self) {
        let now = uptime();
        while let Some(deadline) = self.blocked.table.first_deadline().filter(|&time| time <= now) {
            self.devices.note_pause();
            self.unblock(Event::Deadline(deadline));
        }
    }

    /// Makes ready the goals that wait for an event, the earliest first. Says whether any did.
    pub(crate) fn unblock(&mut self, event: Event) -> bool {
        let mut has_any = false;
        while let Some(goal) = self.blocked.table.take(event) {
            self.enqueue(goal);
            has_any = true;
        }
        has_any
    }

    /// Lets every goal that waits for a descriptor try again.
    pub(crate) fn unblock_descriptors(&mut self) {
        while let Some(event) = self.blocked.table.first_descriptor() {
            self.unblock(event);
        }
    }

    /// Forgets the blocked goals of a Sho-en that has ended, and closes the streams that it served.
    pub(crate) fn release_devices(&mut self, id: ShoenId) {
        self.blocked.table.remove_shoen(id);
        self.devices.release(id);
        self.plan_delivery();
    }

    /// Sees to it that what closed streams could not yet write is written later.
    pub(crate) fn plan_delivery(&mut self) {
        if self.blocked.next_delivery.is_none() && self.devices.has_leftovers() {
            self.blocked.next_delivery = Some(Wait::next_retry());
        }
    }

    /// Forgets every blocked goal, and that the program was exiting.
    pub(crate) fn unblock_all(&mut self) {
        self.blocked = Blocked::default();
        self.devices.set_closing_down(false);
    }
}
