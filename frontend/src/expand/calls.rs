//! Resolves a call to a predicate, a C function or a built-in, and emits it.

use kl1c_builtins::{BuiltinId, Comparison, ControlOp, DataOp, Domain, Lowering, Place};
use kl1c_syntax::{Dialect, Name, Span};

use super::Expander;
use super::goals::is_test_operator;
use crate::core::{ForeignId, GoalKind, GuardKind, ModuleId, PredId, Term};
use crate::module::{check_arity, implicit_arity};
use crate::shape::{Argument, Call, indicator, quoted};
use crate::undefined::{self, Wanted};
use crate::{Diagnostic, Severity, dialect};

enum Callee {
    Predicate(PredId),
    /// A predicate of this module, which is compiled apart.
    External(Name),
    /// A library predicate that passes for a built-in, and so takes no implicit arguments.
    Library(PredId),
    Builtin(BuiltinId),
    Foreign(ForeignId),
}

impl Expander<'_, '_> {
    pub(super) fn call(&mut self, module: Option<&Name>, call: &Call) {
        let doubled = call.arguments.iter().filter_map(|argument| match argument {
            Argument::Single(term) => self.implicit_pair(term),
            Argument::Pair(_) => None,
        });
        let takes_implicits = !self.is_in_braces && !self.is_in_guard();
        let wanted = Wanted {
            name: call.name,
            arity: call.arity() + doubled.count(),
            implicit_arity: if takes_implicits { implicit_arity(&self.implicits) } else { 0 },
            span: call.span,
        };
        let callee = match module {
            Some(module) => self.resolve_qualified(module, wanted),
            None => self.resolve(wanted),
        };
        let mut arguments = self.arguments(call);
        if takes_implicits && matches!(callee, Some(Callee::Predicate(_) | Callee::External(_))) {
            arguments.splice(0..0, self.implicit_arguments());
        }
        match callee {
            Some(Callee::Predicate(id) | Callee::Library(id)) => {
                self.emit_goal(GoalKind::Call(id, arguments), call.span);
            }
            Some(Callee::External(module)) => {
                if let Some(diagnostic) = check_arity(call.name, arguments.len(), call.span) {
                    self.report(diagnostic);
                }
                let name = call.name.clone();
                self.emit_goal(GoalKind::External { module, name, arguments }, call.span);
            }
            Some(Callee::Builtin(id)) => self.emit_builtin(id, arguments, call.span),
            Some(Callee::Foreign(id)) => self.emit_foreign(id, arguments, call.span),
            None => {}
        }
    }

    fn resolve(&mut self, wanted: Wanted) -> Option<Callee> {
        let Wanted { name, arity, .. } = wanted;
        if !self.is_in_guard()
            && let Some(id) = self.compilation.reach(self.home, name, wanted.full_arity())
        {
            return Some(Callee::Predicate(id));
        }
        if let Some(id) = self.compilation.reach_foreign(self.home, name, arity) {
            return Some(Callee::Foreign(id));
        }
        if let Some(callee) = self.builtin(name, arity) {
            return Some(callee);
        }
        if let Some(module) = self.loaded_home().or_else(|| self.unfinished_home(wanted)) {
            return Some(Callee::External(module));
        }
        if self.compilation.options.allows_undefined && !self.is_in_guard() {
            return Some(Callee::External(self.compilation.program[self.home].name.clone()));
        }
        let site = undefined::Site {
            home: self.home,
            builtins: self.builtins,
            place: self.place,
            is_test_operator: arity == 2 && is_test_operator(name.as_str()),
        };
        undefined::report_unqualified(self.compilation, wanted, site);
        None
    }

    /// The loaded module to which a query's unqualified calls go if no source is given.
    fn loaded_home(&self) -> Option<Name> {
        let loaded = &self.compilation.options.known_modules;
        let applies = self.is_query && !self.is_in_guard() && !self.compilation.options.open;
        let home = loaded.iter().find(|module| *module == "main").or(loaded.first());
        home.filter(|_| applies && self.compilation.user_modules.is_empty()).cloned()
    }

