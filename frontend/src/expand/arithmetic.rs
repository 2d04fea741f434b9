//! Expands arithmetic expressions and assignments, folding what is constant.
//!
//! In `pdss` an expression is shorthand for built-ins. So an operand of the wrong kind is a fault
//! at run time, and a body has one goal for each operation, since each can raise an exception.

use kl1c_builtins::{ArithmeticOp, Domain, Number};
use kl1c_syntax::{self as syntax, Dialect, Span, TermKind};

use super::Expander;
use crate::core::{Expression, ForeignId, ForeignType, GoalKind, GuardKind, Term};
use crate::shape::{callable, describe, elements, shape};
use crate::{Diagnostic, Severity, nearest};

impl Expander<'_, '_> {
    /// Expands `target := source`, or `$:=` for floats.
    pub(super) fn assign(
        &mut self,
        target: Term,
        source: &syntax::Term,
        domain: Domain,
        span: Span,
    ) {
        if let Some(function) = self.function(source) {
            return self.apply_function(function, source, target);
        }
        if self.dialect == Dialect::Ghc || self.operation(source, domain).is_some() {
            let value = self.expression(source, domain);
            return self.emit_assign(target, value, span);
        }
        // With no operation to carry out, both PDSS and KLIC just unify.
        let value = self.term(source);
        let is_suspect = match self.dialect {
            Dialect::Pdss => self.operation(source, other_domain(domain)).is_some(),
            _ => as_operand(&value, domain).is_none(),
        };
        if is_suspect {
            let diagnostic = not_a_number(Severity::Warning, source, domain);
            self.report(diagnostic.primary(source.span, "it is unified as it stands"));
        }
        self.emit_unify(target, value, span);
    }

    /// A term for the value of an expression.
    pub(super) fn value(&mut self, source: &syntax::Term, domain: Domain) -> Term {
        if self.function(source).is_none() && self.operation(source, domain).is_none() {
            return self.term(source);
        }
        let expression = self.expression(source, domain);
        self.evaluated(expression, source.span)
    }

    fn evaluated(&mut self, expression: Expression, span: Span) -> Term {
        match expression {
            Expression::Variable(variable, _) => Term::Variable(variable),
            Expression::Integer(value) => Term::Integer(value),
            Expression::Float(value) => Term::Float(value),
            Expression::Apply(..) => {
                let result = self.fresh_term();
                self.emit_assign(result.clone(), expression, span);
                result
            }
        }
    }

    pub(super) fn emit_assign(&mut self, target: Term, value: Expression, span: Span) {
        if self.is_in_guard() {
            self.emit_test(GuardKind::Assign(target, value), span);
        } else {
            self.emit_goal(GoalKind::Assign(target, value), span);
        }
    }

    pub(super) fn expression(&mut self, source: &syntax::Term, domain: Domain) -> Expression {
        if let Some(function) = self.function(source) {
            return self.function_result(function, source, domain);
        }
        if let Some((op, operands)) = self.operation(source, domain) {
            return self.operate(op, operands);
        }
        // As in DEC-10 Prolog, where "a" is such a list.
        if let (Dialect::Ghc, Some([only])) = (self.dialect, elements(source)) {
            return self.expression(only, domain);
        }
        let term = self.term(source);
        as_operand(&term, domain).unwrap_or_else(|| {
            self.report(match self.dialect {
                Dialect::Pdss => not_a_number(Severity::Warning, source, domain)
                    .primary(source.span, "this is a fault when it runs"),
                _ => not_a_number(Severity::Error, source, domain),
            });
            self.through_variable(term, domain, source.span)
        })
    }

