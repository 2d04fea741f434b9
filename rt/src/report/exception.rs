//! The message for an exception that no Sho-en takes.

use kl1c_syntax::quote_atom;

use super::{Printer, place};
use crate::abi::CodeKind;
use crate::builtin::arithmetic::DIVISION_BY_ZERO;
use crate::exception::Exception;

impl Exception {
    pub(crate) fn describe(&self) -> String {
        let printer = Printer::default();
        let (_, _, class) = self.class();
        let (site, title, goal) = match self {
            // PDSS counts a division by zero as an overflow, but no one would call it that.
            Exception::Builtin { site, reason, arguments, .. } if reason == DIVISION_BY_ZERO => {
                (site, reason.clone(), Some(printer.goal(site, arguments)))
            }
            Exception::Builtin { site, reason, arguments, .. } => {
                (site, format!("{class}: {reason}"), Some(printer.goal(site, arguments)))
            }
            Exception::Request { site, reason, culprit: crate::Term::NIL } => {
                (site, reason.clone(), None)
            }
            Exception::Request { site, reason, culprit } => {
                (site, format!("{reason}: {}", printer.term(site, *culprit)), None)
            }
            Exception::MergerInput { site, input, .. } => (
                site,
                format!(
                    "{class}: {} is not a stream, nor a vector of streams",
                    printer.term(site, *input)
                ),
                None,
            ),
            Exception::NoClause { code, arguments } => {
                let what = if code.owner.is_some() { "branch" } else { "clause" };
                (
                    code,
                    format!("{class}: no {what} accepts the goal"),
                    Some(printer.goal(code, arguments)),
                )
            }
            Exception::Unify { site, left, right } => {
                let (left, right) = (printer.term(site, *left), printer.term(site, *right));
                let whose =
                    if site.kind == CodeKind::Predicate { ", a result of the goal" } else { "" };
                (site, format!("{class}: cannot unify {left} with {right}{whose}"), None)
            }
            Exception::Raised { site, tag, kind, info } => {
                let (kind, info) = (printer.term(site, *kind), printer.term(site, *info));
                (
                    site,
                    format!("{class}: no Sho-en takes its tag"),
                    Some(format!("raise({tag},{kind},{info})")),
                )
            }
            Exception::NotFound { site, module, name, arguments, has_module } => {
                let (module, name, arity) =
                    (quote_atom(module.name()), quote_atom(name.name()), arguments.len());
                let why = if *has_module {
                    "is undefined or not public"
                } else {
                    "is in no loaded module"
                };
                (site, format!("{class}: {module}:{name}/{arity} {why}"), None)
            }
        };
        let goal = goal.map(|goal| format!("\n  goal: {goal}")).unwrap_or_default();
        format!("error: {title}{goal}\n    at: {}", place(site))
    }
}
