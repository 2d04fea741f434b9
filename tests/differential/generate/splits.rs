//! Loops that split a list in two, with clauses that are mirror images or nearly so.

use super::{Generator, Scope};

/// Comparisons, each with its opposite.
const TESTS: [(&str, &str); 4] = [("<", ">="), (">", "=<"), (">=", "<"), ("=<", ">")];

impl Generator {
    /// Adds such a loop and a call of it. Its results are left over, to be printed.
    pub(super) fn split(&mut self, scope: &mut Scope) {
        let (test, opposite) = self.pick(&TESTS);
        let element = self.pick(&["X", "f(X, P)", "[X]"]);
        let other = if self.chance(80) { element } else { "P" };
        let passed = if self.chance(80) { "S, Rest" } else { "Rest, S" };
        self.write(&format!(
            "split([], _, S, L) :- true | S = [], L = [end].\n\
             split([X|Xs], P, S, L) :- X {test} P | S = [{element}|Rest], split(Xs, P, Rest, L).\n\
             split([X|Xs], P, S, L) :- X {opposite} P | L = [{other}|Rest], split(Xs, P, {passed}).\n"
        ));
        let numbers: Vec<i32> = (0..self.rng.u32(0..12)).map(|_| self.rng.i32(-4..5)).collect();
        let (list, pivot, kind) = (self.variable(), self.rng.i32(-2..3), self.some_type());
        let [small, large] = [(); 2].map(|()| self.declare(scope, &kind));
        scope.goals.push(format!("{list} = {numbers:?}"));
        scope.goals.push(format!("split({list}, {pivot}, {small}, {large})"));
    }
}
