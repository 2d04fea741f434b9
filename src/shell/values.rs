//! The arguments and results of commands, which are ground terms outside the heap.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use kl1c_frontend::{atom, elements};
use kl1c_rt::View;
use kl1c_syntax::{MAX_DEPTH, Name, Span, Term, TermKind};

use crate::Error;

/// The most subterms in an argument. It stops the copying of a cyclic term.
const MAX_SUBTERMS: usize = 1 << 20;

pub(super) fn term(kind: TermKind) -> Term {
    Term { kind, span: Span::default() }
}

pub(super) fn atom_term(name: impl Into<Name>) -> Term {
    term(TermKind::Atom(name.into()))
}

pub(super) fn integer_term(value: i64) -> Term {
    term(TermKind::Integer(value))
}

pub(super) fn path_term(path: &Path) -> Term {
    term(TermKind::String(path.as_os_str().as_encoded_bytes().to_vec()))
}

pub(super) fn pair_term(first: Term, second: Term) -> Term {
    term(TermKind::Vector(vec![first, second]))
}

pub(super) fn list_term(items: impl IntoIterator<Item = Term>) -> Term {
    let (items, nil): (Vec<Term>, _) = (items.into_iter().collect(), atom_term("[]"));
    if items.is_empty() { nil } else { term(TermKind::List(items, Box::new(nil))) }
}

/// `name(arguments...)`, as if it were written at `span`.
pub(super) fn compound(name: impl Into<Name>, arguments: Vec<Term>, span: Span) -> Term {
    Term { kind: TermKind::Compound(name.into(), arguments), span }
}

/// Visits a term and all that are inside it, from the left.
pub(super) fn each_subterm(term: &Term, visit: &mut impl FnMut(&Term)) {
    visit(term);
    match &term.kind {
        TermKind::Compound(_, parts) | TermKind::Vector(parts) => {
            parts.iter().for_each(|part| each_subterm(part, visit));
        }
        TermKind::List(items, tail) => {
            items.iter().chain([&**tail]).for_each(|part| each_subterm(part, visit));
        }
        _ => {}
    }
}

/// A term with a value in place of one of its variables.
pub(super) fn substituted(term: &Term, variable: &Name, value: &Term) -> Term {
    let one = |part: &Term| substituted(part, variable, value);
    let all = |parts: &[Term]| parts.iter().map(one).collect::<Vec<Term>>();
    let kind = match &term.kind {
        TermKind::Variable(name) if name == variable => value.kind.clone(),
        TermKind::Compound(name, parts) => TermKind::Compound(name.clone(), all(parts)),
        TermKind::Vector(parts) => TermKind::Vector(all(parts)),
        TermKind::List(items, tail) => match one(tail).kind {
            TermKind::List(more, end) => TermKind::List([all(items), more].concat(), end),
            kind => TermKind::List(all(items), Box::new(Term { kind, span: tail.span })),
        },
        other => other.clone(),
    };
    Term { kind, span: term.span }
}

/// The error for an argument of the wrong kind.
pub(super) fn expected(what: &str, found: &Term) -> Error {
    let mut found = found.to_string();
    found.truncate(found.floor_char_boundary(80));
    Error::new(format!("expected {what}, not `{found}`"))
}

pub(super) fn name<'t>(term: &'t Term, what: &str) -> Result<&'t Name, Error> {
    atom(term).ok_or_else(|| expected(what, term))
}

pub(super) fn natural<T: TryFrom<i64>>(term: &Term, what: &str) -> Result<T, Error> {
    match term.kind {
        TermKind::Integer(value @ 0..) => value.try_into().map_err(|_| expected(what, term)),
        _ => Err(expected(what, term)),
    }
}

/// The elements of a list, or else the term alone.
pub(super) fn one_or_list(term: &Term) -> &[Term] {
    elements(term).unwrap_or(std::slice::from_ref(term))
}

