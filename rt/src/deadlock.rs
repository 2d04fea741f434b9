//! Finding the goals that nothing can wake, and telling their Sho-en.
//!
//! Every goal that waits is listed. A minor collection keeps all of them. A major one keeps those
//! that a ready goal can reach through its variables, and the rest are *stuck*.

mod eager;

use std::collections::BTreeMap;
use std::time::Instant;

use rustc_hash::{FxHashMap, FxHashSet};

use self::eager::{Finding, Search};
use crate::compare::push_subterms;
use crate::exception::DEADLOCK_TAG;
use crate::goal::{Goal, Hook, ShoenId, flag};
use crate::heap::copy::{Copier, LOOK_AHEAD_WORDS};
use crate::machine::{Machine, Outcome};
use crate::report;
use crate::service::Service;
use crate::term::{Address, Term};

/// The exception code of a deadlock.
const DEADLOCK_CODE: i64 = 11;
/// The type of a deadlock that the collector has found.
const FOUND_BY_COLLECTOR: i64 = 0;
/// Searches before sleeping take at most one part in so many of the time.
const IDLE_SEARCH_SHARE: u32 = 20;

/// The goals that wait for variables.
#[derive(Default)]
pub(crate) struct Waiters {
    /// The young records that have waited. Some have been woken since.
    pub(crate) young: Vec<Goal>,
    /// Room for the goals of one variable while they are woken. It is empty otherwise.
    pub(crate) waking: Vec<Goal>,
    /// Room for the variables of one goal while it is hooked, likewise.
    pub(crate) awaited: Vec<Term>,
    /// The same as `young`, for old records.
    old: Vec<Goal>,
    /// The goals that are known never to run.
    pub(crate) stuck: Vec<Goal>,
    lost_controls: Vec<ShoenId>,
    /// The time slices since the last major collection.
    pub(crate) slices_unsearched: u64,
    /// When a search may next be made before the machine sleeps.
    next_idle_search: Option<Instant>,
    /// Whether the user has been told of stuck goals while the program still runs.
    has_warned: bool,
    pub(crate) search: Search,
}

impl Waiters {
    pub(crate) fn any_listed(&self) -> bool {
        self.listed().next().is_some() || (!self.stuck.is_empty() && !self.has_warned)
    }

    /// The goals that wait, and are not known to be stuck.
    pub(crate) fn listed(&self) -> impl Iterator<Item = Goal> {
        self.old.iter().chain(&self.young).copied().filter(|&goal| is_waiting(goal))
    }

    /// Every goal that waits or is stuck, daemons included. Some may come twice.
    pub(crate) fn every(&self) -> impl Iterator<Item = Goal> + use<> {
        let listed = self.old.iter().chain(&self.young).filter(|goal| goal.has(flag::WAITING));
        listed.chain(&self.stuck).copied().collect::<Vec<_>>().into_iter()
    }

    /// Unhooks the goals that fail a test.
    pub(crate) fn retain(&mut self, keep: impl Fn(Goal) -> bool) {
        let all = self.old.iter().chain(&self.young).chain(&self.stuck);
        let dropped = all.filter(|goal| goal.has(flag::WAITING) && !keep(**goal));
        dropped.for_each(|goal| goal.clear(flag::WAITING));
        self.stuck.retain(|&goal| keep(goal));
    }

    /// The Sho-en whose control streams the last sweep has found that nothing can reach.
    pub(crate) fn take_lost_controls(&mut self) -> impl Iterator<Item = ShoenId> {
        self.lost_controls.drain(..)
    }

    pub(crate) fn abandon_all(&mut self) {
        self.listed().chain(self.stuck.iter().copied()).for_each(|goal| goal.clear(flag::WAITING));
        *self = Waiters::default();
    }

    /// Updates the lists once the roots are traced, and returns the goals that were not reached.
    /// It leaves out the open mergers that are garbage, unless a Sho-en `must_hear` of them.
    pub(crate) fn sweep(
        &mut self,
        copier: &mut Copier,
        is_major: bool,
        must_hear: impl Fn(Goal) -> bool,
    ) -> Vec<Goal> {
        let mut listed = if is_major { std::mem::take(&mut self.old) } else { Vec::new() };
        listed.append(&mut self.young);
        if is_major {
            self.slices_unsearched = 0;
            copier.drain();
        }
        let (mut unreachable, mut daemons) = (Vec::new(), Vec::new());
        for (index, &goal) in listed.iter().enumerate() {
            listed.get(index + LOOK_AHEAD_WORDS).inspect(|goal| goal.0.prefetch());
            let survivor = copier.survivor(goal);
            let mut goal = survivor.unwrap_or(goal);
            if !goal.has(flag::WAITING) {
                continue;
            }
            if is_major && survivor.is_none() {
                if is_waiting(goal) { &mut unreachable } else { &mut daemons }.push(goal);
            } else {
                copier.goal(&mut goal);
                self.old.push(goal);
            }
        }
        let is_silent = |goal: &mut Goal| is_idle_merger(goal) && !must_hear(*goal);
        let mut mergers: Vec<Goal> = unreachable.extract_if(.., is_silent).collect();
        self.stuck.iter_mut().chain(&mut unreachable).for_each(|goal| copier.goal(goal));
        if is_major {
            copier.drain();
            // One whose output something else holds may explain why that is stuck.
            mergers.retain(|&it| copier.survivor(it).is_some() || is_output_reached(it, copier));
            mergers.iter_mut().for_each(|goal| copier.goal(goal));
            unreachable.append(&mut mergers);
            copier.drain();
        }
        for daemon in daemons {
            match copier.survivor(daemon) {
                Some(survivor) => self.old.push(survivor),
                None => self.lost_controls.extend(Service::controlled_by(daemon)),
            }
        }
        unreachable
    }
}

