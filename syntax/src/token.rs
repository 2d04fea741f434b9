//! Tokens.

use crate::{Name, Span, SyntaxError};

/// A token with its place.
#[derive(Clone, Debug, PartialEq)]
pub struct Token {
    /// What the token is.
    pub kind: TokenKind,
    /// Where it was written.
    pub span: Span,
}

/// The forms of a token.
#[derive(Clone, Debug, PartialEq)]
pub enum TokenKind {
    /// A variable.
    Variable(Name),
    /// An atom, quoted or not. `[]` is two tokens.
    Atom(Name),
    /// An atom with `(` straight after it. The parenthesis is the next token.
    Functor(Name),
    /// An integer without its sign, which is an atom before it.
    Integer(i64),
    /// A floating-point number without its sign.
    Float(f64),
    /// The bytes between double quotes.
    String(Vec<u8>),
    /// One of `( ) [ ] { } , |`.
    Punctuation(u8),
    /// The full stop that ends a clause.
    FullStop,
    /// A comment.
    Comment,
    /// Text that is no token.
    Error(Box<SyntaxError>),
}
