//! What the reader reports about text that is no term.

use std::fmt;

use crate::Span;

/// A fault in the text, with its place and cause.
#[derive(Clone, Debug, PartialEq)]
pub struct SyntaxError {
    /// The text at fault.
    pub span: Span,
    /// The cause, in one line.
    pub message: String,
    /// A few words to show under the text at fault.
    pub label: Option<String>,
    /// A way out, as a sentence.
    pub hint: Option<String>,
    /// Whether more input could have mended it.
    pub kind: SyntaxErrorKind,
}

/// The classes of fault that `gett` and the shell tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SyntaxErrorKind {
    /// The input ended between quotation marks.
    EndInQuote,
    /// The input ended in a comment, or before the full stop of a term.
    EndInTerm,
    /// Anything else.
    Other,
}

/// The error is boxed to keep the frames of the parser small.
pub(crate) type Parsed<T> = Result<T, Box<SyntaxError>>;

impl SyntaxError {
    pub(crate) fn new(span: Span, message: impl Into<String>) -> Box<SyntaxError> {
        let kind = SyntaxErrorKind::Other;
        Box::new(SyntaxError { span, message: message.into(), label: None, hint: None, kind })
    }

    pub(crate) fn with_label(mut self: Box<Self>, label: impl Into<String>) -> Box<SyntaxError> {
        self.label = Some(label.into());
        self
    }

    pub(crate) fn with_hint(mut self: Box<Self>, hint: impl Into<String>) -> Box<SyntaxError> {
        self.hint = Some(hint.into());
        self
    }

    pub(crate) fn with_kind(mut self: Box<Self>, kind: SyntaxErrorKind) -> Box<SyntaxError> {
        self.kind = kind;
        self
    }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.message)
    }
}

impl std::error::Error for SyntaxError {}
