//! Reads the text of one command, in the dialect of the module that it calls.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use kl1c_frontend::{Diagnostic, Sources, is_klic_module, shape};
use kl1c_rt::Held;
use kl1c_syntax::{
    Dialect, Name, OperatorKind, Operators, Span, Term, TermKind, TokenKind, decode, tokens,
};

use super::Shell;
use super::modules::MAIN;
use super::values::each_subterm;
use crate::Error;
use crate::error::show;

/// The operators of Ueda's commands. They hold only in a line that starts with one of those.
const GHC_OPERATORS: [(u32, OperatorKind, &str); 4] = [
    (1150, OperatorKind::Fx, "ghc"),
    (1150, OperatorKind::Fx, "ghcspy"),
    (1150, OperatorKind::Fx, "ghcnospy"),
    (200, OperatorKind::Xf, "?"),
];

/// The shell's operators in each dialect. The user changes all at once.
pub(super) struct OperatorTables([Operators; 3]);

impl Default for OperatorTables {
    fn default() -> OperatorTables {
        OperatorTables([Dialect::Pdss, Dialect::Klic, Dialect::Ghc].map(Operators::for_source))
    }
}

impl OperatorTables {
    pub(super) fn of(&self, dialect: Dialect) -> &Operators {
        &self.0[dialect as usize]
    }

    pub(super) fn change(&mut self, change: impl FnMut(&mut Operators)) {
        self.0.iter_mut().for_each(change);
    }
}

/// Where a command was written.
pub(super) enum Origin {
    Prompt,
    /// In a command file, which is so many `take`s deep.
    File {
        place: String,
        depth: usize,
    },
}

/// A command that has been read, with its variables.
pub(super) struct Line {
    pub(super) term: Term,
    pub(super) sources: Sources,
    /// It may change while the line runs, as modules are loaded.
    pub(super) dialect: Cell<Dialect>,
    pub(super) depth: usize,
    /// Whether its bindings are shown without asking.
    pub(super) shows_bindings: bool,
    /// Its named variables, in the order of the text.
    pub(super) names: Vec<Name>,
    /// How often each occurs, with one more if it is to be shown.
    pub(super) occurrences: HashMap<Name, usize>,
    /// Those that have been made.
    pub(super) variables: RefCell<HashMap<Name, Held>>,
}

impl Line {
    pub(super) fn text(&self) -> &str {
        self.sources.text(self.term.span.file)
    }

    /// The text, with the bytes that it had.
    pub(super) fn bytes(&self) -> &[u8] {
        self.sources.decoded(self.term.span.file).bytes()
    }

    pub(super) fn structures_are_vectors(&self) -> bool {
        self.dialect.get() == Dialect::Pdss
    }

    /// Shows an error with the part of this line that caused it.
    pub(super) fn blame(&self, span: Span, error: Error) -> Error {
        let Error::Failed(diagnostic) = error else { return error };
        show(&[diagnostic.primary(span, "")], &self.sources);
        Error::Reported
    }
}

