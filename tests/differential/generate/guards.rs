//! Made-up patterns and tests, which may well fail.

use super::arithmetic::Faults;
use super::{Dialect, Generator, Scope, Type};

const COMPARISONS: [&str; 6] = ["<", ">", "=<", ">=", "=:=", "=\\="];

impl Generator {
    /// A pattern that some values of a type match. Its variables join the scope.
    pub(super) fn pattern(&mut self, scope: &mut Scope, kind: &Type, depth: u32) -> String {
        if self.chance(4)
            && let Some((repeated, _)) = self.peek(scope, |other| kind.accepts(other))
        {
            return repeated;
        }
        if depth == 0 || self.chance(35) {
            return self.declare(scope, kind);
        }
        let mut part = |this: &mut Self, kind: &Type| this.pattern(scope, kind, depth - 1);
        match kind {
            Type::Integer | Type::Count => self.integer(),
            Type::Float => self.float(),
            Type::Any => match self.some_shape() {
                _ if self.chance(25) => self.atom(),
                _ if self.chance(15) => format!("f({})", part(self, kind)),
                Type::List(_) => format!("[{}|{}]", part(self, kind), part(self, kind)),
                Type::Integer => self.integer(),
                Type::Float => self.float(),
                shape => self.open(scope, &shape, depth),
            },
            Type::List(_) if self.chance(25) => "[]".into(),
            Type::Tree(_) if self.chance(25) => "leaf".into(),
            Type::String(2) => self.string(2),
            _ => self.open(scope, kind, depth),
        }
    }

    /// A pattern for the parts of a structure.
    fn open(&mut self, scope: &mut Scope, kind: &Type, depth: u32) -> String {
        let has_vectors = self.dialect != Dialect::Ghc;
        let mut part = |kind: &Type| self.pattern(scope, kind, depth - 1);
        match kind {
            Type::List(element) => format!("[{}|{}]", part(element), part(kind)),
            Type::Pair(left, right) => format!("p({}, {})", part(left), part(right)),
            Type::Tree(element) => format!("n({}, {}, {})", part(kind), part(element), part(kind)),
            Type::Vector(element, length) if has_vectors => {
                let part = |index| if index % 13 < 3 { part(element) } else { "_".into() };
                format!("{{{}}}", (0..*length).map(part).collect::<Vec<_>>().join(", "))
            }
            _ => "_".into(),
        }
    }

    /// A test of the variables in scope. What it finds out joins the scope.
    pub(super) fn test(&mut self, scope: &mut Scope) -> String {
        if self.chance(20)
            && let Some(test) = self.foreign_test(scope).or_else(|| self.builtin_test(scope))
        {
            return test;
        }
        let chosen = self.peek(scope, |_| true).filter(|_| self.chance(60));
        let Some((subject, kind)) = chosen else { return self.arithmetic_test(scope) };
        match (self.rng.u32(0..10), &kind) {
            (0..6, Type::Vector(element, _)) => {
                let index = self.guard_index(scope);
                let element = self.pattern(scope, element, 1);
                format!("vector_element({subject}, {index}, {element})")
            }
            (0..6, Type::String(_)) => {
                let index = self.guard_index(scope);
                let element = self.declare(scope, &Type::Integer);
                format!("string_element({subject}, {index}, {element})")
            }
            (0..3, Type::Any) => {
                let tests = [("integer", Type::Integer), ("floating_point", Type::Float)];
                let count = if self.dialect == Dialect::Ghc { 1 } else { 2 };
                let (test, narrower) = self.pick(&tests[..count]);
                scope.variables.push((subject.clone(), narrower));
                format!("{test}({subject})")
            }
            (3, Type::Any) => format!("vector({subject}, {})", self.declare(scope, &Type::Integer)),
            (4 | 6, _) => {
                let tests = ["wait", "wait", "atom", "list", "integer", "vector", "string"];
                format!("{}({subject})", self.pick(&tests))
            }
            (7, _) => {
                let other = match self.peek(scope, |other| kind.accepts(other)) {
                    Some((other, _)) if other != subject => other,
                    _ if self.chance(50) => self.atom(),
                    _ => self.integer(),
                };
                format!("{subject} {} {other}", self.pick(&["=", "\\="]))
            }
            _ => {
                let mut parts = Scope::default();
                let pattern = self.pattern(&mut parts, &kind, 2);
                scope.variables.extend(parts.variables);
                format!("{subject} = {pattern}")
            }
        }
    }

    fn arithmetic_test(&mut self, scope: &mut Scope) -> String {
        let is_float = self.peek(scope, |kind| *kind == Type::Float).is_some() && self.chance(50);
        let (mark, kind) = if is_float { ("$", Type::Float) } else { ("", Type::Integer) };
        let [left, right] = [1..3, 0..2].map(|depths| match self.rng.u32(depths) {
            depth if is_float => self.float_expression(scope, depth, Faults::Welcome),
            depth => self.integer_expression(scope, depth, Faults::Welcome),
        });
        if self.chance(45) {
            format!("{} {mark}:= {left}", self.declare(scope, &kind))
        } else {
            format!("{right} {mark}{} {left}", self.pick(&COMPARISONS))
        }
    }

    fn guard_index(&mut self, scope: &Scope) -> String {
        match self.peek(scope, |kind| Type::Integer.accepts(kind)) {
            Some((index, _)) if self.chance(60) => index,
            _ => self.rng.u32(0..3).to_string(),
        }
    }
}
