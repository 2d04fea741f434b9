//! A clause that reaches one structure in several ways, and then overwrites what it can.
//!
//! The structure is made as the program runs, so its one reference is unique. A pattern may take it
//! apart, and built-ins give back its parts or the whole. Each result is then kept, updated or
//! rebuilt. If any second reference was left unique, the change shows through it.

use std::rc::Rc;

use kl1c_builtins::Place;

use super::builtins::Recipe;
use super::{Dialect, Generator, Scope, Type};

/// A pattern for a vector of this length is too large to be compiled, so the runtime matches it.
const HUGE: usize = 300;

impl Generator {
    /// Adds such a predicate and a call of it.
    pub(super) fn aliases(&mut self, caller: &mut Scope) {
        let place = if self.chance(60) { Place::Guard } else { Place::Body };
        let (recipe, kind) = self.recipe_and_subject(place);
        let (home, name) = self.in_some_module(|this| {
            let name = this.predicate_name();
            this.aliasing_clause(&name, recipe, &kind, place);
            (this.home, name)
        });
        let number = self.rng.u32(1..9).to_string();
        let subject = self.unique_structure(caller, &kind);
        if self.chance(10) {
            caller.variables.push((subject.clone(), kind));
        }
        let arguments = [number, subject, self.declare(caller, &Type::Any)];
        let goal = self.call_of(home, &name, &arguments);
        caller.goals.push(goal);
    }

    /// The row is drawn first, so that one which suits few types is tried as often as any.
    fn recipe_and_subject(&mut self, place: Place) -> (Recipe, Type) {
        let kinds: Vec<Type> = (0..12).map(|_| self.structure_type(1)).collect();
        for row in self.rows(place) {
            for kind in &kinds {
                if let Some(recipe) = self.recipe(row, kind, place) {
                    return (recipe, kind.clone());
                }
            }
        }
        // A guard of `pdss` has built-ins only for arrays.
        self.recipe_and_subject(place)
    }

    fn aliasing_clause(&mut self, name: &str, recipe: Recipe, kind: &Type, place: Place) {
        let (mut scope, mut tests, mut opened) = (Scope::default(), Vec::new(), Vec::new());
        let (number, subject) = (self.declare(&mut scope, &Type::Integer), self.variable());
        let call = self.builtin_call(&mut scope, recipe, &subject);
        if place == Place::Guard { &mut tests } else { &mut scope.goals }.push(call);
        if self.chance(if place == Place::Guard { 85 } else { 50 }) {
            let pattern = self.unfold(&mut scope, kind, &mut opened);
            let position = if self.chance(75) { 0 } else { tests.len() };
            tests.insert(position, format!("{subject} = {pattern}"));
        }
        if self.chance(35) {
            scope.variables.push((subject.clone(), kind.clone()));
        }
        if place == Place::Guard && self.chance(30) {
            tests.extend(self.builtin_test(&mut scope));
        }
        if self.chance(30) {
            self.side_goal(&mut scope);
        }
        let mut results = Vec::new();
        for (variable, kind) in std::mem::take(&mut scope.variables) {
            results.push(self.disturb(&mut scope, variable, &kind));
        }
        // The cells that the pattern has opened may be reused for these.
        for kind in opened {
            results.push(self.fresh(&mut scope, &kind, &number));
        }
        self.rng.shuffle(&mut results);
        let result = results.into_iter().reduce(|left, right| format!("n({left}, {right}, a)"));
        scope.goals.push(format!("Result = {}", result.unwrap_or("a".into())));
        self.rule(&format!("{name}({number}, {subject}, Result)"), &tests, scope.goals);
    }

