//! The variables that a worker shares with others, and what the collector does with them.
//!
//! An *export* is a variable of this worker to which others refer. It is a root until their weights
//! have all come back. An *import* is a local variable that stands for another worker's. It is
//! released when it is bound, or when a collection finds it dead.

use rustc_hash::FxHashMap;

use super::WorkerId;
use super::message::{VariableNews, on_the_wire};
use super::weight::{Account, Weight};
use crate::goal::{Context, Goal, Hook, flag};
use crate::heap::copy::Copier;
use crate::machine::Machine;
use crate::term::Term;

/// The bits of a name that hold its owner.
const OWNER_BITS: u32 = 16;
/// The most workers that names can tell apart.
#[cfg(feature = "mpi")]
pub(super) const MAX_WORKERS: usize = 1 << OWNER_BITS;

on_the_wire! {
    /// Names a variable on every worker: a serial number, and then its owner. None is used twice.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
    pub(crate) struct Name(pub(super) i64);

    /// How much a worker wants the value of an import.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
    pub(crate) enum Interest {
        /// No goal waits for it, but one may look.
        Glance,
        /// A goal waits until it is bound or another goal waits for it.
        Lazy,
        /// A goal waits for it.
        Demand,
    }
}

impl Name {
    pub(super) fn owner(self) -> WorkerId {
        WorkerId((self.0 % (1 << OWNER_BITS)) as u32)
    }
}

pub(super) struct Export {
    pub(super) variable: Term,
    pub(super) account: Account,
    /// The workers that wait for its value.
    pub(super) readers: Vec<(WorkerId, Interest)>,
}

pub(super) struct Import {
    /// It holds the variable, and only the variable holds it.
    pub(super) watcher: Goal,
    /// None once it is released. The entry then stays until a collection, so that a cycle which
    /// passes through several workers is closed when it is copied here.
    pub(super) weight: Option<Weight>,
    /// What the owner has been asked.
    pub(super) interest: Option<Interest>,
    /// Whether a goal may be waiting for it.
    pub(super) is_awaited: bool,
}

/// A worker's exports and imports.
#[derive(Default)]
pub(super) struct Tables {
    pub(super) exports: FxHashMap<Name, Export>,
    pub(super) imports: FxHashMap<Name, Import>,
    last_serial: i64,
    /// The entries that may point into the nursery.
    pub(super) young: Vec<Name>,
    /// The imports that may not have been read yet.
    pub(super) unread: Vec<Name>,
    /// The watchers whose variables have been bound, each with the context that did it.
    pub(super) bindings: Vec<(Goal, Context)>,
}

impl Tables {
    pub(super) fn has_bindings(&self) -> bool {
        !self.bindings.is_empty()
    }

    /// Whether any export is bound to something that takes room.
    pub(super) fn exports_hold_data(&self) -> bool {
        let mut values = self.exports.values().map(|export| export.variable.resolve());
        values.any(|value| value.is_pointer() && !value.is_reference())
    }

    /// Enters a new export, to which nothing refers yet.
    pub(super) fn export(&mut self, owner: WorkerId, variable: Term) -> Name {
        self.last_serial += 1;
        let name = Name(self.last_serial << OWNER_BITS | i64::from(owner.0));
        let export = Export { variable, account: Account::default(), readers: Vec::new() };
        self.exports.insert(name, export);
        name
    }

    /// Hands the roots to the collector, and returns how many there are. An import for which a goal
    /// waits is one, since the answer will wake that goal.
    pub(super) fn trace(&mut self, copier: &mut Copier, is_major: bool) -> u64 {
        if is_major {
            self.young = self.exports.keys().chain(self.imports.keys()).copied().collect();
        }
        for name in &self.young {
            if let Some(export) = self.exports.get_mut(name) {
                copier.term(&mut export.variable);
            } else if let Some(import) = self.imports.get_mut(name)
                && import.watcher.has(flag::WAITING)
                && import.is_awaited
            {
                copier.goal(&mut import.watcher);
            }
        }
        self.bindings.iter_mut().for_each(|(watcher, _)| copier.goal(watcher));
        self.bindings.len() as u64
    }
}

impl Machine {
    /// Before a major collection, lets go of what is kept only for Sho-en that have ended.
    pub(crate) fn disown_goals_of_ended_shoens(&mut self) {
        let is_active = |goal: &Goal| self.shoens.is_active(goal.context().shoen());
        self.cluster.rest.idlers.retain(is_active);
        for import in self.cluster.tables.imports.values_mut().filter(|import| import.is_awaited) {
            let variable = import.watcher.watched_variable().resolve();
            if variable.is_reference() {
                let mut waiters = Hook::of(variable).waiters();
                import.is_awaited =
                    waiters.any(|goal| !goal.has(flag::WATCHER) && is_active(&goal));
            }
        }
    }

    /// Releases the imports that a collection has not reached, once all else has been traced.
    pub(crate) fn sweep_imports(&mut self, copier: &mut Copier, is_major: bool) {
        copier.drain();
        for name in std::mem::take(&mut self.cluster.tables.young) {
            let imports = &mut self.cluster.tables.imports;
            let Some(import) = imports.get_mut(&name) else { continue };
            if let Some(watcher) = copier.survivor(import.watcher) {
                import.watcher = watcher;
            } else if let Some(Import { weight: Some(weight), .. }) = imports.remove(&name) {
                self.tell_owner(name, VariableNews::Release(weight));
            }
        }
        let Tables { imports, unread, .. } = &mut self.cluster.tables;
        if is_major || unread.len() > 2 * imports.len() {
            unread.retain(|name| imports.get(name).is_some_and(|import| import.interest.is_none()));
        }
    }
}
