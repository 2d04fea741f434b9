//! Finds a deadlock in the very reduction that causes it, by the MRB, and tells which kind it is.
//!
//! By Note \[MRB\], two unique references to a variable are all that there are. So nothing can bind
//! it once each of the two is either lost or held by a goal that waits for it. Debug code tells the
//! runtime of every term that it drops. A variable that has lost one of its two references is
//! *void*, and its hook says so until a goal waits on it.
//!
//! The MRB only names the suspect: a major collection then confirms it, and makes the report. A
//! deadlock on a shared variable is left for an ordinary collection to find.

use crate::abi::Code;
use crate::compare::push_subterms;
use crate::exception::DEADLOCK_TAG;
use crate::goal::{Goal, Hook, flag};
use crate::layout::{GOAL, REFERENCE};
use crate::machine::Machine;
use crate::report::{self, complain, place};
use crate::term::{Address, Term, View};

/// How much of a goal's arguments is searched for the variable that it waits on.
const MAX_SEARCHED_TERMS: usize = 256;
/// How much of a dropped term is searched for variables.
const MAX_DROPPED_TERMS: usize = 1 << 24;
const MAX_WARNINGS: u32 = 10;
/// Each suspicion costs a collection, so none is followed up after so many have come to nothing.
const MAX_MISSES: u32 = 100;

/// What the hook of a void variable points at: a goal that does not wait, which all else passes over.
static VOID: u64 = GOAL;

/// The kinds of deadlock, with the numbers that the PDSS manual gives them.
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    WaitsForVoid = 10,
    WaitsWithGoals = 11,
    WaitsWithMerger = 12,
    GoalMeetsVoid = 20,
    MergerMeetsVoid = 21,
    GoalsMeet = 22,
    GoalMeetsMerger = 23,
    MergersMeet = 24,
    GoalAbandoned = 30,
    MergerAbandoned = 31,
}

impl Kind {
    fn cause(self) -> &'static str {
        match self {
            Kind::WaitsForVoid => "a goal waits for a variable that nothing else refers to",
            Kind::WaitsWithGoals => "a goal waits for a variable that others only wait for",
            Kind::WaitsWithMerger => "a goal waits for a variable that only a merger reads",
            Kind::GoalMeetsVoid => "an awaited variable is unified with a void one",
            Kind::MergerMeetsVoid => "a merger's input is unified with a void variable",
            Kind::GoalsMeet => "two awaited variables are unified",
            Kind::GoalMeetsMerger => "an awaited variable is unified with a merger's input",
            Kind::MergersMeet => "two inputs of mergers are unified",
            Kind::GoalAbandoned => "an awaited variable is abandoned",
            Kind::MergerAbandoned => "a merger's input is abandoned",
        }
    }
}

/// A deadlock that the next collection is to confirm.
#[derive(Clone, Copy)]
pub(crate) struct Finding {
    pub(crate) kind: Kind,
    /// The code whose reduction caused it.
    pub(crate) culprit: &'static Code,
}

/// The state of the search.
#[derive(Default)]
pub(crate) struct Search {
    pub(crate) finding: Option<Finding>,
    warnings: u32,
    misses: u32,
}

/// What has become of the reference to a variable other than the one in hand.
#[derive(Clone, Copy)]
enum Other {
    Lost,
    /// This goal holds it, and waits for the variable alone.
    Waits(Goal),
}

impl Other {
    /// None if the variable may yet be bound through another reference.
    fn of(variable: Term) -> Option<Other> {
        let hook = Hook::of(variable);
        let mut waiters = hook.waiters();
        match (waiters.next(), waiters.next()) {
            _ if !variable.is_unique() => None,
            (None, _) => (hook == void_hook()).then_some(Other::Lost),
            (Some(goal), None) => {
                waits_uniquely(goal, variable.address()).then_some(Other::Waits(goal))
            }
            _ => None,
        }
    }
}

fn void_hook() -> Hook {
    Hook::to(Address(std::ptr::from_ref(&VOID) as u64))
}

/// Whether a waiting goal is hooked on this variable only, and holds a unique reference to it.
fn waits_uniquely(goal: Goal, variable: Address) -> bool {
    let mut terms: Vec<Term> = goal.arguments().collect();
    // Breadth first, so that a long list hides no argument.
    for index in 0..MAX_SEARCHED_TERMS {
        let Some(term) = terms.get(index).map(|term| term.resolve()) else { break };
        match term.view() {
            _ if !term.is_unique() => {}
            View::Variable(_) if term.address() == variable => {
                return !goal.has(flag::SEVERAL_HOOKS | flag::DAEMON);
            }
            View::Vector(vector) if vector.len() > MAX_SEARCHED_TERMS => {}
            view => push_subterms(view, &mut terms),
        }
    }
    false
}

impl Machine {
    /// Whether debug code is running on one worker, so that the MRB is to be watched.
    #[inline]
    pub(crate) fn finds_deadlocks_eagerly(&self) -> bool {
        self.modules.has_debug_code && !self.cluster.is_active()
    }

