//! Warnings about the choice of a clause: one that is never chosen, and a case that none accepts.

use std::collections::BTreeMap;

use kl1c_frontend::core::{PredId, Program};
use kl1c_frontend::{Diagnostic, indicator};
use kl1c_ir::analysis::cases::{self, MissingCase};
use kl1c_ir::analysis::positions::{Positions, View, is_disabled};
use kl1c_ir::index::{Node, Tree};

use super::names::{owner, pattern, symbol_text, user_predicates};

/// A warning for each clause that no goal can commit to.
pub(super) fn never_chosen(program: &Program) -> Vec<Diagnostic> {
    user_predicates(program).flat_map(|id| never_chosen_in(program, id)).collect()
}

fn never_chosen_in(program: &Program, id: PredId) -> Vec<Diagnostic> {
    let predicate = &program[id];
    // A guard with alternatives has become several clauses with one head.
    let mut is_chosen = BTreeMap::new();
    for clause in &predicate.clauses {
        // The front end has already warned of a clause that it has disabled.
        *is_chosen.entry(clause.span).or_default() |= is_disabled(clause);
    }
    for node in Tree::of(program, id).nodes {
        if let Node::Commit(clause) = node {
            is_chosen.insert(predicate.clauses[clause].span, true);
        }
    }
    let noun = if predicate.made_for.is_some() { "branch" } else { "clause" };
    let warning = |(span, _)| {
        Diagnostic::warning(format!("this {noun} can never be chosen")).primary(span, "").hint(
            format!(
                "Its tests cannot all hold, or an earlier {noun} takes every goal that it would."
            ),
        )
    };
    is_chosen.into_iter().filter(|(_, is_chosen)| !is_chosen).map(warning).collect()
}

/// A warning for each term that is sent to a switch with no case for it.
pub(super) fn missing_cases(program: &Program) -> Vec<Diagnostic> {
    let positions = Positions::of(program, user_predicates(program), View::Source);
    let warning = |MissingCase { predicate: id, argument, path, witness }| {
        let (predicate, witness) = (&program[owner(program, id)], &positions[witness]);
        let symbol = symbol_text(witness.symbol?);
        let (name, term) = (indicator(&predicate.name, predicate.arity), pattern(&path, &symbol));
        let message = match program[id].made_for {
            Some(_) => format!("no branch of this conditional in `{name}` accepts `{term}`"),
            None => format!("no clause of `{name}` accepts `{term}` as argument {}", argument + 1),
        };
        let warning = Diagnostic::warning(message)
            .primary(program[id].span, format!("there is no case for `{symbol}`"))
            .secondary(witness.span, "it is sent from here");
        Some(warning.hint("A goal that no clause accepts fails."))
    };
    cases::missing(&positions).into_iter().filter_map(warning).collect()
}
