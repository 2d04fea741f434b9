//! Terms as the reader yields them.

use crate::{Name, Span};

/// One of the three languages that kl1c accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dialect {
    /// KL1 as the PDSS manual defines it.
    Pdss,
    /// KL1 as KLIC defines it.
    Klic,
    /// Flat GHC as Ueda's user guide defines it.
    Ghc,
}

impl Dialect {
    /// The dialect that the user knows by this name.
    pub fn from_name(name: &str) -> Option<Dialect> {
        [Dialect::Pdss, Dialect::Klic, Dialect::Ghc].into_iter().find(|known| known.name() == name)
    }

    /// What the user calls it.
    pub fn name(self) -> &'static str {
        match self {
            Dialect::Pdss => "pdss",
            Dialect::Klic => "klic",
            Dialect::Ghc => "ghc",
        }
    }
}

/// A term with its place.
///
/// Invariant: the reader bounds the depth of a term, so a walk over one may recurse. A list is
/// flat, however long.
#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    /// What the term is.
    pub kind: TermKind,
    /// Where it was written.
    pub span: Span,
}

/// The forms of a term.
#[derive(Clone, Debug, PartialEq)]
pub enum TermKind {
    /// A variable. Each `_` is a different one.
    Variable(Name),
    /// An atom, `[]` included.
    Atom(Name),
    /// An integer that fits in 60 bits.
    Integer(i64),
    /// A finite floating-point number.
    Float(f64),
    /// A string of bytes.
    String(Vec<u8>),
    /// `f(A, ...)` with at least one argument, or an operator with its operands.
    Compound(Name, Vec<Term>),
    /// At least one element, and a tail that is not itself a `List`.
    List(Vec<Term>, Box<Term>),
    /// `{A, ...}`.
    Vector(Vec<Term>),
}
