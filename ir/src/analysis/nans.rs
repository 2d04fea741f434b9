//! Finds the variables for which it can matter *which* NaN they hold.
//!
//! A comparison treats all NaNs alike, and so does arithmetic, except in which NaN it yields. Any
//! other use may show the sign or the payload: a unification, a structure, a built-in, or a call of
//! a predicate that makes such a use. The search follows every occurrence and assumes no modes, so
//! it is sound for any program in which no Sho-en is handed the arguments of a goal at fault.

use kl1c_builtins::Domain;
use kl1c_frontend::core::{Clause, Expression, GoalKind, GuardKind, Program, Term, VarId};

use super::call_graph::{CallGraph, until_settled};
use super::{for_each_goal_variable, for_each_guard_variable};

/// For each predicate and argument, whether the bits of a NaN that is passed there may show.
pub fn infer(program: &Program, graph: &CallGraph) -> Vec<Vec<bool>> {
    let mut shows: Vec<Vec<bool>> =
        program.predicates.iter().map(|predicate| vec![false; predicate.arity]).collect();
    until_settled(program, |id, again| {
        for clause in &program[id].clauses {
            let is_shown = shown_variables(clause, &shows);
            for (known, pattern) in shows[id.index()].iter_mut().zip(&clause.head) {
                if !*known && matches!(pattern, Term::Variable(at) if is_shown[at.index()]) {
                    *known = true;
                    again.extend(&graph.callers[id.index()]);
                }
            }
        }
    });
    shows
}

/// The same for each variable of a clause.
pub(crate) fn shown_variables(clause: &Clause, shows: &[Vec<bool>]) -> Vec<bool> {
    let mut pending: Vec<VarId> = Vec::new();
    let mut assignments: Vec<(&Term, &Expression)> = Vec::new();
    for guard in &clause.guard {
        match &guard.kind {
            GuardKind::Compare(..) | GuardKind::Test(..) => {}
            GuardKind::Assign(target, expression) => assignments.push((target, expression)),
            other => for_each_guard_variable(other, &mut |variable| pending.push(variable)),
        }
    }
    for goal in &clause.body {
        match &goal.kind {
            GoalKind::Assign(target, expression) => assignments.push((target, expression)),
            GoalKind::Call(callee, arguments) => {
                for (argument, &is_shown) in arguments.iter().zip(&shows[callee.index()]) {
                    if is_shown || !matches!(argument, Term::Variable(_)) {
                        argument.for_each_variable(&mut |variable| pending.push(variable));
                    }
                }
            }
            other => for_each_goal_variable(other, &mut |variable| pending.push(variable)),
        }
    }
    // A variable that is given a value twice has the two compared, or is one of the caller's.
    let mut has_value = vec![false; clause.variables.len()];
    for term in clause.head.iter().chain(assignments.iter().map(|assignment| assignment.0)) {
        term.for_each_variable(&mut |variable| {
            if std::mem::replace(&mut has_value[variable.index()], true) {
                pending.push(variable);
            }
        });
    }
    let mut operands: Vec<Vec<VarId>> = vec![Vec::new(); clause.variables.len()];
    for (target, expression) in assignments {
        if let (Term::Variable(target), Domain::Float) = (target, expression.domain()) {
            expression.for_each_variable(&mut |operand, _| operands[target.index()].push(operand));
        }
    }
    let mut is_shown = vec![false; clause.variables.len()];
    while let Some(variable) = pending.pop() {
        is_shown[variable.index()] = true;
        pending.append(&mut operands[variable.index()]);
    }
    is_shown
}
