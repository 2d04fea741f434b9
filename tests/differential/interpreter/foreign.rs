//! What the C functions of `generate/foreign.rs` compute.

use kl1c_builtins::Number;
use kl1c_frontend::core::ForeignId;

use super::{Interpreter, Step, Stop, bound, integer};
use crate::value::{Shape, Value};

impl Interpreter<'_> {
    /// The result of a C function.
    pub(super) fn foreign(&self, id: ForeignId, inputs: &[Value]) -> Step<Value> {
        inputs.iter().try_for_each(|input| bound(input).map(drop))?;
        let whole = |position: usize| integer(&inputs[position]);
        let float = |position: usize| match bound(&inputs[position])?.0 {
            Shape::Number(Number::Float(value)) => Ok(*value),
            _ => Err(Stop::Fail),
        };
        let text = |position: usize| match bound(&inputs[position])?.0 {
            Shape::String(bytes) => Ok(bytes),
            _ => Err(Stop::Fail),
        };
        let real = |value| Value::number(Number::Float(self.semantics().numbers.round(value)));
        let function = &self.program[id];
        if function.signature.is_inline {
            return Ok(Value::integer(whole(0)? * 3 - whole(1)?));
        }
        // The program's own functions end in the name of their module.
        Ok(match function.symbol.split('_').next().unwrap() {
            "labs" | "abs" => Value::integer(whole(0)?.abs()),
            "strlen" => Value::integer(text(0)?.len() as i64),
            "strchr" => {
                let (text, wanted) = (text(0)?, whole(1)?);
                let found = text.iter().position(|&byte| i64::from(byte) == wanted);
                found.map_or(Value::atom("[]"), |start| Value::string(&text[start..]))
            }
            "copysign" => real(float(0)?.copysign(float(1)?)),
            "weigh" => {
                let terms = (0..inputs.len()).map(|at| Ok(whole(at)? * (at as i64 + 1)));
                Value::integer(terms.sum::<Step<i64>>()?)
            }
            "blend" => real(if whole(0)? < whole(2)? { float(1)? } else { float(3)? }),
            other => panic!("the C function {other} is not covered"),
        })
    }
}
