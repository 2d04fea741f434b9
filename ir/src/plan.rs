//! Plans the body of a clause: which goal gives each variable its value, and in what order they run.
//!
//! A variable that the clause introduces needs no cell on the heap if the goal that writes it runs
//! before those that read it. So goals keep the order of the text, except that a reader is put off
//! until its writer has run. Where goals wait for each other, the first in the text goes ahead.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use kl1c_builtins::Mode;
use kl1c_frontend::core::{Clause, Expression, Goal, GoalKind, PredId, Program, Term, VarId};
use rustc_hash::FxHashMap;

use crate::analysis::results::Positions;
use crate::analysis::{for_each_goal_variable, goal_terms, moded_arguments};
use crate::index::Bindings;

/// A clause's body, ready to be lowered from first to last.
pub(crate) struct Plan {
    /// The goals. Variables that are unified with each other have become one.
    pub(crate) goals: Vec<Goal>,
    /// The variable that the clause gives as each of its predicate's results.
    pub(crate) results: Vec<VarId>,
    /// Whether each variable has its value when the clause commits.
    pub(crate) is_given: Vec<bool>,
    /// How often each variable occurs in goals and results, outside arithmetic.
    pub(crate) occurrences: Vec<u32>,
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
    /// Nothing reads it.
    Nowhere,
}

impl Plan {
    pub(crate) fn of(
        program: &Program,
        results: &[Positions],
        own_results: Positions,
        clause: &Clause,
        bindings: &Bindings,
    ) -> Plan {
        let result_variables: Vec<VarId> =
            own_results.iter().filter_map(|position| as_variable(&clause.head[position])).collect();
        let mut is_given: Vec<bool> = bindings.variables.iter().map(Option::is_some).collect();
        result_variables.iter().for_each(|variable| is_given[variable.index()] = false);
        let (goals, names) = merge_aliases(clause, bindings, &is_given);
        let result_variables: Vec<VarId> =
            result_variables.iter().map(|variable| names[variable.index()]).collect();

        let mut occurrences = vec![0; is_given.len()];
        let terms = goals.iter().flat_map(|goal| goal_terms(&goal.kind));
        terms.for_each(|term| {
            term.for_each_variable(&mut |variable| occurrences[variable.index()] += 1)
        });
        result_variables.iter().for_each(|variable| occurrences[variable.index()] += 1);

        let writer = choose_writers(program, results, &goals, &is_given);
        let (order, early_assignments) = schedule(&goals, &writer, &is_given);
        let mut plan = Plan {
            goals,
            results: result_variables,
            is_given,
            occurrences,
            early_assignments,
            tail: None,
        };
        if let Some(place) =
            order.iter().rposition(|&goal| matches!(plan.goals[goal].kind, GoalKind::Call(..)))
        {
            plan.tail = plan.as_tail(results, &order, place, &writer);
        }
        let mut goals: Vec<Option<Goal>> =
            std::mem::take(&mut plan.goals).into_iter().map(Some).collect();
        plan.goals = order.into_iter().filter_map(|goal| goals[goal].take()).collect();
        plan
    }

    /// Whether the tail call's results are the clause's own, in order.
    pub(crate) fn passes_results_on(&self) -> bool {
        self.tail.as_ref().is_some_and(|tail| {
            tail.targets.iter().copied().eq((0..self.results.len()).map(Target::Result))
        })
    }

