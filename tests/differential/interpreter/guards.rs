//! Head matching and guards, which bind no variable of the caller.

use std::rc::Rc;

use kl1c_builtins::{Mode, Number, TypeTest};
use kl1c_frontend::core::{Clause, GuardKind, Term};

use super::{Interpreter, Step, Use, bound, build, build_all, holds, is_one_variable};
use crate::value::{Shape, Value};

impl Interpreter<'_> {
    /// The values of a clause's variables, if it can commit.
    pub(super) fn try_clause(&mut self, clause: &Clause, arguments: &[Value]) -> Step<Rc<[Value]>> {
        self.count_step()?;
        let values: Rc<[Value]> = clause.variables.iter().map(|_| Value::variable()).collect();
        let mut is_given = vec![false; values.len()];
        let mut accept = |this: &mut Self, pattern: &Term, value: &Value| {
            let mut open = Vec::new();
            pattern.for_each_variable(&mut |variable| {
                if !std::mem::replace(&mut is_given[variable.index()], true) {
                    open.push(values[variable.index()].clone());
                }
            });
            this.matches(&build(pattern, &values), value, &mut open)
        };
        for (pattern, argument) in clause.head.iter().zip(arguments) {
            accept(self, pattern, argument)?;
        }
        for guard in &clause.guard {
            match &guard.kind {
                GuardKind::Match(value, pattern) => accept(self, pattern, &build(value, &values))?,
                GuardKind::Test(class, value) => holds(is_of(*class, &build(value, &values))?)?,
                GuardKind::Compare(comparison, left, right) => {
                    holds(match (self.evaluate(left, &values)?, self.evaluate(right, &values)?) {
                        (Number::Integer(x), Number::Integer(y)) => comparison.holds(x, y),
                        (Number::Float(x), Number::Float(y)) => comparison.holds(x, y),
                        _ => false,
                    })?
                }
                GuardKind::Assign(pattern, expression) => {
                    let result = Value::number(self.evaluate(expression, &values)?);
                    accept(self, pattern, &result)?
                }
                GuardKind::Builtin(id, terms) => {
                    let results = self.builtin(*id, &build_all(terms, &values))?;
                    self.builtins.insert(Use { builtin: *id, is_in_guard: true });
                    let modes = terms.iter().zip(id.get().modes());
                    let outputs = modes.filter(|(_, mode)| *mode == Mode::Output);
                    for ((pattern, _), value) in outputs.zip(results) {
                        accept(self, pattern, &value)?;
                    }
                }
                GuardKind::Foreign(id, terms) => {
                    let (pattern, inputs) = terms.split_last().unwrap();
                    let result = self.foreign(*id, &build_all(inputs, &values))?;
                    accept(self, pattern, &result)?
                }
            }
        }
        Ok(values)
    }

    /// Unifies, but binds only the `open` variables of the pattern, and waits for any other.
    pub(super) fn matches(
        &mut self,
        pattern: &Value,
        value: &Value,
        open: &mut Vec<Value>,
    ) -> Step {
        self.count_step()?;
        if let Some(position) = open.iter().position(|other| is_one_variable(pattern, other)) {
            return self.unify(&open.swap_remove(position), value);
        }
        let ((shape, patterns), (other, parts)) = (bound(pattern)?, bound(value)?);
        holds(shape.is(other) && patterns.len() == parts.len())?;
        patterns.iter().zip(parts).try_for_each(|(one, other)| self.matches(one, other, open))
    }

    pub(super) fn await_ground(&mut self, term: &Value) -> Step {
        self.count_step()?;
        bound(term)?.1.iter().try_for_each(|part| self.await_ground(part))
    }
}

fn is_of(class: TypeTest, value: &Value) -> Step<bool> {
    let (shape, parts) = bound(value)?;
    Ok(match class {
        TypeTest::Bound => true,
        TypeTest::Atom => matches!(shape, Shape::Named(_)) && parts.is_empty(),
        TypeTest::Integer => matches!(shape, Shape::Number(Number::Integer(_))),
        TypeTest::Atomic => is_of(TypeTest::Atom, value)? || is_of(TypeTest::Integer, value)?,
        TypeTest::Float => matches!(shape, Shape::Number(Number::Float(_))),
        TypeTest::List => *shape == Shape::List,
        TypeTest::Vector => *shape == Shape::Vector,
        TypeTest::String => matches!(shape, Shape::String(_)),
    })
}
