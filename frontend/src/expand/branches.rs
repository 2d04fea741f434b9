//! Expands the constructs that nest goals: conditional branches, guard disjunctions and pragmas.

use std::collections::BTreeSet;
use std::mem;

use kl1c_builtins::{Domain, Place};
use kl1c_syntax::{self as syntax, Span};

use super::Expander;
use super::versions::{ArmEnd, Versions};
use crate::Diagnostic;
use crate::core::{Goal, GoalKind, Guard, GuardKind, Pragma, Term, VarId};
use crate::lift::{Arm, Choice, Item};
use crate::shape::{describe, operands, shape};

/// The most clauses that the disjunctions of one guard may stand for.
const MAX_ALTERNATIVES: usize = 1_024;

impl Expander<'_, '_> {
    /// Expands a guard and a body. The guard starts with any tests that the head gave rise to.
    pub(super) fn arm(
        &mut self,
        guard: Option<&syntax::Term>,
        body: Option<&syntax::Term>,
        span: Span,
        extent: Span,
    ) -> (Arm, ArmEnd) {
        self.place = Place::Guard;
        guard.into_iter().for_each(|guard| self.goals(guard));
        let guards = mem::replace(&mut self.guards, vec![Vec::new()]);
        self.place = Place::Body;
        let first_of_body = VarId(self.variables.len() as u32);
        let body = self.nested_body(|this| body.into_iter().for_each(|body| this.goals(body)));
        let end = ArmEnd { versions: mem::take(&mut self.versions), first_of_body };
        let (follows_otherwise, follows_alternatively) = (false, false);
        (Arm { guards, body, follows_otherwise, follows_alternatively, span, extent }, end)
    }

    /// Expands `( Condition -> Goals ; ... )` in a body.
    pub(super) fn conditional(&mut self, term: &syntax::Term) {
        let outer = mem::take(&mut self.versions);
        let mut entry = Versions { present: outer.present.clone(), ..Versions::default() };
        let streams = self.streams();
        for &stream in &streams {
            entry.present.insert(stream, self.fresh());
        }
        let mut arms = self.branches(term, &entry);
        self.versions = outer;

        let mut changed = changed_chains(&entry, arms.iter().map(|(_, end)| &end.versions));
        for stream in streams {
            if arms.iter().any(|(_, end)| end.versions.branches.contains_key(&stream)) {
                // Some arm hands the stream to a goal, so the whole conditional counts as one.
                changed.remove(&stream);
                self.versions.branches.entry(stream).or_default().push(entry.of(stream));
                arms.iter_mut().for_each(|(arm, end)| self.close_stream(arm, end, stream));
            } else if changed.contains(&stream) {
                self.continue_stream(stream, entry.of(stream), term.span);
            } else {
                self.aliases.insert(entry.of(stream), self.versions.of(stream));
            }
        }
        for first in changed {
            let (_, result) = self.advance(first);
            arms.iter_mut().for_each(|(arm, end)| self.close_pair(arm, end, first, result));
        }
        let arms = arms.into_iter().map(|(arm, _)| arm).collect();
        self.body.push(Item::Choice(Choice::new(arms, None, term.span)));
    }

    fn branches(&mut self, term: &syntax::Term, entry: &Versions) -> Vec<(Arm, ArmEnd)> {
        let mut arms = Vec::new();
        let (mut follows_otherwise, mut follows_alternatively) = (false, false);
        for branch in operands(term, ";") {
            match shape(branch) {
                ("otherwise", []) => follows_otherwise = !arms.is_empty(),
                ("alternatively", []) => follows_alternatively = true,
                ("->", [condition, goals]) => {
                    self.versions = entry.clone();
                    let (mut arm, end) =
                        self.arm(Some(condition), Some(goals), condition.span, branch.span);
                    arm.follows_otherwise = mem::take(&mut follows_otherwise);
                    arm.follows_alternatively = mem::take(&mut follows_alternatively);
                    arms.push((arm, end));
                }
                _ => self.report(
                    Diagnostic::error("this branch has no condition")
                        .primary(branch.span, "expected `Condition -> Goals`")
                        .hint("For all other cases, write `; otherwise ; true -> Goals`."),
                ),
            }
        }
        if arms.is_empty() && self.compilation.error_count() == self.earlier_errors {
            let message = "this conditional has no branches";
            self.report(Diagnostic::error(message).primary(term.span, ""));
        }
        arms
    }

