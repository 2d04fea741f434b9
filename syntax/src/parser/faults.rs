//! Words the parser's errors, guessing from the tokens at hand what the writer left out.

use super::{MAX_DEPTH, Parser, Place, starts_term};
use crate::characters::is_word;
use crate::lexer::unclosed_quote;
use crate::{Span, SyntaxError, SyntaxErrorKind, TokenKind};

/// How many characters of a token a message repeats.
const EXCERPT_LENGTH: usize = 30;

#[cold]
pub(super) fn too_deep(span: Span) -> Box<SyntaxError> {
    SyntaxError::new(span, format!("term nested beyond the limit of {MAX_DEPTH} levels"))
        .with_label("the limit is reached here")
        .with_hint(
            "Each operator, such as the comma between goals, adds a level. \
             Split the term, or use a list, which may be of any length.",
        )
}

impl Parser<'_, '_> {
    /// The error for a current token that cannot start a term.
    #[cold]
    pub(super) fn missing_term(&self) -> Box<SyntaxError> {
        let previous = self.excerpt(self.tokens.previous);
        let span = self.tokens.span();
        let found = self.excerpt(span);
        match self.tokens.kind() {
            Some(TokenKind::Error(error)) => error.clone(),
            None => SyntaxError::new(span, format!("the input ends after `{previous}`"))
                .with_label("a term must follow")
                .with_kind(SyntaxErrorKind::EndInTerm),
            Some(_) => {
                let error = SyntaxError::new(span, format!("expected a term, found `{found}`"));
                match (previous.as_str(), found.as_str()) {
                    ("(", ")") => error.with_hint("With no arguments, leave out the parentheses."),
                    (",", _) => error.with_hint("Remove the comma before it, or add the term."),
                    (":-" | "|", "|" | ".") => error.with_hint("An empty guard or body is `true`."),
                    _ => error,
                }
            }
        }
    }

    /// The error for a current token that neither goes on with a term nor ends it.
    ///
    /// `bracket` is the closing bracket that is due, with the place of its partner.
    #[cold]
    pub(super) fn unexpected_after_term(&self, bracket: Option<(u8, Span)>) -> Box<SyntaxError> {
        let span = self.tokens.span();
        let found = self.excerpt(span);
        if let Some(quote) = self.tokens.long_quote.filter(|quote| quote.end == span.start)
            && starts_term(self.tokens.kind())
        {
            // Its closing mark was meant to open the next quote.
            let mark = self.tokens.text(quote.start, quote.end)[0];
            return unclosed_quote(Span { end: quote.start + 1, ..quote }, mark);
        }
        match (self.tokens.kind(), bracket) {
            (Some(TokenKind::Error(error)), _) => error.clone(),
            (None, None) => self.missing_full_stop().with_kind(SyntaxErrorKind::EndInTerm),
            (None, Some(bracket)) => self.unclosed(bracket).with_kind(SyntaxErrorKind::EndInTerm),
            (Some(TokenKind::FullStop), Some(bracket)) => self.unclosed(bracket),
            (Some(TokenKind::Punctuation(b')' | b']' | b'}')), None) => {
                SyntaxError::new(span, format!("unmatched `{found}`"))
                    .with_label("nothing is open here")
            }
            (Some(TokenKind::Punctuation(b')' | b']' | b'}')), Some((mark, opening))) => {
                let (mark, opening) = (char::from(mark), self.excerpt(opening));
                SyntaxError::new(
                    span,
                    format!("expected `{mark}` to close `{opening}`, found `{found}`"),
                )
            }
            (Some(TokenKind::Punctuation(b',' | b'|')), Some((mark @ (b']' | b'}'), _))) => {
                SyntaxError::new(span, format!("expected `{}`, found `{found}`", char::from(mark)))
                    .with_hint("`|` goes before the tail of a list, which is one term.")
            }
            (Some(TokenKind::Punctuation(b'|')), Some(bracket)) => self.unclosed(bracket),
            _ if self.operator_ahead(Place::CLAUSE).is_some() => {
                SyntaxError::new(span, format!("operator priority clash at `{found}`"))
                    .with_label("cannot take the term before it as an operand")
                    .with_hint("Add parentheses to show how the operators group.")
            }
            _ => self.missing_separator(bracket.is_some()),
        }
    }

    /// The error for two terms side by side.
    fn missing_separator(&self, in_brackets: bool) -> Box<SyntaxError> {
        let (before, span) = (self.tokens.previous, self.tokens.span());
        let (previous, found) = (self.excerpt(before), self.excerpt(span));
        let gap = self.tokens.text(before.end, span.start);
        let first = self.tokens.text(before.start, before.end)[0];
        match (first, self.tokens.text(span.start, span.end)) {
            (b'a'..=b'z' | b'\'', b"(") => {
                SyntaxError::new(span, format!("space between `{previous}` and its `(`"))
                    .with_hint(format!("Arguments follow their name directly: `{previous}(...)`."))
            }
            (b'A'..=b'Z' | b'_', b"(") if gap.is_empty() => {
                SyntaxError::new(before, format!("the variable `{previous}` cannot take arguments"))
                    .with_hint(
                        "The name of a predicate or functor starts with a lower-case letter.",
                    )
            }
            (b'0'..=b'9', &[next, ..]) if gap.is_empty() && is_word(next) => {
                SyntaxError::new(before.to(span), format!("malformed number `{previous}{found}`"))
                    .with_hint("Numbers look like `12`, `16'ff`, `0'a` and `1.0e5`.")
            }
            (_, b".") => SyntaxError::new(span, "a full stop needs white space after it"),
            _ if gap.ends_with(b"\n") && !in_brackets => self.missing_full_stop(),
            (_, b"<=" | b"!") => SyntaxError::new(span, format!("`{found}` is not an operator"))
                .with_hint("\"At most\" is written `=<`, and \"not equal\" `=\\=` or `\\=`."),
            (_, &[next, ..]) if !is_word(next) && !b"([{'\"".contains(&next) => {
                SyntaxError::new(span, format!("`{found}` is not an infix operator"))
                    .with_hint("Symbols that touch make one atom: write `X = -1`, not `X=-1`.")
            }
            _ => SyntaxError::new(span, format!("missing comma or operator before `{found}`"))
                .with_label(format!("follows `{previous}` with nothing between")),
        }
    }

    fn missing_full_stop(&self) -> Box<SyntaxError> {
        SyntaxError::new(self.tokens.previous, "missing full stop at the end of the clause")
            .with_label("expected `.` after this")
            .with_hint("A clause ends with a full stop, and a comma separates its goals.")
    }

    fn unclosed(&self, (mark, opening): (u8, Span)) -> Box<SyntaxError> {
        SyntaxError::new(opening, format!("unclosed `{}`", self.excerpt(opening)))
            .with_label(format!("has no matching `{}`", char::from(mark)))
    }

    /// The start of the text at `span`, short enough for a message.
    fn excerpt(&self, span: Span) -> String {
        let text = String::from_utf8_lossy(self.tokens.text(span.start, span.end));
        let line = text.chars().take_while(|character| !character.is_control());
        let excerpt: String = line.take(EXCERPT_LENGTH).collect();
        if excerpt.len() < text.len() { excerpt + "..." } else { excerpt }
    }
}