    /// A term that is a value as it stands, or after a change that may be made in place.
    pub(super) fn disturb(&mut self, scope: &mut Scope, value: String, kind: &Type) -> String {
        let change = match kind {
            Type::Integer | Type::Count | Type::Float => return value,
            _ if self.chance(40) => return value,
            _ if self.chance(50) => format!("scramble({value}"),
            Type::Vector(..) => format!("set_vector_element({value}, 0, b"),
            Type::String(_) => format!("set_string_element({value}, 0, 63"),
            Type::Pair(..) if self.dialect != Dialect::Pdss => format!("setarg(1, {value}, b"),
            _ => format!("scramble({value}"),
        };
        self.output(scope, |new| format!("{change}, {new})"))
    }

    /// A type whose values are cells or arrays, with more of those inside to this depth.
    pub(super) fn structure_type(&mut self, depth: u32) -> Type {
        let mut part =
            || Rc::new(if depth == 0 { Type::Integer } else { self.structure_type(depth - 1) });
        let (first, second) = (part(), part());
        match self.rng.u32(0..12) {
            0..2 => Type::List(first),
            2..5 => Type::Pair(first, second),
            5 => Type::Tree(first),
            6 => Type::Vector(Rc::new(Type::Any), self.pick(&[12, 40, HUGE])),
            7..9 if self.dialect != Dialect::Ghc => Type::String(self.pick(&[2, 10, 300])),
            _ => Type::Vector(first, self.rng.usize(1..4)),
        }
    }

    /// A variable for a new structure, which a predicate makes so that it is no constant.
    pub(super) fn unique_structure(&mut self, caller: &mut Scope, kind: &Type) -> String {
        let (name, mut scope) = (self.predicate_name(), Scope::default());
        let structure = self.fresh(&mut scope, kind, "N");
        scope.goals.push(format!("Made = {structure}"));
        self.rule(&format!("{name}(N, Made)"), &[], scope.goals);
        let number = self.rng.u32(10..99);
        self.output(caller, |made| format!("{name}({number}, {made})"))
    }

    /// A structure of a type with a variable at its leaves. No list or tree in it is empty.
    fn fresh(&mut self, scope: &mut Scope, kind: &Type, leaf: &str) -> String {
        let mut part = |kind: &Type| self.fresh(scope, kind, leaf);
        match kind {
            Type::Any => format!("[{leaf}]"),
            Type::List(element) => format!("[{}, {}]", part(element), part(element)),
            Type::Pair(left, right) => format!("p({}, {})", part(left), part(right)),
            Type::Tree(element) => format!("n(leaf, {}, leaf)", part(element)),
            Type::Vector(element, length @ ..4) => {
                let elements = (0..*length).map(|_| part(element)).collect();
                self.vector(scope, elements)
            }
            Type::Vector(element, length) => {
                let first = part(element);
                let zeros = self.output(scope, |new| format!("new_vector({new}, {length})"));
                self.output(scope, |new| format!("set_vector_element({zeros}, 0, {first}, {new})"))
            }
            Type::String(length) => {
                self.output(scope, |new| format!("new_string({new}, {length}, 8)"))
            }
            Type::Integer | Type::Count | Type::Float => leaf.into(),
        }
    }

    /// A pattern that every fresh structure of a type matches. It notes the types that it opens.
    fn unfold(&mut self, scope: &mut Scope, kind: &Type, opened: &mut Vec<Type>) -> String {
        let has_vectors = self.dialect != Dialect::Ghc;
        let mut part = |kind: &Type, may_open: bool| match self.rng.u32(0..8) {
            0 => "_".into(),
            1..7 if may_open => self.unfold(scope, kind, opened),
            _ => self.declare(scope, kind),
        };
        let pattern = match kind {
            Type::List(element) => format!("[{}|{}]", part(element, true), part(kind, false)),
            Type::Pair(left, right) => format!("p({}, {})", part(left, true), part(right, true)),
            Type::Tree(element) => format!("n(_, {}, _)", part(element, true)),
            Type::Vector(element, length) if has_vectors => {
                let part = |index| if index < 3 { part(element, true) } else { "_".into() };
                format!("{{{}}}", (0..*length).map(part).collect::<Vec<_>>().join(", "))
            }
            _ => return part(kind, false),
        };
        opened.push(kind.clone());
        pattern
    }
}
