//! One walk over the variables of any part of a clause, which may rename them.

use crate::core::{Expression, Goal, GoalKind, Guard, GuardKind, Term, VarId};

/// A part of a clause that has variables.
pub trait Occurrences {
    /// Visits each occurrence of a variable, from the left.
    fn each_variable(&mut self, visit: &mut impl FnMut(&mut VarId));
}

impl<T: Occurrences> Occurrences for [T] {
    fn each_variable(&mut self, visit: &mut impl FnMut(&mut VarId)) {
        self.iter_mut().for_each(|item| item.each_variable(visit));
    }
}

impl Occurrences for Term {
    fn each_variable(&mut self, visit: &mut impl FnMut(&mut VarId)) {
        match self {
            Term::Variable(variable) => visit(variable),
            Term::List(items, tail) => {
                items.each_variable(visit);
                tail.each_variable(visit);
            }
            Term::Functor(_, items) | Term::Vector(items) => items.each_variable(visit),
            Term::Atom(_) | Term::Integer(_) | Term::Float(_) | Term::String(_) => {}
        }
    }
}

impl Occurrences for Expression {
    fn each_variable(&mut self, visit: &mut impl FnMut(&mut VarId)) {
        match self {
            Expression::Variable(variable, _) => visit(variable),
            Expression::Apply(_, operands) => operands.each_variable(visit),
            Expression::Integer(_) | Expression::Float(_) => {}
        }
    }
}

impl Occurrences for Guard {
    fn each_variable(&mut self, visit: &mut impl FnMut(&mut VarId)) {
        match &mut self.kind {
            GuardKind::Match(left, right) => {
                left.each_variable(visit);
                right.each_variable(visit);
            }
            GuardKind::Test(_, term) => term.each_variable(visit),
            GuardKind::Compare(_, left, right) => {
                left.each_variable(visit);
                right.each_variable(visit);
            }
            GuardKind::Assign(target, expression) => {
                target.each_variable(visit);
                expression.each_variable(visit);
            }
            GuardKind::Builtin(_, arguments) | GuardKind::Foreign(_, arguments) => {
                arguments.each_variable(visit);
            }
        }
    }
}

impl Occurrences for Goal {
    fn each_variable(&mut self, visit: &mut impl FnMut(&mut VarId)) {
        match &mut self.kind {
            GoalKind::Unify(left, right) => {
                left.each_variable(visit);
                right.each_variable(visit);
            }
            GoalKind::Assign(target, expression) => {
                target.each_variable(visit);
                expression.each_variable(visit);
            }
            GoalKind::Builtin(_, arguments)
            | GoalKind::Foreign(_, arguments)
            | GoalKind::Call(_, arguments)
            | GoalKind::External { arguments, .. } => arguments.each_variable(visit),
            GoalKind::Spawn(_, arguments, _, operand) => {
                arguments.each_variable(visit);
                operand.each_variable(visit);
            }
        }
    }
}
