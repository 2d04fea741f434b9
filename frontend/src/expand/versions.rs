//! Threads a changing value through a clause as a chain of variables, its *versions*.
//!
//! KLIC's argument pairs and PDSS's implicit arguments both work so. A chain is known by its
//! first version.

use std::collections::BTreeMap;

use kl1c_builtins::ArithmeticOp;
use kl1c_syntax::{self as syntax, Span};

use super::Expander;
use crate::core::{Expression, Goal, GoalKind, Term, VarId};
use crate::lift::{Arm, Item};
use crate::shape::{Argument, Call, is_variable, shape};

/// How far each chain has got at one point of a clause.
#[derive(Clone, Default)]
pub(super) struct Versions {
    /// The present version of each chain that has more than one.
    pub(super) present: BTreeMap<VarId, VarId>,
    /// For each implicit stream, the branches that goals have taken from its present version.
    pub(super) branches: BTreeMap<VarId, Vec<VarId>>,
}

impl Versions {
    pub(super) fn of(&self, first: VarId) -> VarId {
        self.present.get(&first).copied().unwrap_or(first)
    }
}

/// The state at the end of an arm.
pub(super) struct ArmEnd {
    pub(super) versions: Versions,
    /// This variable and the later ones were made for the arm's body.
    pub(super) first_of_body: VarId,
}

impl Expander<'_, '_> {
    /// Starts a new version of a chain, and gives the old and the new.
    pub(super) fn advance(&mut self, first: VarId) -> (VarId, VarId) {
        let (old, new) = (self.versions.of(first), self.fresh());
        self.versions.present.insert(first, new);
        (old, new)
    }

    /// Expands the written arguments of a head. Adds each pair's chain and result to `results`.
    pub(super) fn parameters(
        &mut self,
        call: &Call,
        head: &mut Vec<Term>,
        results: &mut Vec<(VarId, VarId)>,
    ) {
        for argument in &call.arguments {
            match *argument {
                Argument::Single(term) => head.push(self.term(term)),
                Argument::Pair(variable) => {
                    let (first, result) = (self.first_version(variable), self.fresh());
                    head.extend([Term::Variable(first), Term::Variable(result)]);
                    results.push((first, result));
                }
            }
        }
    }

    /// Expands the written arguments of a goal.
    pub(super) fn arguments(&mut self, call: &Call) -> Vec<Term> {
        let mut terms = Vec::with_capacity(call.arguments.len());
        for argument in &call.arguments {
            let first = match *argument {
                Argument::Pair(variable) => self.first_version(variable),
                Argument::Single(term) => match self.implicit_pair(term) {
                    Some(first) => first,
                    None => {
                        terms.push(self.term(term));
                        continue;
                    }
                },
            };
            let (old, new) = self.advance(first);
            terms.extend([Term::Variable(old), Term::Variable(new)]);
        }
        terms
    }

    /// Expands one of KLIC's macros on an argument pair, such as `S <= M`, if the goal is one.
    pub(super) fn pair_macro(&mut self, goal: &syntax::Term) -> Option<()> {
        let (operator, variable, operand) = match shape(goal) {
            ("=>", [operand, variable]) => ("=>", variable, operand),
            (operator, [variable, operand]) => (operator, variable, operand),
            _ => return None,
        };
        if !is_variable(variable) {
            return None;
        }
        if let Some(op) = update_operation(operator) {
            self.update_pair(variable, op, operand, goal.span);
            return Some(());
        }
        if !matches!(operator, "<=" | "=>" | "<==") {
            return None;
        }
        let (first, value) = (self.first_version(variable), self.term(operand));
        let (old, new) = self.advance(first);
        let prefixed = |value, tail| Term::List(vec![value], Box::new(Term::Variable(tail)));
        let (left, right) = match operator {
            "<=" => (old, prefixed(value, new)),
            "=>" => (new, prefixed(value, old)),
            _ => (new, value),
        };
        self.emit_unify(Term::Variable(left), right, goal.span);
        Some(())
    }

    fn update_pair(
        &mut self,
        variable: &syntax::Term,
        op: ArithmeticOp,
        operand: &syntax::Term,
        span: Span,
    ) {
        let domain = op.operand();
        let (first, operand) = (self.first_version(variable), self.expression(operand, domain));
        let (old, new) = self.advance(first);
        let value = Expression::Apply(op, vec![Expression::Variable(old, domain), operand]);
        self.emit_assign(Term::Variable(new), value, span);
    }

    /// Makes the last version of a chain in an arm the same as `result`.
    ///
    /// A version that the body made is renamed, so that a last call stays last.
    pub(super) fn close_pair(&mut self, arm: &mut Arm, end: &ArmEnd, first: VarId, result: VarId) {
        let last = end.versions.of(first);
        if last != first && last >= end.first_of_body && !self.aliases.contains_key(&last) {
            self.aliases.insert(last, result);
        } else {
            unify_first(arm, result, Term::Variable(last));
        }
    }
}

/// Puts a unification at the start of an arm's body.
pub(super) fn unify_first(arm: &mut Arm, variable: VarId, value: Term) {
    let kind = GoalKind::Unify(Term::Variable(variable), value);
    arm.body.insert(0, Item::Goal(Goal { kind, span: arm.span }));
}

fn update_operation(operator: &str) -> Option<ArithmeticOp> {
    Some(match operator {
        "+=" => ArithmeticOp::Add,
        "-=" => ArithmeticOp::Subtract,
        "*=" => ArithmeticOp::Multiply,
        "/=" => ArithmeticOp::Divide,
        "$+=" => ArithmeticOp::FloatAdd,
        "$-=" => ArithmeticOp::FloatSubtract,
        "$*=" => ArithmeticOp::FloatMultiply,
        "$/=" => ArithmeticOp::FloatDivide,
        _ => return None,
    })
}
