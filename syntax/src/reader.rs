//! Reads the clauses of a text one by one.
//!
//! Each call takes the text up to the next full stop, whether or not it is a term, so one error
//! never hides those of later clauses.

use crate::lexer::{Enclosure, Lexer};
use crate::parser::parse_clause;
use crate::{Dialect, FileId, Operators, Original, SyntaxError, Term};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// A source of terms.
pub struct Reader<'a> {
    lexer: Lexer<'a>,
}

impl<'a> Reader<'a> {
    /// A reader at the start of `text`, which may be any bytes. A first line of `#!` is skipped.
    pub fn new(text: &'a [u8], file: FileId, dialect: Dialect) -> Reader<'a> {
        let mut lexer = Lexer::new(text, file, dialect);
        if text.starts_with(BYTE_ORDER_MARK) {
            lexer.offset = BYTE_ORDER_MARK.len();
        } else if text.starts_with(b"#!") {
            lexer.offset = Enclosure::LineComment.closed_in(text, dialect).unwrap_or(text.len());
        }
        Reader { lexer }
    }

    /// Says what the text was decoded from, so that quoted text has the bytes of the file. The text
    /// may go on after that, with no more quotes.
    pub fn with_original(mut self, original: Option<&'a Original>) -> Reader<'a> {
        self.lexer.original = original;
        self
    }

    /// Reads the clauses from here on in another dialect.
    pub fn set_dialect(&mut self, dialect: Dialect) {
        self.lexer.dialect = dialect;
    }

    /// The next clause, or `None` if only white space and comments are left.
    pub fn next_term(&mut self, operators: &Operators) -> Option<Result<Term, SyntaxError>> {
        Some(parse_clause(&mut self.lexer, operators)?.map_err(|error| *error))
    }

    /// The offset just past the last full stop that was read.
    pub fn offset(&self) -> usize {
        self.lexer.offset
    }
}
