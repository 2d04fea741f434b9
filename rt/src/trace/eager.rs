//! Finds a deadlock in the very reduction that causes it, and tells which kind it is.
//!
//! After a reduction that left a goal waiting, or that had an awaited variable in its arguments, a
//! walk from the roots looks for goals that nothing can reach. It only names the suspect: a major
//! collection then decides, and makes the report. So there is no false alarm.
//!
//! The walks are paid for from a credit. Debug mode adds to it with each reduction. A program that
//! is merely built with `-g` is stepped until the credit is spent, and then runs at full speed.

use rustc_hash::FxHashSet;

use crate::abi::Code;
use crate::compare::push_subterms;
use crate::deadlock::Network;
use crate::goal::{Goal, Hook, flag};
use crate::machine::Machine;
use crate::report::{self, complain, place};
use crate::term::{Address, Term, View};

/// The credit at the start of a task, in terms visited.
const CREDIT: i64 = 1 << 20;
/// What a reduction costs, or in debug mode earns.
const STEP_COST: i64 = 32;
/// What a collection costs beyond a walk.
const COLLECTION_COST: i64 = 4096;
/// How much of a goal's arguments is searched for variables.
const MAX_WATCHED_TERMS: usize = 256;
const MAX_WARNINGS: u32 = 10;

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

#[derive(Default)]
pub(crate) struct Search {
    spent: i64,
    pub(crate) finding: Option<Finding>,
    /// Two awaited variables that were last made one, whose goals are about to wait again.
    join: Option<(Address, Finding)>,
    warnings: u32,
}

impl Search {
    pub(super) fn has_credit(&self) -> bool {
        self.spent < CREDIT
    }

    pub(super) fn has_finding(&self) -> bool {
        self.finding.is_some()
    }

    pub(super) fn forget_addresses(&mut self) {
        self.join = None;
    }
}

/// Who waits for a variable.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Readers {
    None,
    Goals,
    Merger,
}

impl Readers {
    fn of(variable: Term, except: Option<Goal>) -> Readers {
        let waiters = Hook(variable.address().get()).waiters();
        let waiters = waiters.filter(|&goal| Some(goal) != except && !goal.has(flag::DAEMON));
        waiters.take(MAX_WATCHED_TERMS).map(Readers::like).max().unwrap_or(Readers::None)
    }

    fn like(goal: Goal) -> Readers {
        if goal.has(flag::MERGER) { Readers::Merger } else { Readers::Goals }
    }
}

/// The unbound variables of a goal before its reduction.
pub(super) type Watched = [(Term, Readers)];

impl Machine {
    pub(super) fn watch_variables(&mut self, goal: Goal) -> Vec<(Term, Readers)> {
        let mut variables: Vec<(Term, Readers)> = Vec::new();
        let mut pending: Vec<Term> = goal.arguments().collect();
        let mut visited = 0;
        // Breadth first, so that a long list hides no argument.
        while visited < pending.len().min(MAX_WATCHED_TERMS) && self.tracer.task.search.has_credit()
        {
            let term = pending[visited].resolve();
            visited += 1;
            match term.view() {
                View::Variable(_) if variables.iter().any(|known| known.0.is(term)) => {}
                View::Variable(_) => variables.push((term, Readers::of(term, None))),
                View::Vector(vector) if vector.len() > MAX_WATCHED_TERMS => {}
                view => push_subterms(view, &mut pending),
            }
        }
        let search = &mut self.tracer.task.search;
        search.spent += pending.len() as i64;
        search.spent += if self.tracer.settings.is_on { -8 * STEP_COST } else { STEP_COST };
        search.spent = search.spent.max(0);
        variables
    }

    /// Notes whether a reduction has unified two awaited variables.
    pub(super) fn note_join(&mut self, goal: Goal, watched: &Watched) -> bool {
        let awaited = || watched.iter().filter(|(_, readers)| *readers != Readers::None);
        let join = awaited().find_map(|&(bound, first)| {
            let end = bound.resolve();
            let &(_, second) = awaited().find(|(other, _)| other.is(end) && !other.is(bound))?;
            let kind = match (first.min(second), first.max(second)) {
                (Readers::Merger, _) => Kind::MergersMeet,
                (_, Readers::Merger) => Kind::GoalMeetsMerger,
                _ => Kind::GoalsMeet,
            };
            Some((end.address(), Finding { kind, culprit: goal.code() }))
        });
        let search = &mut self.tracer.task.search;
        search.join = join.or(search.join);
        join.is_some()
    }

