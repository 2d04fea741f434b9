//! Writes terms as text, from any representation that can show one level at a time.
//!
//! The walk keeps its own stack, so a term may be of any depth.
//! Invariant: with the same operators, quoted output reads back as the term that was written.

mod float;
mod spelling;
mod walk;

use std::borrow::Cow;

pub use float::format_float;
pub use spelling::quote_atom;
pub use walk::write_term;

use crate::{Dialect, Operators};

/// A representation of terms.
pub trait Terms {
    /// A handle on one term.
    type Term: Copy;

    /// The top level of `term`.
    fn view(&self, term: Self::Term) -> View<'_, Self::Term>;
}

/// The top level of a term, with handles on its parts.
#[derive(Clone, Debug)]
pub enum View<'a, T> {
    /// A variable, or anything else that is written as the given text.
    Variable(Cow<'a, [u8]>),
    /// An atom.
    Atom(&'a [u8]),
    /// An integer.
    Integer(i64),
    /// A floating-point number.
    Float(f64),
    /// A string of bytes.
    String(Cow<'a, [u8]>),
    /// A list cell.
    Cons(T, T),
    /// A name with at least one argument.
    Compound(&'a [u8], Vec<T>),
    /// A vector.
    Vector(Vec<T>),
}

/// Whose conventions to write by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// KLIC's `putt` and `puttq`, which both quote atoms.
    Klic,
    /// KLIC's `builtin:print`, and `print` on `io:outstream`: no operators, and no quoted atoms.
    KlicPrint,
    /// PDSS's `putt` and `puttq`. The vector `{f, a}` is written `f(a)`.
    Pdss,
    /// DEC-10 Prolog's `write` and `writeq`, and with no operators its `display`.
    Ghc,
}

impl Style {
    fn dialect(self) -> Dialect {
        match self {
            Style::Klic | Style::KlicPrint => Dialect::Klic,
            Style::Pdss => Dialect::Pdss,
            Style::Ghc => Dialect::Ghc,
        }
    }
}

/// How to write `'$VAR'(N)` and `'$VAR'(N, Name)`, which stand for variables in ground terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VariableStyle {
    /// As any other term.
    Plain,
    /// As `Name`, or without one as `A` to `Z`, then `A1` and so on.
    Names,
    /// As `_N`.
    Numbers,
}

/// How to write a term.
#[derive(Clone, Copy, Debug)]
pub struct WriteOptions<'a> {
    /// Whose conventions to write by.
    pub style: Style,
    /// The operators to write as such.
    pub operators: &'a Operators,
    /// Whether the text must read back as the term.
    ///
    /// In [`Style::Klic`] this only adds a 17th digit to the floats that need one.
    pub quoted: bool,
    /// How many levels of structure to write. A deeper structure is `...`.
    pub max_depth: Option<usize>,
    /// How many elements of a list, vector or compound to write before `...`.
    pub max_length: Option<usize>,
    /// The writer stops, in the middle of the term, once its output is longer than this.
    pub max_bytes: usize,
    /// How to write the terms that stand for variables.
    pub variables: VariableStyle,
    /// Whether floats have the precision of 32 bits.
    pub single_floats: bool,
}

impl<'a> WriteOptions<'a> {
    /// Options that write the whole term so that it reads back.
    pub fn new(style: Style, operators: &'a Operators) -> WriteOptions<'a> {
        WriteOptions {
            style,
            operators,
            quoted: true,
            max_depth: None,
            max_length: None,
            max_bytes: usize::MAX,
            variables: VariableStyle::Plain,
            single_floats: false,
        }
    }
}
