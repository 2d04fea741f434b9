//! Goals that raise an exception about a structure, which their clause then goes on to change.
//!
//! `handler.kl1` resumes them. The log is printed last, and must show each operation and its
//! operands as they were. In a program that has a handler, ordinary goals raise exceptions too.

use super::arithmetic::Faults;
use super::{Dialect, Feature, Generator, Scope, Type};

impl Generator {
    /// So often in a hundred, whether a goal may raise an exception, since it will be resumed.
    pub(super) fn may_raise(&mut self, percent: u32) -> bool {
        self.has(Feature::Exceptions) && self.chance(percent)
    }

    /// Adds a predicate with such a goal, and a call of it.
    pub(super) fn mishap(&mut self, caller: &mut Scope) {
        let (name, kind, mut scope) =
            (self.predicate_name(), self.structure_type(1), Scope::default());
        let number = self.declare(&mut scope, &Type::Integer);
        let (goal, output) = self.faulty_goal(&scope, &kind, &number);
        scope.goals.push(goal);
        let output = self.disturb(&mut scope, "Output".into(), &output);
        let subject = match self.chance(80) {
            true => self.disturb(&mut scope, "Subject".into(), &kind),
            false => "a".into(),
        };
        let output = if self.chance(80) { output } else { "a".into() };
        scope.goals.push(format!("Result = p({output}, {subject})"));
        self.rule(&format!("{name}({number}, Subject, Result)"), &[], scope.goals);

        let (subject, result) =
            (self.unique_structure(caller, &kind), self.declare(caller, &Type::Any));
        caller.goals.push(format!("{name}({}, {subject}, {result})", self.rng.u32(0..4)));
    }

    /// A goal that is likely to raise an exception, and the type that it gives `Output`.
    fn faulty_goal(&mut self, scope: &Scope, kind: &Type, number: &str) -> (String, Type) {
        let depth = self.rng.u32(0..2);
        let other = self.integer_expression(scope, depth, Faults::Welcome);
        match (self.rng.u32(0..10), kind) {
            (0..3, Type::Vector(element, _)) => {
                ("vector_element(Subject, 999, Output)".into(), (**element).clone())
            }
            (3, Type::Vector(..)) => {
                ("set_vector_element(Subject, -1, [a], Output)".into(), Type::Any)
            }
            (0..3, Type::String(_)) => {
                ("string_element(Subject, 999, Output)".into(), Type::Integer)
            }
            (4, _) => ("raise(1, oops, Subject), Output = 0".into(), Type::Integer),
            // In `ghc` a goal that no clause accepts raises nothing.
            (5, _) if self.dialect != Dialect::Ghc => {
                (format!("if_even({number}, Subject, Output)"), kind.clone())
            }
            (6, _) => {
                let divided = format!("({other} {} ({number} / 4))", self.pick(&["/", "mod"]));
                (format!("Output := {}", self.around(divided, "7")), Type::Integer)
            }
            _ => {
                let mut expression = self.around("Subject".into(), &other);
                if self.chance(40) {
                    expression = self.around(expression, number);
                }
                (format!("Output := {expression}"), Type::Integer)
            }
        }
    }

    /// An operation on two integers, in either order.
    fn around(&mut self, operand: String, other: &str) -> String {
        let mut operands = [operand, other.to_owned()];
        self.rng.shuffle(&mut operands);
        format!("({})", operands.join(self.pick(&[" + ", " - ", " * ", " /\\ "])))
    }
}
