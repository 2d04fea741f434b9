//! Expands `inline:"C text":[Variable+Type, Variable-Type, ...]` in a guard.

use kl1c_builtins::TypeTest;
use kl1c_syntax::{self as syntax, Span, TermKind};

use super::Expander;
use crate::Diagnostic;
use crate::core::{Foreign, ForeignArgument, ForeignSignature, ForeignType, GuardKind, Term};
use crate::shape::{elements, shape};

/// The text names arguments by one digit.
const MAX_ARGUMENTS: usize = 10;

impl Expander<'_, '_> {
    /// Expands what follows `inline:`.
    pub(super) fn inline(&mut self, insertion: &syntax::Term, span: Span) {
        if let Err(diagnostic) = self.try_inline(insertion, span) {
            self.report(*diagnostic);
        }
    }

    fn try_inline(&mut self, insertion: &syntax::Term, span: Span) -> Result<(), Box<Diagnostic>> {
        if !self.is_in_guard() {
            let error = Diagnostic::error("inline C can stand only in a guard");
            return Err(Box::new(error.primary(span, "this is in a body")));
        }
        let (text, specifications) = match shape(insertion) {
            (":", [text, list]) => (text, elements(list).ok_or_else(|| malformed(list, "a list"))?),
            _ => (insertion, &[][..]),
        };
        let TermKind::String(code) = &text.kind else { return Err(malformed(text, "a string")) };
        if let Some(extra) = specifications.get(MAX_ARGUMENTS) {
            let message = format!("inline C is over the limit of {MAX_ARGUMENTS} arguments");
            return Err(Box::new(Diagnostic::error(message).primary(extra.span, "")));
        }
        let mut terms = Vec::new();
        let mut arguments = Vec::new();
        for specification in specifications {
            let (sign @ ("+" | "-"), [term, kind]) = shape(specification) else {
                return Err(malformed(specification, "`Variable+Type` or `Variable-Type`"));
            };
            let term = self.term(term);
            if let ("+", ("object", [class])) = (sign, shape(kind)) {
                self.test_class(term.clone(), class, span)?;
            }
            terms.push(term);
            arguments.push(ForeignArgument { kind: argument_type(kind)?, is_output: sign == "-" });
        }
        let compilation = &mut *self.compilation;
        let module = &compilation.program[compilation.program[self.owner].module].name;
        let symbol = compilation.inline_c.new_symbol(module);
        if compilation.options.of(span.file).native.is_none() {
            let (inline_c, sources) = (&mut compilation.inline_c, &*compilation.sources);
            inline_c.add_function(&symbol, code, terms.len(), text.span, sources)?;
        }
        let signature = ForeignSignature { arguments, is_inline: true };
        let id = compilation.add_foreign(Foreign { symbol, linked_as: None, signature, span });
        self.emit_foreign(id, terms, span);
        Ok(())
    }

    fn test_class(
        &mut self,
        object: Term,
        class: &syntax::Term,
        span: Span,
    ) -> Result<(), Box<Diagnostic>> {
        match shape(class) {
            ("byte_string" | "byte__string" | "string", []) => {
                self.emit_test(GuardKind::Test(TypeTest::String, object), span);
            }
            ("vector", []) => self.emit_test(GuardKind::Test(TypeTest::Vector, object), span),
            (name @ ("float" | "module" | "predicate"), []) => {
                self.guard_method(&name.into(), vec![object], span);
            }
            _ => return Err(malformed(class, "byte_string, vector, float, module or predicate")),
        }
        Ok(())
    }
}

fn argument_type(term: &syntax::Term) -> Result<ForeignType, Box<Diagnostic>> {
    Ok(match shape(term) {
        ("any", []) => ForeignType::Any,
        ("bound", []) => ForeignType::Bound,
        ("atomic", []) => ForeignType::Atomic,
        ("int", []) => ForeignType::Long,
        ("atom", []) => ForeignType::Atom,
        ("list", []) => ForeignType::List,
        ("functor", []) => ForeignType::Structure,
        ("object", [] | [_]) => ForeignType::Object,
        _ => return Err(malformed(term, "any, bound, atomic, int, atom, list, functor or object")),
    })
}

fn malformed(culprit: &syntax::Term, expected: &str) -> Box<Diagnostic> {
    Box::new(
        Diagnostic::error("malformed inline C")
            .primary(culprit.span, format!("expected {expected}"))
            .hint("For example: `inline:\"%1 = makeint(intval(%0) + 1);\":[X+int, Y-int]`"),
    )
}
