//! Chooses the results that a predicate gives back unboxed, when they turn out to be floats.
//!
//! A result is chosen if some clause computes it as a float, or takes it from a call that does. Any
//! other term can still be given there, so a wrong choice only costs time.

use kl1c_builtins::Domain;
use kl1c_frontend::core::{Clause, GoalKind, GuardKind, Program, Term, VarId};

use super::call_graph::{CallGraph, until_settled};
use super::results::Positions;

/// For each predicate, those of its `results` that are likely to be floats. `numbers` says as what
/// each argument is used.
pub fn infer(
    program: &Program,
    graph: &CallGraph,
    results: &[Positions],
    numbers: &[Vec<Option<Domain>>],
) -> Vec<Positions> {
    let mut floats = vec![Positions::default(); program.predicates.len()];
    until_settled(program, |id, again| {
        for clause in &program[id].clauses {
            let is_float = float_variables(clause, &numbers[id.index()], &floats);
            for position in results[id.index()].iter() {
                if matches!(clause.head[position], Term::Variable(result) if is_float[result.index()])
                    && floats[id.index()].add(position)
                {
                    again.extend(&graph.callers[id.index()]);
                }
            }
        }
    });
    floats
}

/// For each variable of a clause, whether it is plainly a float.
fn float_variables(clause: &Clause, uses: &[Option<Domain>], floats: &[Positions]) -> Vec<bool> {
    let used = clause.head.iter().zip(uses).filter(|(_, used)| **used == Some(Domain::Float));
    let mut found: Vec<&Term> = used.map(|(argument, _)| argument).collect();
    let mut aliases: Vec<[VarId; 2]> = Vec::new();
    for guard in &clause.guard {
        if let GuardKind::Assign(target, expression) = &guard.kind {
            found.extend((expression.domain() == Domain::Float).then_some(target));
        }
    }
    for goal in &clause.body {
        match &goal.kind {
            GoalKind::Assign(target, expression) if expression.domain() == Domain::Float => {
                found.push(target)
            }
            GoalKind::Unify(target, Term::Float(_)) => found.push(target),
            &GoalKind::Unify(Term::Variable(left), Term::Variable(right)) => {
                aliases.push([left, right])
            }
            GoalKind::Call(callee, arguments) => {
                found.extend(floats[callee.index()].iter().map(|position| &arguments[position]))
            }
            _ => {}
        }
    }
    let mut is_float = vec![false; clause.variables.len()];
    for term in found {
        if let Term::Variable(variable) = term {
            is_float[variable.index()] = true;
        }
    }
    for pair in aliases {
        let is_either = pair.iter().any(|variable| is_float[variable.index()]);
        pair.iter().for_each(|variable| is_float[variable.index()] = is_either);
    }
    is_float
}