    /// Expands `( Tests ; ... )` in a guard.
    pub(super) fn disjunction(&mut self, term: &syntax::Term) {
        let before = mem::take(&mut self.guards);
        let entry = self.versions.clone();
        let mut alternatives = Vec::new();
        for tests in operands(term, ";") {
            self.guards = vec![Vec::new()];
            self.goals(tests);
            let end = mem::replace(&mut self.versions, entry.clone());
            alternatives.push((mem::take(&mut self.guards), end));
        }
        for first in changed_chains(&entry, alternatives.iter().map(|(_, end)| end)) {
            let result = Term::Variable(self.advance(first).1);
            for (guards, end) in &mut alternatives {
                let kind = GuardKind::Match(Term::Variable(end.of(first)), result.clone());
                let test = Guard { kind, span: term.span };
                guards.iter_mut().for_each(|guard| guard.push(test.clone()));
            }
        }
        let suffixes: Vec<_> = alternatives.into_iter().flat_map(|(guards, _)| guards).collect();
        if before.len() * suffixes.len() > MAX_ALTERNATIVES {
            self.guards = vec![Vec::new()];
            let message =
                format!("this guard is over the limit of {MAX_ALTERNATIVES} alternatives");
            return self.report(Diagnostic::error(message).primary(term.span, ""));
        }
        for prefix in &before {
            self.guards.extend(suffixes.iter().map(|suffix| [&prefix[..], suffix].concat()));
        }
    }

    /// Expands `goals@pragmas`, where `expand` expands the goals.
    pub(super) fn with_pragmas(
        &mut self,
        pragmas: &syntax::Term,
        span: Span,
        expand: impl FnOnce(&mut Self),
    ) {
        if self.is_in_guard() {
            let message = "a pragma can be given only to a body goal";
            return self.report(Diagnostic::error(message).primary(span, "this is in a guard"));
        }
        let pragmas = operands(pragmas, "@");
        let pragmas: Vec<_> = pragmas.into_iter().filter_map(|term| self.pragma(term)).collect();
        let mut items = self.nested_body(expand);
        for (pragma, operand) in pragmas {
            items = attach(items, pragma, operand, span).into_iter().collect();
        }
        self.body.extend(items);
    }

    fn pragma(&mut self, term: &syntax::Term) -> Option<(Pragma, Term)> {
        let (pragma, operand) = match shape(term) {
            ("lower_priority", []) => return Some((Pragma::LowerPriority, Term::Integer(1))),
            ("lower_priority", [amount]) => (Pragma::LowerPriority, amount),
            ("priority", [priority]) => (Pragma::Priority, priority),
            ("priority", [base, rate]) if shape(base) == ("*", &[]) => {
                (Pragma::PriorityInShoen, rate)
            }
            ("priority", [base, rate]) if shape(base) == ("$", &[]) => {
                (Pragma::PriorityFromCaller, rate)
            }
            ("node" | "processor", [node]) => (Pragma::Node, node),
            _ => {
                self.report(
                    Diagnostic::error(format!("{} is not a pragma", describe(term)))
                        .primary(term.span, "")
                        .hint(
                            "There are `priority(P)`, `lower_priority(N)`, `priority(*, Rate)`, \
                             `priority($, Rate)` and `node(N)`.",
                        ),
                );
                return None;
            }
        };
        Some((pragma, self.value(operand, Domain::Integer)))
    }
}

/// One item that runs all of `items` under a pragma, unless there are none.
fn attach(mut items: Vec<Item>, pragma: Pragma, operand: Term, span: Span) -> Option<Item> {
    let last = items.pop()?;
    let arms = match last {
        Item::Goal(Goal { kind: GoalKind::Call(callee, arguments), .. }) if items.is_empty() => {
            let kind = GoalKind::Spawn(callee, arguments, pragma, operand);
            return Some(Item::Goal(Goal { kind, span }));
        }
        Item::Choice(Choice { arms, pragma: None, .. }) if items.is_empty() => arms,
        _ => {
            items.push(last);
            let guards = vec![Vec::new()];
            vec![Arm {
                guards,
                body: items,
                follows_otherwise: false,
                follows_alternatively: false,
                span,
                extent: span,
            }]
        }
    };
    Some(Item::Choice(Choice::new(arms, Some((pragma, operand)), span)))
}

/// The chains that are at a new version in any of `ends`.
fn changed_chains<'v>(
    entry: &Versions,
    ends: impl Iterator<Item = &'v Versions>,
) -> BTreeSet<VarId> {
    let versions = ends.flat_map(|end| &end.present);
    versions.filter(|&(first, last)| entry.of(*first) != *last).map(|(first, _)| *first).collect()
}
