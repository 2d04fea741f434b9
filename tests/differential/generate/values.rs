//! Made-up terms, and the body goals that compute them.
//!
//! `depth` bounds the nesting of what is made.

use std::rc::Rc;

use super::arithmetic::Faults;
use super::{Dialect, Generator, Scope, Type};

impl Generator {
    /// A term of a type.
    pub(super) fn value(&mut self, scope: &mut Scope, kind: &Type, depth: u32) -> String {
        if (depth == 0 || self.chance(55))
            && let Some((name, _)) = self.take(scope, |other| kind.accepts(other))
        {
            return name;
        }
        if depth == 0 || self.chance(40) {
            return self.construct(scope, kind, depth);
        }
        let target = self.variable();
        self.define(scope, &target, kind, depth - 1);
        if self.chance(self.sharing) {
            scope.variables.push((target.clone(), kind.clone()));
        }
        target
    }

    /// Adds goals that give a variable a value of a type.
    pub(super) fn define(&mut self, scope: &mut Scope, target: &str, kind: &Type, depth: u32) {
        let is_done = match self.rng.u32(0..24) {
            0..5 => self.call(scope, target, kind, depth),
            5 | 6 if depth > 0 => {
                self.branch(scope, target, kind, depth - 1);
                true
            }
            7..10 => self.extract(scope, target, kind),
            10..18 => self.compute(scope, target, kind, depth),
            18..20 => self.foreign_goal(scope, target, kind),
            20 => self.read_priority(scope, target, kind),
            21 => {
                self.side_goal(scope);
                false
            }
            _ => false,
        };
        if !is_done {
            let value = self.value(scope, kind, depth);
            let goal = match self.rng.u32(0..4) {
                0 => format!("{value} = {target}"),
                1 => {
                    let pragma = self.pragma(scope, 70);
                    format!("later({}, {value}, {target}){pragma}", self.rng.u32(0..9))
                }
                _ => format!("{target} = {value}"),
            };
            self.add(scope, goal);
        }
    }

    /// Adds a goal, now and then twice, so that its outputs have two writers who agree.
    pub(super) fn add(&mut self, scope: &mut Scope, goal: String) {
        if self.chance(self.sharing / 10) && self.loops < 2 {
            scope.goals.push(goal.clone());
        }
        scope.goals.push(goal);
    }

    pub(super) fn atom(&mut self) -> String {
        self.pick(&["a", "b", "[]", "leaf"]).into()
    }

    pub(super) fn string(&mut self, length: usize) -> String {
        format!("\"{}\"", (0..length).map(|_| self.rng.char('a'..='b')).collect::<String>())
    }

    /// A term whose principal functor is written out, if the type has such terms.
    pub(super) fn construct(&mut self, scope: &mut Scope, kind: &Type, depth: u32) -> String {
        let below = depth.saturating_sub(1);
        let is_end = depth == 0 && (scope.variables.is_empty() || self.chance(60));
        match kind {
            Type::Integer => self.integer(),
            Type::Count if self.loops == 0 => self.rng.u32(2..50).to_string(),
            Type::Count => self.rng.u32(0..6).to_string(),
            Type::Float => self.float(),
            Type::Any if is_end || self.chance(20) => self.atom(),
            Type::Any if self.chance(25) => format!("f({})", self.value(scope, kind, below)),
            Type::Any => {
                let shape = if self.chance(70) { self.some_shape() } else { self.some_type() };
                self.value(scope, &shape, below)
            }
            Type::List(_) if is_end => "[]".into(),
            Type::List(element) => {
                let length = if self.loops == 0 { self.rng.u32(1..6) } else { 1 };
                let heads: Vec<_> =
                    (0..length).map(|_| self.value(scope, element, below)).collect();
                format!("[{}|{}]", heads.join(", "), self.value(scope, kind, below))
            }
            Type::Pair(left, right) => {
                let left = self.value(scope, left, below);
                format!("p({left}, {})", self.value(scope, right, below))
            }
            Type::Tree(_) if depth == 0 && (is_end || self.chance(50)) => "leaf".into(),
            Type::Tree(element) => {
                let parts = [kind, element, kind].map(|part| self.value(scope, part, below));
                format!("n({})", parts.join(", "))
            }
            Type::Vector(element, length) if *length < 4 => {
                let parts = (0..*length).map(|_| self.value(scope, element, below)).collect();
                self.vector(scope, parts)
            }
            Type::String(length) if self.chance(40) => self.string(*length),
            Type::Vector(_, length) => {
                self.output(scope, |new| format!("new_vector({new}, {length})"))
            }
            Type::String(length) => {
                self.output(scope, |new| format!("new_string({new}, {length}, 8)"))
            }
        }
    }

    /// `ghc` has no notation for vectors.
    pub(super) fn vector(&mut self, scope: &mut Scope, elements: Vec<String>) -> String {
        if self.dialect != Dialect::Ghc {
            return format!("{{{}}}", elements.join(", "));
        }
        let mut vector = self.output(scope, |new| format!("new_vector({new}, {})", elements.len()));
        for (index, element) in elements.iter().enumerate() {
            let set =
                |new: &str| format!("set_vector_element({vector}, {index}, {element}, {new})");
            vector = self.output(scope, set);
        }
        vector
    }

    /// Adds a goal with one output, and returns that.
    pub(super) fn output(
        &mut self,
        scope: &mut Scope,
        goal: impl FnOnce(&str) -> String,
    ) -> String {
        let new = self.variable();
        scope.goals.push(goal(&new));
        new
    }

