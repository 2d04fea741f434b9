//! Calls of C: in a body, in a guard and inside an expression.
//!
//! `interpreter/foreign.rs` says again what each function computes.

use super::arithmetic::Faults;
use super::{Dialect, Feature, Generator, Scope, Type};

/// A C function.
struct Function {
    name: &'static str,
    inputs: &'static [&'static str],
    result: &'static str,
    /// The expression that it returns, if it is the program's own. Its inputs are `a`, `b`, ...
    body: Option<&'static str>,
}

const FUNCTIONS: [Function; 7] = [
    Function { name: "labs", inputs: &["long"], result: "long", body: None },
    Function { name: "abs", inputs: &["int"], result: "int", body: None },
    Function { name: "strlen", inputs: &["string"], result: "long", body: None },
    Function { name: "strchr", inputs: &["string", "int"], result: "string", body: None },
    Function { name: "copysign", inputs: &["double", "double"], result: "double", body: None },
    Function {
        name: "weigh",
        inputs: &["long", "int", "long", "long", "int", "long"],
        result: "int",
        body: Some("a + 2 * b + 3 * c + 4 * d + 5 * e + 6 * f"),
    },
    Function {
        name: "blend",
        inputs: &["int", "double", "long", "double"],
        result: "double",
        body: Some("a < c ? b : d"),
    },
];

impl Function {
    fn gives(&self) -> Type {
        match self.result {
            "double" => Type::Float,
            // It is `[]` for a null pointer.
            "string" => Type::Any,
            _ => Type::Integer,
        }
    }
}

impl Generator {
    /// Defines a variable as the result of a C function, if one gives its type.
    pub(super) fn foreign_goal(&mut self, scope: &mut Scope, target: &str, kind: &Type) -> bool {
        let Some(function) = self.function(|function| kind.accepts(&function.gives())) else {
            return false;
        };
        let call = self.foreign_call(scope, function, target);
        self.add(scope, call);
        true
    }

    /// Tests that call C. The result joins the scope.
    pub(super) fn foreign_test(&mut self, scope: &mut Scope) -> Option<String> {
        let (result, mut kind) = (self.variable(), Type::Integer);
        let test = if self.has(Feature::OwnC) && self.dialect == Dialect::Klic && self.chance(40) {
            let mut tests = Vec::new();
            let [x, y] = [(); 2].map(|()| self.foreign_input(scope, "long", &mut tests));
            let code = "%2 = makeint(intval(%0) * 3 - intval(%1));";
            tests.push(format!("inline:\"{code}\":[{x}+int, {y}+int, {result}-int]"));
            tests.join(", ")
        } else {
            let function = self.function(|_| true)?;
            kind = function.gives();
            self.foreign_call(scope, function, &result)
        };
        scope.variables.push((result, kind));
        Some(test)
    }

    /// An integer expression that applies a C function to another.
    pub(super) fn foreign_expression(&mut self, operand: &str) -> Option<String> {
        let function = self.function(|function| matches!(function.inputs, ["int" | "long"]))?;
        Some(format!("{}({operand} mod 30011)", self.declare_function(function)))
    }

    /// A suitable function of those that this program may call.
    fn function(&mut self, suits: impl Fn(&Function) -> bool) -> Option<&'static Function> {
        let is_allowed = |function: &&Function| {
            let is_integral = function.inputs.iter().all(|input| matches!(*input, "int" | "long"));
            self.has(if function.body.is_some() { Feature::OwnC } else { Feature::Foreign })
                && (is_integral || self.dialect != Dialect::Ghc)
                && suits(function)
        };
        let functions: Vec<&Function> = FUNCTIONS.iter().filter(is_allowed).collect();
        self.rng.choice(functions)
    }

    /// Goals or tests that work out the inputs and make the call.
    fn foreign_call(&mut self, scope: &Scope, function: &Function, result: &str) -> String {
        let mut goals = Vec::new();
        let inputs = function.inputs.iter().map(|kind| match (function.name, *kind) {
            ("strchr", "int") => self.rng.u8(b'a'..=b'c').to_string(),
            _ => self.foreign_input(scope, kind, &mut goals),
        });
        let inputs = inputs.collect::<Vec<_>>().join(", ");
        goals.push(format!("{}({inputs}, {result})", self.declare_function(function)));
        goals.join(", ")
    }

    /// An input that fits a type of C, so that the call raises no exception.
    fn foreign_input(&mut self, scope: &Scope, kind: &str, goals: &mut Vec<String>) -> String {
        match kind {
            "string" => {
                let length = self.rng.usize(0..6);
                self.string(length)
            }
            "double" => self.float_expression(scope, 0, Faults::Avoided),
            _ => {
                let input = self.variable();
                let number = self.integer_expression(scope, 0, Faults::Avoided);
                goals.push(format!("{input} := {number} mod 30011"));
                input
            }
        }
    }

    /// Declares a function in the present module, and returns its name there.
    fn declare_function(&mut self, function: &Function) -> String {
        let Function { name, inputs, result, body } = function;
        let mut symbol = name.to_string();
        if let Some(body) = body {
            symbol += &format!("_{}", self.module_name());
            let parameters = inputs.iter().zip('a'..).map(|(kind, name)| format!("{kind} {name}"));
            let parameters = parameters.collect::<Vec<_>>().join(", ");
            let definition = format!("{result} {symbol}({parameters}) {{ return {body}; }}");
            self.modules[self.home].c_functions.insert(definition);
        }
        let directive = format!("foreign c_{name} = {symbol}({}) -> {result}", inputs.join(", "));
        self.modules[self.home].directives.insert(directive);
        format!("c_{name}")
    }
}
