//! What is known of a program before it is lowered. Each analysis is a module of its own.

pub mod call_graph;
pub mod cases;
pub mod float_results;
pub mod granularity;
pub mod linearity;
pub mod modes;
pub mod nans;
pub mod numbers;
pub mod paths;
pub mod positions;
pub mod reads;
pub mod results;
pub mod types;

use kl1c_builtins::Mode;
use kl1c_frontend::core::{Clause, GoalKind, GuardKind, Program, Term, VarId};

/// The arguments of a built-in or a C function, each with its mode. Other goals have none.
pub(crate) fn moded_arguments<'g>(program: &Program, goal: &'g GoalKind) -> Vec<(Mode, &'g Term)> {
    match goal {
        GoalKind::Builtin(builtin, arguments) => builtin.get().modes().zip(arguments).collect(),
        GoalKind::Foreign(foreign, arguments) => {
            let modes = program[*foreign].signature.arguments.iter();
            modes
                .map(|argument| if argument.is_output { Mode::Output } else { Mode::Read })
                .zip(arguments)
                .collect()
        }
        _ => Vec::new(),
    }
}

/// The terms to which a goal gives a value. That of a unification is its left side.
pub(crate) fn goal_outputs<'g>(
    program: &Program,
    results: &[results::Positions],
    goal: &'g GoalKind,
) -> Vec<&'g Term> {
    match goal {
        GoalKind::Unify(target, _) | GoalKind::Assign(target, _) => vec![target],
        GoalKind::Call(callee, arguments) => {
            results[callee.index()].iter().map(|position| &arguments[position]).collect()
        }
        _ => {
            let arguments = moded_arguments(program, goal).into_iter();
            arguments.filter(|(mode, _)| *mode == Mode::Output).map(|(_, term)| term).collect()
        }
    }
}

/// The terms in a goal, leaving out an assignment's expression.
pub(crate) fn goal_terms(goal: &GoalKind) -> Vec<&Term> {
    match goal {
        GoalKind::Unify(left, right) => vec![left, right],
        GoalKind::Assign(target, _) => vec![target],
        GoalKind::Spawn(_, arguments, _, operand) => arguments.iter().chain([operand]).collect(),
        GoalKind::Builtin(_, arguments)
        | GoalKind::Foreign(_, arguments)
        | GoalKind::Call(_, arguments)
        | GoalKind::External { arguments, .. } => arguments.iter().collect(),
    }
}

/// Visits each occurrence of a variable in a goal.
pub(crate) fn for_each_goal_variable(goal: &GoalKind, visit: &mut impl FnMut(VarId)) {
    goal_terms(goal).into_iter().for_each(|term| term.for_each_variable(visit));
    if let GoalKind::Assign(_, expression) = goal {
        expression.for_each_variable(&mut |variable, _| visit(variable));
    }
}

/// Visits each occurrence of a variable in a guard.
pub(crate) fn for_each_guard_variable(guard: &GuardKind, visit: &mut impl FnMut(VarId)) {
    match guard {
        GuardKind::Match(value, pattern) => {
            [value, pattern].into_iter().for_each(|term| term.for_each_variable(visit))
        }
        GuardKind::Test(_, value) => value.for_each_variable(visit),
        GuardKind::Compare(_, left, right) => {
            [left, right]
                .into_iter()
                .for_each(|side| side.for_each_variable(&mut |variable, _| visit(variable)));
        }
        GuardKind::Assign(pattern, expression) => {
            pattern.for_each_variable(visit);
            expression.for_each_variable(&mut |variable, _| visit(variable));
        }
        GuardKind::Builtin(_, arguments) | GuardKind::Foreign(_, arguments) => {
            arguments.iter().for_each(|term| term.for_each_variable(visit));
        }
    }
}

/// A measure of how much code a clause makes.
pub(crate) fn clause_size(clause: &Clause) -> usize {
    let is_compound = |term: &&Term| !matches!(term, Term::Variable(_));
    let body_terms = clause.body.iter().flat_map(|goal| goal_terms(&goal.kind));
    let terms: usize =
        clause.head.iter().chain(body_terms).filter(is_compound).map(Term::size).sum();
    1 + terms + 2 * clause.guard.len() + 3 * clause.body.len()
}