    /// Asks for a collection if the reduction of `goal` seems to have caused a deadlock.
    pub(super) fn search_for_deadlock(&mut self, goal: Goal, watched: &Watched, new: &[Goal]) {
        let is_awaited = |&(variable, readers): &(Term, Readers)| {
            readers != Readers::None && variable.is_unbound()
        };
        let has_suspect = !new.is_empty() || watched.iter().any(is_awaited);
        if !has_suspect || !self.tracer.task.search.has_credit() || self.ending.is_some() {
            return;
        }
        let mut goals = self.unreachable_goals();
        let count = goals.len();
        if count == 0 {
            return;
        }
        goals.extend(&self.waiters.stuck);
        let network = Network::of(&goals);
        let mut roots = (0..count).filter(|&index| network.is_root[index]);
        let finding = roots.find_map(|index| {
            let (root, variable) = (goals[index], *network.awaited[index].first()?);
            match new.contains(&root) {
                true => Some(self.kind_of_suspension(root, variable)),
                false => network.awaited[index]
                    .iter()
                    .find_map(|&variable| kind_of_loss(root, variable, watched, new))
                    .map(|kind| Finding { kind, culprit: goal.code() }),
            }
        });
        self.tracer.task.search.spent += goals.len() as i64 * STEP_COST;
        if finding.is_some() {
            self.tracer.task.search.finding = finding;
            self.tracer.task.search.spent += COLLECTION_COST;
            let size = self.heap.variable();
            self.collection_requests.push(size);
            self.unwind();
        }
    }

    fn kind_of_suspension(&self, goal: Goal, variable: Term) -> Finding {
        let kind = match (self.tracer.task.search.join, Readers::of(variable, Some(goal))) {
            (Some((joined, finding)), _) if joined == variable.address() => return finding,
            (_, Readers::None) if goal.has(flag::MERGER) => Kind::MergerAbandoned,
            (_, Readers::None) => Kind::WaitsForVoid,
            (_, Readers::Goals) if !goal.has(flag::MERGER) => Kind::WaitsWithGoals,
            _ => Kind::WaitsWithMerger,
        };
        Finding { kind, culprit: goal.code() }
    }

    /// The waiting goals to which no root leads.
    fn unreachable_goals(&mut self) -> Vec<Goal> {
        let mut goals: Vec<Goal> = self.ready.goals().map(|goal| *goal).collect();
        goals.extend(self.deferred.iter().chain(&self.tracer.task.calls).chain(&self.postmortem));
        goals.extend(self.blocked.iter().map(|&(_, goal)| goal).chain(self.shoens.parked()));
        let mut pending: Vec<Term> = goals.iter().flat_map(|goal| goal.arguments()).collect();
        pending.extend(self.held.iter().chain(&self.collection_requests));
        pending.extend(self.shoens.report_streams());
        let mut reached: FxHashSet<Address> = FxHashSet::default();
        let mut cost = goals.len();
        while let Some(term) = pending.pop().map(Term::resolve) {
            cost += 1;
            if !term.is_pointer() || !reached.insert(term.address()) {
                continue;
            }
            push_subterms(term.view(), &mut pending);
            if term.is_reference() {
                let waiters = Hook(term.address().get()).waiters();
                pending.extend(
                    waiters.filter(|goal| reached.insert(goal.0)).flat_map(Goal::arguments),
                );
            }
        }
        self.tracer.task.search.spent += (cost + self.waiters.young.len()) as i64;
        let is_lost = |goal: &Goal| {
            !reached.contains(&goal.0) && self.shoens.is_active(goal.context().shoen())
        };
        self.waiters.listed().filter(is_lost).collect()
    }

    /// Tells the user of a confirmed deadlock whose report no Sho-en takes.
    pub(crate) fn announce_deadlock(&mut self, finding: Finding, goals: &[Goal]) {
        let warnings = &mut self.tracer.task.search.warnings;
        if goals.is_empty() || *warnings == MAX_WARNINGS || self.tracer.settings.hides_deadlocks {
            return;
        }
        *warnings += 1;
        self.devices.show_stdout();
        complain(&format!(
            "warning: {}\n  cause (type {}): {}\n    at {}",
            report::deadlock::describe(goals),
            finding.kind as i64,
            finding.kind.cause(),
            place(finding.culprit)
        ));
    }
}

/// How a reduction lost the last useful reference to a variable for which `root` waits.
fn kind_of_loss(root: Goal, variable: Term, watched: &Watched, new: &[Goal]) -> Option<Kind> {
    let is_awaited_anew = Hook(variable.address().get()).waiters().any(|goal| new.contains(&goal));
    if is_awaited_anew || !watched.iter().any(|(known, _)| known.is(variable)) {
        return None;
    }
    let is_bound_to_it =
        |&(other, _): &(Term, Readers)| !other.is(variable) && other.resolve().is(variable);
    Some(match (watched.iter().any(is_bound_to_it), root.has(flag::MERGER)) {
        (true, false) => Kind::GoalMeetsVoid,
        (true, true) => Kind::MergerMeetsVoid,
        (false, false) => Kind::GoalAbandoned,
        (false, true) => Kind::MergerAbandoned,
    })
}
