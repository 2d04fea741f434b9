//! The clauses of made-up predicates.

use std::rc::Rc;

use super::calls::{PHASES, Role, Signature, Slot};
use super::{Generator, Scope, Type};

/// One of the exclusive forms that a predicate's first input can have.
#[derive(Clone, Copy)]
enum Form {
    /// Any value. Nothing recurses.
    Whole,
    /// `0`, `[]` or `leaf`.
    End,
    /// A list of one element.
    Single,
    /// A positive count, a tree's node, or a list of at least so many elements.
    Step(u32),
}

/// What the head and the guard of a clause have settled.
#[derive(Clone, Default)]
struct Passive {
    scope: Scope,
    inputs: Vec<String>,
    tests: Vec<String>,
    /// The first inputs of the recursive calls.
    smaller: Vec<String>,
}

impl Generator {
    /// Makes a predicate with an output of this type.
    pub(super) fn predicate(&mut self, caller: &Scope, gives: &Type) -> Rc<Signature> {
        self.in_some_module(|this| this.predicate_here(caller, gives))
    }

    fn predicate_here(&mut self, caller: &Scope, gives: &Type) -> Rc<Signature> {
        self.room -= 1;
        let is_inductive = |kind: &Type| matches!(kind, Type::List(_) | Type::Tree(_));
        let is_loop = self.loops < 2 && self.chance(65);
        let first = match self.peek(caller, |kind| !is_loop || is_inductive(kind)) {
            Some((_, kind)) if self.chance(65) => kind,
            _ if is_loop => Type::Count,
            _ => self.some_type(),
        };
        let forms: &[Form] = match first {
            _ if !is_loop => &[Form::Whole],
            Type::List(_) if self.chance(25) => &[Form::Step(2), Form::Single, Form::End],
            _ => &[Form::End, Form::Step(1)],
        };
        let mut signature = self.signature(caller, first, gives);
        let name = signature.name.clone();
        self.loops += u32::from(is_loop);
        if !is_loop && self.chance(35) {
            signature.slots = (0..signature.parameters.len()).map(Slot::Plain).collect();
            self.overlapping(&signature);
        } else if is_loop && self.chance(15) {
            let partner = self.predicate_name();
            self.clauses(&signature, [&name, &partner], forms);
            self.clauses(&signature, [&partner, &name], forms);
        } else {
            self.clauses(&signature, [&name, &name], forms);
        }
        self.loops -= u32::from(is_loop);
        self.signatures.push(Rc::new(signature));
        self.signatures.last().unwrap().clone()
    }

    /// Rounds of clauses that may fail, and a last round that covers every input.
    fn clauses(&mut self, signature: &Signature, [name, callee]: [&str; 2], forms: &[Form]) {
        let mut text = String::new();
        for _ in 0..self.pick(&[0, 0, 0, 1, 1, 2]) {
            for &form in forms {
                let passive = self.passive(signature, form, true);
                text += &self.clause(signature, [name, callee], passive);
            }
            text += "otherwise.\n";
        }
        for &form in forms {
            let passive = self.passive(signature, form, false);
            let tests = if self.chance(30) { self.exclusive_tests(&passive.scope) } else { vec![] };
            if tests.is_empty() {
                text += &self.clause(signature, [name, callee], passive.clone());
            }
            for test in tests {
                let mut passive = passive.clone();
                passive.tests.push(test);
                text += &self.clause(signature, [name, callee], passive);
            }
        }
        self.write(&text);
    }

    /// Clauses that overlap, behind a predicate that waits until their inputs are ground.
    fn overlapping(&mut self, signature: &Signature) {
        let (name, gate, inner) = (&signature.name, self.predicate_name(), self.predicate_name());
        let all: Vec<String> = signature.parameters.iter().map(|_| self.variable()).collect();
        let inputs = all[..signature.with(Role::Input).count()].join(", ");
        let all = all.join(", ");
        let mut text = format!(
            "{name}({all}) :- true | ground([{inputs}], ok, Done), {gate}(Done, {all}).\n\
             {gate}(ok, {all}) :- true | {inner}({all}).\n"
        );
        for left in (0..self.rng.u32(2..9)).rev() {
            let passive = self.passive(signature, Form::Whole, left > 0);
            text += &self.clause(signature, [&inner, &inner], passive);
            text += if left > 0 { self.separator } else { "" };
        }
        self.write(&text);
    }

    /// Makes `name(Count, In, Out)`, which may be given its own output, after one element, as input.
    pub(super) fn transducer(&mut self, element: &Type) -> String {
        self.room -= 1;
        let (name, mut scope) = (self.predicate_name(), Scope::default());
        let [count, head] = [&Type::Count, element].map(|kind| self.declare(&mut scope, kind));
        self.loops += 1;
        let next = self.value(&mut scope, element, 2);
        self.loops -= 1;
        scope.goals.extend([format!("Out = [{next}|Rest]"), format!("Left := {count} - 1")]);
        scope.goals.push(format!("{name}(Left, In, Rest)"));
        let body = self.conjunction(scope.goals);
        self.write(&format!(
            "{name}(0, _, Out) :- true | Out = [].\n\
             {name}({count}, [{head}|In], Out) :- {count} > 0 |\n    {body}.\n"
        ));
        name
    }

