//! Writes the core language in a form close to KL1.

use std::fmt::{self, Display, Formatter};

use kl1c_builtins::{BuiltinId, DataOp, Domain, Lowering};

use crate::core::{
    Clause, Expression, GoalKind, GuardKind, Pragma, PredId, Predicate, Program, Term, VarId,
};
use crate::shape::{indicator, quoted};

/// The text of the user's modules in a program.
pub fn core_text(program: &Program) -> String {
    let mut texts = vec![String::new(); program.modules.len()];
    for predicate in &program.predicates {
        if !program[predicate.module].is_library {
            texts[predicate.module.index()] += &predicate_text(program, predicate);
        }
    }
    let modules = program.modules.iter().zip(texts).filter(|(module, _)| !module.is_library);
    let modules = modules.map(|(module, text)| {
        let (name, dialect) = (quoted(&module.name), module.dialect.name());
        format!(":- module {name}.\n:- dialect({dialect}).\n{text}")
    });
    modules.collect::<Vec<_>>().join("\n")
}

fn predicate_text(program: &Program, predicate: &Predicate) -> String {
    let visibility = if predicate.is_public { "public" } else { "private" };
    let mut text = format!("\n% {}, {visibility}\n", indicator(&predicate.name, predicate.arity));
    for clause in &predicate.clauses {
        text += &ClauseText { program, predicate, clause }.to_string();
    }
    text
}

struct ClauseText<'p> {
    program: &'p Program,
    predicate: &'p Predicate,
    clause: &'p Clause,
}

impl Display for ClauseText<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let Clause { head, guard, body, follows_otherwise, .. } = self.clause;
        if *follows_otherwise {
            out.write_str("otherwise.\n")?;
        }
        self.call(out, &quoted(&self.predicate.name), head)?;
        out.write_str(if guard.is_empty() { " :- true" } else { " :- " })?;
        separated(out, guard, ", ", |out, test| self.test(out, &test.kind))?;
        out.write_str(if body.is_empty() { " | true" } else { " |\n    " })?;
        separated(out, body, ",\n    ", |out, goal| self.goal(out, &goal.kind))?;
        out.write_str(".\n")
    }
}

