//! Expands KLIC's generic methods, and its constants for predicates and modules.
//!
//! A body method is a predicate of the library module `generic`. A guard method is a built-in.

use kl1c_builtins::{Comparison, ControlOp, DataOp, Domain, Lowering, TypeTest};
use kl1c_syntax::{self as syntax, Name, Span};

use super::Expander;
use crate::core::{GoalKind, Term};
use crate::shape::{Argument, atom, indicator, name_and_arity, operands, quoted, shape};
use crate::undefined::{self, Wanted};
use crate::{Diagnostic, Severity};

impl Expander<'_, '_> {
    /// Whether a goal after `module:` is a method.
    pub(super) fn is_generic(&self, module: &Name) -> bool {
        module == "generic" && !self.is_hidden(module)
    }

    /// Expands what follows `generic:`, which is `method(Object, Input, ...):Output:...`.
    pub(super) fn generic(&mut self, goal: &syntax::Term, span: Span) {
        let parts = operands(goal, ":");
        let Some(mut call) = self.as_call(parts[0], span) else { return };
        call.arguments.extend(parts[1..].iter().copied().map(Argument::Single));
        let arguments = self.arguments(&call);
        if self.is_in_guard() {
            self.guard_method(call.name, arguments, span);
        } else {
            self.body_method(call.name, arguments, span);
        }
    }

    pub(super) fn guard_method(&mut self, name: &Name, mut arguments: Vec<Term>, span: Span) {
        if let (Some(comparison), 2) = (float_comparison(name), arguments.len()) {
            return self.emit_comparison(Domain::Float, comparison, arguments, span);
        }
        // The outputs that the built-in has and the method has not come just after the object.
        let (operation, ignored_outputs) = match (name.as_str(), arguments.len()) {
            ("element", 3) => (Lowering::Data(DataOp::Element), 0),
            ("vector", 2) => (Lowering::Data(DataOp::VectorSize), 0),
            ("string", 3) => (Lowering::Data(DataOp::StringSize), 0),
            ("float", 1) => (Lowering::Test(TypeTest::Float), 0),
            ("less_than", 2) => (Lowering::Data(DataOp::StringLess), 0),
            ("not_less_than", 2) => (Lowering::Data(DataOp::StringNotLess), 0),
            ("estring", 4) => (Lowering::Data(DataOp::StringBegins), 0),
            ("defined", 3) => (Lowering::Control(ControlOp::Defines), 0),
            ("module", 1) => (Lowering::Control(ControlOp::ModuleName), 1),
            ("predicate", 1) => (Lowering::Control(ControlOp::PredicateName), 3),
            ("arity", 2) => (Lowering::Control(ControlOp::PredicateName), 2),
            (_, arity) => {
                let method = indicator(name, arity);
                return self.report(
                    Diagnostic::error(format!("there is no guard method `generic:{method}`"))
                        .primary(span, "")
                        .hint(
                            "A guard has element/3, vector/2, string/3, float/1, module/1, \
                             predicate/1, arity/2 and the comparisons, such as less_than/2.",
                        ),
                );
            }
        };
        for _ in 0..ignored_outputs {
            arguments.insert(1, self.fresh_term());
        }
        self.emit_operation(operation, arguments, span);
    }

    fn body_method(&mut self, name: &Name, mut arguments: Vec<Term>, span: Span) {
        match (name.as_str(), arguments.as_slice()) {
            ("new", [Term::Atom(class), _, ..]) => {
                let class = class.clone();
                self.new_object(&class, arguments.split_off(1), span);
            }
            ("call", [_, ..]) => {
                let vector = Term::Vector(arguments.split_off(1));
                arguments.push(vector);
                self.emit_operation(Lowering::Control(ControlOp::Apply), arguments, span);
            }
            ("apply", [_, _]) => {
                self.emit_operation(Lowering::Control(ControlOp::Apply), arguments, span);
            }
            _ => self.call_generic(name, arguments, span),
        }
    }

