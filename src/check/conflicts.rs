//! Puts a conflict of modes into words: what disagrees, where, and what was probably misspelt.

use std::collections::{BTreeMap, BTreeSet};

use kl1c_frontend::core::{DeclaredMode, GoalKind, VarId};
use kl1c_frontend::{Diagnostic, indicator};
use kl1c_ir::analysis::modes::{Cause, Claim, Conflict};
use kl1c_ir::analysis::positions::{PositionId, Positions};
use kl1c_syntax::Span;

use super::names::{is_library, qualified, symbol_text};
use super::variables::{misspelling, singletons};

/// The most places that one warning shows.
const MAX_PLACES: usize = 12;
const TWO_WRITERS: &str = "has two writers";

/// A warning for each conflict with a declaration, and if `wants_all` for each other one too.
pub(super) fn warnings(
    positions: &Positions,
    conflicts: &[Conflict],
    wants_all: bool,
) -> Vec<Diagnostic> {
    let mut blamed = BTreeSet::new();
    let explain = |conflict: &Conflict| {
        let mut claims = conflict.claims.clone();
        if claims.is_empty() {
            claims.push(conflict.rejected);
        }
        let explanation = Explanation { positions, claims };
        let culprit = explanation.culprit(conflict.rejected);
        let is_wanted = wants_all || matches!(culprit.cause, Cause::Declares(..));
        let warning = is_wanted.then(|| explanation.warning(culprit))?;
        // One slip can clash with many callers.
        blamed.insert((warning.span(), warning.message.clone())).then_some(warning)
    };
    conflicts.iter().filter_map(explain).collect()
}

struct Explanation<'a, 'p> {
    positions: &'a Positions<'p>,
    claims: Vec<Claim>,
}

impl Explanation<'_, '_> {
    /// The claim that is most likely the mistake.
    fn culprit(&self, rejected: Claim) -> Claim {
        let suspicion = |claim: &&Claim| match claim.cause {
            Cause::Declares(..) => 5,
            Cause::Ignores(_) => 3 + usize::from(self.slip(claim).is_some()),
            Cause::Joins(_) | Cause::Reads(_) if self.slip(claim).is_some() => 2,
            Cause::Joins(variable) | Cause::Reads(variable) if claim.clause == rejected.clause => {
                usize::from(self.name(claim, variable).is_some())
            }
            _ => 0,
        };
        let own = self.claims.iter().filter(|claim| !self.is_in_library(claim));
        *own.filter(|claim| suspicion(claim) > 0).max_by_key(suspicion).unwrap_or(&rejected)
    }

    fn warning(&self, culprit: Claim) -> Diagnostic {
        let mut labels: BTreeMap<Span, Vec<String>> = BTreeMap::new();
        for claim in self.claims.iter().filter(|claim| !self.is_in_library(claim)) {
            if let Some((span, text)) = self.label(claim) {
                labels.entry(span).or_default().push(text);
            }
        }
        let place = self.label(&culprit).map_or(culprit.span, |(span, _)| span);
        let text = labels.remove(&place).unwrap_or_default().join("; ");
        let text = if let Cause::Joins(_) = culprit.cause {
            "this needs exactly one writer"
        } else {
            &text
        };
        let mut warning = Diagnostic::warning(self.message(culprit)).primary(place, text);
        if labels.len() > MAX_PLACES {
            warning = warning.hint(format!("{} more places take part.", labels.len() - MAX_PLACES));
        }
        for (span, texts) in labels.into_iter().take(MAX_PLACES) {
            warning = warning.secondary(span, texts.join("; "));
        }
        let own = self.claims.iter().filter(|claim| !self.is_in_library(claim)).take(MAX_PLACES);
        warning.hints.extend([&culprit].into_iter().chain(own).find_map(|claim| self.slip(claim)));
        let is_pattern = |claim: &Claim| {
            matches!(claim.cause, Cause::Builds(position) if self.positions[position].symbol.is_some()
                && matches!(self.positions.goal(position), Some((GoalKind::Call(..), _))))
        };
        if self.claims.iter().any(is_pattern) && warning.message.ends_with(TWO_WRITERS) {
            warning =
                warning.hint("To take a result apart, pass a variable and match it in a guard.");
        }
        warning
    }

