//! The blocked goals, indexed so that no operation on one takes time in step with the others.

use std::collections::{BTreeMap, BTreeSet};
use std::os::fd::RawFd;

use rustc_hash::FxHashMap;

use crate::devices::{Event, Wait};
use crate::goal::{Goal, ShoenId};
use crate::heap::copy::Copier;

/// Names one wait of one goal. A later wait has a greater one.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Ticket(u64);

impl Ticket {
    const FIRST: Ticket = Ticket(0);
    const LAST: Ticket = Ticket(u64::MAX);
}

pub(super) struct Entry {
    pub(super) goal: Goal,
    pub(super) wait: Wait,
    shoen: ShoenId,
    /// Set during a major collection if the goal may be garbage, and so is no root.
    pub(super) is_suspect: bool,
    /// Whether a goal that waited for its result has been aborted.
    pub(super) is_forsaken: bool,
}

#[derive(Default)]
pub(super) struct Table {
    entries: FxHashMap<Ticket, Entry>,
    by_event: BTreeSet<(Event, Ticket)>,
    /// The root is left out, since it never ends.
    by_shoen: BTreeSet<(ShoenId, Ticket)>,
    /// The entries made since the last collection. Some have been removed.
    young: Vec<Ticket>,
    last_ticket: Ticket,
    /// How many of the waits keep the run alive.
    vital: usize,
}

impl Table {
    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn keeps_alive(&self) -> bool {
        self.vital > 0
    }

    pub(super) fn goals(&self) -> impl Iterator<Item = Goal> {
        self.by_event.iter().map(|(_, ticket)| self.entries[ticket].goal)
    }

    pub(super) fn entries(&mut self) -> impl Iterator<Item = (Ticket, &mut Entry)> {
        self.entries.iter_mut().map(|(&ticket, entry)| (ticket, entry))
    }

    /// Every entry, the earliest first.
    pub(super) fn into_entries(self) -> impl Iterator<Item = Entry> {
        self.entries.into_iter().collect::<BTreeMap<_, _>>().into_values()
    }

    pub(super) fn insert(&mut self, goal: Goal, wait: Wait) {
        self.last_ticket.0 += 1;
        let (ticket, shoen) = (self.last_ticket, goal.context().shoen());
        let entry = Entry { goal, wait, shoen, is_suspect: false, is_forsaken: false };
        self.entries.insert(ticket, entry);
        self.by_event.insert((wait.event, ticket));
        if shoen != ShoenId::ROOT {
            self.by_shoen.insert((shoen, ticket));
        }
        self.young.push(ticket);
        self.vital += usize::from(wait.keeps_alive);
    }

    pub(super) fn remove(&mut self, ticket: Ticket) -> Option<Entry> {
        let entry = self.entries.remove(&ticket)?;
        self.by_event.remove(&(entry.wait.event, ticket));
        self.by_shoen.remove(&(entry.shoen, ticket));
        self.vital -= usize::from(entry.wait.keeps_alive);
        Some(entry)
    }

    pub(super) fn remove_shoen(&mut self, id: ShoenId) {
        let range = (id, Ticket::FIRST)..=(id, Ticket::LAST);
        while let Some(&(_, ticket)) = self.by_shoen.range(range.clone()).next() {
            self.remove(ticket);
        }
    }

    pub(super) fn has(&self, event: Event) -> bool {
        self.first_in(event, event).is_some()
    }

    /// Removes the goal that has waited longest for an event.
    pub(super) fn take(&mut self, event: Event) -> Option<Goal> {
        let (_, ticket) = self.first_in(event, event)?;
        self.remove(ticket).map(|entry| entry.goal)
    }

    pub(super) fn first_deadline(&self) -> Option<i64> {
        match self.by_event.first()? {
            (Event::Deadline(deadline), _) => Some(*deadline),
            _ => None,
        }
    }

    pub(super) fn awaits_descriptors(&self) -> bool {
        self.first_descriptor().is_some()
    }

    /// An event on a descriptor that some goal waits for.
    pub(super) fn first_descriptor(&self) -> Option<Event> {
        self.first_in(Event::Input(RawFd::MIN), Event::Output(RawFd::MAX)).map(|(event, _)| event)
    }

    fn first_in(&self, from: Event, to: Event) -> Option<(Event, Ticket)> {
        self.by_event.range((from, Ticket::FIRST)..=(to, Ticket::LAST)).next().copied()
    }

    /// Hands the collector the goals that may move and are not suspects. Returns how many.
    pub(super) fn trace(&mut self, copier: &mut Copier, is_major: bool) -> u64 {
        let mut young = std::mem::take(&mut self.young);
        let count = young.len() as u64;
        if is_major {
            let roots = self.entries.values_mut().filter(|entry| !entry.is_suspect);
            roots.for_each(|entry| copier.goal(&mut entry.goal));
        } else {
            young.iter().for_each(|&ticket| self.trace_one(ticket, copier));
        }
        young.clear();
        self.young = young;
        count
    }

    pub(super) fn trace_one(&mut self, ticket: Ticket, copier: &mut Copier) {
        if let Some(entry) = self.entries.get_mut(&ticket) {
            entry.is_suspect = false;
            copier.goal(&mut entry.goal);
        }
    }
}
