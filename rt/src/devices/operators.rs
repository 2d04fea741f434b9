//! The built-ins that keep the dialect and the operators of a stream.

use std::rc::Rc;

use kl1c_builtins::DeviceOp;
use kl1c_syntax::{Dialect, Name, OperatorKind, Operators};

use super::stream::Handle;
use super::{Served, refusal};
use crate::builtin::{Call, Stop};
use crate::term::Term;

pub(super) fn run(call: &mut Call, op: DeviceOp, handle: Handle) -> Served {
    match op {
        DeviceOp::UsePdssSyntax => {
            call.machine.devices.streams.get(handle)?.dialect = Dialect::Pdss;
        }
        DeviceOp::ClearOperators => {
            call.machine.devices.streams.get(handle)?.operators = Some(Rc::new(Operators::empty()));
        }
        DeviceOp::AddOperator => {
            let priority = call.integer(1);
            if !(1..=Operators::MAX_PRIORITY.into()).contains(&priority) {
                let reason = "the priority of an operator must be from 1 to 1200";
                return Err(refusal(call, reason, call.argument(1)).into());
            }
            let (kind, name) = kind_and_name(call, call.argument(2), call.argument(3))?;
            own_operators(call, handle)?.add(priority as u32, kind, name);
        }
        DeviceOp::RemoveOperator => {
            let (kind, name) = kind_and_name(call, call.argument(1), call.argument(2))?;
            own_operators(call, handle)?.add(0, kind, name);
        }
        _ => {
            let operators = call.machine.devices.streams.get(handle)?.operators().clone();
            let heap = &mut call.machine.heap;
            let rows = operators.iter().map(|(priority, kind, name)| {
                let priority = Term::integer(priority.into());
                heap.vector(&[Term::named(name.bytes()), priority, Term::named(kind.name())])
            });
            let rows: Vec<Term> = rows.collect();
            let list = heap.list(&rows, Term::NIL);
            call.set(1, list);
        }
    }
    Ok(())
}

fn own_operators<'c>(call: &'c mut Call, handle: Handle) -> Served<&'c mut Operators> {
    Ok(Rc::make_mut(call.machine.devices.streams.get(handle)?.operators()))
}

/// The type and the name of an operator.
pub(super) fn kind_and_name(
    call: &Call,
    kind: Term,
    name: Term,
) -> Result<(OperatorKind, Name), Stop> {
    let known = kind.as_atom().and_then(|kind| OperatorKind::from_name(&kind.to_string()));
    let kind = known.ok_or_else(|| refusal(call, "not a type of operator", kind))?;
    let name = name.as_atom().ok_or_else(|| refusal(call, "an operator must be an atom", name))?;
    Ok((kind, name.name().into()))
}