    /// This module, if it comes in pieces and a later one may define the predicate.
    fn unfinished_home(&mut self, wanted: Wanted) -> Option<Name> {
        let is_test = self.builtins.find(wanted.name, wanted.arity, Place::Guard).is_some()
            || is_test_operator(wanted.name.as_str());
        let home = self.compilation.program[self.home].name.clone();
        let is_piecemeal = self.compilation.options.of(wanted.span.file).is_piecemeal;
        if !is_piecemeal || self.is_in_guard() || is_test {
            return None;
        }
        let called = indicator(wanted.name, wanted.full_arity());
        let warning = Diagnostic::warning(format!("`{called}` is not defined yet"));
        self.report(warning.primary(wanted.span, "called here"));
        Some(home)
    }

    fn builtin(&mut self, name: &Name, arity: usize) -> Option<Callee> {
        if let Some(id) = self.builtins.find(name, arity, self.place) {
            return Some(Callee::Builtin(id));
        }
        let module = match (self.dialect, name.as_str(), arity) {
            _ if self.is_in_guard() => return None,
            (Dialect::Klic, "functor" | "arg", 4) => "functor_table",
            (Dialect::Ghc, ..) => "prelude_ghc",
            _ => return None,
        };
        self.library_predicate(module, name, arity).map(Callee::Library)
    }

    pub(super) fn library_predicate(
        &mut self,
        module: &str,
        name: &Name,
        arity: usize,
    ) -> Option<PredId> {
        let module = self.compilation.library_module(&module.into(), self.home)?;
        let id = self.compilation.reach(module, name, arity)?;
        self.compilation.program[id].is_public.then_some(id)
    }

    fn resolve_qualified(&mut self, module: &Name, wanted: Wanted) -> Option<Callee> {
        if module == "builtin"
            && !self.is_hidden(module)
            && let Some(callee) = self.builtin(wanted.name, wanted.arity)
        {
            return Some(callee);
        }
        if self.is_in_guard() {
            self.report(undefined::call_in_guard(wanted));
            return None;
        }
        let shadowed = self.compilation.shadowed_library(module, self.home).filter(|&library| {
            self.compilation.source(library).has_public(wanted.name, wanted.full_arity())
        });
        match shadowed.or_else(|| self.compilation.module_named(module, self.home)) {
            Some(id) if self.is_allowed_to_miss(id, wanted) => {
                Some(Callee::External(module.clone()))
            }
            Some(id) if self.means_another_module(id, wanted) => {
                Some(Callee::External(module.clone()))
            }
            Some(module) => self.exported(module, wanted).map(Callee::Predicate),
            None => self
                .is_left_to_run_time(module, wanted.span)
                .then(|| Callee::External(module.clone())),
        }
    }

    /// Whether a call that this clause may not make is to be left in the program all the same.
    fn is_allowed_to_miss(&mut self, module: ModuleId, wanted: Wanted) -> bool {
        self.compilation.options.allows_undefined
            && (self.compilation.reach(module, wanted.name, wanted.full_arity()))
                .is_none_or(|id| !self.compilation.program[id].is_public && module != self.home)
    }

    /// Whether a call that a library module cannot serve may be meant for a user's module of the
    /// same name, which is compiled apart. Warns if so.
    fn means_another_module(&mut self, module: ModuleId, wanted: Wanted) -> bool {
        let compilation = &mut *self.compilation;
        let (name, arity) = (wanted.name, wanted.full_arity());
        let may_be_meant = compilation.options.open
            && compilation.program[module].is_library
            && !dialect::is_klic_module(&compilation.program[module].name)
            && !compilation.source(module).has_public(name, arity);
        if may_be_meant {
            undefined::report_qualified(compilation, Severity::Warning, module, wanted);
        }
        may_be_meant
    }

    /// Whether a user's module hides the library's module of this name from this clause.
    pub(super) fn is_hidden(&self, module: &Name) -> bool {
        !self.compilation.program[self.home].is_library
            && self.compilation.user_modules.contains_key(module)
    }