impl Shell {
    /// Reads a command, unless the text has only comments.
    pub(super) fn read_line(&self, text: &[u8], origin: Origin) -> Result<Option<Rc<Line>>, Error> {
        let decoded = decode(text.trim_ascii(), self.language.encoding.as_deref())
            .map_err(|error| Error::with_hint(error.message, error.hint))?;
        let (place, depth) = match origin {
            Origin::Prompt => ("the command".to_owned(), 0),
            Origin::File { place, depth } => (place, depth),
        };
        let mut sources = Sources::default();
        let file = sources.add(place, decoded);
        let text = sources.text(file);
        let (dialect, is_uedas) = (self.dialect_of(text), starts_with_ghc(text));
        let mut operators = self.operators.of(dialect).clone();
        for (priority, kind, name) in GHC_OPERATORS.into_iter().filter(|_| is_uedas) {
            operators.add(priority, kind, name.into());
        }
        let mut reader = sources.decoded(file).reader(file, dialect);
        let Some(term) = reader.next_term(&operators) else { return Ok(None) };
        let term = term.map_err(|error| {
            show(&[Diagnostic::from(error)], &sources);
            Error::Reported
        })?;

        let (names, mut occurrences) = variables_of(&term);
        let (mut asks, mut asks_for_all) = (false, false);
        each_subterm(&term, &mut |part| {
            asks |= matches!(shape(part), ("|", [_, _]));
            asks_for_all |= matches!(shape(part), ("all", []));
        });
        let is_watched = (depth == 0 && self.input.is_terminal()) || shape(&term).0 == "ghc";
        let shows_bindings = is_watched && !asks && !super::typed::is_clause(&term);
        if shows_bindings || (asks && asks_for_all) {
            occurrences.iter_mut().for_each(|(name, count)| *count += usize::from(is_shown(name)));
        }
        let (dialect, variables) = (Cell::new(dialect), RefCell::default());
        let line =
            Line { term, sources, dialect, depth, shows_bindings, names, occurrences, variables };
        Ok(Some(Rc::new(line)))
    }

    /// The dialect of the first module that a text calls, with or without naming it.
    pub(super) fn dialect_called_by(&self, text: &str) -> Option<Dialect> {
        let named = called_modules(text).into_iter().find_map(|name| self.module(&name));
        let called = || words(text).flatten().find_map(|word| self.home_of(&word, None));
        named.or_else(called).map(|module| module.dialect)
    }

    /// The dialect in which a command is read.
    pub(super) fn dialect_of(&self, text: &str) -> Dialect {
        match self.dialect_called_by(text) {
            Some(dialect) => dialect,
            None if starts_with_ghc(text) => {
                self.module(&MAIN.into()).map_or(Dialect::Ghc, |it| it.dialect)
            }
            None => self.dialect_by_library(text),
        }
    }

    /// The default dialect, unless that cannot use a library module that the text calls.
    pub(super) fn dialect_by_library(&self, text: &str) -> Dialect {
        let needs_klic = called_modules(text).iter().any(is_klic_module);
        match self.default_dialect() {
            Dialect::Pdss if needs_klic => Dialect::Klic,
            dialect => dialect,
        }
    }
}

/// Whether a variable is among all those that are shown.
pub(super) fn is_shown(name: &Name) -> bool {
    !name.bytes().starts_with(b"_")
}

/// The named variables of a term in the order of the text, and how often each occurs.
pub(super) fn variables_of(term: &Term) -> (Vec<Name>, HashMap<Name, usize>) {
    let (mut names, mut occurrences) = (Vec::new(), HashMap::new());
    each_subterm(term, &mut |part| {
        if let TermKind::Variable(name) = &part.kind
            && name != "_"
        {
            let count = occurrences.entry(name.clone()).or_default();
            names.extend((*count == 0).then(|| name.clone()));
            *count += 1;
        }
    });
    (names, occurrences)
}

/// The atoms that stand before a colon.
pub(super) fn called_modules(text: &str) -> Vec<Name> {
    let words: Vec<Option<Name>> = words(text).collect();
    let before_colon =
        |pair: &[Option<Name>]| pair[1].as_ref().filter(|it| *it == ":").and(pair[0].clone());
    words.windows(2).filter_map(before_colon).collect()
}

fn starts_with_ghc(text: &str) -> bool {
    words(text).next().flatten().is_some_and(|word| word.bytes().starts_with(b"ghc"))
}

/// For each token but comments, the name if it is one.
fn words(text: &str) -> impl Iterator<Item = Option<Name>> {
    let kinds = tokens(text.as_bytes(), Dialect::Pdss).into_iter().map(|token| token.kind);
    kinds.filter(|kind| *kind != TokenKind::Comment).map(|kind| match kind {
        TokenKind::Atom(name) | TokenKind::Functor(name) => Some(name),
        _ => None,
    })
}