    /// The last call, at `place` in the order, as a tail call.
    fn as_tail(
        &self,
        results: &[Positions],
        order: &[usize],
        place: usize,
        writer: &[Option<usize>],
    ) -> Option<Tail> {
        let GoalKind::Call(callee, arguments) = &self.goals[order[place]].kind else { return None };
        let mut is_operand = vec![false; self.is_given.len()];
        // For a variable inside a structure that a later goal builds, the structure's variable.
        let mut container = FxHashMap::default();
        for (position, &number) in order.iter().enumerate() {
            match &self.goals[number].kind {
                GoalKind::Assign(_, expression) => expression
                    .for_each_variable(&mut |variable, _| is_operand[variable.index()] = true),
                GoalKind::Unify(Term::Variable(whole), parts)
                    if position > place && writer[whole.index()] == Some(number) =>
                {
                    parts.for_each_variable(&mut |part| {
                        _ = container.insert(part, (*whole, position))
                    });
                }
                _ => {}
            }
        }
        let has_one_reader = |variable: VarId| {
            self.occurrences[variable.index()] == 2 && !is_operand[variable.index()]
        };
        let result_number =
            |variable: VarId| self.results.iter().position(|&result| result == variable);
        let target = |position: usize| {
            let variable = as_variable(&arguments[position])
                .filter(|variable| writer[variable.index()] == Some(order[place]))?;
            if self.occurrences[variable.index()] == 1 && !is_operand[variable.index()] {
                return Some(Target::Nowhere);
            }
            let (mut part, mut built_at) = (variable, place);
            while has_one_reader(part) {
                if let Some(number) = result_number(part) {
                    return Some(if part == variable {
                        Target::Result(number)
                    } else {
                        Target::Hole(variable)
                    });
                }
                (part, built_at) =
                    container.get(&part).copied().filter(|&(_, position)| position > built_at)?;
            }
            None
        };
        let targets = results[callee.index()].iter().map(target).collect::<Option<_>>()?;
        Some(Tail { position: place, callee: *callee, targets })
    }
}

fn as_variable(term: &Term) -> Option<VarId> {
    if let Term::Variable(variable) = term { Some(*variable) } else { None }
}

/// Drops each `X = Y` that only gives a variable another name, and puts a new variable that is
/// unified with a structure on the left. Returns the goals, and the name that each variable has.
fn merge_aliases(
    clause: &Clause,
    bindings: &Bindings,
    is_given: &[bool],
) -> (Vec<Goal>, Vec<VarId>) {
    fn find(names: &mut [VarId], mut variable: VarId) -> VarId {
        while names[variable.index()] != variable {
            names[variable.index()] = names[names[variable.index()].index()];
            variable = names[variable.index()];
        }
        variable
    }
    let mut first_at_place = FxHashMap::default();
    let mut names: Vec<VarId> = (0..)
        .map(VarId)
        .zip(&bindings.variables)
        .map(|(variable, place)| {
            place.map_or(variable, |place| *first_at_place.entry(place).or_insert(variable))
        })
        .collect();
    let mut goals = clause.body.clone();
    goals.retain(|goal| {
        let GoalKind::Unify(Term::Variable(left), Term::Variable(right)) = goal.kind else {
            return true;
        };
        let (left, right) = (find(&mut names, left), find(&mut names, right));
        let (old, new) = if is_given[left.index()] { (right, left) } else { (left, right) };
        if !is_given[old.index()] {
            names[old.index()] = new;
        }
        is_given[old.index()] && old != new
    });
    let names: Vec<VarId> =
        (0..names.len() as u32).map(|variable| find(&mut names, VarId(variable))).collect();
    for goal in &mut goals {
        rename_goal(&mut goal.kind, &names);
        if let GoalKind::Unify(left, right) = &mut goal.kind
            && as_variable(left).is_none()
        {
            std::mem::swap(left, right);
        }
    }
    (goals, names)
}

