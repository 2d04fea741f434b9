//! Tokens, operators, and the term reader and writer of KL1.
//!
//! The compiler and the run-time `gett` and `putt` share this crate. It knows nothing of clauses
//! or of the heap.

#![forbid(unsafe_code)]

mod characters;
mod decode;
mod display;
mod encoding;
mod error;
mod lexer;
mod name;
mod operators;
mod original;
mod parser;
mod reader;
mod scanner;
mod span;
mod term;
mod token;
mod writer;

pub use decode::{DecodeError, Decoded, decode};
pub use encoding::Encoding;
pub use error::{SyntaxError, SyntaxErrorKind};
pub use lexer::tokens;
pub use name::Name;
pub use operators::{OperatorKind, Operators};
pub use original::Original;
pub use parser::MAX_DEPTH;
pub use reader::Reader;
pub use scanner::ClauseScanner;
pub use span::{FileId, Span};
pub use term::{Dialect, Term, TermKind};
pub use token::{Token, TokenKind};
pub use writer::{Style, Terms, VariableStyle, View, WriteOptions};
pub use writer::{format_float, quote_atom, write_term};
