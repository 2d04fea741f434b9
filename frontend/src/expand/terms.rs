//! Expands terms that are patterns or data.

use kl1c_syntax::{self as syntax, Dialect, Name, Span, TermKind};

use super::Expander;
use super::goals::domain_of;
use crate::Diagnostic;
use crate::core::{Term, VarId};
use crate::shape::{indicator, shape};

/// The most arguments that a functor can have.
const MAX_FUNCTOR_ARITY: usize = 65_535;

impl Expander<'_, '_> {
    /// Expands a term and the macros in it.
    pub(super) fn term(&mut self, term: &syntax::Term) -> Term {
        self.term_macro(term).unwrap_or_else(|| self.convert(term, Self::term))
    }

    pub(super) fn terms(&mut self, terms: &[syntax::Term]) -> Vec<Term> {
        terms.iter().map(|term| self.term(term)).collect()
    }

    /// The value of a term that is itself a macro.
    pub(super) fn term_macro(&mut self, term: &syntax::Term) -> Option<Term> {
        match shape(term) {
            _ if self.dialect == Dialect::Ghc => None,
            (operator @ ("~" | "$~"), [source]) => Some(self.value(source, domain_of(operator))),
            ("`", [quoted]) if self.dialect == Dialect::Klic => Some(self.term(quoted)),
            ("`", [quoted]) => Some(self.convert(quoted, Self::term)),
            ("``", [quoted]) => Some(self.literal(quoted)),
            ("&", [operand]) if !self.implicits.is_empty() => {
                Some(self.implicit_value(operand, term.span))
            }
            ("#", [_, _]) if self.dialect == Dialect::Klic => self.code_constant(term),
            _ => None,
        }
    }

    /// Converts a term and expands nothing in it.
    fn literal(&mut self, term: &syntax::Term) -> Term {
        self.convert(term, Self::literal)
    }

    /// Converts the top of a term, and the terms directly inside with `inner`.
    fn convert(
        &mut self,
        term: &syntax::Term,
        inner: fn(&mut Self, &syntax::Term) -> Term,
    ) -> Term {
        let mut all = |items: &[syntax::Term]| -> Vec<Term> {
            items.iter().map(|item| inner(self, item)).collect()
        };
        match &term.kind {
            TermKind::Variable(_) => {
                let first = self.first_version(term);
                Term::Variable(self.versions.of(first))
            }
            TermKind::Atom(name) => Term::Atom(name.clone()),
            TermKind::Integer(value) => Term::Integer(self.integer(*value, term.span)),
            TermKind::Float(value) => Term::Float(self.float(*value, term.span)),
            TermKind::String(bytes) => Term::String(bytes.clone()),
            TermKind::List(items, tail) => {
                let items = all(items);
                list(items, inner(self, tail))
            }
            TermKind::Vector(items) => {
                let items = all(items);
                self.vector(items)
            }
            TermKind::Compound(name, arguments) => {
                let arguments = all(arguments);
                self.structure(name, arguments, term.span)
            }
        }
    }

    fn vector(&mut self, items: Vec<Term>) -> Term {
        self.reach_code(&items);
        Term::Vector(items)
    }

    fn structure(&mut self, name: &Name, mut arguments: Vec<Term>, span: Span) -> Term {
        if name == "." && arguments.len() == 2 && self.dialect != Dialect::Pdss {
            let tail = arguments.remove(1);
            return list(arguments, tail);
        }
        if self.semantics.structures_are_vectors {
            arguments.insert(0, Term::Atom(name.clone()));
            return self.vector(arguments);
        }
        if arguments.len() > MAX_FUNCTOR_ARITY {
            let functor = indicator(name, arguments.len());
            let message = format!("`{functor}` is over the limit of {MAX_FUNCTOR_ARITY} arguments");
            let hint = "A vector, written `{A, B, ...}`, can be of any size.";
            return self.reject(Diagnostic::error(message).primary(span, "").hint(hint));
        }
        Term::Functor(name.clone(), arguments)
    }

    /// Notes an occurrence of a variable, and gives its first version.
    pub(super) fn first_version(&mut self, term: &syntax::Term) -> VarId {
        let TermKind::Variable(name) = &term.kind else { unreachable!("callers pass a variable") };
        let variable = self.names.get(name).copied().unwrap_or_else(|| {
            let variable = self.fresh();
            self.variables[variable.index()].name = Some(name.clone());
            if name != "_" {
                self.names.insert(name.clone(), variable);
            }
            variable
        });
        self.variables[variable.index()].occurrences.push(term.span);
        variable
    }

    /// Checks an integer literal. One written in a base may give all 32 bits, as a tag does.
    fn integer(&mut self, value: i64, span: Span) -> i64 {
        let numbers = self.semantics.numbers;
        if numbers.holds(value) {
            return value;
        }
        let has_base = self.compilation.sources.snippet(span).contains(['\'', '#']);
        if let (true, Ok(bits)) = (has_base, u32::try_from(value)) {
            return i64::from(bits as i32);
        }
        self.report(
            Diagnostic::error(format!("the integer {value} is out of range"))
                .primary(span, format!("this does not fit in {} bits", numbers.integer_bits()))
                .hint("`--wide` gives pdss programs 60-bit integers."),
        );
        0
    }

    fn float(&mut self, value: f64, span: Span) -> f64 {
        let rounded = self.semantics.numbers.round(value);
        if !rounded.is_finite() {
            self.report(
                Diagnostic::error("this float is out of range")
                    .primary(span, "too large for single precision")
                    .hint("`--wide` gives pdss programs double precision."),
            );
        }
        rounded
    }
}

fn list(mut items: Vec<Term>, tail: Term) -> Term {
    match tail {
        Term::List(more, tail) => {
            items.extend(more);
            Term::List(items, tail)
        }
        _ => Term::List(items, Box::new(tail)),
    }
}