    /// A head and a guard for one form, and if `may_fail`, for only some values of it.
    fn passive(&mut self, signature: &Signature, form: Form, may_fail: bool) -> Passive {
        let mut passive = Passive::default();
        for (position, kind) in signature.with(Role::Input) {
            let depth = if may_fail && self.chance(45) { 2 } else { 0 };
            let input = match form {
                Form::End | Form::Single | Form::Step(_) if position == 0 => {
                    self.inductive_pattern(&mut passive, kind, form)
                }
                _ if depth == 0 => self.declare(&mut passive.scope, kind),
                _ => self.pattern(&mut passive.scope, kind, depth),
            };
            passive.inputs.push(input);
        }
        for _ in 0..if may_fail { self.rng.u32(0..3) } else { 0 } {
            let test = self.test(&mut passive.scope);
            passive.tests.push(test);
        }
        passive
    }

    fn inductive_pattern(&mut self, passive: &mut Passive, kind: &Type, form: Form) -> String {
        let Passive { scope, tests, smaller, .. } = passive;
        let mut recurse_on = |this: &mut Self, scope: &mut Scope| {
            let is_kept = this.chance(this.sharing / 2);
            smaller.push(if is_kept { this.declare(scope, kind) } else { this.variable() });
            smaller.last().unwrap().clone()
        };
        match (kind, form) {
            (Type::List(_), Form::End) => "[]".into(),
            (Type::Tree(_), Form::End) => "leaf".into(),
            (_, Form::End) => "0".into(),
            (Type::List(element), Form::Step(length)) => {
                let heads: Vec<_> = (0..length).map(|_| self.declare(scope, element)).collect();
                format!("[{}|{}]", heads.join(", "), recurse_on(self, scope))
            }
            (Type::List(element), _) => format!("[{}]", self.declare(scope, element)),
            (Type::Tree(element), _) => {
                let left = recurse_on(self, scope);
                let right = if self.chance(70) {
                    recurse_on(self, scope)
                } else {
                    self.declare(scope, kind)
                };
                format!("n({left}, {}, {right})", self.declare(scope, element))
            }
            _ => {
                let (count, less) = (self.declare(scope, kind), self.variable());
                tests.push(format!("{count} > 0"));
                let place = if self.chance(30) { tests } else { &mut scope.goals };
                place.push(format!("{less} := {count} - 1"));
                smaller.push(less);
                count
            }
        }
    }

    fn clause(&mut self, signature: &Signature, names: [&str; 2], passive: Passive) -> String {
        let Passive { mut scope, inputs: mut terms, tests, smaller } = passive;
        terms.resize_with(signature.parameters.len(), || self.variable());
        let pragma = self.pragma(&scope, 6);
        let mut calls: Vec<Vec<Option<String>>> = Vec::new();
        for first in smaller {
            calls.push(vec![None; terms.len()]);
            calls.last_mut().unwrap()[0] = Some(first);
        }
        for [inputs, outputs] in PHASES {
            if inputs == Role::LateInput {
                let late =
                    signature.with(inputs).map(|(at, kind)| (terms[at].clone(), kind.clone()));
                scope.variables.extend(late);
            }
            let mut open: Vec<(usize, &Type)> = signature.with(outputs).collect();
            let leftovers = open.pop_if(|_| self.shows_leftovers && outputs == Role::LateOutput);
            // Some outputs are left to the last recursive call.
            if let Some(last) = calls.last_mut() {
                for (position, _) in open.extract_if(.., |_| self.chance(40)) {
                    last[position] = Some(terms[position].clone());
                }
            }
            for arguments in &mut calls {
                self.supply(&mut scope, signature, arguments, [inputs, outputs], 2);
            }
            for (position, kind) in open {
                if self.chance(45) {
                    let value = self.construct(&mut scope, kind, 1);
                    scope.goals.push(format!("{} = {value}", terms[position]));
                } else {
                    self.define(&mut scope, &terms[position], kind, 2);
                }
                if self.chance(self.sharing / 2) {
                    scope.variables.push((terms[position].clone(), kind.clone()));
                }
            }
            if let Some((position, _)) = leftovers {
                scope.goals.push(format!("{} = {}", terms[position], scope.leftovers()));
            }
        }
        for arguments in calls {
            let goal = self.goal(&mut scope, names[1], signature, arguments) + &pragma;
            scope.goals.push(goal);
        }
        let head = self.pack(&mut scope, signature, &terms, true).join(", ");
        self.clause_text(&format!("{}({head})", names[0]), &tests, scope.goals)
    }
}