    fn operate(&mut self, op: ArithmeticOp, sources: &[syntax::Term]) -> Expression {
        let is_stepwise = self.dialect == Dialect::Pdss && !self.is_in_guard();
        let mut operands = Vec::with_capacity(sources.len());
        for source in sources {
            let mut operand = self.expression(source, op.operand());
            if is_stepwise && matches!(operand, Expression::Apply(..)) {
                let result = self.fresh();
                self.emit_assign(Term::Variable(result), operand, source.span);
                operand = Expression::Variable(result, op.operand());
            }
            operands.push(operand);
        }
        let step = match op {
            ArithmeticOp::Add => Some(ArithmeticOp::Increment),
            ArithmeticOp::Subtract => Some(ArithmeticOp::Decrement),
            _ => None,
        };
        match step {
            Some(step) if is_stepwise && operands[1] == Expression::Integer(1) => {
                operands.pop();
                self.fold(step, operands)
            }
            _ => self.fold(op, operands),
        }
    }

    /// The operation and operands of a term, if it is an operation with a result in this domain.
    fn operation<'t>(
        &self,
        source: &'t syntax::Term,
        domain: Domain,
    ) -> Option<(ArithmeticOp, &'t [syntax::Term])> {
        let (symbol, operands) = shape(source);
        let symbol = match (symbol, operands, self.dialect) {
            (_, [], _) => return None,
            ("atan", [ratio], Dialect::Pdss)
                if domain == Domain::Float
                    && let ("/", operands @ [_, _]) = shape(ratio) =>
            {
                return Some((ArithmeticOp::AtanOfRatio, operands));
            }
            ("log", _, Dialect::Pdss) => "log10",
            ("log", ..) => "ln",
            ("**", ..) => "pow",
            ("//", _, Dialect::Ghc) => "/",
            _ => symbol,
        };
        let op =
            operations(domain).find(|op| op.symbol() == symbol && op.arity() == operands.len());
        Some((op?, operands))
    }

    /// Applies an operation, at once if its operands are constants and it has a result.
    pub(super) fn fold(&self, op: ArithmeticOp, operands: Vec<Expression>) -> Expression {
        let constants = operands.iter().map(|operand| match operand {
            Expression::Integer(value) => Some(Number::Integer(*value)),
            Expression::Float(value) => Some(Number::Float(*value)),
            _ => None,
        });
        let constants: Option<Vec<Number>> = constants.collect();
        match constants.map(|constants| op.apply(self.semantics.numbers, &constants)) {
            Some(Ok(Number::Integer(value))) => Expression::Integer(value),
            Some(Ok(Number::Float(value))) if value.is_finite() => Expression::Float(value),
            _ => Expression::Apply(op, operands),
        }
    }

    /// An argument of a built-in such as `add/3`, which evaluates nothing.
    pub(super) fn named_operand(&mut self, term: Term, domain: Domain, span: Span) -> Expression {
        as_operand(&term, domain).unwrap_or_else(|| {
            if self.dialect != Dialect::Pdss {
                self.report(
                    Diagnostic::error(format!("an operand is not {}", noun(domain)))
                        .primary(span, "this built-in takes numbers and variables")
                        .hint("Only operators such as `:=` and `<` evaluate expressions."),
                );
            }
            self.through_variable(term, domain, span)
        })
    }

    /// An operand of the wrong kind, hidden in a variable so that it is found at run time.
    fn through_variable(&mut self, term: Term, domain: Domain, span: Span) -> Expression {
        let variable = self.fresh();
        self.emit_unify(Term::Variable(variable), term, span);
        Expression::Variable(variable, domain)
    }

    /// The C function with a result that a term applies, if there is one.
    fn function(&mut self, source: &syntax::Term) -> Option<ForeignId> {
        let (name, inputs) = callable(source)?;
        let id = self.compilation.reach_foreign(self.home, name, inputs.len() + 1)?;
        self.compilation.program[id].signature.arguments[inputs.len()].is_output.then_some(id)
    }

    fn apply_function(&mut self, id: ForeignId, source: &syntax::Term, result: Term) {
        let parameters = self.compilation.program[id].signature.arguments.clone();
        let mut arguments = Vec::new();
        for (input, parameter) in shape(source).1.iter().zip(parameters) {
            arguments.push(match (domain_of_type(parameter.kind), self.function(input)) {
                (Some(domain), _) => {
                    let expression = self.expression(input, domain);
                    self.evaluated(expression, input.span)
                }
                (None, Some(inner)) => {
                    let string = self.fresh_term();
                    self.apply_function(inner, input, string.clone());
                    string
                }
                (None, None) => self.term(input),
            });
        }
        arguments.push(result);
        self.emit_foreign(id, arguments, source.span);
    }

    fn function_result(
        &mut self,
        id: ForeignId,
        source: &syntax::Term,
        domain: Domain,
    ) -> Expression {
        let function = &self.compilation.program[id];
        let result = function.signature.arguments.last().map(|result| result.kind);
        if result.and_then(domain_of_type) != Some(domain) {
            let message = format!("{} does not give {}", describe(source), noun(domain));
            let diagnostic = Diagnostic::error(message)
                .primary(source.span, "")
                .secondary(function.span, "it is declared here")
                .hint("`int(F)` and `float(I)` convert between the two kinds of number.");
            self.report(diagnostic);
        }
        let result = self.fresh();
        self.apply_function(id, source, Term::Variable(result));
        Expression::Variable(result, domain)
    }
}