    fn message(&self, culprit: Claim) -> String {
        let predicate = self.positions[culprit.clause].predicate;
        let count = |is_counted: fn(&Cause) -> bool| {
            self.claims.iter().filter(|claim| is_counted(&claim.cause)).count()
        };
        let writers = count(|cause| matches!(cause, Cause::Builds(_) | Cause::Yields(_)));
        let readers = count(|cause| matches!(cause, Cause::Waits(_) | Cause::Reads(_)));
        let ignorers = count(|cause| matches!(cause, Cause::Ignores(_)));
        let subject = match culprit.cause {
            Cause::Declares(argument, _) => {
                let predicate = &self.positions.program[predicate];
                let name = indicator(&predicate.name, predicate.arity);
                return format!(
                    "the declared mode of argument {} of `{name}` is wrong",
                    argument + 1
                );
            }
            Cause::Joins(variable) | Cause::Ignores(variable) | Cause::Reads(variable) => {
                self.name(&culprit, variable)
            }
            _ => None,
        };
        let subject = subject.unwrap_or_else(|| "a term".to_owned());
        let problem = match (writers, readers, ignorers) {
            (.., 1..) | (0, 1.., _) => format!("nothing writes {subject}"),
            (1.., 0, _) if self.claims.len() > 1 => format!("{subject} {TWO_WRITERS}"),
            _ => format!("the uses of {subject} disagree on who writes it"),
        };
        format!("mode conflict in `{}`: {problem}", qualified(self.positions.program, predicate))
    }

    /// Where to show a claim, and what to say there.
    fn label(&self, claim: &Claim) -> Option<(Span, String)> {
        let program = self.positions.program;
        let about = |variable: VarId, text: &str| {
            let name = self.name(claim, variable).unwrap_or_else(|| "a variable".to_owned());
            (self.occurrence(claim, variable), text.replace("{}", &name))
        };
        let at = |position: PositionId, of_symbol: &str, of_variable: &str| {
            let position = &self.positions[position];
            match (position.symbol, position.variable) {
                (Some(symbol), _) => {
                    Some((claim.span, format!("{of_symbol} `{}`", symbol_text(symbol))))
                }
                (None, variable) => Some(about(variable?, of_variable)),
            }
        };
        match claim.cause {
            Cause::Waits(position) => at(position, "waits for", "waits for {}"),
            Cause::Builds(position) => at(position, "writes", "supplies {}, which has its value"),
            Cause::Yields(position) => at(position, "writes", "writes {}"),
            Cause::Reads(variable) => Some(about(variable, "reads {}")),
            Cause::Joins(variable) => {
                self.name(claim, variable).map(|_| about(variable, "it travels in {}"))
            }
            Cause::Ignores(variable) => Some(about(variable, "{} is not used again")),
            Cause::Relays => None,
            Cause::Calls(callee) if is_library(program, callee) => {
                Some((claim.span, format!("has the modes of `{}`", qualified(program, callee))))
            }
            Cause::Calls(callee) => program[callee].made_for.is_none().then(|| {
                let name = indicator(&program[callee].name, program[callee].arity);
                (claim.span, format!("passes it to `{name}`"))
            }),
            Cause::Declares(argument, mode) => {
                let role = if mode == DeclaredMode::Input { "an input" } else { "an output" };
                Some((claim.span, format!("declares argument {} {role}", argument + 1)))
            }
        }
    }

    /// A misspelling in the clause of a claim that concerns the claim's variable.
    fn slip(&self, claim: &Claim) -> Option<String> {
        let (Cause::Joins(variable) | Cause::Ignores(variable) | Cause::Reads(variable)) =
            claim.cause
        else {
            return None;
        };
        let (clause, name) = (self.positions[claim.clause].source, self.name(claim, variable)?);
        let mut slips =
            singletons(clause).filter_map(|(single, span)| misspelling(clause, single, span));
        slips.find(|slip| slip.contains(&name))
    }

    fn name(&self, claim: &Claim, variable: VarId) -> Option<String> {
        let clause = &self.positions[claim.clause];
        let predicate = &self.positions.program[clause.predicate];
        // A branch that does not mention a variable of its clause has no name for it; another has.
        let is_parameter = predicate.made_for.is_some() && variable.index() < predicate.arity;
        let others = predicate.clauses.iter().filter(|_| is_parameter).take(MAX_PLACES);
        let mut clauses = [clause.source].into_iter().chain(others);
        clauses.find_map(|clause| clause[variable].name.as_ref()).map(|name| format!("`{name}`"))
    }

    /// Where a variable is written in the head, test or goal of a claim.
    fn occurrence(&self, claim: &Claim, variable: VarId) -> Span {
        let occurrences = &self.positions[claim.clause].source[variable].occurrences;
        let is_inside = |span: &&Span| claim.span.start <= span.start && span.end <= claim.span.end;
        occurrences.iter().find(is_inside).copied().unwrap_or(claim.span)
    }

    fn is_in_library(&self, claim: &Claim) -> bool {
        is_library(self.positions.program, self.positions[claim.clause].predicate)
    }
}
