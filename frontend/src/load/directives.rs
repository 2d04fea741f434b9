//! Carries out the `:- ...` declarations of a file.

use kl1c_syntax::{Dialect, OperatorKind, Operators, Term, TermKind};

use super::{Loader, foreign};
use crate::core::DeclaredMode;
use crate::module::{ForeignDeclaration, Implicit, ImplicitKind};
use crate::shape::{atom, callable, describe, elements, name_and_arity, operands, quoted, shape};
use crate::{Diagnostic, nearest};

const MAX_OPERATOR_PRIORITY: i64 = Operators::MAX_PRIORITY as i64;

/// Each directive, with an example of its use.
const USAGE: [(&str, &str); 11] = [
    ("dialect", ":- dialect(klic)."),
    ("foreign", ":- foreign hypot(double, double) -> double."),
    ("implicit", ":- implicit count:oldnew, log:stream."),
    ("inline", ":- inline:\"#include <ctype.h>\"."),
    ("local_implicit", ":- local_implicit count:oldnew, log:stream."),
    ("mode", ":- mode append(+, ?, -)."),
    ("module", ":- module name."),
    ("op", ":- op(700, xfx, likes)."),
    ("public", ":- public main/0, sort/2."),
    ("with", ":- with((Size = 8, Name = queens))."),
    ("with_macro", ":- with_macro pdss."),
];

/// Fails with the part of a directive that is malformed, and what should stand there.
type Outcome<'t> = Result<(), (&'t Term, &'static str)>;

impl Loader<'_, '_> {
    pub(super) fn directive(&mut self, directive: &Term) {
        let (name, arguments) = match shape(directive) {
            (",", [_, _]) => {
                return operands(directive, ",").into_iter().for_each(|one| self.directive(one));
            }
            (":", [name, text]) if shape(name).0 == "inline" => {
                ("inline", std::slice::from_ref(text))
            }
            other => other,
        };
        let Some((_, usage)) = USAGE.iter().find(|(known, _)| *known == name) else {
            return self.report(unknown_directive(directive));
        };
        let mut items = arguments.iter().flat_map(items);
        let outcome = match (name, arguments) {
            ("module", [name]) => self.declare_module(name),
            ("dialect", [name]) => self.declare_dialect(name),
            ("op", [priority, kind, names]) => self.declare_operators(priority, kind, names),
            ("public", [_, ..]) => items.try_for_each(|item| self.declare_public(item)),
            ("mode", [_, ..]) => items.try_for_each(|item| self.declare_mode(item)),
            ("with", [_, ..]) => items.try_for_each(|item| self.declare_constant(item)),
            ("with_macro", [_, ..]) => items.try_for_each(|item| self.load_macro_file(item)),
            ("implicit", [_, ..]) => self.declare_implicits(items, true),
            ("local_implicit", _) => self.declare_implicits(items, false),
            ("inline", [text]) => self.declare_inline(text),
            ("foreign", [declaration]) => self.declare_foreign(declaration),
            _ => Err((directive, "another number of arguments")),
        };
        if let Err((culprit, expected)) = outcome {
            self.report(
                Diagnostic::error(format!("malformed `{name}` declaration"))
                    .primary(culprit.span, format!("expected {expected}"))
                    .hint(format!("For example: `{usage}`")),
            );
        }
    }