    fn new_object(&mut self, class: &Name, arguments: Vec<Term>, span: Span) {
        let operation = match (class.as_str(), arguments.as_slice()) {
            ("merge", [_, _]) => Lowering::Control(ControlOp::Merge),
            ("vector", [_, _]) => Lowering::Data(DataOp::NewVector),
            ("string", [_, _, _]) => Lowering::Data(DataOp::NewString),
            (class_name, _) => {
                if let ("module", [_, Term::Atom(module)]) = (class_name, arguments.as_slice()) {
                    self.reach_module(module);
                }
                let name = [b"new_", class.bytes()].concat().as_slice().into();
                let Some(id) = self.library_predicate("generic", &name, arguments.len()) else {
                    return self.report(unknown_class(class, arguments.len() - 1, span));
                };
                return self.emit_goal(GoalKind::Call(id, arguments), span);
            }
        };
        self.emit_operation(operation, arguments, span);
    }

    fn call_generic(&mut self, name: &Name, arguments: Vec<Term>, span: Span) {
        let generic = "generic".into();
        let Some(module) = self.compilation.library_module(&generic, self.home) else {
            return undefined::report_module(self.compilation, Severity::Error, &generic, span);
        };
        let wanted = Wanted { name, arity: arguments.len(), implicit_arity: 0, span };
        if let Some(id) = self.exported(module, wanted) {
            self.emit_goal(GoalKind::Call(id, arguments), span);
        }
    }

    /// Keeps all of a module in the program, since any predicate may be made from its object.
    fn reach_module(&mut self, name: &Name) {
        if let Some(module) = self.compilation.module_named(name, self.home) {
            self.compilation.reach_all(module);
        }
    }

    /// The object for `predicate#(Module:Name/Arity)` or `module#Name`, if the term is one.
    pub(super) fn code_constant(&mut self, term: &syntax::Term) -> Option<Term> {
        let ("#", [class, operand]) = shape(term) else { return None };
        let (operation, mut arguments) = match atom(class)?.as_str() {
            "predicate" => (ControlOp::NewPredicate, self.predicate_constant(operand)?),
            "module" => {
                let name = atom(operand)?;
                self.reach_module(name);
                (ControlOp::NewModule, vec![Term::Atom(name.clone())])
            }
            _ => return None,
        };
        if self.is_in_guard() {
            return Some(
                self.reject(
                    Diagnostic::error("a predicate or module constant can stand only in a body")
                        .primary(term.span, ""),
                ),
            );
        }
        let object = self.fresh_term();
        arguments.push(object.clone());
        self.emit_operation(Lowering::Control(operation), arguments, term.span);
        Some(object)
    }

    /// The module, name and arity in `Module:Name/Arity`, where the module may be left out.
    fn predicate_constant(&mut self, term: &syntax::Term) -> Option<Vec<Term>> {
        let (module, (name, arity)) = match shape(term) {
            (":", [module, rest]) => (atom(module)?.clone(), name_and_arity(rest)?),
            _ => (self.compilation.program[self.home].name.clone(), name_and_arity(term)?),
        };
        match self.compilation.module_named(&module, self.home) {
            Some(id) => {
                self.exported(id, Wanted { name, arity, implicit_arity: 0, span: term.span });
            }
            None => drop(self.is_left_to_run_time(&module, term.span)),
        }
        Some(vec![Term::Atom(module), Term::Atom(name.clone()), Term::Integer(arity as i64)])
    }
}

fn unknown_class(class: &Name, parameters: usize, span: Span) -> Diagnostic {
    Diagnostic::error(format!("cannot make an object of class `{}`", quoted(class)))
        .primary(span, format!("with {} after the object", undefined::arguments(parameters)))
        .hint(
            "The classes are float, merge, module, predicate, random_numbers, string and vector. \
             Classes written in C for KLIC are not supported.",
        )
}

/// The comparisons that floats have and strings have not.
fn float_comparison(name: &Name) -> Option<Comparison> {
    Some(match name.as_str() {
        "greater_than" => Comparison::Greater,
        "not_greater_than" => Comparison::LessOrEqual,
        "equal" => Comparison::Equal,
        "not_equal" => Comparison::NotEqual,
        _ => return None,
    })
}
