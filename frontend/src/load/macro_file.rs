//! Reads the file of `library#name => Term` definitions that `:- with_macro` names.

use kl1c_syntax::{Name, Span, decode};

use super::Loader;
use crate::Diagnostic;
use crate::shape::{atom, quoted, shape};

impl Loader<'_, '_> {
    pub(super) fn read_macros(&mut self, name: &Name, span: Span) {
        let Some((path, bytes)) = self.compilation.host.macro_file(name, span.file) else {
            return self.report(
                Diagnostic::error(format!("there is no macro library `{}`", quoted(name)))
                    .primary(span, "")
                    .hint(format!("Put its definitions in `{name}.mac`, beside this file.")),
            );
        };
        // If its encoding cannot be told, it is that of the source.
        let beside = self.compilation.sources.decoded(span.file).encoding.to_string();
        let as_source = |error| decode(&bytes, Some(&beside)).map_err(|_| error);
        let decoded = match decode(&bytes, None).or_else(as_source) {
            Ok(decoded) => decoded,
            Err(error) => {
                let message = format!("cannot read `{path}`: {}", error.message);
                return self.report(Diagnostic::error(message).primary(span, ""));
            }
        };
        let file = self.compilation.sources.add(path, decoded);
        let source = self.compilation.sources.file(file).clone();
        let mut reader = source.decoded.reader(file, self.dialect);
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
