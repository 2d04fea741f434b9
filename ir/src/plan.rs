//! Plans the body of a clause: which goal gives each variable its value, in what order the goals run,
//! and whether the last call can be a tail call.

pub(crate) mod draft;
mod order;
pub(crate) mod privacy;

use kl1c_frontend::core::{Goal, GoalKind, PredId, Term, VarId};
use rustc_hash::FxHashMap;

use self::draft::Draft;
use crate::analysis::call_graph::CallGraph;
use crate::analysis::results::Positions;

/// What planning needs to know of the predicates that a clause calls.
pub(crate) struct Facts<'f> {
    pub(crate) graph: &'f CallGraph,
    pub(crate) results: &'f [Positions],
    pub(crate) reads: &'f [Vec<bool>],
    pub(crate) private: &'f [Vec<bool>],
}

/// A clause's body, ready to be lowered from first to last.
pub(crate) struct Plan {
    /// The goals. Variables that are unified with each other have become one.
    pub(crate) goals: Vec<Goal>,
    /// The variable that the clause gives as each of its predicate's results.
    pub(crate) results: Vec<VarId>,
    /// Whether each variable has its value when the clause commits.
    pub(crate) is_given: Vec<bool>,
    /// How often each variable occurs in goals and results.
    pub(crate) occurrences: Vec<u32>,
    /// Whether each variable occurs nowhere but in arithmetic.
    pub(crate) is_only_operand: Vec<bool>,
    /// Whether each variable is private, so that its writer may store into its cell.
    pub(crate) is_private: Vec<bool>,
    /// For each variable, whether it can matter which NaN it holds.
    pub(crate) shows_nan: Vec<bool>,
    /// How many of the first goals are assignments that need nothing from the others.
    pub(crate) early_assignments: usize,
    /// The last call, if it can be made after all the other goals.
    pub(crate) tail: Option<Tail>,
}

/// A call that can be a tail call.
pub(crate) struct Tail {
    /// Its position among the goals.
    pub(crate) position: usize,
    pub(crate) callee: PredId,
    /// Where each of its results goes.
    pub(crate) targets: Vec<Target>,
}

/// Where a result of a tail call goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Target {
    /// It is this result of the clause.
    Result(usize),
    /// It fills a hole that this variable marks in a result of the clause. Nothing else can see the
    /// structure before the predicate returns, so nothing meets the hole.
    Hole(VarId),
    /// It goes into the cell of this variable, which other goals have had but which is still private.
    /// See Note \[Private\].
    Cell(VarId),
    /// Nothing reads it.
    Nowhere,
}

impl Plan {
    pub(crate) fn of(draft: Draft, facts: &Facts, own: PredId, shows_nan: Vec<bool>) -> Plan {
        let (order, early_assignments) = order::order(&draft, facts, own);
        let last_call =
            order.iter().rposition(|&goal| matches!(draft.goals[goal].kind, GoalKind::Call(..)));
        let tail = last_call.and_then(|place| as_tail(&draft, facts, &order, place));
        let is_exposed = privacy::exposed(&draft, facts.results, facts.private, None);
        let is_private = is_exposed.iter().zip(&draft.writer);
        let is_private = is_private.map(|(exposed, writer)| !exposed && writer.is_some()).collect();
        let Draft { goals, results, is_given, occurrences, is_only_operand, .. } = draft;
        let mut goals: Vec<Option<Goal>> = goals.into_iter().map(Some).collect();
        let goals = order.into_iter().filter_map(|goal| goals[goal].take()).collect();
        Plan {
            goals,
            results,
            is_given,
            occurrences,
            is_only_operand,
            is_private,
            shows_nan,
            early_assignments,
            tail,
        }
    }

    /// Whether the tail call leads back to the clause's own predicate.
    pub(crate) fn loops(&self, graph: &CallGraph, own: PredId) -> bool {
        self.tail.as_ref().is_some_and(|tail| graph.are_mutually_recursive(own, tail.callee))
    }

    /// Whether the tail call's results are the clause's own, in order.
    pub(crate) fn passes_results_on(&self) -> bool {
        self.tail.as_ref().is_some_and(|tail| {
            tail.targets.iter().copied().eq((0..self.results.len()).map(Target::Result))
        })
    }
}

/// The last call, at `place` in the order, as a tail call.
fn as_tail(draft: &Draft, facts: &Facts, order: &[usize], place: usize) -> Option<Tail> {
    let call = order[place];
    let GoalKind::Call(callee, arguments) = &draft.goals[call].kind else { return None };
    let is_exposed = privacy::exposed(draft, facts.results, facts.private, Some(call));
    // For a variable inside a structure that a later goal builds, the structure's variable.
    let mut container = FxHashMap::default();
    for (position, &number) in order.iter().enumerate().skip(place) {
        if let GoalKind::Unify(whole, parts) = &draft.goals[number].kind
            && let Some(whole) = draft.written_by(number, whole)
        {
            parts.for_each_variable(&mut |part| _ = container.insert(part, (whole, position)));
        }
    }
    let target = |argument: &Term| {
        let variable =
            draft.written_by(call, argument).filter(|variable| !is_exposed[variable.index()])?;
        let (mut part, mut built_at) = (variable, place);
        while draft.occurrences[part.index()] == 2 {
            if let Some(number) = draft.results.iter().position(|&result| result == part) {
                return Some(if part == variable {
                    Target::Result(number)
                } else {
                    Target::Hole(variable)
                });
            }
            let Some(&outer) = container.get(&part).filter(|&&(_, position)| position > built_at)
            else {
                break;
            };
            (part, built_at) = outer;
        }
        Some(if draft.occurrences[variable.index()] == 1 {
            Target::Nowhere
        } else {
            Target::Cell(variable)
        })
    };
    let targets = facts.results[callee.index()].iter().map(|position| target(&arguments[position]));
    Some(Tail { position: place, callee: *callee, targets: targets.collect::<Option<_>>()? })
}
