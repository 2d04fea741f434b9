//! The built-ins that read terms and tokens.

use kl1c_builtins::{DeviceOp, Numbers};
use kl1c_syntax::{self as syntax, Dialect, FileId, Name, Operators, Reader, SyntaxError};
use kl1c_syntax::{SyntaxErrorKind, TermKind, Token, TokenKind};
use rustc_hash::FxHashMap;

use super::channel::{Channel, Progress};
use super::streams::Handle;
use super::{Served, set_string};
use crate::atom::Atom;
use crate::builtin::{Call, Stop};
use crate::heap::Heap;
use crate::term::Term;
use crate::text;

/// How many bytes a report quotes on each side of a syntax error.
const QUOTED_BYTES: usize = 60;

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

/// The text of one term, taken from a channel.
pub(super) struct Clause {
    text: Vec<u8>,
    dialect: Dialect,
    /// The newlines of the channel before the text.
    lines_before: i64,
}

impl Clause {
    pub(super) fn take(input: &mut Channel, dialect: Dialect) -> Progress<Clause> {
        let lines_before = input.lines();
        Ok(Clause { text: input.get_clause(dialect)?, dialect, lines_before })
    }

    /// `None` if the input had only white space and comments left.
    pub(super) fn parse(&self, operators: &Operators) -> Option<Result<syntax::Term, SyntaxError>> {
        Reader::new(&self.text, FileId::default(), self.dialect).next_term(operators)
    }

    /// The lines that tell the user of an error in the text, which came from `source`.
    pub(super) fn report(&self, error: &SyntaxError, source: &str) -> String {
        let (before, after) = self.text.split_at((error.span.start as usize).min(self.text.len()));
        let is_newline = |byte: &u8| *byte == b'\n';
        let line =
            self.lines_before + 1 + before.iter().filter(|byte| is_newline(byte)).count() as i64;
        let before = before.rsplit(is_newline).next().unwrap_or_default();
        let after = after.split(is_newline).next().unwrap_or_default();
        let before = String::from_utf8_lossy(&before[before.len().saturating_sub(QUOTED_BYTES)..]);
        let after = String::from_utf8_lossy(&after[..after.len().min(QUOTED_BYTES)]);
        let indent = " ".repeat(before.chars().count());
        format!("syntax error in {source}, line {line}: {error}\n  {before}{after}\n  {indent}^\n")
    }

    fn tokens(&self) -> Vec<Token> {
        let mut tokens = syntax::tokens(&self.text, self.dialect);
        tokens.retain(|token| token.kind != TokenKind::Comment);
        // A functor's token stands for its parenthesis too.
        tokens.dedup_by(|next, token| {
            matches!(token.kind, TokenKind::Functor(_))
                && next.span.start == token.span.end
                && next.kind == TokenKind::Punctuation(b'(')
        });
        tokens
    }
}

pub(super) fn read(call: &mut Call, op: DeviceOp, handle: Handle) -> Served {
    let streams = &mut call.machine.devices.streams;
    let dialect = streams.get(handle)?.dialect;
    let clause = Clause::take(&mut *streams.input(handle)?, dialect)?;
    if op == DeviceOp::GetTokens {
        get_tokens(call, &clause);
        return Ok(());
    }
    let parsed = clause.parse(streams.get(handle)?.operators());
    let mut builder = Builder::new(call, Variables::Unbound);
    let (term, status) = match parsed {
        None => (Term::named("end_of_file"), Term::named("end_of_file")),
        Some(Ok(term)) => {
            let form = call.atom(1)?.name();
            let heap = &mut call.machine.heap;
            let term = match form {
                b"wrapped" => builder.wrapped(heap, &term)?,
                b"frozen" => {
                    builder.variables = Variables::Named;
                    builder.term(heap, term)?
                }
                _ => builder.term(heap, term)?,
            };
            (term, Term::named("success"))
        }
        Some(Err(error)) => return give_error(call, handle, &clause, &error),
    };
    call.set(2, term);
    call.set_integer(3, builder.count);
    call.set(4, status);
    Ok(())
}

pub(super) fn feed(call: &mut Call, handle: Handle) -> Served {
    let byte = call.integer(1) as u8;
    let streams = &mut call.machine.devices.streams;
    let dialect = streams.get(handle)?.dialect;
    let is_whole = streams.input(handle)?.feed(byte, dialect);
    call.set_integer(2, is_whole.into());
    Ok(())
}

fn give_error(call: &mut Call, handle: Handle, clause: &Clause, error: &SyntaxError) -> Served {
    let report = clause.report(error, call.machine.devices.streams.input(handle)?.name());
    let tokens = clause.tokens();
    let position = tokens.partition_point(|token| token.span.end <= error.span.start);
    let status = match error.kind {
        SyntaxErrorKind::EndInQuote => Term::named("eof_in_quote"),
        _ => call.structure("syntax_error", &[Term::integer(position as i64)]),
    };
    let list = Builder::new(call, Variables::Named).tokens(&mut call.machine.heap, &tokens, clause);
    call.set(2, list);
    set_string(call, 3, report.as_bytes());
    call.set(4, status);
    Ok(())
}

fn get_tokens(call: &mut Call, clause: &Clause) {
    let tokens = clause.tokens();
    let is_illegal = tokens.iter().any(|token| matches!(token.kind, TokenKind::Error(_)));
    let status = match tokens.last() {
        _ if is_illegal => "abnormal",
        Some(Token { kind: TokenKind::FullStop, .. }) => "normal",
        _ => "end_of_file",
    };
    let mut builder = Builder::new(call, Variables::Named);
    let list = builder.tokens(&mut call.machine.heap, &tokens, clause);
    call.set(1, list);
    call.set_integer(2, builder.count);
    call.set(3, Term::named(status));
}

pub(super) fn text_to_float(call: &mut Call) -> Served {
    let text = String::from_utf8(call.bytes(0)?).map_err(|_| Stop::Fail)?;
    let float = call.machine.heap.float(text.trim().parse().map_err(|_| Stop::Fail)?);
    call.set(1, float);
    Ok(())
}

/// Puts what was read on the heap, in the form that the running program gives to terms.
pub(super) struct Builder {
    structures_are_vectors: bool,
    numbers: Numbers,
    variables: Variables,
    /// The term for each variable that has a name.
    known: FxHashMap<Name, Term>,
    /// The number of different variables so far.
    count: i64,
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
    fn wrapped(&self, heap: &mut Heap, term: &syntax::Term) -> Result<Term, Stop> {
        let all = |heap: &mut Heap, terms: &[syntax::Term]| -> Result<Vec<Term>, Stop> {
            terms.iter().map(|term| self.wrapped(heap, term)).collect()
        };
        let (tag, value) = match &term.kind {
            TermKind::Variable(name) => ("variable", heap.string(name.bytes())),
            TermKind::Atom(name) => ("atom", Term::named(name.bytes())),
            TermKind::Integer(value) => ("integer", Term::integer(*value)),
            TermKind::Float(value) => ("floating_point", heap.float(*value)),
            TermKind::String(bytes) => ("string", heap.string(bytes)),
            TermKind::Compound(_, arguments) if arguments.len() > usize::from(u16::MAX) => {
                return Err(Stop::range("a functor is over the limit of 65535 arguments"));
            }
            TermKind::Compound(name, arguments) => {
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

    /// The list that PDSS's `gettkn` gives.
    fn tokens(&mut self, heap: &mut Heap, tokens: &[Token], clause: &Clause) -> Term {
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
                    let text = clause.text.get(token.span.start as usize..token.span.end as usize);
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
