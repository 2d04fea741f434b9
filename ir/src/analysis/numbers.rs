//! Finds the arguments that a predicate computes with, itself or through those that it calls.
//!
//! Only for these is it worth compiling a variant that knows the argument's type.

use kl1c_builtins::{Domain, TypeTest};
use kl1c_frontend::core::{Clause, GoalKind, GuardKind, Program, Term, VarId};

use super::call_graph::{CallGraph, until_settled};

/// For each predicate and argument, the kind of number as which it is used, if any.
pub fn infer(program: &Program, graph: &CallGraph) -> Vec<Vec<Option<Domain>>> {
    let mut uses: Vec<Vec<_>> =
        program.predicates.iter().map(|predicate| vec![None; predicate.arity]).collect();
    until_settled(program, |id, again| {
        for clause in &program[id].clauses {
            let domains = variable_domains(clause, &uses);
            for (known, argument) in uses[id.index()].iter_mut().zip(&clause.head) {
                let found = match argument {
                    Term::Variable(variable) => domains[variable.index()],
                    Term::Integer(_) => Some(Domain::Integer),
                    _ => None,
                };
                if known.is_none() && found.is_some() {
                    *known = found;
                    again.extend(&graph.callers[id.index()]);
                }
            }
        }
    });
    uses
}

fn variable_domains(clause: &Clause, uses: &[Vec<Option<Domain>>]) -> Vec<Option<Domain>> {
    let mut domains = vec![None; clause.variables.len()];
    let mut note = |variable: VarId, domain: Domain| domains[variable.index()] = Some(domain);
    for guard in &clause.guard {
        match &guard.kind {
            GuardKind::Test(TypeTest::Integer, Term::Variable(variable)) => {
                note(*variable, Domain::Integer)
            }
            GuardKind::Test(TypeTest::Float, Term::Variable(variable)) => {
                note(*variable, Domain::Float)
            }
            GuardKind::Compare(_, left, right) => {
                [left, right].into_iter().for_each(|side| side.for_each_variable(&mut note))
            }
            GuardKind::Assign(_, expression) => expression.for_each_variable(&mut note),
            _ => {}
        }
    }
    for goal in &clause.body {
        match &goal.kind {
            GoalKind::Assign(_, expression) => expression.for_each_variable(&mut note),
            GoalKind::Call(callee, arguments) => {
                for pair in arguments.iter().zip(&uses[callee.index()]) {
                    if let (Term::Variable(variable), Some(domain)) = pair {
                        note(*variable, *domain);
                    }
                }
            }
            _ => {}
        }
    }
    domains
}
