//! Makes heap terms of the terms and tokens that the reader yields.

use kl1c_builtins::Numbers;
use kl1c_syntax::{self as syntax, Name, TermKind, Token, TokenKind};
use rustc_hash::FxHashMap;

use crate::atom::Atom;
use crate::builtin::{Call, Stop};
use crate::heap::Heap;
use crate::term::Term;
use crate::text;

/// What becomes of the variables of a term that is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Variables {
    /// They stay variables.
    Unbound,
    /// Each is `'$VAR'(Number)`.
    Numbered,
    /// Each is `'$VAR'(Number, Name)`.
    Named,
}

/// Puts what was read on the heap, in the form that the running program gives to terms.
pub(super) struct Builder {
    structures_are_vectors: bool,
    numbers: Numbers,
    variables: Variables,
    /// The term for each variable that has a name.
    known: FxHashMap<Name, Term>,
    /// The number of different variables so far.
    pub(super) count: i64,
}

impl Builder {
    pub(super) fn new(call: &Call, variables: Variables) -> Builder {
        Builder {
            structures_are_vectors: call.site.semantics().structures_are_vectors,
            numbers: call.machine.modules.numbers.unwrap_or(Numbers::Wrapping),
            variables,
            known: FxHashMap::default(),
            count: 0,
        }
    }

    pub(super) fn term(&mut self, heap: &mut Heap, mut term: syntax::Term) -> Result<Term, Stop> {
        if self.numbers == Numbers::Narrow {
            self.round_floats(&mut term);
        }
        let as_vectors = self.structures_are_vectors;
        text::build(heap, &term, as_vectors, &mut |heap, name| self.variable(heap, name))
    }

    fn round_floats(&self, term: &mut syntax::Term) {
        match &mut term.kind {
            TermKind::Float(value) => *value = self.numbers.round(*value),
            TermKind::Compound(_, parts) | TermKind::Vector(parts) => {
                parts.iter_mut().for_each(|part| self.round_floats(part));
            }
            TermKind::List(elements, tail) => {
                elements.iter_mut().chain([&mut **tail]).for_each(|part| self.round_floats(part));
            }
            _ => {}
        }
    }

    fn variable(&mut self, heap: &mut Heap, name: &Name) -> Term {
        if let Some(&term) = self.known.get(name) {
            return term;
        }
        let number = Term::integer(self.count);
        self.count += 1;
        let term = match self.variables {
            Variables::Unbound => heap.variable(),
            Variables::Numbered => self.structure(heap, "$VAR", &[number]),
            Variables::Named => {
                let name = heap.string(name.bytes());
                self.structure(heap, "$VAR", &[number, name])
            }
        };
        if name != "_" {
            self.known.insert(name.clone(), term.shared());
        }
        term.shared()
    }

    /// KLIC's ground description of a term.
    pub(super) fn wrapped(&self, heap: &mut Heap, term: &syntax::Term) -> Result<Term, Stop> {
        let all = |heap: &mut Heap, terms: &[syntax::Term]| -> Result<Vec<Term>, Stop> {
            terms.iter().map(|term| self.wrapped(heap, term)).collect()
        };
        let (tag, value) = match &term.kind {
            TermKind::Variable(name) => ("variable", heap.string(name.bytes())),
            TermKind::Atom(name) => ("atom", Term::named(name.bytes())),
            TermKind::Integer(value) => ("integer", Term::integer(*value)),
            TermKind::Float(value) => ("floating_point", heap.float(*value)),
            TermKind::String(bytes) => ("string", heap.string(bytes)),
            TermKind::Compound(name, arguments) => {
                text::check_arity(arguments.len())?;
                let tag = if name == "." && arguments.len() == 2 { "list" } else { "functor" };
                let arguments = all(heap, arguments)?;
                (tag, self.structure(heap, name.bytes(), &arguments))
            }
            TermKind::Vector(elements) => {
                let elements = all(heap, elements)?;
                ("vector", heap.vector(&elements))
            }
            TermKind::List(elements, tail) => {
                let (elements, tail) = (all(heap, elements)?, self.wrapped(heap, tail)?);
                return Ok(elements.into_iter().rfold(tail, |rest, element| {
                    let cell = heap.cons(element, rest);
                    self.structure(heap, "list", &[cell])
                }));
            }
        };
        Ok(self.structure(heap, tag, &[value]))
    }

    /// The list that PDSS's `gettkn` gives, for the tokens of this text.
    pub(super) fn tokens(&mut self, heap: &mut Heap, tokens: &[Token], text: &[u8]) -> Term {
        let mut terms = Vec::new();
        for token in tokens {
            let named = |name: &Name| Term::named(name.bytes());
            let (tag, value) = match &token.kind {
                TokenKind::Variable(name) => (None, self.variable(heap, name)),
                TokenKind::Atom(name) if name == "+" || name == "-" => (Some("sign"), named(name)),
                TokenKind::Atom(name) => (Some("atom"), named(name)),
                TokenKind::Functor(name) => (Some("open"), named(name)),
                TokenKind::Integer(value) => (Some("integer"), Term::integer(*value)),
                TokenKind::Float(value) => (Some("float"), heap.float(self.numbers.round(*value))),
                TokenKind::String(bytes) => (Some("string"), heap.string(bytes)),
                TokenKind::Punctuation(mark) => (None, Term::named([*mark])),
                TokenKind::FullStop => (None, Term::named("end")),
                TokenKind::Comment | TokenKind::Error(_) => {
                    let text = text.get(token.span.start as usize..token.span.end as usize);
                    (Some("illegal"), heap.string(text.unwrap_or_default()))
                }
            };
            terms.push(tag.map_or(value, |tag| self.structure(heap, tag, &[value])));
        }
        heap.list(&terms, Term::NIL)
    }

    fn structure(&self, heap: &mut Heap, name: impl AsRef<[u8]>, arguments: &[Term]) -> Term {
        heap.structure(self.structures_are_vectors, Atom::intern(name), arguments)
    }
}
