//! Expands the macros that stand for constants: the `#` notations, the definitions of macro
//! files, and the variables that `:- with` gives values.
//!
//! All of an expansion takes the span of its use, so later errors point at what the user wrote.

use kl1c_syntax::{Dialect, MAX_DEPTH, Name, Span, Term, TermKind};
use rustc_hash::FxHashMap;

use crate::Diagnostic;
use crate::compilation::Compilation;
use crate::shape::{atom, quoted, shape};

/// The most definitions that one use may draw on, directly or not. This ends recursive ones.
const MAX_STEPS: usize = 1_000;
const INTEGER_BITS: u32 = 60;

/// The definitions in force.
#[derive(Default)]
pub(crate) struct Constants {
    variables: FxHashMap<Name, Term>,
    libraries: FxHashMap<Name, Library>,
}

/// The macros with one atom before the `#`.
#[derive(Default)]
struct Library {
    /// By the text of what follows the `#`.
    values: FxHashMap<String, Term>,
    /// Whether any of those is a structure. If not, no structure need be spelled to look it up.
    has_structured_keys: bool,
    /// The variable and value of a definition `library#Variable => Value`.
    default: Option<(Name, Term)>,
}

impl Constants {
    pub(super) fn define_variable(&mut self, name: Name, value: Term) {
        self.variables.insert(name, value);
    }

    pub(super) fn define_macro(&mut self, library: Name, key: &Term, value: Term) {
        let library = self.libraries.entry(library).or_default();
        library.has_structured_keys |= is_structure(key);
        match &key.kind {
            TermKind::Variable(name) => library.default = Some((name.clone(), value)),
            _ => drop(library.values.insert(key.to_string(), value)),
        }
    }

    /// Replaces each macro in a term by its value.
    pub(crate) fn expand(&self, term: &mut Term, dialect: Dialect, compilation: &mut Compilation) {
        if dialect != Dialect::Ghc {
            Expansion { constants: self, dialect, compilation, steps: None }.visit(term, 0);
        }
    }

    /// The value that a definition gives this very term.
    fn definition(&self, term: &Term) -> Option<Term> {
        if let TermKind::Variable(name) = &term.kind {
            return Some(instantiate(self.variables.get(name)?, term.span, None));
        }
        let ("#", [library, key]) = shape(term) else { return None };
        let library = self.libraries.get(atom(library)?)?;
        if (library.has_structured_keys || !is_structure(key))
            && let Some(value) = library.values.get(&key.to_string())
        {
            return Some(instantiate(value, term.span, None));
        }
        let (variable, value) = library.default.as_ref().filter(|_| atom(key).is_some())?;
        Some(instantiate(value, term.span, Some((variable, key))))
    }
}

struct Expansion<'e, 'a> {
    constants: &'e Constants,
    dialect: Dialect,
    compilation: &'e mut Compilation<'a>,
    /// Inside the value of a definition, how many definitions the outermost use has drawn on.
    steps: Option<usize>,
}

impl Expansion<'_, '_> {
    fn visit(&mut self, term: &mut Term, depth: usize) {
        if self.steps.is_some_and(|steps| steps > MAX_STEPS || depth > MAX_DEPTH) {
            self.steps = Some(MAX_STEPS + 1);
            return term.kind = TermKind::Integer(0);
        }
        if let Some(value) = self.constants.definition(term) {
            *term = value;
            return self.visit_value(term, depth);
        }
        match self.notation(term) {
            Ok(Some(kind)) => term.kind = kind,
            Ok(None) => match &mut term.kind {
                TermKind::Compound(name, _) if name == "``" => {}
                TermKind::Compound(name, quoted)
                    if name == "`" && quoted.len() == 1 && self.dialect == Dialect::Pdss =>
                {
                    children(&mut quoted[0]).for_each(|child| self.visit(child, depth + 2));
                }
                _ => children(term).for_each(|child| self.visit(child, depth + 1)),
            },
            Err(diagnostic) => {
                self.compilation.report(*diagnostic);
                term.kind = TermKind::Integer(0);
            }
        }
    }

    fn visit_value(&mut self, value: &mut Term, depth: usize) {
        let is_outermost = self.steps.is_none();
        self.steps = Some(self.steps.unwrap_or(0) + 1);
        self.visit(value, depth);
        if is_outermost && self.steps.take() > Some(MAX_STEPS) {
            value.kind = TermKind::Integer(0);
            self.compilation.report(
                Diagnostic::error("the expansion of this macro is over the size limit")
                    .primary(value.span, "")
                    .hint("Is it defined in terms of itself?"),
            );
        }
    }

