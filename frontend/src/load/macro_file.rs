//! Reads the file of `library#name => Term` definitions that `:- with_macro` names.

use kl1c_syntax::{Name, Reader, Span, decode};

use super::Loader;
use crate::Diagnostic;
use crate::shape::{atom, quoted, shape};

impl Loader<'_, '_> {
    pub(super) fn read_macros(&mut self, name: &Name, span: Span) {
        let beside = self.compilation.sources.path(span.file);
        let Some((path, bytes)) = self.compilation.host.macro_file(name.as_str(), beside) else {
            return self.report(
                Diagnostic::error(format!("there is no macro library `{}`", quoted(name)))
                    .primary(span, "")
                    .hint(format!("Put its definitions in `{name}.mac`, beside this file.")),
            );
        };
        let decoded = match decode(&bytes, None) {
            Ok(decoded) => decoded,
            Err(error) => {
                let message = format!("cannot read `{path}`: {}", error.message);
                return self.report(Diagnostic::error(message).primary(span, ""));
            }
        };
        let file = self.compilation.sources.add(path, decoded);
        let source = self.compilation.sources.file(file).clone();
        let mut reader = Reader::new(source.decoded.text.as_bytes(), file, self.dialect)
            .with_encoding(source.decoded.encoding);
        while let Some(result) = reader.next_term(&self.operators) {
            let term = match result {
                Ok(term) => term,
                Err(error) => {
                    self.report(error.into());
                    continue;
                }
            };
            if let ("=>", [pattern, value]) = shape(&term)
                && let ("#", [library, key]) = shape(pattern)
                && let Some(library) = atom(library)
            {
                self.constants.define_macro(library.clone(), key, value.clone());
            } else {
                self.report(
                    Diagnostic::error("malformed macro definition")
                        .primary(term.span, "expected `atom#name => Term`"),
                );
            }
        }
    }
}