fn rename_goal(goal: &mut GoalKind, names: &[VarId]) {
    fn term(subject: &mut Term, names: &[VarId]) {
        match subject {
            Term::Variable(variable) => *variable = names[variable.index()],
            Term::List(parts, tail) => {
                parts.iter_mut().chain([&mut **tail]).for_each(|part| term(part, names))
            }
            Term::Functor(_, parts) | Term::Vector(parts) => {
                parts.iter_mut().for_each(|part| term(part, names))
            }
            _ => {}
        }
    }
    fn expression(subject: &mut Expression, names: &[VarId]) {
        match subject {
            Expression::Variable(variable, _) => *variable = names[variable.index()],
            Expression::Apply(_, operands) => {
                operands.iter_mut().for_each(|operand| expression(operand, names))
            }
            _ => {}
        }
    }
    let terms: Vec<&mut Term> = match goal {
        GoalKind::Unify(left, right) => vec![left, right],
        GoalKind::Assign(target, value) => {
            expression(value, names);
            vec![target]
        }
        GoalKind::Spawn(_, arguments, _, operand) => {
            arguments.iter_mut().chain([operand]).collect()
        }
        GoalKind::Builtin(_, arguments)
        | GoalKind::Foreign(_, arguments)
        | GoalKind::Call(_, arguments)
        | GoalKind::External { arguments, .. } => arguments.iter_mut().collect(),
    };
    terms.into_iter().for_each(|subject| term(subject, names));
}

/// For each variable that the clause introduces, the first goal that can give it its value.
fn choose_writers(
    program: &Program,
    results: &[Positions],
    goals: &[Goal],
    is_given: &[bool],
) -> Vec<Option<usize>> {
    let mut writer = vec![None; is_given.len()];
    for (number, goal) in goals.iter().enumerate() {
        let targets: Vec<&Term> = match &goal.kind {
            GoalKind::Unify(target, _) | GoalKind::Assign(target, _) => vec![target],
            GoalKind::Call(callee, arguments) => {
                results[callee.index()].iter().map(|position| &arguments[position]).collect()
            }
            other => moded_arguments(program, other)
                .into_iter()
                .filter(|(mode, _)| *mode == Mode::Output)
                .map(|(_, term)| term)
                .collect(),
        };
        for variable in targets
            .into_iter()
            .filter_map(as_variable)
            .filter(|variable| !is_given[variable.index()])
        {
            writer[variable.index()].get_or_insert(number);
        }
    }
    writer
}

/// The order of the goals, and how many early assignments lead it.
fn schedule(goals: &[Goal], writer: &[Option<usize>], is_given: &[bool]) -> (Vec<usize>, usize) {
    let mut awaited = vec![0; goals.len()];
    let mut readers = vec![Vec::new(); goals.len()];
    // Whether a goal is an assignment, to a new variable, of operands that are all given or early.
    let mut may_be_early = vec![false; goals.len()];
    for (number, goal) in goals.iter().enumerate() {
        if let GoalKind::Assign(Term::Variable(target), expression) = &goal.kind {
            may_be_early[number] = writer[target.index()] == Some(number);
            expression.for_each_variable(&mut |operand, _| {
                may_be_early[number] &= is_given[operand.index()]
                    || writer[operand.index()].is_some_and(|writer| writer != number);
            });
        }
        for_each_goal_variable(&goal.kind, &mut |variable| {
            if let Some(writer) = writer[variable.index()].filter(|&writer| writer != number) {
                awaited[number] += 1;
                readers[writer].push(number);
            }
        });
    }
    let rank = |number: usize| Reverse((!may_be_early[number], number));
    let mut ready: BinaryHeap<_> =
        (0..goals.len()).filter(|&number| awaited[number] == 0).map(rank).collect();
    let mut is_done = vec![false; goals.len()];
    let mut in_text_order = 0..goals.len();
    let (mut order, mut early) = (Vec::new(), 0);
    loop {
        let unblocked = ready.pop().map(|Reverse((_, number))| number);
        let Some(number) = unblocked.or_else(|| in_text_order.find(|&number| !is_done[number]))
        else {
            break;
        };
        early += usize::from(early == order.len() && unblocked.is_some() && may_be_early[number]);
        is_done[number] = true;
        order.push(number);
        for &reader in &readers[number] {
            awaited[reader] -= 1;
            if awaited[reader] == 0 && !is_done[reader] {
                ready.push(rank(reader));
            }
        }
    }
    (order, early)
}
