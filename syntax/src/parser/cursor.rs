//! The tokens of one clause, with two of lookahead.
//!
//! Invariant: the lexer never moves past the clause's full stop.

use crate::lexer::Lexer;
use crate::{Dialect, Span, Token, TokenKind};

pub(super) struct Cursor<'a, 'text> {
    lexer: &'a mut Lexer<'text>,
    /// The token to be taken next, or `None` at the end of the input.
    pub current: Option<Token>,
    following: Option<Token>,
    /// The place of the token taken last.
    pub previous: Span,
    /// The place of the token taken last, if it was a quote that holds a line break.
    pub long_quote: Option<Span>,
}

impl<'a, 'text> Cursor<'a, 'text> {
    pub fn new(lexer: &'a mut Lexer<'text>) -> Cursor<'a, 'text> {
        let previous = lexer.span(lexer.offset, lexer.offset);
        let mut cursor =
            Cursor { lexer, current: None, following: None, previous, long_quote: None };
        cursor.following = cursor.next_from_lexer();
        cursor.advance();
        cursor
    }

    pub fn dialect(&self) -> Dialect {
        self.lexer.dialect
    }

    pub fn kind(&self) -> Option<&TokenKind> {
        self.current.as_ref().map(|token| &token.kind)
    }

    pub fn following_kind(&self) -> Option<&TokenKind> {
        self.following.as_ref().map(|token| &token.kind)
    }

    /// The place of the current token, or of the last one at the end of the input.
    pub fn span(&self) -> Span {
        self.current.as_ref().map_or(self.previous, |token| token.span)
    }

    /// Whether the following token starts where the current one ends.
    pub fn following_touches(&self) -> bool {
        self.following.as_ref().is_some_and(|token| token.span.start == self.span().end)
    }

    /// The text from one offset to another.
    pub fn text(&self, start: u32, end: u32) -> &'text [u8] {
        &self.lexer.text[start as usize..end as usize]
    }

    pub fn is_at(&self, mark: u8) -> bool {
        matches!(self.kind(), Some(&TokenKind::Punctuation(found)) if found == mark)
    }

    /// Takes the current token if it is the punctuation `mark`.
    pub fn eat(&mut self, mark: u8) -> bool {
        let found = self.is_at(mark);
        if found {
            self.advance();
        }
        found
    }

    /// Takes the current token.
    #[inline(never)]
    pub fn advance(&mut self) -> Option<TokenKind> {
        let following = match self.following_kind() {
            None | Some(TokenKind::FullStop) => None,
            Some(_) => self.next_from_lexer(),
        };
        let current = std::mem::replace(&mut self.following, following);
        let Token { kind, span } = std::mem::replace(&mut self.current, current)?;
        let text = self.text(span.start, span.end);
        self.previous = span;
        self.long_quote =
            (matches!(text, [b'\'' | b'"', ..]) && text.contains(&b'\n')).then_some(span);
        Some(kind)
    }

    fn next_from_lexer(&mut self) -> Option<Token> {
        self.lexer.find(|token| !matches!(token.kind, TokenKind::Comment))
    }
}
