//! Shows a diagnostic beside its source.
//!
//! The renderer sees only excerpts, each a bounded part of one line, so the size of a message
//! does not depend on the size of the line or term at fault.

use std::ops::Range;

use codespan_reporting::diagnostic::{self as report, LabelStyle};
use codespan_reporting::files::{Error, Files};
use codespan_reporting::term::{self, termcolor::Buffer};
use kl1c_syntax::{FileId, Span};

use super::{Diagnostic, Severity};
use crate::Sources;

/// The most bytes of a line that are shown.
const EXCERPT_BYTES: usize = 160;
/// How much of a line that is cut is shown before the place.
const LEAD_BYTES: usize = 40;
/// The most bytes of a message that are shown. A message may quote a name of any length.
const MESSAGE_BYTES: usize = 600;
const ELLIPSIS: &str = "...";

/// The text of a diagnostic, with terminal colours if asked for.
pub fn render(diagnostic: &Diagnostic, sources: &Sources, colour: bool) -> String {
    let mut excerpts = Excerpts { sources, excerpts: Vec::new() };
    let primary = diagnostic.primary.iter().map(|label| (LabelStyle::Primary, label));
    let secondary = diagnostic.secondary.iter().map(|label| (LabelStyle::Secondary, label));
    let labels = primary.chain(secondary).map(|(style, label)| {
        let (excerpt, range) = excerpts.place(label.span);
        report::Label::new(style, excerpt, range).with_message(shorten(&label.text))
    });
    let severity = match diagnostic.severity {
        Severity::Error => report::Severity::Error,
        Severity::Warning => report::Severity::Warning,
    };
    let hints = diagnostic.hints.iter().map(|hint| format!("hint: {}", shorten(hint)));
    let report = report::Diagnostic::new(severity)
        .with_message(shorten(&diagnostic.message))
        .with_labels(labels.collect())
        .with_notes(hints.collect());
    let mut buffer = if colour { Buffer::ansi() } else { Buffer::no_color() };
    term::emit_to_write_style(&mut buffer, &term::Config::default(), &excerpts, &report)
        .expect("every label lies inside its excerpt");
    String::from_utf8_lossy(buffer.as_slice()).into_owned()
}

fn shorten(message: &str) -> String {
    if message.len() <= MESSAGE_BYTES {
        return message.to_owned();
    }
    format!("{}{ELLIPSIS}", &message[..message.floor_char_boundary(MESSAGE_BYTES)])
}

struct Excerpts<'a> {
    sources: &'a Sources,
    excerpts: Vec<Excerpt>,
}

struct Excerpt {
    file: FileId,
    /// The bytes of the file that are shown.
    window: Range<usize>,
    /// Those bytes, with an ellipsis wherever the line is cut.
    text: String,
    /// Where in `text` the window starts.
    margin: usize,
}

impl Excerpts<'_> {
    /// The excerpt that shows the start of a span, and the part of it to underline.
    fn place(&mut self, span: Span) -> (usize, Range<usize>) {
        let range = self.sources.range(span);
        let shows = |old: &Excerpt| old.file == span.file && old.window.contains(&range.start);
        let index = self.excerpts.iter().position(shows).unwrap_or_else(|| {
            self.excerpts.push(Excerpt::around(span, self.sources));
            self.excerpts.len() - 1
        });
        let Excerpt { window, margin, .. } = &self.excerpts[index];
        let shift = |offset: usize| offset.min(window.end) - window.start + margin;
        (index, shift(range.start)..shift(range.end))
    }

    fn span_at(&self, index: usize, offset: usize) -> Span {
        let excerpt = &self.excerpts[index];
        let start = (excerpt.window.start + offset.saturating_sub(excerpt.margin)) as u32;
        Span { file: excerpt.file, start, end: start }
    }
}

impl Excerpt {
    fn around(span: Span, sources: &Sources) -> Excerpt {
        let source = sources.text(span.file);
        let line = sources.line_range(span);
        let mut window = line.clone();
        if line.len() > EXCERPT_BYTES {
            let lead = sources.range(span).start.saturating_sub(LEAD_BYTES);
            window.start = source.floor_char_boundary(lead).max(line.start);
            window.end = source.floor_char_boundary(window.start + EXCERPT_BYTES).min(line.end);
        }
        let before = if window.start > line.start { ELLIPSIS } else { "" };
        let after = if window.end < line.end { ELLIPSIS } else { "" };
        let is_unprintable = |character: char| character.is_ascii_control() && character != '\t';
        let shown = source[window.clone()].replace(is_unprintable, " ");
        let text = format!("{before}{shown}{after}");
        Excerpt { file: span.file, window, text, margin: before.len() }
    }
}

impl<'a> Files<'a> for Excerpts<'_> {
    type FileId = usize;
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, index: usize) -> Result<&'a str, Error> {
        Ok(self.sources.path(self.excerpts[index].file))
    }

    fn source(&'a self, index: usize) -> Result<&'a str, Error> {
        Ok(&self.excerpts[index].text)
    }

    fn line_index(&'a self, _: usize, _: usize) -> Result<usize, Error> {
        Ok(0)
    }

    fn line_number(&'a self, index: usize, _: usize) -> Result<usize, Error> {
        Ok(self.sources.line(self.span_at(index, 0)) as usize)
    }

    fn column_number(&'a self, index: usize, _: usize, offset: usize) -> Result<usize, Error> {
        Ok(self.sources.column(self.span_at(index, offset)) as usize)
    }

    fn line_range(&'a self, index: usize, line: usize) -> Result<Range<usize>, Error> {
        match line {
            0 => Ok(0..self.excerpts[index].text.len()),
            _ => Err(Error::LineTooLarge { given: line, max: 0 }),
        }
    }
}