    fn declare_module<'t>(&mut self, term: &'t Term) -> Outcome<'t> {
        let name = atom(term).ok_or((term, "an atom"))?;
        if !self.is_library && (self.section.name.is_some() || self.section.dialect.is_some()) {
            self.close_section();
        }
        self.section.name = Some(name.clone());
        self.section.source.span = term.span;
        self.section.source.is_declared = true;
        Ok(())
    }

    fn declare_dialect<'t>(&mut self, term: &'t Term) -> Outcome<'t> {
        let dialect = atom(term).and_then(|name| Dialect::from_name(name.as_str()));
        let dialect = dialect.ok_or((term, "`pdss`, `klic` or `ghc`"))?;
        if dialect != self.dialect {
            self.dialect = dialect;
            self.operators = Operators::for_source(dialect);
        }
        Ok(())
    }

    fn declare_operators<'t>(
        &mut self,
        priority: &'t Term,
        kind: &'t Term,
        names: &'t Term,
    ) -> Outcome<'t> {
        let declared = [priority, kind];
        let TermKind::Integer(priority @ 0..=MAX_OPERATOR_PRIORITY) = priority.kind else {
            return Err((priority, "a priority from 0 to 1200"));
        };
        let kind = atom(kind)
            .and_then(|name| OperatorKind::from_name(name.as_str()))
            .ok_or((kind, "`xfx`, `xfy`, `yfx`, `fx`, `fy`, `xf` or `yf`"))?;
        for term in items(names) {
            let name = atom(term).ok_or((term, "an atom"))?;
            self.operators.add(priority as u32, kind, name.clone());
            if self.dialect == Dialect::Ghc {
                let parts = declared.into_iter().chain([term]).cloned().collect();
                let kind = TermKind::Compound("op".into(), parts);
                self.compilation.ghc_operators.push(Term { kind, span: term.span });
            }
        }
        Ok(())
    }

    fn declare_public<'t>(&mut self, term: &'t Term) -> Outcome<'t> {
        let (name, arity) = name_and_arity(term).ok_or((term, "`name/arity`"))?;
        self.section.publics.push(((name.clone(), arity), term.span));
        Ok(())
    }

    fn declare_mode<'t>(&mut self, term: &'t Term) -> Outcome<'t> {
        let (name, arguments) = callable(term).ok_or((term, "a predicate with its modes"))?;
        let modes = arguments.iter().map(|mode| match shape(mode) {
            ("+", []) => Ok(DeclaredMode::Input),
            ("-", []) => Ok(DeclaredMode::Output),
            ("?", []) => Ok(DeclaredMode::Unknown),
            _ => Err((mode, "`+`, `-` or `?`")),
        });
        self.section.modes.push((name.clone(), modes.collect::<Result<_, _>>()?, term.span));
        Ok(())
    }

    fn declare_constant<'t>(&mut self, term: &'t Term) -> Outcome<'t> {
        let ("=", [Term { kind: TermKind::Variable(name), .. }, value]) = shape(term) else {
            return Err((term, "`Variable = Value`"));
        };
        self.constants.define_variable(name.clone(), value.clone());
        Ok(())
    }

    fn load_macro_file<'t>(&mut self, term: &'t Term) -> Outcome<'t> {
        self.read_macros(atom(term).ok_or((term, "an atom"))?, term.span);
        Ok(())
    }

    fn declare_implicits<'t>(
        &mut self,
        declarations: impl Iterator<Item = &'t Term>,
        is_global: bool,
    ) -> Outcome<'t> {
        let mut implicits = self.section.implicits[..self.section.global_implicits].to_vec();
        for term in declarations {
            let (":", [name_term, kind]) = shape(term) else { return Err((term, "`name:type`")) };
            let name = atom(name_term).ok_or((name_term, "an atom"))?.clone();
            let kind = atom(kind)
                .and_then(|kind| ImplicitKind::from_name(kind.as_str()))
                .ok_or((kind, "`shared`, `stream`, `oldnew` or `string`"))?;
            if is_global && (self.section.global_implicits > 0 || self.section.dialect.is_some()) {
                self.report(
                    Diagnostic::error("`implicit` comes once, before the clauses of its module")
                        .primary(term.span, "declared too late")
                        .hint("`:- local_implicit` declares arguments for a part of a module."),
                );
            } else if implicits.iter().any(|earlier| earlier.name == name) {
                let name = quoted(&name);
                self.report(
                    Diagnostic::error(format!("implicit argument `{name}` is declared twice"))
                        .primary(term.span, "")
                        .hint("Global and local implicit arguments need different names."),
                );
                continue;
            }
            implicits.push(Implicit { name, kind });
        }
        if is_global {
            self.section.global_implicits = implicits.len();
        }
        self.section.implicits = implicits.into();
        Ok(())
    }

    fn declare_inline<'t>(&mut self, term: &'t Term) -> Outcome<'t> {
        let mut expanded = term.clone();
        self.constants.expand(&mut expanded, self.dialect, self.compilation);
        let TermKind::String(text) = &expanded.kind else { return Err((term, "a string")) };
        let compilation = &mut *self.compilation;
        if self.options.native.is_none()
            && let Err(error) =
                compilation.inline_c.add_header(text, term.span, compilation.sources)
        {
            self.report(*error);
        }
        Ok(())
    }

    fn declare_foreign<'t>(&mut self, term: &'t Term) -> Outcome<'t> {
        let (name, function) = foreign::declaration(term)?;
        if let Some(diagnostic) = foreign::check_limits(&function) {
            self.report(diagnostic);
        }
        let key = (name.clone(), function.signature.arguments.len());
        let declaration = ForeignDeclaration { function, id: None };
        if let Some(earlier) = self.section.source.foreign.insert(key, declaration) {
            self.report(
                Diagnostic::error(format!("C function `{}` is declared twice", quoted(name)))
                    .primary(term.span, "declared again here")
                    .secondary(earlier.function.span, "first declared here"),
            );
        }
        Ok(())
    }
}

/// The items of a list or a conjunction.
fn items(term: &Term) -> Vec<&Term> {
    elements(term).map_or_else(|| operands(term, ","), |items| items.iter().collect())
}

fn unknown_directive(directive: &Term) -> Diagnostic {
    let hint = match nearest(shape(directive).0, USAGE.map(|(name, _)| name)) {
        Some(name) => format!("Did you mean `{name}`?"),
        None => "A goal does not run when a file is read. A program starts at `main/0`.".into(),
    };
    Diagnostic::warning(format!("{} is not a declaration, and is ignored", describe(directive)))
        .primary(directive.span, "")
        .hint(hint)
}
