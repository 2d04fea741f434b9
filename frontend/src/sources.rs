//! The texts of a compilation, and the lines and columns of places in them.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use kl1c_syntax::{Decoded, FileId, Span};

/// Every file that spans may refer to. Clones share the texts.
#[derive(Clone, Default)]
pub struct Sources {
    files: Vec<Arc<SourceFile>>,
}

pub(crate) struct SourceFile {
    pub(crate) path: String,
    pub(crate) decoded: Decoded,
    line_starts: OnceLock<Vec<usize>>,
}

impl Sources {
    /// Adds a file.
    pub fn add(&mut self, path: String, decoded: Decoded) -> FileId {
        self.files.push(Arc::new(SourceFile { path, decoded, line_starts: OnceLock::new() }));
        FileId(self.files.len() as u32 - 1)
    }

    /// The name under which a file was added.
    pub fn path(&self, file: FileId) -> &str {
        &self.file(file).path
    }

    /// The decoded text of a file.
    pub fn text(&self, file: FileId) -> &str {
        &self.file(file).decoded.text
    }

    /// A file, with what it was decoded from.
    pub fn decoded(&self, file: FileId) -> &Decoded {
        &self.file(file).decoded
    }

    /// The line on which a span starts, counted from 1.
    pub fn line(&self, span: Span) -> u32 {
        self.line_starts(span.file).partition_point(|&start| start <= span.start as usize) as u32
    }

    /// The column at which a span starts, counted in characters from 1.
    pub fn column(&self, span: Span) -> u32 {
        let before = self.line_range(span).start..self.range(span).start;
        self.text(span.file)[before].chars().count() as u32 + 1
    }

    /// The text that a span covers.
    pub fn snippet(&self, span: Span) -> &str {
        &self.text(span.file)[self.range(span)]
    }

    pub(crate) fn file(&self, file: FileId) -> &Arc<SourceFile> {
        &self.files[file.0 as usize]
    }

    /// The bytes of a span, kept inside the text and widened to whole characters.
    pub(crate) fn range(&self, span: Span) -> Range<usize> {
        let text = self.text(span.file);
        let start = text.floor_char_boundary(span.start as usize);
        start..text.ceil_char_boundary(span.end as usize).max(start)
    }

    /// The bytes of the line on which a span starts, without the line feed.
    pub(crate) fn line_range(&self, span: Span) -> Range<usize> {
        let starts = self.line_starts(span.file);
        let line = self.line(span) as usize;
        starts[line - 1]..starts.get(line).map_or(self.text(span.file).len(), |next| next - 1)
    }

    fn line_starts(&self, file: FileId) -> &[usize] {
        self.file(file).line_starts.get_or_init(|| {
            let breaks = self.text(file).match_indices('\n').map(|(offset, _)| offset + 1);
            std::iter::once(0).chain(breaks).collect()
        })
    }
}
