//! Assignments that compiled code could not finish in place: they had to wait, or they fault.

use kl1c_builtins::{ArithmeticOp, BuiltinId, Dialects, Domain, Fault, Lowering, Number};

use super::{Call, Outcome, Stop, bound};
use crate::abi::Code;
use crate::exception::BuiltinFault;
use crate::term::{Term, View};

/// Expressions whose stack is no deeper than this are evaluated without allocating.
const SHALLOW: usize = 8;

pub(crate) const DIVISION_BY_ZERO: &str = "division by zero";

/// The steps of a site's postfix code: an operation, or none to take the next argument.
pub(crate) fn steps(site: &Code) -> impl DoubleEndedIterator<Item = Option<ArithmeticOp>> {
    site.words().iter().map(|&word| Some(ArithmeticOp::ALL[(word as usize).checked_sub(1)?]))
}

/// The name of the built-in that does the operation of a site that has only one.
pub(crate) fn name(site: &Code) -> &'static str {
    let op = steps(site).next_back().flatten().filter(|&op| op != ArithmeticOp::FloatPlus);
    let lowering = op.map(Lowering::Arithmetic);
    let rows = BuiltinId::all().map(BuiltinId::get).filter(|row| Some(row.lowering) == lowering);
    // Where KLIC has a second name for an operation, the one that every dialect knows is taken.
    let row = rows.min_by_key(|row| row.dialects != Dialects::All);
    row.map(|row| row.name()).or(op.map(ArithmeticOp::symbol)).unwrap_or(":=")
}

#[inline(never)]
pub(super) fn run(call: &mut Call) -> Outcome {
    let operands = call.site.arity - 1;
    for position in 0..operands {
        call.set(position, bound(call.argument(position))?);
    }
    if let Some(value) = evaluate_integers(call.site, |position| call.argument(position)) {
        call.set_integer(operands, value);
        return Ok(());
    }
    let blank = (None, 0);
    let result = match operands {
        ..=SHALLOW => evaluate(call, &mut [blank; SHALLOW]),
        _ => evaluate(call, &mut vec![blank; operands]),
    };
    let result = match result {
        Ok(Number::Integer(value)) => Term::integer(value),
        Ok(Number::Float(value)) => call.machine.heap.float(value),
        Err(stop) if call.site.operation_sites().is_empty() => return Err(stop),
        Err(_) => run_each_operation(call),
    };
    call.set(operands, result);
    Ok(())
}

/// Runs an expression that has a fault as one goal for each operation, and returns the last one's
/// result. The one at fault raises an exception of its own, and the others wait for its result.
#[cold]
fn run_each_operation(call: &mut Call) -> Term {
    let arguments: Vec<Term> = (0..call.site.arity - 1).map(|at| call.argument(at)).collect();
    let (mut arguments, mut sites) = (arguments.into_iter(), call.site.operation_sites().iter());
    let mut stack = Vec::new();
    for step in steps(call.site) {
        let Some((op, site)) = step.and_then(|op| Some((op, *sites.next()?))) else {
            stack.extend(arguments.next());
            continue;
        };
        let operands = stack.drain(stack.len() - op.arity()..);
        operands.enumerate().for_each(|(position, operand)| call.set(position, operand));
        call.machine.run_site(site);
        stack.push(call.argument(op.arity()));
    }
    stack[0]
}

/// The value of a shallow expression that is all of integers and has no fault, as nearly all are.
#[inline]
pub(super) fn evaluate_integers(site: &Code, argument: impl Fn(usize) -> Term) -> Option<i64> {
    let numbers = site.semantics().numbers;
    let (mut below, mut height, mut top, mut positions) = ([0; SHALLOW], 0, 0, 0..);
    for step in steps(site) {
        top = match step {
            None => {
                *below.get_mut(height)? = top;
                height += 1;
                argument(positions.next()?).as_integer()?
            }
            Some(op) if op.operand() != Domain::Integer || op.result() != Domain::Integer => {
                return None;
            }
            Some(op) if op.arity() == 1 => op.on_integers(numbers, top, 0).ok()?,
            Some(op) => {
                height -= 1;
                op.on_integers(numbers, *below.get(height)?, top).ok()?
            }
        };
    }
    Some(top)
}

/// Each entry of the stack is a number, if it is one, and the argument that it came from.
fn evaluate(call: &Call, stack: &mut [(Option<Number>, usize)]) -> Result<Number, Stop> {
    let numbers = call.site.semantics().numbers;
    let (mut height, mut position) = (0, 0);
    for step in steps(call.site) {
        let Some(op) = step else {
            let number = match call.argument(position).view() {
                View::Integer(value) => Some(Number::Integer(value)),
                View::Float(value) => Some(Number::Float(value)),
                _ => None,
            };
            stack[height] = (number, position);
            (height, position) = (height + 1, position + 1);
            continue;
        };
        height -= op.arity();
        let entries = &stack[height..height + op.arity()];
        let mut operands = [Number::Integer(0); 2];
        let result = match entries.iter().position(|(number, _)| number.is_none()) {
            Some(index) => Err(Fault::Type(index)),
            None => {
                operands
                    .iter_mut()
                    .zip(entries.iter().flat_map(|entry| entry.0))
                    .for_each(|(to, from)| *to = from);
                op.apply(numbers, &operands[..op.arity()])
            }
        };
        let origins = [entries[0].1, entries[op.arity() - 1].1];
        stack[height].0 =
            Some(result.map_err(|fault| explain(op, fault, origins, numbers.integer_bits()))?);
        height += 1;
    }
    stack[0].0.ok_or(Stop::Fail)
}

#[cold]
fn explain(op: ArithmeticOp, fault: Fault, origins: [usize; 2], bits: u32) -> Stop {
    let symbol = op.symbol();
    let (fault, reason) = match fault {
        Fault::Type(index) => {
            let kind = if op.operand() == Domain::Integer { "an integer" } else { "a float" };
            (BuiltinFault::Type(origins[index]), format!("an operand of `{symbol}` is not {kind}"))
        }
        Fault::Overflow => {
            (BuiltinFault::Integer, format!("the result of `{symbol}` does not fit in {bits} bits"))
        }
        Fault::DivisionByZero => (BuiltinFault::Integer, DIVISION_BY_ZERO.to_owned()),
        Fault::ShiftWidth => {
            (BuiltinFault::Range, format!("a shift width must be from 0 to {}", bits - 1))
        }
        Fault::Float => (BuiltinFault::Float, format!("`{symbol}` has no finite result")),
    };
    Stop::Fault(fault, reason.into())
}