/// The two elements of `{A,B}`, which in `pdss` may have come back as `A(B)`.
pub(super) fn pair(term: &Term, what: &str) -> Result<(Term, Term), Error> {
    match &term.kind {
        TermKind::Vector(both) if both.len() == 2 => Ok((both[0].clone(), both[1].clone())),
        TermKind::Compound(name, one) if one.len() == 1 => {
            Ok((atom_term(name.clone()), one[0].clone()))
        }
        _ => Err(expected(what, term)),
    }
}

/// The file that a string or an atom names. `~/` stands for the home folder.
pub(super) fn path(term: &Term) -> Result<PathBuf, Error> {
    let bytes = match &term.kind {
        TermKind::String(bytes) => bytes.as_slice(),
        TermKind::Atom(name) => name.bytes(),
        _ => return Err(expected("a file name", term)),
    };
    let path = Path::new(OsStr::from_bytes(bytes));
    let in_home = path.strip_prefix("~").ok().zip(std::env::home_dir());
    Ok(in_home.map_or_else(|| path.to_owned(), |(rest, home)| home.join(rest)))
}

/// A file to read. If it has no extension, it gets the first of these with which it exists.
pub(super) fn existing(term: &Term, extensions: &[&str]) -> Result<PathBuf, Error> {
    let path = path(term)?;
    let completed = || extensions.iter().map(|extension| path.with_added_extension(extension));
    let as_given = || Some(path.clone()).filter(|path| path.is_file());
    let found = as_given().filter(|path| path.extension().is_some());
    let found = found.or_else(|| completed().find(|path| path.is_file())).or_else(as_given);
    Ok(found.unwrap_or_else(|| with_extension(path.clone(), extensions[0])))
}

/// The name of a module's file.
pub(super) fn file_of(module: &Name, extension: &str) -> PathBuf {
    OsStr::from_bytes(&[module.bytes(), b".", extension.as_bytes()].concat()).into()
}

pub(super) fn with_extension(path: PathBuf, default: &str) -> PathBuf {
    if path.extension().is_some() { path } else { path.with_added_extension(default) }
}

/// Copies a ground term out of the heap.
pub(super) fn from_heap(value: kl1c_rt::Term, structures_are_vectors: bool) -> Result<Term, Error> {
    let mut copier = Copier { structures_are_vectors, room: MAX_SUBTERMS };
    copier.copy(value, 0).ok_or_else(|| Error::new("an argument is too large, or is no plain data"))
}

struct Copier {
    structures_are_vectors: bool,
    room: usize,
}

impl Copier {
    fn copy(&mut self, value: kl1c_rt::Term, depth: usize) -> Option<Term> {
        self.room = self.room.checked_sub(1).filter(|_| depth < MAX_DEPTH)?;
        let mut all = |parts: Vec<kl1c_rt::Term>| -> Option<Vec<Term>> {
            parts.into_iter().map(|part| self.copy(part, depth + 1)).collect()
        };
        Some(term(match value.view() {
            View::Integer(value) => TermKind::Integer(value),
            View::Float(value) => TermKind::Float(value),
            View::Atom(atom) => TermKind::Atom(atom.name().into()),
            View::String(string) if string.bits() == 8 => {
                TermKind::String(string.bytes().into_owned())
            }
            View::Functor(name, parts) => {
                TermKind::Compound(name.name().into(), all(parts.iter().collect())?)
            }
            View::Vector(vector) => {
                let mut parts = all(vector.elements())?;
                match parts.first().and_then(atom).cloned() {
                    Some(name) if self.structures_are_vectors && parts.len() > 1 => {
                        TermKind::Compound(name, parts.split_off(1))
                    }
                    _ => TermKind::Vector(parts),
                }
            }
            View::List(..) => {
                let (mut items, mut rest) = (Vec::new(), value);
                while let View::List(head, tail) = rest.view() {
                    items.push(self.copy(head, depth + 1)?);
                    rest = tail;
                }
                TermKind::List(items, Box::new(self.copy(rest, depth + 1)?))
            }
            View::Variable(_) | View::String(_) | View::Object(..) => return None,
        }))
    }
}
