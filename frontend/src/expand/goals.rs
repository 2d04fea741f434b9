//! Tells apart the kinds of goal in a guard or a body, and expands those that are operators.

use std::mem;

use kl1c_builtins::{Comparison, DataOp, Domain, Lowering};
use kl1c_syntax::{self as syntax, Dialect, Name, Span, TermKind};

use super::Expander;
use crate::Diagnostic;
use crate::core::{Expression, GuardKind, Term};
use crate::shape::{Call, atom, describe, is_variable, operands, shape};

impl Expander<'_, '_> {
    /// Expands a conjunction.
    pub(super) fn goals(&mut self, goals: &syntax::Term) {
        self.goals_of(None, goals);
    }

    /// Expands a conjunction that may stand after `module:`.
    fn goals_of(&mut self, module: Option<&Name>, goals: &syntax::Term) {
        for goal in operands(goals, ",") {
            self.goal(module, goal, goal.span);
        }
    }

    /// Expands a goal whose whole text, with the module, is `span`.
    fn goal(&mut self, module: Option<&Name>, goal: &syntax::Term, span: Span) {
        match shape(goal) {
            (",", [_, _]) => self.goals_of(module, goal),
            ("@", [inner, pragmas]) => {
                let inner_span = Span { end: inner.span.end, ..span };
                self.with_pragmas(pragmas, span, |this| this.goal(module, inner, inner_span));
            }
            _ if module.is_some_and(|module| self.is_generic(module)) => self.generic(goal, span),
            (":", [qualifier, inner]) => self.qualified(qualifier, inner, span),
            ("#", [qualifier, inner]) if shape(qualifier) == ("builtin", &[]) => {
                self.qualified(qualifier, inner, span);
            }
            _ if module.is_none_or(|module| module == "builtin") && self.construct(goal) => {}
            _ => {
                if let Some(call) = self.as_call(goal, span) {
                    self.call(module, &call);
                }
            }
        }
    }

    fn qualified(&mut self, qualifier: &syntax::Term, goal: &syntax::Term, span: Span) {
        match atom(qualifier) {
            Some(name) if name == "inline" && self.dialect == Dialect::Klic => {
                self.inline(goal, span);
            }
            Some(module) => self.goal(Some(module), goal, span),
            None => self.report(
                Diagnostic::error(format!("{} cannot name a module", describe(qualifier)))
                    .primary(qualifier.span, "expected an atom")
                    .hint("`apply({Module, Name, Arity}, Arguments)` calls a computed predicate."),
            ),
        }
    }

    pub(super) fn as_call<'t>(&mut self, goal: &'t syntax::Term, span: Span) -> Option<Call<'t>> {
        match Call::of(goal, self.dialect) {
            Ok(call) => Some(Call { span, ..call }),
            Err(culprit) => {
                let hint = if is_variable(culprit) {
                    "`apply({Module, Name, Arity}, Arguments)` calls a computed predicate."
                } else {
                    "A goal is `name` or `name(Arguments)`."
                };
                let message = format!("{} is not a goal", describe(culprit));
                self.report(Diagnostic::error(message).primary(culprit.span, "").hint(hint));
                None
            }
        }
    }

    /// Expands a goal that is part of the language, and says whether it was one.
    fn construct(&mut self, goal: &syntax::Term) -> bool {
        let span = goal.span;
        if let Some(goals) = in_double_braces(goal).filter(|_| self.dialect != Dialect::Ghc) {
            let was_in_braces = mem::replace(&mut self.is_in_braces, true);
            goals.iter().for_each(|goal| self.goals(goal));
            self.is_in_braces = was_in_braces;
            return true;
        }
        match shape(goal) {
            ("true", []) => {}
            (";", [_, _]) if self.is_in_guard() => self.disjunction(goal),
            (";" | "->", [_, _]) if !self.is_in_guard() => self.conditional(goal),
            ("=", [left, right]) => {
                let (left, right) = (self.term(left), self.term(right));
                self.emit_unify(left, right, span);
            }
            (operator @ (":=" | "$:="), [target, source]) => {
                let target = self.term(target);
                self.assign(target, source, domain_of(operator), span);
            }
            (operator @ ("<=" | "$<=" | "<<="), [target, source])
                if self.dialect != Dialect::Ghc
                    && let ("&", [target]) = shape(target) =>
            {
                match operator {
                    "<<=" => self.append_to_implicit(target, source, span),
                    _ => self.update_implicit(target, source, domain_of(operator), span),
                }
            }
            (operator, [left, right]) if self.is_in_guard() && is_test_operator(operator) => {
                self.test_operator(operator, left, right, span);
            }
            _ => return self.dialect == Dialect::Klic && self.pair_macro(goal).is_some(),
        }
        true
    }

    fn test_operator(
        &mut self,
        operator: &str,
        left: &syntax::Term,
        right: &syntax::Term,
        span: Span,
    ) {
        let comparison = comparison(operator);
        if let Some(comparison) = comparison.filter(|_| !operator.starts_with('@')) {
            let domain = domain_of(operator);
            let (left, right) = (self.expression(left, domain), self.expression(right, domain));
            return self.emit_test(GuardKind::Compare(comparison, left, right), span);
        }
        let (left, right) = (self.term(left), self.term(right));
        match comparison {
            Some(comparison) => self.emit_order_test(comparison, left, right, span),
            None => self.emit_operation(Lowering::Data(self.difference()), vec![left, right], span),
        }
    }

    /// What `\=` and `diff/2` mean.
    pub(super) fn difference(&self) -> DataOp {
        if self.dialect == Dialect::Klic { DataOp::DiffFunctors } else { DataOp::Diff }
    }

    /// Compares two terms in the standard order.
    fn emit_order_test(&mut self, comparison: Comparison, left: Term, right: Term, span: Span) {
        let order = self.fresh();
        let arguments = vec![left, right, Term::Variable(order)];
        self.emit_operation(Lowering::Data(DataOp::Compare), arguments, span);
        let order = Expression::Variable(order, Domain::Integer);
        self.emit_test(GuardKind::Compare(comparison, order, Expression::Integer(0)), span);
    }
}

/// Whether an infix operator is a guard test.
pub(super) fn is_test_operator(operator: &str) -> bool {
    operator == "\\=" || comparison(operator).is_some()
}

/// The comparison of integers, of floats after `$`, or of any terms after `@`.
fn comparison(operator: &str) -> Option<Comparison> {
    use Comparison::*;
    let symbol = operator.strip_prefix(['$', '@']).unwrap_or(operator);
    [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual]
        .into_iter()
        .find(|comparison| comparison.symbol() == symbol)
}

/// The domain of an operator that has a twin for floats.
pub(super) fn domain_of(operator: &str) -> Domain {
    if operator.starts_with('$') { Domain::Float } else { Domain::Integer }
}

fn in_double_braces(goal: &syntax::Term) -> Option<&[syntax::Term]> {
    let TermKind::Vector(outer) = &goal.kind else { return None };
    match outer.as_slice() {
        [syntax::Term { kind: TermKind::Vector(goals), .. }] => Some(goals),
        _ => None,
    }
}