    /// Looks at a goal that is about to be hooked on a variable whose hook is not empty.
    #[cold]
    pub(crate) fn examine_suspension(&mut self, goal: Goal, variable: Address) {
        let Some(other) = Other::of(variable.tagged(REFERENCE)) else { return };
        let kind = match (other, goal.has(flag::MERGER)) {
            (Other::Lost, false) => Kind::WaitsForVoid,
            (Other::Lost, true) => Kind::MergerAbandoned,
            (Other::Waits(first), false) if !first.has(flag::MERGER) => Kind::WaitsWithGoals,
            (Other::Waits(_), _) => Kind::WaitsWithMerger,
        };
        if waits_uniquely(goal, variable) {
            self.suspect(goal, kind, goal.code());
        }
    }

    /// Looks at a variable whose hook is not empty, and the term to which it is about to be bound.
    /// Returns true if that joins two awaited variables that nothing can bind. The join is then
    /// made here, and wakes no goal.
    #[cold]
    pub(crate) fn examine_binding(
        &mut self,
        variable: Term,
        value: Term,
        site: &'static Code,
    ) -> bool {
        let is_merger = |goal: Goal| goal.has(flag::MERGER);
        let of_value = Some(value).filter(|value| value.is_reference()).and_then(Other::of);
        let (goal, kind) = match (Other::of(variable), of_value) {
            (Some(Other::Lost), _) => {
                self.drop_term(value, site.unifier(), [Kind::GoalMeetsVoid, Kind::MergerMeetsVoid]);
                return false;
            }
            // For these, that the two are one may be just what a goal waits for.
            _ if site.semantics().variables_have_identity => return false,
            (Some(Other::Waits(goal)), Some(Other::Waits(second))) => {
                let mergers = usize::from(is_merger(goal)) + usize::from(is_merger(second));
                (goal, [Kind::GoalsMeet, Kind::GoalMeetsMerger, Kind::MergersMeet][mergers])
            }
            _ => return false,
        };
        self.suspect(goal, kind, site.unifier());
        self.heap.store(variable.address(), value);
        self.hook(goal, value.address());
        true
    }

    /// Takes note that a clause of this predicate has dropped a term.
    pub(crate) fn abandon_term(&mut self, term: Term, predicate: &'static Code) {
        if self.finds_deadlocks_eagerly() {
            self.drop_term(term, predicate, [Kind::GoalAbandoned, Kind::MergerAbandoned]);
        }
    }

    /// What a unique pointer leads to is garbage once that is dropped, so it is walked only once.
    /// The two kinds are for a variable that a goal waits for, and for a merger's input.
    fn drop_term(&mut self, term: Term, culprit: &'static Code, kinds: [Kind; 2]) {
        let mut pending = vec![term];
        for _ in 0..MAX_DROPPED_TERMS {
            let Some(term) = pending.pop().map(Term::resolve) else { break };
            match term.view() {
                _ if !term.is_unique() => {}
                View::Variable(_) if Hook::of(term).waiters().next().is_none() => {
                    term.address().set(void_hook().0);
                }
                View::Variable(_) => {
                    if let Some(Other::Waits(goal)) = Other::of(term) {
                        self.suspect(goal, kinds[usize::from(goal.has(flag::MERGER))], culprit);
                    }
                }
                view => push_subterms(view, &mut pending),
            }
        }
    }

    /// Asks for the collection that will find this goal, if anyone is to hear of it.
    fn suspect(&mut self, goal: Goal, kind: Kind, culprit: &'static Code) {
        let shoen = goal.context().shoen();
        let is_heard = self.shoens.is_active(shoen)
            && (self.shoens.handler(shoen, DEADLOCK_TAG).is_some() || self.may_announce());
        if is_heard && self.waiters.search.misses < MAX_MISSES {
            self.waiters.search.finding.get_or_insert(Finding { kind, culprit });
            self.unwind();
        }
    }

    fn may_announce(&self) -> bool {
        self.waiters.search.warnings < MAX_WARNINGS && !self.tracer.settings.hides_deadlocks
    }

    /// Tells the user of those among the goals that a suspicion led to which no Sho-en has heard of.
    pub(super) fn announce_deadlock(&mut self, finding: Finding, found: &[Goal]) {
        self.waiters.search.misses += u32::from(found.iter().all(super::is_idle_merger));
        let goals: Vec<Goal> =
            found.iter().copied().filter(|goal| !goal.has(flag::REPORTED)).collect();
        if goals.iter().all(super::is_idle_merger) || !self.may_announce() {
            return;
        }
        self.waiters.search.warnings += 1;
        self.devices.show_stdout();
        complain(&format!(
            "warning: {}\n  cause (type {}): {}\n    at {}",
            report::deadlock::describe(&goals),
            finding.kind as i64,
            finding.kind.cause(),
            place(finding.culprit)
        ));
    }
}
