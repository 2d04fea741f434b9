//! Expressions. In a body each operation is a goal, since each can raise an exception.

use kl1c_builtins::{ArithmeticOp, Domain, Fault, Number};
use kl1c_frontend::core::Expression;

use super::{Interpreter, Step, Stop, Task, bound};
use crate::value::{Shape, Value};

impl Interpreter<'_> {
    /// The value of an expression in a guard.
    pub(super) fn evaluate(&self, expression: &Expression, values: &[Value]) -> Step<Number> {
        match expression {
            Expression::Integer(value) => Ok(Number::Integer(*value)),
            Expression::Float(value) => Ok(Number::Float(*value)),
            Expression::Variable(variable, domain) => {
                number(&values[variable.index()], *domain)?.ok_or(Stop::Fail)
            }
            Expression::Apply(op, operands) => {
                let operands = operands.iter().map(|operand| self.evaluate(operand, values));
                let operands = operands.collect::<Step<Vec<_>>>()?;
                op.apply(self.semantics().numbers, &operands).or(Err(Stop::Fail))
            }
        }
    }

    /// Runs `Target := Expression` in a body.
    pub(super) fn assign(
        &mut self,
        target: Value,
        expression: &Expression,
        values: &[Value],
    ) -> Step {
        let Expression::Apply(op, operands) = expression else {
            return self.unify(&target, &Value::number(self.evaluate(expression, values)?));
        };
        let mut arguments = Vec::new();
        for operand in operands {
            arguments.push(match operand {
                Expression::Variable(variable, _) => values[variable.index()].clone(),
                _ => {
                    let result = Value::variable();
                    self.assign(result.clone(), operand, values)?;
                    result
                }
            });
        }
        arguments.push(target);
        self.spawn(Task::Operation(*op, arguments));
        Ok(())
    }

    pub(super) fn operation(&mut self, op: ArithmeticOp, arguments: &[Value]) -> Step {
        let (target, operands) = arguments.split_last().unwrap();
        let operands = operands.iter().map(|operand| number(operand, op.operand()));
        let operands = operands.collect::<Step<Vec<_>>>()?.into_iter().enumerate();
        let result = operands
            .map(|(position, operand)| operand.ok_or(Fault::Type(position)))
            .collect::<Result<Vec<_>, _>>()
            .and_then(|operands| op.apply(self.semantics().numbers, &operands));
        match result {
            Ok(result) => self.unify(target, &Value::number(result)),
            Err(fault) => Err(self.arithmetic_fault(op, fault, arguments)),
        }
    }
}

/// The number that a term is, if it is one of this kind.
fn number(value: &Value, domain: Domain) -> Step<Option<Number>> {
    Ok(match (bound(value)?.0, domain) {
        (Shape::Number(number @ Number::Integer(_)), Domain::Integer)
        | (Shape::Number(number @ Number::Float(_)), Domain::Float) => Some(*number),
        _ => None,
    })
}
