//! How the static tools write the names of things and the places where they stand.

use kl1c_frontend::core::{PredId, Program};
use kl1c_frontend::{Sources, indicator};
use kl1c_ir::analysis::positions::{Step, Symbol};
use kl1c_syntax::{Span, quote_atom};

/// The predicate that the user wrote, given it or one that was made of a branch in it.
pub(super) fn owner(program: &Program, id: PredId) -> PredId {
    program[id].made_for.unwrap_or(id)
}

/// `module:name/arity`, of the predicate that the user wrote.
pub(super) fn qualified(program: &Program, id: PredId) -> String {
    let predicate = &program[owner(program, id)];
    let module = quote_atom(program[predicate.module].name.bytes());
    format!("{module}:{}", indicator(&predicate.name, predicate.arity))
}

/// `file:line`.
pub(super) fn place(sources: &Sources, span: Span) -> String {
    format!("{}:{}", sources.path(span.file), sources.line(span))
}

/// A term with this symbol at the top, and `part` of each index below it.
pub(super) fn term_text(symbol: Symbol, mut part: impl FnMut(usize) -> String) -> String {
    const MAX_PARTS: usize = 12;
    let mut parts: Vec<String> = (0..symbol.arity().min(MAX_PARTS)).map(&mut part).collect();
    parts.extend((symbol.arity() > MAX_PARTS).then(|| "...".to_owned()));
    match symbol {
        Symbol::Integer(value) => value.to_string(),
        Symbol::Float => "float".to_owned(),
        Symbol::String => "string".to_owned(),
        Symbol::Atom(name) => quote_atom(name.bytes()),
        Symbol::List => format!("[{}]", parts.join("|")),
        Symbol::Functor(name, _) => format!("{}({})", quote_atom(name.bytes()), parts.join(", ")),
        Symbol::Vector(_) => format!("{{{}}}", parts.join(", ")),
    }
}

/// A term with this symbol at the top, and `_` for each part.
pub(super) fn symbol_text(symbol: Symbol) -> String {
    term_text(symbol, |_| "_".to_owned())
}

/// A term that has `inner` at the end of a path, and `_` elsewhere.
pub(super) fn pattern(path: &[Step], inner: &str) -> String {
    path.iter().rev().fold(inner.to_owned(), |inner, &(symbol, index)| {
        term_text(symbol, |part| if part == index { inner.clone() } else { "_".to_owned() })
    })
}

pub(super) fn is_library(program: &Program, id: PredId) -> bool {
    program[program[id].module].is_library
}

/// The predicates of the user's modules, with those that were made of their branches.
pub(super) fn user_predicates(program: &Program) -> impl Iterator<Item = PredId> {
    program.predicate_ids().filter(|&id| !is_library(program, id))
}

/// The predicates that the user wrote.
pub(super) fn written_predicates(program: &Program) -> impl Iterator<Item = PredId> {
    user_predicates(program).filter(|&id| program[id].made_for.is_none())
}
