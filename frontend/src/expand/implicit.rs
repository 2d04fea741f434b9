//! Expands the implicit arguments of `-->` clauses.
//!
//! Each is a chain of versions. A stream also branches: every goal that takes it gets a branch of
//! its own, and two or more branches are joined in a vector, which a merger understands.

use std::rc::Rc;

use kl1c_builtins::{DataOp, Domain, Lowering};
use kl1c_syntax::{self as syntax, Span, TermKind};

use super::Expander;
use super::versions::{ArmEnd, unify_first};
use crate::Diagnostic;
use crate::core::{Term, VarId};
use crate::lift::Arm;
use crate::module::{Implicit, ImplicitKind};
use crate::shape::{callable, elements, quoted, shape};

/// `&name` or `&name(Position)`.
struct Reference<'t> {
    first: VarId,
    kind: ImplicitKind,
    position: Option<&'t syntax::Term>,
}

impl Expander<'_, '_> {
    /// The implicit part of a head. Adds each pair's chain and result to `results`.
    pub(super) fn implicit_parameters(
        &mut self,
        implicits: Rc<[Implicit]>,
        results: &mut Vec<(VarId, VarId)>,
    ) -> Vec<Term> {
        let firsts: Vec<VarId> = implicits.iter().map(|_| self.fresh()).collect();
        let mut head = Vec::new();
        for (implicit, first) in implicits.iter().zip(firsts) {
            head.push(Term::Variable(first));
            if implicit.kind.is_pair() {
                let result = self.fresh();
                head.push(Term::Variable(result));
                results.push((first, result));
            }
        }
        self.implicits = implicits;
        head
    }

    /// The implicit part of a call.
    pub(super) fn implicit_arguments(&mut self) -> Vec<Term> {
        let mut arguments = Vec::new();
        for (first, implicit) in (0..).map(VarId).zip(self.implicits.clone().iter()) {
            match implicit.kind {
                ImplicitKind::Shared => arguments.push(self.versions.of(first)),
                ImplicitKind::Stream => arguments.push(self.branch(first)),
                ImplicitKind::OldNew | ImplicitKind::String => {
                    let (old, new) = self.advance(first);
                    arguments.extend([old, new]);
                }
            }
        }
        arguments.into_iter().map(Term::Variable).collect()
    }

    /// The chain of an argument `&name` that stands for two, as a pair does inside `{{ }}`.
    pub(super) fn implicit_pair(&self, term: &syntax::Term) -> Option<VarId> {
        let (true, ("&", [operand])) = (self.is_in_braces, shape(term)) else { return None };
        let (name, []) = callable(operand)? else { return None };
        let index = self.implicits.iter().position(|implicit| implicit.name == *name)?;
        self.implicits[index].kind.is_pair().then_some(VarId(index as u32))
    }

    /// The value of `&operand`.
    pub(super) fn implicit_value(&mut self, operand: &syntax::Term, span: Span) -> Term {
        let Some(Reference { first, kind, position }) = self.reference(operand, span) else {
            return self.fresh_term();
        };
        let Some(position) = position.filter(|term| !matches!(shape(term), ("old", []))) else {
            let takes_branch = kind == ImplicitKind::Stream && !self.is_in_guard();
            let version = if takes_branch { self.branch(first) } else { self.versions.of(first) };
            return Term::Variable(version);
        };
        let index = self.value(position, Domain::Integer);
        let element = self.fresh_term();
        let mut arguments = vec![Term::Variable(self.versions.of(first)), index, element.clone()];
        let hands_on = kind.is_pair() && !self.is_in_guard();
        if hands_on {
            arguments.push(Term::Variable(self.advance(first).1));
        }
        let operation = match (kind, hands_on) {
            (ImplicitKind::String, true) => DataOp::StringElementKeep,
            (ImplicitKind::String, false) => DataOp::StringElement,
            (_, true) => DataOp::VectorElementKeep,
            (_, false) => DataOp::VectorElement,
        };
        self.emit_operation(Lowering::Data(operation), arguments, span);
        element
    }

    /// Expands `&target <= source` or `&target $<= source`.
    pub(super) fn update_implicit(
        &mut self,
        target: &syntax::Term,
        source: &syntax::Term,
        domain: Domain,
        span: Span,
    ) {
        let Some(reference) = self.updated_reference(target, span) else { return };
        if reference.kind == ImplicitKind::Stream {
            return self.report(
                Diagnostic::error("a stream argument cannot be given a new value")
                    .primary(span, "")
                    .hint("`&name <<= [Message]` sends a message."),
            );
        }
        let index = reference.position.map(|position| self.value(position, Domain::Integer));
        let value = self.fresh();
        self.assign(Term::Variable(value), source, domain, span);
        let Some(index) = index else {
            self.versions.present.insert(reference.first, value);
            return;
        };
        let (old, new) = self.advance(reference.first);
        let [old, value, new] = [old, value, new].map(Term::Variable);
        let operation = match reference.kind {
            ImplicitKind::String => DataOp::SetStringElement,
            _ => DataOp::SetVectorElement,
        };
        self.emit_operation(Lowering::Data(operation), vec![old, index, value, new], span);
    }

