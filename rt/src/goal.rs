//! Goal records, and the hooks by which they wait on variables.

use crate::abi::Code;
use crate::layout::*;
use crate::schedule::places::Place;
use crate::term::{Address, Term};

/// A goal's priority: greater runs first.
pub type Priority = u32;

/// The priority at which a program starts, and the greatest. It is that of KLIC.
pub const MAX_PRIORITY: Priority = (1 << 27) - 1;

/// Names a Sho-en.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "mpi", derive(serde::Serialize, serde::Deserialize))]
pub struct ShoenId(pub u32);

impl ShoenId {
    /// The Sho-en in which a program starts.
    pub const ROOT: ShoenId = ShoenId(0);
}

/// A Sho-en and a priority, in a word that the collector takes for an integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Context(pub(crate) u64);

impl Context {
    /// The context of no goal.
    pub(crate) const NONE: Context = Context(1);
    /// The context in which a program starts.
    pub(crate) const ROOT: Context = Context::new(ShoenId::ROOT, MAX_PRIORITY);

    pub(crate) const fn new(shoen: ShoenId, priority: Priority) -> Context {
        Context((shoen.0 as u64) << 32 | (priority as u64) << INTEGER_SHIFT)
    }

    pub(crate) fn shoen(self) -> ShoenId {
        ShoenId((self.0 >> 32) as u32)
    }

    pub(crate) fn priority(self) -> Priority {
        self.0 as u32 >> INTEGER_SHIFT
    }
}

/// The flags in a goal's header.
pub(crate) mod flag {
    /// It waits. A hook to a goal without this flag is stale.
    pub(crate) const WAITING: u64 = 1 << 8;
    /// It is in the list of goals that have waited, in which deadlock is looked for.
    pub(crate) const LISTED: u64 = 1 << 9;
    /// It was hooked on several variables, so stale hooks may remain and it is never reused.
    pub(crate) const SEVERAL_HOOKS: u64 = 1 << 10;
    /// While it waits, it does not keep its Sho-en from ending.
    pub(crate) const DAEMON: u64 = 1 << 11;
    /// It is woken when another goal starts to wait on its variable.
    pub(crate) const ON_DEMAND: u64 = 1 << 12;
    /// Other goals that wait on its variable become daemons.
    pub(crate) const SHELTER: u64 = 1 << 13;
    /// It is an input of a merger, and runs as soon as it is woken.
    pub(crate) const MERGER: u64 = 1 << 14;
    /// No clause can ever accept it.
    pub(crate) const STRANDED: u64 = 1 << 15;
    /// A Sho-en has been told that it is deadlocked.
    pub(crate) const REPORTED: u64 = 1 << 16;
    /// It began to wait while it ran out of turn, and its header names the place that it keeps.
    pub(crate) const PLACED: u64 = 1 << 17;
    /// It is the daemon at the head of the hook of a variable that other workers know.
    pub(crate) const WATCHER: u64 = 1 << 23;
}

/// A goal record in the heap.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Goal(pub(crate) Address);

impl Goal {
    /// No goal. It is not young.
    pub(crate) const NONE: Goal = Goal(Address(0));

    #[inline(always)]
    pub(crate) fn code(self) -> &'static Code {
        // SAFETY: A record is made with the address of a code, and a unit outlives its goals.
        unsafe { &*(self.0.at(GOAL_CODE).get() as *const Code) }
    }

    #[inline(always)]
    pub(crate) fn context(self) -> Context {
        Context(self.0.at(GOAL_CONTEXT).get())
    }

    #[inline(always)]
    pub(crate) fn arity(self) -> usize {
        goal_arity(self.0.get())
    }

    #[inline(always)]
    pub(crate) fn slot(self, index: usize) -> Address {
        self.0.at(GOAL_ARGUMENTS + index)
    }

    #[inline(always)]
    pub(crate) fn argument(self, index: usize) -> Term {
        self.slot(index).term()
    }

    pub(crate) fn arguments(self) -> impl DoubleEndedIterator<Item = Term> {
        (0..self.arity()).map(move |index| self.argument(index))
    }

    /// The place in the order of ready goals that it keeps while it waits.
    pub(crate) fn place(self) -> Option<Place> {
        self.has(flag::PLACED).then(|| Place((self.0.get() >> PLACE_SHIFT) as u32))
    }

    pub(crate) fn set_place(self, place: Option<Place>) {
        self.clear(flag::PLACED | u64::MAX << PLACE_SHIFT);
        self.set(place.map_or(0, |place| flag::PLACED | u64::from(place.0) << PLACE_SHIFT));
    }

    /// Whether it has any of these flags.
    #[inline(always)]
    pub(crate) fn has(self, flags: u64) -> bool {
        self.0.get() & flags != 0
    }

    #[inline(always)]
    pub(crate) fn set(self, flags: u64) {
        self.0.set(self.0.get() | flags);
    }

    #[inline(always)]
    pub(crate) fn clear(self, flags: u64) {
        self.0.set(self.0.get() & !flags);
    }
}

/// The word in an unbound variable: no goal, one goal, or a link that holds a goal and a hook.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Hook(pub(crate) u64);

impl Hook {
    pub(crate) const NONE: Hook = Hook(HOOK);

    /// What the cell of a variable holds, which is a hook unless the variable is bound.
    #[inline(always)]
    pub(crate) fn of(variable: Term) -> Hook {
        Hook(variable.address().get())
    }

    #[inline(always)]
    pub(crate) fn to(record: Address) -> Hook {
        Hook(record.0 << DETAIL_SHIFT | HOOK)
    }

    #[inline(always)]
    pub(crate) fn target(self) -> Address {
        Address(self.0 >> DETAIL_SHIFT)
    }

    /// The goal that was hooked last, and the rest.
    #[inline(always)]
    pub(crate) fn split(self) -> Option<(Goal, Hook)> {
        if self == Hook::NONE {
            return None;
        }
        let record = self.target();
        Some(match record.get() {
            LINK => (Goal(Hook(record.at(1).get()).target()), Hook(record.at(2).get())),
            _ => (Goal(record), Hook::NONE),
        })
    }

    /// The watcher, if other workers know the variable.
    pub(crate) fn watcher(self) -> Option<Goal> {
        let (first, _) = self.split()?;
        (first.has(flag::WATCHER) && first.has(flag::WAITING)).then_some(first)
    }

    /// The goals that still wait, the latest first.
    pub(crate) fn waiters(self) -> impl Iterator<Item = Goal> {
        std::iter::successors(self.split(), |(_, rest)| rest.split())
            .map(|(goal, _)| goal)
            .filter(|goal| goal.has(flag::WAITING))
    }
}
