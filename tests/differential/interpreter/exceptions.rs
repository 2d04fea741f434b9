//! Exceptions, as `docs/shoen.md` lists them, and their way to a Sho-en.

use kl1c_builtins::{ArithmeticOp, BuiltinId, Dialects, Fault, Lowering};
use kl1c_frontend::core::PredId;

use super::{Interpreter, Step, Stop, Task};
use crate::value::Value;

/// A kind of exception, and the bit of a Sho-en's tag that takes it.
type Class = (i64, u32);

const WRONG_TYPE: Class = (0, 21);
const OUT_OF_RANGE: Class = (1, 22);
const INTEGER_OVERFLOW: Class = (3, 23);
const FLOAT_ERROR: Class = (5, 24);
const NO_CLAUSE: Class = (9, 27);
const RAISED: i64 = 12;

pub(super) struct Exception {
    kind: i64,
    tag: u32,
    /// What follows the 0 in its `Info`.
    details: Vec<Value>,
}

impl Exception {
    pub(super) fn raised(tag: u32, details: &[Value]) -> Exception {
        Exception { kind: RAISED, tag, details: details.to_vec() }
    }
}

impl Interpreter<'_> {
    /// Reports an exception, and puts a goal that waits for the answer in place of the running one.
    pub(super) fn raise(&mut self, exception: Exception) -> Step {
        let handler = self.handler(exception.tag).ok_or(Stop::Fail)?;
        let (code, arguments) = (Value::variable(), Value::variable());
        self.spawn(Task::Apply(code.clone(), arguments.clone()));
        let info = Value::vector([vec![Value::integer(0)], exception.details].concat());
        self.report(handler, "exception", &[Value::integer(exception.kind), info, code, arguments])
    }

    pub(super) fn has_handler(&self) -> bool {
        self.handler(u32::MAX).is_some()
    }

    pub(super) fn no_clause(&self, id: PredId, arguments: &[Value]) -> Stop {
        stop(NO_CLAUSE, vec![self.code(id), Value::vector(arguments)])
    }

    pub(super) fn range_fault(&self, id: BuiltinId, arguments: &[Value]) -> Stop {
        self.builtin_fault(OUT_OF_RANGE, id.get().name(), None, arguments)
    }

    /// The operation is named after its built-in, and of two, after the one in every dialect.
    pub(super) fn arithmetic_fault(
        &self,
        op: ArithmeticOp,
        fault: Fault,
        arguments: &[Value],
    ) -> Stop {
        let rows = BuiltinId::all().map(BuiltinId::get);
        let rows = rows.filter(|row| row.lowering == Lowering::Arithmetic(op));
        let Some(row) = rows.min_by_key(|row| row.dialects != Dialects::All) else {
            return Stop::Unfit;
        };
        let (class, position) = match fault {
            Fault::Type(position) => (WRONG_TYPE, Some(position)),
            Fault::ShiftWidth => (OUT_OF_RANGE, None),
            Fault::Overflow | Fault::DivisionByZero => (INTEGER_OVERFLOW, None),
            Fault::Float => (FLOAT_ERROR, None),
        };
        self.builtin_fault(class, row.name(), position, arguments)
    }

    fn builtin_fault(
        &self,
        class: Class,
        name: &str,
        position: Option<usize>,
        arguments: &[Value],
    ) -> Stop {
        let caller = self.context.caller;
        let mut details = vec![self.code(self.program[caller].made_for.unwrap_or(caller))];
        details.push(Value::atom(name));
        details.extend(position.map(|position| Value::integer(position as i64 + 1)));
        details.push(Value::vector(arguments));
        stop(class, details)
    }

    /// `{Module, Name, Arity}`.
    fn code(&self, id: PredId) -> Value {
        let predicate = &self.program[id];
        let names = [&self.program[predicate.module].name, &predicate.name];
        let [module, name] = names.map(|name| Value::atom(name.clone()));
        Value::vector([module, name, Value::integer(predicate.arity as i64)])
    }
}

fn stop((kind, bit): Class, details: Vec<Value>) -> Stop {
    Stop::Raise(Exception { kind, tag: 1 << bit, details })
}
