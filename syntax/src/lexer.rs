//! Cuts text into tokens.
//!
//! Takes any bytes. Invariant: every token, an error included, covers at least one byte, and only
//! quotes and comments go on past white space.

mod number;
mod quoted;
mod stray;

pub(crate) use number::{MAX_INTEGER, integer_out_of_range};

use crate::characters::{has_escapes, is_layout, is_symbol, is_word};
use crate::error::Parsed;
use crate::{Dialect, FileId, Name, Original, Span, SyntaxError, SyntaxErrorKind};
use crate::{Token, TokenKind};

/// All the tokens of `text`, comments and errors included.
pub fn tokens(text: &[u8], dialect: Dialect) -> Vec<Token> {
    Lexer::new(text, FileId::default(), dialect).collect()
}

/// A token that may hold white space and full stops.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Enclosure {
    Quote(u8),
    LineComment,
    BlockComment,
}

impl Enclosure {
    /// The enclosure that `text` starts with, and the length of its opening mark.
    pub fn opened_by(text: &[u8]) -> Option<(Enclosure, usize)> {
        match *text {
            [quote @ (b'\'' | b'"'), ..] => Some((Enclosure::Quote(quote), 1)),
            [b'%', ..] => Some((Enclosure::LineComment, 1)),
            [b'/', b'*', ..] => Some((Enclosure::BlockComment, 2)),
            _ => None,
        }
    }

    /// How much of `text`, which starts inside the enclosure, belongs to it, if it closes there.
    pub fn closed_in(self, text: &[u8], dialect: Dialect) -> Option<usize> {
        match self {
            Enclosure::LineComment => text.iter().position(|byte| matches!(byte, b'\n' | b'\r')),
            Enclosure::BlockComment => Some(text.windows(2).position(|pair| pair == b"*/")? + 2),
            Enclosure::Quote(quote) => {
                let mut length = 0;
                loop {
                    let byte = *text.get(length)?;
                    length += 1;
                    let doubled = byte == quote && text.get(length) == Some(&quote);
                    if doubled || (byte == b'\\' && has_escapes(dialect)) {
                        length += 1;
                    } else if byte == quote {
                        return Some(length);
                    }
                }
            }
        }
    }
}

/// An iterator over the tokens of a text.
#[derive(Clone)]
pub(crate) struct Lexer<'a> {
    pub text: &'a [u8],
    pub offset: usize,
    pub dialect: Dialect,
    /// What the text was decoded from, if quoted text is to be taken from there.
    pub original: Option<&'a Original>,
    file: FileId,
}

impl Iterator for Lexer<'_> {
    type Item = Token;

    fn next(&mut self) -> Option<Token> {
        self.take_while_byte(is_layout);
        let start = self.offset;
        let first = self.peek(0)?;
        let kind = self.token(first).unwrap_or_else(TokenKind::Error);
        Some(Token { kind, span: self.span_from(start) })
    }
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a [u8], file: FileId, dialect: Dialect) -> Lexer<'a> {
        Lexer { text, offset: 0, dialect, original: None, file }
    }

    pub fn span(&self, start: usize, end: usize) -> Span {
        let narrow = |offset| u32::try_from(offset).unwrap_or(u32::MAX);
        Span { file: self.file, start: narrow(start), end: narrow(end) }
    }

    fn token(&mut self, first: u8) -> Parsed<TokenKind> {
        if let Some((enclosure, mark)) = Enclosure::opened_by(self.rest()) {
            return self.enclosed(enclosure, mark);
        }
        let dialect = self.dialect;
        let name = match first {
            b'0'..=b'9' => return self.number(),
            b'A'..=b'Z' | b'_' => {
                return Ok(TokenKind::Variable(self.take_while_byte(is_word).into()));
            }
            b'(' | b')' | b'[' | b']' | b'{' | b'}' | b',' | b'|' => {
                self.offset += 1;
                return Ok(TokenKind::Punctuation(first));
            }
            b'.' if self.peek(1).is_none_or(|next| is_layout(next) || next == b'%') => {
                self.offset += 1;
                return Ok(TokenKind::FullStop);
            }
            b'a'..=b'z' => self.take_while_byte(is_word),
            _ if is_symbol(first, dialect) => self.symbols(),
            b'`' if self.peek(1) == Some(b'`') => self.take_bytes(2),
            b'!' | b';' | b'`' => self.take_bytes(1),
            _ => return Err(self.stray_character()),
        };
        Ok(self.atom(name.into()))
    }

    fn enclosed(&mut self, enclosure: Enclosure, mark: usize) -> Parsed<TokenKind> {
        let start = self.offset;
        let length = enclosure.closed_in(&self.rest()[mark..], self.dialect);
        self.offset = length.map_or(self.text.len(), |length| start + mark + length);
        let opening = self.span(start, start + mark);
        match (enclosure, length) {
            (Enclosure::Quote(quote), Some(_)) => {
                let bytes = self.unquote(start + 1, self.offset - 1, quote)?;
                Ok(if quote == b'"' {
                    TokenKind::String(bytes)
                } else {
                    self.atom(bytes[..].into())
                })
            }
            (Enclosure::Quote(quote), None) => {
                Err(unclosed_quote(opening, quote).with_kind(SyntaxErrorKind::EndInQuote))
            }
            (Enclosure::BlockComment, None) => Err(SyntaxError::new(opening, "unclosed comment")
                .with_label("the comment starts here")
                .with_hint("End the comment with `*/`.")
                .with_kind(SyntaxErrorKind::EndInTerm)),
            _ => Ok(TokenKind::Comment),
        }
    }

    /// A run of symbol characters, up to any comment that touches it.
    fn symbols(&mut self) -> &'a [u8] {
        let rest = self.rest();
        let goes_on =
            |&at: &usize| is_symbol(rest[at], self.dialect) && !rest[at..].starts_with(b"/*");
        self.take_bytes((0..rest.len()).take_while(goes_on).count())
    }

    fn atom(&self, name: Name) -> TokenKind {
        if self.peek(0) == Some(b'(') { TokenKind::Functor(name) } else { TokenKind::Atom(name) }
    }

    fn rest(&self) -> &'a [u8] {
        &self.text[self.offset..]
    }

    fn peek(&self, ahead: usize) -> Option<u8> {
        self.text.get(self.offset + ahead).copied()
    }

    fn take_bytes(&mut self, count: usize) -> &'a [u8] {
        let taken = &self.rest()[..count];
        self.offset += count;
        taken
    }

    fn take_while_byte(&mut self, accept: impl Fn(u8) -> bool) -> &'a [u8] {
        self.take_bytes(self.rest().iter().take_while(|&&byte| accept(byte)).count())
    }

    fn span_from(&self, start: usize) -> Span {
        self.span(start, self.offset)
    }
}

/// The error for a quotation mark at `opening` that has no partner.
pub(crate) fn unclosed_quote(opening: Span, quote: u8) -> Box<SyntaxError> {
    let what = if quote == b'"' { "string" } else { "atom" };
    let mark = char::from(quote);
    SyntaxError::new(opening, format!("unclosed quote: this {what} has no closing `{mark}`"))
        .with_label("the quote opens here")
        .with_hint(format!("To put `{mark}` inside the {what}, write it twice."))
}
