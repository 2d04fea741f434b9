//! Finds where a clause ends in text that arrives piece by piece.
//!
//! The scanner looks only as far as the last white space, where every token but a quote or a
//! comment is complete. It can go on in the middle of those two, so it reads no byte again.

use crate::characters::{is_layout, is_word};
use crate::lexer::{Enclosure, Lexer};
use crate::{Dialect, FileId, TokenKind};

/// Tells when a pipe or a terminal has delivered a whole clause.
#[derive(Clone, Debug)]
pub struct ClauseScanner {
    dialect: Dialect,
    /// The length of the text at the last call.
    seen: usize,
    /// No full stop lies before this offset.
    offset: usize,
    /// The quote or comment that `offset` lies in.
    inside: Option<Enclosure>,
}

impl ClauseScanner {
    /// A scanner at the start of a clause.
    pub fn new(dialect: Dialect) -> ClauseScanner {
        ClauseScanner { dialect, seen: 0, offset: 0, inside: None }
    }

    /// The length of the first clause, with its full stop and one white space character after it.
    ///
    /// `buffered` is all the pending text, which only grows from call to call. After an answer, or
    /// a call with `at_end`, the scanner starts afresh. `None` at the end means that the text holds
    /// no full stop; a [`Reader`](crate::Reader) tells whether it is blank or a broken clause.
    pub fn feed(&mut self, buffered: &[u8], at_end: bool) -> Option<usize> {
        let seen = std::mem::replace(&mut self.seen, buffered.len());
        let settled = if at_end {
            buffered.len()
        } else {
            seen + buffered.get(seen..)?.iter().rposition(|&byte| is_layout(byte))? + 1
        };
        let end = self.find_full_stop(&buffered[..settled]);
        if end.is_some() || at_end {
            *self = ClauseScanner::new(self.dialect);
        }
        end.map(|end| end + usize::from(buffered.get(end).is_some_and(|&byte| is_layout(byte))))
    }

    fn find_full_stop(&mut self, text: &[u8]) -> Option<usize> {
        let mut lexer = Lexer::new(text, FileId::default(), self.dialect);
        while self.offset < text.len() {
            let rest = &text[self.offset..];
            if let Some(enclosure) = self.inside {
                let length = enclosure.closed_in(rest, self.dialect);
                self.offset += length.unwrap_or(rest.len());
                self.inside = length.is_none().then_some(enclosure);
            } else if let Some((enclosure, mark)) = Enclosure::opened_by(rest) {
                self.offset += mark;
                self.inside = Some(enclosure);
            } else if is_layout(rest[0]) || b"()[]{},|".contains(&rest[0]) {
                self.offset += 1;
            } else if rest[0].is_ascii_alphabetic() {
                // The lexer would make a name of it, which nothing here needs.
                self.offset += rest.iter().take_while(|&&byte| is_word(byte)).count();
            } else {
                lexer.offset = self.offset;
                if lexer.next()?.kind == TokenKind::FullStop {
                    return Some(lexer.offset);
                }
                self.offset = lexer.offset;
            }
        }
        None
    }
}
