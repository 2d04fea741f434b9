//! A module as it was read: its clauses, still unexpanded, grouped by predicate.

use std::rc::Rc;

use kl1c_syntax::{Dialect, Name, Span, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Diagnostic;
use crate::core::{DeclaredMode, Foreign, ForeignId, PredId};
use crate::shape::indicator;

/// The most arguments that a predicate can have.
const MAX_PREDICATE_ARITY: usize = 1_000;

/// The name and arity of a predicate.
pub(crate) type Key = (Name, usize);

#[derive(Default)]
pub(crate) struct SourceModule {
    /// Its declaration, or else its first clause.
    pub(crate) span: Span,
    /// Whether a `:- module` declaration names it.
    pub(crate) is_declared: bool,
    /// Whether every predicate is part of the program.
    pub(crate) is_wholly_reached: bool,
    /// In the order of the text.
    pub(crate) definitions: Vec<Definition>,
    /// The position of each predicate in `definitions`.
    pub(crate) positions: FxHashMap<Key, usize>,
    /// The C functions, by the name and arity of a goal that calls them.
    pub(crate) foreign: FxHashMap<Key, ForeignDeclaration>,
    /// The words of the clauses that could not be read. A predicate so named may not be missing.
    pub(crate) unread_words: FxHashSet<String>,
}

impl SourceModule {
    pub(crate) fn position(&self, name: &Name, arity: usize) -> Option<usize> {
        self.positions.get(&(name.clone(), arity)).copied()
    }

    pub(crate) fn has_public(&self, name: &Name, arity: usize) -> bool {
        self.position(name, arity).is_some_and(|position| self.definitions[position].is_public)
    }
}

pub(crate) struct Definition {
    pub(crate) name: Name,
    pub(crate) arity: usize,
    /// The head of the first clause.
    pub(crate) span: Span,
    pub(crate) is_public: bool,
    pub(crate) modes: Option<(Vec<DeclaredMode>, Span)>,
    /// Taken out when they are expanded.
    pub(crate) clauses: Vec<SourceClause>,
    /// Given when the predicate is first reached.
    pub(crate) id: Option<PredId>,
}

pub(crate) struct SourceClause {
    pub(crate) term: Term,
    /// What it was read as. Unless that is its module's dialect, the loader has reported an error.
    pub(crate) dialect: Dialect,
    /// The arguments that `-->` adds; none for any other clause.
    pub(crate) implicits: Rc<[Implicit]>,
    pub(crate) follows_otherwise: bool,
    pub(crate) follows_alternatively: bool,
}

pub(crate) struct ForeignDeclaration {
    pub(crate) function: Foreign,
    /// Given when the function is first called.
    pub(crate) id: Option<ForeignId>,
}

/// An argument declared by `:- implicit` or `:- local_implicit`.
#[derive(Clone)]
pub(crate) struct Implicit {
    pub(crate) name: Name,
    pub(crate) kind: ImplicitKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ImplicitKind {
    Shared,
    Stream,
    OldNew,
    String,
}

impl ImplicitKind {
    pub(crate) fn from_name(name: &str) -> Option<ImplicitKind> {
        match name {
            "shared" => Some(ImplicitKind::Shared),
            "stream" => Some(ImplicitKind::Stream),
            "oldnew" => Some(ImplicitKind::OldNew),
            "string" => Some(ImplicitKind::String),
            _ => None,
        }
    }

    /// Whether it stands for two arguments, an old value and a new one.
    pub(crate) fn is_pair(self) -> bool {
        matches!(self, ImplicitKind::OldNew | ImplicitKind::String)
    }
}

/// How many arguments these implicit ones stand for.
pub(crate) fn implicit_arity(implicits: &[Implicit]) -> usize {
    implicits.len() + implicits.iter().filter(|implicit| implicit.kind.is_pair()).count()
}

/// The error for a predicate with too many arguments, if it has.
pub(crate) fn check_arity(name: &Name, arity: usize, span: Span) -> Option<Diagnostic> {
    (arity > MAX_PREDICATE_ARITY).then(|| {
        let predicate = indicator(name, arity);
        Diagnostic::error(format!(
            "`{predicate}` is over the limit of {MAX_PREDICATE_ARITY} arguments"
        ))
        .primary(span, format!("this needs {arity}"))
        .hint("Pass some of the values together, in a vector or a list.")
    })
}