    /// Computes a value by arithmetic, an update, a merger or a feedback loop.
    fn compute(&mut self, scope: &mut Scope, target: &str, kind: &Type, depth: u32) -> bool {
        let levels = self.rng.u32(1..4);
        let faults = if self.may_raise(40) { Faults::Welcome } else { Faults::Avoided };
        let goal = match kind {
            Type::Integer if depth > 0 && self.chance(10) => {
                let inputs = self.merger_inputs(scope, depth);
                let merged = self.output(scope, |out| format!("merge({inputs}, {out})"));
                format!("total({merged}, 0, {target})")
            }
            Type::Integer => {
                format!("{target} := {}", self.integer_expression(scope, levels, faults))
            }
            Type::Count => {
                format!("{target} := {} /\\ 7", self.integer_expression(scope, 1, Faults::Avoided))
            }
            Type::Float => {
                format!("{target} $:= {}", self.float_expression(scope, levels, faults))
            }
            Type::Vector(element, length) if **element == Type::Any && self.chance(30) => {
                let vector = self.value(scope, kind, depth);
                format!("stamp({}, {length}, {vector}, {target})", self.rng.u32(1..50))
            }
            Type::Vector(element, length) => {
                let (vector, index) = (self.value(scope, kind, depth), self.index(scope, *length));
                let new = self.value(scope, element, depth.max(1));
                let old =
                    if self.chance(40) { self.declare(scope, element) + ", " } else { "".into() };
                format!("set_vector_element({vector}, {index}, {old}{new}, {target})")
            }
            Type::String(length) if length % 2 == 0 && self.chance(10) => {
                let halves = [(); 2].map(|()| self.value(scope, &Type::String(length / 2), 0));
                format!("append_string({}, {target})", halves.join(", "))
            }
            Type::String(length) => {
                let (string, index) = (self.value(scope, kind, depth), self.index(scope, *length));
                let byte = self.index(scope, 256);
                format!("set_string_element({string}, {index}, {byte}, {target})")
            }
            Type::List(element) if self.room > 0 && self.loops < 2 && self.chance(30) => {
                let name = self.transducer(element);
                let count = self.value(scope, &Type::Count, 0);
                let seed = self.value(scope, element, depth);
                format!("{name}({count}, [{seed}|{target}], {target})")
            }
            _ => return false,
        };
        self.add(scope, goal);
        true
    }

    fn merger_inputs(&mut self, scope: &mut Scope, depth: u32) -> String {
        let stream = Type::List(Rc::new(Type::Integer));
        let inputs = (0..self.rng.u32(1..4)).map(|_| match depth {
            2.. if self.chance(25) => self.merger_inputs(scope, depth - 1),
            _ => self.value(scope, &stream, depth),
        });
        let inputs = inputs.collect();
        self.vector(scope, inputs)
    }

    /// Takes a part out of a structure that is in scope, and may not have been made yet.
    fn extract(&mut self, scope: &mut Scope, target: &str, kind: &Type) -> bool {
        let holds_one = |whole: &Type| match whole {
            Type::Pair(part, _) | Type::Vector(part, _) => kind.accepts(part),
            Type::String(_) => kind.accepts(&Type::Integer),
            _ => false,
        };
        let Some((whole, shape)) = self.take(scope, holds_one) else { return false };
        let goal = match &shape {
            Type::Pair(_, other) => {
                format!("{whole} = p({target}, {})", self.declare(scope, other))
            }
            Type::Vector(_, length) | Type::String(length) => {
                let name = if matches!(shape, Type::String(_)) { "string" } else { "vector" };
                let index = self.index(scope, *length);
                let same = if self.chance(75) {
                    ", ".to_owned() + &self.declare(scope, &shape)
                } else {
                    "".into()
                };
                format!("{name}_element({whole}, {index}, {target}{same})")
            }
            _ => unreachable!(),
        };
        self.add(scope, goal);
        true
    }

    /// A natural number below a limit, or where exceptions are handled, now and then another.
    fn index(&mut self, scope: &mut Scope, limit: usize) -> String {
        if self.may_raise(10) {
            return self.pick(&[-1, limit as i64, 1000]).to_string();
        }
        if self.chance(30) {
            return self.rng.usize(..limit).to_string();
        }
        let depth = self.rng.u32(0..2);
        let number = self.integer_expression(scope, depth, Faults::Avoided);
        self.output(scope, |index| format!("{index} := ({number} /\\ 1023) mod {limit}"))
    }

    /// A conditional branch. Only the target comes out of its arms.
    fn branch(&mut self, scope: &mut Scope, target: &str, kind: &Type, depth: u32) {
        let outside = Scope { variables: scope.variables.clone(), goals: Vec::new() };
        let mut arms: Vec<(String, Scope)> = Vec::new();
        if self.chance(50) {
            let tests = self.exclusive_tests(scope).into_iter();
            arms.extend(tests.map(|test| (test, outside.clone())));
        } else {
            let mut inside = outside.clone();
            arms.push((self.test(&mut inside), inside));
            arms.push(("otherwise ; true".into(), outside));
        }
        let mut texts = Vec::new();
        for (test, mut arm) in arms {
            self.define(&mut arm, target, kind, depth);
            scope.variables.retain(|variable| arm.variables.contains(variable));
            texts.push(format!("{test} -> {}", self.conjunction(arm.goals)));
        }
        scope.goals.push(format!("( {} )", texts.join("\n    ; ")));
    }
}