/// The operations that can be written in an expression of this domain.
fn operations(domain: Domain) -> impl Iterator<Item = ArithmeticOp> {
    use ArithmeticOp::{AtanOfRatio, Decrement, Increment};
    let all = ArithmeticOp::ALL.iter().copied();
    all.filter(move |op| {
        op.result() == domain && !matches!(op, Increment | Decrement | AtanOfRatio)
    })
}

fn as_operand(term: &Term, domain: Domain) -> Option<Expression> {
    match (term, domain) {
        (Term::Variable(variable), _) => Some(Expression::Variable(*variable, domain)),
        (Term::Integer(value), Domain::Integer) => Some(Expression::Integer(*value)),
        (Term::Float(value), Domain::Float) => Some(Expression::Float(*value)),
        _ => None,
    }
}

fn domain_of_type(kind: ForeignType) -> Option<Domain> {
    match kind {
        ForeignType::Int | ForeignType::Long => Some(Domain::Integer),
        ForeignType::Double => Some(Domain::Float),
        _ => None,
    }
}

fn other_domain(domain: Domain) -> Domain {
    match domain {
        Domain::Integer => Domain::Float,
        Domain::Float => Domain::Integer,
    }
}

fn noun(domain: Domain) -> &'static str {
    match domain {
        Domain::Integer => "an integer",
        Domain::Float => "a float",
    }
}

fn not_a_number(severity: Severity, source: &syntax::Term, domain: Domain) -> Diagnostic {
    let conversion = match domain {
        Domain::Integer => "Floats need `$:=`, `$<` and so on, or `int(F)`.",
        Domain::Float => "Write `2.0` for 2, and `float(I)` for an integer I.",
    };
    let (name, operands) = shape(source);
    let is_in_other_domain = matches!(source.kind, TermKind::Integer(_) | TermKind::Float(_))
        || operations(other_domain(domain))
            .any(|op| op.symbol() == name && op.arity() == operands.len());
    let message = format!("{} is not {} expression", describe(source), noun(domain));
    let diagnostic = Diagnostic::new(severity, message).primary(source.span, "");
    if is_in_other_domain {
        return diagnostic.hint(conversion);
    }
    match nearest(name, operations(domain).map(ArithmeticOp::symbol)) {
        _ if operands.is_empty() => diagnostic,
        Some(symbol) if symbol != name => diagnostic.hint(format!("Did you mean `{symbol}`?")),
        _ => diagnostic.hint("A C function needs a `:- foreign` declaration with a result."),
    }
}
