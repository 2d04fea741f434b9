//! Diagnostics as JSON, for editors.

use kl1c_frontend::{Diagnostic, Label, Sources};
use kl1c_syntax::Span;
use serde_json::{Value, json};

/// An array with an object for each diagnostic.
pub(super) fn diagnostics(diagnostics: &[Diagnostic], sources: &Sources) -> Value {
    let object = |diagnostic: &Diagnostic| {
        let related = diagnostic.secondary.iter().map(|label| place(label, sources));
        json!({
            "severity": if diagnostic.is_error() { "error" } else { "warning" },
            "message": diagnostic.message,
            "place": diagnostic.primary.as_ref().map(|label| place(label, sources)),
            "related": related.collect::<Value>(),
            "hints": diagnostic.hints,
        })
    };
    diagnostics.iter().map(object).collect()
}

fn place(Label { span, text }: &Label, sources: &Sources) -> Value {
    let end = Span { start: span.end, ..*span };
    json!({
        "file": sources.path(span.file),
        "line": sources.line(*span),
        "column": sources.column(*span),
        "end_line": sources.line(end),
        "end_column": sources.column(end),
        "label": text,
    })
}