fn is_waiting(goal: Goal) -> bool {
    goal.has(flag::WAITING) && !goal.has(flag::DAEMON)
}

/// In KLIC a merger is no goal, so an input that is left open is no deadlock by itself.
fn is_idle_merger(goal: &Goal) -> bool {
    goal.has(flag::MERGER) && !goal.code().semantics().structures_are_vectors
}

/// Whether a collection has copied the output of a merger, and not the record of this input.
fn is_output_reached(input: Goal, copier: &Copier) -> bool {
    let state = input.argument(1);
    copier.has_copied(state) || copier.has_copied(state.word_at(1))
}

/// Whether a stuck goal is such a merger, and does not explain why another goal is stuck either.
fn is_spent_merger(goal: &Goal) -> bool {
    is_idle_merger(goal) && {
        let output = goal.argument(1).word_at(1).resolve();
        !output.is_reference() || Hook::of(output).waiters().all(|it| it.has(flag::MERGER))
    }
}

impl Machine {
    /// Sets aside a goal that no clause can ever accept.
    pub(crate) fn strand(&mut self, goal: Goal) {
        goal.set(flag::STRANDED);
        self.waiters.stuck.push(goal);
    }

    /// Reports goals that nothing can wake to the Sho-en that take such reports.
    pub(crate) fn report_unreachable(&mut self, goals: Vec<Goal>) {
        let finding = self.waiters.search.finding.take();
        for (handler, goals) in self.by_handler(goals.iter().copied()) {
            self.report_deadlock(handler, &goals, finding);
        }
        if let Some(finding) = finding {
            self.announce_deadlock(finding, &goals);
        }
        self.waiters.stuck.extend(goals.into_iter().filter(|goal| !is_spent_merger(goal)));
    }

    /// Looks for deadlock before the machine sleeps, if a Sho-en could be waiting to hear of one.
    /// Returns whether it did.
    pub(crate) fn search_before_sleeping(&mut self) -> bool {
        let start = Instant::now();
        let is_due = self.shoens.any_takes(DEADLOCK_TAG)
            && self.waiters.next_idle_search.is_none_or(|next| start >= next);
        if is_due {
            self.collect(true);
            self.waiters.next_idle_search = Some(start + IDLE_SEARCH_SHARE * start.elapsed());
        }
        is_due
    }

    /// Tells the user, once, of stuck goals in a program that shows no sign of ending.
    pub(crate) fn warn_of_deadlock(&mut self) {
        let shoens = &self.shoens;
        let is_unhandled =
            |goal: &Goal| shoens.handler(goal.context().shoen(), DEADLOCK_TAG).is_none();
        let goals: Vec<Goal> = self.waiters.stuck.iter().copied().filter(is_unhandled).collect();
        let is_due = !goals.is_empty() && !std::mem::replace(&mut self.waiters.has_warned, true);
        if is_due && !self.tracer.settings.hides_deadlocks {
            report::complain(&format!("warning: {}", report::deadlock::describe(&goals)));
        }
    }

    /// Nothing is ready and nothing outside is awaited. Ends the run, unless a Sho-en takes a
    /// report of deadlock: then its supervisor may know what to do.
    pub(crate) fn come_to_rest(&mut self) -> Option<Outcome> {
        let shoens = &self.shoens;
        let is_active = |goal: &Goal| shoens.is_active(goal.context().shoen());
        let waiting: Vec<Goal> = self.waiters.listed().filter(is_active).collect();
        let stuck = self.waiters.stuck.iter().copied();
        let stuck: Vec<Goal> = stuck
            .filter(|goal| goal.has(flag::WAITING | flag::STRANDED))
            .filter(is_active)
            .collect();
        let unreported =
            stuck.iter().filter(|goal| goal.has(flag::STRANDED) && !goal.has(flag::REPORTED));
        // A Sho-en is younger than those around it, so the last has no deadlocked one inside.
        if let Some((handler, goals)) =
            self.by_handler(unreported.chain(&waiting).copied()).pop_last()
        {
            self.report_deadlock(handler, &goals, None);
            let is_listed = |goal: &Goal| goal.has(flag::WAITING);
            self.waiters.old.retain(|goal| !goal.has(flag::REPORTED));
            self.waiters.young.retain(|goal| !goal.has(flag::REPORTED));
            self.waiters.stuck.extend(goals.into_iter().filter(is_listed));
            return None;
        }
        let mut goals = [stuck, waiting].concat();
        goals.extend(self.shoens.parked());
        goals.extend(self.blocked.goals().filter(|goal| !goal.code().is_library()));
        Some(match goals.iter().all(is_idle_merger) {
            true => Outcome::Finished,
            false => Outcome::Deadlock(format!("error: {}", report::deadlock::describe(&goals))),
        })
    }