    /// A predicate of a module, if this clause may call it. Reports why not otherwise.
    pub(super) fn exported(&mut self, module: ModuleId, wanted: Wanted) -> Option<PredId> {
        let Some(id) = self.compilation.reach(module, wanted.name, wanted.full_arity()) else {
            undefined::report_qualified(self.compilation, Severity::Error, module, wanted);
            return None;
        };
        let program = &self.compilation.program;
        let predicate = &program[id];
        if !predicate.is_public && module != self.home {
            let (owner, name) = (&program[module], indicator(wanted.name, predicate.arity));
            let module = quoted(&owner.name);
            let mut diagnostic = Diagnostic::error(format!("`{module}:{name}` is not public"))
                .primary(wanted.span, "called from another module");
            if !owner.is_library {
                diagnostic = diagnostic
                    .secondary(predicate.span, "it is defined here")
                    .hint(format!("Add `:- public {name}.` to module `{module}`."));
            }
            self.report(diagnostic);
        }
        Some(id)
    }

    /// Whether a module that is not in the compilation may be named. Reports it if need be.
    pub(super) fn is_left_to_run_time(&mut self, module: &Name, span: Span) -> bool {
        let options = self.compilation.options;
        if options.open || options.known_modules.contains(module) {
            return true;
        }
        let is_allowed = self.dialect == Dialect::Pdss;
        let severity = if is_allowed { Severity::Warning } else { Severity::Error };
        undefined::report_module(self.compilation, severity, module, span);
        is_allowed
    }

    pub(super) fn emit_foreign(&mut self, id: ForeignId, arguments: Vec<Term>, span: Span) {
        if self.is_in_guard() {
            self.emit_test(GuardKind::Foreign(id, arguments), span);
        } else {
            self.emit_goal(GoalKind::Foreign(id, arguments), span);
        }
    }

    /// Emits a built-in, as a test or an expression if it is expanded in place.
    pub(super) fn emit_builtin(&mut self, mut id: BuiltinId, mut arguments: Vec<Term>, span: Span) {
        match id.get().lowering {
            Lowering::Test(test) => {
                return self.emit_test(GuardKind::Test(test, arguments.remove(0)), span);
            }
            Lowering::Compare(domain, comparison) => {
                return self.emit_comparison(domain, comparison, arguments, span);
            }
            Lowering::Arithmetic(op) => {
                let target = arguments.remove(op.arity());
                let operands = arguments.into_iter();
                let operands = operands.map(|term| self.named_operand(term, op.operand(), span));
                let operands = operands.collect();
                let value = self.fold(op, operands);
                return self.emit_assign(target, value, span);
            }
            Lowering::Data(DataOp::DiffFunctors) => {
                id = BuiltinId::of(Lowering::Data(self.difference()));
            }
            Lowering::Control(ControlOp::PredicateToCode) => self.reach_code(&arguments[..3]),
            Lowering::Data(_) | Lowering::Control(_) | Lowering::Device(_) => {}
        }
        if self.is_in_guard() {
            self.emit_test(GuardKind::Builtin(id, arguments), span);
        } else {
            self.emit_goal(GoalKind::Builtin(id, arguments), span);
        }
    }

    /// Emits the comparison of two arguments, which are numbers or variables.
    pub(super) fn emit_comparison(
        &mut self,
        domain: Domain,
        comparison: Comparison,
        mut arguments: Vec<Term>,
        span: Span,
    ) {
        let left = self.named_operand(arguments.remove(0), domain, span);
        let right = self.named_operand(arguments.remove(0), domain, span);
        self.emit_test(GuardKind::Compare(comparison, left, right), span);
    }

    /// Keeps a library predicate in the program if these terms are its module, name and arity.
    pub(super) fn reach_code(&mut self, code: &[Term]) {
        if let [Term::Atom(module), Term::Atom(name), Term::Integer(arity @ 0..)] = code
            && let Some(module) = self.compilation.module_named(module, self.home)
        {
            self.compilation.reach(module, name, *arity as usize);
        }
    }
}