    /// Expands `&target <<= list`.
    pub(super) fn append_to_implicit(
        &mut self,
        target: &syntax::Term,
        list: &syntax::Term,
        span: Span,
    ) {
        let Some(Reference { first, kind, position }) = self.updated_reference(target, span) else {
            return;
        };
        let Some(items) = elements(list) else {
            return self.report(
                Diagnostic::error("`<<=` takes a list that is written out")
                    .primary(list.span, "expected `[Element, ...]`"),
            );
        };
        if kind == ImplicitKind::String && position.is_some() {
            let message = "an element of a string cannot hold a list";
            return self.report(Diagnostic::error(message).primary(span, ""));
        }
        let index = position.map(|position| self.value(position, Domain::Integer));
        let items = self.terms(items);
        if items.is_empty() {
            return;
        }
        if kind == ImplicitKind::Stream {
            let rest = self.fresh();
            self.continue_stream(first, rest, span);
        }
        let (old, new) = self.advance(first);
        let [old, new] = [old, new].map(Term::Variable);
        let Some(index) = index else {
            return self.emit_unify(old, Term::List(items, Box::new(new)), span);
        };
        let tail = self.fresh_term();
        let list = Term::List(items, Box::new(tail.clone()));
        let swap = Lowering::Data(DataOp::SwapVectorElement);
        self.emit_operation(swap, vec![old, index, list, tail, new], span);
    }

    fn updated_reference<'t>(
        &mut self,
        target: &'t syntax::Term,
        span: Span,
    ) -> Option<Reference<'t>> {
        let reference = self.reference(target, target.span)?;
        if reference.position.is_some() && self.is_in_guard() {
            let message = "an element can be updated only in a body";
            self.report(Diagnostic::error(message).primary(span, "this is in a guard"));
            return None;
        }
        Some(reference)
    }

    fn reference<'t>(&mut self, term: &'t syntax::Term, span: Span) -> Option<Reference<'t>> {
        let (name, position) = match &term.kind {
            TermKind::Atom(name) => (name, None),
            TermKind::Compound(name, arguments) if arguments.len() == 1 => {
                (name, arguments.first())
            }
            _ => {
                let message = "`&` takes the name of an implicit argument";
                let label = "expected `&name` or `&name(Position)`";
                self.report(Diagnostic::error(message).primary(span, label));
                return None;
            }
        };
        let Some(index) = self.implicits.iter().position(|implicit| implicit.name == *name) else {
            self.report(
                Diagnostic::error(format!("there is no implicit argument `{}`", quoted(name)))
                    .primary(span, "")
                    .hint(
                        "A clause with `-->` has those of `:- implicit` and `:- local_implicit`.",
                    ),
            );
            return None;
        };
        let kind = self.implicits[index].kind;
        if kind == ImplicitKind::Stream && position.is_some() {
            let message = format!("`{}` is a stream, and has no positions", quoted(name));
            self.report(Diagnostic::error(message).primary(span, ""));
            return None;
        }
        Some(Reference { first: VarId(index as u32), kind, position })
    }

    /// The chains of the implicit streams.
    pub(super) fn streams(&self) -> Vec<VarId> {
        let chains = (0..).map(VarId).zip(self.implicits.iter());
        let streams = chains.filter(|(_, implicit)| implicit.kind == ImplicitKind::Stream);
        streams.map(|(first, _)| first).collect()
    }

    fn branch(&mut self, stream: VarId) -> VarId {
        let branch = self.fresh();
        self.versions.branches.entry(stream).or_default().push(branch);
        branch
    }

    /// Makes the new variable `rest` the present version of a stream, beside any branches taken.
    pub(super) fn continue_stream(&mut self, stream: VarId, rest: VarId, span: Span) {
        let present = self.versions.of(stream);
        match self.versions.branches.remove(&stream) {
            Some(branches) => {
                let inputs = branches.into_iter().chain([rest]).map(Term::Variable).collect();
                self.emit_unify(Term::Variable(present), Term::Vector(inputs), span);
            }
            None => drop(self.aliases.insert(rest, present)),
        }
        self.versions.present.insert(stream, rest);
    }

    /// Hands the last version of a stream to the goals that took branches, or else ends it.
    pub(super) fn close_stream(&mut self, arm: &mut Arm, end: &mut ArmEnd, stream: VarId) {
        let last = end.versions.of(stream);
        match end.versions.branches.remove(&stream).as_deref() {
            None => unify_first(arm, last, Term::Atom("[]".into())),
            Some(&[only]) => drop(self.aliases.insert(only, last)),
            Some(branches) => {
                let inputs = branches.iter().copied().map(Term::Variable).collect();
                unify_first(arm, last, Term::Vector(inputs));
            }
        }
    }
}