    fn by_handler(&self, goals: impl Iterator<Item = Goal>) -> BTreeMap<ShoenId, Vec<Goal>> {
        let mut groups: BTreeMap<ShoenId, Vec<Goal>> = BTreeMap::new();
        for goal in goals {
            if let Some(handler) = self.shoens.handler(goal.context().shoen(), DEADLOCK_TAG) {
                groups.entry(handler).or_default().push(goal);
            }
        }
        groups
    }

    fn report_deadlock(&mut self, handler: ShoenId, goals: &[Goal], finding: Option<Finding>) {
        // A reported goal may yet be woken, and its record must not then come back unlisted.
        goals.iter().for_each(|goal| goal.set(flag::REPORTED | flag::SEVERAL_HOOKS));
        let network = Network::of(goals);
        let roots = goals.iter().zip(&network.is_root).filter(|&(_, &is_root)| is_root);
        let roots: Vec<Term> =
            roots.map(|(goal, _)| self.code_term(goal.code().source_predicate())).collect();
        let roots = self.heap.list(&roots, Term::NIL);
        let (culprit, kind) = finding.map_or((Term::NIL, FOUND_BY_COLLECTOR), |finding| {
            (self.code_term(finding.culprit.source_predicate()), finding.kind as i64)
        });
        let info = [Term::integer(0), culprit, Term::integer(kind), roots];
        let info = self.heap.vector(&info);
        self.report_exception(
            handler,
            DEADLOCK_TAG,
            "deadlock",
            &[Term::integer(DEADLOCK_CODE), info],
        );
    }
}

/// Who waits for whom among some goals.
pub(crate) struct Network {
    /// For each goal, the variables that it waits on.
    pub(crate) awaited: Vec<Vec<Term>>,
    /// For each goal, whether none of the others could bind what it waits on.
    pub(crate) is_root: Vec<bool>,
    /// For each goal, some of those that could, each with the variable.
    pub(crate) suppliers: Vec<Vec<(usize, Term)>>,
}

impl Network {
    /// Takes time in step with the size of the goals, since no subterm is opened more than thrice.
    pub(crate) fn of(goals: &[Goal]) -> Network {
        let index_of: FxHashMap<Goal, usize> = goals.iter().copied().zip(0..).collect();
        let mut holders: FxHashMap<Address, Vec<usize>> = FxHashMap::default();
        let mut variables = Vec::new();
        for (index, goal) in goals.iter().enumerate() {
            let mut pending: Vec<Term> = goal.arguments().collect();
            while let Some(term) = pending.pop().map(Term::resolve) {
                if !term.is_pointer() {
                    continue;
                }
                let seen_by = holders.entry(term.address()).or_default();
                if seen_by.is_empty() && term.is_reference() {
                    variables.push(term);
                }
                if seen_by.last() != Some(&index) && (term.is_reference() || seen_by.len() < 3) {
                    seen_by.push(index);
                    push_subterms(term.view(), &mut pending);
                }
            }
        }
        let mut network = Network {
            awaited: vec![Vec::new(); goals.len()],
            is_root: vec![true; goals.len()],
            suppliers: vec![Vec::new(); goals.len()],
        };
        for variable in variables {
            let waiters = Hook::of(variable).waiters();
            let waiters: FxHashSet<usize> =
                waiters.filter_map(|goal| index_of.get(&goal).copied()).collect();
            // The library holds what it is to print, but never binds it.
            let may_bind = |holder: usize, waiter: usize| {
                !waiters.contains(&holder)
                    && (!goals[holder].code().is_library() || goals[waiter].code().is_library())
            };
            let others: Vec<usize> = holders[&variable.address()]
                .iter()
                .copied()
                .filter(|holder| !waiters.contains(holder))
                .take(8)
                .collect();
            for &waiter in &waiters {
                network.awaited[waiter].push(variable);
                let suppliers = others.iter().filter(|&&holder| may_bind(holder, waiter));
                network.suppliers[waiter].extend(suppliers.map(|&holder| (holder, variable)));
                network.is_root[waiter] = network.suppliers[waiter].is_empty();
            }
        }
        network
    }
}
