//! The variable check: variables that occur once, and those whose multiple reference bit is set.

use std::collections::BTreeMap;

use clap::ValueEnum;
use kl1c_frontend::core::{Clause, GoalKind, PredId, Program, VarId, Variable};
use kl1c_frontend::{Diagnostic, Sources};
use kl1c_ir::analysis::positions::{Positions, View};
use kl1c_syntax::{FileId, Name, Span, Token, TokenKind, tokens};

use super::names::{place, qualified, user_predicates};

/// A clause with more variables than this is not searched for a misspelling.
const MAX_COMPARED: usize = 200;

/// Which variables to list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Selection {
    /// Those that occur once in a clause
    #[value(alias = "o")]
    One,
    /// Those whose multiple reference bit is set
    #[value(alias = "m")]
    Mrb,
    /// Both
    #[value(alias = "a")]
    All,
}

/// How to write a clause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Form {
    /// On one line
    #[value(alias = "s")]
    Short,
    /// With a line for each goal
    #[value(alias = "l")]
    Long,
}

/// The name and first place of a variable that the user wrote, and did not mark with `_`.
fn plain(variable: &Variable) -> Option<(&Name, Span)> {
    let name = variable.name.as_ref().filter(|name| !name.bytes().starts_with(b"_"))?;
    Some((name, *variable.occurrences.first()?))
}

/// The variables that occur once in a clause.
pub(super) fn singletons(clause: &Clause) -> impl Iterator<Item = (&Name, Span)> {
    clause.variables.iter().filter(|variable| variable.occurrences.len() == 1).filter_map(plain)
}

/// What was probably meant, in a sentence, in a clause where `name` occurs only at `span`.
pub(super) fn misspelling(clause: &Clause, name: &Name, span: Span) -> Option<String> {
    if clause.variables.len() > MAX_COMPARED || name.bytes().len() > MAX_COMPARED {
        return None;
    }
    // A slip leaves the other variable an occurrence short, or gives it one too many.
    let candidates = clause.variables.iter().filter_map(|variable| {
        let (other, first) = plain(variable).filter(|(other, _)| *other != name)?;
        let count = variable.occurrences.len();
        let distance =
            strsim::osa_distance(&name.as_str().to_lowercase(), &other.as_str().to_lowercase());
        let longest = name.bytes().len().max(other.bytes().len());
        let is_close = distance <= longest.div_ceil(3) && distance < longest;
        is_close.then_some((count != 1, distance, count == 2, first, other))
    });
    let (is_repeated, _, _, first, other) = candidates.min()?;
    let is_in_head = span.end <= clause.span.end;
    Some(if is_repeated && is_in_head {
        format!("Is one `{other}` in this clause meant to be `{name}`?")
    } else if !is_repeated && first > span {
        format!("`{other}` is probably a misspelling of `{name}`.")
    } else {
        format!("`{name}` is probably a misspelling of `{other}`.")
    })
}

/// A warning for each variable that occurs once.
pub(super) fn warnings(program: &Program) -> Vec<Diagnostic> {
    let mut warnings = BTreeMap::new();
    for clause in user_predicates(program).flat_map(|id| &program[id].clauses) {
        for (name, span) in singletons(clause) {
            let hint = misspelling(clause, name, span)
                .unwrap_or_else(|| format!("If that is meant, write `_{name}` or `_`."));
            let warning = Diagnostic::warning(format!("`{name}` occurs only once"));
            warnings.insert(span, warning.primary(span, "").hint(hint));
        }
    }
    warnings.into_values().collect()
}

/// The variables to list for one clause of the source.
#[derive(Default)]
struct Findings<'p> {
    single: BTreeMap<Span, &'p Name>,
    shared: BTreeMap<Span, &'p Name>,
}

/// Each clause that has a variable of the selection, with those variables.
pub(super) fn listing(
    program: &Program,
    sources: &Sources,
    selection: Selection,
    form: Form,
) -> String {
    let positions = Positions::of(program, user_predicates(program), View::Memory);
    let mut files: BTreeMap<FileId, Vec<Vec<Token>>> = BTreeMap::new();
    let mut found: BTreeMap<(FileId, usize), (PredId, Findings)> = BTreeMap::new();
    for clause in positions.all_clauses().map(|id| &positions[id]) {
        let Clause { span, variables, body, .. } = clause.source;
        let texts = files.entry(span.file).or_insert_with(|| {
            let dialect = program[program[clause.predicate].module].dialect;
            let mut tokens = tokens(sources.text(span.file).as_bytes(), dialect);
            tokens.retain(|token| token.kind != TokenKind::Comment);
            tokens.iter_mut().for_each(|token| token.span.file = span.file);
            tokens
                .split_inclusive(|token| token.kind == TokenKind::FullStop)
                .map(Vec::from)
                .collect()
        });
        let number = texts.partition_point(|text| text[0].span.start <= span.start).max(1) - 1;
        let entry = found.entry((span.file, number));
        let (_, findings) = entry.or_insert((clause.predicate, Findings::default()));
        if selection != Selection::Mrb {
            findings.single.extend(singletons(clause.source).map(|(name, span)| (span, name)));
        }
        if selection != Selection::One {
            let mut is_number = vec![false; variables.len()];
            for (number, goal) in body.iter().enumerate() {
                if let GoalKind::Assign(..) = goal.kind
                    && let Some(VarId(target)) = positions[clause.argument(number, 0)].variable
                {
                    is_number[target as usize] = true;
                }
            }
            for ((variable, uses), is_number) in
                variables.iter().zip(&clause.variables).zip(is_number)
            {
                if let (Some(name), Some(&span)) = (&variable.name, variable.occurrences.first())
                    && !is_number
                    && positions.is_duplicated(uses)
                {
                    findings.shared.insert(span, name);
                }
            }
        }
    }

    let mut text = String::new();
    for ((file, number), (predicate, Findings { single, shared })) in found {
        if single.is_empty() && shared.is_empty() {
            continue;
        }
        let tokens = &files[&file][number];
        text += &format!("{}: {}\n", place(sources, tokens[0].span), qualified(program, predicate));
        for (title, variables) in [("occurs once", single), ("MRB is set", shared)] {
            let names: Vec<String> = variables.values().map(|name| name.to_string()).collect();
            if !names.is_empty() {
                text += &format!("  {title}: {}\n", names.join(", "));
            }
        }
        text += &format!("    {}\n", clause_text(sources, tokens, form));
    }
    if text.is_empty() { "No variable to report.\n".to_owned() } else { text }
}

/// A clause as it was written, without its comments and in a layout of ours.
fn clause_text(sources: &Sources, tokens: &[Token], form: Form) -> String {
    let (mut text, mut depth, mut breaks_line) = (String::new(), 0, false);
    let mut end = tokens[0].span.start;
    for token in tokens {
        if breaks_line && form == Form::Long {
            text += "\n        ";
        } else if token.span.start > end {
            text.push(' ');
        }
        text += sources.snippet(token.span);
        end = token.span.end;
        match token.kind {
            TokenKind::Punctuation(b'(' | b'[' | b'{') => depth += 1,
            TokenKind::Punctuation(b')' | b']' | b'}') => depth -= 1,
            _ => {}
        }
        breaks_line = depth == 0 && matches!(sources.snippet(token.span), "," | "|" | ":-" | "-->");
    }
    text
}