    /// The constant that a built-in `#` notation stands for, if the term is one.
    fn notation(&self, term: &Term) -> Result<Option<TermKind>, Box<Diagnostic>> {
        let is_pdss = self.dialect == Dialect::Pdss;
        let (prefix, operand) = match shape(term) {
            ("#", [Term { kind: TermKind::String(text), span }]) if is_pdss || text.len() == 1 => {
                return character(text, *span).map(Some);
            }
            ("#", [prefix, operand]) => (prefix, operand),
            _ => return Ok(None),
        };
        if let (TermKind::Integer(base), TermKind::String(digits)) = (&prefix.kind, &operand.kind) {
            return based_integer(*base, digits, term.span).map(Some);
        }
        let Some(library) = atom(prefix) else { return Ok(None) };
        Ok(Some(match (library.as_str(), &operand.kind) {
            ("string", TermKind::String(_)) => operand.kind.clone(),
            ("ascii", TermKind::String(_)) if is_pdss => operand.kind.clone(),
            ("ascii", TermKind::Atom(name)) if is_pdss => character(name.bytes(), operand.span)?,
            ("ascii", TermKind::Integer(digit @ 0..=9)) if is_pdss => {
                TermKind::Integer(i64::from(b'0') + digit)
            }
            ("c", TermKind::String(text)) => character(text, operand.span)?,
            ("key", TermKind::Atom(key)) if key == "lf" => TermKind::Integer(b'\n'.into()),
            ("key", TermKind::Atom(key)) if key == "cr" => TermKind::Integer(b'\r'.into()),
            (_, TermKind::Atom(key)) if is_pdss => return self.unknown(library, key, term.span),
            _ => return Ok(None),
        }))
    }

    /// Refuses `library#key` if the library is one that the user must have meant.
    fn unknown(
        &self,
        library: &Name,
        key: &Name,
        span: Span,
    ) -> Result<Option<TermKind>, Box<Diagnostic>> {
        let hint = match library.as_str() {
            _ if self.constants.libraries.contains_key(library) => "No macro file defines it.",
            "fep" | "fileio" => "Add `:- with_macro pdss.` at the top of the module.",
            "key" => "There are `key#lf` and `key#cr`.",
            _ => return Ok(None),
        };
        let message = format!("undefined macro `{}#{}`", quoted(library), quoted(key));
        Err(Box::new(Diagnostic::error(message).primary(span, "").hint(hint)))
    }
}

fn character(text: &[u8], span: Span) -> Result<TermKind, Box<Diagnostic>> {
    match text {
        [code] => Ok(TermKind::Integer(i64::from(*code))),
        _ => Err(Box::new(
            Diagnostic::error("a character macro takes one character of one byte")
                .primary(span, format!("this has {} bytes", text.len())),
        )),
    }
}

/// The value of `Base#"digits"`. The sign of the number is read as part of the base.
fn based_integer(base: i64, digits: &[u8], span: Span) -> Result<TermKind, Box<Diagnostic>> {
    let refuse = |message: String| Box::new(Diagnostic::error(message).primary(span, ""));
    let radix = base.abs();
    if !(1..=36).contains(&radix) {
        return Err(refuse(format!("base {radix} is out of range: the largest is 36")));
    }
    if digits.is_empty() {
        return Err(refuse("this number has no digits".into()));
    }
    let mut value = 0i128;
    for &byte in digits {
        let digit = char::from(byte).to_digit(radix.max(2) as u32).ok_or_else(|| {
            refuse(format!("`{}` is not a digit in base {radix}", byte.escape_ascii()))
        })?;
        value = value * i128::from(radix) + i128::from(base.signum()) * i128::from(digit);
        if !matches!(value >> (INTEGER_BITS - 1), 0 | -1) {
            return Err(refuse(format!("this integer is out of the {INTEGER_BITS}-bit range")));
        }
    }
    Ok(TermKind::Integer(value as i64))
}

/// A copy of a definition's value at the place of a use, with its parameter replaced.
fn instantiate(value: &Term, span: Span, parameter: Option<(&Name, &Term)>) -> Term {
    fn adapt(term: &mut Term, span: Span, parameter: Option<(&Name, &Term)>) {
        term.span = span;
        match (&term.kind, parameter) {
            (TermKind::Variable(name), Some((formal, actual))) if name == formal => {
                term.kind = actual.kind.clone();
            }
            _ => children(term).for_each(|child| adapt(child, span, parameter)),
        }
    }
    let mut copy = value.clone();
    adapt(&mut copy, span, parameter);
    copy
}

fn is_structure(term: &Term) -> bool {
    matches!(term.kind, TermKind::Compound(..) | TermKind::Vector(_) | TermKind::List(..))
}

fn children(term: &mut Term) -> impl Iterator<Item = &mut Term> {
    let (items, tail): (&mut [Term], _) = match &mut term.kind {
        TermKind::Compound(_, items) | TermKind::Vector(items) => (items, None),
        TermKind::List(items, tail) => (items, Some(&mut **tail)),
        _ => (&mut [], None),
    };
    items.iter_mut().chain(tail)
}
