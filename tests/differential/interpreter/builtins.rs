//! The built-ins that need the interpreter's state. Those on data alone are in `data`.

use kl1c_builtins::{BuiltinId, ControlOp, DataOp, Lowering, Mode};

use super::exceptions::Exception;
use super::{Interpreter, Step, Stop, Task, Use, bound, data, integer};
use crate::value::{Shape, Value};

impl Interpreter<'_> {
    pub(super) fn body_builtin(&mut self, id: BuiltinId, arguments: &[Value]) -> Step {
        let results = match self.builtin(id, arguments) {
            Err(Stop::Range) => return Err(self.range_fault(id, arguments)),
            results => results?,
        };
        self.builtins.insert(Use { builtin: id, is_in_guard: false });
        let modes = arguments.iter().zip(id.get().modes());
        let outputs = modes.filter(|(_, mode)| *mode == Mode::Output);
        outputs.zip(results).try_for_each(|((output, _), result)| self.unify(output, &result))
    }

    /// Runs a built-in, and gives its results in the order of its outputs.
    pub(super) fn builtin(&mut self, id: BuiltinId, arguments: &[Value]) -> Step<Vec<Value>> {
        for (argument, mode) in arguments.iter().zip(id.get().modes()) {
            if !matches!(mode, Mode::Any | Mode::Output) {
                bound(argument)?;
            }
        }
        match id.get().lowering {
            Lowering::Data(DataOp::Diff) => {
                match self.matches(&arguments[0], &arguments[1], &mut Vec::new()) {
                    Ok(()) => Err(Stop::Fail),
                    Err(Stop::Fail) => Ok(Vec::new()),
                    Err(stop) => Err(stop),
                }
            }
            // No made-up program reads the hash.
            Lowering::Data(DataOp::Hash | DataOp::HashGuard | DataOp::HashKeep) => {
                self.await_ground(&arguments[0])?;
                Ok(vec![Value::integer(0), arguments[0].clone()])
            }
            Lowering::Data(op) => data::operate(op, arguments),
            Lowering::Control(op) => self.steer(op, arguments),
            _ => panic!("{} is not covered", id.get().call),
        }
    }

    fn steer(&mut self, op: ControlOp, arguments: &[Value]) -> Step<Vec<Value>> {
        Ok(match op {
            ControlOp::Merge => {
                let output = Value::variable();
                self.spawn(Task::Merge(vec![arguments[0].clone()], output.clone()));
                vec![output]
            }
            ControlOp::Apply => {
                self.spawn(Task::Apply(arguments[0].clone(), arguments[1].clone()));
                Vec::new()
            }
            ControlOp::CurrentPriority | ControlOp::PriorityBounds => {
                let (least, greatest) = self.shoens[self.context.shoen].bounds;
                [self.context.priority, least, greatest].map(Value::integer).into()
            }
            ControlOp::Execute => vec![self.execute(arguments)?],
            ControlOp::Raise => {
                self.await_ground(&arguments[1])?;
                let tag = integer(&arguments[0])? as u32;
                return Err(Stop::Raise(Exception::raised(tag, &arguments[1..])));
            }
            _ => panic!("{op:?} is not covered"),
        })
    }

    pub(super) fn apply(&mut self, code: &Value, arguments: &Value) -> Step {
        self.await_ground(code)?;
        let [module, name, _] = bound(code)?.1 else { return Ok(()) };
        let (module, name, arguments) = (bound(module)?.0, bound(name)?.0, bound(arguments)?.1);
        let id = self.program.predicate_ids().find(|&id| {
            let predicate = &self.program[id];
            name.is_named(&predicate.name)
                && module.is_named(&self.program[predicate.module].name)
                && predicate.arity == arguments.len()
        });
        self.spawn(Task::Call(id.expect("a code names no predicate"), arguments.into()));
        Ok(())
    }

    pub(super) fn merge(&mut self, mut inputs: Vec<Value>, output: &Value) -> Step {
        let Some(input) = inputs.pop() else { return self.unify(output, &Value::atom("[]")) };
        let mut rest = output.clone();
        match bound(&input)? {
            (Shape::List, [message, tail]) => {
                rest = Value::variable();
                self.unify(output, &Value::cons(message.clone(), rest.clone()))?;
                inputs.push(tail.clone());
            }
            (_, streams) => inputs.extend_from_slice(streams),
        }
        self.spawn(Task::Merge(inputs, rest));
        Ok(())
    }
}
