//! Lets the writer see the reader's terms, and shows them in messages.

use std::fmt;
use std::marker::PhantomData;
use std::sync::LazyLock;

use crate::{Dialect, Operators, Style, Term, TermKind, Terms, View, WriteOptions, write_term};

static OPERATORS: LazyLock<Operators> = LazyLock::new(|| Operators::standard(Dialect::Klic));

impl Term {
    /// Appends the text of the term to `out`.
    pub fn write(&self, out: &mut Vec<u8>, options: &WriteOptions<'_>) {
        write_term(out, &Trees(PhantomData), (self, 0), options);
    }
}

/// The term in KLIC's syntax.
impl fmt::Display for Term {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        self.write(&mut text, &WriteOptions::new(Style::Klic, &OPERATORS));
        out.pad(&String::from_utf8_lossy(&text))
    }
}

struct Trees<'t>(PhantomData<&'t Term>);

impl<'t> Terms for Trees<'t> {
    /// A term, and if it is a list, how many of its elements to leave out.
    type Term = (&'t Term, usize);

    fn view(&self, (term, skipped): Self::Term) -> View<'_, Self::Term> {
        let handles = |terms: &'t [Term]| terms.iter().map(|term| (term, 0)).collect();
        match &term.kind {
            TermKind::Variable(name) => View::Variable(name.bytes().into()),
            TermKind::Atom(name) => View::Atom(name.bytes()),
            &TermKind::Integer(value) => View::Integer(value),
            &TermKind::Float(value) => View::Float(value),
            TermKind::String(bytes) => View::String(bytes.into()),
            TermKind::Compound(name, arguments) => View::Compound(name.bytes(), handles(arguments)),
            TermKind::Vector(elements) => View::Vector(handles(elements)),
            TermKind::List(elements, tail) => match elements.get(skipped) {
                Some(head) => View::Cons((head, 0), (term, skipped + 1)),
                None => self.view((tail, 0)),
            },
        }
    }
}
