//! What the runtime tells the user: goals, failures, deadlocks and statistics, as text.

pub(crate) mod deadlock;
mod exception;
pub(crate) mod statistics;

use std::io::Write;

use kl1c_builtins::{ArithmeticOp, Domain};
use kl1c_syntax::{Dialect, Operators, Style, VariableStyle, WriteOptions, quote_atom};

use crate::abi::{Code, CodeKind};
use crate::builtin::arithmetic;
use crate::compare::is_cyclic;
use crate::term::Term;
use crate::text::{HeapTerms, Naming, write_front};

/// How much of a term a message shows.
const MAX_DEPTH: usize = 6;
const MAX_LENGTH: usize = 12;
const MAX_TERM_BYTES: usize = 400;

/// Writes a message on standard error. If even that fails, there is no one left to tell.
pub(crate) fn complain(message: &str) {
    let _ = std::io::stderr().write_all(format!("{}\n", message.trim_end()).as_bytes());
}

/// A number of bytes, in a unit that suits it.
pub(crate) fn size(bytes: u64) -> String {
    match bytes {
        ..0x10_0000 => format!("{} KiB", bytes >> 10),
        _ => format!("{} MiB", bytes >> 20),
    }
}

/// Writes terms and goals for one message, in which each variable keeps one name.
pub struct Printer {
    terms: HeapTerms,
    operators: [Operators; 2],
    is_abridged: bool,
    /// The depth and the length at which every term is cut, if the user has chosen them.
    limits: Option<(usize, usize)>,
}

impl Default for Printer {
    fn default() -> Printer {
        Printer {
            terms: HeapTerms::default(),
            operators: [Dialect::Klic, Dialect::Pdss].map(Operators::standard),
            is_abridged: true,
            limits: None,
        }
    }
}

impl Printer {
    /// A printer that cuts short only a term that is cyclic.
    pub fn unabridged() -> Printer {
        Printer { is_abridged: false, ..Printer::default() }
    }

    /// A printer that cuts terms at a depth and a length.
    pub(crate) fn limited(naming: Naming, depth: usize, length: usize) -> Printer {
        let terms = HeapTerms::new(naming);
        Printer { terms, limits: Some((depth, length)), ..Printer::unabridged() }
    }

    pub(crate) fn set_limits(&mut self, depth: Option<usize>, length: usize) {
        let depth = depth.or(self.limits.map(|limits| limits.0));
        self.limits = Some((depth.unwrap_or(MAX_DEPTH), length));
    }

    /// The variable that was written with this name.
    pub(crate) fn variable(&self, name: &str) -> Option<Term> {
        self.terms.variable(name)
    }

    /// A term as the dialect of `code` writes it.
    pub fn term(&self, code: &Code, term: Term) -> String {
        let semantics = code.semantics();
        let is_abridged = self.is_abridged || (self.limits.is_none() && is_cyclic(term));
        let limits = is_abridged.then_some((MAX_DEPTH, MAX_LENGTH)).or(self.limits);
        let options = WriteOptions {
            style: if semantics.structures_are_vectors { Style::Pdss } else { Style::Klic },
            operators: &self.operators[usize::from(semantics.structures_are_vectors)],
            quoted: true,
            max_depth: limits.map(|limits| limits.0),
            max_length: limits.map(|limits| limits.1),
            max_bytes: usize::MAX,
            variables: VariableStyle::Plain,
            single_floats: semantics.numbers.integer_bits() == 32,
        };
        let mut text = Vec::new();
        let bytes = if is_abridged { MAX_TERM_BYTES } else { usize::MAX };
        write_front(&self.terms, term, &options, bytes, &mut text);
        if is_abridged && text.len() > MAX_TERM_BYTES {
            text.splice(MAX_TERM_BYTES.., *b"...");
        }
        // The tracer marks a structure whose MRB is on.
        let value = term.resolve();
        let is_shared = value.is_pointer() && !value.is_reference() && !value.is_unique();
        text.extend((is_shared && self.terms.naming.has_marks()).then_some(b'x'));
        String::from_utf8_lossy(&text).into_owned()
    }

    /// A goal, as the user would write it.
    pub fn goal(&self, code: &Code, arguments: &[Term]) -> String {
        let mut texts: Vec<String> = arguments.iter().map(|&term| self.term(code, term)).collect();
        match code.kind {
            CodeKind::Builtin => structure(code.builtin().get().name(), &texts),
            CodeKind::Foreign => structure(&code.name.to_string(), &texts),
            CodeKind::Arithmetic => assignment(code, texts),
            CodeKind::Spawn => {
                let operand = texts.pop().unwrap_or_default();
                format!("{}@({operand})", structure(&qualified_name(code.spawned()), &texts))
            }
            CodeKind::Service => {
                format!("a goal that waits for its Sho-en to give NewCode {}", texts[1])
            }
            _ => structure(&qualified_name(code), &texts),
        }
    }
}

/// `main:name`.
pub fn qualified_name(code: &Code) -> String {
    format!("{}:{}", quote_atom(code.module.name()), quote_atom(code.name.name()))
}

/// `file:line, in main:name/2`, or only the predicate of the library or the file of a query.
pub(crate) fn place(code: &Code) -> String {
    let owner = code.source_predicate();
    let predicate = format!("{}/{}", qualified_name(owner), owner.arity);
    match code.kind {
        CodeKind::Service => "the runtime".to_owned(),
        _ if code.is_library() => format!("the library's {predicate}"),
        _ if owner.is_query() => code.file.to_string(),
        _ => format!("{}:{}, in {predicate}", code.file, code.line),
    }
}

fn structure(name: &str, arguments: &[String]) -> String {
    if arguments.is_empty() { name.to_owned() } else { format!("{name}({})", arguments.join(",")) }
}

/// Turns a site's postfix code back into `Result := Expression`.
fn assignment(site: &Code, mut arguments: Vec<String>) -> String {
    let result = arguments.pop().unwrap_or_default();
    let mut arguments = arguments.into_iter();
    // Each operand, and whether it needs brackets inside another operator.
    let mut stack: Vec<(String, bool)> = Vec::new();
    let mut domain = Domain::Integer;
    for step in arithmetic::steps(site) {
        let Some(op) = step else {
            stack.push((arguments.next().unwrap_or_default(), false));
            continue;
        };
        domain = op.result();
        let operands = stack.split_off(stack.len() - op.arity());
        let inner = |(text, is_operator): &(String, bool)| {
            if *is_operator { format!("({text})") } else { text.clone() }
        };
        let is_infix = !op.symbol().starts_with(char::is_alphabetic)
            || matches!(op, ArithmeticOp::Modulo | ArithmeticOp::Xor);
        stack.push(match (op, &operands[..]) {
            (ArithmeticOp::Plus | ArithmeticOp::FloatPlus, [only]) => only.clone(),
            (ArithmeticOp::Increment, [only]) => (format!("{} + 1", inner(only)), true),
            (ArithmeticOp::Decrement, [only]) => (format!("{} - 1", inner(only)), true),
            (_, [left, right]) if is_infix => {
                (format!("{} {} {}", inner(left), op.symbol(), inner(right)), true)
            }
            _ => (
                structure(
                    op.symbol(),
                    &operands.into_iter().map(|(text, _)| text).collect::<Vec<_>>(),
                ),
                false,
            ),
        });
    }
    let operator = if domain == Domain::Integer { ":=" } else { "$:=" };
    format!("{result} {operator} {}", stack.pop().unwrap_or_default().0)
}