impl ClauseText<'_> {
    fn test(&self, out: &mut Formatter, test: &GuardKind) -> fmt::Result {
        match test {
            GuardKind::Match(value, pattern) => self.unification(out, value, pattern),
            GuardKind::Test(test, value) => {
                let name = BuiltinId::of(Lowering::Test(*test)).get().name();
                self.call(out, name, std::slice::from_ref(value))
            }
            GuardKind::Compare(comparison, left, right) => {
                self.expression(out, left, false)?;
                write!(out, " {}{} ", domain_mark(left), comparison.symbol())?;
                self.expression(out, right, false)
            }
            GuardKind::Assign(target, value) => self.assignment(out, target, value),
            GuardKind::Builtin(id, arguments) => self.builtin(out, *id, arguments),
            GuardKind::Foreign(id, arguments) => {
                self.call(out, &format!("foreign:{}", self.program[*id].symbol), arguments)
            }
        }
    }

    fn goal(&self, out: &mut Formatter, goal: &GoalKind) -> fmt::Result {
        match goal {
            GoalKind::Unify(left, right) => self.unification(out, left, right),
            GoalKind::Assign(target, value) => self.assignment(out, target, value),
            GoalKind::Builtin(id, arguments) => self.builtin(out, *id, arguments),
            GoalKind::Foreign(id, arguments) => {
                self.call(out, &format!("foreign:{}", self.program[*id].symbol), arguments)
            }
            GoalKind::Call(callee, arguments) => self.call(out, &self.callee(*callee), arguments),
            GoalKind::Spawn(callee, arguments, pragma, operand) => {
                self.call(out, &self.callee(*callee), arguments)?;
                out.write_str(match pragma {
                    Pragma::Priority => "@priority(",
                    Pragma::LowerPriority => "@lower_priority(",
                    Pragma::PriorityInShoen => "@priority(*, ",
                    Pragma::PriorityFromCaller => "@priority($, ",
                    Pragma::Node => "@node(",
                })?;
                self.term(out, operand)?;
                out.write_str(")")
            }
            GoalKind::External { module, name, arguments } => {
                self.call(out, &format!("external:{}:{}", quoted(module), quoted(name)), arguments)
            }
        }
    }

    fn callee(&self, id: PredId) -> String {
        let callee = &self.program[id];
        if callee.module == self.predicate.module {
            return quoted(&callee.name);
        }
        format!("{}:{}", quoted(&self.program[callee.module].name), quoted(&callee.name))
    }

    fn builtin(&self, out: &mut Formatter, id: BuiltinId, arguments: &[Term]) -> fmt::Result {
        let name = match id.get().lowering {
            Lowering::Data(DataOp::DiffFunctors) => "diff_functors",
            _ => id.get().name(),
        };
        self.call(out, &format!("builtin:{}", quoted(&name.into())), arguments)
    }

    fn unification(&self, out: &mut Formatter, left: &Term, right: &Term) -> fmt::Result {
        self.term(out, left)?;
        out.write_str(" = ")?;
        self.term(out, right)
    }

    fn assignment(&self, out: &mut Formatter, target: &Term, value: &Expression) -> fmt::Result {
        self.term(out, target)?;
        write!(out, " {}:= ", domain_mark(value))?;
        self.expression(out, value, false)
    }

    fn call(&self, out: &mut Formatter, name: &str, arguments: &[Term]) -> fmt::Result {
        out.write_str(name)?;
        if arguments.is_empty() { Ok(()) } else { self.terms(out, "(", arguments, ")") }
    }

    fn terms(&self, out: &mut Formatter, open: &str, terms: &[Term], close: &str) -> fmt::Result {
        out.write_str(open)?;
        separated(out, terms, ", ", |out, term| self.term(out, term))?;
        out.write_str(close)
    }

    fn term(&self, out: &mut Formatter, term: &Term) -> fmt::Result {
        match term {
            Term::Variable(variable) => self.variable(out, *variable),
            Term::Atom(name) => out.write_str(&quoted(name)),
            Term::Integer(value) => write!(out, "{value}"),
            Term::Float(value) => write!(out, "{value:?}"),
            Term::String(bytes) => write!(out, "\"{}\"", bytes.escape_ascii()),
            Term::List(items, tail) if matches!(&**tail, Term::Atom(name) if name == "[]") => {
                self.terms(out, "[", items, "]")
            }
            Term::List(items, tail) => {
                self.terms(out, "[", items, "|")?;
                self.term(out, tail)?;
                out.write_str("]")
            }
            Term::Functor(name, arguments) => self.call(out, &quoted(name), arguments),
            Term::Vector(items) => self.terms(out, "{", items, "}"),
        }
    }

    fn variable(&self, out: &mut Formatter, variable: VarId) -> fmt::Result {
        match &self.clause[variable].name {
            Some(name) if name != "_" => write!(out, "{name}"),
            _ => write!(out, "_{}", variable.0),
        }
    }

    fn expression(&self, out: &mut Formatter, value: &Expression, is_operand: bool) -> fmt::Result {
        let (op, operands) = match value {
            Expression::Variable(variable, _) => return self.variable(out, *variable),
            Expression::Integer(value) => return write!(out, "{value}"),
            Expression::Float(value) => return write!(out, "{value:?}"),
            Expression::Apply(op, operands) => (op.symbol(), operands),
        };
        let is_word = op.starts_with(char::is_alphabetic) && !matches!(op, "mod" | "xor");
        if is_word || operands.len() == 1 {
            write!(out, "{op}(")?;
            separated(out, operands, ", ", |out, operand| self.expression(out, operand, false))?;
            return out.write_str(")");
        }
        out.write_str(if is_operand { "(" } else { "" })?;
        separated(out, operands, &format!(" {op} "), |out, item| self.expression(out, item, true))?;
        out.write_str(if is_operand { ")" } else { "" })
    }
}

fn domain_mark(expression: &Expression) -> &'static str {
    if expression.domain() == Domain::Float { "$" } else { "" }
}

fn separated<T>(
    out: &mut Formatter,
    items: &[T],
    separator: &str,
    mut write: impl FnMut(&mut Formatter, &T) -> fmt::Result,
) -> fmt::Result {
    for (position, item) in items.iter().enumerate() {
        out.write_str(if position == 0 { "" } else { separator })?;
        write(out, item)?;
    }
    Ok(())
}
