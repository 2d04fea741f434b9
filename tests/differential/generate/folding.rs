//! One expression twice: of constants, which the compiler may fold, and of the same numbers made at
//! run time. The two must agree, at the ends of the ranges and on NaN too.

use kl1c_builtins::{ArithmeticOp, Domain};

use super::{Dialect, Generator, Scope, Type};

/// An expression of constants, and the same with most of them hidden from the compiler.
type Twins = [String; 2];

impl Generator {
    /// Adds the two assignments, and a verdict on their results.
    pub(super) fn folding(&mut self, scope: &mut Scope) {
        let is_float = self.dialect != Dialect::Ghc && self.chance(75);
        let (domain, mark) = if is_float { (Domain::Float, "$") } else { (Domain::Integer, "") };
        let name = self.output(scope, |name| format!("atom_name(a, {name})"));
        let one = self.output(scope, |length| format!("string({name}, {length}, _, _)"));
        let depth = self.rng.u32(1..4);
        let twins = self.twins(scope, domain, depth, &one);
        // A fault only fails a guard. Floats have none in `klic`.
        let is_in_body = is_float && self.dialect == Dialect::Klic && self.chance(60);
        let [early, late] = twins.map(|expression| {
            let (result, value) = (self.variable(), self.variable());
            let assignment = format!("{value} {mark}:= {expression}");
            scope.goals.push(if is_in_body {
                format!("{assignment}, {result} = {value}")
            } else {
                format!("( {assignment} -> {result} = {value} ; otherwise ; true -> {result} = a )")
            });
            result
        });
        let verdict = self.declare(scope, &Type::Any);
        scope.goals.push(format!("agree({early}, {late}, {verdict})"));
    }

    /// `one` is a variable that the compiler cannot know to be 1.
    fn twins(&mut self, scope: &mut Scope, domain: Domain, depth: u32, one: &str) -> Twins {
        if depth == 0 {
            let (constant, product) = match domain {
                Domain::Integer => (self.integer(), format!("* {one}")),
                Domain::Float => (self.special_float(), format!("* float({one})")),
            };
            // An operation with one constant operand may be simplified.
            if self.chance(25) {
                return [constant.clone(), constant];
            }
            let mark = if domain == Domain::Float { "$" } else { "" };
            let hidden =
                self.output(scope, |hidden| format!("{hidden} {mark}:= {constant} {product}"));
            return [constant, hidden];
        }
        let op = self.operation(domain);
        let mut operands: Vec<Twins> = Vec::new();
        for _ in 0..op.arity() {
            // The integer operand of `float` must not fault, since that may be in a body.
            let depth = if op == ArithmeticOp::ToFloat { 0 } else { self.rng.u32(0..depth) };
            operands.push(match operands.first() {
                Some(first) if self.chance(20) => first.clone(),
                _ => self.twins(scope, op.operand(), depth, one),
            });
        }
        [0, 1].map(|twin| {
            let operands: Vec<&str> = operands.iter().map(|twins| twins[twin].as_str()).collect();
            format!("{}(({}))", op.symbol(), operands.join("), ("))
        })
    }

    /// An operation that can be written in an expression, and most often one that the processor has.
    fn operation(&mut self, domain: Domain) -> ArithmeticOp {
        use ArithmeticOp::*;
        if domain == Domain::Float && self.chance(50) {
            return self.pick(&[FloatAdd, FloatSubtract, FloatMultiply, FloatDivide, FloatMinus]);
        }
        let suits = |op: &ArithmeticOp| {
            op.result() == domain
                && !matches!(op, Increment | Decrement | AtanOfRatio)
                && (self.dialect != Dialect::Ghc || op.operand() == Domain::Integer)
        };
        let operations: Vec<_> = ArithmeticOp::ALL.iter().copied().filter(suits).collect();
        self.pick(&operations)
    }

    fn special_float(&mut self) -> String {
        let ends: &[&str] = match self.dialect {
            Dialect::Pdss => &["3.0e38", "(-3.0e38)", "1.0e-38", "16777216.0"],
            _ => &["1.0e308", "1.0e-308", "6.0e17", "(1.0 / 0.0)", "(-1.0 / 0.0)", "(0.0 / 0.0)"],
        };
        match self.rng.u32(0..3) {
            0 => self.pick(&["0.0", "0.0", "(-0.0)", "1.0", "2.5", "(-0.5)"]).into(),
            1 => self.pick(ends).into(),
            _ => self.float(),
        }
    }
}
